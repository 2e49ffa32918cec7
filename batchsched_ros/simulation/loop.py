"""Scheduler and tracker in a closed loop, offline. They are the objects that the nodes run."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..estimation.belief import Belief
from ..estimation.diagnosis import NOTHING_MEASURED, REMEMBERED
from ..estimation.tracker import Tracker
from ..model import fields
from ..model.problem import Problem
from ..model.sizes import MAX_TIMES, MAX_WINDOW_NUMBERS
from ..scheduling.receding_horizon import Activation, RecedingHorizon
from ..scheduling.settings import Settings, Weights
from .playback import Playback
from .recording import Recording
from .run import Run
from .world import World, parse_episode

_MOST_WARNINGS = 50


class RunLog:
    def __init__(self, problem: Problem, recording: Recording) -> None:
        self._problem, self._recording = problem, recording
        rows, blocks = len(recording), problem.blocks
        self._active, self._reading, self._available = np.zeros(
            (3, rows, len(problem.sensors)), dtype=bool
        )
        self._fused = np.zeros(recording.values.shape[:2], dtype=bool)
        self._predicted = tuple(np.empty((rows, block.size)) for block in blocks)
        self._means = tuple(np.empty((rows, block.size)) for block in blocks)
        self._roots = tuple(np.empty((rows, block.size, block.size)) for block in blocks)
        self.noise_ratios = np.ones(self._active.shape)
        self._warnings: dict[str, float] = {}  # with the time at which each was first given
        self._seconds = 0.0

    def planned(
        self, row: int, activation: Activation, predicted: Sequence[Belief], seconds: float
    ) -> None:
        self._active[row], self._reading[row] = activation.active, activation.reading
        self._available[row] = activation.available
        for means, belief in zip(self._predicted, predicted, strict=True):
            means[row] = belief.mean
        self._seconds += seconds

    def filtered(self, row: int, channels: Iterable[int], beliefs: Sequence[Belief]) -> None:
        for channel in channels:
            self._fused[row, channel] = True
        for means, roots, belief in zip(self._means, self._roots, beliefs, strict=True):
            means[row], roots[row] = belief

    def warn(self, time: float, warnings: Iterable[str]) -> None:
        for text in warnings:
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.setdefault(text, time)

    def run(self) -> Run:
        pairs = zip(self._problem.blocks, self._roots, strict=True)
        return Run(
            self._problem,
            self._recording,
            self._active,
            self._reading,
            self._available,
            np.where(self._fused[..., None], self._recording.values, np.nan),
            self._predicted,
            self._means,
            tuple(roots[:, : len(block.states)] for block, roots in pairs),
            self.noise_ratios,
            [f"by t = {time:g} s: {text}" for text, time in self._warnings.items()],
            self._seconds,
        )


DEFAULT_STEPS = 200
_WARNING_ROWS = 10  # from one look at the warnings to the next
Progress = Callable[[Sequence[int]], Iterable[int]]  # wraps the steps of a long loop, as tqdm does


def simulate(
    problem: Problem,
    method: str = "greedy",
    *,
    steps: int | None = None,
    seed: int = 0,
    objective: str | None = None,
    weights: Weights = None,
    time_limit: float | None = None,
    faults: Sequence[str] = (),
    progress: Progress = iter,
) -> Run:
    """Track a simulated target for ``steps`` times: by default 200, or all that the model lists.

    A fault "NAME:START:END:FACTOR" multiplies a sensor's noise without notice; a factor of inf
    silences it. The other arguments are those of ``plan``.
    """
    settings = Settings(method, objective, weights, seed, time_limit)
    world = World(
        problem, settings.seed, [parse_episode(text, with_factor=True) for text in faults]
    )
    recording = world.record(simulated_steps(problem, steps))
    return closed_loop(problem, settings, recording, foresees_gaps=False, progress=progress)


def simulated_steps(problem: Problem, steps: int | None) -> int:
    listed = problem.horizon.times
    if steps is None:
        steps = DEFAULT_STEPS if listed is None else len(listed)
    per_step = len(problem.channels) * problem.reading_size
    per_step += sum(block.size**2 for block in problem.blocks)
    most = min(2 * MAX_TIMES, 4 * MAX_WINDOW_NUMBERS // per_step)
    steps = fields.whole(steps, "steps", 1, most)
    return steps if listed is None else min(steps, len(listed))


def replay(
    problem: Problem,
    recording: Recording,
    method: str = "greedy",
    *,
    seed: int = 0,
    objective: str | None = None,
    weights: Weights = None,
    time_limit: float | None = None,
    progress: Progress = iter,
) -> Run:
    """Track through a recording, reading only the scheduled sensors. Arguments as for ``plan``."""
    if recording.values.shape[1:] != (len(problem.channels), problem.reading_size):
        fields.refuse("recording", "it was loaded for a model with other sensors")
    settings = Settings(method, objective, weights, seed, time_limit)
    return closed_loop(
        recording.retimed(problem), settings, recording, foresees_gaps=True, progress=progress
    )


def closed_loop(
    problem: Problem,
    settings: Settings,
    recording: Recording,
    *,
    foresees_gaps: bool,
    progress: Progress = iter,
) -> Run:
    """A gap in the recording is an unavailable sensor if foreseen, and else a missed reading."""
    horizon, tracker = RecedingHorizon(problem, settings), Tracker(problem)
    forecast, log = horizon.forecast, RunLog(problem, recording)
    playback = Playback(problem, recording, foresees_gaps=foresees_gaps)
    looked = horizon.next_time  # at the warnings
    for row in progress(range(len(recording))):
        now = horizon.next_time
        for sample in playback.inputs_until(now):
            tracker.add_input(*sample)
        started = time.perf_counter()
        activation = horizon.advance(playback.conditions(row, tracker.input))
        log.planned(row, activation, tracker.predicted(now), time.perf_counter() - started)

        readings, variances = playback.readings(row, activation.reading)
        tracker.expect(now, activation.reading.nonzero()[0].tolist())
        tracker.add(now, readings, variances)
        has_missed = tracker.settle(now)
        beliefs, lost = tracker.beliefs, tracker.lost
        log.filtered(row, readings.keys() - tracker.refused, beliefs)

        forecast.take_beliefs(now, beliefs)
        forecast.take_lost(now, lost)
        if problem.robust:
            health = tracker.health(now)
            forecast.take_health(now, health)
            log.noise_ratios[row] = health.noise_ratio
        else:
            forecast.take_totals(tracker.received, tracker.missed)
        would_forget = horizon.ended or horizon.next_time >= looked + REMEMBERED
        is_due = row % _WARNING_ROWS == 0 or row == len(recording) - 1
        if is_due or would_forget or (has_missed and lost.any()):
            log.warn(now, tracker.warnings(now))
            looked = now
    if tracker.is_unmeasured:
        log.warn(tracker.time, [NOTHING_MEASURED])
    return log.run()
