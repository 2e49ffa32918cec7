"""The types ``unicycle`` and ``omnidirectional``.

Points and velocities in the plane are complex numbers here, so e^(iθ) turns them.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ...numerics.linalg import Array, Indices, frozen, identity, transposed, triangle
from .. import fields
from ..keys import Keys
from ..transition import Path, Transition
from .base import Dynamics

# Gauss-Legendre on [0, 1], which integrates the noise of an arc of _SHORT_TURN to nine digits.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(5)) + np.array([[1], [0]])) / 2
_SHORT_TURN = 1.0  # rad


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
        speed, rate, *left = input.tolist()
        chord, noise = self._arc(complex(speed, *left), rate, seconds)
        yaw, turn = float(mean[2]), rate * seconds
        end = cmath.rect(1.0, yaw + turn)
        move, cos, sin = complex(chord[0]) * end, end.real, end.imag
        dx, dy = move.real, move.imag
        return Transition(
            np.array([[1.0, 0.0, -dy], [0.0, 1.0, dx], [0.0, 0.0, 1.0]]),
            np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]]).dot(noise[0]),
            np.array([dx + dy * yaw, dy - dx * yaw, turn]),
        )

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        speeds, rates, yaws = _velocities(inputs), inputs[:, 1], means[:, 2]
        chords, noise = self._arcs(speeds, rates, gaps)
        ends = np.exp(1j * (yaws + rates * gaps))
        moves = chords * ends
        shifts = moves * (1 - 1j * yaws)
        offsets = np.column_stack((shifts.real, shifts.imag, rates * gaps))
        return Transition(_jacobians(moves), _jacobians(None, ends) @ noise, offsets)

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        speeds, rates = _velocities(inputs), inputs[:, 1]
        if len(gaps) == len(inputs) == 1:
            chords, noise = self._arc(complex(speeds[0]), float(rates[0]), float(gaps[0]))
        else:
            chords, noise = self._arcs(*np.broadcast_arrays(speeds, rates, gaps))
        means = np.empty((len(steps) + 1, 3))
        means[0], means[1:, 2] = mean, rates * gaps
        ends = np.exp(1j * means[:, 2].cumsum()[1:])
        moves = chords * ends
        means[1:, 0], means[1:, 1] = moves.real, moves.imag
        return Path(means.cumsum(axis=0), _jacobians(moves), _jacobians(None, ends) @ noise)

    def input_jacobians(self, steps: Indices, gaps: Array, means: Array, inputs: Array) -> Array:
        half = inputs[:, 1] * gaps / 2 + 1e-300
        sinc, along = np.sin(half) / half, gaps * np.exp(1j * (means[:, 2] + half))
        slopes = np.zeros((len(gaps), 3, 2), dtype=complex)  # of (x + iy, yaw), by each input
        slopes[:, 0, 0] = along * sinc
        swing = (np.cos(half) - sinc) / half + 1j * sinc
        slopes[:, 1, 0], slopes[:, 1, 1] = _velocities(inputs) * along * swing * gaps / 2, gaps
        slopes[:, 2, 0] = 1j * slopes[:, 0, 0]
        return transposed(slopes.view(float)[:, : self.input_size, :3])

    @cached_property
    def _arc(self) -> Callable[[complex, float, float], tuple[Array, Array]]:
        return lru_cache(maxsize=64)(lambda *each: self._arcs(*(np.array([x]) for x in each)))

    @cached_property
    def _noise_weights(self) -> Array:
        """(3, nodes): the roots of each noise's density times each node's weight."""
        return np.sqrt(np.outer(self.Q[0].diagonal(), _WEIGHTS))

    def _arcs(self, speeds: Array, rates: Array, seconds: Array) -> tuple[Array, Array]:
        """Each arc's chord (K,) and the root of its noise (K, 3, 3), in the frame at its end.

        The covariance is the integral, over the time τ still to go, of what each noise does to
        the end: speed and slip shift it along the axes of that moment, and a turn swings the rest
        of the arc. A long arc is a short one, doubled.
        """
        lengths, turns = speeds * seconds, rates * seconds
        doublings = math.ceil(math.log2(max(np.abs(turns).max() / _SHORT_TURN, 1.0)))
        share = 0.5**doublings
        remaining = turns[:, None] * (share * _NODES)
        shifts = np.zeros((len(turns), 3, len(_NODES), 2), dtype=complex)  # (x + iy, yaw)
        shifts[:, 0, :, 0] = forward = np.exp(-1j * remaining)
        shifts[:, 1, :, 0] = 1j * _chords(lengths[:, None] * (share * _NODES), remaining)
        shifts[:, 1, :, 1] = 1.0
        shifts[:, 2, :, 0] = 1j * forward
        weights = np.sqrt(seconds * share)[:, None, None] * self._noise_weights
        tall = (shifts.view(float)[..., :3] * weights[..., None]).reshape(len(turns), -1, 3)
        upper = triangle(tall[0])[None] if len(tall) == 1 else triangle(tall)
        for _ in range(doublings):
            A = _jacobians(_chords(lengths * share, turns * share), np.exp(-1j * turns * share))
            upper = triangle(np.concatenate((upper @ transposed(A), upper), axis=1))
            share *= 2
        return _chords(lengths, turns), transposed(upper)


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


def _chords(lengths: Array, turns: Array) -> Array:
    """From the start of each arc to its end, in the frame at its end."""
    half = turns / 2 + 1e-300  # sin(0) / 0 is 1
    return lengths * (np.sin(half) / half) * np.exp(-1j * half)


def _jacobians(moves: Array | None, turns: Array | None = None) -> Array:
    """(K, 3, 3): an error in yaw swings ``moves``, and one in position is seen turned."""
    count = max(len(each) for each in (moves, turns) if each is not None)
    result = identity(3)[None].repeat(count, axis=0)
    if moves is not None:
        result[:, 0, 2], result[:, 1, 2] = -moves.imag, moves.real
    if turns is not None:
        result[:, 0, 0] = result[:, 1, 1] = turns.real
        result[:, 0, 1], result[:, 1, 0] = -turns.imag, turns.imag
    return result
