"""The scheduler and the tracker that the nodes run, in a closed loop with no ROS."""

import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..estimation.diagnosis import NOTHING_MEASURED, REMEMBERED
from ..estimation.tracker import MAX_DELAY, Tracker
from ..model import fields
from ..model.problem import Problem
from ..model.sizes import MAX_TIMES, MAX_WINDOW_NUMBERS, MIN_GAP
from ..numerics.linalg import Array, Mask
from ..scheduling.route import route_warnings
from ..scheduling.scheduler import Scheduler
from ..scheduling.settings import Settings, Weights
from ..scheduling.window import Conditions
from .drivers import Message, RecordedDrivers
from .recording import AVAILABILITIES, LEAD_TIME, Recording
from .run import Run
from .world import World, parse_episode

DEFAULT_STEPS = 200
_MOST_WARNINGS = 50
_WARNING_STEPS = 10  # between the first looks at the tracker's warnings; later ones are rarer
_MOST_AT_ONCE = 100  # steps with no reading that are predicted in one go
_GAP = 1.5  # periods between two rows, from which one is missing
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
    run = closed_loop(problem, settings, recording, "blind", progress)
    run.warnings[:0] = route_warnings(problem)
    return run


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
    availability: str | None = None,
    seed: int = 0,
    objective: str | None = None,
    weights: Weights = None,
    time_limit: float | None = None,
    progress: Progress = iter,
) -> Run:
    """Track through a recording, with the messages of each sensor only while it is on.

    With an ``availability`` of "blind", the scheduler learns that a sensor has no reading, or a
    poor variance, only by switching it on. With "known" it is told at each step. The default is
    "blind" for standard topics, and else "known". The other arguments are those of ``plan``.
    """
    if recording.values.shape[1:] != (len(problem.channels), problem.reading_size):
        fields.refuse("recording", "it was loaded for a model with other sensors")
    settings = Settings(method, objective, weights, seed, time_limit)
    run = closed_loop(recording.retimed(problem), settings, recording, availability, progress)
    run.warnings[:0] = gap_warnings(problem, recording)
    return run


def gap_warnings(problem: Problem, recording: Recording) -> list[str]:
    """A discrete model moves by one step from each row to the next, however far apart they are."""
    gaps, period = np.diff(recording.times), problem.horizon.period
    if not (period and any(target.dynamics.follows_steps for target in problem.targets)):
        return []
    if not (count := int((gaps > _GAP * period).sum())):
        return []
    return [
        f"the recording has {count} gap{'s' * (count > 1)} of more than the period of {period:g} s,"
        f" up to {gaps.max():g} s after t = {recording.times[gaps.argmax()]:.10g} s. A discrete "
        "model takes a gap for one step, so its σ is too small there; add the missing rows with "
        "empty cells, or use continuous dynamics"
    ]


def closed_loop(
    problem: Problem,
    settings: Settings,
    recording: Recording,
    availability: str | None = None,
    progress: Progress = iter,
    *,
    usable: Mask | None = None,
) -> Run:
    """``problem`` has the recording's times. Only the ``usable`` sensors can be switched on."""
    given = recording.availability if availability is None else availability
    availability = fields.choice(given, "availability", AVAILABILITIES)
    loop = _Loop(recording.with_driver_rates(problem), settings, recording, availability, usable)
    for step in progress(range(len(recording))):
        loop.step(step)
    return loop.finish()


class _Loop:
    """Does what the topics between the nodes do, and keeps what happens at each step."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        recording: Recording,
        availability: str,
        usable: Mask | None,
    ) -> None:
        self._problem, self._recording = problem, recording
        self._availability, self._usable = availability, usable
        self._scheduler = Scheduler.of(problem, settings)
        self._tracker = Tracker(problem, keeps_log=True)
        if (inputs := recording.all_inputs) is not None:
            self._tracker.add_inputs(*inputs)  # it looks at none before its time
        self._drivers = RecordedDrivers(problem, recording)
        self._times: list[float] = recording.times.tolist()
        steps, blocks = len(recording), problem.blocks
        self._active, self._reading, self._available = np.zeros(
            (3, steps, len(problem.sensors)), dtype=bool
        )
        self._fused = np.zeros(len(self._drivers.log.times), dtype=bool)
        self._predicted = tuple(np.empty((steps, block.size)) for block in blocks)
        self._means = tuple(np.empty((steps, block.size)) for block in blocks)
        self._sqrt_covs = tuple(np.empty((steps, block.size, block.size)) for block in blocks)
        self._warnings: dict[str, float] = {}  # with the time at which each was first given
        self._looked = -_WARNING_STEPS, self._times[0]  # the step and time of the last look
        # The end of the stretch from each step over which availability stays as it was before,
        # and which is short enough that the tracker forgets no warning.
        until = recording.times.searchsorted(recording.times + REMEMBERED / 3, "right")
        if availability == "known":
            changes = np.flatnonzero(np.diff(self._drivers.available, axis=0).any(axis=1)) + 1
            next_change = np.append(changes, steps)[changes.searchsorted(np.arange(steps))]
            until = np.minimum(until, next_change)
        self._alike_until: list[int] = until.tolist()
        self._asked: list[int] = []  # the sensors that read at the latest step
        self._noted = 0  # steps whose estimates are noted
        self._seconds = 0.0

    def step(self, step: int) -> None:
        scheduler, tracker, now = self._scheduler, self._tracker, self._times[step]
        is_decided = step < scheduler.next_step
        if is_decided and not self._asked:
            return
        if step:
            self._watch(step - 1, now - LEAD_TIME)
        if not is_decided:
            self._decide(step)
        messages = []
        if self._asked:
            tracker.expect(self._drivers.on_from.item(step), self._asked)
            messages = self._drivers.messages(step, self._reading[step])
        if messages or scheduler.has_choice or step >= self._noted + _MOST_AT_ONCE:
            self._note_predictions(step + 1)
        due = sum(message.time <= now + MIN_GAP / 2 for message in messages)
        if due:
            self._pass_on(messages[:due])
            for i, belief in enumerate(tracker.predicted(now)):
                self._means[i][step], self._sqrt_covs[i][step] = belief
        self._pass_on(messages[due:])

    def _decide(self, step: int) -> None:
        """Get the activation of ``step``, and of any further ones that cannot differ from it."""
        scheduler, until = self._scheduler, self._alike_until[step]
        if step:
            self._report(step - 1)
        conditions, started = self._conditions(step), time.perf_counter()
        activation = scheduler.advance_until(until, conditions) if until > step else None
        activation = activation or scheduler.advance(conditions)
        self._seconds += time.perf_counter() - started
        span = slice(step, scheduler.next_step)
        self._active[span], self._reading[span] = activation.active, activation.reading
        self._available[span] = activation.available
        self._asked = activation.reading.nonzero()[0].tolist()

    def _note_predictions(self, until: int) -> None:
        """At the steps since the last call, between which no reading has come."""
        span, tracker = slice(self._noted, until), self._tracker
        found: Sequence[tuple[Array, Array]] = (
            tracker.predicted(self._times[self._noted])
            if until == self._noted + 1
            else tracker.trajectory(self._recording.times[span])
        )
        for i, (means, sqrt_covs) in enumerate(found):
            self._predicted[i][span] = self._means[i][span] = means
            self._sqrt_covs[i][span] = sqrt_covs
        self._noted = until

    def _conditions(self, step: int) -> Conditions:
        drivers, usable = self._drivers, self._usable
        input = self._tracker.input_at(self._times[step])
        if self._availability == "blind":
            return Conditions(usable, input=input)
        return Conditions(
            drivers.available[step] if usable is None else drivers.available[step] & usable,
            input=input,
            variances=None if drivers.variances is None else drivers.variances[step],
            silent=~drivers.present[step],
        )

    def _pass_on(self, messages: Iterable[Message]) -> None:
        for stamp, readings, variances, entries in messages:
            self._tracker.add(stamp, readings, variances or None)
            refused = self._tracker.refused
            for channel, entry in zip(readings, entries, strict=True):
                self._fused[entry] = channel not in refused

    def _watch(self, step: int, now: float) -> None:
        """Do at ``now``, after ``step``, what the tracker node does as its clock runs."""
        tracker, (looked, looked_at) = self._tracker, self._looked
        has_missed = tracker.settle(now - MAX_DELAY + MIN_GAP)
        is_due = step >= 1.1 * looked + _WARNING_STEPS or now >= looked_at + REMEMBERED / 2
        if is_due or (has_missed and tracker.lost.any()):
            latest = max(self._times[step], tracker.time)
            self._warn(latest, tracker.warnings(latest))
            self._looked = step, latest

    def _report(self, step: int) -> None:
        """Tell the scheduler what the tracker knows after ``step``."""
        tracker, forecast = self._tracker, self._scheduler.forecast
        latest = max(self._times[step], tracker.time)
        if self._noted > step:  # and else the scheduler has no use for them
            forecast.take_beliefs(latest, tracker.predicted(latest))
        forecast.take_lost(latest, tracker.lost)
        if self._availability == "blind":
            forecast.take_variances(tracker.variances)
        if self._problem.robust and self._scheduler.has_choice:
            forecast.take_health(latest, tracker.health(latest))
        else:
            forecast.take_totals(tracker.received, tracker.missed)

    def _warn(self, time: float, warnings: Iterable[str]) -> None:
        for text in warnings:
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.setdefault(text, time)

    def finish(self) -> Run:
        tracker, problem = self._tracker, self._problem
        end = max(self._times[-1], tracker.time)
        self._note_predictions(len(self._times))
        tracker.add(end, {})
        tracker.settle(end)
        self._warn(end, [*tracker.warnings(end), *[NOTHING_MEASURED] * tracker.is_unmeasured])
        pairs = zip(problem.blocks, self._sqrt_covs, strict=True)
        return Run(
            problem,
            self._recording,
            self._availability,
            self._active,
            self._reading,
            self._available,
            self._drivers.log.where(self._fused),
            self._predicted,
            self._means,
            tuple(sqrt_covs[:, block.layout.own] for block, sqrt_covs in pairs),
            tracker.log,
            tracker.calibration(end),
            [f"by t = {time:g} s: {text}" for text, time in self._warnings.items()],
            self._seconds,
        )
