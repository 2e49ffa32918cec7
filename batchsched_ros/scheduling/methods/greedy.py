"""Methods that fill one step after another: the paper's greedy algorithm, and the baselines."""

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array
from ..constraints import Found
from ..energy import energy_model
from ..objectives import System, log_det, system_of, whole_terms
from ..settings import Deadline
from ..window import Window

_LARGE_BLOCK = 32  # states


def greedy(
    window: Window, objective: System, deadline: Deadline | None = None, steps: int | None = None
) -> Found:
    """Fill each step in turn with the sensor that gains the most, until none can be added.

    Under an energy limit it keeps an even pace. Under ``max_sigma`` it reads only what cannot wait.
    At a ``deadline`` it stops with the steps that it has. If it is to fill only the first
    ``steps``, the cost is infinite.
    """
    later = None
    if objective.goal == "mse":
        later = np.zeros(window.available.shape)
    elif objective.goal == "filter_mse" and not _is_one_large_field(window):
        later = _even_shares(window)
    return Found(*compiled.greedy(objective, window.rules, deadline, later, steps or len(window)))


def _is_one_large_field(window: Window) -> bool:
    """If all states decay alike and none drives another, this step's error is a good guide. For
    many states, looking further would take ten times as long."""
    A = window.blocks[0].A
    is_large = len(window.blocks) == 1 and A.shape[-1] > _LARGE_BLOCK
    return is_large and np.array_equal(A, A[:, :1, :1] * np.eye(A.shape[-1]))


def _even_shares(window: Window) -> Array:
    """(K, m): each sensor's part of a reading, were the limits shared out evenly.

    Valued as if nothing were read later, a reading of the most agile target would always win, and
    the others would starve. Valued by this step alone, a reading of a velocity would be worthless.
    """
    limits, rules, energy = window.limits, window.rules, energy_model(window.problem)
    readable = rules.readable()
    share = np.minimum(rules.capacities()[:, 0] / np.maximum(readable.sum(axis=1), 1.0), 1.0)
    if limits.energy_limit is not None:
        pace = energy.free_energy / limits.energy_steps
        share = np.minimum(share, pace / np.maximum(readable @ energy.per_step, 1e-30))
    shares = np.maximum(share, 0.0)[:, None]
    if window.pacing:
        paces = window.pacing.pace[limits.device] * energy.gap
        shares = np.minimum(shares, paces / np.maximum(energy.per_step, 1e-30))
    return rules.fixed() + readable * shares


def round_robin(
    window: Window, seed: int, steps: int, objective: System | None = None
) -> tuple[Array, int]:
    """Take the sensors in turn, at first from number ``seed``, passing over those not allowed.

    Under an energy limit it keeps an even pace, and also passes over a sensor that gives less than
    half of what the best one does for its cost, in ``objective`` or else log_det. Also returns the
    turn after the first step.
    """
    if objective is None:
        weighs = window.limits.energy_limit is not None
        objective = log_det(window) if weighs else system_of(window, "log_det", whole_terms(window))
    count = window.available.shape[1]
    first = (seed + window.situation.usage.turn) % count
    schedule, second = compiled.round_robin(objective, window.rules, steps, first)
    return schedule, (second - seed) % count


def at_random(window: Window, seed: int, steps: int) -> Array:
    """Each step has its own random order, which planning it again does not change."""
    count, numbers = window.available.shape[1], window.steps[:steps].tolist()
    orders = [np.random.default_rng([seed, k]).permutation(count) for k in numbers]
    return compiled.in_order(window.rules, np.argsort(orders))


def everything(window: Window) -> Array:
    """Every available sensor reads, in all its modes. It keeps no limit but its battery's."""
    if not (pacing := window.pacing):
        return window.available.astype(float)
    energy, device = energy_model(window.problem), window.limits.device
    schedule, before = window.available.copy(), window.situation.usage.on
    left, credit = pacing.left, pacing.credit
    for active, step in zip(schedule, window.steps.tolist(), strict=True):
        seconds = energy.seconds_of(step)
        credit = credit + pacing.pace * seconds
        wanted = energy.by_device(energy.of(active, before, seconds))
        affordable = (wanted <= left) & ((credit > 0) | (wanted == 0))
        active &= affordable[device]
        left, credit, before = left - wanted * affordable, credit - wanted * affordable, active
    return schedule.astype(float)
