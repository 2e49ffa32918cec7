"""The paper's Algorithms 1 and 2: ``greedy`` and ``GreedyStep::fill`` in src/search/greedy.cpp."""

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array
from ..constraints import Found
from ..deadline import Deadline
from ..objectives.system import System
from ..window import Window


def greedy(window: Window, objective: System, deadline: Deadline | None = None) -> Found:
    """Fill each step in turn with the sensor that saves the most, until none can be added.

    Under an energy limit it keeps an even pace. Under ``max_sigma`` it reads only what cannot wait.
    At a ``deadline`` it stops with the steps that it has.
    """
    later = None
    if objective.goal == "mse":
        later = np.zeros(window.available.shape)
    elif objective.goal == "filter_mse":
        later = _even_shares(window)
    return Found(*compiled.greedy(objective, window.rules, deadline, later))


def _even_shares(window: Window) -> Array:
    """(K, m): each sensor's part of a reading, were the limits shared out evenly.

    Valued as if nothing were read later, a reading of the most agile target would always win, and
    the others would starve. Valued by this step alone, a reading of a velocity would be worthless.
    """
    limits, rules = window.limits, window.rules
    readable = rules.readable()
    share = np.minimum(rules.capacities()[:, 0] / np.maximum(readable.sum(axis=1), 1.0), 1.0)
    if limits.free_energy is not None:
        pace = limits.free_energy / limits.energy_steps
        share = np.minimum(share, pace / np.maximum(readable @ limits.costs, 1e-30))
    return rules.fixed() + readable * np.maximum(share, 0.0)[:, None]
