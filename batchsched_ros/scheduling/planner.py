"""Run a method on a situation."""

import math
import time
from dataclasses import replace

from ..model.problem import Problem
from ..numerics.linalg import Array, Mask
from .constraints import Schedule
from .methods.exact import exact
from .methods.greedy import at_random, everything, greedy, round_robin
from .methods.lookahead import lookahead
from .methods.rollout import followed, rollout
from .methods.sliding import not_put_off, searched, without_search
from .methods.steady_state import has_pattern
from .methods.timetable import Timetable, timetable
from .methods.trigger import trigger
from .objectives import objective_of
from .result import Plan, Solution
from .settings import SEARCHES, Deadline, Settings, Weights
from .window import Situation, Window


def plan(
    problem: Problem,
    method: str = "greedy",
    *,
    objective: str | None = None,
    weights: Weights = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Plan:
    """Schedule the first horizon of ``problem``.

    ``method`` is greedy, lookahead, timetable, exact, trigger, round_robin, random or all.
    ``objective`` is log_det, or mse or filter_mse with optional ``weights``: one per state, or a
    mapping from state names. Both default to the model's keys, and then to log_det (filter_mse for
    a timetable). ``seed`` drives random and picks the first sensor of round_robin. After
    ``time_limit`` seconds a search returns its best so far. Raises InputError.
    """
    return Plan(solve_once(problem, Settings(method, objective, weights, seed, time_limit)))


def solve_once(problem: Problem, settings: Settings) -> Solution:
    """The first horizon, with nothing after it."""
    return solve(Situation.initial(problem), settings, sliding=False)


def solve(
    situation: Situation,
    settings: Settings,
    earlier: Solution | None = None,
    *,
    deadline: Deadline | None = None,
    steps: int | None = None,
    sliding: bool = True,
) -> Solution:
    """Plan a horizon, of which only the first ``steps`` may be wanted. A search goes on from the
    ``earlier`` plan. If it is ``sliding``, what follows the horizon counts too."""
    started = time.perf_counter()
    settings = settings.for_problem(situation.problem)
    if settings.method not in SEARCHES:
        solution = _step_by_step(situation, settings, steps, sliding=sliding)
    else:
        search = _Search(situation, settings, deadline or Deadline(settings.time_limit), earlier)
        solution = search.run(sliding=sliding)
    solution.seconds = time.perf_counter() - started
    return solution


def next_step(situation: Situation, settings: Settings, plan: Solution | None) -> Solution:
    """The step of ``plan`` that is due, less whatever the rules no longer allow.

    A method that does not look ahead needs no plan, and fills the step afresh. So does greedy in
    place of a search that has no plan for it.
    """
    wanted = plan.remainder(situation.step) if plan else None
    if wanted is None or not settings.looks_ahead(situation.problem):
        quick = replace(settings, method="greedy") if settings.method in SEARCHES else settings
        return solve(situation, quick, steps=1)
    is_timed = situation.problem.constraint_arrays.timed  # a run must then fit all its steps
    window = Window.of(situation, situation.reach() if is_timed else 1)
    return _solution(window, settings, window.rules.repaired(wanted[:1]))


def _step_by_step(
    situation: Situation, settings: Settings, steps: int | None, *, sliding: bool
) -> Solution:
    problem, method = situation.problem, settings.method
    steps = steps or problem.horizon.steps
    is_coupled = settings.looks_ahead(problem) or problem.constraint_arrays.timed
    sees_on = sliding and is_coupled and method != "all"
    window = Window.of(situation, situation.reach() if sees_on else steps)
    steps = min(steps, len(window))
    if method == "greedy":
        may_keep_hot = sliding and bool(window.limits.hot_within.any())
        found = greedy(window, objective_of(window, settings, sliding=may_keep_hot), steps=steps)
        return _solution(window, settings, *found)
    if method == "round_robin":
        schedule, turn = round_robin(window, settings.seed, steps)
        return replace(_solution(window, settings, schedule), turn=turn)
    if method == "trigger":
        return _solution(window, settings, trigger(window, steps))
    schedule = at_random(window, settings.seed, steps) if method == "random" else everything(window)
    return _solution(window, settings, schedule)


def _solution(
    window: Window, settings: Settings, schedule: Array, cost: float | None = None
) -> Solution:
    """Of at most one horizon. ``cost`` is that of the whole window, in the objective alone."""
    steps = min(len(schedule), window.problem.horizon.steps)
    solution = Solution(window.head(steps), settings, Schedule.of(schedule[:steps]))
    if steps < len(window):
        solution.whole, solution.onwards = window, schedule != 0
    elif cost is not None and settings.objective == "log_det" and window.max_sigma is None:
        solution.gain = -cost
    return solution


class _Search:
    def __init__(
        self, situation: Situation, settings: Settings, deadline: Deadline, earlier: Solution | None
    ) -> None:
        self._situation, self._settings, self._deadline = situation, settings, deadline
        self._problem, self._steps = situation.problem, situation.problem.horizon.steps
        self._ahead: Mask | None = earlier.remainder(situation.step) if earlier else None
        self._table = earlier.timetable if earlier else None
        self._searched = earlier.searched if earlier else None

    def run(self, *, sliding: bool) -> Solution:
        method, settings = self._settings.method, self._settings
        steps = self._situation.reach() if sliding else self._steps
        if method == "timetable":
            return self._timetable(max(steps, 2 * self._steps), sliding=sliding)
        if method == "lookahead" and sliding and self._has_timetable_sequel():
            return self._rollout(self._steps + steps)
        window = Window.of(self._situation, steps)
        if method == "lookahead":
            return self._sliding(window) if sliding else self._lookahead(window)
        objective = objective_of(window, settings, sliding=sliding)
        found, optimal = exact(window, objective, self._deadline)
        if sliding and window.pacing and window.max_sigma is None:
            start = greedy(window, objective).schedule
            return _solution(window, settings, not_put_off(found.schedule, start))
        return replace(_solution(window, settings, *found), optimal=optimal)

    def _has_timetable_sequel(self) -> bool:
        """Whether what follows the window bears on the plan, and a timetable can stand for it."""
        problem, limits = self._problem, self._problem.constraint_arrays
        if problem.bounded or limits.lifetime < math.inf:
            return False
        is_coupled = limits.timed or limits.energy_limit is not None
        return is_coupled and not problem.horizon.ended(self._situation.step + self._steps)

    def _lookahead(self, window: Window) -> Solution:
        found = lookahead(window, objective_of(window, self._settings), self._deadline, self._ahead)
        return _solution(window, self._settings, *found)

    def _sliding(self, window: Window) -> Solution:
        settings, step, ahead = self._settings, self._situation.step, self._ahead
        is_last = self._problem.horizon.ended(int(window.steps[-1]) + 1)
        if (
            window.max_sigma is None
            and not window.pacing
            and (is_last or not window.limits.coupled)
        ):
            return self._lookahead(window)
        age = math.inf if self._searched is None else step - self._searched
        if (kept := without_search(window, settings, ahead, age)) is not None:
            return replace(_solution(window, settings, kept), searched=self._searched)
        schedule = searched(window, settings, self._deadline, ahead)
        return replace(_solution(window, settings, schedule), searched=step)

    def _rushed(self, window: Window) -> Solution:
        """Out of time, so it is greedy."""
        return replace(self._lookahead(window), rushed=True, timetable=self._table)

    def _table_at(self, window: Window, k: int, *, sliding: bool) -> Timetable | None:
        settings, piecemeal = self._settings, sliding and self._deadline.limited
        return timetable(window, k, settings, self._deadline, self._table, piecemeal=piecemeal)

    def _is_new(self, table: Timetable) -> bool:
        return self._table is None or not table.repeats(self._table)

    def _timetable(self, length: int, *, sliding: bool) -> Solution:
        steps, window = self._steps, Window.of(self._situation, length)
        if not has_pattern(window):
            window = window.head(self._situation.reach() if sliding else steps)
            return self._sliding(window) if sliding else self._lookahead(window)
        # A pattern that is to be used as it is should not be shaped by a passing outage.
        k = 0 if sliding else int(window.available[:steps].sum(axis=1).argmax())
        if (table := self._table_at(window, k, sliding=sliding)) is None:
            return self._rushed(window.head(max(steps, length - steps)))
        objective, is_new = objective_of(window, self._settings), self._is_new(table)
        found, table = followed(window, objective, self._deadline, table, is_new=is_new)
        return replace(_solution(window, self._settings, found.schedule[:steps]), timetable=table)

    def _rollout(self, length: int) -> Solution:
        steps, window = self._steps, Window.of(self._situation, length)
        if not has_pattern(window):
            return self._sliding(window.head(length - steps))
        if (table := self._table_at(window, steps, sliding=True)) is None:
            return self._rushed(window.head(length - steps))
        objective, is_new = objective_of(window, self._settings), self._is_new(table)
        found, table = rollout(window, objective, self._deadline, table, self._ahead, is_new=is_new)
        return replace(_solution(window, self._settings, found.schedule[:steps]), timetable=table)
