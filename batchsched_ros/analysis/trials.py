"""Closed loops over several seeds, summed up as one row for each way to schedule."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.describe import describe
from ..model.parse import build_problem
from ..model.problem import Problem
from ..numerics.linalg import Array
from ..scheduling.settings import Settings
from ..simulation.loop import Progress, closed_loop
from ..simulation.recording import Recording
from ..simulation.run import Run
from ..simulation.world import World
from .differences import Difference, over_runs, over_time
from .scoring import Score, Scorer

BASELINES = ("round_robin", "random", "all")  # these have no objective


class Case(NamedTuple):
    """One way to schedule."""

    method: str
    budget: int | None  # None for the method all
    objective: str | None = None
    sensor: str | None = None  # the one that is given ``interval`` as its min_interval
    interval: float | None = None


EVERYTHING = Case("all", None)
Job = tuple[Case, int]  # and the seed, counted from that of the settings


@dataclass(frozen=True, eq=False)
class Row:
    """The means over the runs of one case."""

    case: Case
    runs: int
    figures: dict[str, float | None]
    error: float  # the figure that the scorer judges by
    spread: float | None  # its standard deviation between runs
    use: dict[str, float]
    warnings: list[str]  # of the first run
    samples: dict[str, Array]  # of some figures: one per world, or with one world a series
    worlds: int

    def less(self, other: "Row", figure: str) -> Difference | None:
        if figure not in self.samples:
            return None
        difference = over_runs if self.worlds > 1 else over_time
        return difference(self.samples[figure], other.samples[figure])


class Trials:
    """In simulation each seed is a world that all cases share. On a recording, the seeds vary
    only the order of random and the first sensor of round_robin."""

    def __init__(
        self,
        problem: Problem,
        recording: Recording | None,
        settings: Settings,
        scorer: Scorer,
        seeds: int,
        steps: int,
    ) -> None:
        self.problem, self.recording, self.scorer, self.steps = problem, recording, scorer, steps
        self._settings, self._seeds = settings, seeds
        self._problems: dict[tuple[object, ...], Problem] = {}
        self._world: tuple[int, Recording] | None = None

    def settings(self, case: Case, seed: int = 0) -> Settings:
        given = self._settings
        weights = given.weights if case.objective not in (None, "log_det") else None
        if case.objective == "filter_mse" and weights is None and self.problem.weights is None:
            weights = {self.problem.state_names[state]: 1.0 for state in self.scorer.states}
        return Settings(case.method, case.objective, weights, given.seed + seed, given.time_limit)

    def run(self, case: Case, seed: int = 0) -> Run:
        settings, world = self.settings(case, seed), self.recording
        if world is None:
            if self._world is None or self._world[0] != seed:
                self._world = seed, World(self.problem, settings.seed).record(self.steps)
            world = self._world[1]
        return closed_loop(
            self._problem_of(case), settings, world, "blind" if self.recording is None else None
        )

    def score(self, job: Job) -> Score:
        score = self.scorer.score(self.run(*job))
        if self._worlds == 1:
            return score
        return score._replace(terms={k: v.mean(keepdims=True) for k, v in score.terms.items()})

    def rows(
        self,
        cases: Sequence[Case],
        scores_of: Callable[[Iterable[Job]], Iterator[Score]],
        progress: Progress,
    ) -> list[Row]:
        """``scores_of`` maps jobs by ``score``, perhaps in other processes."""
        wanted = {case: self._jobs_of(case) for case in cases}
        jobs = list(dict.fromkeys(job for own in wanted.values() for job in own))
        jobs.sort(key=lambda job: job[1])  # so that each world is simulated once in a process
        results = scores_of(jobs)
        scores = {jobs[index]: next(results) for index in progress(range(len(jobs)))}
        return [self._row(case, [scores[job] for job in wanted[case]]) for case in cases]

    def limits_nothing(self, case: Case) -> bool:
        """Whether this case has every sensor read at every step, whatever its method."""
        if case.budget is None or case.sensor:
            return not case.sensor
        problem, limits = self.problem, self.problem.constraint_arrays
        is_free = not (limits.coupled or limits.has_modes or len(limits.loads) > 1)
        saves = problem.max_sigma is not None and case.method not in BASELINES
        return is_free and not saves and case.budget >= len(problem.sensors)

    @property
    def _worlds(self) -> int:
        return self._seeds if self.recording is None else 1

    def _jobs_of(self, case: Case) -> list[Job]:
        """One for each run. Runs that must come out the same share one."""
        count, seeds = len(self.problem.sensors), range(self._seeds)
        same = EVERYTHING if self.limits_nothing(case) else case
        if self.recording is None:
            return [(same, seed) for seed in seeds]
        if case.budget is None or case.sensor or case.method not in BASELINES:
            return [(same, 0)]
        if same is EVERYTHING or count == 1:
            return [(same, 0)] * self._seeds
        return [(case, seed % count if case.method == "round_robin" else seed) for seed in seeds]

    def _problem_of(self, case: Case) -> Problem:
        key = (case.budget, case.sensor, case.interval)
        if key not in self._problems:
            problem = self.problem
            if case.sensor is not None:
                model = describe(problem)
                entry = next(each for each in model["sensors"] if each["name"] == case.sensor)
                entry["min_interval"] = case.interval
                problem = build_problem(model)
            if self.recording is not None:
                problem = self.recording.retimed(problem)
            self._problems[key] = problem.overridden(budget=case.budget)
        return self._problems[key]

    def _row(self, case: Case, scores: list[Score]) -> Row:
        first = scores[0]
        values = {key: np.array([each.figures[key] for each in scores]) for key in first.figures}
        errors, use = values[self.scorer.basis], np.mean([each.use for each in scores], axis=0)
        terms = {key: np.array([each.terms[key] for each in scores]) for key in first.terms}
        return Row(
            case=case,
            runs=len(scores),
            figures={k: None if np.isnan(v).any() else float(v.mean()) for k, v in values.items()},
            error=float(errors.mean()),
            spread=float(errors.std(ddof=1)) if len(errors) > 1 else None,
            use=dict(zip(self.problem.sensor_names, use.tolist(), strict=True)),
            warnings=first.warnings,
            samples={k: v.mean(axis=1 if self._worlds > 1 else 0) for k, v in terms.items()},
            worlds=self._worlds,
        )
