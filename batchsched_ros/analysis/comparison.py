"""The rows of a comparison, and the choice between them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile

from .baselines import Savings, savings
from .differences import Difference
from .scoring import ENOUGH, HELD_SLACK, NETWORK
from .trials import Row, Trials

_AS_WELL = 1.02  # a difference up to this factor does not matter,
_IF_UNPROVEN = 1.05  # nor up to this one, if it may be chance
_IF_CHEAPER = 0.05  # of the steps, at which max_sigma is given up for half the energy
_SIMPLEST_FIRST = ["round_robin", "trigger", "timetable", "greedy", "lookahead", "exact", "random"]
_SIMPLEST_FIRST += ["all"]
_LEANING = 2.5  # times the mean use


@dataclass(frozen=True)
class Comparison:
    trials: Trials
    rows: list[Row]  # each method that was asked for at each budget, and then all
    further: list[Row]  # with another objective, and round robin if it was not asked for
    intervals: list[Row]  # of one sensor at a time, with the others on
    target_rmse: float | None = None
    warnings: tuple[str, ...] = ()  # that hold for all rows

    @property
    def scored_states(self) -> tuple[str, ...]:
        return tuple(self.trials.problem.state_names[i] for i in self.trials.scorer.states)

    @property
    def reference(self) -> Row:
        """With every sensor on."""
        return self.rows[-1]

    @property
    def candidates(self) -> list[Row]:
        rows = (*self.rows[:-1], *self.further)
        return sorted(rows, key=lambda row: (row.case.budget, _simplicity(row)))

    @property
    def budgets(self) -> list[int]:
        return sorted({row.case.budget for row in self.rows if row.case.budget is not None})

    def at(self, budget: int | None) -> list[Row]:
        return [row for row in self.candidates if row.case.budget == budget]

    @property
    def saves_energy(self) -> bool:
        """Whether the aim is the least energy that holds ``max_sigma``, not the least error."""
        return self.trials.problem.max_sigma is not None and self.target_rmse is None

    @property
    def aim(self) -> str:
        """The figure to make small."""
        return "energy_per_step" if self.saves_energy else self.trials.scorer.basis

    @property
    def tolerance(self) -> float:
        """The highest error that is enough. Readings cannot show one below their own noise."""
        if self.target_rmse is not None:
            return self.target_rmse
        scorer = self.trials.scorer
        floor = 0.0 if scorer.basis == "predicted_rmse" else scorer.reading_sigma
        return ENOUGH * max(self.reference.error, floor)

    def is_enough(self, row: Row) -> bool:
        if self.saves_energy:
            least, most = self._held_range
            return most >= _held(self.reference) - HELD_SLACK and _held(row) >= max(least, 1e-9)
        return row.error <= self.tolerance

    @cached_property
    def _held_range(self) -> tuple[float, float]:
        """The least share of the steps at which a choice must hold ``max_sigma``, and the most
        that any does. Where sensors drop out, the last few steps can take most of the energy."""
        rows = self.candidates or [self.reference]
        most = max(map(_held, rows))
        price = min(energy(row) for row in rows if _held(row) >= most - HELD_SLACK)
        cheap = [_held(row) for row in rows if energy(row) < price / 2]
        best = max((held for held in cheap if held >= most - _IF_CHEAPER), default=most)
        return best - HELD_SLACK, most

    @property
    def enough_budget(self) -> int | None:
        return next((row.case.budget for row in self.candidates if self.is_enough(row)), None)

    def less_round_robin(self, row: Row, figure: str) -> Difference | None:
        others = [each for each in self.at(row.case.budget) if each.case.method == "round_robin"]
        return row.less(others[0], figure) if others and others[0] is not row else None

    @property
    def contenders(self) -> list[Row]:
        """The rows to choose from: those that are enough, or else come as near as any."""
        rows = self.candidates or [self.reference]
        if self.saves_energy:
            least, most = self._held_range
            if most > 0:
                return [row for row in rows if _held(row) >= least]
        elif self.enough_budget is not None:
            return [row for row in self.at(self.enough_budget) if self.is_enough(row)]
        least = min(row.error for row in rows)
        near = [row for row in rows if row.error <= _IF_UNPROVEN * least]
        return [row for row in near if row.case.budget == near[0].case.budget]

    @property
    def best(self) -> Row:
        return min(self.contenders, key=lambda row: row.figures[self.aim] or 0.0)

    @property
    def as_good(self) -> list[Row]:
        """The contenders that do as well as the best, the simplest method first."""
        best = self.best
        return sorted((r for r in self.contenders if self._ties(r, best)), key=_simplicity)

    @property
    def choice(self) -> Row:
        """The simplest; but where methods cannot differ, the default one."""
        rows = self.as_good
        if self.trials.limits_nothing(rows[0].case):
            return next((row for row in rows if row.case.method == "greedy"), rows[0])
        return rows[0]

    @property
    def advice(self) -> Row:
        """The setting that saves the most: ``choice``, or one sensor's longest interval."""
        timers = [row for row in self.rarest.values() if row]
        return min(
            [self.choice] * self.is_enough(self.choice) + timers or [self.choice], key=energy
        )

    @cached_property
    def savings(self) -> Savings | None:
        """Of the first run with ``advice``, if the model gives power."""
        in_watts = self.trials.problem.constraint_arrays.in_watts
        return savings(self.trials.run(self.advice.case)) if in_watts else None

    @property
    def trigger(self) -> Row | None:
        """Its run that holds ``max_sigma`` on the least energy, or else most often."""
        rows = [row for row in self.candidates if row.case.method == "trigger"]
        holding = [row for row in rows if row in self.contenders]
        return min(holding, key=energy) if holding else max(rows, key=_held, default=None)

    @property
    def leaned_on(self) -> list[str]:
        """The sensors that ``choice`` uses far more than the others, the busiest first. None if
        the model has batteries, which the schedules then spare."""
        problem = self.trials.problem
        if any(sensor.battery is not None for sensor in problem.sensors):
            return []
        use = {s.name: self.choice.use[s.name] for s in problem.sensors if not s.always_on}
        if len(use) < NETWORK:
            return []
        busy = [name for name in use if use[name] > _LEANING * sum(use.values()) / len(use)]
        return sorted(busy, key=use.__getitem__, reverse=True)

    @property
    def best_for_smoother(self) -> Row | None:
        rows = [r for r in self.at(self.choice.case.budget) if "smoothed_rmse" in r.samples]
        return min(rows, key=lambda row: row.samples["smoothed_rmse"].mean(), default=None)

    @property
    def rarest(self) -> dict[str, Row | None]:
        """Per sensor, the longest interval that is enough, as all shorter ones are."""
        sensors = dict.fromkeys(row.case.sensor for row in self.intervals if row.case.sensor)
        return {name: self._last_enough(self.intervals_of(name)) for name in sensors}

    def intervals_of(self, sensor: str) -> list[Row]:
        return [row for row in self.intervals if row.case.sensor == sensor]

    def _last_enough(self, rows: Sequence[Row]) -> Row | None:
        return [None, *takewhile(self.is_enough, rows)][-1]

    def _ties(self, row: Row, best: Row) -> bool:
        difference = row.less(best, self.aim)
        maybe_chance = difference and difference.low is not None and not difference.is_proven
        factor = _IF_UNPROVEN if maybe_chance else _AS_WELL
        return (row.figures[self.aim] or 0.0) <= factor * (best.figures[self.aim] or 0.0)


def energy(row: Row) -> float:
    return row.figures["energy_per_step"] or 0.0


def _held(row: Row) -> float:
    return row.figures["held"] or 0.0


def _simplicity(row: Row) -> int:
    return _SIMPLEST_FIRST.index(row.case.method)
