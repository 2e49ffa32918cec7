"""How a ``robust`` model weighs readings that are far from their prediction."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array
from .belief import Belief
from .innovation import Innovations

_LARGEST_JUMP = 3.5  # m; a floating RTK solution is off by less
_HOLD = 20.0  # s for which a smaller one is held against the sensor
_SLIP = 0.2  # the share of a way by which wheels may be wrong


def outlier_weights(distances: Array, threshold: float) -> Array:
    """The weights of a Gaussian with power-law tails: 1 up to the threshold, and never zero."""
    return (threshold / np.minimum(np.maximum(distances, threshold), 1e12)) ** 2


def robust_weights(
    threshold: float, belief: Belief, seen: Innovations, noise: Array
) -> tuple[Array, Array]:
    """The inverse of the noise variance to give each reading, in units of the modelled one, and
    the normalised innovations under the observed ``noise``."""
    nis, spreads, normalised = seen.normalised(belief, 1 / noise)
    # An outlier's whole predicted variance is widened, with all the excess put on its noise.
    kept = outlier_weights(np.sqrt(nis / seen.sizes), threshold)
    return 1 / (noise + (spreads / seen.sizes + noise) * (1 / kept - 1)), normalised


class Jump(NamedTuple):
    """A step in a sensor's positions that the wheels did not see, as when an RTK receiver loses its
    fixed solution. The readings agree with each other and claim to be precise, but for a while the
    wheels are the better witness, and the readings are left out."""

    since: float = -math.inf
    until: float = -math.inf  # the last reading that was left out
    offset: Array | None = None  # None once the readings have come back

    def begun(self, time: float, innovation: Array, way: Array) -> "Jump":
        """After an outlier, ``way`` from the sensor's last reading by the wheels."""
        size = np.linalg.norm(innovation)
        # If the last jump was believed in the end, the way back is no new one.
        is_return = self.offset is not None and np.linalg.norm(innovation + self.offset) < size / 2
        if is_return or not _SLIP * np.linalg.norm(way) < size < _LARGEST_JUMP:
            return self
        return Jump(time, time, innovation)

    def continued(self, time: float, innovation: Array, distance: float) -> "Jump":
        """After the next reading, which is ``distance`` standard deviations off."""
        size, from_jump = np.linalg.norm(innovation), np.linalg.norm(innovation - self.offset)
        # The wheels drift meanwhile, so a reading that has come most of the way back is taken.
        if distance < (1.5 if from_jump < size else 3.0) or 3 * size < from_jump:
            return self._replace(offset=None)
        is_held = time < self.since + _HOLD and size < _LARGEST_JUMP
        return self._replace(until=time) if is_held else self
