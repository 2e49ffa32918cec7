"""Run a method on a situation."""

import time

from ..model.problem import Problem
from ..numerics.linalg import Mask
from .constraints import Found, Schedule
from .methods.exact import exact
from .methods.greedy import at_random, everything, greedy, round_robin
from .methods.lookahead import lookahead
from .methods.rollout import followed, rollout
from .methods.timetable import Timetable, timetable
from .objectives import log_det, objective_of, steps_held, variances_of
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

    ``method`` is greedy, lookahead, timetable, exact, round_robin, random or all. ``objective`` is
    log_det, or mse or filter_mse with optional ``weights``: one per state, or a mapping from state
    names. Both default to the model's keys, and then to log_det (filter_mse for a timetable).
    ``seed`` drives random and picks the first sensor of round_robin. After ``time_limit`` seconds
    a search returns its best so far. Raises InputError.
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
    """Plan ``steps`` steps, by default a horizon. A search goes on from the ``earlier`` plan."""
    started = time.perf_counter()
    settings = settings.for_problem(situation.problem)
    if settings.method not in SEARCHES:
        solution = _step_by_step(Window.of(situation, steps), settings)
    else:
        search = _Search(situation, settings, deadline or Deadline(settings.time_limit), earlier)
        solution = search.run(sliding=sliding)
    solution.seconds = time.perf_counter() - started
    return solution


def _step_by_step(window: Window, settings: Settings) -> Solution:
    if settings.method == "greedy":
        return _solution(window, settings, greedy(window, objective_of(window, settings)))
    turn = 0
    if settings.method == "round_robin":
        schedule, turn = round_robin(window, log_det(window), settings.seed)
    elif settings.method == "random":
        schedule = at_random(window, settings.seed)
    else:
        schedule = everything(window)
    return Solution(window, settings, Schedule.of(schedule), turn=turn)


def _solution(window: Window, settings: Settings, found: Found) -> Solution:
    is_gain = settings.objective == "log_det" and window.problem.max_sigma is None
    return Solution(window, settings, Schedule.of(found.schedule), -found.cost if is_gain else None)


class _Search:
    def __init__(
        self, situation: Situation, settings: Settings, deadline: Deadline, earlier: Solution | None
    ) -> None:
        self._situation, self._settings, self._deadline = situation, settings, deadline
        self._problem = situation.problem
        self._ahead: Mask | None = earlier.remainder(situation.step) if earlier else None
        self._table = earlier.timetable if earlier else None

    def run(self, *, sliding: bool) -> Solution:
        if self._settings.method == "timetable":
            return self._timetable(sliding=sliding)
        if self._settings.method == "lookahead" and sliding and self._needs_sequel():
            return self._rollout()
        window = Window.of(self._situation)
        if self._settings.method == "lookahead":
            return self._lookahead(window)
        found, optimal = exact(window, objective_of(window, self._settings), self._deadline)
        solution = _solution(window, self._settings, found)
        solution.optimal = optimal
        return solution

    def _needs_sequel(self) -> bool:
        """Whether what follows the window bears on the plan, and a timetable can stand for it."""
        problem = self._problem
        if problem.horizon.ended(self._situation.step + problem.horizon.steps):
            return False
        if problem.max_sigma is not None:
            return all(block.is_linear and block.bank.is_linear for block in problem.blocks)
        return problem.constraint_arrays.coupled

    def _lookahead(self, window: Window) -> Solution:
        found = lookahead(window, objective_of(window, self._settings), self._deadline, self._ahead)
        return _solution(window, self._settings, found)

    def _rushed(self, window: Window) -> Solution:
        """Out of time, so it is greedy."""
        solution = self._lookahead(window)
        solution.rushed, solution.timetable = True, self._table
        return solution

    def _table_at(self, window: Window, k: int, *, sliding: bool) -> Timetable | None:
        settings, piecemeal = self._settings, sliding and self._deadline.limited
        return timetable(window, k, settings, self._deadline, self._table, piecemeal=piecemeal)

    def _is_new(self, table: Timetable) -> bool:
        return self._table is None or not table.repeats(self._table)

    def _timetable(self, *, sliding: bool) -> Solution:
        steps = self._problem.horizon.steps
        window = Window.of(self._situation, 2 * steps)
        # A pattern that is to be used as it is should not be shaped by a passing outage.
        k = 0 if sliding else int(window.available[:steps].sum(axis=1).argmax())
        if (table := self._table_at(window, k, sliding=sliding)) is None:
            return self._rushed(window.head(steps))
        objective, is_new = objective_of(window, self._settings), self._is_new(table)
        found, table = followed(window, objective, self._deadline, table, is_new=is_new)
        chosen = Schedule.of(found.schedule[:steps])
        return Solution(window.head(steps), self._settings, chosen, timetable=table)

    def _rollout(self) -> Solution:
        steps, max_sigma = self._problem.horizon.steps, self._problem.max_sigma
        window = Window.of(self._situation, 2 * steps)
        if (table := self._table_at(window, steps, sliding=True)) is None:
            return self._rushed(window.head(steps))
        # A reading that is moved earlier must be seen to call for the next one sooner.
        if max_sigma is not None and (pause := table.longest_pause()) > steps:
            window = Window.of(self._situation, steps + pause)
        objective, is_new = objective_of(window, self._settings), self._is_new(table)
        found, table = rollout(window, objective, self._deadline, table, self._ahead, is_new=is_new)
        head = window.head(steps)
        solution = Solution(head, self._settings, Schedule.of(found.schedule[:steps]))
        # Energy spent now on a sequel that cannot hold the bound would be wasted.
        if max_sigma is not None:
            variances = variances_of(window, found.schedule)[0]
            if not steps_held(variances[steps:], max_sigma).all():
                solution = self._lookahead(head)
        solution.timetable = table
        return solution
