"""Σ_k tr(D P_k), with the weights on the diagonal of D.

For ``mse`` P_k is the smoother's covariance, and for ``filter_mse`` the filter's.
"""

import numpy as np

from ...model.transition import Transition
from ...numerics import kernel
from ...numerics.linalg import Array, Mask, saturated, triangle
from ..window import Window
from .system import System, system_of, term_of


def squared_error(
    window: Window, goal: str, weights: Array, past_weights: tuple[Array, ...] | None = None
) -> System:
    """On a sliding horizon, ``past_weights`` bring the states committed before the window into
    mse. Without them, waiting would cost the smoother nothing."""
    scale = np.sqrt(weights)
    terms = [term_of(window, block, scale) for block in window.blocks]
    if past_weights:
        terms = [t._replace(past_weight=w) for t, w in zip(terms, past_weights, strict=True)]
    return system_of(window, goal, terms)


def carried_weight(root: Array, move: Transition, scale: Array, before: Array | None) -> Array:
    """The past weight of a block's next state, once the current one has the root ``root``."""
    inverse = np.linalg.pinv(kernel.predict(root, move.A, move.noise))
    smoother_gain = root @ (inverse @ move.A @ root).T @ inverse
    own = np.eye(len(root)) * np.pad(scale, (0, len(root) - len(scale)))
    weight = own if before is None else triangle(np.concatenate((before, own)))
    return saturated(weight @ smoother_gain)


def variances_of(window: Window, reading: Array | Mask) -> tuple[Array, Array]:
    """(K, n) each: the filter's and the smoother's, of the user's states."""
    system = system_of(window, "mse", [term_of(window, block) for block in window.blocks])
    filtered, smoothed = kernel.compiled.variances(system, reading)
    columns, first = np.empty(len(window.problem.state_names), dtype=np.intp), 0
    for block in window.blocks:
        columns[block.states] = first + np.arange(len(block.states))
        first += len(block.root)
    return filtered[:, columns], smoothed[:, columns]
