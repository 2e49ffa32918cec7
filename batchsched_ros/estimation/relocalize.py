"""A belief from a few readings, by least squares from many starting points.

A filter linearises each reading once, at its mean. Far from the truth that is worthless, and ranges
and bearings may fit several places. So the H starts here each descend to their own minimum.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.channels import Channel
from ..model.sensors import Placed
from ..numerics.linalg import Array, Indices, identity, transposed, triangle
from .belief import Belief
from .inputs import InputHistory
from .smoother import Batch, smoothed

_STARTS = 32
_DRAWN = 12  # of them from the prior; the others lie around the sensors that read
_DESCENTS = 16  # Levenberg-Marquardt iterations
_OUT_OF_VIEW = 4.0  # the cost of a reading from where the sensor should give none
_PLAUSIBLE = 10.0  # a minimum whose cost is within this of the best may be the true one
_APART = 5.0  # standard deviations from the best, beyond which a minimum is another one


class Restart(NamedTuple):
    belief: Belief  # around the best minimum, at the last time
    misfit: float
    rivals: Array  # (r, N): weighted offsets of the other plausible minima

    @property
    def covering(self) -> Belief:
        """``belief``, widened to cover the rivals."""
        mean, sqrt_cov = self.belief
        return Belief(mean, triangle(np.vstack((sqrt_cov.T, self.rivals))).T)


class _Paths(NamedTuple):
    """From the first state mean + sqrt_cov ξ, the T states are about ``base + slopes ξ``."""

    base: Array  # (H, T, N)
    slopes: Array  # (H, T, N, N)
    noise: Array  # (H, T, N, N), a root of the process noise since the first time

    def at(self, xi: Array) -> Array:
        return self.base + (self.slopes @ xi[:, None, :, None])[..., 0]


def restart(
    block: Block, channels: Sequence[Channel], inputs: InputHistory, batch: Batch
) -> Restart:
    """``channels`` are the block's, and the batch's prior is at its first time."""
    slots = np.flatnonzero(~np.isnan(batch.values).any(axis=2).all(axis=0))
    cost = _Cost(block, batch, slots)
    xi = _starts(block, channels, batch)
    for _ in range(1 if block.is_linear else 3):
        paths = _paths(block, inputs, batch, xi)
        xi, costs = _descend(cost, paths, xi)
    costs[0] -= 0.5  # a tie goes to the minimum that the prior's mean leads to
    states, best = paths.at(xi), int(costs.argmin())
    means, sqrt_cov, misfit = smoothed(block, inputs, batch, states[best])
    offsets = block.wrapped(states[:, -1] - states[best, -1])
    distances = np.linalg.norm(offsets @ np.linalg.pinv(sqrt_cov).T, axis=1)
    excess = costs - costs[best]
    rivals = (excess < _PLAUSIBLE) & (distances > _APART)
    weights = np.exp(-excess[rivals] / 4) / np.sqrt(1 + rivals.sum())
    return Restart(
        Belief(block.wrapped(means[-1]), sqrt_cov), misfit, offsets[rivals] * weights[:, None]
    )


class _Cost:
    """Twice the negative log-posterior of ξ. Process noise counts as noise on each reading."""

    def __init__(self, block: Block, batch: Batch, slots: Indices) -> None:
        self._bank = block.bank_of(slots)
        values = np.tile(batch.values[:, slots], (_STARTS, 1, 1))
        self._present, self._values = ~np.isnan(values).any(axis=2), np.nan_to_num(values)
        self._steps, own = np.tile(batch.steps, _STARTS), batch.variances
        self._variances = None if own is None else np.tile(own[:, slots], (_STARTS, 1, 1))

    def __call__(self, paths: _Paths, xi: Array) -> tuple[Array, Array, Array]:
        """The cost (H,), and the normal equations for a step: (H, N, N) and (H, N)."""
        (count, times, n), bank = paths.base.shape, self._bank
        states = paths.at(xi).reshape(-1, n)
        predicted, rows, visible = bank.observe(self._steps, states, self._variances)
        residuals = bank.residuals(self._steps, self._values, predicted, self._variances)
        rows = (rows * self._present[..., None, None]).reshape(count, times, -1, n)
        residuals = (residuals * self._present[..., None]).reshape(count, times, -1)
        sigma = np.sqrt(1 + ((rows @ paths.noise) ** 2).sum(axis=3))
        slopes = (rows @ paths.slopes / sigma[..., None]).reshape(count, -1, n)
        errors = (residuals / sigma).reshape(count, -1)
        costs = (errors**2).sum(axis=1) + (xi**2).sum(axis=1) + 2 * np.log(sigma).sum(axis=(1, 2))
        costs += _OUT_OF_VIEW * (self._present & ~visible).reshape(count, -1).sum(axis=1)
        pull = (errors[:, None] @ slopes)[:, 0] - xi
        return costs, transposed(slopes) @ slopes + identity(n), pull


def _descend(cost: _Cost, paths: _Paths, xi: Array) -> tuple[Array, Array]:
    """Levenberg-Marquardt on all starts at once. Returns where they end, and their costs."""
    xi, damping = xi.copy(), np.full(len(xi), 1e-3)
    costs, curvature, pull = current = cost(paths, xi)
    for _ in range(_DESCENTS):
        damped = curvature * (1 + damping[:, None, None] * identity(xi.shape[1]))
        step = np.linalg.solve(damped, pull[..., None])[..., 0]
        trial = cost(paths, xi + step)
        better = trial[0] < costs
        if np.abs(trial[0] - costs).max() < 0.01:
            break
        xi[better] += step[better]
        for kept, new in zip(current, trial, strict=True):
            kept[better] = new[better]
        damping = np.maximum(damping * np.where(better, 0.1, 10.0), 1e-10)
    return xi, costs


def _paths(block: Block, inputs: InputHistory, batch: Batch, xi: Array) -> _Paths:
    (mean, sqrt_cov), (count, n) = batch.prior, xi.shape
    states = np.empty((count, len(batch.times), n))
    slopes, noise = np.zeros((2, *states.shape, n))
    states[:, 0], slopes[:, 0] = mean + xi @ sqrt_cov.T, sqrt_cov
    for k in range(1, len(batch.times)):
        start, end = (np.full(count, time) for time in batch.times[k - 1 : k + 1])
        A, added, offset = inputs.transitions(block, start, end, states[:, k - 1])
        states[:, k] = (A @ states[:, k - 1, :, None])[..., 0] + offset
        slopes[:, k] = A @ slopes[:, k - 1]
        both = np.concatenate((A @ noise[:, k - 1], added), axis=2)
        noise[:, k] = transposed(triangle(transposed(both)))
    return _Paths(states - (slopes @ xi[:, None, :, None])[..., 0], slopes, noise)


def _starts(block: Block, channels: Sequence[Channel], batch: Batch) -> Array:
    """(H, N) values of ξ. The first is the prior's mean."""
    (mean, sqrt_cov), random = batch.prior, np.random.default_rng(0)
    xi = random.standard_normal((_STARTS, block.size)) * np.resize([0.3, 1, 2], _STARTS)[:, None]
    xi[0] = 0.0
    anchored = [
        (channels[slot], point, batch.values[k, slot])
        for k, slot in np.argwhere(~np.isnan(batch.values).any(axis=2)).tolist()
        if (point := fixed_point(channels[slot])) is not None
    ]
    angles = np.flatnonzero(block.angles)
    for start in range(_DRAWN, _STARTS if anchored else 0):
        channel, point, value = anchored[start % len(anchored)]
        columns = position_columns(block, channel)
        direction = random.standard_normal(len(columns))
        offset = direction / np.linalg.norm(direction) * _distance(channel, value, random)
        wanted = np.append(
            point[: len(columns)] + offset - mean[columns], sqrt_cov[angles] @ xi[start]
        )
        xi[start] = np.linalg.lstsq(sqrt_cov[np.append(columns, angles)], wanted, rcond=None)[0]
    return xi


def _distance(channel: Channel, value: Array, random: np.random.Generator) -> float:
    """How far the target may be from the channel's fixed point."""
    model = channel.model
    if isinstance(model, Placed) and model.reads_range:
        return float(value[0])
    reach = isinstance(model, Placed) and model.max_range
    return (reach or 1000.0) * 10 ** random.uniform(-1 if reach else -3, 0)


def fixed_point(channel: Channel) -> Array | None:
    """Where a sensor stands, or the landmark that it looks at."""
    model = channel.model
    if not isinstance(model, Placed):
        return None
    return model.landmark if model.position is None else model.position


def position_columns(block: Block, channel: Channel) -> list[int]:
    """Where the block has the coordinates that a channel with a fixed point depends on."""
    columns: list[int] = block.layout.columns(channel.states).tolist()
    return columns[:-1] if isinstance(channel.model, Placed) and channel.model.turns else columns
