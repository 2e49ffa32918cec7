"""Methods that fill one step after another: the paper's greedy algorithm, and the baselines."""

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array
from ..constraints import Found
from ..objectives import System
from ..settings import Deadline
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


def round_robin(window: Window, objective: System, seed: int) -> tuple[Array, int]:
    """Take the sensors in turn, at first from number ``seed``, passing over those not allowed.

    Under an energy limit it keeps an even pace, and also passes over a sensor that gives less than
    half of what the best one does for its cost. Also returns the turn after the first step.
    """
    count = window.available.shape[1]
    first = (seed + window.situation.usage.turn) % count
    schedule, second = compiled.round_robin(objective, window.rules, first)
    return schedule, (second - seed) % count


def at_random(window: Window, seed: int) -> Array:
    """Each step has its own random order, which planning it again does not change."""
    count = window.available.shape[1]
    orders = [np.random.default_rng([seed, k]).permutation(count) for k in window.steps.tolist()]
    return compiled.in_order(window.rules, np.argsort(orders))


def everything(window: Window) -> Array:
    """Every available sensor reads, in all its modes, whatever the limits."""
    return window.available.astype(float)
