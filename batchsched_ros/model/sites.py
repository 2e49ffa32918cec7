"""Where the states of a sensor network are."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import Array, frozen
from . import fields
from .sizes import MAX_ALL_STATES, MAX_MEAN

_DEGREES = {"latitude": (-90, 90), "longitude": (-180, 360)}


@dataclass(frozen=True, eq=False)
class Sites:
    names: tuple[str, ...]  # of states
    places: Array  # (k, 2): x and y, or metres east and north of the first site
    degrees: Array | None = None  # (k, 2): latitude and longitude, if they were given so

    def describe(self) -> dict[str, Any]:
        if self.degrees is None:
            return dict(zip(self.names, self.places.tolist(), strict=True))
        pairs = zip(self.names, self.degrees.tolist(), strict=True)
        return {name: dict(zip(_DEGREES, place, strict=True)) for name, place in pairs}

    def refuse_unknown(self, states: Collection[str]) -> None:
        for name in self.names:
            if name not in states:
                fields.choice(name, "sites", list(states))

    def distances(self) -> Array:
        """(k, k). On the globe they are chords, which keep a covariance positive definite."""
        points = self.places
        if self.degrees is not None:
            from pymap3d import geodetic2ecef

            points = np.column_stack(geodetic2ecef(*self.degrees.T, np.zeros(len(points))))
        return np.linalg.norm(points[:, None] - points, axis=2)


def parse_sites(value: Any) -> Sites:
    if not isinstance(value, Mapping) or not value:
        fields.refuse("sites", "expected a mapping from states to places, like {quay: [0, 4]}")
    names = fields.names(list(value), "sites", MAX_ALL_STATES)
    entries = [(place, f"sites.{name}") for name, place in zip(names, value.values(), strict=True)]
    on_globe = [isinstance(place, Mapping) for place, _ in entries]
    if not any(on_globe):
        places = [fields.vector(place, at, 2, -MAX_MEAN, MAX_MEAN) for place, at in entries]
        return Sites(names, frozen(np.array(places)))
    if not all(on_globe):
        fields.refuse("sites", "give all as [x, y], or all as {latitude: ..., longitude: ...}")
    from pymap3d import geodetic2enu

    degrees = np.array([_degrees(place, at) for place, at in entries])
    east, north, _ = geodetic2enu(*degrees.T, np.zeros(len(names)), *degrees[0], 0.0)
    return Sites(names, frozen(np.column_stack((east, north))), frozen(degrees))


def _degrees(value: Any, place: str) -> list[float]:
    given = fields.section(value, place, tuple(_DEGREES))
    return [fields.number(given[key], f"{place}.{key}", *span) for key, span in _DEGREES.items()]
