"""From the list ``sensors`` of a model to one Sensor per mode, with one view per target."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .. import fields
from ..horizon import Horizon
from ..keys import Keys, Registry, declared_keys
from ..sizes import MAX_CHANNELS, MAX_MODES, MAX_REPEATED, MAX_SENSORS, MAX_WINDOW_NUMBERS
from ..target import ALL, Layout, Target
from .base import Scene, SensorModel
from .linear import Direct, Linear
from .range_bearing import Bearing, Range, RangeBearing
from .sensor import Sensor, View, full_name


class Scenes:
    """Puts a sensor among the targets that it names."""

    def __init__(self, targets: Sequence[Target]) -> None:
        self._targets = {target.name: target for target in targets}
        ends = accumulate(target.size for target in targets)
        self._states = {t.name: range(e - t.size, e) for t, e in zip(targets, ends, strict=True)}

    @cached_property
    def _everything(self) -> Layout:
        """What a sensor that names no target reads: all the states."""
        first, *others = targets = self._targets.values()
        if not others:
            return first.layout
        names = tuple(t.qualified(name) for t in targets for name in t.layout.names)
        angles = tuple(self._states[t.name][i] for t in targets for i in t.layout.angles)
        return Layout(names, angles)

    def named(self, keys: Keys, key: str) -> str | None:
        """The target that ``key`` names, if it is given."""
        if key not in keys:
            return None
        if "" in self._targets:
            keys.refuse(key, "names a target, but the model has no 'targets'")
        known = [*self._targets, *[ALL] * (key == "target")]
        return fields.choice(fields.name(keys[key], keys.place(key)), keys.place(key), known)

    def views(
        self,
        found: type[SensorModel],
        keys: Keys,
        name: str,
        carrier: str | None,
        target: str | None,
    ) -> tuple[View, ...]:
        """The readings of the sensor ``name``, of the type ``found``: one per target seen."""
        seen = [each for each in self._targets if each != carrier] if target == ALL else [target]
        if carrier is not None and seen in ([], [carrier]):
            keys.refuse("target", f"the sensor looks at its own carrier {carrier!r}")
        models: dict[Layout | None, SensorModel] = {}  # like targets share one
        views = []
        for each in seen:
            rides, looks = (self._targets[n].layout if n else None for n in (carrier, each))
            if looks not in models:
                is_ambiguous = not (rides or looks) and len(self._targets) > 1
                models[looks] = found.parse(
                    keys, Scene(rides, looks, self._everything, is_ambiguous)
                )
            model = models[looks]
            where = [state for n in (carrier, each) if n for state in self._states[n]]
            states = tuple(where[state] for state in model.states) if where else model.states
            views.append(View(f"{name}.{each}" if target == ALL else name, model, tuple(states)))
        return tuple(views)


_TYPES: Registry[SensorModel] = Registry(
    "batchsched_ros.sensors",
    SensorModel,
    {
        "linear": Linear,
        "direct": Direct,
        "range": Range,
        "bearing": Bearing,
        "range_bearing": RangeBearing,
    },
)
_SHARED = ("carrier", "target", "modes", *declared_keys(Sensor))
_NEEDS = {"frames": "topic", "sleep_power": "power", "battery_topic": "battery"}
_OF_THE_DEVICE = ("sleep_power", "battery", "battery_topic")


def parse_sensors(value: Any, targets: Sequence[Target], horizon: Horizon) -> tuple[Sensor, ...]:
    listed = fields.items(value, "sensors", MAX_SENSORS)
    if not listed:
        fields.refuse("sensors", "a model needs at least one sensor")
    scenes = Scenes(targets)
    sensors: list[Sensor] = []
    owners: dict[str, int] = {}  # every name that is taken, and by which entry
    channels = numbers = repeated = 0
    for index, entry in enumerate(listed):
        for mode in _modes(entry, fields.entry_place(entry, f"sensors[{index}]")):
            sensor = _sensor(mode, scenes, horizon)
            sensors.append(sensor)
            if (sensor.power is None) != (sensors[0].power is None):
                with_power, without = (sensors[0], sensor)[:: 1 if sensor.power is None else -1]
                fields.refuse(
                    mode.place,
                    f"{with_power.name} has 'power' and {without.name} has not; "
                    "give all sensors 'power', or all 'cost'",
                )
            for name in (sensor.device, sensor.name, *(view.name for view in sensor.views)):
                if owners.setdefault(name, index) != index:
                    fields.refuse(
                        f"sensors[{index}]",
                        f"duplicate name {name!r}, also at sensors[{owners[name]}]",
                    )
            channels += len(sensor.views)
            numbers = max(numbers, sensor.size**2, sensor.size * _width(sensor.model))
            if sensor.mode is not None or sensor.target == ALL:
                repeated += _stored_numbers(sensor)
            for count, most, what in (
                (repeated, MAX_REPEATED, "numbers, written out for each mode and each target"),
                (len(sensors), MAX_SENSORS, "sensors, counting each mode"),
                (channels, MAX_CHANNELS, "readings, counting each mode and each target"),
                (len(sensors) * numbers, MAX_WINDOW_NUMBERS, "numbers, with sensors of this size"),
            ):
                if count > most:
                    fields.refuse(mode.place, f"the model passes the limit of {most} {what}")
    return tuple(sensors)


def _width(model: SensorModel) -> int:
    return model.C.shape[2] if isinstance(model, Linear) else len(model.states)


def _stored_numbers(sensor: Sensor) -> int:
    models = {view.model for view in sensor.views}
    arrays = (each for model in models for each in model.describe().values())
    return sum(each.size for each in arrays if isinstance(each, np.ndarray)) + len(sensor.outages)


class _Mode(NamedTuple):
    """A plain sensor is one mode without a name."""

    name: str | None
    keys: Any  # its own, over its sensor's
    place: str
    written_at: dict[str, str]  # the place of each key that is its sensor's


def _modes(entry: Any, place: str) -> Iterator[_Mode]:
    if not isinstance(entry, Mapping) or entry.get("modes") is None:
        yield _Mode(None, entry, place, {})
        return
    modes = fields.items(entry["modes"], f"{place}.modes", MAX_MODES)
    if not modes:
        fields.refuse(f"{place}.modes", "is empty")
    names: list[str] = []
    for index, mode in enumerate(modes):
        here = fields.entry_place(mode, f"{place}.modes[{index}]")
        if not isinstance(mode, Mapping) or mode.get("name") is None:
            fields.refuse(here, "expected a mapping with a name, and the keys that it changes")
        names.append(fields.name(mode["name"], f"{here}.name"))
        fields.distinct(names, f"{place}.modes")
        if "/" in names[-1] or "." in names[-1]:
            fields.refuse(f"{here}.name", "a mode's name has no '/' or '.'")
        if "modes" in mode:
            fields.refuse(f"{here}.modes", "a mode has no modes of its own")
        for key in _OF_THE_DEVICE:
            if key in mode:
                fields.refuse(f"{here}.{key}", "belongs to the sensor, not to one of its modes")
        given = {**entry, **mode, "name": entry.get("name")}
        yield _Mode(names[-1], given, here, {key: place for key in entry if key not in mode})


def _sensor(mode: _Mode, scenes: Scenes, horizon: Horizon) -> Sensor:
    type_at = mode.written_at.get("type", "")
    found, given = _TYPES.select(mode.keys, mode.place, ("name",), _SHARED, type_at)
    keys = Keys(given, mode.place, horizon, mode.written_at)
    device = fields.name(given["name"], keys.place("name"))
    carrier, target = scenes.named(keys, "carrier"), scenes.named(keys, "target")
    views = scenes.views(found, keys, full_name(device, mode.name), carrier, target)
    size = views[0].model.size
    for view in views:
        if view.model.size != size:
            keys.refuse("target", f"{view.name} has {view.model.size} components, not {size}")
    shared = keys.declared(Sensor, size)
    if "power" in shared:
        shared["cost"] = shared["power"]
    sensor = Sensor(device, mode.name, given["type"], views, carrier, target, **shared)
    _refuse_contradictions(sensor, keys)
    return sensor


def _refuse_contradictions(sensor: Sensor, keys: Keys) -> None:
    for key, needed in _NEEDS.items():
        if key in keys and needed not in keys:
            keys.refuse(key, f"needs {needed!r}")
    if sensor.target == ALL and sensor.topic:
        keys.refuse("topic", "a topic does not say which target was read; name one 'target'")
    if "switch_time" in keys and sensor.mode is None:
        keys.refuse("switch_time", "needs 'modes' to switch between")
    if sensor.always_on and sensor.mode and len(keys["modes"]) > 1:
        keys.refuse(
            "always_on",
            "contradicts modes, of which one is on at a time; leave room in the budget instead",
        )
    if sensor.power is not None and "cost" in keys:
        keys.refuse("power", "takes the place of 'cost'; give one or the other")
    if sensor.power is not None and sensor.sleep_power > sensor.power:
        keys.refuse("sleep_power", f"is more than the power when on, {sensor.power:g} W")
    if sensor.hot_start and sensor.hot_start.warm_up > sensor.warm_up:
        keys.refuse("hot_start", f"its warm_up is longer than the cold one, {sensor.warm_up:g} s")
