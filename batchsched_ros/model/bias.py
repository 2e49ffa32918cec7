"""An unknown error that the filter learns: a sensor's ``bias``, ``input_scale``, ``input_bias``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from . import fields
from .sizes import MAX_MEAN, MAX_SIGMA, MAX_TIME, MIN_GAP


@dataclass(frozen=True, eq=False)
class Bias:
    """For each component: a constant, or with a ``time_constant`` a first-order Gauss-Markov
    process, of this mean and standard deviation."""

    sigma: Array
    time_constant: float | None = None
    mean: Array | None = None  # by default 0, and 1 for a scale

    def moments(self, default_mean: float = 0.0) -> Array:
        """(3, components): the mean, sigma and the rate of decay of each."""
        mean = default_mean if self.mean is None else self.mean
        rate = 1 / self.time_constant if self.time_constant else 0.0
        return np.array(np.broadcast_arrays(mean, self.sigma, rate))


def parse_bias(value: Any, place: str, size: int) -> Bias:
    given = fields.section(value, place, (), ("sigma", "time_constant", "mean"))
    if "mean" not in given or "time_constant" in given:
        fields.section(given, place, ("sigma",), ("time_constant", "mean"))
    sigma = given.get("sigma", np.zeros(size))
    time_constant = mean = None
    if "time_constant" in given:
        time_constant = fields.number(
            given["time_constant"], f"{place}.time_constant", MIN_GAP, MAX_TIME
        )
    if "mean" in given:
        mean = fields.vector(given["mean"], f"{place}.mean", size, -MAX_MEAN, MAX_MEAN, or_one=True)
    return Bias(
        fields.vector(sigma, f"{place}.sigma", size, 0, MAX_SIGMA, or_one=True), time_constant, mean
    )
