"""The readings of one time, and how they compare with a state."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..numerics.linalg import Array

Readings = Mapping[int, Array]  # by the channel's index


class Reading(NamedTuple):
    value: Array
    variance: Array | None = None  # its own; NaN is the model's


BlockReadings = Mapping[int, Reading]  # by the channel's slot in its block


class Innovations(NamedTuple):
    slots: list[int]
    rows: Array  # (p, d, n), whitened
    residuals: Array  # (p, d), in standard deviations of the modelled noise
    sizes: list[int]  # components of each reading
    variances: Array | None  # (c, d), the readings' own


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


def compare(block: Block, step: int, readings: BlockReadings, state: Array) -> Innovations:
    """Linearise the channels that read at ``state``."""
    bank, steps, slots = block.bank, np.array([step]), sorted(readings)
    measured, variances = as_arrays(readings, bank.shape[:2])
    values, rows, _ = bank.observe(steps, state[None], variances)
    residuals = bank.residuals(steps, measured, values, variances)
    at, sizes = np.array(slots), [len(readings[slot].value) for slot in slots]
    return Innovations(slots, rows[0].take(at, 0), residuals[0].take(at, 0), sizes, variances)


def far_off(seen: Innovations, squares: list[float], limit: float) -> list[int]:
    """Which of ``seen`` are over ``limit`` standard deviations off, by their rᵀ S⁻¹ r."""
    return [at for at, square in enumerate(squares) if square > seen.sizes[at] * limit**2]


def outlier_weights(distances: Array, threshold: float) -> Array:
    """The weights of a Gaussian with power-law tails: 1 up to the threshold, and never zero."""
    return (threshold / np.minimum(np.maximum(distances, threshold), 1e12)) ** 2
