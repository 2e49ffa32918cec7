"""What was spent before a model's next step, from the journal or else at worst."""

import math
from collections.abc import Sequence

import numpy as np

from ..model.problem import Problem
from ..numerics.linalg import Array, Mask
from .clock import ModelClock
from .energy_journal import Entry

_FEWEST_ENTRIES, _MOST_ENTRIES = 1000, 20_000  # the next model may look further back than this


def entry_for(problem: Problem, stamp: int, active: Mask) -> Entry:
    limits = problem.constraint_arrays
    energy = float(limits.costs @ (active & ~limits.always_on))
    return Entry(stamp, tuple(problem.names_of(active)), energy)


def entries_of_use(problem: Problem) -> int:
    """Enough for the energy limit's span, and for the longest min_interval."""
    resting = float(problem.constraint_arrays.min_interval.max()) / mean_period(problem)
    return min(max(problem.horizon.steps + math.ceil(resting), _FEWEST_ENTRIES), _MOST_ENTRIES)


def mean_period(problem: Problem) -> float:
    times = problem.horizon.times
    if times is None:
        return problem.horizon.period
    return float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1.0


def spent_before(
    problem: Problem, time: float, entries: Sequence[Entry], clock: ModelClock
) -> Array:
    """(K - 1,): the energy of the steps before ``time``, oldest first. The ``entries`` may be of
    other models with other times. Sensors that were left on are charged until the next entry."""
    count = problem.horizon.steps - 1
    spent, end = np.zeros(count), count
    for entry in reversed(entries):
        start = count - max(_steps_between(problem, clock.time(entry.stamp), time), 1)
        if start < 0:
            break
        spent[start : max(end, start + 1)] += entry.energy
        end = start
    return spent


def most_spent_before(problem: Problem, time: float, until: float) -> Array:
    """Like ``spent_before``, if the model's steps up to ``until`` each spent all they could."""
    limits, count = problem.constraint_arrays, problem.horizon.steps - 1
    dearest = np.sort(limits.costs[~limits.always_on])[::-1][: max(problem.constraints.budget)]
    most = min(float(dearest.sum()), problem.constraints.cost_limit or math.inf)
    first = count - _steps_between(problem, problem.horizon.time(0), time)
    last = count - math.ceil((time - until) / mean_period(problem))
    steps = np.arange(count)
    return np.where((first <= steps) & (steps <= last), most, 0.0)


def last_times_on(problem: Problem, entries: Sequence[Entry], clock: ModelClock) -> Array:
    """(m,), -inf for a sensor that no entry names."""
    stamps = {name: entry.stamp for entry in entries for name in entry.active}
    names = problem.sensor_names
    return np.array([clock.time(stamps[name]) if name in stamps else -np.inf for name in names])


def _steps_between(problem: Problem, start: float, end: float) -> int:
    return math.floor((end - start) / mean_period(problem) + 1e-6)
