"""Which of the readings that were asked for have come."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem, Robustness
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array
from .sensor_health import NO_EVIDENCE

_MOST_REQUESTS = 100_000


class Settled(NamedTuple):
    time: float
    sensor: int
    answered: bool


class Requests:
    """A request is answered by a reading stamped from half a step before it, until it is settled.

    So a driver that runs at its own rate answers too.
    """

    def __init__(self, problem: Problem) -> None:
        count = len(problem.sensors)
        self.received, self.missed = np.zeros((2, count), np.intp)
        self._horizon, self._memory = problem.horizon, (problem.robust or Robustness()).memory
        self._open: deque[tuple[float, int]] = deque(maxlen=_MOST_REQUESTS)
        self._heard = [-math.inf] * count  # the latest stamp of each sensor
        self._misses = [NO_EVIDENCE] * count

    def add(self, time: float, sensors: Iterable[int]) -> None:
        self._open.extend([(time, sensor) for sensor in sensors])

    def answer(self, time: float, sensor: int) -> None:
        self.received[sensor] += 1
        self._heard[sensor] = max(self._heard[sensor], time)

    def is_waiting(self, time: float) -> bool:
        due = (request for request in self._open if request[0] <= time + MIN_GAP / 2)
        return not all(self._is_answered(*request) for request in due)

    def settle(self, until: float) -> list[Settled]:
        """Close the requests up to ``until``."""
        settled = []
        while self._open and self._open[0][0] <= until:
            time, sensor = self._open.popleft()
            answered = self._is_answered(time, sensor)
            self._misses[sensor] = self._misses[sensor].at(time, self._memory).plus(not answered)
            if not answered:
                self.missed[sensor] += 1
            settled.append(Settled(time, sensor, answered))
        return settled

    def miss_rates(self, time: float) -> Array:
        """(m,): the share of the recent requests that got no reading."""
        return np.array([misses.at(time, self._memory).mean(0.0) for misses in self._misses])

    def _is_answered(self, time: float, sensor: int) -> bool:
        if self._heard[sensor] >= time - MIN_GAP / 2:
            return True
        step = self._horizon.nearest(time)
        return step > 0 and self._heard[sensor] > time - self._horizon.gap(step - 1) / 2
