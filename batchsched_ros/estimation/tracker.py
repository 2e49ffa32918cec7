"""The filter as it meets a network: readings come late, out of order, twice, or not at all.

The node, a replay and the simulator all feed it the same: readings and inputs under their own
stamps, and word of which sensors were asked.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ..model.channels import Channel
from ..model.errors import InputError
from ..model.problem import Problem, Robustness
from ..model.sizes import MIN_GAP
from ..model.updates import changed_priors
from ..numerics.linalg import Array, Mask
from .belief import Belief, inherited, priors
from .diagnosis import Diagnosis
from .innovation import Reading
from .inputs import InputHistory
from .screening import Screening
from .sensor_health import NO_EVIDENCE, Health, Requests, variance_ratio
from .smoother import FilterLog
from .track import HISTORY, Track

Readings = Mapping[int, Array]  # by the channel's index
MAX_DELAY = 0.2  # s after its time at which a requested reading is missed, by default
_CHECKPOINT = 1.0  # s of inputs with no reading, after which the prediction is kept


class Tracker:
    """The result is that of filtering the readings in the order of their times."""

    def __init__(self, problem: Problem, *, keeps_log: bool = False) -> None:
        self.problem, self._keeps_log = problem, keeps_log
        self.time = problem.horizon.time(0)  # of the latest readings
        self.variances: Array | None = None  # (c, d), the latest that each channel gave
        self.refused: list[int] = []  # channels of the last `add` whose readings were not fused
        self._has_begun = False
        self._read_at = [-np.inf] * len(problem.channels)  # the stamp of each one's latest reading
        self.inputs = InputHistory(problem)
        self._tracks = [
            Track(problem, block, self.inputs, self.time, belief, keeps_log=keeps_log)
            for block, belief in zip(problem.blocks, priors(problem), strict=True)
        ]
        self._requests = Requests(problem, self.inputs)
        self.received, self.missed = self._requests.misses.received, self._requests.misses.missed
        self._screening = Screening(problem, self._tracks)
        self._diagnosis = Diagnosis(problem, self._tracks, self._requests, self._screening)

    def inherit(self, earlier: "Tracker", shift: float) -> None:
        """Keep the beliefs of the targets that are still named. ``shift`` is the earlier model's
        time at which this one's is zero."""
        time = max(self.time + shift, earlier.time)
        beliefs = inherited(self.problem, earlier.problem, earlier.predicted(time))
        for index, (block, belief) in enumerate(zip(self.problem.blocks, beliefs, strict=True)):
            if belief is not None:
                self._tracks[index] = Track(self.problem, block, self.inputs, time - shift, belief)

    def revise(self, problem: Problem, time: float) -> None:
        """From ``time`` on, follow an update of the model: one with the same states and sensors.
        A changed prior replaces the belief."""
        changed, self.problem = changed_priors(self.problem, problem), problem
        for index, (track, block) in enumerate(zip(self._tracks, problem.blocks, strict=True)):
            track.revise(problem, block, time, Belief(*block.prior) if index in changed else None)
        for part in self.inputs, self._requests, self._screening, self._diagnosis:
            part.revise(problem)

    # What it is fed

    def add(self, time: float, readings: Readings, variances: Readings | None = None) -> bool:
        """Fuse the readings that are stamped ``time``, each its sensor's ``delay`` earlier. A
        second one of a channel and time is dropped. Returns whether anything was new, if only the
        time.

        Raises InputError if they are too old to be put in.
        """
        problem, channels = self.problem, self.problem.channels
        if not all(self._tracks[channels[index].block].accepts(time) for index in readings):
            raise InputError(f"they are from before the model's start or the last {HISTORY:g} s")
        groups: dict[
            tuple[int, float], dict[int, Reading]
        ] = {}  # by block and when they were taken
        self.refused = []
        for index, value in readings.items():
            channel = channels[index]
            taken = time - problem.sensors[channel.sensor].delay
            is_in_time = taken > self._tracks[channel.block].start - MIN_GAP
            if is_in_time and self._screening.passes(taken, index, value):
                reading = Reading(value, variances.get(index) if variances else None)
                groups.setdefault((channel.block, taken), {})[channel.slot] = reading
                continue
            self.refused.append(index)
            if not is_in_time or self._screening.is_answer(index):
                self._answer(time, channel)
        is_new = time > self.time + (MIN_GAP / 2 if self._has_begun else -MIN_GAP)
        for (block, taken), own in groups.items():
            track = self._tracks[block]
            for slot in track.add(taken, own, was_missed=self._diagnosis.was_missed(block)):
                self._note(time, track.block.channels.item(slot), own[slot])
                is_new = True
        self.time, self._has_begun = max(self.time, time), self._has_begun or is_new
        return is_new

    def set_variance(self, since: float, index: int, variance: Array) -> None:
        """Of the readings of one channel that have come with a stamp from ``since`` on."""
        channel = self.problem.channels[index]
        delay = self.problem.sensors[channel.sensor].delay
        self._tracks[channel.block].set_variance(since - delay, channel.slot, variance)

    def _answer(self, time: float, channel: Channel) -> None:
        self._requests.answer(time, channel.sensor)
        self._diagnosis.note_reading(time, channel)

    def _note(self, time: float, index: int, reading: Reading) -> None:
        problem = self.problem
        self._answer(time, problem.channels[index])
        if time < self._read_at[index] or (reading.variance is None and self.variances is None):
            return
        self._read_at[index] = time
        if self.variances is None:
            self.variances = np.full((len(problem.channels), problem.reading_size), np.nan)
        own = np.nan if reading.variance is None else reading.variance
        self.variances[index, : len(reading.value)] = own

    def add_inputs(self, times: Array, values: Array) -> None:
        """Samples (U, p) of the input, each from its time on. NaN leaves an entry as it was.

        They may reach far ahead, since no estimate depends on a sample after its time.
        """
        changed = self.inputs.extend(times, values)
        for track in self._driven:
            track.reconsider(changed)

    def add_input(self, time: float, values: Array) -> None:
        """One sample of a stream, of which only the history is kept."""
        self.add_inputs(np.array([time]), np.array([values]))
        if due := [track for track in self._driven if time > track.end + _CHECKPOINT]:
            for track in due:
                track.add(time, {})
            if not self._keeps_log:
                self.inputs.forget_before(min(track.start for track in self._driven))

    @property
    def _driven(self) -> list[Track]:
        return [track for track in self._tracks if len(track.block.inputs)]

    def expect(self, time: float, sensors: Iterable[int]) -> None:
        """Note that ``sensors`` were asked to read at ``time``."""
        self._requests.add(time, sensors)

    def settle(self, until: float) -> bool:
        """Count each request up to ``until`` as answered or missed. Returns whether any was
        missed."""
        settled = self._requests.settle(until)
        for request in settled:
            self._diagnosis.note_request(request)
        return not all(request.answered for request in settled)

    # What it knows

    def predicted(self, time: float) -> tuple[Belief, ...]:
        """The belief of each block at ``time``, given the readings up to then."""
        return tuple(track.at(time) for track in self._tracks)

    @property
    def beliefs(self) -> tuple[Belief, ...]:
        return self.predicted(self.time)

    def trajectory(self, times: Array) -> list[tuple[Array, Array]]:
        """``predicted`` at the sorted ``times``, as each block's means (T, N) and square roots of
        covariances (T, N, N). A stretch without readings is predicted in one go."""
        return [track.trajectory(times) for track in self._tracks]

    def input_at(self, time: float) -> Array | None:
        return self.inputs.at(time)

    @property
    def input(self) -> Array | None:
        """(p,): the latest."""
        return self.inputs.at(self.inputs.times[-1]) if len(self.inputs.times) else None

    @property
    def log(self) -> FilterLog:
        """For the smoother. It is whole only with ``keeps_log``."""
        return FilterLog(self.inputs, [track.updates() for track in self._tracks])

    def calibration(self, time: float) -> dict[str, tuple[float, float]]:
        """The input scales and the constant offsets that were learnt, each with its sigma."""
        return {
            name: learnt
            for track in self._tracks
            if track.block.layout.moments.size
            for name, learnt in track.block.layout.learnt(*track.at(time)).items()
        }

    def is_parked(self, channel: int, time: float) -> bool | None:
        """Whether what ``channel`` reads has stood since its first input. None before that."""
        track = self._tracks[self.problem.channels[channel].block]
        if (input := self.inputs.at(time)) is None or np.isnan(input[track.block.inputs]).any():
            return None
        return track.is_still(time) and not self.inputs.has_moved(track.block)

    def is_waiting(self, time: float) -> bool:
        """Whether a request up to ``time`` is neither answered nor settled."""
        return self._requests.is_waiting(time)

    @property
    def is_unmeasured(self) -> bool:
        return self._diagnosis.is_unmeasured(self.time)

    @property
    def lost(self) -> Mask:
        """For each block, whether its track is lost."""
        return self._diagnosis.lost

    def health(self, time: float) -> Health:
        noise, memory = (
            [NO_EVIDENCE] * len(self.received),
            (self.problem.robust or Robustness()).memory,
        )
        for track in self._tracks:
            sensors = track.block.sensors.tolist()
            for slot, history in track.state.channels.items():
                _, samples, total = history.noise.at(time, memory)
                noise[sensors[slot]] = noise[sensors[slot]].plus(total, samples)
        ratios = np.sqrt([variance_ratio(each) for each in noise])
        misses = self._requests.miss_rates(time)
        return Health(ratios, misses, self.received.copy(), self.missed.copy())

    def warnings(self, time: float) -> list[str]:
        """What is wrong at present, in words."""
        return self._diagnosis.warnings(time)
