"""The likelihood of a recording, made linear about a path, as a function of the noise levels.

The state is n of the user's, followed by b biases. Shapes: T steps and R scalar readings.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MAX_NUMBERS
from ..model.transition import Transition
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, Mask, squared
from ..simulation.recording import Recording
from .levels import Levels, LevelSpace, noise_parts


class Moves(NamedTuple):
    """Into each step. The state starts at exactly zero, so the first move is the prior."""

    A: Array  # (T, n, n)
    Q: Array  # (T, n, n), the covariance that the move adds
    offset: Array  # (T, n)
    decay: Array  # (T, b), the factor on each bias
    bias_noise: Array  # (T, b), the variance that is added to it


class ScalarReadings(NamedTuple):
    """value = row · state + independent noise, in the order of the steps."""

    counts: Indices  # (T,), how many each step has
    rows: Array  # (R, n + b)
    values: Array  # (R,)
    variances: Array  # (R,)


class Gradient(NamedTuple):
    Q: Array
    log_decay: Array
    bias_noise: Array
    values: Array
    variances: Array


def innovation_loss(
    moves: Moves, readings: ScalarReadings, threshold: float
) -> tuple[float, Gradient]:
    """The negative log-likelihood of a robust filter's innovations, up to a constant.

    An innovation is Gaussian up to ``threshold`` standard deviations. Beyond, its density falls
    as a power, which is what the filter's outlier weights imply.
    """
    A, Q = (stack.reshape(-1, stack.shape[-1]) for stack in moves[:2])
    counts = readings.counts.astype(np.int64)
    loss, (by_Q, *rest) = compiled.likelihood(A, Q, *moves[2:], counts, *readings[1:], threshold)
    return loss, Gradient(by_Q.reshape(moves.Q.shape), *rest)


def linearise(
    problem: Problem, recording: Recording, path: Array, space: LevelSpace
) -> list["LinearisedBlock"]:
    """``path`` (T, n) has the states at the recording's rows."""
    plain = replace(problem, sensors=tuple(replace(s, bias=None) for s in problem.sensors))
    plain = recording.retimed(plain)
    times, inputs = recording.times, recording.input_history(plain)
    by_part = [_with_noise_part(plain, part).blocks for part in range(space.parts)]
    blocks = []
    for block, *parts in zip(plain.blocks, *by_part, strict=True):
        if len(block.channels):
            own = path[:, block.states]
            moves = [inputs.transitions(part, times[:-1], times[1:], own[:-1]) for part in parts]
            blocks.append(LinearisedBlock(plain, block, moves, recording, own, space))
    return blocks


def _with_noise_part(problem: Problem, part: int) -> Problem:
    """With only one part of each target's process noise."""
    targets = []
    for target in problem.targets:
        parts = noise_parts(target.dynamics)
        Q = parts[part] if part < len(parts) else 0 * parts[0]
        targets.append(replace(target, dynamics=replace(target.dynamics, Q=Q)))
    return replace(problem, targets=tuple(targets))


class LinearisedBlock:
    """Its state is the departure from the path. Readings are whitened by their modelled noise.

    ``moves`` are the stacks of moves between the rows, each with one part of the process noise.
    """

    def __init__(
        self,
        problem: Problem,
        block: Block,
        moves: list[Transition],
        recording: Recording,
        path: Array,
        space: LevelSpace,
    ) -> None:
        self._space, self._gaps = space, np.diff(recording.times, prepend=-np.inf)
        self._owners = np.repeat(block.targets, [problem.targets[t].size for t in block.targets])
        (mean, root), A = block.prior, moves[0].A
        reached = (A @ path[:-1, :, None])[..., 0] + moves[0].offset
        self._A, self._prior = np.concatenate((0 * root[None], A)), squared(root)
        self._offset = block.wrapped(np.vstack((mean, reached)) - path)
        self._noises = np.array([squared(move.noise) for move in moves])  # (parts, T - 1, n, n)

        values = recording.values[:, block.channels]
        sizes = np.array([problem.channels[channel].size for channel in block.channels])
        self._is_real = np.arange(problem.reading_size) < sizes[:, None]  # (c, d), not padding
        usable = ~(np.isnan(values).any(axis=2) | block.bank.impossible(values))
        used = usable[..., None] & self._is_real
        steps, self._channels, components = np.nonzero(used)
        self._sensors, self._block_sensors = block.sensors[self._channels], block.sensors
        self._at = (self._sensors, components)  # each scalar reading's place in the levels
        self._counts = np.bincount(steps, minlength=len(path))
        own = None if recording.variances is None else recording.variances[:, block.channels]
        self._has_own_variance = np.zeros(len(steps), bool) if own is None else (own > 0)[used]
        self._rows, self._residuals, self._whitener = _observed(
            block, path, np.nan_to_num(values), own, used
        )
        self._measured = self._whitener[:, 0] * values[steps, self._channels, 0]
        self._readings: tuple[bytes, Array, tuple[Array, Array]] | None = None

    def reading_counts(self) -> Array:
        """(m, d): how many of each component of each sensor it holds."""
        counts = np.zeros(self._space.bias_sigma.shape)
        np.add.at(counts, self._at, 1)
        return counts

    def loss(self, levels: Levels, biased: Mask, threshold: float, gradient: Levels) -> float:
        """The negative log-likelihood, with the sensors ``biased`` (m,). Adds to ``gradient``."""
        rows, biases = self._with_biases(biased)
        factors = np.exp(2 * levels.process[self._owners]).T  # (parts, n)
        Q = np.concatenate((self._prior[None], np.einsum("pi,pkij->kij", factors, self._noises)))
        bias_variance = (self._space.bias_sigma * np.exp(levels.bias))[biases] ** 2
        slowness = (self._space.time_constant * np.exp(levels.time_constant))[biases]
        log_decay = np.maximum(-self._gaps[:, None] / slowness, -700.0)
        bias_noise = -np.expm1(2 * log_decay) * bias_variance
        variances = np.where(self._has_own_variance, 1.0, np.exp(2 * levels.noise[self._at]))
        # A reading is divided by its scale, so the model's rows hold for any scale.
        log_scale = levels.scale[self._at]
        values = self._residuals + np.expm1(-log_scale) * self._measured
        loss, by = innovation_loss(
            Moves(self._A, Q, self._offset, np.exp(log_decay), bias_noise),
            ScalarReadings(self._counts, rows, values, variances),
            threshold,
        )
        by_factor = np.einsum("kij,pkij->pi", by.Q[1:], self._noises)
        np.add.at(gradient.process, self._owners, (2 * factors * by_factor).T)
        np.add.at(gradient.noise, self._at, 2 * variances * by.variances * ~self._has_own_variance)
        np.add.at(gradient.scale, self._at, 1 - by.values * np.exp(-log_scale) * self._measured)
        np.add.at(gradient.bias, biases, 2 * (by.bias_noise * bias_noise).sum(axis=0))
        by_log_decay = by.log_decay - 2 * by.bias_noise * (bias_variance - bias_noise)
        np.add.at(gradient.time_constant, biases, -(by_log_decay * log_decay).sum(axis=0))
        return loss + float(log_scale.sum())

    def _with_biases(self, biased: Mask) -> tuple[Array, tuple[Array, Array]]:
        """The rows with a column for each bias state, and those states' places in the levels."""
        if self._readings is None or self._readings[0] != biased.tobytes():
            channels, components = np.nonzero(biased[self._block_sensors, None] & self._is_real)
            columns = self._whitener[:, components] * (self._channels[:, None] == channels)
            rows = np.ascontiguousarray(np.hstack((self._rows, columns)))
            self._readings = biased.tobytes(), rows, (self._block_sensors[channels], components)
        return self._readings[1:]


def _observed(
    block: Block, path: Array, values: Array, variances: Array | None, used: Mask
) -> list[Array]:
    """For each ``used`` component: its row (R, n), its residual, and its row of R^(-1/2) (R, d)."""
    bank, pieces = block.bank, []
    chunk = max(MAX_NUMBERS // int(np.prod(bank.shape)), 1)
    for steps in np.split(np.arange(len(path)), range(chunk, len(path), chunk)):
        own, wanted = None if variances is None else variances[steps], used[steps]
        predicted, rows, _ = bank.observe(steps, path[steps], own)
        zero, units = np.zeros(predicted.shape), np.eye(bank.shape[1])
        whitener = [bank.residuals(steps, zero + unit, zero, own)[wanted] for unit in units]
        residuals = bank.residuals(steps, values[steps], predicted, own)
        pieces.append((rows[wanted], residuals[wanted], np.column_stack(whitener)))
    return [np.concatenate(each) for each in zip(*pieces, strict=True)]
