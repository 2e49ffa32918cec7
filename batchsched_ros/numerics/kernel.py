"""The compiled kernel of ``src/``. Wrong shapes raise ValueError."""

from importlib import import_module

from .linalg import MAX_MAGNITUDE, Array

compiled = import_module("batchsched_ros._kernel")


def predict(root: Array, A: Array, noise: Array, limit: float = MAX_MAGNITUDE) -> Array:
    """A root of A P Aᵀ + noise noiseᵀ, with no standard deviation over ``limit``."""
    return compiled.predict(root, A, noise, limit)


def update(mean: Array, root: Array, rows: Array, residuals: Array) -> tuple[Array, Array]:
    """The mean and the root after reading the whitened ``rows`` (p, n) with ``residuals`` (p,)."""
    return compiled.update(mean, root, rows, residuals)
