"""The inputs and variances that the scheduler has heard, in the order in which they hold."""

from bisect import insort
from collections import deque
from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from ..model.errors import InputError
from ..model.problem import Problem
from ..model.sizes import TIME_TOLERANCE
from ..numerics.linalg import Array

_MOST_WAITING = 1000


class LatestConditions:
    """The robot's latest input, and what other programs announce to hold from a time on. Times are
    the model's."""

    def __init__(self, problem: Problem) -> None:
        self.input: Array | None = None  # (p,); NaN for a part that was never heard
        self._shape = len(problem.channels), problem.reading_size
        self._announced: dict[int, Array] = {}  # variances, by channel
        self._variances: Array | None = None
        self._waiting: deque[tuple[float, Array | None, Mapping[int, Array]]] = deque()

    def announce(self, time: float, input: Array | None, variances: Mapping[int, Array]) -> None:
        if len(self._waiting) == _MOST_WAITING:
            raise InputError(f"{_MOST_WAITING} messages are stamped ahead; check use_sim_time")
        insort(self._waiting, (time, input, variances), key=itemgetter(0))

    def at(self, time: float) -> tuple[Array | None, Array | None]:
        """The input (p,) and the variances (c, d) for the step at ``time``, which must not fall.
        None and NaN stand for the model's."""
        while self._waiting and self._waiting[0][0] <= time + TIME_TOLERANCE:
            _, input, variances = self._waiting.popleft()
            self.take_input(input)
            if variances:
                self._announced |= variances
                self._variances = self.table(self._announced)
        return self.input, self._variances

    def take_input(self, input: Array | None) -> None:
        if input is not None and not np.isnan(input).all():
            self.input = (
                input if self.input is None else np.where(np.isnan(input), self.input, input)
            )

    def table(self, variances: Mapping[int, Array]) -> Array | None:
        """(c, d), or None if they say nothing."""
        table = np.full(self._shape, np.nan)
        for channel, values in variances.items():
            np.copyto(table[channel, : len(values)], values, where=values > 0)
        return None if np.isnan(table).all() else table
