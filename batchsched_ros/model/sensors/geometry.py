"""Range and bearing sensors of one type, evaluated together."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...numerics.linalg import Array, Mask, identity, transposed
from .base import SensorBatch

if TYPE_CHECKING:
    from .placed import Placed

NEAREST = 1e-6  # m; closer than this, the direction to the target is not defined


class PlacedBatch(SensorBatch):
    def __init__(self, models: Sequence["Placed"]) -> None:
        self._type = first = models[0]
        self._levers = np.array([model.lever for model in models])
        self._to_sensor = transposed(np.array([model.rotation for model in models]))
        self._is_aligned = bool((self._to_sensor == identity(3)).all())
        self._scales = np.ones((len(models), first.size))
        self._scales[:, 0] = [model.scale or 1.0 for model in models]
        self._is_scaled = bool((self._scales != 1).any())
        self._reach = np.array([model.max_range or np.inf for model in models])
        halves = np.array([model.field_of_view or np.inf for model in models]) / 2
        self._halves = np.where(halves < np.pi, halves, np.inf)
        self._cosines = np.where(halves < np.pi, np.cos(np.minimum(halves, np.pi)), -2.0)
        self._has_cones = bool(np.isfinite(self._halves).any())

    def _points(self, x: Array) -> tuple[Array, Array | None]:
        """The point in each sensor's frame (K, g, 3), and its Jacobian unless it is ``x``."""
        if not self._type.turns:
            return x, None
        cos, sin = np.cos(x[..., 3]), np.sin(x[..., 3])
        points, slopes = x[..., :3].copy(), np.zeros((*x.shape[:2], 3, 4))
        points[..., 0] = forward = cos * x[..., 0] + sin * x[..., 1]
        points[..., 1] = left = cos * x[..., 1] - sin * x[..., 0]
        slopes[..., 0, 0], slopes[..., 0, 1], slopes[..., 0, 3] = cos, sin, left
        slopes[..., 1, 0], slopes[..., 1, 1], slopes[..., 1, 3] = -sin, cos, -forward
        slopes[..., 2, 2] = 1.0
        points -= self._levers
        if self._is_aligned:
            return points, slopes
        return (self._to_sensor @ points[..., None])[..., 0], self._to_sensor @ slopes

    def measure(self, x: Array) -> tuple[Array, Array, Mask]:
        points, chain = self._points(x)
        flat = np.hypot(points[..., 0], points[..., 1])
        distance = np.hypot(flat, points[..., 2])
        visible = (flat if self._type.reads_bearing else distance) > NEAREST
        visible &= distance <= self._reach
        if self._has_cones:
            visible &= points[..., 0] >= self._cosines * distance
        values, slopes = self._type.read(points, np.maximum(distance, NEAREST), self._type.axes)
        if self._is_scaled:
            values, slopes = values * self._scales, slopes * self._scales[..., None]
        return values, slopes if chain is None else slopes @ chain, visible

    def view_margins(self, x: Array, spread: Array) -> Array:
        points, chain = self._points(x)
        spread = spread if chain is None else chain @ spread
        distance = np.maximum(np.linalg.norm(points, axis=-1), NEAREST)
        outward = points / distance[..., None]

        def sigma_along(direction: Array) -> Array:
            return np.linalg.norm((direction[..., None, :] @ spread)[..., 0, :], axis=-1) + 1e-12

        margins = (self._reach - distance) / sigma_along(outward)
        if not self._has_cones:
            return margins
        off_axis = np.arctan2(np.hypot(points[..., 1], points[..., 2]), points[..., 0])
        around = np.arctan2(points[..., 2], points[..., 1])
        cos = np.cos(off_axis)
        sideways = np.stack((-np.sin(off_axis), cos * np.cos(around), cos * np.sin(around)), -1)
        return np.minimum(margins, (self._halves - off_axis) * distance / sigma_along(sideways))

    def bends(self, x: Array, spread: Array) -> Array:
        distance = np.linalg.norm(self._points(x)[0], axis=-1, keepdims=True) + NEAREST
        powers = np.where(np.arange(self._type.size) < self._type.reads_range, 1, 2)
        return (spread[..., :3, :] ** 2).sum(axis=(-2, -1))[..., None] / distance**powers
