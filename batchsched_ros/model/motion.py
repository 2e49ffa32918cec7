"""How the whole state of a block moves: each target with its calibration, and the biases."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices, frozen, identity, saturated
from .dynamics import Dynamics
from .dynamics.calibration import Drift
from .horizon import Horizon
from .transition import Path, Transition, bounded

_CACHED_NUMBERS = 2**15  # of past moves, beyond those of one window


class _Part(NamedTuple):
    dynamics: Dynamics
    states: slice | Indices  # of the block's
    inputs: slice  # of the problem's

    @property
    def expected(self) -> Array:
        """(1 or one per interval, p): the model's own input. That of `still_below` is unknown
        without ``u``, so that a robot whose odometry is missing is not taken to stand."""
        dynamics = self.dynamics
        if dynamics.u is not None:
            return dynamics.u
        return np.full((1, dynamics.input_size), 0.0 if dynamics.still_below is None else np.nan)

    def inputs_at(self, steps: Indices | int, given: Array | None) -> Array:
        """(1 or K, p): what is given, and the model's input where that is None or NaN."""
        expected = self.expected
        if len(expected) > 1:
            expected = expected[np.atleast_1d(steps) % len(expected)]
        if given is None:
            return expected
        own = given[None, self.inputs] if given.ndim == 1 else given[:, self.inputs]
        return np.where(np.isnan(own), expected, own)


class BlockMotion:
    """``input`` is the whole problem's, (p,). Where it is None or NaN, the model's counts."""

    def __init__(
        self, parts: Sequence[tuple[Dynamics, Indices, slice]], horizon: Horizon, siblings: int
    ) -> None:
        """``siblings`` is the number of blocks in the problem, which share the room for caches."""
        self._horizon = horizon
        self._size = sum(dynamics.size for dynamics, *_ in parts)
        room = horizon.steps + 1 + (64 + _CACHED_NUMBERS // self._size**2) // siblings
        self._parts = [
            _Part(dynamics.remembering(room), _sliced(states), inputs)
            for dynamics, states, inputs in parts
        ]
        self.is_linear = all(dynamics.is_linear for dynamics, *_ in parts)
        self._takes_input = any(dynamics.input_size for dynamics, *_ in parts)
        self._matrices_follow_steps = any(dynamics.follows_steps for dynamics, *_ in parts)
        self._cycle = math.lcm(
            *(n for p in self._parts for n in (p.dynamics.cycle, len(p.expected)))
        )
        self.matrices_vary = any(dynamics.cycle > 1 for dynamics, *_ in parts)
        self.follows_steps = self._matrices_follow_steps or self._cycle > 1
        self._linear_move = lru_cache(room)(self._unforced)
        self._powers = lru_cache(4)(self._powers_of)

    def transition(
        self, start: float, end: float, mean: Array, input: Array | None = None
    ) -> Transition:
        """The move between two times, affine and exact at ``mean``. Dynamics that follow the
        steps use the nearest ones."""
        horizon = self._horizon
        if not self._matrices_follow_steps and (self._cycle == 1 or self._is_complete(input)):
            return self._move(0, max(end - start, 0.0), mean, input)
        first, last = horizon.nearest(start), horizon.nearest(end)
        if last <= first:
            return Transition.still(self._size)
        laps, rest = divmod(last - first, self._cycle)
        if horizon.times is not None or laps < 2 or not self.is_linear:
            return self._walk(first, last, mean, input)
        moved = self._walk(first, first + self._cycle, mean, input).repeated(laps)
        return moved.then(self._walk(first, first + rest, mean, input)) if rest else moved

    def transitions(
        self, starts: Array, ends: Array, means: Array, inputs: Array | None = None
    ) -> Transition:
        """Stacks of K moves, each exact at its own row of ``means`` and ``inputs``."""
        count = len(starts)
        if self.follows_steps or not count:
            each = [None] * count if inputs is None else inputs
            n = self._size
            A, noise = np.empty((2, count, n, n))
            stacks = Transition(A, noise, np.empty((count, n)))
            for k, move in enumerate(map(self.transition, starts, ends, means, each)):
                stacks.A[k], stacks.noise[k], stacks.offset[k] = move
            return stacks
        gaps, moves = np.maximum(ends - starts, 0.0), []
        for part in self._parts:
            own = np.broadcast_to(part.inputs_at(0, inputs), (count, part.dynamics.input_size))
            moves.append(part.dynamics.transitions(gaps, means[:, part.states], own))
        return self._together(moves)

    def step_transition(self, step: int, mean: Array, input: Array | None = None) -> Transition:
        """The move from ``step`` to the next."""
        return self._move(step, self._horizon.gap(step), mean, input)

    def path(self, steps: Indices, mean: Array, input: Array | None = None) -> Path:
        """The means at the consecutive ``steps``, from ``mean`` at the first, and the moves."""
        if len(steps) == 1:
            still = Transition.still(self._size)
            return Path(mean[None], still.A[None], still.noise[None])
        gaps = self._horizon.gaps(steps)
        if self.is_linear and self._cycle == len(gaps) == 1:
            gap = float(gaps[0])
            move, (powers, sums) = self._move(0, gap, mean, input), self._powers(len(steps), gap)
            means = powers.dot(mean)
            if move.offset.any():
                means += sums.dot(move.offset)
            return Path(bounded(means).reshape(len(steps), -1), move.A[None], move.noise[None])
        return self._along(steps[:-1], gaps, mean, input)

    def drive(self, gaps: Array, mean: Array, inputs: Array | None) -> Path:
        """The path over K pieces of time with the ``inputs`` (K, p), unless ``follows_steps``."""
        return self._along(np.zeros(len(gaps), np.intp), gaps, mean, inputs)

    def is_still(self, input: Array | None) -> bool:
        """Whether all its targets stand under this input."""
        return input is not None and all(
            part.dynamics.is_still(input[part.inputs])
            for part in self._parts
            if not isinstance(part.dynamics, Drift)
        )

    def _along(self, steps: Indices, gaps: Array, mean: Array, input: Array | None) -> Path:
        paths = [
            part.dynamics.path(steps, gaps, mean[part.states], part.inputs_at(steps, input))
            for part in self._parts
        ]
        if len(paths) == 1:
            return paths[0]
        means, A, noise = zip(*paths, strict=True)
        stack = (len(steps),)
        return Path(
            self._side_by_side(means), self._diagonal(A, stack), self._diagonal(noise, stack)
        )

    def _is_complete(self, input: Array | None) -> bool:
        return input is not None and not any(np.isnan(input[p.inputs]).any() for p in self._parts)

    def _walk(self, first: int, last: int, mean: Array, input: Array | None) -> Transition:
        moved = self.step_transition(first, mean, input)
        for step in range(first + 1, last):
            moved = moved.then(self.step_transition(step, moved.of(mean), input))
        return moved

    def _move(self, step: int, seconds: float, mean: Array, input: Array | None) -> Transition:
        if self.is_linear and (input is None or not self._takes_input):
            return self._linear_move(step % self._cycle, seconds)
        return self._joined(step, seconds, mean, input)

    def _unforced(self, step: int, seconds: float) -> Transition:
        """The move of a linear block under the model's own input."""
        return Transition(*map(frozen, self._joined(step, seconds, np.zeros(self._size), None)))

    def _joined(self, step: int, seconds: float, mean: Array, input: Array | None) -> Transition:
        moves = [
            part.dynamics.transition(
                step, seconds, mean[part.states], part.inputs_at(step, input)[0]
            )
            for part in self._parts
        ]
        return self._together(moves)

    def _together(self, moves: Sequence[tuple[Array, Array, Array]]) -> Transition:
        if len(moves) == 1:
            return Transition(*moves[0])
        A, noise, offsets = zip(*moves, strict=True)
        stack = A[0].shape[:-2]
        return Transition(
            self._diagonal(A, stack), self._diagonal(noise, stack), self._side_by_side(offsets)
        )

    def _diagonal(self, matrices: Sequence[Array], stack: tuple[int, ...]) -> Array:
        result = np.zeros((*stack, self._size, self._size))
        for part, matrix in zip(self._parts, matrices, strict=True):
            at = part.states
            result[..., at if isinstance(at, slice) else at[:, None], at] = matrix
        return result

    def _side_by_side(self, vectors: Sequence[Array]) -> Array:
        result = np.empty((*vectors[0].shape[:-1], self._size))
        for part, vector in zip(self._parts, vectors, strict=True):
            result[..., part.states] = vector
        return result

    def _powers_of(self, count: int, gap: float) -> tuple[Array, Array]:
        """A^k, and the sum of the powers below it, for k < count; each as (count N, N)."""
        A, powers = self._linear_move(0, gap).A, [identity(self._size)]
        for _ in range(count - 1):
            powers.append(saturated(A @ powers[-1]))
        sums = np.cumsum([0 * A, *powers[:-1]], axis=0)
        return np.concatenate(powers), sums.reshape(-1, self._size)


def _sliced(indices: Indices) -> slice | Indices:
    """The same as a slice, which is quicker, if there is one."""
    first, count = int(indices[0]), len(indices)
    return slice(first, first + count) if indices[-1] - first < count else indices
