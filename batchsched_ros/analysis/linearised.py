"""A recording as a linear system about a trajectory, for the filters that a fit runs many times.

The state is the departure of n states from the trajectory, followed by b sensor biases. Shapes: T
steps and R scalar readings, which are whitened by the noise that the model gives them.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..model.bias import Bias
from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..model.transition import Transition
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, Mask, squared
from ..simulation.recording import ReadingLog, Recording
from .levels import Levels, noise_parts

_MOST_RUNS = 8
_FAR = 5.0  # standard deviations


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


class Estimates(NamedTuple):
    """Each (T, n)."""

    means: Array
    variances: Array
    smoothed_means: Array
    smoothed_variances: Array


def _arrays(moves: Moves, readings: ScalarReadings) -> tuple[Any, ...]:
    return (*map(_rows, moves[:2]), *moves[2:], readings.counts.astype(np.int64), *readings[1:])


def _rows(stack: Array) -> Array:
    return stack.reshape(len(stack) * stack.shape[1], -1)


def innovation_loss(
    moves: Moves, readings: ScalarReadings, threshold: float
) -> tuple[float, Gradient]:
    """The negative log-likelihood of a robust filter's innovations, up to a constant.

    An innovation is Gaussian up to ``threshold`` standard deviations. Beyond, its density falls
    as a power, which is what the filter's outlier weights imply.
    """
    loss, (by_Q, *rest) = compiled.likelihood(*_arrays(moves, readings), threshold)
    return loss, Gradient(by_Q.reshape(moves.Q.shape), *rest)


def estimates(moves: Moves, readings: ScalarReadings, threshold: float) -> Estimates:
    return Estimates(*compiled.fit_estimates(*_arrays(moves, readings), threshold))


def innovations(
    moves: Moves, readings: ScalarReadings, threshold: float, pushes: Array, effects: Array
) -> tuple[Array, Array, Array]:
    """The innovations (R,), their variances (R,), and (R, p) how p parameters lower them.

    The parameters add ``effects`` (R, p) to the predicted readings, and the first q of them add
    ``pushes`` (T, n, q) to the moves.
    """
    arrays = _arrays(moves, readings)
    return compiled.fit_innovations(
        *arrays, threshold, pushes.reshape(len(arrays[0]), pushes.shape[2]), effects
    )


class Trajectory(NamedTuple):
    """Of one block, with its calibration. Angles are unwrapped."""

    times: Array
    states: Array
    jumps: tuple[tuple[float, Array], ...] = ()  # when and how far it moved with no model for it

    def at(self, times: Array) -> Array:
        return np.column_stack([np.interp(times, self.times, each) for each in self.states.T])


class Scalars(NamedTuple):
    """The components of a block's readings, in the order of their times."""

    steps: Indices
    readings: Indices  # counts up with each whole reading
    slots: Indices
    components: Indices
    rows: Array  # (R, n)
    residuals: Array
    whitener: Array  # (R, d), its row of R^(-1/2)
    predicted: Array  # (R,), the reading's first component
    reported: Array  # (R,), its own variance over the model's; NaN if it has none that counts


class Linearisation:
    """A model and a recording, with each reading at the time that it describes."""

    def __init__(self, problem: Problem, recording: Recording, log: ReadingLog) -> None:
        """``log`` has those of the recording's readings that count."""
        self.problem, self.recording = problem, recording
        sensors = tuple(replace(sensor, bias=None) for sensor in problem.sensors)
        self.plain = recording.retimed(replace(problem, sensors=sensors))
        self.inputs = recording.input_history(self.plain)
        delays = np.array([sensor.delay for sensor in problem.sensors])
        log = log._replace(times=log.times - delays[problem.channel_sensors[log.channels]])
        order = log.times.argsort(kind="stable")
        self.log = log.where(order[log.times[order] > recording.times[0] - MIN_GAP / 2])

    def with_dynamics(self, changes: Sequence[dict[str, Any]]) -> tuple[Block, ...]:
        """The blocks, with these attributes of each target's dynamics replaced."""
        pairs = zip(self.plain.targets, changes, strict=True)
        targets = tuple(replace(t, dynamics=replace(t.dynamics, **new)) for t, new in pairs)
        return replace(self.plain, targets=targets).blocks

    @cached_property
    def with_calibration(self) -> tuple[Block, ...]:
        """The blocks with a state for the scale and the bias of every input."""
        return self.with_dynamics(
            [
                {
                    key: Bias(np.ones(dynamics.input_size), mean=given.mean if given else None)
                    for key, given in (
                        ("input_scale", dynamics.input_scale),
                        ("input_bias", dynamics.input_bias),
                    )
                    if dynamics.input_size
                }
                for dynamics in (target.dynamics for target in self.problem.targets)
            ]
        )

    @cached_property
    def by_noise_part(self) -> list[tuple[Block, ...]]:
        """The blocks with none of the process noise, and then with each part of it alone."""
        parts = [noise_parts(target.dynamics) for target in self.problem.targets]
        return [
            self.with_dynamics(
                [{"Q": each[i] if 0 <= i < len(each) else 0 * each[0]} for each in parts]
            )
            for i in range(-1, max(map(len, parts)))
        ]


class LinearisedBlock:
    def __init__(self, whole: Linearisation, index: int, trajectory: Trajectory) -> None:
        problem, block = whole.problem, whole.plain.blocks[index]
        self.whole, self.index, self.block = whole, index, block
        log = whole.log.where(np.isin(whole.log.channels, block.channels))
        times = np.union1d(whole.recording.times, log.times)
        self.times = times[np.diff(times, prepend=-np.inf) >= MIN_GAP / 2]
        self.path = path = trajectory.at(self.times)
        self.owners = np.empty(block.size, np.intp)  # the target of each state
        for target in block.targets:
            self.owners[block.layout.moving_with(target)] = target

        none, *parts = (blocks[index] for blocks in whole.by_noise_part)
        moves = [self.moves_of(part, path) for part in parts]
        (mean, root), (A, _, offset) = block.prior, moves[0]
        self.A = np.concatenate((0 * root[None], A))
        reached = (A @ path[:-1, :, None])[..., 0] + offset
        self.offset = block.wrapped(np.vstack((mean, reached)) - path)
        self.changes = block.wrapped(reached - path[:-1])  # that the dynamics expect
        # (T, n, parts + 1, n). The first holds what no level scales: the prior, drift, dropouts.
        self.noises = np.zeros((len(path), block.size, len(parts) + 1, block.size))
        self.noises[0, :, 0] = squared(root)
        if len(block.inputs):
            self.noises[1:, :, 0] = squared(self.moves_of(none, path).noise)
        for at, move in enumerate(moves, 1):
            self.noises[1:, :, at] = squared(move.noise) - self.noises[1:, :, 0]

        for time, jump in trajectory.jumps:
            self.noises[self.times[:-1].searchsorted(time - MIN_GAP / 2), :, 0] += np.diag(jump**2)

        self.scalars = self._scalars(log)
        self.sensors = block.sensors[self.scalars.slots]  # (R,)
        floors = [problem.sensors[i].reported_variance == "at_least_sigma" for i in block.sensors]
        self.has_floor = np.array(floors)[self.scalars.slots] | np.isnan(self.scalars.reported)

    def moves_of(self, block: Block, path: Array) -> Transition:
        return self.whole.inputs.transitions(block, self.times[:-1], self.times[1:], path[:-1])

    def _scalars(self, log: ReadingLog) -> Scalars:
        problem, pieces = self.whole.problem, []
        steps = self.times.searchsorted(log.times + MIN_GAP / 2) - 1
        for slot, index in enumerate(self.block.channels.tolist()):
            channel, bank = problem.channels[index], self.block.bank_of([slot])
            at = np.flatnonzero(
                (log.channels == index) & ~bank.impossible(log.values[:, None])[:, 0]
            )
            d, rows_of, values = channel.size, log.steps[at], log.values[at, None]
            if channel.bias:
                values[..., :d] -= channel.bias.moments()[0]
            predicted, rows, _ = bank.observe(rows_of, self.path[steps[at]])
            noise = np.broadcast_to(bank.noise_roots(rows_of)[:, 0, :d, :d], (len(at), d, d))
            reported = log.variances[at, :d] * channel.variance_factor / (noise**2).sum(axis=2)
            counts = (reported > 0) & (channel.reported_variance != "ignore")
            whitener = np.zeros((len(at), d, bank.shape[1]))
            whitener[..., :d] = np.linalg.inv(noise if bank.varies else noise[:1])
            pieces.append(
                Scalars(
                    steps[at].repeat(d),
                    at.repeat(d),
                    np.full(len(at) * d, slot),
                    np.tile(np.arange(d), len(at)),
                    rows[:, 0, :d].reshape(-1, self.block.size),
                    bank.residuals(rows_of, values, predicted)[:, 0, :d].ravel(),
                    whitener.reshape(-1, bank.shape[1]),
                    predicted[:, 0, 0].repeat(d),
                    np.where(counts, reported, np.nan).ravel(),
                )
            )
        each: list[Any] = [np.concatenate(parts) for parts in zip(*pieces, strict=True)]
        order = each[1].argsort(kind="stable")
        each[1] = np.unique(each[1], return_inverse=True)[1]
        return Scalars(*(part[order] for part in each))

    def lost_since(self, time: float) -> float:
        """From when on some channel's readings were all far from the path, until ``time``."""
        scalars, since = self.scalars, time
        times = self.times[scalars.steps]
        far = np.bincount(scalars.readings, np.abs(scalars.residuals) > _FAR)[scalars.readings] > 0
        for slot in np.unique(scalars.slots):
            own = (scalars.slots == slot) & (times < time - MIN_GAP / 2)
            last = times[own & ~far].max(initial=-np.inf)
            since = times[own & (times > last)].min(initial=since)
        return since

    def thinned(self, every: int, among: Mask | None = None) -> list[Indices]:
        """The scalars of runs that each have one in ``every`` readings, and none in common. There
        are as many runs as cost about as much as one with all the readings."""
        readings, steps = self.scalars.readings, self.scalars.steps
        groups = np.random.default_rng(0).random((readings[-1] // every + 1, every))
        runs = groups.argsort(axis=1).ravel()[readings]
        if among is not None:
            runs[~among] = -1
        count = round(len(np.unique(steps)) / max(len(np.unique(steps[runs == 0])), 1))
        each = (np.flatnonzero(runs == run) for run in range(min(count, every, _MOST_RUNS)))
        return [run for run in each if len(run)]

    @cached_property
    def readings_per_step(self) -> int:
        return round((self.scalars.readings[-1] + 1) / len(np.unique(self.scalars.steps)))


class Runs:
    """Runs of the filter over some of a block's scalars, one after the other as one system.

    They have steps only where they have readings, unless ``at_all_steps``. ``pushes`` (T, n, q)
    are the effects of parameters on the moves.
    """

    def __init__(
        self,
        block: LinearisedBlock,
        runs: Sequence[Indices],
        pushes: Array | None = None,
        *,
        at_all_steps: bool = False,
    ) -> None:
        self.block, self.picks = block, np.concatenate(runs)
        n, steps = block.block.size, block.scalars.steps
        stops = [
            np.arange(len(block.times)) if at_all_steps else np.unique(steps[run]) for run in runs
        ]
        offsets = block.offset[..., None]
        offsets = offsets if pushes is None else np.concatenate((offsets, pushes), axis=2)
        arrays = _rows(block.A), _rows(block.noises), _rows(offsets)
        joined = zip(
            *(compiled.joined_moves(*arrays, at.astype(np.int64)) for at in stops), strict=True
        )
        A, noises, offsets = (np.concatenate(each) for each in joined)
        self._A, offsets = A.reshape(-1, n, n), offsets.reshape(-1, n, offsets.shape[1])
        self._noises = (
            noises.reshape(len(self._A), n, -1, n)
            .transpose(1, 2, 0, 3)
            .reshape(n, -1, len(self._A) * n)
        )
        self._offset, self.pushes = offsets[..., 0].copy(), offsets[..., 1:].copy()
        self._gaps = np.concatenate([np.diff(block.times[at], prepend=-np.inf) for at in stops])
        counts = (
            np.bincount(steps[run], minlength=len(block.times))[at]
            for run, at in zip(runs, stops, strict=True)
        )
        self._counts = np.concatenate(list(counts))
        self.scalars = Scalars(*(part[self.picks] for part in block.scalars))
        self._at = block.sensors[self.picks], self.scalars.components  # places in the levels
        self._has_floor = block.has_floor[self.picks]
        self._rows: tuple[bytes, Array, tuple[Indices, Indices]] | None = None

    def system(self, levels: Levels) -> tuple[Moves, ScalarReadings]:
        rows, biases = self._with_biases(levels)
        n = len(self._noises)
        Q = (self._factors(levels)[:, None] @ self._noises).reshape(n, -1, n).swapaxes(0, 1)
        log_decay = self._log_decay(levels, biases)
        bias_noise = -np.expm1(2 * log_decay) * np.exp(2 * levels.bias[biases])
        moves = Moves(self._A, np.ascontiguousarray(Q), self._offset, np.exp(log_decay), bias_noise)
        variances = np.fmax(*self._variances(levels))
        return moves, ScalarReadings(self._counts, rows, self.scalars.residuals, variances)

    def loss(self, levels: Levels, threshold: float, gradient: Levels, weight: float) -> float:
        """``weight`` times the negative log-likelihood. Adds its slopes to ``gradient``."""
        (moves, readings), biases = self.system(levels), self._with_biases(levels)[1]
        loss, by = innovation_loss(moves, readings, threshold)
        by_Q = by.Q.swapaxes(0, 1).reshape(len(self._noises), -1, 1)
        by_factor = self._factors(levels) * (self._noises @ by_Q)[..., 0]
        np.add.at(gradient.process, self.block.owners, 2 * weight * by_factor[:, 1:])
        places = np.ravel_multi_index(self._at, levels.noise.shape)
        by_noise, is_modelled = (
            2 * weight * readings.variances * by.variances,
            readings.variances == self._variances(levels)[0],
        )
        for level, counts in ((gradient.noise, is_modelled), (gradient.reported, ~is_modelled)):
            level += np.bincount(places, by_noise * counts, level.size).reshape(level.shape)
        np.add.at(
            gradient.bias, biases, 2 * weight * (by.bias_noise * moves.bias_noise).sum(axis=0)
        )
        kept = np.exp(2 * levels.bias[biases]) - moves.bias_noise
        by_log_decay = (by.log_decay - 2 * by.bias_noise * kept) * self._log_decay(levels, biases)
        np.add.at(gradient.time_constant, biases, -weight * by_log_decay.sum(axis=0))
        return weight * loss

    def _factors(self, levels: Levels) -> Array:
        """(n, parts + 1), on the rows of each part of the noise."""
        return np.exp(
            2 * np.hstack((np.zeros((len(self._noises), 1)), levels.process[self.block.owners]))
        )

    def _variances(self, levels: Levels) -> tuple[Array, Array]:
        """(R,) each: the model's where it counts, and the readings' own."""
        modelled = np.exp(2 * levels.noise)[self._at] * self._has_floor
        return modelled, self.scalars.reported * np.exp(2 * levels.reported)[self._at]

    def _log_decay(self, levels: Levels, biases: tuple[Indices, Indices]) -> Array:
        rates = np.maximum(np.exp(-levels.time_constant[biases]), 1e-300)
        return np.maximum(-self._gaps[:, None] * rates, -300.0)

    def _with_biases(self, levels: Levels) -> tuple[Array, tuple[Indices, Indices]]:
        """The rows with a column for each bias state, and those states' places in the levels."""
        sensors, scalars = self.block.block.sensors, self.scalars
        biased: Mask = np.isfinite(levels.bias[sensors])
        if self._rows is None or self._rows[0] != biased.tobytes():
            read = np.bincount(scalars.slots, minlength=len(sensors)) > 0
            slots, components = np.nonzero(biased & read[:, None])
            columns = scalars.whitener[:, components] * (scalars.slots[:, None] == slots)
            rows = np.ascontiguousarray(np.hstack((scalars.rows, columns)))
            self._rows = biased.tobytes(), rows, (sensors[slots], components)
        return self._rows[1:]
