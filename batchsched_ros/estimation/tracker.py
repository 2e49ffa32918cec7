"""The filter as it meets a network: readings come late, out of order, twice, or not at all."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..model.errors import InputError
from ..model.problem import Problem, Robustness
from ..model.sizes import MIN_GAP
from .filter import FilterState, filtered
from .health import Evidence, Health, variance_ratios
from .readings import Readings

HISTORY = 256  # times that a late reading can be put in among
_MOST_REQUESTS = 100_000


class _Frame(NamedTuple):
    readings: Readings
    after: FilterState


class Tracker:
    """The result is that of filtering the readings in the order of their times."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        count = len(problem.sensors)
        self.received, self.missed = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._base = FilterState.initial(problem)  # before the oldest frame
        self._frames: deque[_Frame] = deque()
        self._requests: deque[tuple[float, int]] = deque(maxlen=_MOST_REQUESTS)
        self._misses, self._misses_time = Evidence.none(count), -np.inf
        self._memory = (problem.robust or Robustness()).memory

    @property
    def state(self) -> FilterState:
        return self._frames[-1].after if self._frames else self._base

    def add(self, time: float, readings: Readings) -> bool:
        """Fuse readings. A repeat of a sensor and time is dropped. Returns whether any was new.

        Raises InputError if they are too old to be put in.
        """
        if time < self._base.time + (MIN_GAP if len(self._frames) == HISTORY else -MIN_GAP):
            raise InputError(f"they are from before the model's start or the last {HISTORY} times")
        if self._holds(time, readings):
            return False
        redo: list[tuple[float, Readings]] = []
        while self._frames and self._frames[-1].after.time > time - MIN_GAP / 2:
            frame = self._frames.pop()
            redo.insert(0, (frame.after.time, frame.readings))
        known = redo.pop(0)[1] if redo and redo[0][0] < time + MIN_GAP / 2 else {}
        for sensor in readings.keys() - known.keys():
            self.received[sensor] += 1
        for at, frame_readings in [(time, {**readings, **known}), *redo]:
            after = filtered(self.problem, self.state, at, frame_readings)
            self._frames.append(_Frame(frame_readings, after))
        if len(self._frames) > HISTORY:
            self._base = self._frames.popleft().after
        return True

    def _holds(self, time: float, sensors: Iterable[int], reach: float = MIN_GAP / 2) -> bool:
        """Whether a frame within ``reach`` of ``time`` has readings of all ``sensors``."""
        for frame in reversed(self._frames):
            if frame.after.time < time - reach:
                break
            if frame.after.time <= time + reach and all(i in frame.readings for i in sensors):
                return True
        return False

    def expect(self, time: float, sensors: Iterable[int]) -> None:
        """Note that ``sensors`` were asked to read at ``time``."""
        self._requests.extend((time, sensor) for sensor in sensors)

    def settle(self, until: float) -> bool:
        """Count each request up to ``until`` as met, by a reading within half a step, or missed.

        Returns whether any was missed.
        """
        horizon, before = self.problem.horizon, self.missed.sum()
        while self._requests and self._requests[0][0] <= until:
            time, sensor = self._requests.popleft()
            step = horizon.nearest(time)
            reach = MIN_GAP if horizon.ended(step + 1) else horizon.gap(step) / 2
            missed = not self._holds(time, [sensor], reach)
            self.missed[sensor] += missed
            faded = self._misses.faded(time - self._misses_time, self._memory)
            self._misses, self._misses_time = faded.plus(sensor, float(missed)), time
        return bool(self.missed.sum() > before)

    def health(self, time: float) -> Health:
        noise = self.state.noise.faded(time - self.state.time, self._memory)
        misses = self._misses.faded(time - self._misses_time, self._memory)
        return Health(np.sqrt(variance_ratios(noise)), misses.mean(0.0))
