"""The keys ``route`` and ``zones``: where a robot means to go, and what holds in which place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from . import fields
from .constraints import parse_sensor_names, sensors_by_name
from .sensors import Sensor
from .sizes import MAX_MEAN, MAX_NUMBERS, MAX_ROUTE, MAX_ZONES
from .target import Target, parse_max_sigma


@dataclass(frozen=True, eq=False)
class Zone:
    """A circle or a polygon in the plane."""

    name: str
    center: Array | None = None  # (2,)
    radius: float | None = None
    polygon: Array | None = None  # (corners, 2)
    max_sigma: Array | None = None  # (n,), infinite where there is no bound
    unavailable: tuple[int, ...] = ()  # in problem.sensors


def parse_points(value: Any, place: str, least: int) -> Array:
    """(at least ``least``, 2)"""
    if fields.is_list(value) and len(value) > MAX_ROUTE:
        fields.refuse(place, f"{len(value)} points; the limit is {MAX_ROUTE}")
    points = fields.numbers(value, place, -MAX_MEAN, MAX_MEAN)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < least:
        fields.refuse(place, f"expected a list of {least} or more points [x, y]")
    return points


def parse_zones(
    value: Any, targets: Sequence[Target], sensors: Sequence[Sensor]
) -> tuple[Zone, ...]:
    zones, numbers, names = [], 0, sensors_by_name(sensors)
    for index, entry in enumerate(fields.items(value, "zones", MAX_ZONES)):
        place = fields.entry_place(entry, f"zones[{index}]")
        zones.append(zone := _zone(entry, place, f"zone{index}", targets, names))
        numbers += sum(each.size for each in (zone.polygon, zone.max_sigma) if each is not None)
        if numbers > MAX_NUMBERS:
            fields.refuse(place, f"the zones pass the limit of {MAX_NUMBERS} numbers in all")
    fields.distinct([zone.name for zone in zones], "zones")
    return tuple(zones)


def _zone(
    value: Any, place: str, name: str, targets: Sequence[Target], sensors: Mapping[str, list[int]]
) -> Zone:
    readers = {
        "name": fields.name,
        "center": lambda item, at: fields.vector(item, at, 2, -MAX_MEAN, MAX_MEAN),
        "radius": lambda item, at: fields.number(item, at, 1e-9, MAX_MEAN),
        "polygon": _polygon,
        "max_sigma": lambda item, at: parse_max_sigma(item, targets, at),
        "unavailable": lambda item, at: tuple(
            sorted({i for each in parse_sensor_names(item, at, sensors) for i in sensors[each]})
        ),
    }
    given = {"name": name} | fields.section(value, place, (), list(readers))
    if given.keys() & {"center", "radius", "polygon"} not in ({"center", "radius"}, {"polygon"}):
        fields.refuse(place, "give either 'center' with 'radius', or 'polygon'")
    read: dict[str, Any] = {
        key: readers[key](item, f"{place}.{key}") for key, item in given.items()
    }
    if "max_sigma" not in read and not read.get("unavailable"):
        fields.refuse(place, "changes nothing; give it 'max_sigma' or 'unavailable'")
    return Zone(**read)


def _polygon(value: Any, place: str) -> Array:
    corners = parse_points(value, place, 3)
    if np.linalg.matrix_rank(corners - corners[0]) < 2:
        fields.refuse(place, "its corners lie on one line")
    return corners
