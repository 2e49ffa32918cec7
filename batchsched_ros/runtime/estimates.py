"""Estimates from another program: checks on them, and taking only the latest of a flood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..numerics.linalg import Array, Indices


class Estimate(NamedTuple):
    states: Indices  # those that it speaks of
    mean: Array
    covariance: Array


def with_unknowns_capped(covariance: Array) -> Array:
    """A vast or infinite variance means "unknown": at our ceiling, and uncorrelated."""
    unknown = covariance.diagonal() > MAX_SIGMA**2
    capped = np.where(unknown | unknown[:, None], 0.0, covariance)
    capped[unknown, unknown] = MAX_SIGMA**2
    return capped


def checked_estimate(states: Indices, mean: Array, covariance: Array) -> Estimate:
    size = len(states)
    mean = fields.vector(mean, "mean", size, -MAX_MEAN, MAX_MEAN)
    capped = with_unknowns_capped(covariance)
    return Estimate(states, mean, fields.covariances(capped, "covariance", size)[0])


_GAP = 40_000_000  # ns between messages, on average
_BURST = 5  # messages that may come at once after a lull


class Throttle:
    """For a topic on which each message makes the earlier ones void. Times are in ns."""

    def __init__(self) -> None:
        self._waiting: tuple[Callable[[], None], int] | None = None
        self._taken_at = self._busy_until = 0

    def offer(self, take: Callable[[], None], now: int, gap: int = 0) -> None:
        """Call ``take`` now if the rate allows. If not, it waits in place of any other. One that
        is much work may ask for a longer ``gap`` after it."""
        self._waiting = take, max(gap, _GAP)
        self.flush(now)

    def flush(self, now: int) -> None:
        has_jumped_back = now < self._taken_at - _GAP
        backlog = 0 if has_jumped_back else max(self._busy_until - now, 0)
        if self._waiting and backlog < _BURST * _GAP:
            (take, gap), self._waiting = self._waiting, None
            self._taken_at, self._busy_until = now, now + backlog + gap
            take()
