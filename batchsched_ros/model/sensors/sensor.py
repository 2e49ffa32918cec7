"""One thing that can be switched on: a sensor, or one mode of it."""

# ruff: noqa: RUF009  (model_key is dataclasses.field)

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from .. import fields
from ..bias import Bias, parse_bias
from ..keys import model_key
from ..sizes import MAX_OUTAGES, MAX_TIME
from .base import SensorModel

DURATIONS = ("warm_up", "min_on", "min_interval")
REPORTED_VARIANCE = ("use", "at_least_sigma", "ignore")
_SLOW_DRIVER = 1.0  # s; most receivers give a fix a second, whatever the period

_seconds = partial(fields.number, least=0, most=MAX_TIME)
_amount = partial(fields.number, least=0)


@dataclass(frozen=True)
class HotStart:
    """The shorter warm-up of a sensor that is switched on soon after its last reading."""

    warm_up: float
    within: float


def _hot_start(value: Any, place: str) -> HotStart:
    given = fields.section(value, place, ("warm_up", "within"))
    return HotStart(**{key: _seconds(item, f"{place}.{key}") for key, item in given.items()})


def _outages(value: Any, place: str) -> tuple[tuple[float, float], ...]:
    outages = []
    for index, pair in enumerate(fields.items(value, place, MAX_OUTAGES)):
        here = f"{place}[{index}]"
        if not fields.is_list(pair) or len(pair) != 2:
            fields.refuse(here, "expected a pair [start, end]")
        start, end = fields.number(pair[0], here), fields.unchecked_float(pair[1], here)
        if not start <= end:
            fields.refuse(here, f"the end {end:g} does not follow the start {start:g}")
        outages.append((start, end))
    return tuple(outages)


def _frames(value: Any, place: str) -> tuple[str, str]:
    if not fields.is_list(value) or len(value) != 2:
        fields.refuse(place, "expected two frames, like [map, base_link]")
    parent, child = (fields.name(fields.name(each, place).lstrip("/"), place) for each in value)
    fields.distinct((parent, child), place)
    return parent, child


class View(NamedTuple):
    """One of the readings that an activation gives."""

    name: str  # the sensor's; with `target: all`, followed by the target's
    model: SensorModel
    states: tuple[int, ...]  # where the model's `states` are in the problem's


@dataclass(frozen=True, eq=False)
class Sensor:
    """The attributes from ``topic`` on are the keys that every type of sensor takes."""

    device: str  # the name of its entry in `sensors`
    mode: str | None
    kind: str
    views: tuple[View, ...]
    carrier: str | None
    target: str | None  # a name, or "all"
    recorded_interval: float = 0.0  # s between its readings, in a table whose rows come faster
    topic: str | None = model_key(fields.topic)
    frames: tuple[str, str] | None = model_key(_frames)
    delay: float = model_key(_seconds, 0.0)
    reported_variance: str | None = model_key(partial(fields.choice, known=REPORTED_VARIANCE))
    variance_factor: float = model_key(partial(fields.number, least=1e-12, most=1e12), 1.0)
    bias: Bias | None = model_key(parse_bias, in_context=True)
    outages: tuple[tuple[float, float], ...] = model_key(_outages, ())
    cost: float = model_key(_amount, 1.0)  # of a step; with `power`, it is that
    power: float | None = model_key(_amount)
    sleep_power: float = model_key(_amount, 0.0)
    start_cost: float = model_key(_amount, 0.0)
    battery: float | None = model_key(_amount)
    battery_topic: str | None = model_key(fields.topic)
    always_on: bool = model_key(fields.flag, False)
    warm_up: float = model_key(_seconds, 0.0)
    hot_start: HotStart | None = model_key(_hot_start)
    min_on: float = model_key(_seconds, 0.0)
    min_interval: float = model_key(_seconds, 0.0)
    switch_time: float = model_key(_seconds, 0.0)

    @property
    def name(self) -> str:
        return full_name(self.device, self.mode)

    @property
    def model(self) -> SensorModel:
        """Its type's keys, which are the same for every view."""
        return self.views[0].model

    @property
    def message_interval(self) -> float:
        """The seconds that its next message may take, or zero if it answers on request."""
        return self.recorded_interval or _SLOW_DRIVER * (self.topic is not None)

    @property
    def size(self) -> int:
        """The components of a reading."""
        return self.model.size


def full_name(device: str, mode: str | None) -> str:
    return device if mode is None else f"{device}/{mode}"
