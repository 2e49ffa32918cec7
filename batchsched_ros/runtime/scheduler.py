"""The scheduler in real time. It is handed the clock's reading, in nanoseconds, and never waits."""

from dataclasses import dataclass

from ..model.problem import Problem
from ..model.sizes import MAX_TIME, MIN_GAP
from ..model.updates import mismatch
from ..numerics.linalg import Mask
from ..scheduling.forecast import HISTORY
from ..scheduling.scheduler import Activation
from .availability import Availability
from .clock import JumpWatch, ModelClock, nanoseconds
from .energy_journal import Journal
from .planner_thread import Job, Planned
from .running import ActiveRun, Options

_LEAST_GRACE = 0.02  # s that an activation may be late by, however short the lead time
_HOLD_UP = 0.004  # s, a time slice, for which another process may keep the planner waiting
_LEAST_REPLANNING = 0.02  # s left, under which a fresh estimate waits for the next step's plan
_LONGEST_BACKLOG = 10_000  # steps that are still sent with wait_for_plan


@dataclass
class Counts:
    sent: int = 0
    missed: int = 0  # times skipped, and activations sent after their stamp
    unplanned: int = 0  # activations that had no finished plan of their own
    ignored_estimates: int = 0  # older than one already taken
    clock_jumps: int = 0
    updates: int = 0  # of the model


class Manager:
    """The cycle: ``tick`` returns the activations that are due, ``job`` what to plan next, and
    ``next_tick`` when to call again.

    An activation is due ``lead_time`` before its measurement time. It is the latest finished plan's
    step, less what the rules no longer allow; with no such plan, or a method that needs none, one
    step is filled on the spot. If a stall lets a measurement time pass, all overdue steps are
    skipped and counted. If the clock jumps back, the model starts afresh from its prior.

    With ``wait_for_plan``, a step's search starts when its activation is due, and has no deadline.
    The activation waits for it, and late steps are sent and not skipped.
    """

    def __init__(self, journal: Journal | None = None) -> None:
        self.journal = journal or Journal()
        self.options = Options()
        self.availability = Availability()
        self.counts = Counts()
        self.active = False
        self.running: ActiveRun | None = None
        self.on: dict[str, str] | None = None  # sensor: its mode or ""; None while not scheduling
        self.generation = 0
        self._joined = False  # whether the next step is one that can still be sent in time
        self._jumps = JumpWatch()
        self._started = 0  # the first reading of this clock
        self._now = 0
        self._planned_for: object = None
        self._planned_version = 0
        self._last_stamp = -1
        self._failed: tuple[int, int] | None = None

    @property
    def looks_ahead(self) -> bool:
        """Whether activations come from plans. If not, a plan is only for show."""
        return self.running is not None and self.running.scheduler.looks_ahead

    @property
    def _waits(self) -> bool:
        has_failed = self.running and self._failed == (
            self.generation,
            self.running.scheduler.next_step,
        )
        return self.options.wait_for_plan and self.looks_ahead and not has_failed

    def give_up(self, job: Job) -> None:
        """Its search has failed, so its step is not to wait for it."""
        self._failed = job.generation, job.situation.step

    def configure(self, options: Options) -> None:
        """Raises InputError, and changes nothing, if the options do not suit the model."""
        if self.running and options != self.options:
            self.running.revise(options)
            # Other due times make some steps overdue at once, which is not a missed deadline.
            self._joined &= options.period == self.options.period
            self._joined &= options.lead_time <= self.options.lead_time
            self.generation += 1
        self.options = options

    def set_model(self, model: Problem, stamp: int, now: int) -> ActiveRun:
        """Raises InputError, and keeps the last model, if this one does not suit the options."""
        old = self.running
        if old and old.clock.takes_update(stamp, now) and not mismatch(old.model, model):
            was_idle = self.finished(now)
            self.generation += not old.update(model, stamp, now, self.options)
            self.counts.updates += 1
            if was_idle:
                old.scheduler.release()
                self.on = None
            return old
        running = ActiveRun(model, ModelClock(model.horizon, stamp, now), self.options)
        if self.running:
            running.inherit(self.running)
        self.running, self.on = running, None
        self._start_anew()
        return running

    def set_active(self, active: bool) -> None:
        self.active, self.on = active, None
        self._start_anew()
        if self.running:
            self.running.scheduler.release()
            self.running.monitor.pause()
            if not active and self.running.scheduler.last:
                self._rest(self.running)

    def _start_anew(self) -> None:
        self._joined = False
        self.generation += 1

    def observe_clock(self, now: int) -> bool:
        """Whether the clock has jumped back."""
        jumped = self._jumps.jumped_back(now)
        if jumped:
            self.availability.forget_outages()
            self.counts.clock_jumps += 1
            self._last_stamp = -1
            self.journal.forget_from(0)
            if self.running:
                self.running.clock.rewind(now)
                self.running = ActiveRun(self.running.model, self.running.clock, self.options)
                self._start_anew()
        if jumped or not self._started:
            self.availability.restart(now)
            self._started = now
        self._now = now
        if self.running:
            self.running.clock.date(now)
        return jumped

    def _scheduling(self, now: int) -> ActiveRun | None:
        running = self.running
        return (
            running if running and self.active and now > 0 and not running.scheduler.ended else None
        )

    def tick(self, now: int, planned: Planned | None) -> list[Activation]:
        running = self._scheduling(now)
        if not running:
            return []
        scheduler, lead = running.scheduler, self.options.lead_time
        present = running.clock.time(now)
        self._catch_up(running, present)
        is_ours = planned is not None and planned.job.generation == self.generation
        scheduler.plan = planned.solution if planned and is_ours else None
        planned_at = planned.job.situation.step if planned and is_ours else None
        sent = []
        while not scheduler.ended and scheduler.next_time - lead <= present + 1e-9:
            if self._waits and scheduler.plan and planned_at == scheduler.next_step:
                sent.append(scheduler.commit_plan(scheduler.plan))
            elif self._waits:
                break
            else:
                self.counts.unplanned += scheduler.looks_ahead and planned_at != scheduler.next_step
                sent.append(scheduler.commit(running.conditions(self.availability, now)))
            self.counts.missed += present > sent[-1].time + 1e-9
            self.counts.sent += 1
            running.note_step(sent[-1])
            self._last_stamp = running.clock.stamp(sent[-1].time)
            self._record(running, self._last_stamp, sent[-1].active)
        if sent:
            self.on = _modes_on(running.model, sent[-1].active)
        return sent

    def _record(self, running: ActiveRun, stamp: int, active: Mask) -> None:
        scheduler = running.scheduler
        self.journal.record(scheduler.problem, running.clock, stamp, active, scheduler.usage)

    def _rest(self, running: ActiveRun) -> None:
        """Record that nothing more is spent, once what has been sent is done."""
        stamp = max(self._now, self._last_stamp + 1)
        self._record(running, stamp, running.model.constraint_arrays.always_on)

    def _resume(self, running: ActiveRun, present: float) -> None:
        """Before a model's first activation."""
        problem, time = running.scheduler.problem, running.scheduler.next_time
        self.journal.forget_from(running.clock.stamp(time))
        wait = time - self.options.lead_time - present
        if self.journal.is_spending(problem) and wait > problem.horizon.typical_gap:
            self._rest(running)
            self.on = _modes_on(problem, problem.constraint_arrays.always_on)
        running.resume(self.journal, self._started + nanoseconds(self.options.lead_time))

    def _catch_up(self, running: ActiveRun, present: float) -> None:
        scheduler, lead = running.scheduler, self.options.lead_time
        times = scheduler.problem.horizon
        grace = max(lead, min(_LEAST_GRACE, times.period / 2 or _LEAST_GRACE))
        if self._joined and present <= scheduler.next_time - lead + grace + 1e-9:
            return
        # Of the steps that are due already, only the last is sent, and only if it is still ahead.
        ahead = times.first_from(present + min(lead / 2, _LEAST_GRACE))
        step = max(ahead, times.first_from(present + lead + 2e-9) - 1)
        backlog = _LONGEST_BACKLOG if self._joined else 0 if scheduler.last else HISTORY
        if self.options.wait_for_plan and step - scheduler.next_step < backlog:
            step = ahead = scheduler.next_step
        if self._joined:
            self.counts.missed += max(step - scheduler.next_step, 0)
        else:
            if ahead == 0 and step < HISTORY:  # a new model that is all still ahead loses no step
                step = 0
            # Stamps keep rising from one model to the next.
            step = max(step, times.first_from(running.clock.time(self._last_stamp) + MIN_GAP / 2))
        scheduler.skip_to(step)
        if not (running.scheduler.last or scheduler.ended):
            self._resume(running, present)
        self._joined = True

    def next_tick(self, now: int) -> int | None:
        running = self._scheduling(now)
        if not running:
            return None
        due = running.clock.stamp(running.scheduler.next_time - self.options.lead_time)
        return None if self._waits and due <= now else due

    def finished(self, now: int) -> bool:
        """Whether the model's listed times are all past."""
        running = self.running
        if not (running and running.scheduler.ended):
            return False
        return not running.scheduler.last or now > running.clock.stamp(running.scheduler.last.time)

    def job(self, now: int) -> Job | None:
        """What to plan, if anything has changed since the last job."""
        running = self._scheduling(now)
        if not running:
            return None
        scheduler = running.scheduler
        left = scheduler.next_time - self.options.lead_time - running.clock.time(now)
        inputs: tuple[object, ...] = self.generation, scheduler.next_step
        if not self._waits:
            inputs += self.availability.unavailable(now).keys(), self.availability.outages(now)
        elif left > 1e-9:
            return None
        is_news = running.version != self._planned_version and left > _LEAST_REPLANNING
        if inputs == self._planned_for and not is_news:
            return None
        self._planned_for, self._planned_version = inputs, running.version
        # Half of what is left, so that there is time to plan again if something changes.
        seconds = min(max(left - _HOLD_UP, 0.0) / 2, scheduler.settings.time_limit or MAX_TIME)
        situation = scheduler.situation(running.conditions(self.availability, now))
        return Job(
            situation,
            scheduler.settings,
            None if self._waits else seconds,
            self.generation,
            running.clock.origin,
            running.step_offset,
        )


def _modes_on(problem: Problem, active: Mask) -> dict[str, str]:
    sensors = (problem.sensors[index] for index in active.nonzero()[0].tolist())
    return {sensor.device: sensor.mode or "" for sensor in sensors}
