"""The known input over time, such as a robot's speed and turn rate, and the motion under it."""

from functools import reduce

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MAX_SIGMA, MIN_GAP
from ..model.transition import Path, Transition
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, transposed, triangle
from .belief import Belief

_MOST_NUMBERS = 500_000  # in the moves that are evaluated at once
# What is known of each entry after each sample: its value, when it last came and was last over
# `still_below`, and the count, sum and sum of squares of its samples.
_HELD, _HEARD, _MOVED, _COUNT, _SUM, _SQUARES, _DUE = range(7)  # due: when it will have dropped out
_REGULAR = 10  # samples after which an input has a rate, or three from a topic
_MISSED = 5  # samples at that rate, and at least
_SHORTEST_DROPOUT = 0.5  # s
_WORTH_A_WORD = 1.5  # s; a busy machine makes shorter ones
_TIMEOUT = 2.0  # s, for a topic that has no rate yet
_WANDER = 3.0  # s in which an input may change by as much as it ever does
_LEAST_SPREAD = 0.1  # m/s and rad/s, for a robot that has hardly moved yet


class InputHistory:
    """Samples of the input, each held until the next. They may be added in any order.

    A NaN in a sample leaves that entry as it was. Before its first sample an entry is the model's,
    unless it comes from a topic: finding the publisher takes a while, and a robot that stood
    meanwhile must not be taken to have driven as the model expects.

    An entry that came regularly and stops has dropped out. It is still held, with added noise.
    """

    def __init__(self, problem: Problem) -> None:
        self.revise(problem)
        count = len(problem.input_names)
        self._first = np.full(count, np.inf)  # the time of each entry's first sample
        # Row 0 stands for all time before the first sample. There is room after `_count` rows.
        self._times, self._given = np.array([-np.inf]), np.empty((1, count))
        start = np.array([np.nan, -np.inf, -np.inf, 0, 0, 0, np.inf])
        self._known = np.tile(start[:, None], (1, 1, count))
        self._count = self._filled = 1  # rows in all, and those of `_known` that are up to date

    def revise(self, problem: Problem) -> None:
        each = [(t.dynamics, i) for t in problem.targets for i in range(t.dynamics.input_size)]
        topics = [(i == 1 and d.turn_rate_topic) or d.topic for d, i in each]
        self._names = [
            topic or name for topic, name in zip(topics, problem.input_names, strict=True)
        ]
        self._has_topic = np.array([topic is not None for topic in topics], dtype=bool)
        self._still = np.array(
            [0.0 if d.still_below is None else d.still_below[i] for d, i in each]
        )
        self._least = np.array([_LEAST_SPREAD * (d.heading is not None) for d, _ in each])
        owners = np.array(
            [i for i, t in enumerate(problem.targets) for _ in range(t.dynamics.input_size)]
        )
        self._siblings = (owners[:, None] == owners).astype(float)  # the entries of one target

    @property
    def times(self) -> Array:
        return self._times[1 : self._count]

    def extend(self, times: Array, values: Array) -> float:
        """Add the samples ``values`` (U, p). Returns the time from which the input has changed."""
        changed, count = float(times.min(initial=np.inf)), self._count + len(times)
        if count > len(self._times):
            self._keep_rows(np.minimum(np.arange(count + self._count), self._count - 1))
        first = self._row(changed) + 1
        self._times[self._count : count], self._given[self._count : count] = times, values
        order = first + self._times[first:count].argsort(kind="stable")
        self._times[first:count], self._given[first:count] = self._times[order], self._given[order]
        self._count, self._filled = count, min(self._filled, first)
        for entry in (self._first > changed).nonzero()[0]:
            heard = np.flatnonzero(~np.isnan(values[:, entry]) & (times < self._first[entry]))
            if len(heard):
                earliest = heard[times[heard].argmin()]
                self._first[entry] = times[earliest]
                if self._has_topic[entry]:
                    self._known[0, _HELD, entry] = values[earliest, entry]
                    self._filled, changed = 1, -np.inf
        return changed

    def forget_before(self, time: float) -> None:
        if (first := self._row(time) - 1) > self._count // 2:
            self._fill()
            self._keep_rows(np.arange(first, self._count))
            self._count = self._filled = self._count - first
            self._times[0] = -np.inf

    def at(self, time: float) -> Array | None:
        """The input that holds from ``time`` on, or None before the first sample. An entry is NaN
        if it has never come, or if it said that the robot stands and has dropped out."""
        if not (row := self._row(time + MIN_GAP / 2)):
            return None
        self._fill()
        held, due = self._known[row, _HELD], self._known[row, _DUE]
        return np.where((due < time) & (np.abs(held) < self._still), np.nan, held)

    def has_moved(self, block: Block) -> bool:
        self._fill()
        return bool(np.isfinite(self._known[self._count - 1, _MOVED, block.inputs]).any())

    def names_of(self, block: Block) -> list[str]:
        """The topics or entries of its input."""
        return list(dict.fromkeys(self._names[entry] for entry in block.inputs.tolist()))

    def dropouts(self, block: Block, start: float, end: float) -> list[str]:
        """The topics or entries of ``block``'s input that were silent between these times."""
        self._fill()
        rows = slice(self._row(start), self._row(end) + 1)
        ends = np.append(self.times[rows][: rows.stop - rows.start - 1], end)
        due = np.maximum(self._known[rows, _DUE], self._known[rows, _HEARD] + _WORTH_A_WORD)
        silent = (due < ends[:, None]).any(axis=0)
        return [self._names[entry] for entry in block.inputs.tolist() if silent[entry]]

    def _row(self, time: float) -> int:
        return int(self.times.searchsorted(time, "right"))

    def _keep_rows(self, rows: Indices) -> None:
        self._times, self._given, self._known = (
            self._times[rows],
            self._given[rows],
            self._known[rows],
        )

    def _fill(self) -> None:
        """Work out what is known after each new sample."""
        if self._filled == self._count:
            return
        span = slice(self._filled, self._count)
        given, times, known = self._given[span], self._times[span, None], self._known[span]
        before, has = self._known[self._filled - 1], ~np.isnan(given)
        last = np.maximum.accumulate(np.arange(1, len(given) + 1)[:, None] * has)
        known[:, _HELD] = np.vstack((before[_HELD], given))[last, np.arange(given.shape[1])]
        for column, when in (_HEARD, has), (_MOVED, np.abs(given) > self._still):
            known[:, column] = np.maximum.accumulate(np.where(when, times, before[column]))
        values = np.where(has, given, 0.0)
        for column, added in (_COUNT, has), (_SUM, values), (_SQUARES, values**2):
            known[:, column] = before[column] + added.cumsum(axis=0)
        count = known[:, _COUNT]
        heard = np.where(count > 0, known[:, _HEARD], np.nan)
        usual = np.maximum(
            _MISSED * (heard - self._first) / np.maximum(count - 1, 1), _SHORTEST_DROPOUT
        )
        is_regular = count >= np.where(self._has_topic, 3, _REGULAR)
        due = heard + np.where(is_regular, usual, np.where(self._has_topic, _TIMEOUT, np.inf))
        # Commands end with the one to stop, but odometry goes on while the robot stands.
        stood = heard - np.maximum(known[:, _MOVED], self._first)
        has_stopped = (known[:, _MOVED] < heard) & (stood < _TIMEOUT)
        is_parked = (known[:, _MOVED] < heard) @ self._siblings == self._siblings.sum(axis=0)
        is_over = is_parked & (has_stopped @ self._siblings > 0)
        known[:, _DUE] = np.where(is_over | (count == 0), np.inf, due)
        self._filled = self._count

    def drives(self, block: Block) -> bool:
        return self._count > 1 and len(block.inputs) > 0

    def predict(self, block: Block, belief: Belief, start: float, end: float) -> Belief:
        """The belief at ``end``, from ``belief`` at ``start``."""
        if not self.drives(block):
            mean, sqrt_cov = belief.predict(block.transition(start, end, belief.mean))
            return Belief(block.wrapped(mean), sqrt_cov)
        (mean, sqrt_cov), knots = belief, self._knots(start, end)
        size = _most_moves(block)
        for first in range(0, len(knots) - 1, size):
            means, A, noise = self._path(block, knots[first : first + size + 1], mean)
            mean, stop = means[-1], [len(means) - 1]
            sqrt_cov = compiled.predict_along(sqrt_cov, A, noise, stop, MAX_SIGMA)[0]
        return Belief(block.wrapped(mean), sqrt_cov)

    def trajectory(
        self, block: Block, belief: Belief, start: float, times: Array
    ) -> tuple[Array, Array]:
        """The means (T, N) and square roots of covariances (T, N, N) at the sorted ``times``."""
        changes = self._knots(start, times[-1])[1 : -1 if len(block.inputs) else 0]
        changes = changes[times[times.searchsorted(changes - MIN_GAP / 2)] > changes + MIN_GAP / 2]
        knots = np.append(start, np.sort(np.append(changes, times)))
        ends = np.arange(1, len(times) + 1) + changes.searchsorted(times)
        (mean, sqrt_cov), means, sqrt_covs = belief, [], []
        size = _most_moves(block)
        for first in range(0, len(knots) - 1, size):
            path, A, noise = self._path(block, knots[first : first + size + 1], mean)
            stops = np.append(ends[(first < ends) & (ends <= first + size)] - first, len(path) - 1)
            found = compiled.predict_along(sqrt_cov, A, noise, stops, MAX_SIGMA)
            mean, sqrt_cov = path[-1], found[-1]
            means.append(path[stops[:-1]])
            sqrt_covs.append(found[:-1])
        return block.wrapped(np.concatenate(means)), np.concatenate(sqrt_covs)

    def transition(self, block: Block, start: float, end: float, mean: Array) -> Transition:
        """The move of ``block`` under the samples, linearised along the path from ``mean``."""
        if not self.drives(block):
            return block.transition(start, end, mean)
        means, A, noise = self._path(block, self._knots(start, end), mean)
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
        A, noise, offset = map(np.array, self._pieces(block, starts, until, means, at))
        # Each round takes one more piece of all the moves that have any left.
        while len(left := np.flatnonzero(at < last)):
            at[left] += 1
            begin = until[left]
            until[left] = np.where(at[left] < last[left], changes[at[left]], ends[left])
            reached = _times(A[left], means[left]) + offset[left]
            piece = self._pieces(block, begin, until[left], reached, at[left])
            both = np.concatenate((piece.A @ noise[left], piece.noise), axis=2)
            noise[left] = transposed(triangle(transposed(both)))
            A[left], offset[left] = piece.A @ A[left], _times(piece.A, offset[left]) + piece.offset
        return Transition(A, noise, offset)

    def _knots(self, start: float, end: float) -> Array:
        """These two times, and those of the samples between."""
        first, last = self.times.searchsorted((start + MIN_GAP / 2, end - MIN_GAP / 2), "right")
        return np.concatenate(((start,), self._times[first + 1 : last + 1], (end,)))

    def _path(self, block: Block, knots: Array, mean: Array) -> Path:
        """The moves from each of the ``knots`` to the next."""
        self._fill()
        starts, ends = knots[:-1], knots[1:]
        known = self._known[self.times.searchsorted(starts + MIN_GAP / 2, "right")]
        if not block.follows_steps:
            path = block.drive(ends - starts, mean, known[:, _HELD])
        else:
            means, moves, is_driven = [mean], [], self.drives(block)
            for start, end, input in zip(
                starts.tolist(), ends.tolist(), known[:, _HELD], strict=True
            ):
                moves.append(block.transition(start, end, means[-1], input if is_driven else None))
                means.append(moves[-1].of(means[-1]))
            A, noise, _ = zip(*moves, strict=True)
            path = Path(np.array(means), np.array(A), np.array(noise))
        return path._replace(
            noise=self._widened(block, starts, ends, path.means, known, path.noise)
        )

    def _pieces(
        self, block: Block, starts: Array, ends: Array, means: Array, rows: Indices
    ) -> Transition:
        """Stacks of moves, each under the sample in one of the ``rows``."""
        known = self._known[rows]
        A, noise, offset = block.transitions(starts, ends, means, known[:, _HELD])
        return Transition(A, self._widened(block, starts, ends, means, known, noise), offset)

    def _widened(
        self, block: Block, starts: Array, ends: Array, means: Array, known: Array, noise: Array
    ) -> Array:
        """The ``noise`` of K moves, with that of the entries that have dropped out: white noise
        that spreads the state as a lasting error of the input's usual size would."""
        overdue = ends[:, None] - known[:, _DUE]
        if overdue.max(initial=0.0) <= 0:
            return noise
        noise = np.array(np.broadcast_to(noise, (len(starts), block.size, block.size)))
        for entry in block.inputs[(overdue[:, block.inputs] > 0).any(axis=0)].tolist():
            at = np.flatnonzero((overdue[:, entry] > 0) & (ends > starts))
            if not len(at):
                continue
            held, heard, _, count, total, squares, _ = known[at, :, entry].T
            # The mean square of the difference of the held value from all the earlier ones.
            variance = np.maximum((squares - 2 * held * total) / count + held**2, 0.0)
            other = known[at, _HELD]
            other[:, entry] += np.sqrt(variance + (held / 4) ** 2 + self._least[entry] ** 2)
            moves = (
                block.transitions(starts[at], ends[at], means[at], u)
                for u in (known[at, _HELD], other)
            )
            usual, changed = (_times(A, means[at]) + offset for A, _, offset in moves)
            gaps = ends[at] - starts[at]
            seconds = np.minimum(overdue[at, entry], gaps)
            lasting = np.minimum(ends[at] - seconds / 2 - heard, np.maximum(_WANDER, seconds))
            added = block.wrapped(changed - usual) * (np.sqrt(lasting * seconds) / gaps)[:, None]
            noise[at] = transposed(triangle(np.hstack((transposed(noise[at]), added[:, None]))))
        return noise


def _most_moves(block: Block) -> int:
    return max(_MOST_NUMBERS // block.size**2, 1)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]
