"""An estimate from another program, and the checks on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..model import fields
from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..numerics.linalg import Array, Indices


class Estimate(NamedTuple):
    states: Indices  # those of the joint state that it speaks of
    mean: Array
    covariance: Array


def with_unknowns_capped(covariance: Array) -> Array:
    """A vast or infinite variance means "unknown": at our ceiling, and uncorrelated."""
    unknown = covariance.diagonal() > MAX_SIGMA**2
    capped = np.where(unknown | unknown[:, None], 0.0, covariance)
    capped[unknown, unknown] = MAX_SIGMA**2
    return capped


def checked_estimate(states: Indices, mean: ArrayLike, covariance: ArrayLike) -> Estimate:
    size = len(states)
    if isinstance(covariance, np.ndarray) and covariance.shape == (size, size):
        covariance = with_unknowns_capped(covariance)
    covariances = fields.covariances(covariance, "covariance", size)
    if len(covariances) > 1:
        fields.refuse("covariance", "expected one matrix, got a list of them")
    return Estimate(states, fields.vector(mean, "mean", size, -MAX_MEAN, MAX_MEAN), covariances[0])
