"""The look-ahead on a sliding window, where no timetable stands for what follows it.

Under ``max_sigma`` the objective has the cost to go of the last covariance. Otherwise greedy's pace
says how many sensors may be on now, and a price on each battery who they should be.
"""

import numpy as np

from ...numerics.linalg import Array, Mask
from ..energy import energy_model
from ..objectives import System, energy_price, excess_of, marginal_gains, objective_of
from ..settings import Deadline, Settings
from ..window import Window
from .lookahead import WARM_WORK, completed, first_guess, lookahead

_SEARCHES_PER_HORIZON = 4  # at least, unless no sensor is needed at all
_CLEAR_GAIN = 0.3  # of the energy that is at stake
_CLEAR_EXCESS = 0.2  # of the excess, where greedy cannot hold the bounds


def without_search(
    window: Window, settings: Settings, ahead: Mask | None, age: float
) -> Array | None:
    """A schedule that will do for this step, if there is one. ``ahead`` is what is left of a plan
    that was searched ``age`` steps ago."""
    usage, is_recent = (
        window.situation.usage,
        age < window.problem.horizon.steps / _SEARCHES_PER_HORIZON,
    )
    recent = completed(window, ahead) if ahead is not None and is_recent else None
    if window.max_sigma is None:
        # Where a search takes long, a recent plan is followed while it fits.
        if recent is None or ahead is None or len(window) * window.work() < WARM_WORK / 2:
            return None
        return recent if np.array_equal(recent[0] != 0, ahead[0]) else None
    # A plan that holds the bounds will do, unless a sensor is to be switched or is going cold.
    idle = completed(window, window.available[:0])
    if recent is None and usage.goes_cold(window.limits, window.times):
        return None
    schedule = idle if recent is None else recent
    goes_off = window.limits.timed and (usage.on & (idle[0] == 0)).any()
    if goes_off or not np.array_equal(schedule[0], idle[0]):
        return None
    return None if excess_of(objective_of(window, settings), schedule) else schedule


def searched(window: Window, settings: Settings, deadline: Deadline, ahead: Mask | None) -> Array:
    objective = objective_of(window, settings, sliding=True)
    start = first_guess(window, objective)
    if window.max_sigma is None:
        prices = _battery_prices(window, objective, start.schedule)
        objective = objective_of(window, settings, prices=prices)
        ahead = start.schedule != 0 if ahead is None else ahead  # a cold search would take long
        return not_put_off(lookahead(window, objective, deadline, ahead).schedule, start.schedule)
    found = lookahead(window, objective, deadline, ahead, start)
    # Greedy reads at the last moment, which it knows well. In a nonlinear model a small gain over
    # that rests on the forecast, and is seldom had.
    if window.is_linear:
        return found.schedule
    clear = _clear_gain(window, found.schedule, start.schedule)
    if excess_of(objective, start.schedule):  # which is then nearly all of the cost
        clear += _CLEAR_EXCESS * start.cost
    return (found if found.cost < start.cost - clear else start).schedule


def not_put_off(found: Array, paced: Array) -> Array:
    """A scarce reading always looks better later in the window, and would be put off at every
    slide. So a search may choose who reads now, but not have fewer on than greedy's pace has."""
    return found if np.count_nonzero(found[0]) >= np.count_nonzero(paced[0]) else paced


def _clear_gain(window: Window, found: Array, greedys: Array) -> float:
    """In proportion to the runs that ``found`` starts now and greedy does not."""
    energy, usage = energy_model(window.problem), window.situation.usage
    sooner = (found[0] != 0) & (greedys[0] == 0) & ~usage.on
    runs = energy.of_run(usage.warm_ups(window.limits, float(window.times[0])))
    cheapest = energy.per_step.min(where=energy.per_step > 0, initial=runs.max())
    return _CLEAR_GAIN * energy_price(window) * float(max(runs @ sooner, cheapest))


def _battery_prices(window: Window, objective: System, schedule: Array) -> Array:
    """(2, m), of a step and of a start: a surcharge on a battery that is further ahead of its pace
    than the others, and a discount on one that is behind. They do what greedy's weights would do
    to the gain of one more reading in ``schedule``."""
    energy, limits = energy_model(window.problem), window.limits
    gain = np.median(marginal_gains(objective, schedule)[0].max(axis=1))
    logs = np.log(window.rules.battery_weights())
    price = gain * (logs.mean() - logs) / np.maximum(energy.runs[limits.device], 1e-30)
    return np.nan_to_num(np.array([energy.per_step, limits.start_costs]) * price)
