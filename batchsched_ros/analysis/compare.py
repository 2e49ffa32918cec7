"""Which ways to schedule to try: methods against budgets, and how rarely a sensor may read."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..model import fields
from ..model.problem import Problem
from ..model.sizes import MAX_TIME, MIN_GAP
from ..scheduling.route import route_warnings
from ..scheduling.settings import METHODS, Settings
from ..simulation.loop import Progress, gap_warnings, simulated_steps
from ..simulation.recording import Recording
from . import parallel
from .comparison import Comparison
from .scoring import Scorer, wanted_states
from .trials import BASELINES, EVERYTHING, Case, Trials

DEFAULT_METHODS = ("greedy", "lookahead", "timetable", "round_robin", "random", "all")
_MOST_SWEPT = 4  # sensors whose intervals are tried unasked
_MOST_INTERVALS = 100
_LEAST_READINGS = 5  # that the longest default interval leaves


def compare(
    problem: Problem,
    recording: Recording | None,
    settings: Settings,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    budgets: Sequence[int] = (),
    seeds: int = 10,
    steps: int | None = None,
    rarely: Sequence[str] = (),
    intervals: Sequence[float] = (),
    target_rmse: float | None = None,
    processes: int = 1,
    progress: Progress = iter,
) -> Comparison:
    """Unless an objective is given, log_det is run, and filter_mse beside it."""
    methods = [fields.choice(method, "method", METHODS) for method in dict.fromkeys(methods)]
    if problem.max_sigma is not None and "trigger" not in methods:
        methods.append("trigger")
    budgets = sorted(set(budgets)) or default_budgets(problem)
    if recording is None:
        steps = simulated_steps(problem, steps)
    else:
        recording = recording if steps is None else recording.head(fields.whole(steps, "steps", 1))
        steps = len(recording)
    if target_rmse is not None:
        target_rmse = fields.number(target_rmse, "target RMSE", 0)
    weights = problem.weights if settings.weights is None else problem.weights_of(settings.weights)
    scorer = Scorer(problem, wanted_states(problem, weights), recording)
    seeds = fields.whole(seeds, "seeds", 1, 100_000)
    trials = Trials(problem, recording, settings, scorer, seeds, steps)
    asked, further = _method_cases(trials, settings, methods, budgets)
    sweep = _interval_cases(trials, rarely, intervals)
    with parallel.mapping(trials.score, processes) as scores_of:
        rows = trials.rows([*asked, *further, *sweep], scores_of, progress)
    ends = np.cumsum([0, len(asked), len(further), len(sweep)])
    asked_rows, further_rows, interval_rows = (rows[a:b] for a, b in pairwise(ends))
    found = route_warnings(problem) if recording is None else gap_warnings(problem, recording)
    return Comparison(trials, asked_rows, further_rows, interval_rows, target_rmse, tuple(found))


def default_budgets(problem: Problem) -> list[int]:
    """1, 2, 3, 4, 6, 8, 12, ... up to the number of sensors, and the model's own."""
    limits = problem.constraint_arrays
    count, fixed = len(limits.device_names), int(limits.always_on.sum())
    ladder = {base * 2**power for base in (1, 3) for power in range(13)}
    own = min(max(problem.constraints.budget), count)
    return sorted(b for b in ladder | {own} if max(fixed, 1) <= b < count or b == own)


def _method_cases(
    trials: Trials, settings: Settings, methods: Sequence[str], budgets: Sequence[int]
) -> tuple[list[Case], list[Case]]:
    """Those asked for, and those that the choice needs besides."""
    problem = trials.problem
    given = settings.objective or problem.objective
    asked, further = [], []
    for budget in budgets:
        for method in methods:
            if method in BASELINES:
                asked += [Case(method, budget)] * (method != "all")
            elif problem.max_sigma is not None:  # which takes the place of any objective
                asked.append(Case(method, budget))
            elif given or method != "timetable":
                asked.append(Case(method, budget, given or "log_det"))
                if not (given or trials.limits_nothing(asked[-1])):
                    further.append(Case(method, budget, "filter_mse"))
            else:
                asked.append(Case(method, budget, "filter_mse"))
        if "round_robin" not in methods:
            further.append(Case("round_robin", budget))
    return [*asked, EVERYTHING], further


def _interval_cases(trials: Trials, names: Sequence[str], intervals: Sequence[float]) -> list[Case]:
    """A timer on one sensor at a time. A model with no limit to share out gets them unasked."""
    problem = trials.problem
    limits, constraints = problem.constraint_arrays, problem.constraints
    fixed = set(limits.device[limits.always_on].tolist())
    free = [name for device, name in enumerate(limits.device_names) if device not in fixed]
    everything = len(limits.device_names)
    unlimited = (
        min(constraints.budget) >= everything
        and constraints.energy_limit is None
        and not np.isfinite(limits.batteries).any()
        and problem.max_sigma is None
        and not limits.has_modes
    )
    if not names and (intervals or (unlimited and len(free) <= _MOST_SWEPT)):
        names = free
    given = {
        fields.number(interval, "intervals", MIN_GAP, MAX_TIME)
        for interval in fields.items(list(intervals), "intervals", _MOST_INTERVALS)
    }
    return [
        Case("round_robin", everything, None, name, interval)
        for name in dict.fromkeys(
            fields.choice(name, "sensor to read rarely", free) for name in names
        )
        for interval in sorted(given) or _default_intervals(trials, name)
    ]


def _default_intervals(trials: Trials, name: str) -> list[float]:
    """1, 2, 5, 10, ... seconds, from above the sensor's own interval to a share of the run."""
    problem, recording = trials.problem, trials.recording
    if recording is None:
        times = problem.horizon.times_of(np.arange(trials.steps))
    else:
        limits = problem.constraint_arrays
        devices = limits.device[[channel.sensor for channel in problem.channels]]
        log = recording.readings
        own = devices[log.channels] == limits.device_names.index(name)
        times = recording.times[np.unique(log.steps[own])]
    if len(times) <= _LEAST_READINGS:
        return []
    shortest, longest = 1.5 * np.median(np.diff(times)), (times[-1] - times[0]) / _LEAST_READINGS
    ladder = (float(f"{digit}e{power}") for power in range(-6, 8) for digit in (1, 2, 5))
    return [interval for interval in ladder if shortest < interval <= longest]
