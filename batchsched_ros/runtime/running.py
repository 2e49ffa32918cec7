"""One model on one clock, with the parameters that change it and what has been heard since."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.sensor_health import Health
from ..model.errors import InputError, located
from ..model.problem import Problem
from ..model.target import parse_max_sigma
from ..model.updates import is_same, shifted
from ..numerics.linalg import Array, Mask
from ..scheduling.forecast import HISTORY
from ..scheduling.scheduler import Activation, Scheduler
from ..scheduling.settings import Settings, Weights
from ..scheduling.window import Conditions
from .availability import Availability
from .clock import ModelClock
from .conditions import LatestConditions
from .energy_journal import Journal
from .energy_meter import EnergyMeter
from .monitor import Monitor


@dataclass(frozen=True)
class Options:
    """None leaves a key as the model has it."""

    settings: Settings = field(default_factory=Settings)
    lead_time: float = 0.05
    wait_for_plan: bool = False
    steps: int | None = None
    period: float | None = None
    budget: Sequence[int] | None = None
    max_sigma: Mapping[str, float] | None = None
    weights: Weights = None  # apart from `settings`, as the model's objective may not use them

    def applied_to(self, model: Problem) -> tuple[Problem, Settings]:
        """Raises InputError if they do not suit it."""
        with located("with the node's parameters"):
            problem = model.overridden(steps=self.steps, period=self.period, budget=self.budget)
            if self.max_sigma:
                problem = replace(problem, max_sigma=parse_max_sigma(self.max_sigma, model.targets))
            settings = self.settings.for_problem(problem)
            if settings.objective != "log_det":
                settings = replace(settings, weights=self.weights).for_problem(problem)
            return problem, settings


_GAP_PER_STEP = 3_000_000  # ns; about ten times what it takes to carry an estimate one step
_LONGEST_PUT_OFF = 2.0  # s
_OTHER_CLOCK = 10.0  # s before the start, or after now: such a stamp is from another clock


class ActiveRun:
    """Stamps and ``now`` are the clock's, in ns. A stamp of 0 means now."""

    def __init__(self, model: Problem, clock: ModelClock, options: Options) -> None:
        self.model, self.clock = model, clock
        self.scheduler = Scheduler.of(*options.applied_to(model))
        self.monitor, self.meter = Monitor(self.scheduler), EnergyMeter(self.scheduler)
        self.version = 0  # rises with whatever is heard that may change the plan
        self.step_offset = 0  # so that the steps' numbers go on when an update lists other times
        self._unsure_until = -1  # the last step that shares the energy limit with unknown ones
        self._has_inherited = False
        self._latest = LatestConditions(model)
        self._reported: Array | None = None  # the variances that came with the readings
        self._lost = np.zeros(len(model.blocks), dtype=bool)
        self._listed = model.horizon.times, 0.0  # as the latest model gave them, and their shift
        self._put_off: float | None = None  # a measurement time that updates have moved since
        self._is_starved = False

    def revise(self, options: Options) -> None:
        self.scheduler.revise(*options.applied_to(self.model))

    def update(self, model: Problem, stamp: int, now: int, options: Options) -> bool:
        """Go on with a model of the same states, sensors and period. Returns whether the plans
        made so far are still of use."""
        scheduler, times, (listed, shift) = self.scheduler, model.horizon.times, self._listed
        # With no stamp to say otherwise, the same list of times means the same times.
        if stamp or times is None or scheduler.ended or not is_same(times, listed):
            shift = self.clock.shift_of(model.horizon, stamp, now)
        model, step, before = shifted(model, shift), scheduler.next_step, scheduler.problem.horizon
        problem, settings = options.applied_to(model)
        present = None if options.wait_for_plan else self.clock.time(now)
        keeps_plan = scheduler.revise(problem, settings, present)
        self.model, self._listed = model, (times, shift)
        self.step_offset += step - scheduler.next_step
        if self._put_off is None and not (keeps_plan or before.ended(step)):
            self._put_off = before.time(step)
        if self._put_off is not None:
            self._is_starved = self.clock.time(now) > self._put_off + _LONGEST_PUT_OFF
        self.version += 1
        return keeps_plan

    def inherit(self, earlier: "ActiveRun") -> None:
        """Keep the beliefs about the targets that this model still names. A model that was replaced
        before it began has only its prior, which the new one's is to replace."""
        if earlier.scheduler.last or earlier._has_inherited:
            shift = earlier.clock.time(self.clock.origin)
            self.scheduler.forecast.inherit(earlier.scheduler.forecast, shift)
            self._has_inherited = True

    def resume(self, journal: Journal, started: int) -> None:
        """Count what was spent before the next step. This process ``started`` at that stamp."""
        scheduler = self.scheduler
        scheduler.usage, unsure = journal.resumed(
            scheduler.problem, self.clock, scheduler.next_time, started
        )
        self._unsure_until = scheduler.next_step + unsure - 1

    def take_estimates(
        self, topic: str, estimates: Sequence[Estimate], stamp: int, now: int
    ) -> int:
        """Returns how many were ignored, for being older than what is known."""
        time, present = self.clock.time(stamp or now), self.clock.time(now)
        self.monitor.stamps.note(topic, time, present)
        start = min(present, self.model.horizon.time(0))
        if not start - _OTHER_CLOCK < time < present + _OTHER_CLOCK:
            raise InputError("its stamp is from another clock; check use_sim_time")
        last = self.scheduler.last
        time = min(time, max(present, last.time if last else present))
        forecast = self.scheduler.forecast
        taken = [each for each in estimates if forecast.accepts_estimate(time, each.states)]
        for estimate in taken:
            self.scheduler.take_estimate(time, estimate)
            self.monitor.note_estimate(estimate, time, present)
        self.version += bool(taken)
        return len(estimates) - len(taken)

    def gap_after_estimate(self, stamp: int, now: int) -> int:
        """The ns to leave before the next. An estimate is carried through each step since its
        stamp, so a stream of old ones could take all the time that the activations need."""
        age = (now - (stamp or now)) / 1e9
        return round(min(age / self.scheduler.problem.horizon.typical_gap, HISTORY) * _GAP_PER_STEP)

    def take_health(self, health: Health, now: int) -> None:
        self.scheduler.take_health(self.clock.time(now), health)

    def take_report(self, input: Array | None, variances: Mapping[int, Array]) -> None:
        """The latest that the robot's own topics have said."""
        before, table = self._latest.input, self._latest.table(variances)
        self._latest.take_input(input)
        self.version += not (is_same(before, self._latest.input) and is_same(table, self._reported))
        self._reported = table
        self.scheduler.forecast.take_variances(table)

    def take_lost(self, lost: Mask, now: int) -> None:
        """Whether the tracker has lost each block of targets."""
        if len(lost) != len(self._lost):
            raise InputError(f"lost: {len(lost)} flags, but the model needs {len(self._lost)}")
        self.version += bool((lost != self._lost).any())
        self._lost = lost
        self.scheduler.forecast.take_lost(self.clock.time(now), lost)

    def take_conditions(
        self, input: Array | None, variances: Mapping[int, Array], stamp: int, now: int
    ) -> None:
        self._latest.announce(self.clock.time(stamp or now), input, variances)
        self.version += 1

    def conditions(self, availability: Availability, now: int) -> Conditions:
        """For the next step, which is then planned from the batteries' latest reports too."""
        self.meter.correct_batteries()
        named, clock = self.model.sensors_named, self.clock
        available = np.ones(len(self.model.sensors), dtype=bool)
        available[[i for name in availability.unavailable(now) for i in named.get(name, ())]] = 0
        outages = tuple(
            (sensor, clock.time(start), clock.time(end))
            for name, start, end in availability.outages(now)
            for sensor in named.get(name, ())
        )
        input, variances = self._latest.at(self.scheduler.next_time)
        return Conditions(available, outages, input=input, variances=variances)

    def note_step(self, activation: Activation) -> None:
        self.monitor.note_step(activation)
        self.meter.note_step(activation)
        self._put_off, self._is_starved = None, False

    def warnings(self, now: int) -> list[str]:
        present = self.clock.time(now)
        found = [*self.scheduler.warnings(), *self.monitor.warnings(present)]
        found += self.meter.warnings()
        if self._is_starved:
            found.append("nothing is measured: each update puts the next listed time off again")
        if self.scheduler.next_step <= self._unsure_until:
            found.append("the energy spent before this start is unknown, so the most is assumed")
        return found
