"""The types ``range``, ``bearing`` and ``range_bearing``."""

import math

import numpy as np

from ...numerics.linalg import Array
from .base import Bound
from .placed import NEAREST, Placed


class Range(Placed):
    """z = scale |p| + v, for the point p in the sensor's frame."""

    optional = (*Placed.optional, "scale")
    reads_range, reads_bearing = True, False
    bounds = (Bound(0, 0.0, math.inf, "the range {:g} is negative"),)

    @staticmethod
    def read(point: Array, distance: Array, axes: int) -> tuple[Array, Array]:
        distance = distance[..., None]
        return distance, (point / distance)[..., None, :]


_TURN = 2 * math.pi + 0.1  # an azimuth may run from 0 to 2π, and has noise


class Bearing(Placed):
    """z = atan2(y, x), and in 3D also atan2(z, |(x, y)|), for the point in the sensor's frame."""

    reads_range, reads_bearing = False, True

    @staticmethod
    def read(point: Array, distance: Array, axes: int) -> tuple[Array, Array]:
        x, y, z = point[..., 0], point[..., 1], point[..., 2]
        values, slopes = np.empty((*x.shape, axes - 1)), np.zeros((*x.shape, axes - 1, 3))
        square = np.maximum(x * x + y * y, NEAREST**2)
        values[..., 0] = np.arctan2(y, x)
        slopes[..., 0, 0], slopes[..., 0, 1] = -y / square, x / square
        if axes == 3:
            flat = np.sqrt(square)
            values[..., 1] = np.arctan2(z, flat)
            slopes[..., 1, :2] = point[..., :2] * (-z / flat / distance**2)[..., None]
            slopes[..., 1, 2] = flat / distance**2
        return values, slopes

    @property
    def bounds(self) -> list[Bound]:
        return angle_bounds(self.angles)


def angle_bounds(components: tuple[int, ...]) -> list[Bound]:
    """For the azimuth, and the elevation if there is one."""
    limits = (("bearing", _TURN), ("elevation", math.pi))
    return [
        Bound(component, -most, most, f"the {name} {{:g}} looks like degrees; use radians")
        for component, (name, most) in zip(components, limits, strict=False)
    ]


class RangeBearing(Placed):
    """The reading of a ``range`` sensor, followed by that of a ``bearing`` sensor."""

    optional = Range.optional
    reads_range, reads_bearing = True, True

    @staticmethod
    def read(point: Array, distance: Array, axes: int) -> tuple[Array, Array]:
        values, slopes = zip(
            Range.read(point, distance, axes), Bearing.read(point, distance, axes), strict=True
        )
        return np.concatenate(values, axis=-1), np.concatenate(slopes, axis=-2)

    @property
    def bounds(self) -> list[Bound]:
        return [*Range.bounds, *angle_bounds(self.angles)]
