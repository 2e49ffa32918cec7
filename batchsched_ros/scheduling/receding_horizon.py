"""The sliding horizon: plan K steps, commit the first, move on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask
from .constraints import Schedule, Usage, used
from .forecast import Forecast
from .objectives import carried_weight
from .planner import solve
from .result import Solution
from .settings import SEARCHES, Settings
from .window import Conditions, Situation, Window


class Activation(NamedTuple):
    step: int
    time: float
    active: Mask  # (m,)
    reading: Mask  # (m,)
    available: Mask  # (m,)


class RecedingHorizon:
    """The scheduler's state. It has no clock: times are the model's, and callers say when."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings.for_problem(problem)
        self.step = 0
        self.plan: Solution | None = None
        self._usage = Usage.none(len(problem.sensors))
        self.forecast = Forecast(problem)
        # For mse: the roots after the last commit, and the weights of the states before that.
        self._committed: tuple[list[Array], tuple[Array, ...] | None] | None = None

    @property
    def ended(self) -> bool:
        return self.problem.horizon.ended(self.step)

    @property
    def next_time(self) -> float:
        return self.problem.horizon.time(self.step)

    @property
    def looks_ahead(self) -> bool:
        """If not, ``commit`` needs no plan."""
        return self.settings.looks_ahead(self.problem)

    def revise(self, problem: Problem, settings: Settings) -> None:
        """Go on with another budget, horizon or method for the same system."""
        if problem.horizon.period != self.problem.horizon.period:
            last = self.forecast.time
            self.step = problem.horizon.first_from(0.0 if last is None else last + MIN_GAP / 2)
        self.problem, self.settings, self.plan = problem, settings.for_problem(problem), None
        self.forecast.revise(problem)

    def situation(self, conditions: Conditions) -> Situation:
        beliefs = self.forecast.predicted(self.next_time)
        conditions = self.forecast.conditions(self.next_time, conditions)
        return Situation(
            self.problem, self.step, beliefs, self._usage, conditions, self._past_weights()
        )

    def _past_weights(self) -> tuple[Array, ...] | None:
        if self.settings.objective != "mse" or not self._committed:
            return None
        (roots, before), blocks = self._committed, self.problem.blocks
        scale = np.sqrt(self.settings.state_weights(self.problem))
        moves = self.forecast.transitions(self.next_time)
        return tuple(
            carried_weight(roots[i], moves[i], scale[block.states], before[i] if before else None)
            for i, block in enumerate(blocks)
        )

    def advance(self, conditions: Conditions) -> Activation:
        """Plan and commit at once, for loops that need not keep up with a clock."""
        if not self.looks_ahead:
            return self.commit(conditions)
        self.plan = solve(self.situation(conditions), self.settings, self.plan)
        return self._commit(self.plan.window, self.plan.chosen)

    def commit(self, conditions: Conditions) -> Activation:
        """Commit the next step of ``self.plan``, less whatever the rules no longer allow.

        A method that does not look ahead needs no plan, and fills this one step afresh. So does
        greedy in place of a search that has no plan for this step.
        """
        situation = self.situation(conditions)
        steps = None if self.problem.constraint_arrays.timed else 1  # a run must fit all its steps
        wanted = self.plan.remainder(self.step) if self.plan and self.looks_ahead else None
        if wanted is not None:
            window = Window.of(situation, steps)
            return self._commit(window, Schedule.of(window.rules.repaired(wanted[:1])))
        settings = self.settings
        if settings.method in SEARCHES:
            settings = replace(settings, method="greedy")
        quick = solve(
            situation, settings, steps=None if settings.looks_ahead(self.problem) else steps
        )
        if quick.turn != self._usage.turn:
            self._usage = replace(self._usage, turn=quick.turn)
        return self._commit(quick.window, quick.chosen)

    def _commit(self, window: Window, chosen: Schedule) -> Activation:
        active, reading, situation = chosen.active[0], chosen.reading[0], window.situation
        activation = Activation(self.step, self.next_time, active, reading, window.available[0])
        self.forecast.commit(activation.time, reading, situation.conditions)
        if self.settings.objective == "mse":
            self._committed = [b.root for b in self.forecast.beliefs], situation.past_weights
        self._usage = used(self._usage, window.limits, activation.time, active)
        if self._usage.credit > (most := window.rules.dearest_run()):
            self._usage = replace(self._usage, credit=most)  # or a lull would end in a burst
        self.step += 1
        return activation

    def skip_to(self, step: int) -> None:
        """Pass over steps. Sensors that were on have stayed on, and are charged for it."""
        if step > self.step:
            still_on = ~np.isnan(self._usage.on_since)
            time, limits = self.problem.horizon.time(step - 1), self.problem.constraint_arrays
            self._usage = used(self._usage, limits, time, still_on, step - self.step)
            self.step = step

    def resume(self, spent: Array, last_on: Array) -> None:
        """Count what came before: the energy of the latest steps, oldest first, and the time
        (m,) at which each sensor was last on."""
        limits = self.problem.constraint_arrays
        limit = limits.free_energy or 0.0
        # What the latest steps spent beyond an even pace is still owed.
        owed = np.cumsum(spent[::-1] - limit / limits.energy_steps).max(initial=0.0)
        self._usage = replace(self._usage, spent=spent, last_on=last_on, credit=-min(owed, limit))

    def release(self) -> None:
        """Note that the sensors are no longer being kept on."""
        self._usage = replace(self._usage, on_since=np.full(len(self.problem.sensors), np.nan))
