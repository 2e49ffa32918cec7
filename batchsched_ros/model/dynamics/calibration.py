"""The motion of the states that a model adds to the user's: biases, and an input's calibration."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from ...numerics.linalg import Array, Indices, Mask, identity, transposed, triangle
from ..bias import Bias
from ..keys import Keys
from ..transition import Path, Transition
from .base import Dynamics


@dataclass(frozen=True, eq=False, kw_only=True)
class Drift(Dynamics):
    """Independent first-order Gauss-Markov processes. One whose ``rate`` is zero is a constant."""

    is_linear = True

    mean: Array
    sigma: Array
    rate: Array  # 1/s

    @staticmethod
    def of(moments: Array) -> "Drift":
        """From the rows of ``Bias.moments``."""
        mean, sigma, rate = moments
        return Drift(Q=np.diag(2 * rate * sigma**2)[None], mean=mean, sigma=sigma, rate=rate)

    @classmethod
    def parse(cls, keys: Keys) -> NoReturn:
        raise TypeError("not a type of a model file")

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(f"bias[{i}]" for i in range(len(self.mean)))

    def transition(self, step: int, seconds: float, mean: Array, input: Array) -> Transition:
        return self._over(seconds * self.rate)

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        return self._over(gaps[:, None] * self.rate)

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        A, noise, _ = self._over(gaps[:, None] * self.rate)
        return Path(self.means_after(np.broadcast_to(gaps, len(steps)), mean), A, noise)

    def means_after(self, gaps: Array, mean: Array) -> Array:
        """(K + 1, n): ``mean``, and what it has become after each of the K ``gaps``."""
        elapsed = np.concatenate(([0.0], gaps)).cumsum()[:, None]
        return mean + (mean - self.mean) * np.expm1(-self.rate * elapsed)

    def _over(self, decays: Array) -> Transition:
        eye, kept = identity(self.size), np.exp(-decays)
        noise = self.sigma * np.sqrt(-np.expm1(-2 * decays))
        return Transition(eye * kept[..., None], eye * noise[..., None], self.mean * (1 - kept))


def calibrated(dynamics: Dynamics) -> Dynamics:
    """The motion of a target with its ``input_scale``, ``input_bias`` and ``still_below``."""
    if dynamics.still_below is None and not (dynamics.input_scale or dynamics.input_bias):
        return dynamics
    return Calibrated(Q=dynamics.Q, base=dynamics, u=dynamics.u, still_below=dynamics.still_below)


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibrated(Dynamics):
    """``base`` under the input scale * u + bias. Its states are followed by the scales and then
    the biases that are uncertain.

    Where ``u`` is NaN it is unknown: it counts as zero, but not as standing still.
    """

    base: Dynamics

    @classmethod
    def parse(cls, keys: Keys) -> NoReturn:
        raise TypeError("not a type of a model file")

    @cached_property
    def _moments(self) -> Array:
        """(3, 2 p): of every input's scale, then of every input's bias."""
        base, exact = self.base, Bias(np.zeros(self.input_size))
        return np.hstack(
            ((base.input_scale or exact).moments(1), (base.input_bias or exact).moments())
        )

    @cached_property
    def _learnt(self) -> Indices:
        """The columns of ``_moments`` that are states."""
        return np.flatnonzero(self._moments[1])

    @cached_property
    def drift(self) -> Drift:
        return Drift.of(self._moments[:, self._learnt])

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        inputs = range(self.input_size)
        names = [f"{key}[{i}]" for key in ("input_scale", "input_bias") for i in inputs]
        return (*self.base.state_names, *(names[i] for i in self._learnt))

    @property
    def input_size(self) -> int:
        return self.base.input_size

    @property
    def is_linear(self) -> bool:  # type: ignore[override]
        has_scales = (self._learnt < self.input_size).any()
        return self.base.is_linear and self.still_below is None and not has_scales

    @property
    def cycle(self) -> int:
        return self.base.cycle

    @property
    def follows_steps(self) -> bool:
        return self.base.follows_steps

    def remembering(self, moves: int) -> "Calibrated":
        return replace(self, base=self.base.remembering(moves))

    def transition(self, step: int, seconds: float, mean: Array, input: Array) -> Transition:
        n, gaps, means = self.base.size, np.array([seconds]), mean[None]
        given, moving, true = self._inputs(gaps, means[:, n:], input[None])
        A, noise, offset = (
            self.base.transition(step, seconds, mean[:n], true[0])
            if moving[0]
            else Transition.still(n)
        )
        if n == len(mean):
            return Transition(A, noise, offset)
        gains = self.base.input_jacobians(np.array([step]), gaps, means[:, :n], true) * moving[0]
        A, noise = self._joined(gaps, A, noise, gains, given)
        return Transition(A[0], noise[0], self._offsets(gaps, means, A, offset[None])[0])

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        n, steps = self.base.size, np.zeros(len(gaps), np.intp)
        given, moving, true = self._inputs(gaps, means[:, n:], inputs)
        driven = gaps * moving, means[:, :n], true
        move = self.base.transitions(*driven)
        A, noise = self._joined(
            gaps, move.A, move.noise, self.base.input_jacobians(steps, *driven), given
        )
        return Transition(A, noise, self._offsets(gaps, means, A, move.offset))

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        if self.follows_steps:  # then a move of no time is still a move
            return super().path(steps, gaps, mean, inputs)
        n, each = self.base.size, np.broadcast_to(gaps, len(steps))
        values = self.drift.means_after(each, mean[n:])
        given, moving, true = self._inputs(each, values[:-1], inputs)
        is_steady = len(gaps) == len(inputs) == 1 and not self._drifts
        driven, kept = each * moving, slice(1 if is_steady else None)
        means, A, noise = self.base.path(steps, driven[kept], mean[:n], true[kept])
        if n == len(mean):
            return Path(means, A, noise)
        gains = self.base.input_jacobians(steps, driven, means[:-1], true)
        return Path(np.hstack((means, values)), *self._joined(each, A, noise, gains, given))

    @cached_property
    def _drifts(self) -> bool:
        return bool(self.drift.rate.any())

    def _inputs(self, gaps: Array, values: Array, inputs: Array) -> tuple[Array, Mask, Array]:
        """For K moves that start with the calibration ``values``: the inputs as given, whether
        the target moves, and (K, p) the true inputs."""
        p, drift = self.input_size, self.drift
        limits = 0 if self.still_below is None else self.still_below
        moving = np.logical_not((np.abs(inputs) < limits).all(axis=1))
        inputs = np.where(np.isnan(inputs), 0.0, inputs)
        if self._drifts:
            values = drift.mean + (values - drift.mean) * _mean_decay(gaps[:, None] * drift.rate)
        every = self._moments[:1].repeat(len(gaps), axis=0)
        every[:, self._learnt] = values
        return inputs, moving, every[:, :p] * inputs + every[:, p:]

    def _joined(
        self, gaps: Array, A: Array, noise: Array, gains: Array, inputs: Array
    ) -> tuple[Array, Array]:
        """A and the noise of the whole state, from the base's and its ``gains`` by the input.

        A calibration that drifts acts through its average over the move, which has a noise of
        its own. That is exact for a state that integrates the input.
        """
        n, size, drift = self.base.size, self.size, self.drift
        slopes = np.concatenate((gains * inputs[:, None], gains), axis=2)[..., self._learnt]
        whole, roots = np.zeros((2, len(gaps), size, size))
        whole[:, :n, :n], whole[:, :n, n:], whole[:, n:, n:] = A, slopes, identity(size - n)
        roots[:, :n, :n] = noise
        if not self._drifts:
            return whole, roots
        whole[:, n:, n:], roots[:, n:, n:], _ = drift.transitions(gaps, gains, inputs)
        x = gaps[:, None, None] * drift.rate + 1e-300
        whole[:, :n, n:] *= _mean_decay(x)
        # The average is a share of the noise at the end, and a part that is independent of it.
        share = np.tanh(x / 2) / x
        rest = np.where(x < 1e-3, x / 6, (2 - 4 * share) / np.maximum(x, 1e-3))
        roots[:, :n, n:] = (slopes * share) @ roots[:, n:, n:]
        apart = np.pad(slopes * drift.sigma * np.sqrt(rest), ((0, 0), (0, size - n), (0, 0)))
        return whole, transposed(triangle(transposed(np.concatenate((roots, apart), axis=2))))

    def _offsets(self, gaps: Array, means: Array, A: Array, offsets: Array) -> Array:
        """Those that make the moves ``A`` exact at ``means``, given the base's ``offsets``."""
        n, drift = self.base.size, self.drift
        own = offsets - (A[:, :n, n:] @ means[:, n:, None])[..., 0]
        return np.concatenate((own, -drift.mean * np.expm1(-gaps[:, None] * drift.rate)), axis=1)


def _mean_decay(x: Array) -> Array:
    """The average of exp(-t) over 0 < t < x."""
    x = x + 1e-300
    return -np.expm1(-x) / x
