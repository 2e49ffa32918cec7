"""The functions of ``src/filter/estimation.cpp``, with their types.

Readings are p whitened ``rows`` (p, d, N) with ``residuals`` (p, d). The ``weights`` (p,) scale
each one's information.
"""

from ..model.sizes import MAX_MEAN
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices

ANY_SIGMA = 10 * MAX_MEAN  # wide enough to reach any state from any mean


def innovations(root: Array, rows: Array, residuals: Array, weights: Array) -> tuple[Array, Array]:
    """For each reading on its own: rᵀ S⁻¹ r, and the trace of W P Wᵀ."""
    return compiled.innovations(root, rows, residuals, weights)


def fused(
    mean: Array, root: Array, rows: Array, residuals: Array, weights: Array
) -> tuple[Array, Array, Array]:
    """The mean and the root after the readings, and the expected square of each one's noise."""
    return compiled.fused(mean, root, rows, residuals, weights)


def smoothed_means(
    root: Array, A: Array, noise: Array, offsets: Array, rows: Array, targets: Array, ends: Indices
) -> tuple[Array, Array, float]:
    """Smooth K steps of x' = A x + offset + w, from a mean of zero before the first.

    After step k, ``rows`` (R, N) x = ``targets`` are read up to ``ends[k]``. Returns the means
    (K, N), the last root, and the sum of the squared normalised innovations.
    """
    return compiled.smoothed_means(root, A, noise, offsets, rows, targets, ends, ANY_SIGMA)
