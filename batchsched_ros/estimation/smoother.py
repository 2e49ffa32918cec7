"""The batch estimator: the state at each time, given the readings of all times."""

from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..numerics.linalg import Array, Indices
from . import kernel
from .belief import Belief
from .innovation import outlier_weights
from .inputs import InputHistory

_ITERATIONS = 4
_CHUNK = 500_000  # numbers in the Jacobians that are evaluated at once


class Batch(NamedTuple):
    """What is known of one block over T times."""

    start: float
    prior: Belief  # at `start`
    times: Array  # (T,)
    steps: Indices  # (T,), the nearest of the model's
    values: Array  # (T, c, d), NaN where there is no reading
    variances: Array | None  # (T, c, d)


class Smoothed(NamedTuple):
    means: Array  # (T, N); angles are not wrapped
    root: Array  # at the last time
    misfit: float  # the least-squares cost, which averages the count of the numbers read


class Outliers(NamedTuple):
    """How a robust model weighs its readings."""

    threshold: float
    noise_ratios: Array  # (T, c), observed over modelled standard deviation
    sizes: Array  # (c,), components of each reading


def smoothed(
    block: Block, inputs: InputHistory, batch: Batch, guess: Array, outliers: Outliers | None = None
) -> Smoothed:
    """Gauss-Newton from the path ``guess`` (T, N). Each iteration is a linear smoother of the
    offsets from that path."""
    starts = np.append(batch.start, batch.times[:-1])
    is_exact = block.is_linear and block.bank.is_linear and not outliers
    for _ in range(1 if is_exact else _ITERATIONS):
        before = np.vstack((batch.prior.mean, guess[:-1]))
        A, noise, offsets = inputs.transitions(block, starts, batch.times, before)
        offsets = block.wrapped((A @ before[..., None])[..., 0] + offsets - guess)
        at, slots, rows, residuals = _linearised(block, batch, guess)
        if outliers:
            weights = outliers.noise_ratios[at, slots] ** -2.0
            distances = np.sqrt(weights * (residuals**2).sum(axis=1) / outliers.sizes[slots])
            scale = np.sqrt(weights * outlier_weights(distances, outliers.threshold))[:, None]
            rows, residuals = rows * scale[..., None], residuals * scale
        ends = np.searchsorted(at, np.arange(len(guess)), side="right") * rows.shape[1]
        shifts, root, misfit = kernel.smoothed_means(
            batch.prior.root,
            A,
            noise,
            offsets,
            rows.reshape(-1, block.size),
            residuals.ravel(),
            ends,
        )
        guess = guess + shifts
    return Smoothed(guess, root, misfit)


def _linearised(block: Block, batch: Batch, path: Array) -> list[Array]:
    """For all R readings in order: the time's index and the slot (R,), the whitened rows (R, d, N)
    and the residuals (R, d)."""
    bank, parts = block.bank, []
    present = np.asarray(~np.isnan(batch.values).any(axis=2))
    chunks = min(len(path), 1 + batch.values.size * block.size // _CHUNK)
    for chunk in np.array_split(np.arange(len(path)), chunks):
        steps, own = batch.steps[chunk], None if batch.variances is None else batch.variances[chunk]
        predicted, rows, _ = bank.observe(steps, path[chunk], own)
        residuals = bank.residuals(steps, np.nan_to_num(batch.values[chunk]), predicted, own)
        at, slots = np.nonzero(present[chunk])
        parts.append((chunk[at], slots, rows[at, slots], residuals[at, slots]))
    return [np.concatenate(part) for part in zip(*parts, strict=True)]
