"""The known input over time, such as a robot's speed and turn rate, and the motion under it."""

from functools import reduce

import numpy as np

from ..model.block import Block
from ..model.sizes import MAX_SIGMA, MIN_GAP
from ..model.transition import Path, Transition
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, Mask, transposed, triangle
from .belief import Belief

_MOST_NUMBERS = 500_000  # in the moves that are evaluated at once


class InputHistory:
    """Samples of the input, each held until the next. They may be added in any order.

    A NaN in a sample leaves that entry as it was. Before its first sample an entry is the model's,
    unless it is ``backdated``: finding a topic's publisher takes a while, and a robot that stood
    meanwhile must not be taken to have driven as the model expects.
    """

    def __init__(self, default: Array, backdated: Mask | None = None) -> None:
        self._default = default
        self._unheard = np.zeros(len(default), bool) if backdated is None else backdated.copy()
        # Row 0 stands for all time before the first sample. There is room after `_count` rows.
        self._times = np.array([-np.inf])
        self._given, self._held = np.full((2, 1, len(default)), np.nan)
        self._count = self._filled = 1  # rows in all, and those of `_held` that are up to date

    @property
    def times(self) -> Array:
        return self._times[1 : self._count]

    def add(self, time: float, values: Array) -> float:
        return self.extend(np.array([time]), np.array([values]))

    def extend(self, times: Array, values: Array) -> float:
        """Add the samples ``values`` (U, p). Returns the time from which the input has changed."""
        changed, count = float(times.min(initial=np.inf)), self._count + len(times)
        if count > len(self._times):
            self._keep_rows(np.minimum(np.arange(2 * count), self._count - 1))
        first = self._row(changed) + 1
        self._times[self._count : count], self._given[self._count : count] = times, values
        order = first + self._times[first:count].argsort(kind="stable")
        self._times[first:count], self._given[first:count] = self._times[order], self._given[order]
        self._count, self._filled = count, min(self._filled, first)
        for entry in self._unheard.nonzero()[0]:
            if len(heard := values[~np.isnan(values[:, entry]), entry]):
                self._held[0, entry], self._unheard[entry] = heard[0], False
                self._filled, changed = 1, -np.inf
        return changed

    def forget_before(self, time: float) -> None:
        if (first := self._row(time) - 1) > self._count // 2:
            self._fill()
            self._keep_rows(np.arange(first, self._count))
            self._count = self._filled = self._count - first
            self._times[0] = -np.inf

    def at(self, time: float) -> Array | None:
        """The input that holds from ``time`` on, or None before the first sample."""
        if not (row := self._row(time + MIN_GAP / 2)):
            return None
        self._fill()
        return np.where(np.isnan(self._held[row]), self._default, self._held[row])

    def _row(self, time: float) -> int:
        return int(self.times.searchsorted(time, "right"))

    def _keep_rows(self, rows: Indices) -> None:
        self._times, self._given, self._held = (
            self._times[rows],
            self._given[rows],
            self._held[rows],
        )

    def _fill(self) -> None:
        """Work out what holds after each new sample."""
        if self._filled < self._count:
            span = slice(self._filled - 1, self._count)
            given = self._given[span].copy()
            given[0] = self._held[span.start]
            last = np.maximum.accumulate(np.arange(len(given))[:, None] * ~np.isnan(given))
            self._held[span] = given[last, np.arange(given.shape[1])]
            self._filled = self._count

    def drives(self, block: Block) -> bool:
        return self._count > 1 and len(block.inputs) > 0

    def predict_one(self, block: Block, belief: Belief, start: float, end: float) -> Belief:
        if self.drives(block):
            means, sqrt_covs = self.predict(block, belief, start, np.array([end]))
            return Belief(means[0], sqrt_covs[0])
        mean, sqrt_cov = belief.predict(block.transition(start, end, belief.mean))
        return Belief(block.wrapped(mean), sqrt_cov)

    def predict(
        self, block: Block, belief: Belief, start: float, times: Array
    ) -> tuple[Array, Array]:
        """The means (T, N) and square roots of the covariances (T, N, N) at the sorted ``times``,
        from ``belief`` at ``start``."""
        knots, ends = self._knots(block, start, times)
        means, sqrt_covs = [belief.mean[None]], belief.sqrt_cov[None]
        found, size = [], max(_MOST_NUMBERS // block.size**2, 1)
        for first in range(0, len(knots) - 1, size):
            path = self._path(block, knots[first : first + size + 1], means[-1][-1])
            wanted = ends if len(knots) <= size else ends[(first < ends) & (ends <= first + size)]
            stops = np.append(wanted - first, len(path.means) - 1)
            sqrt_covs = compiled.predict_along(sqrt_covs[-1], path.A, path.noise, stops, MAX_SIGMA)
            means.append(path.means[stops])
            found.append((means[-1][:-1], sqrt_covs[:-1]))
        mean, sqrt_cov = (
            found[0] if len(found) == 1 else map(np.concatenate, zip(*found, strict=True))
        )
        return block.wrapped(mean), sqrt_cov

    def transition(self, block: Block, start: float, end: float, mean: Array) -> Transition:
        """The move of ``block`` under the samples, linearised along the path from ``mean``."""
        if not self.drives(block):
            return block.transition(start, end, mean)
        means, A, noise = self._path(block, self._knots(block, start, np.array([end]))[0], mean)
        count = len(means) - 1
        added = compiled.predict_along(0 * A[0], A, noise, [count], MAX_SIGMA)[0]
        whole = reduce(np.matmul, np.broadcast_to(A, (count, *A.shape[1:]))[::-1])
        return Transition(whole, added, means[-1] - whole @ mean)

    def transitions(self, block: Block, starts: Array, ends: Array, means: Array) -> Transition:
        """Stacks of K moves, each linearised along the path from its own row of ``means``."""
        if not self.drives(block):
            return block.transitions(starts, ends, means)
        self._fill()
        changes = np.append(self.times, np.inf)
        at = changes.searchsorted(starts + MIN_GAP / 2, "right")
        last = changes.searchsorted(ends - MIN_GAP / 2, "right")
        if (last - at).max() > len(starts):  # a few long moves
            moves = map(self.transition, [block] * len(starts), starts, ends, means)
            return Transition(*map(np.array, zip(*moves, strict=True)))
        until = np.where(at < last, changes[at], ends)
        A, noise, offset = map(np.array, block.transitions(starts, until, means, self._held[at]))
        # Each round takes one more piece of all the moves that have any left.
        while len(left := np.flatnonzero(at < last)):
            at[left] += 1
            begin = until[left]
            until[left] = np.where(at[left] < last[left], changes[at[left]], ends[left])
            reached = _times(A[left], means[left]) + offset[left]
            piece = block.transitions(begin, until[left], reached, self._held[at[left]])
            both = np.concatenate((piece.A @ noise[left], piece.noise), axis=2)
            noise[left] = transposed(triangle(transposed(both)))
            A[left], offset[left] = piece.A @ A[left], _times(piece.A, offset[left]) + piece.offset
        return Transition(A, noise, offset)

    def _knots(self, block: Block, start: float, times: Array) -> tuple[Array, Indices]:
        """``start``, the ``times`` and those of the samples between; and where ``times`` are."""
        first, last = self._row(start + MIN_GAP / 2), self._row(times[-1] - MIN_GAP / 2)
        changes = self.times[first : last if len(block.inputs) else 0]
        if len(times) == 1:
            return np.concatenate(([start], changes, times)), np.array([len(changes) + 1])
        changes = changes[times[times.searchsorted(changes - MIN_GAP / 2)] > changes + MIN_GAP / 2]
        ends = np.arange(1, len(times) + 1) + changes.searchsorted(times)
        return np.append(start, np.sort(np.append(changes, times))), ends

    def _path(self, block: Block, knots: Array, mean: Array) -> Path:
        """The moves from each of the ``knots`` to the next."""
        self._fill()
        held = self._held[self.times.searchsorted(knots[:-1] + MIN_GAP / 2, "right")]
        if len(held) > 1 and not block.follows_steps:
            return block.drive(knots[1:] - knots[:-1], mean, held)
        means, moves = [mean], []
        for k, input in enumerate(held if self.drives(block) else [None] * len(held)):
            moves.append(block.transition(float(knots[k]), float(knots[k + 1]), means[-1], input))
            means.append(moves[-1].of(means[-1]))
        A, noise, _ = zip(*moves, strict=True)
        return Path(np.array(means), np.array(A), np.array(noise))


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
