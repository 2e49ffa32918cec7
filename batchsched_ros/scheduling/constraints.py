"""The limits on a schedule, as the kernel takes and keeps them (``src/search/rules.hpp``)."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from ..model.constraints import ConstraintArrays
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Mask, frozen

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


@dataclass(frozen=True, eq=False)
class Usage:
    """What the steps committed so far mean for the next ones."""

    on_since: Array  # (m,), start of the current run; NaN if off
    ready_at: Array  # (m,), the time from which that run gives readings
    last_on: Array  # (m,), -inf if never
    spent: Array  # by the latest steps, oldest first; always-on sensors apart
    credit: float = 0.0  # the energy that an even pace would have spent, less what was
    turn: int = 0  # where round robin goes on

    @staticmethod
    @lru_cache(maxsize=16)
    def none(sensors: int) -> "Usage":
        off, never = (frozen(np.full(sensors, value)) for value in (np.nan, -np.inf))
        return Usage(off, off, never, np.zeros(0))


def used(
    usage: Usage, limits: ConstraintArrays, time: float, active: Mask, repeats: int = 1
) -> Usage:
    """``usage`` after ``repeats`` steps with ``active`` on, the last of them at ``time``."""
    wait = limits.warm_up
    if limits.has_modes:
        latest = np.full(len(limits.device_names), -np.inf)
        np.maximum.at(latest, limits.device, usage.last_on)
        wait = np.maximum(wait, limits.switch_time * (usage.last_on < latest[limits.device]))
    after = Usage(
        np.where(active, np.fmin(usage.on_since, time), np.nan),
        np.where(np.isnan(usage.on_since), time + wait, usage.ready_at),
        np.where(active, time, usage.last_on),
        usage.spent,
        usage.credit,
        usage.turn,
    )
    if limits.free_energy is None:
        return after
    return charged(after, limits, float(limits.costs @ (active & ~limits.always_on)), repeats)


def charged(usage: Usage, limits: ConstraintArrays, energy: float, repeats: int = 1) -> Usage:
    """``usage`` after ``repeats`` more steps that each spend ``energy``."""
    limit, steps = limits.free_energy or 0.0, limits.energy_steps
    spent = np.concatenate((usage.spent, np.full(min(repeats, steps), energy)))[-steps:]
    credit = usage.credit + repeats * (limit / steps - energy)
    return replace(usage, spent=spent, credit=min(max(credit, -limit), limit))


def rules_of(
    limits: ConstraintArrays, first_step: int, times: Array, available: Mask, usage: Usage
) -> Rules:
    return compiled.Rules(
        _compiled(limits),
        *(first_step, times, available),
        *(usage.on_since, usage.ready_at, usage.last_on, usage.spent, usage.credit),
    )


@lru_cache(maxsize=8)
def _compiled(limits: ConstraintArrays) -> object:
    return compiled.Limits(
        *(limits.loads, limits.capacities, limits.costs, limits.always_on),
        *(limits.warm_up, limits.min_on, limits.min_interval, limits.switch_time, limits.device),
        math.inf if limits.free_energy is None else max(limits.free_energy, 0.0),
        limits.energy_steps,
    )
