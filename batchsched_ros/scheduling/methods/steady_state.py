"""The system that a timetable is made for: one step of a window, as if it lasted for ever."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...model.sizes import MAX_TIME
from ...numerics.linalg import Array, Mask
from ..constraints import Usage
from ..energy import energy_model
from ..window import Conditions, LinearBlock, Linearised, Window

MOST_STEPS = 1024  # of a pattern and of a timing rule, unless the horizon is longer
_BOUNDED_STEPS = 256  # an accuracy may be held by one reading in far more steps than a horizon
_CYCLE_RUNS = 2  # a cycle may be long enough for this many runs of the slowest battery
_DRIFT = 0.15  # the relative change from which a matrix counts as another


class Periods(NamedTuple):
    shortest: int
    longest: int
    reach: int  # the steps over which a choice can restrict another


class SteadyState(NamedTuple):
    window: Window  # long enough to try the rules on two cycles, from a start with all off
    periods: Periods

    def resembles(self, other: "SteadyState") -> bool:
        """Whether a good pattern for one is good for the other."""
        return _terms(self.window) == _terms(other.window) and all(
            _is_near(a.whitened_jacobian, b.whitened_jacobian)
            and _is_near(a.A, b.A)
            and _is_near(a.noise, b.noise)
            for a, b in zip(self.window.blocks, other.window.blocks, strict=True)
        )


def _terms(window: Window) -> list[bytes]:
    """What a model update may change, besides the matrices."""
    problem, limits = window.problem, window.limits
    timers = limits.warm_up, limits.hot_warm_up, limits.hot_within, limits.min_on
    costs = limits.costs, limits.sleep_costs, limits.start_costs, limits.batteries
    totals = limits.loads, limits.capacities, limits.energy_limit, limits.lifetime
    others = limits.min_interval, limits.switch_time, limits.always_on, problem.weights
    parts = (*timers, *costs, *totals, *others, window.max_sigma)
    return [np.array(part, float).tobytes() for part in parts]


def has_pattern(window: Window) -> bool:
    """None suits zones, and none is long enough for a very long warm-up or a very slow pace."""
    paces, gap = steps_per_run(window), energy_model(window.problem).gap
    longest = max(MOST_STEPS, window.problem.horizon.steps)
    is_slow = paces.size and paces.min() > longest
    return not (window.problem.zones or is_slow or window.limits.warm_up.max() > gap * longest / 2)


def has_own_cycle(problem: Problem) -> bool:
    """Whether the model lists a matrix or a budget per step. A pattern is then a horizon long."""
    varies = any(block.matrices_vary or block.bank.varies for block in problem.blocks)
    return varies or len(problem.constraints.budget) > 1


def steady_state(window: Window, k: int) -> SteadyState:
    """As at step ``k`` of ``window``, or else the model's own cycle from the window's start."""
    problem, limits = window.problem, window.limits
    horizon, sensors = problem.horizon.steps, window.available.shape[1]
    gaps = np.diff(window.times)
    gap = float(np.median(gaps)) if len(gaps) else problem.horizon.period or 1.0
    if has_own_cycle(problem):
        shortest = longest = min(horizon, len(window))
        blocks = tuple(_part(block, slice(longest), slice(longest)) for block in window.blocks)
    else:
        shortest, longest = 1, _longest_period(window, gap)
        # With uneven times, the nearest move over a usual gap.
        usual = np.flatnonzero(np.abs(gaps - gap) <= np.abs(gaps - gap).min(initial=gap) + gap / 20)
        move = int(usual[np.abs(usual - k).argmin()]) if len(usual) else 0
        blocks = tuple(_part(b, slice(k, k + 1), slice(move, move + 1)) for b in window.blocks)
    reach = max(_timing_steps(window, gap), 0 if limits.energy_limit is None else horizon)
    steps = np.arange(2 * longest + reach)
    available = np.broadcast_to(usable_at(window, k), (len(steps), sensors))
    # Every receiver is hot, as in a pattern that keeps it so, and has had its rest.
    last_on = np.where(limits.hot_within > 0, -MAX_TIME * 2, -np.inf)
    usage = replace(Usage.none(sensors), last_on=last_on, last_read=np.full(sensors, -gap))
    bounds = None if problem.max_sigma is None else problem.max_sigma[None]
    steady = Window(
        replace(window.situation, usage=usage, past_weights=None, conditions=Conditions()),
        Linearised(window.steps[0] + steps, gap * steps, blocks, available, bounds),
    )
    if window.pacing:  # only the mean pace counts
        endless = np.full(sensors, np.inf)
        steady.pacing = window.pacing._replace(left=endless, most_debt=endless, run=endless)
    return SteadyState(steady, Periods(shortest, longest, reach))


def usable_at(window: Window, k: int) -> Mask:
    """(m,): available at step ``k``, and not run down. A paced battery is empty only at the end of
    its lifetime, which is not worth another search."""
    if not (pacing := window.pacing):
        return window.available[k]
    runs, device = (
        energy_model(window.problem).of_run(window.limits.hot_warm_up),
        window.limits.device,
    )
    return window.available[k] & ((runs <= pacing.left[device]) | (pacing.pace[device] < np.inf))


def _timing_steps(window: Window, gap: float) -> int:
    """The most steps from switching a sensor on until it may be chosen again."""
    limits = window.limits
    seconds = (limits.warm_up + limits.switch_time + limits.min_on + limits.min_interval).max()
    return min(math.ceil(seconds / gap) + 2, MOST_STEPS) if limits.timed else 0


def _longest_period(window: Window, gap: float) -> int:
    problem = window.problem
    horizon, timing = problem.horizon.steps, _timing_steps(window, gap)
    every_block = 2 * len(problem.blocks) * max(timing, 1)
    bounded = 0 if problem.max_sigma is None else max(_BOUNDED_STEPS, 4 * timing)
    paced = _CYCLE_RUNS * steps_per_run(window).max(initial=0)
    return max(horizon, int(min(max(2 * horizon, 24, every_block, bounded, paced), MOST_STEPS)))


def steps_per_run(window: Window) -> Array:
    """For each battery that is paced and not empty, the steps in which it earns one run."""
    if not (pacing := window.pacing):
        return np.zeros(0)
    energy = energy_model(window.problem)
    paced = (pacing.pace > 0) & (pacing.pace < np.inf) & (pacing.left >= energy.runs)
    return np.ceil(energy.runs[paced] / (pacing.pace[paced] * energy.gap) - 1e-6)


def _part(block: LinearBlock, steps: slice, moves: slice) -> LinearBlock:
    def part(stack: Array, entries: slice) -> Array:
        return stack if len(stack) == 1 else stack[entries]

    A, noise = part(block.A, moves), part(block.noise, moves)
    return block._replace(A=A, noise=noise, whitened_jacobian=part(block.whitened_jacobian, steps))


def _is_near(first: Array, second: Array) -> bool:
    if first.shape != second.shape:
        return False
    change, size = (np.abs(each).max(axis=(-2, -1)) for each in (first - second, first))
    return bool((change <= _DRIFT * size).all())
