"""How a ``robust`` model weighs readings that are far from their prediction."""

import numpy as np

from ..numerics.linalg import Array
from .belief import Belief
from .innovation import Innovations


def outlier_weights(distances: Array, threshold: float) -> Array:
    """The weights of a Gaussian with power-law tails: 1 up to the threshold, and never zero."""
    return (threshold / np.minimum(np.maximum(distances, threshold), 1e12)) ** 2


def robust_weights(threshold: float, belief: Belief, seen: Innovations, noise: Array) -> Array:
    """The inverse of the noise variance to give each reading, in units of the modelled one."""
    nis, spreads, _ = seen.normalised(belief, 1 / noise)
    # An outlier's whole predicted variance is widened, with all the excess put on its noise.
    kept = outlier_weights(np.sqrt(nis / seen.sizes), threshold)
    return 1 / (noise + (spreads / seen.sizes + noise) * (1 / kept - 1))
