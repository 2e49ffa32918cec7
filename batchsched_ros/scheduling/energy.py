"""What a schedule spends, and what that leaves in the batteries.

Energy is in the unit of the sensors' ``cost``, or in joules if the model gives ``power``.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.constraints import SLACK
from ..model.problem import Problem
from ..numerics.linalg import Array, Mask

_JOULES_PER_WATT_HOUR = 3600.0


class EnergyModel:
    """The sensors' rates, which are per second if the model gives power, and else per step.

    A device's modes share its sleep power and its battery. Arrays by device are padded to the
    length m of those by sensor.
    """

    def __init__(self, problem: Problem) -> None:
        self._limits = limits = problem.constraint_arrays
        self._horizon = problem.horizon
        self.gap = gap = problem.horizon.typical_gap
        firsts = np.unique(limits.device, return_index=True)[1]
        self.on = np.maximum(limits.costs - limits.sleep_costs, 0.0)  # over the sleep power
        self.sleep = np.zeros(len(self.on))  # under each device's first mode
        self.sleep[firsts] = limits.sleep_costs[firsts]
        self.per_step = self.on * (gap if limits.in_watts else 1.0)
        self.batteries = np.full(len(self.on), np.inf)  # by device
        self.batteries[: len(firsts)] = limits.batteries[firsts]
        self.has_batteries = bool(np.isfinite(self.batteries).any())
        # The part of the energy limit that is there to schedule. Always-on sensors keep their share
        # during an outage, since it may end at any time.
        self.free_energy = math.inf
        if limits.energy_limit is not None:
            each_step = self.per_step @ limits.always_on + gap * self.sleep.sum()
            fixed = limits.energy_steps * each_step + limits.start_costs @ limits.always_on
            self.free_energy = max(limits.energy_limit * SLACK - float(fixed), 0.0)
        self.device_sleep = self.by_device(self.sleep)
        # By device: the energy of a cold run in its dearest mode, or 0 if it is always on.
        self.runs = np.zeros(len(self.on))
        np.maximum.at(self.runs, limits.device, self.of_run(limits.warm_up) * ~limits.always_on)
        is_limited = self.has_batteries or limits.energy_limit is not None
        self.counts_idle_steps = is_limited or bool(self.sleep.any())

    def seconds_of(self, step: int) -> float:
        """The last of the listed times counts as a usual step."""
        return self.gap if self._horizon.ended(step + 1) else self._horizon.gap(step)

    def of(self, active: Mask, before: Mask, seconds: Array | float) -> Array:
        """(..., m): what it takes, over the sleep power, to have ``active`` on for a step of
        ``seconds`` that follows one with ``before`` on."""
        limits = self._limits
        running = self.on * seconds if limits.in_watts else self.on
        return active * running + (active > before) * limits.start_costs

    def of_run(self, warm_up: Array) -> Array:
        """(m,): what the shortest run takes that gives a reading after ``warm_up`` seconds."""
        limits = self._limits
        steps = np.maximum(self.steps_in(warm_up) + 1, self.steps_in(limits.min_on))
        return self.per_step * steps + limits.start_costs

    def steps_in(self, seconds: Array) -> Array:
        return np.ceil(seconds / self.gap - 1e-6)

    def by_device(self, energy: Array) -> Array:
        return np.bincount(self._limits.device, energy, len(self.on))


energy_model = lru_cache(maxsize=8)(EnergyModel)


def step_seconds(problem: Problem, times: Array) -> Array:
    """(T,): from each of the consecutive measurement ``times`` to the next."""
    model = energy_model(problem)
    last = [model.seconds_of(problem.horizon.nearest(time)) for time in times[-1:].tolist()]
    return np.concatenate((np.diff(times), last))


def energy_of(problem: Problem, active: Mask, times: Array, before: Mask | None = None) -> Array:
    """(T, m): what each sensor spends at each step, sleep and starts included. ``before`` (m,) is
    what was on just before the first step."""
    model, seconds = energy_model(problem), step_seconds(problem, times)[:, None]
    earlier = np.roll(active, 1, axis=0)
    earlier[:1] = False if before is None else before
    return model.of(active, earlier, seconds) + model.sleep * seconds


def all_on_energy(problem: Problem, available: Mask, times: Array) -> float:
    """With every device on whenever it is available, in its dearest mode."""
    limits, active = problem.constraint_arrays, available.copy()
    if limits.has_modes:
        taken = np.zeros((len(times), len(limits.device_names)), dtype=bool)
        for sensor in np.argsort(-limits.costs, kind="stable").tolist():
            active[:, sensor] &= ~taken[:, limits.device[sensor]]
            taken[:, limits.device[sensor]] |= active[:, sensor]
    return float(energy_of(problem, active, times).sum())


def watt_hours(problem: Problem, energy: float) -> float | None:
    """None unless the model gives power."""
    return energy / _JOULES_PER_WATT_HOUR if problem.constraint_arrays.in_watts else None


class Batteries(NamedTuple):
    """By the name of each device that has one."""

    left: dict[str, float]
    lasts: dict[str, float]  # more seconds, at its mean rate so far; infinite if it is unused

    @property
    def first_empty(self) -> str | None:
        name = min(self.lasts, key=self.lasts.__getitem__)
        return name if self.lasts[name] < math.inf else None


def batteries_of(problem: Problem, drawn: Array, seconds: float) -> Batteries | None:
    """After the sensors have ``drawn`` (m,) over ``seconds``. None if there are no batteries."""
    return batteries_after(problem, energy_model(problem).by_device(drawn), seconds)


def batteries_after(problem: Problem, used: Array, seconds: float) -> Batteries | None:
    """The same from what each device has ``used``."""
    model, names = energy_model(problem), problem.constraint_arrays.device_names
    if not model.has_batteries:
        return None
    found = Batteries({}, {})
    for name, battery, gone in zip(names, model.batteries.tolist(), used.tolist(), strict=False):
        if battery < math.inf:
            found.left[name] = left = max(battery - gone, 0.0)
            found.lasts[name] = left * seconds / gone if gone > 0 else math.inf if left else 0.0
    return found
