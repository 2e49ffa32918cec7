"""How sure a difference between two runs is: paired confidence intervals."""

from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array

CONFIDENCE = 0.95
_BLOCK_COUNTS = (20, 10, 5)
_SHORTEST_BLOCK = 10  # steps


class Difference(NamedTuple):
    mean: float
    low: float | None = None  # None where there is too little data for an interval
    high: float | None = None

    @property
    def is_proven(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low is not None and self.high is not None and not self.low <= 0 <= self.high


def over_runs(ours: Array, theirs: Array) -> Difference:
    """Of one figure from each of several independent runs."""
    differences = _less(ours, theirs)
    return _around(float(differences.mean()), _half_width(differences))


def over_time(ours: Array, theirs: Array) -> Difference:
    """Of the means of two series from one run."""
    differences = _less(ours, theirs)
    return _around(float(differences.mean()), _half_width(_block_means(differences)))


def rmse_terms(squared_errors: Array) -> Array:
    """A series whose mean is the RMSE, and varies to first order as that does: the delta method."""
    rmse = np.sqrt(squared_errors.mean())
    return (rmse + squared_errors / (rmse or 1.0)) / 2


def _less(ours: Array, theirs: Array) -> Array:
    """Rounding is no difference."""
    return np.where(np.isclose(ours, theirs, rtol=1e-9, atol=0), 0.0, ours - theirs)


def _block_means(series: Array) -> Array:
    """Errors at nearby steps are alike, so steps are not samples; long blocks nearly are.

    Blocks are doubled until neighbours look unrelated, and then once more, because that test is
    weak on so few values. None are given if the series is too short.
    """
    means, settled = series[:0], False
    for count in _BLOCK_COUNTS:
        if len(series) < count * _SHORTEST_BLOCK:
            continue
        means = np.array([block.mean() for block in np.array_split(series, count)])
        if settled:
            break
        centred = means - means.mean()
        settled = bool(centred[1:] @ centred[:-1] <= 0)
    return means


def _half_width(samples: Array) -> float | None:
    """Of Student's interval on the mean."""
    count = len(samples)
    if count < 2 or not samples.any():
        return None if count < 2 else 0.0
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * samples.std(ddof=1) / np.sqrt(count))


def _around(mean: float, half_width: float | None) -> Difference:
    if half_width is None:
        return Difference(mean)
    return Difference(mean, mean - half_width, mean + half_width)
