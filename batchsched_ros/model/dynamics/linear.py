"""Linear dynamics: ``continuous``, ``discrete`` and ``constant_velocity``."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from ...numerics.linalg import Array, Indices, frozen, root_of, saturated
from .. import fields
from ..keys import Keys
from ..sizes import MAX_STATES
from ..transition import Path, Transition, bounded, discretise
from .base import Dynamics


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearDynamics(Dynamics):
    """Each matrix is a stack with one entry, or one per interval; stacks repeat."""

    required: ClassVar[tuple[str, ...]] = ("A", "Q")
    optional: ClassVar[tuple[str, ...]] = ("F", "B")
    is_linear = True

    A: Array
    F: Array | None = None
    B: Array | None = None
    cache_size: int = 64

    @classmethod
    def parse(cls, keys: Keys) -> "LinearDynamics":
        A, Q, F = cls._matrices(keys)
        dynamics = cls(
            A=A, Q=Q, F=F, B=keys.matrices("B", A.shape[1], None) if "B" in keys else None
        )
        if dynamics.input_size > MAX_STATES:
            keys.refuse("B", f"{dynamics.input_size} inputs; the limit is {MAX_STATES}")
        for key, stack in dynamics._stacks.items():
            keys.horizon.check_list(stack, keys.place(key), between=True)
        return dynamics

    @staticmethod
    def _matrices(keys: Keys) -> tuple[Array, Array, Array | None]:
        """A, Q and F."""
        A = keys.matrices("A", None, None)
        n = A.shape[1]
        if A.shape[2] != n:
            keys.refuse("A", f"must be square, got shape {n} x {A.shape[2]}")
        F = keys.matrices("F", n, None) if "F" in keys else None
        noises = n if F is None else F.shape[2]
        if max(n, noises) > MAX_STATES:
            keys.refuse("", f"{max(n, noises)} states or noises; the limit is {MAX_STATES}")
        return A, keys.covariances("Q", noises), F

    @property
    def size(self) -> int:
        return self.A.shape[1]

    @property
    def state_names(self) -> tuple[str, ...]:
        return tuple(f"x{index}" for index in range(self.size))

    @property
    def input_size(self) -> int:
        return 0 if self.B is None else self.B.shape[2]

    @cached_property
    def cycle(self) -> int:
        return math.lcm(*map(len, self._stacks.values()))

    def transition(
        self, step: int, seconds: float, mean: Array | None = None, input: Array | None = None
    ) -> Transition:
        A, noise, gain = self._cached(step % self.cycle, seconds)
        return Transition(A, noise, gain.dot(np.zeros(self.input_size) if input is None else input))

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        distinct, which = np.unique(gaps, return_inverse=True)
        A, noise, gain = (stack[which] for stack in self._per_gap(distinct))
        return Transition(A, noise, (gain @ inputs[..., None])[..., 0])

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        if self.follows_steps or len(gaps) == 1:
            return super().path(steps, gaps, mean, inputs)
        moves, means = self.transitions(gaps, mean[None], inputs), [mean]
        for A, offset in zip(moves.A, moves.offset, strict=True):
            means.append(bounded(A.dot(means[-1]) + offset))
        return Path(np.array(means), moves.A, moves.noise)

    def input_jacobians(self, steps: Indices, gaps: Array, means: Array, inputs: Array) -> Array:
        if len(gaps) > 1 and not self.follows_steps:
            distinct, which = np.unique(gaps, return_inverse=True)
            return self._per_gap(distinct).offset[which]
        moves = map(self._cached, (steps % self.cycle).tolist(), gaps.tolist())
        return np.array([move.offset for move in moves])

    def remembering(self, moves: int) -> "LinearDynamics":
        return replace(self, cache_size=moves)

    def _per_gap(self, gaps: Array) -> Transition:
        moves = (self._cached(0, gap) for gap in gaps.tolist())
        return Transition(*map(np.array, zip(*moves, strict=True)))

    @property
    def _stacks(self) -> dict[str, Array]:
        named = {"A": self.A, "Q": self.Q, "F": self.F, "B": self.B}
        return {key: stack for key, stack in named.items() if stack is not None}

    @cached_property
    def _cached(self) -> Callable[[int, float], Transition]:
        return lru_cache(self.cache_size)(self._per_input)

    def _per_input(self, step: int, seconds: float) -> Transition:
        """The move, with a column of its offset for each input."""
        now = {key: stack[step % len(stack)] for key, stack in self._stacks.items()}
        noise = now["F"] @ now["Q"] @ now["F"].T if "F" in now else now["Q"]
        move = self._move(now["A"], noise, now.get("B", np.zeros((self.size, 0))), seconds)
        return Transition(*map(frozen, move))

    @staticmethod
    @abstractmethod
    def _move(A: Array, noise: Array, B: Array, seconds: float) -> Transition: ...


class Continuous(LinearDynamics):
    """dx/dt = A x + B u + F w, where w has the spectral density Q."""

    @staticmethod
    def _move(A: Array, noise: Array, B: Array, seconds: float) -> Transition:
        return discretise(A, noise, B, seconds)


class Discrete(LinearDynamics):
    """x' = A x + B u + F w, where w has the covariance Q. One move per step, whatever the gap."""

    follows_steps = True

    @staticmethod
    def _move(A: Array, noise: Array, B: Array, seconds: float) -> Transition:
        return Transition(A, saturated(root_of(noise)), B)


class ConstantVelocity(Continuous):
    """Positions, then velocities, driven by a white acceleration of ``noise_density``."""

    required = ("dimensions", "noise_density")
    optional = ("B",)

    @staticmethod
    def _matrices(keys: Keys) -> tuple[Array, Array, Array]:
        axes = fields.whole(keys["dimensions"], keys.place("dimensions"), 1, MAX_STATES // 2)
        density = keys.vector("noise_density", axes, 0, or_one=True)
        A, F = np.eye(2 * axes, k=axes), np.eye(2 * axes, axes, k=-axes)
        return frozen(A[None]), frozen(np.diag(density)[None]), frozen(F[None])

    def _per_gap(self, gaps: Array) -> Transition:
        """In closed form, since a recording may have a gap of its own for every row."""
        t, A = gaps[:, None, None], self.A[0]
        root = np.sqrt(t) * (t * [[3**-0.5, 0], [0, 0]] + [[0, 0], [3**0.5 / 2, 0.5]])
        B = np.zeros((self.size, 0)) if self.B is None else self.B[0]
        return Transition(
            np.eye(self.size) + t * A, np.kron(root, np.sqrt(self.Q)), t * B + t**2 / 2 * (A @ B)
        )

    @property
    def dimensions(self) -> int:
        return self.size // 2

    @property
    def noise_density(self) -> Array:
        return self.Q[0].diagonal()

    @property
    def state_names(self) -> tuple[str, ...]:
        if self.dimensions > 3:
            return super().state_names
        axes = "xyz"[: self.dimensions]
        return (*axes, *(f"v{axis}" for axis in axes))

    @property
    def positions(self) -> tuple[int, ...]:
        return tuple(range(min(self.dimensions, 3)))
