"""The receding horizon: plan K steps, commit the first, move on.

A user's own loop, the replay and the node all schedule through this one class.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..estimation.belief import Belief
from ..estimation.estimate import Estimate, checked_estimate
from ..estimation.sensor_health import Health
from ..model import fields
from ..model.block import Block
from ..model.horizon import in_outage
from ..model.problem import Problem
from ..model.sizes import MAX_MEAN, MIN_GAP
from ..model.updates import changed_priors, is_same, mismatch
from ..model.zones import marginals
from ..numerics.linalg import Array, Mask
from .answers import AnswerWatch, Request
from .constraints import Schedule, Usage
from .forecast import Forecast
from .objectives import carried_weight
from .planner import next_step, solve
from .result import Solution
from .settings import Settings, Weights
from .window import Conditions, Linearised, Situation, Window

_MOST_RESETS = 3
_RESETS = (
    "each update moves the prior's mean, and so sets the covariance back to the prior's; "
    "leave the prior as it is, or give your filter's covariance with it"
)


class Activation(NamedTuple):
    step: int
    time: float
    active: Mask  # (m,)
    reading: Mask  # (m,)
    available: Mask  # (m,)


class Scheduler:
    """Says step by step which sensors to have on. It takes the arguments of ``plan``.

    ``step``, ``update``, ``next_time``, ``ended``, ``warming`` and ``warnings`` are public.

    It has no clock: times are the model's, and callers say when.
    """

    def __init__(
        self,
        problem: Problem,
        method: str = "greedy",
        *,
        objective: str | None = None,
        weights: Weights = None,
        seed: int = 0,
        time_limit: float | None = None,
    ) -> None:
        self._given = Settings(method, objective, weights, seed, time_limit)
        self.problem, self.settings = problem, self._given.for_problem(problem)
        self.next_step = 0
        self.last: Activation | None = None
        self.plan: Solution | None = None
        self.usage = Usage.none(len(problem.sensors))
        self.forecast = Forecast(problem)
        self.answers: AnswerWatch | None = None  # while the estimates are from an outside filter
        self._has_tracker = False
        self._resets = 0  # updates in a row that set the covariance back to the same prior
        # For mse: the roots after the last commit, and the weights of the states before that.
        self._committed: tuple[list[Array], tuple[Array, ...] | None] | None = None

    @staticmethod
    def of(problem: Problem, settings: Settings) -> "Scheduler":
        scheduler = Scheduler(problem)
        scheduler._given, scheduler.settings = settings, settings.for_problem(problem)
        return scheduler

    def step(
        self,
        unavailable: Iterable[str] = (),
        mean: ArrayLike | None = None,
        covariance: ArrayLike | None = None,
    ) -> list[str]:
        """The sensors to have on at ``next_time``, which then moves on.

        ``mean`` and ``covariance`` are your filter's, after the last step's readings. Without
        them the scheduler follows its own. Raises InputError, and then changes nothing.
        """
        if self.ended:
            fields.refuse("step", "the model's listed times are all past")
        named = self.problem.sensors_named
        available = np.ones(len(self.problem.sensors), dtype=bool)
        for name in [unavailable] if isinstance(unavailable, str) else unavailable:
            available[named[fields.choice(name, "unavailable", list(named))]] = False
        if mean is not None or covariance is not None:
            self._take_belief(mean, covariance)
        return self.problem.names_of(self.advance(Conditions(available)).active)

    def _take_belief(self, mean: ArrayLike | None, covariance: ArrayLike | None) -> None:
        problem, forecast = self.problem, self.forecast
        time, count = self.last.time if self.last else self.next_time, len(problem.state_names)
        mean = marginals(problem, forecast.beliefs)[0] if mean is None else mean
        if covariance is not None:
            estimate = checked_estimate(np.arange(count), mean, covariance)
            self.take_estimate(time, estimate, prompt=True)
            return
        means, beliefs = fields.vector(mean, "mean", count, -MAX_MEAN, MAX_MEAN), []
        for block, own in zip(problem.blocks, forecast.beliefs, strict=True):
            moved = np.concatenate((means[block.states], own.mean[block.layout.extra]))
            beliefs.append(own._replace(mean=moved))
        forecast.take_beliefs(time, beliefs)

    def update(self, problem: Problem) -> None:
        """Go on with a model that has the same states, sensors and period, such as a new
        linearisation. A changed prior replaces the belief. Raises InputError for any other."""
        if part := mismatch(self.problem, problem):
            fields.refuse("update", f"the model differs in its {part}; make a new Scheduler")
        self.revise(problem, self._given)

    @property
    def ended(self) -> bool:
        """Whether the model's listed times are all past."""
        return self.problem.horizon.ended(self.next_step)

    @property
    def next_time(self) -> float:
        return self.problem.horizon.time(self.next_step)

    @property
    def warming(self) -> list[str]:
        """Those sensors of the last step that give no reading yet."""
        return self.problem.names_of(self.last.active > self.last.reading) if self.last else []

    def warnings(self) -> list[str]:
        """What is wrong at present, such as a sensor that does not answer."""
        found = self.forecast.warnings(self.last.time if self.last else 0.0)
        return [*found, _RESETS] if self._resets > _MOST_RESETS else found

    @property
    def looks_ahead(self) -> bool:
        """If not, ``commit`` needs no plan."""
        return self.has_choice and self.settings.looks_ahead(self.problem)

    def revise(self, problem: Problem, settings: Settings, now: float | None = None) -> bool:
        """Go on with another model or method for the same states and sensors. A changed prior is
        the belief at the time ``now``, or else at the next step. Returns whether a search can go on
        from the plans made so far."""
        settings, old, new = settings.for_problem(problem), self.problem.horizon, problem.horizon
        same_times = new.period == old.period and is_same(new.times, old.times)
        if not same_times:
            gap = MIN_GAP if new.times is None else new.typical_gap
            earliest = self.last.time + gap / 2 if self.last else new.time(0)
            self.next_step = new.first_from(earliest if now is None else max(earliest, now))
        goals = {(each.method, each.objective) for each in (settings, self.settings)}
        keeps_plan = same_times and new.steps == old.steps and len(goals) == 1
        self.plan = self.plan if keeps_plan else None
        changed = changed_priors(self.problem, problem)
        pairs = zip(self.problem.targets, problem.targets, strict=True)
        is_alike = all(np.array_equal(a.prior_covariance, b.prior_covariance) for a, b in pairs)
        self._resets = self._resets + 1 if changed and is_alike else 0
        self.problem, self.settings = problem, settings
        self.forecast.revise(problem)
        for block in changed if not self.ended else ():
            time = self.next_time if now is None or not self.last else min(now, self.next_time)
            self.forecast.restart(block, time)
        return keeps_plan

    def take_estimate(self, time: float, estimate: Estimate, *, prompt: bool = False) -> None:
        """The belief at ``time``. Unless our tracker reports which sensors answer, that is read
        from the covariance. A ``prompt`` estimator has fused all the readings up to ``time``."""
        forecast, problem = self.forecast, self.problem
        forecast.take_estimate(time, *estimate)
        if self._has_tracker:
            return
        self.answers = self.answers or AnswerWatch(len(problem.sensors), prompt=prompt)
        given = np.zeros(problem.joint_size, dtype=bool)
        given[estimate.states] = True
        for index, block in enumerate(problem.blocks):
            joint, calibration = block.layout.joint, block.layout.calibration
            if not given[joint].any():
                continue
            if calibration.stop > calibration.start and not given[joint[calibration]].any():
                forecast.take_estimate(time, *_uncalibrated(block, forecast.belief_at(index, time)))
            self.answers.take(problem, index, time, forecast.belief_at(index, time), given[joint])
        forecast.take_totals(self.answers.received, self.answers.missed)

    def take_health(self, time: float, health: Health) -> None:
        self.forecast.take_health(time, health)
        if health.received is not None:
            self._has_tracker, self.answers = True, None

    def situation(self, conditions: Conditions) -> Situation:
        beliefs = self.forecast.predicted(self.next_time)
        conditions = self.forecast.conditions(self.next_time, conditions)
        usage = self.forecast.waiting(self.usage, self.next_time)
        return Situation(
            self.problem, self.next_step, beliefs, usage, conditions, self._past_weights()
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
        self.plan = solve(self.situation(conditions), self.settings, self.plan, steps=1)
        return self.commit_plan(self.plan)

    @property
    def has_choice(self) -> bool:
        """If not, each sensor is on whenever its own timers allow, and no belief can alter that."""
        return _has_choice(self.problem, self.settings.method)

    def _all_allowed(self, conditions: Conditions) -> Solution:
        problem, step = self.problem, self.next_step
        usage = self.forecast.waiting(self.usage, self.next_time)
        situation = Situation(problem, step, (), usage, conditions)
        is_timed = problem.constraint_arrays.timed and self.settings.method != "all"
        steps = problem.horizon.window(step, situation.reach() if is_timed else 1)
        times = problem.horizon.times_of(steps)
        available = ~in_outage([*problem.outages, *conditions.outages], times, len(problem.sensors))
        if conditions.available is not None:
            available &= conditions.available
        window = Window(situation, Linearised(steps, times, (), available, None))
        on = window.rules.repaired(available[:1]) if is_timed else available
        return Solution(window, self.settings, Schedule.of(on))

    def advance_until(self, until: int, conditions: Conditions) -> Activation | None:
        """Commit at once those steps before ``until`` that leave nothing to decide, if the same
        sensors are available as at the last. Returns the last of them, which are all alike."""
        problem, last, time = self.problem, self.last, self.next_time
        if last is None or self.has_choice or problem.outages:
            return None
        limits, usage, on = problem.constraint_arrays, self.usage, last.active
        if limits.timed and self.settings.method != "all":
            rests = limits.min_interval > 0
            free = (usage.last_on + limits.min_interval)[rests].min(initial=np.inf)
            if free < np.inf:
                until = min(until, problem.horizon.first_from(max(free - MIN_GAP / 2, time)))
            if until <= self.next_step:
                return None
            ready_at = self.forecast.waiting(usage, time).ready_at
            if (on & (np.maximum(ready_at, usage.on_since + limits.min_on) > last.time)).any():
                return None
            on = on > rests
            self.usage = replace(usage, on_since=np.where(on, usage.on_since, np.nan))
        self.skip_to(until)
        self.last = Activation(until - 1, problem.horizon.time(until - 1), on, on, last.available)
        self.forecast.commit(self.last.time, on, conditions)
        return self.last

    def commit(self, conditions: Conditions) -> Activation:
        """Commit the next step of ``self.plan``, as far as the rules still allow it."""
        if not self.has_choice:
            return self.commit_plan(self._all_allowed(conditions))
        return self.commit_plan(next_step(self.situation(conditions), self.settings, self.plan))

    def commit_plan(self, plan: Solution) -> Activation:
        """Commit the first step of a plan that was made for the next step."""
        active, reading, window = plan.chosen.active[0], plan.chosen.reading[0], plan.window
        situation, time = window.situation, self.next_time
        self.last = Activation(self.next_step, time, active, reading, window.available[0])
        self.forecast.commit(time, reading, situation.conditions)
        if self.answers:
            self.answers.ask(Request(time, reading, situation.conditions))
        if self.settings.objective == "mse":
            self._committed = [b.sqrt_cov for b in self.forecast.beliefs], situation.past_weights
        self.usage = plan.usage()
        self.next_step += 1
        return self.last

    def skip_to(self, step: int) -> None:
        """Pass over steps. Sensors that were on have stayed on, and are charged for it."""
        if step > self.next_step:
            self.usage = self.usage.skipped(self.problem, self.next_step, step)
            self.next_step = step

    def release(self) -> None:
        """Note that the sensors are no longer being kept on."""
        self.usage = self.usage.released()


@lru_cache(maxsize=8)
def _has_choice(problem: Problem, method: str) -> bool:
    limits, has_view = problem.constraint_arrays, any(c.model.is_limited for c in problem.channels)
    if problem.zones or has_view or np.isfinite(limits.batteries).any():
        return True
    is_shared = limits.has_modes or (limits.loads.sum(axis=1) > limits.capacities).any()
    is_scarce = limits.energy_limit is not None
    may_wait = problem.bounded or (limits.timed and method not in ("round_robin", "random"))
    return method != "all" and bool(is_shared or is_scarce or may_wait)


def _uncalibrated(block: Block, belief: Belief) -> Estimate:
    """``belief`` with the calibration as uncertain as at first. An estimator that has no such
    states learns nothing of them, however many readings it gets."""
    calibration, prior = block.layout.calibration, Belief(*block.prior)
    mean, covariance = belief.mean.copy(), belief.covariance
    mean[calibration] = prior.mean[calibration]
    covariance[calibration] = prior.covariance[calibration]
    covariance[:, calibration] = prior.covariance[:, calibration]
    return Estimate(block.layout.joint, mean, covariance)
