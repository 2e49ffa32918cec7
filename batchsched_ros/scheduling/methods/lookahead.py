"""Better schedules than greedy's, by beam searches and local search. Anytime, and never worse."""

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array, Mask
from ..constraints import Found
from ..energy import energy_model
from ..objectives import System, cost_of, marginal_gains
from ..settings import Deadline
from ..window import Window
from .greedy import greedy

WIDTH = 10
PASSES = 8
MOVES = 2000  # of the local search
# A warm start gets one narrow pass, as each step is searched again at every slide.
WARM_WIDTH = 4
WARM_MOVES = 100
_LINEAR_BOUND_MOVES = 600  # a cheaper rhythm is hard to find, and an exact forecast lets it pay
_NEGLIGIBLE = 1e-4  # a pass that saves less than this share of the cost has found nothing
# Multiples of the estimated price of energy, tried in turn while a pass finds nothing better.
_PRICES = (1.0, 0.5, 2.0, 0.0)
_BEAM_NUMBERS = 20_000_000  # for each of its levels
WARM_WORK = 5_000_000  # the multiplications in a window, times the width of a warm start's beam
_MOVE_WORK = 20_000  # the multiplications in a window up to which local search makes all its moves


def lookahead(
    window: Window,
    objective: System,
    deadline: Deadline,
    earlier: Mask | None = None,
    start: Found | None = None,
) -> Found:
    """Improve on greedy, or on ``earlier``: the steps of the previous plan that are still ahead.
    ``start`` is the ``first_guess``, if the caller has it."""
    best = start or first_guess(window, objective)
    if earlier is not None:
        wanted = best.schedule.copy()
        wanted[: len(earlier)] = earlier[: len(wanted)]
        best = better(best, evaluated(window, objective, wanted))
    return improved(window, objective, deadline, best, len(window), warm=earlier is not None)


def first_guess(window: Window, objective: System) -> Found:
    """Greedy's. It is slow on a window that is stretched far, so it fills two horizons at most. It
    is quick to fill the whole window without the sensors that take so long to warm up."""
    steps = min(len(window), 2 * window.problem.horizon.steps)
    found = greedy(window, objective, steps=steps)
    if steps == len(window):
        return found
    found = evaluated(window, objective, found.schedule)
    is_slow = window.limits.warm_up > window.times[steps // 2] - window.times[0]
    if not is_slow.any() or is_slow.all():
        return found
    quick = greedy(window.without(is_slow), objective).schedule
    return better(found, evaluated(window, objective, quick))


def improved(
    window: Window, objective: System, deadline: Deadline, best: Found, steps: int, *, warm: bool
) -> Found:
    """Search the first ``steps`` steps. The readings that ``best`` has after them are kept."""
    bounded = window.problem.max_sigma is not None
    numbers = sum(
        block.whitened_jacobian[0].size + 2 * block.sqrt_cov.size for block in window.blocks
    )
    width = WARM_WIDTH if warm and not bounded else WIDTH
    width *= 2 if window.limits.coupled or bounded else 1  # for the unlike commitments
    width = min(width, max(_BEAM_NUMBERS // numbers // 4, 1))
    if warm:
        width = min(width, max(WARM_WORK // (steps * window.work()), 1))
    shares = _PRICES if window.limits.energy_limit is not None and not bounded else (1.0,)
    problem, failures = (objective, window.rules, deadline), 0
    for _ in range(1 if warm else PASSES):
        if deadline.passed() or failures == len(shares):
            break
        before, price = best.cost, shares[failures] * _price(window, objective, best.schedule)
        best = better(
            best, Found(*compiled.beam_pass(*problem, best.schedule, steps, width, price))
        )
        failures += before - best.cost <= _NEGLIGIBLE * abs(best.cost)
    # Where steps restrict each other the beam's ranking is a guess, so exact costs have a turn.
    if (window.limits.coupled or bounded) and not deadline.passed():
        moves = _LINEAR_BOUND_MOVES if bounded and window.is_linear else WARM_MOVES
        share = min(_MOVE_WORK / len(window) / window.work(), 1)
        moves, seed = int((moves if warm else MOVES) * share), int(window.steps[0])
        best = better(best, Found(*compiled.polish(*problem, best.schedule, steps, moves, seed)))
    return best


def evaluated(window: Window, objective: System, wanted: Array) -> Found:
    schedule = completed(window, wanted)
    return Found(schedule, cost_of(objective, schedule))


def completed(window: Window, wanted: Array | Mask) -> Array:
    """As much of ``wanted`` as the rules allow, and after its end only what they demand."""
    whole = np.zeros(window.available.shape)
    whole[: len(wanted)] = wanted[: len(whole)]
    return window.rules.repaired(whole)


def better(best: Found, other: Found) -> Found:
    """``other`` only if it gains more than rounding."""
    return other if other.cost < best.cost - 1e-12 * abs(best.cost) else best


def _price(window: Window, objective: System, schedule: Array) -> float:
    """What a unit of energy would save if spent on one more reading, at a good step."""
    if window.max_sigma is not None or window.limits.energy_limit is None:
        return 0.0
    costs = energy_model(window.problem).per_step
    unused = window.available & (schedule == 0) & (costs > 0)
    rates = np.where(unused, marginal_gains(objective, schedule)[0] / np.maximum(costs, 1e-30), 0.0)
    return float(np.sort(rates.max(axis=1))[3 * (len(window) - 1) // 4])
