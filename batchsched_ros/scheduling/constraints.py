"""The limits on a schedule, as the kernel takes and keeps them (``src/search/rules.hpp``)."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from ..model import fields
from ..model.constraints import SLACK, ConstraintArrays
from ..model.problem import Problem
from ..model.sizes import TIME_TOLERANCE
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Mask, frozen
from .energy import Batteries, batteries_after, energy_model

if TYPE_CHECKING:
    from .window import Window

# The kernel's schedules are arrays (K, m): 0 is off, 1 is reading, and -1 is on but not yet warm.
# The relaxation also takes shares of a reading, between 0 and 1.


class Schedule(NamedTuple):
    active: Mask  # (K, m), switched on
    reading: Mask  # (K, m), on and warmed up

    @staticmethod
    def of(array: Array) -> "Schedule":
        return Schedule(array != 0, array > 0)


class Found(NamedTuple):
    schedule: Array
    cost: float


class Rules(Protocol):
    """The limits over one window of K steps, after what the steps before it have used."""

    def repaired(self, wanted: Array | Mask) -> Array:
        """As much of ``wanted`` (up to K, m) as the rules allow, with all that they demand."""

    def fixed(self) -> Array:
        """(K, m): the schedule of the always-on sensors."""

    def readable(self) -> Array:
        """(K, m): 1 where some feasible schedule may read one of the other sensors."""

    def capacities(self) -> Array:
        """(K, limits): what the always-on sensors leave of each limit on one step."""

    def energy_caps(self) -> Array:
        """(K,): the most that the steps up to each may spend. Empty if there is no limit."""

    def rests(self) -> Array:
        """(K, m): when a sensor that is last on at step k may be chosen again."""

    def dearest_run(self) -> float:
        """The most energy that switching on one sensor commits to."""

    def battery_weights(self) -> Array:
        """(m,): at most 1, and the less the further a sensor's battery is ahead of its pace."""


class Pacing(NamedTuple):
    """Each device's battery at one time. Without a lifetime, its pace is infinite."""

    left: Array  # to schedule: what it will need for sleeping is set aside
    pace: Array  # a second, at which that and its credit come out even at the lifetime's end
    credit: Array
    most_credit: Array  # more is spread over the rest of the lifetime, and not spent in a burst
    most_debt: Array
    run: Array  # the energy of one; infinite if the battery is paced apart from the others


_SAVED_RUNS = 2
_LEEWAY = 1 / 8  # of what a battery has left, by which it may be ahead of its pace


@dataclass(frozen=True, eq=False)
class Usage:
    """What the steps committed so far mean for the next ones.

    A credit is the energy that an even pace would have spent, less what was. The energy limit has
    one, and so has each battery. Always-on sensors are not charged to the energy limit.
    """

    on_since: Array  # (m,), start of the current run; NaN if off
    ready_at: Array  # (m,), the time from which that run gives readings
    last_on: Array  # (m,), -inf if never
    last_read: Array  # (m,), -inf if never
    drawn: Array  # (m,), each sensor's energy in all, sleep included
    discharge: Array  # by device, of its battery; sleep apart, which follows from the time
    battery_credit: Array  # by device
    spent: Array  # by the latest steps of the energy limit's span, oldest first
    credit: float = 0.0  # of the energy limit
    latest: float = 0.0  # what the last step spent
    began: float | None = None  # the start of the lifetime, if not at the model's first time
    turn: int = 0  # where round robin goes on

    @staticmethod
    @lru_cache(maxsize=16)
    def none(sensors: int) -> "Usage":
        off, never, zero = (frozen(np.full(sensors, value)) for value in (np.nan, -np.inf, 0.0))
        return Usage(off, off, never, never, zero, zero, zero, np.zeros(0))

    @property
    def on(self) -> Mask:
        return ~np.isnan(self.on_since)

    def warm_ups(self, limits: ConstraintArrays, time: float) -> Array:
        """(m,): the seconds to each sensor's first reading, if it is switched on at ``time``."""
        hot = time - self.last_read <= limits.hot_within + TIME_TOLERANCE
        wait = np.where(hot, limits.hot_warm_up, limits.warm_up)
        if not limits.has_modes:
            return wait
        latest = np.full(len(limits.device_names), -np.inf)
        np.maximum.at(latest, limits.device, self.last_on)
        return np.maximum(wait, limits.switch_time * (self.last_on < latest[limits.device]))

    def goes_cold(self, limits: ConstraintArrays, times: Array) -> bool:
        """Whether a sensor that is hot at the first of ``times`` is not at the last."""
        until = self.last_read + limits.hot_within + TIME_TOLERANCE
        return bool(((times[0] <= until) & (until < times[-1])).any())

    def after(self, window: "Window", active: Mask) -> "Usage":
        """Once the first step of ``window`` has ``active`` on."""
        step = window.situation.step
        # A credit of more than one run would end a lull in a burst.
        most = 0.0 if window.limits.energy_limit is None else window.rules.dearest_run()
        return self._advanced(window.problem, step, step + 1, active, most)

    def skipped(self, problem: Problem, step: int, until: int) -> "Usage":
        """After the steps from ``step`` to just before ``until``, in which nothing was switched."""
        return self._advanced(problem, step, until, self.on, energy_model(problem).free_energy)

    def _advanced(
        self, problem: Problem, step: int, until: int, active: Mask, most_credit: float
    ) -> "Usage":
        limits, model, before = problem.constraint_arrays, energy_model(problem), self.on
        if not (model.counts_idle_steps or np.count_nonzero(active | before)):
            return self
        start, last = problem.horizon.time(step), problem.horizon.time(until - 1)
        seconds, count = last - start + model.seconds_of(until - 1), until - step
        energy = count * model.of(active, before, seconds / count)
        latest = float(energy @ ~limits.always_on) / count
        ready = last + self.warm_ups(limits, last) if limits.timed else last
        ready_at = np.where(before, self.ready_at, ready)
        spent, credit = self.spent, self.credit
        if (limit := model.free_energy) < math.inf:
            span = limits.energy_steps
            spent = np.concatenate((spent, np.full(min(count, span), latest)))[-span:]
            credit = min(max(credit + count * (limit / span - latest), -limit), limit, most_credit)
        discharge, credits = self.discharge, self.battery_credit
        if pacing := self.pacing(problem, start):
            used = model.by_device(energy)
            discharge, credits = discharge + used, pacing.credit + pacing.pace * seconds - used
            credits = np.clip(credits, -pacing.most_debt - model.runs, pacing.most_credit)
        return Usage(
            np.where(active, np.fmin(self.on_since, last), np.nan),
            ready_at,
            np.where(active, last, self.last_on),
            np.where(active & (ready_at <= last + TIME_TOLERANCE), last, self.last_read),
            self.drawn + energy + model.sleep * seconds,
            *(discharge, credits, spent, credit, latest, self._began(problem), self.turn),
        )

    def released(self) -> "Usage":
        """Once the sensors are no longer being kept on."""
        return replace(self, on_since=np.full(len(self.on_since), np.nan))

    def resumed(self, problem: Problem, time: float) -> "Usage":
        """With the credits that follow from ``spent`` and ``discharge``, which were restored for
        the step at ``time``. What was spent beyond an even pace is still owed."""
        model, usage = energy_model(problem), self
        if (limit := model.free_energy) < math.inf:
            beyond = self.spent[::-1] - limit / problem.horizon.steps
            usage = replace(usage, credit=-min(np.cumsum(beyond).max(initial=0.0), limit))
        lifetime = problem.constraint_arrays.lifetime
        if lifetime < math.inf and (pacing := self.pacing(problem, time)):
            share = (time - self._began(problem)) / lifetime
            whole = np.nan_to_num(pacing.left, posinf=0.0) + self.discharge
            owed = np.clip(self.discharge - share * whole, 0.0, pacing.most_debt + model.runs)
            usage = replace(usage, battery_credit=-owed)
        return usage

    # Batteries

    def _began(self, problem: Problem) -> float:
        return problem.horizon.time(0) if self.began is None else self.began

    def _used(self, problem: Problem, time: float) -> Array:
        age = max(time - self._began(problem), 0.0)
        return self.discharge + energy_model(problem).device_sleep * age

    def batteries(self, problem: Problem, time: float) -> Batteries | None:
        return batteries_after(problem, self._used(problem, time), time - self._began(problem))

    def with_battery(self, problem: Problem, device: str, left: float, time: float) -> "Usage":
        """Once ``device`` is known to have ``left`` at ``time``. Raises InputError."""
        names, capacities = problem.constraint_arrays.device_names, energy_model(problem).batteries
        having = [name for name, most in zip(names, capacities, strict=False) if most < math.inf]
        index = names.index(fields.choice(device, "a sensor with a battery", having))
        gone = capacities[index] - fields.number(left, f"{device}: the energy left", 0)
        discharge = self.discharge.copy()
        discharge[index] += gone - self._used(problem, time)[index]
        return replace(self, discharge=discharge)

    def pacing(self, problem: Problem, time: float) -> Pacing | None:
        """None if there are no batteries."""
        model = energy_model(problem)
        if not model.has_batteries:
            return None
        remaining = self._began(problem) + problem.constraint_arrays.lifetime - time
        ends = TIME_TOLERANCE < remaining < math.inf
        # With no end to sleep until, one horizon's sleep is set aside.
        asleep = remaining if ends else problem.horizon.steps * model.gap
        left = np.maximum(model.batteries * SLACK - self._used(problem, time + asleep), 0.0)
        paced = ends & (left < np.inf) & (model.runs > 0)  # so not an always-on sensor
        spare, runs = np.where(paced, left, 0.0), np.where(paced, model.runs, 1.0)
        credit = np.where(paced, np.minimum(self.battery_credit, spare), 0.0)
        pace = np.where(paced, (spare - credit) / (remaining if ends else 1.0), np.inf)
        if problem.bounded:  # it is read when it is needed, and not evenly
            most = np.maximum(_SAVED_RUNS * runs, _LEEWAY * spare)
            return Pacing(left, pace, credit, most, _LEEWAY * spare, np.full(len(left), np.inf))
        debt = np.minimum(runs, _LEEWAY * spare)
        return Pacing(left, pace, credit, _SAVED_RUNS * runs, debt, np.where(paced, runs, np.inf))


def rules_of(
    problem: Problem, step: int, times: Array, available: Mask, usage: Usage, pacing: Pacing | None
) -> Rules:
    """Over ``times``, the first of which is that of ``step``."""
    return compiled.Rules(
        _compiled(problem),
        *(step, times, energy_model(problem).seconds_of(step + len(times) - 1), available),
        *(usage.on_since, usage.ready_at, usage.last_on, usage.last_read),
        *(usage.spent, usage.credit, pacing),
    )


@lru_cache(maxsize=8)
def _compiled(problem: Problem) -> object:
    limits, model = problem.constraint_arrays, energy_model(problem)
    warm_ups = limits.warm_up, limits.hot_warm_up, limits.hot_within
    timers = limits.min_on, limits.min_interval, limits.switch_time
    return compiled.Limits(
        *(limits.loads, limits.capacities, (model.on, limits.start_costs, *warm_ups, *timers)),
        *(limits.in_watts, limits.always_on, limits.device, model.free_energy, limits.energy_steps),
    )
