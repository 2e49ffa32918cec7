"""The types ``unicycle`` and ``omnidirectional``.

Points and velocities in the plane are complex numbers here, so e^(iθ) turns them. The kernel
integrates the arcs and their noise (``src/filter/unicycle.cpp``).
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array, Indices, frozen, transposed
from .. import fields
from ..keys import Keys
from ..transition import Path, Transition
from .base import Dynamics


@dataclass(frozen=True, eq=False, kw_only=True)
class Unicycle(Dynamics):
    """A wheeled robot with the input (v, ω), which is held over each interval:

        d(x + iy)/dt = (v + w₀ + i w₂) e^(i yaw),    d yaw/dt = ω + w₁

    The white noises w of the speed, the turn rate and the slip have the densities diag(Q).
    """

    required = ("noise_density",)
    state_names = ("x", "y", "yaw")
    input_size = 2
    positions = (0, 1)
    heading = 2

    @classmethod
    def parse(cls, keys: Keys) -> "Unicycle":
        density = fields.numbers(keys["noise_density"], keys.place("noise_density"), 0)
        if density.shape not in ((2,), (3,)):
            keys.refuse("noise_density", "expected [speed, turn rate] or [speed, turn rate, slip]")
        return cls(Q=frozen(np.diag([*density, cls._sideways(density[0])][:3])[None]))

    @staticmethod
    def _sideways(forward: float) -> float:
        """The density of the sideways noise, where none is given."""
        return 0.0

    @property
    def noise_density(self) -> Array:
        density = self.Q[0].diagonal()
        return density if density[2] else density[:2]

    def transition(self, step: int, seconds: float, mean: Array, input: Array) -> Transition:
        means, A, noise = self._arcs(1, np.array([seconds]), mean[None], input[None])
        return Transition(A[0], noise[0], means[1] - A[0].dot(mean))

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        starts = means if len(means) else np.zeros((1, 3))
        ends, A, noise = self._arcs(len(gaps), gaps, starts, inputs)
        return Transition(A, noise, ends[1:] - (A @ means[..., None])[..., 0])

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        return self._arcs(len(steps), gaps, mean[None], inputs)

    def _arcs(self, count: int, gaps: Array, starts: Array, inputs: Array) -> Path:
        """Each from its own row of ``starts``, or with only one row each from the last's end."""
        return Path(*compiled.unicycle_arcs(count, gaps, starts, inputs, self.Q[0].diagonal()))

    def input_jacobians(self, steps: Indices, gaps: Array, means: Array, inputs: Array) -> Array:
        half = inputs[:, 1] * gaps / 2 + 1e-300
        sinc, along = np.sin(half) / half, gaps * np.exp(1j * (means[:, 2] + half))
        slopes = np.zeros((len(gaps), 3, 2), dtype=complex)  # of (x + iy, yaw), by each input
        slopes[:, 0, 0] = along * sinc
        swing = (np.cos(half) - sinc) / half + 1j * sinc
        slopes[:, 1, 0], slopes[:, 1, 1] = _velocities(inputs) * along * swing * gaps / 2, gaps
        slopes[:, 2, 0] = 1j * slopes[:, 0, 0]
        return transposed(slopes.view(float)[:, : self.input_size, :3])


class Omnidirectional(Unicycle):
    """A base that also drives sideways. Its input is (forward speed, turn rate, leftward speed)."""

    input_size = 3

    @staticmethod
    def _sideways(forward: float) -> float:
        return forward

    @property
    def noise_density(self) -> Array:
        return self.Q[0].diagonal()


def _velocities(inputs: Array) -> Array:
    """(K,), in the robot's frame."""
    return inputs[:, 0] + 1j * inputs[:, 2] if inputs.shape[1] > 2 else inputs[:, 0]
