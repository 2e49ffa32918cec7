"""The best repeating pattern for the steady state, by simulated annealing from simple ones."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...model.problem import Problem
from ...numerics.kernel import compiled
from ...numerics.linalg import Array, Indices
from ..constraints import Found
from ..energy import energy_model
from ..objectives import System, objective_of
from ..settings import Deadline, Settings
from ..window import Window
from .greedy import greedy, round_robin
from .lookahead import improved
from .steady_state import SteadyState, has_own_cycle, steady_state, steps_per_run, usable_at

MOVES = 24_000  # of the annealing, in all
ROUND = 2000
SHORT_ROUND = 250  # against a clock, and when the system has only drifted
_HEAT = 0.15  # the share of the changes for the worse that a round accepts at first
_STARTS = 4  # the best of the simple patterns, each of which gets a round
_SEEDS = 48  # the most periods and timers that are tried
_FULL_WORK = 8000  # the multiplications in a horizon up to which all the moves are made
_FULL_CHOICES = 50  # the steps times sensors of a pattern from which a round has all its moves
_PATIENCE = 5  # rounds without progress, once the starts have had theirs, that end the search
_REMEMBERED = 16  # sets of usable sensors


@dataclass(frozen=True, eq=False)
class Timetable:
    pattern: Array  # (P, m), as the kernel's schedules
    origin: int  # a step on which its first row falls
    cost: float
    steady: SteadyState  # that it was made for
    objective: System
    problem: Problem  # at the last comparison
    usable: bytes  # which sensors could be read in that
    checked: int  # the step at which that was last compared with the situation
    moves_left: int = 0
    stale: int = 0  # moves since the last progress
    starts: tuple[Found, ...] = ()  # that have not had their round
    others: dict[bytes, Array] = field(default_factory=dict)  # patterns for other usable sensors

    def rows(self, steps: Indices) -> Array:
        return self.pattern[(steps - self.origin) % len(self.pattern)]

    def repeats(self, other: "Timetable") -> bool:
        """Whether both do the same at every step."""
        steps = np.arange(len(self.pattern))
        if self.pattern is other.pattern:
            return (self.origin - other.origin) % len(steps) == 0
        return len(other.pattern) == len(steps) and np.array_equal(
            self.rows(steps), other.rows(steps)
        )

    def phases(self, problem_has_cycle: bool) -> list["Timetable"]:
        """It, and its shifts in time."""
        count = 1 if problem_has_cycle else len(self.pattern)
        shifts = range(0, count, -(-count // _SEEDS))
        return [replace(self, origin=self.origin + shift) for shift in shifts]


def timetable(
    window: Window,
    k: int,
    settings: Settings,
    deadline: Deadline,
    earlier: Timetable | None = None,
    *,
    piecemeal: bool = False,
) -> Timetable | None:
    """For the system as it is at step ``k`` of ``window``. ``earlier`` is kept while it suits.

    A search that is ``piecemeal`` makes one round, and goes on at the next call. None if the
    deadline comes before the first pattern.
    """
    table = _current(window, k, settings, deadline, earlier)
    while table and table.moves_left > 0 and not deadline.passed():
        short = deadline.limited or table.moves_left <= SHORT_ROUND
        table = _annealed(table, SHORT_ROUND if short else ROUND, deadline)
        if piecemeal:
            break
    return table


def _current(
    window: Window, k: int, settings: Settings, deadline: Deadline, earlier: Timetable | None
) -> Timetable | None:
    problem, step, silent = window.problem, int(window.steps[0]), window.situation.conditions.silent
    usable = usable_at(window, k).tobytes() + (b"" if silent is None else silent.tobytes())
    is_update = earlier is not None and earlier.problem is not problem
    same = earlier is not None and earlier.usable == usable
    interval = (
        problem.horizon.steps if has_own_cycle(problem) else max(problem.horizon.steps // 2, 4)
    )
    if earlier and same and not is_update and step < earlier.checked + interval:
        return earlier
    steady = steady_state(window, k)
    if earlier and same and steady.resembles(earlier.steady):
        return replace(earlier, problem=problem, checked=step)

    objective = objective_of(steady.window, settings)
    others = {**earlier.others, earlier.usable: earlier.pattern} if earlier else {}
    known = [earlier.rows(step + np.arange(len(earlier.pattern)))] if earlier else []
    if usable in others and not same:
        known.append(others[usable])
    starts = _best_starts(steady, objective, deadline, known)
    if not starts:
        return earlier if same else None
    # A long search is lost on a system that keeps changing.
    lasting = window.is_linear
    moves = MOVES // (3 if earlier else 1) if lasting and usable not in others else SHORT_ROUND
    if earlier and (earlier.checked == step - 1 or is_update or not lasting):
        moves = max(min(moves, SHORT_ROUND), earlier.moves_left)
    elif not earlier:
        moves = max(moves, ROUND)
    others = dict(list(others.items())[-_REMEMBERED:])
    pattern, cost = starts[0]
    return Timetable(
        pattern, step, cost, steady, objective, problem, usable, step, moves, 0, starts, others
    )


def _annealed(table: Timetable, moves: int, deadline: Deadline) -> Timetable:
    window, periods = table.steady
    start = table.starts[0] if table.starts else Found(table.pattern, table.cost)
    # A move takes time in proportion to the length, so that grows only a little in a round.
    length = max(len(start.schedule), window.problem.horizon.steps)
    # Under an energy limit one horizon is the natural period, and doubling it early hides gains.
    early = window.limits.energy_limit is not None and table.stale < 2 * ROUND
    periods = periods._replace(
        longest=min(periods.longest, length if early else max(2 * length, 24))
    )
    choices = length * np.count_nonzero(window.available[0])
    share = min(_FULL_WORK / length / window.work(), choices / _FULL_CHOICES, 1.0)
    pattern, cost = compiled.anneal(
        *(table.objective, window.rules, deadline, periods, *start),
        *(int(moves * share) + 4, _HEAT, table.moves_left + table.checked),
    )
    stale = 0 if table.starts or cost < table.cost - 1e-3 * abs(cost) else table.stale + moves
    left = table.moves_left - moves if stale < _PATIENCE * ROUND else 0
    table = replace(table, moves_left=left, stale=stale, starts=table.starts[1:])
    # A change of pattern upsets the rhythm, so it must be worth something.
    if cost < table.cost - 1e-5 * abs(cost):
        return replace(table, pattern=_one_cycle(pattern, table.steady), cost=cost)
    return table


def _best_starts(
    steady: SteadyState, objective: System, deadline: Deadline, known: list[Array]
) -> tuple[Found, ...]:
    """Best first. Given time there is one, as reading nothing keeps every rule."""
    window, (shortest, longest, _) = steady
    patterns = [pattern for pattern in known if shortest <= len(pattern) <= longest]
    patterns += _simple_patterns(steady, objective, deadline, thorough=not known)
    mended = compiled.repeatable(objective, window.rules, deadline, steady.periods, patterns)
    unlike = {
        float(f"{cost:.6g}"): Found(_one_cycle(pattern, steady), cost)
        for pattern, cost in reversed(mended)
    }
    if not unlike and not deadline.passed():
        return (Found(window.rules.fixed()[-shortest:], np.inf),)
    return tuple(unlike[cost] for cost in sorted(unlike)[:_STARTS])


def _simple_patterns(
    steady: SteadyState, objective: System, deadline: Deadline, *, thorough: bool
) -> list[Array]:
    """Stretches of what greedy, round robin and a search settle into, and timers on one sensor."""
    window, (shortest, longest, _) = steady
    horizon = min(window.problem.horizon.steps, longest)
    found = greedy(window, objective, deadline)
    schedules = [found.schedule]
    if thorough and not deadline.passed():
        schedules.append(improved(window, objective, deadline, found, len(window), warm=True)[0])
    if thorough and not deadline.passed():
        schedules.append(round_robin(window, 0, len(window), objective)[0])
    spread = np.geomspace(shortest, longest, 2 * _SEEDS if thorough else 8).round().astype(int)
    paced = np.clip(steps_per_run(window), shortest, longest).astype(int)
    paced = np.unique(paced)[-_STARTS:].tolist()
    periods = sorted({horizon, *spread.tolist(), *paced}, key=lambda period: period != horizon)
    patterns = [
        schedule[first : first + period]
        for schedule in schedules
        for period in periods
        # Past the transient, and in step with a cycle of the model's own.
        if (first := min(longest, len(schedule) - period)) >= 0
    ]
    if thorough:
        patterns += _timers(window, found.schedule, periods)
    return patterns


def _timers(window: Window, schedule: Array, periods: list[int]) -> list[Array]:
    """One sensor, once in each period. Those that ``schedule`` uses most come first."""
    sensors = np.argsort(-np.count_nonzero(schedule, axis=0), kind="stable")[:8]
    patterns, limits, steps_in = [], window.limits, energy_model(window.problem).steps_in
    hot, cold = (steps_in(each) + 1 for each in (limits.hot_warm_up, limits.warm_up))
    within = steps_in(limits.hot_within)
    for sensor in sensors[window.available[0, sensors]]:
        for period in periods:
            patterns.append(np.zeros((period, schedule.shape[1])))
            run = (hot if period - hot[sensor] < within[sensor] else cold)[sensor]
            patterns[-1][: int(run), sensor] = 1
    return patterns


def _one_cycle(pattern: Array, steady: SteadyState) -> Array:
    """The shortest pattern that repeats to the same."""
    count = len(pattern)
    periods = (p for p in range(steady.periods.shortest, count) if count % p == 0)
    return next(
        (pattern[:p] for p in periods if np.array_equal(pattern[p:], pattern[:-p])), pattern
    )
