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
from .methods.timetable import timetable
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
        deadline = deadline or Deadline(settings.time_limit)
        solution = _Search(situation, settings, deadline, earlier, sliding=sliding).run()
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
        self,
        situation: Situation,
        settings: Settings,
        deadline: Deadline,
        earlier: Solution | None,
        *,
        sliding: bool,
    ) -> None:
        self._situation, self._settings, self._deadline = situation, settings, deadline
        self._problem, self._steps = situation.problem, situation.problem.horizon.steps
        self._sliding, self._reach = sliding, situation.reach() if sliding else self._steps
        self._ahead: Mask | None = earlier.remainder(situation.step) if earlier else None
        self._table = earlier.timetable if earlier else None
        self._searched = earlier.searched if earlier else None

    def run(self) -> Solution:
        if self._settings.method == "exact":
            return self._exact(Window.of(self._situation, self._reach))
        if self._settings.method == "timetable" or self._has_timetable_sequel():
            return self._with_timetable(Window.of(self._situation, self._steps + self._reach))
        return self._lookahead(Window.of(self._situation, self._reach))

    def _has_timetable_sequel(self) -> bool:
        """Whether what follows the window bears on the plan, and a timetable can stand for it."""
        problem, limits = self._problem, self._problem.constraint_arrays
        if not self._sliding or problem.bounded or limits.lifetime < math.inf:
            return False
        is_coupled = limits.timed or limits.energy_limit is not None
        return is_coupled and not problem.horizon.ended(self._situation.step + self._steps)

    def _exact(self, window: Window) -> Solution:
        objective = objective_of(window, self._settings, sliding=self._sliding)
        found, optimal = exact(window, objective, self._deadline)
        if self._sliding and window.pacing and window.max_sigma is None:
            paced = greedy(window, objective).schedule
            return _solution(window, self._settings, not_put_off(found.schedule, paced))
        return replace(_solution(window, self._settings, *found), optimal=optimal)

    def _lookahead(self, window: Window) -> Solution:
        settings, step, ahead = self._settings, self._situation.step, self._ahead
        goes_on = window.limits.coupled and not self._problem.horizon.ended(step + len(window))
        if not (self._sliding and (window.max_sigma is not None or window.pacing or goes_on)):
            found = lookahead(window, objective_of(window, settings), self._deadline, ahead)
            return _solution(window, settings, *found)
        age = math.inf if self._searched is None else step - self._searched
        if (kept := without_search(window, settings, ahead, age)) is not None:
            return replace(_solution(window, settings, kept), searched=self._searched)
        schedule = searched(window, settings, self._deadline, ahead)
        return replace(_solution(window, settings, schedule), searched=step)

    def _with_timetable(self, window: Window) -> Solution:
        """Follow it, or with lookahead plan a horizon that it follows."""
        settings, deadline, steps = self._settings, self._deadline, self._steps
        if not has_pattern(window):
            return self._lookahead(window.head(self._reach))
        k = steps if settings.method == "lookahead" else 0
        if not self._sliding:  # a pattern that is used as it is must not be shaped by an outage
            k = int(window.available[:steps].sum(axis=1).argmax())
        piecemeal = self._sliding and deadline.limited
        table = timetable(window, k, settings, deadline, self._table, piecemeal=piecemeal)
        if table is None:  # out of time, so it is greedy
            rushed = self._lookahead(window.head(self._reach))
            return replace(rushed, rushed=True, timetable=self._table)
        objective = objective_of(window, settings)
        is_new = self._table is None or not table.repeats(self._table)
        if settings.method == "lookahead":
            found, table = rollout(window, objective, deadline, table, self._ahead, is_new=is_new)
        else:
            found, table = followed(window, objective, deadline, table, is_new=is_new)
        return replace(_solution(window, settings, found.schedule[:steps]), timetable=table)
