"""The batch estimator: the state at each time, given the readings of all times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices
from .belief import ANY_SIGMA, Belief
from .innovation import BlockReadings, as_arrays
from .inputs import InputHistory
from .robust import outlier_weights

_ITERATIONS = 4
_CHUNK = 500_000  # numbers in the Jacobians that are evaluated at once


class Update(NamedTuple):
    """The readings of one block that the filter fused at one time."""

    time: float
    readings: BlockReadings
    variance_ratios: dict[int, float]  # by slot, observed over modelled
    mean: Array  # after them


class FilterLog(NamedTuple):
    inputs: InputHistory
    updates: list[list[Update]]  # of each block


class Batch(NamedTuple):
    """What is known of one block over T times."""

    prior: Belief  # at the first
    times: Array  # (T,)
    steps: Indices  # (T,), the nearest of the model's
    values: Array  # (T, c, d), NaN where there is no reading
    variances: Array | None  # (T, c, d)


class Smoothed(NamedTuple):
    means: Array  # (T, N); angles are not wrapped
    sqrt_cov: Array  # at the last time
    misfit: float  # the least-squares cost, which averages the count of the numbers read


class Outliers(NamedTuple):
    """How a robust model weighs its readings."""

    threshold: float
    variance_ratios: Array  # (T, c), observed over modelled
    sizes: Array  # (c,), components of each reading


def smooth(problem: Problem, log: FilterLog, times: Array, means: Sequence[Array]) -> list[Array]:
    """Each block's states (T, N) at the sorted ``times``, given all the readings of ``log``,
    whenever they were taken. The first time is the model's, and ``means`` are the filter's."""
    paths = []
    for block, updates, filtered in zip(problem.blocks, log.updates, means, strict=True):
        stamps = np.array([update.time for update in updates])
        knots = np.sort(np.append(times, stamps))
        knots = knots[np.diff(knots, prepend=-np.inf) > MIN_GAP / 2]
        wanted, read = (knots.searchsorted(each, "right") - 1 for each in (times, stamps))
        guess = np.empty((len(knots), block.size))
        ratios = np.ones((len(knots), len(block.channels)))
        guess[wanted] = filtered
        readings: list[BlockReadings] = [{}] * len(knots)
        for k, update in zip(read.tolist(), updates, strict=True):
            readings[k], guess[k] = update.readings, update.mean
            ratios[k, list(update.variance_ratios)] = list(update.variance_ratios.values())
        batch = batch_of(problem, block, Belief(*block.prior), knots, readings)
        outliers = None
        if problem.robust:
            sizes = np.array([problem.channels[index].size for index in block.channels.tolist()])
            outliers = Outliers(problem.robust.threshold, ratios, sizes)
        paths.append(smoothed(block, log.inputs, batch, guess, outliers).means[wanted])
    return paths


def batch_of(
    problem: Problem, block: Block, prior: Belief, times: Array, readings: Sequence[BlockReadings]
) -> Batch:
    values, variances = np.full((2, len(times), *block.bank.shape[:2]), np.nan)
    for k, each in enumerate(readings):
        if each:
            values[k], own = as_arrays(each, block.bank.shape[:2])
            variances[k] = np.nan if own is None else own
    steps = np.array([problem.horizon.nearest(time) for time in times.tolist()])
    given = None if np.isnan(variances).all() else variances
    return Batch(prior, times, steps, values, given)


def smoothed(
    block: Block, inputs: InputHistory, batch: Batch, guess: Array, outliers: Outliers | None = None
) -> Smoothed:
    """Gauss-Newton from the path ``guess`` (T, N). Each iteration is a linear smoother of the
    offsets from that path."""
    starts = np.append(batch.times[0], batch.times[:-1])
    is_exact = block.is_linear and block.bank.is_linear and not outliers
    for _ in range(1 if is_exact else _ITERATIONS):
        before = np.vstack((batch.prior.mean, guess[:-1]))
        A, noise, offsets = inputs.transitions(block, starts, batch.times, before)
        offsets = block.wrapped((A @ before[..., None])[..., 0] + offsets - guess)
        at, slots, rows, residuals = _linearised(block, batch, guess)
        if outliers:
            weights = outliers.variance_ratios[at, slots] ** -1.0
            distances = np.sqrt(weights * (residuals**2).sum(axis=1) / outliers.sizes[slots])
            scale = np.sqrt(weights * outlier_weights(distances, outliers.threshold))[:, None]
            rows, residuals = rows * scale[..., None], residuals * scale
        ends = np.searchsorted(at, np.arange(len(guess)), side="right") * rows.shape[1]
        rows = rows.reshape(-1, block.size)
        shifts, sqrt_cov, misfit = compiled.smoothed_means(
            batch.prior.sqrt_cov, A, noise, offsets, rows, residuals.ravel(), ends, ANY_SIGMA
        )
        guess = guess + shifts
    return Smoothed(guess, sqrt_cov, misfit)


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
