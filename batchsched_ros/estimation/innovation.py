"""The readings of one time, their innovations, and what is lost by linearising them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.bank import SensorBank
from ..model.block import Block
from ..numerics.kernel import compiled
from ..numerics.linalg import Array
from .belief import Belief


class Reading(NamedTuple):
    value: Array
    variance: Array | None = None  # its own; NaN is the model's


BlockReadings = Mapping[int, Reading]  # by the channel's slot in its block


class Innovations(NamedTuple):
    slots: list[int]
    whitened_jacobian: Array  # (p, d, n): W = R^(-1/2) C
    residuals: Array  # (p, d), in standard deviations of the modelled noise
    sizes: list[int]  # components of each reading
    variances: Array | None  # (c, d), the readings' own
    predicted: Array  # (c, d)

    def normalised(self, belief: Belief, weights: Array) -> tuple[Array, Array, Array]:
        """For each reading on its own, with its information scaled by ``weights``: the normalised
        innovation squared (NIS) rᵀ S⁻¹ r, the trace of W P Wᵀ, and S^(-1/2) r (p, d)."""
        return compiled.innovations(
            belief.sqrt_cov, self.whitened_jacobian, self.residuals, weights
        )

    def outliers(self, nis: Array, limit: float) -> list[int]:
        """Which of the readings are over ``limit`` standard deviations off."""
        return [at for at, each in enumerate(nis.tolist()) if each > self.sizes[at] * limit**2]


def as_arrays(readings: BlockReadings, shape: tuple[int, int]) -> tuple[Array, Array | None]:
    """The values (c, d), NaN where there is no reading, and the variances if any has its own."""
    values, variances = np.full(shape, np.nan), None
    for slot, (value, variance) in readings.items():
        values[slot] = 0.0
        values[slot, : len(value)] = value
        if variance is not None:
            variances = np.full(shape, np.nan) if variances is None else variances
            variances[slot, : len(value)] = variance
    return values, variances


def innovations(block: Block, step: int, readings: BlockReadings, state: Array) -> Innovations:
    """Linearise the channels that read at ``state``."""
    bank, steps, slots = block.bank, np.array([step]), sorted(readings)
    measured, variances = as_arrays(readings, bank.shape[:2])
    values, rows, _ = bank.observe(steps, state[None], variances)
    residuals = bank.residuals(steps, measured, values, variances)
    at, sizes = np.array(slots), [len(readings[slot].value) for slot in slots]
    return Innovations(
        slots, rows[0].take(at, 0), residuals[0].take(at, 0), sizes, variances, values[0]
    )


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
    (mean, sqrt_cov), flat = belief, [1.0] * len(seen.slots)
    if bank.is_linear:
        return Curvature(flat, is_vague=False)
    trace = float(np.vdot(sqrt_cov, sqrt_cov))
    if step < earlier.until and all(trace < earlier.limits[slot] for slot in seen.slots):
        return Curvature(flat, False, earlier.until, earlier.limits)
    rough = bank.linearisation_variances(mean, sqrt_cov)
    if rough[seen.slots].max() < _TOLERATED:  # they grow with the square of the trace
        limits = trace / np.sqrt(np.maximum(rough / _TOLERATED, 1 / 16))
        return Curvature(flat, False, step + _LASTS, tuple(limits.tolist()))
    points = mean + 2 * np.concatenate((sqrt_cov.T, -sqrt_cov.T))
    rows = bank.observe(np.full(len(points), step), points, seen.variances).rows[:, seen.slots]
    hessians = (rows[: len(mean)] - rows[len(mean) :]) @ sqrt_cov / 4
    variances = (hessians**2).sum(axis=(0, 2, 3)) / seen.sizes / 2
    changes = ((rows - seen.whitened_jacobian) ** 2).sum(axis=3).max(axis=0)
    turns = (changes > _VAGUE**2 * (seen.whitened_jacobian**2).sum(axis=2)).any(axis=1)
    is_vague = (turns & (variances > _SEVERE)).any()
    return Curvature(np.maximum(variances / _TOLERATED, 1.0).tolist(), bool(is_vague))
