"""The limits on which sensors may be on, and the check that they can all be met."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ..numerics.linalg import Indices
from . import fields
from .horizon import Horizon
from .keys import model_key
from .sensors import Sensor
from .sizes import MAX_GROUPS, MAX_LIFETIME, MAX_SENSORS, MAX_TIMES, MIN_GAP

SLACK = 1 + 1e-9  # so that three costs of 0.1 fit a limit of 0.3


@dataclass(frozen=True)
class Group:
    name: str
    sensors: tuple[str, ...]
    limit: int

    def holds(self, sensors: Sequence[Sensor]) -> list[bool]:
        """Whether each is a member. The name of a sensor with modes covers all of them."""
        names = set(self.sensors)
        return [sensor.name in names or sensor.device in names for sensor in sensors]


def _groups(value: Any, place: str, sensors: Sequence[Sensor]) -> tuple[Group, ...]:
    groups, names = [], sensors_by_name(sensors)
    for index, entry in enumerate(fields.items(value, place, MAX_GROUPS)):
        here = fields.entry_place(entry, f"{place}[{index}]")
        given = fields.section(entry, here, ("name", "sensors", "limit"))
        members = parse_sensor_names(given["sensors"], f"{here}.sensors", names)
        limit = fields.whole(given["limit"], f"{here}.limit")
        groups.append(Group(fields.name(given["name"], here), members, limit))
    fields.distinct([group.name for group in groups], place)
    return tuple(groups)


@dataclass(frozen=True)
class Constraints:
    budget: tuple[int, ...]  # one, or one per step; repeats
    cost_limit: float | None = model_key(partial(fields.number, least=0))
    energy_limit: float | None = model_key(partial(fields.number, least=0))
    groups: tuple[Group, ...] = model_key(_groups, (), in_context=True)
    lifetime: float | None = model_key(partial(fields.number, least=MIN_GAP, most=MAX_LIFETIME))


class ConstraintArrays:
    """The limits of one step as ``loads @ on <= capacities``, and the sensors' own rules."""

    def __init__(
        self, constraints: Constraints, sensors: Sequence[Sensor], horizon: Horizon
    ) -> None:
        self.in_watts = sensors[0].power is not None
        self.costs = np.array([sensor.cost for sensor in sensors])  # of a step, or in watts
        self.sleep_costs = np.array([sensor.sleep_power for sensor in sensors])
        self.start_costs = np.array([sensor.start_cost for sensor in sensors])
        self.batteries = np.array([np.inf if s.battery is None else s.battery for s in sensors])
        self.lifetime, self.energy_limit = constraints.lifetime or np.inf, constraints.energy_limit
        self.hot_warm_up = np.array([(s.hot_start or s).warm_up for s in sensors])
        self.hot_within = np.array([s.hot_start.within if s.hot_start else 0.0 for s in sensors])
        self.always_on = np.array([sensor.always_on for sensor in sensors])
        self.warm_up = np.array([sensor.warm_up for sensor in sensors])
        self.min_on = np.array([sensor.min_on for sensor in sensors])
        self.min_interval = np.array([sensor.min_interval for sensor in sensors])
        self.switch_time = np.array([sensor.switch_time for sensor in sensors])
        # The modes of a sensor are one device, which is in one mode at a time.
        self.device_names = tuple(dict.fromkeys(sensor.device for sensor in sensors))
        numbers = {name: number for number, name in enumerate(self.device_names)}
        self.device: Indices = np.array([numbers[sensor.device] for sensor in sensors], np.intp)
        self.has_modes = len(numbers) < len(sensors)
        loads, capacities = [np.ones(len(sensors))], [0.0]
        if constraints.cost_limit is not None:
            loads.append(self.costs)
            capacities.append(constraints.cost_limit * SLACK)
        for group in constraints.groups:
            loads.append(np.array(group.holds(sensors), dtype=float))
            capacities.append(group.limit)
        self.loads = np.array(loads)
        self.capacities = np.tile(capacities, (len(constraints.budget), 1))  # by step; they repeat
        self.capacities[:, 0] = constraints.budget
        self.energy_steps = horizon.steps
        timers = self.warm_up, self.min_on, self.min_interval, self.switch_time
        self.timed = bool(np.any([*timers, self.start_costs]))
        # Whether a choice at one step can restrict a later step.
        has_batteries = bool(np.isfinite(self.batteries).any())
        self.coupled = self.timed or has_batteries or self.energy_limit is not None
        self.budget_only = not (
            self.coupled or self.has_modes or len(loads) > 1 or self.always_on.any()
        )


def parse_budget(value: Any, horizon: Horizon) -> tuple[int, ...]:
    if not fields.is_list(value):
        return (fields.whole(value, "budget"),)
    budgets = fields.items(value, "budget", MAX_TIMES)
    horizon.check_list(budgets, "budget")
    return tuple(fields.whole(budget, f"budget[{k}]") for k, budget in enumerate(budgets))


def sensors_by_name(sensors: Sequence[Sensor]) -> dict[str, list[int]]:
    """The sensors that each name covers: "ptz/left" is one mode, and "ptz" is all of them."""
    covered: dict[str, list[int]] = {}
    for index, sensor in enumerate(sensors):
        for name in dict.fromkeys((sensor.device, sensor.name)):
            covered.setdefault(name, []).append(index)
    return covered


def parse_sensor_names(value: Any, place: str, known: Collection[str]) -> tuple[str, ...]:
    members = tuple(fields.name(each, place) for each in fields.items(value, place, MAX_SENSORS))
    for member in sorted(set(members).difference(known)):
        fields.refuse(place, f"no sensor {member!r}; {fields.suggestion(member, known)}")
    fields.distinct(members, place)
    return members


def refuse_contradictions(
    constraints: Constraints, sensors: Sequence[Sensor], horizon: Horizon
) -> None:
    fixed = [sensor for sensor in sensors if sensor.always_on]
    cost = sum(sensor.cost for sensor in fixed)
    # An energy is a cost times a number of steps, or a power times their seconds.
    step = 1.0 if sensors[0].power is None else horizon.typical_gap
    asleep = {s.device: s.sleep_power for s in sensors if not s.always_on}
    reserved = (cost + sum(asleep.values())) * step * horizon.steps

    def refuse(place: str, limit: float, members: Sequence[Sensor], need: float) -> None:
        if need > limit * SLACK:
            names = ", ".join(sensor.name for sensor in members[:10])
            fields.refuse(
                place, f"{limit:g} contradicts always_on of {names}, which needs {need:g}"
            )

    refuse("budget", min(constraints.budget), fixed, len(fixed))
    for index, group in enumerate(constraints.groups):
        members = list(compress(fixed, group.holds(fixed)))
        refuse(f"groups[{index}] ({group.name}).limit", group.limit, members, len(members))
    if constraints.cost_limit is not None:
        refuse("cost_limit", constraints.cost_limit, fixed, cost)
    if constraints.energy_limit is not None:
        refuse("energy_limit", constraints.energy_limit, fixed, cost * step * horizon.steps)
        if reserved > constraints.energy_limit * SLACK:
            cause = (
                f"{constraints.energy_limit:g} contradicts sleep_power, which needs {reserved:g}"
            )
            fields.refuse("energy_limit", cause)
    if constraints.lifetime and all(sensor.battery is None for sensor in sensors):
        fields.refuse("lifetime", "is how long the batteries must last; no sensor has 'battery'")
    entries: dict[str, int] = {}
    for sensor in sensors:
        place = f"sensors[{entries.setdefault(sensor.device, len(entries))}] ({sensor.name})"
        if sensor.always_on and sensor.min_interval:
            fields.refuse(place, "always_on contradicts min_interval")
        if constraints.energy_limit is not None and not sensor.always_on:
            _refuse_dear_run(
                sensor, place, horizon, step, constraints.energy_limit * SLACK - reserved
            )


def _refuse_dear_run(
    sensor: Sensor, place: str, horizon: Horizon, step: float, energy: float
) -> None:
    """A sensor that is affordable for one step must be so for the shortest run it may make."""
    start, cost = horizon.time(0), (sensor.cost - sensor.sleep_power) * step
    runs = {
        "min_on": horizon.first_from(start + sensor.min_on),
        "warm_up": horizon.first_from(start + sensor.warm_up) + 1,
    }
    for key, steps in runs.items():
        need = min(steps, horizon.steps) * cost
        if cost <= energy < need:
            fields.refuse(
                f"{place}.{key}",
                f"contradicts energy_limit: one use needs {need:g}, and {energy:.6g} is free",
            )
