"""The filter as it meets a network: readings come late, out of order, twice, or not at all."""

from collections.abc import Iterable

import numpy as np

from ..model.errors import InputError
from ..model.problem import Problem, Robustness
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask
from .belief import Belief, inherited, priors
from .diagnosis import Diagnosis
from .innovation import Reading, Readings
from .inputs import InputHistory
from .screening import Screening
from .sensor_health import NO_EVIDENCE, Health, Requests, variance_ratio
from .track import HISTORY, Track

_INPUTS_PER_FRAME = 64  # after so many inputs with no reading, the prediction is kept as a frame


class Tracker:
    """The result is that of filtering the readings in the order of their times."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.time = problem.horizon.time(0)  # of the latest readings
        self.variances: Array | None = None  # (c, d), the latest that each channel gave
        self.refused: list[int] = []  # channels of the last `add` whose readings cannot be right
        self._has_begun = False
        self._inputs, self._inputs_added = InputHistory(problem.default_input), 0
        self._tracks = [
            Track(problem, block, self._inputs, self.time, belief)
            for block, belief in zip(problem.blocks, priors(problem), strict=True)
        ]
        self._driven = [track for track in self._tracks if len(track.block.inputs)]
        self._requests = Requests(problem)
        self.received, self.missed = self._requests.received, self._requests.missed  # (m,)
        self._screening = Screening(problem, lambda block, time: self._tracks[block].at(time))
        self._diagnosis = Diagnosis(problem, self._tracks, self._requests, self._screening)
        self._memory = (problem.robust or Robustness()).memory

    def inherit(self, earlier: "Tracker", shift: float) -> None:
        """Keep the beliefs of the targets that are still named. ``shift`` is the earlier model's
        time at which this one's is zero."""
        time = max(self.time + shift, earlier.time)
        beliefs = inherited(self.problem, earlier.problem, earlier.predicted(time))
        for index, (block, belief) in enumerate(zip(self.problem.blocks, beliefs, strict=True)):
            if belief is not None:
                self._tracks[index] = Track(self.problem, block, self._inputs, time - shift, belief)
        self._driven = [track for track in self._tracks if len(track.block.inputs)]

    @property
    def beliefs(self) -> tuple[Belief, ...]:
        """Of each block, at ``time``."""
        return self.predicted(self.time)

    def predicted(self, time: float) -> tuple[Belief, ...]:
        return tuple(track.at(time) for track in self._tracks)

    @property
    def input(self) -> Array | None:
        """(p,): the latest."""
        return self._inputs.at(np.inf)

    @property
    def is_unmeasured(self) -> bool:
        return self._diagnosis.is_unmeasured(self.time)

    @property
    def lost(self) -> Mask:
        """For each block, whether its track is lost."""
        return self._diagnosis.lost

    def add(self, time: float, readings: Readings, variances: Readings | None = None) -> bool:
        """Fuse readings. A repeat of a channel and time is dropped. Returns whether anything,
        if only the time, was new.

        Raises InputError if they are too old to be put in.
        """
        channels = self.problem.channels
        if not all(self._tracks[channels[index].block].accepts(time) for index in readings):
            raise InputError(f"they are from before the model's start or the last {HISTORY} times")
        by_block: dict[int, dict[int, Reading]] = {}
        self.refused = []
        for index, value in readings.items():
            if self._screening.passes(time, index, value):
                reading = Reading(value, variances.get(index) if variances else None)
                by_block.setdefault(channels[index].block, {})[channels[index].slot] = reading
            else:
                self.refused.append(index)
        is_new = time > self.time + (MIN_GAP / 2 if self._has_begun else -MIN_GAP)
        for block, own in by_block.items():
            track = self._tracks[block]
            for slot in track.add(time, own, was_missed=self._diagnosis.was_missed(block)):
                self._note(time, int(track.block.channels[slot]), own[slot])
                is_new = True
        self.time, self._has_begun = max(self.time, time), self._has_begun or is_new
        return is_new

    def _note(self, time: float, index: int, reading: Reading) -> None:
        problem, channel = self.problem, self.problem.channels[index]
        self._requests.answer(time, channel.sensor)
        self._diagnosis.note_reading(time, channel)
        if reading.variance is None and self.variances is None:
            return
        if self.variances is None:
            self.variances = np.full((len(problem.channels), problem.reading_size), np.nan)
        own = np.nan if reading.variance is None else reading.variance
        self.variances[index, : len(reading.value)] = own

    def add_input(self, time: float, values: Array) -> None:
        """The input (p,) from ``time`` on. NaN leaves an entry as it was."""
        self._inputs.add(time, values)
        self._inputs_added += 1
        for track in self._driven:
            track.reconsider(time)
        if self._inputs_added % _INPUTS_PER_FRAME == 0:
            for track in self._driven:
                if track.accepts(time):
                    track.add(time, {})
            self._inputs.forget_before(min((t.start for t in self._driven), default=time))

    def expect(self, time: float, sensors: Iterable[int]) -> None:
        """Note that ``sensors`` were asked to read at ``time``."""
        self._requests.add(time, sensors)

    def is_waiting(self, time: float) -> bool:
        """Whether a request up to ``time`` is neither answered nor settled."""
        return self._requests.is_waiting(time)

    def settle(self, until: float) -> bool:
        """Count each request up to ``until`` as answered or missed. Returns whether any was
        missed."""
        settled = self._requests.settle(until)
        for request in settled:
            self._diagnosis.note_request(request)
        return not all(request.answered for request in settled)

    def health(self, time: float) -> Health:
        noise = [NO_EVIDENCE] * len(self.received)
        for track in self._tracks:
            sensors = track.block.sensors.tolist()
            for slot, history in track.state.channels.items():
                _, samples, total = history.noise.at(time, self._memory)
                noise[sensors[slot]] = noise[sensors[slot]].plus(total, samples)
        ratios = np.sqrt([variance_ratio(each) for each in noise])
        misses = self._requests.miss_rates(time)
        return Health(ratios, misses, self.received.copy(), self.missed.copy())

    def warnings(self, time: float) -> list[str]:
        """What is wrong at present, in words."""
        return self._diagnosis.warnings(time)
