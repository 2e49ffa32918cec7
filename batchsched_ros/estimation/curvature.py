"""What is lost by linearising a reading. Taken at face value, a badly linearised one makes a filter
sure of a wrong state."""

from typing import NamedTuple

import numpy as np

from ..model.bank import SensorBank
from .belief import Belief
from .innovation import Innovations

_VAGUE = 0.5  # the relative change of a Jacobian over two standard deviations
# What linearising adds to a reading's variance, in units of its modelled noise:
_TOLERATED = 4.0  # beyond this the reading is weighed down in proportion,
_SEVERE = 25.0  # and beyond this that may not be enough
_LASTS = 10  # steps for which a channel that was found flat is taken to stay so


class Curvature(NamedTuple):
    variances: list[float]  # the noise to give each reading, in units of the modelled one
    is_vague: bool  # the belief is too wide to linearise over at all
    # Before the step `until`, a channel is flat while the covariance's trace is below its limit.
    until: int = 0
    limits: tuple[float, ...] = ()


def curvature(
    bank: SensorBank, step: int, belief: Belief, seen: Innovations, earlier: Curvature
) -> Curvature:
    """Ever dearer tests are made only if the cheaper ones fail."""
    (mean, root), flat = belief, [1.0] * len(seen.slots)
    if bank.is_linear:
        return Curvature(flat, is_vague=False)
    trace = float(np.vdot(root, root))
    if step < earlier.until and all(trace < earlier.limits[slot] for slot in seen.slots):
        return Curvature(flat, False, earlier.until, earlier.limits)
    rough = bank.linearisation_variances(mean, root)
    if rough[seen.slots].max() < _TOLERATED:  # they grow with the square of the trace
        limits = trace / np.sqrt(np.maximum(rough / _TOLERATED, 1 / 16))
        return Curvature(flat, False, step + _LASTS, tuple(limits.tolist()))
    points = mean + 2 * np.concatenate((root.T, -root.T))
    rows = bank.observe(np.full(len(points), step), points, seen.variances).rows[:, seen.slots]
    hessians = (rows[: len(mean)] - rows[len(mean) :]) @ root / 4
    variances = (hessians**2).sum(axis=(0, 2, 3)) / seen.sizes / 2
    changes = ((rows - seen.rows) ** 2).sum(axis=3).max(axis=0)
    turns = (changes > _VAGUE**2 * (seen.rows**2).sum(axis=2)).any(axis=1)
    is_vague = (turns & (variances > _SEVERE)).any()
    return Curvature(np.maximum(variances / _TOLERATED, 1.0).tolist(), bool(is_vague))
