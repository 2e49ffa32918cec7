"""What range and bearing sensors share: where they are, and where they look.

Each type is a function of the point that is looked at, in the sensor's own frame. This file gets
that point from the states, for a sensor that is fixed in the world or rides on a target.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...numerics.linalg import Array, Mask, identity, transposed
from ...numerics.rotations import euler2quat, quat2mat
from .. import fields
from ..keys import Keys
from ..sizes import MAX_MEAN
from ..target import Layout
from .base import Scene, SensorBatch, SensorModel, independent_noise, shortest

NEAREST = 1e-6  # m; closer than this, the direction to the target is not defined


@dataclass(frozen=True, eq=False, kw_only=True)
class Placed(SensorModel):
    """A sensor that looks along its own x axis.

    ``states`` are the carrier's coordinates, then the target's, then the carrier's heading.
    """

    required = ("sigma",)
    optional: ClassVar[tuple[str, ...]] = (
        "position",
        "landmark",
        "mount",
        "rpy",
        "field_of_view",
        "max_range",
    )
    reads_range: ClassVar[bool]  # as its first component
    reads_bearing: ClassVar[bool]  # as the others

    sigma: Array
    axes: int  # 2 or 3
    carrier_axes: int  # how many of `states` are the carrier's coordinates
    turns: bool  # whether the last of `states` is its heading
    position: Array | None  # where it stands, or
    landmark: Array | None  # the fixed point that it looks at
    mount: Array | None  # forward, left, yaw
    rpy: Array | None
    field_of_view: float | None
    max_range: float | None
    scale: float | None

    @staticmethod
    @abstractmethod
    def read(point: Array, distance: Array, axes: int) -> tuple[Array, Array]:
        """The reading (..., d) of ``point`` (..., 3), and its Jacobian (..., d, 3)."""

    @classmethod
    def parse(cls, keys: Keys, scene: Scene) -> "Placed":
        carrier, target = _roles(keys, scene)
        position, landmark = _point(keys, "position"), _point(keys, "landmark")
        fixed = landmark if position is None else position
        if fixed is None:
            layouts = [each for each in (carrier, target) if each]
            axes = max(2, *(len(each.positions or each.named_positions) for each in layouts))
        else:
            axes = len(fixed)
        own, seen = (_coordinates(keys, each, axes) if each else () for each in (carrier, target))
        if cls._takes_first_states(keys, scene):
            seen = tuple(range(axes))
        if (carrier and not own) or (target and not seen):
            keys.refuse("", "none of the states is a position; name two of them 'x' and 'y'")
        states = [*own, *(state + (len(carrier.names) if carrier else 0) for state in seen)]
        mount = keys.vector("mount", 3, -MAX_MEAN, MAX_MEAN) if "mount" in keys else None
        heading = _heading(keys, carrier, cls.reads_bearing or "field_of_view" in keys, mount)
        view = keys.number("field_of_view", 1e-9) if "field_of_view" in keys else None
        if view is not None and view > 2 * math.pi + 0.02:
            keys.refuse("field_of_view", f"{view:g} is over a full turn; use radians")
        size = cls.reads_range + cls.reads_bearing * (axes - 1)
        sigma, R = independent_noise(keys, size, or_one=cls.reads_range != cls.reads_bearing)
        return cls(
            states=tuple(states if heading is None else [*states, heading]),
            R=R,
            sigma=sigma,
            axes=axes,
            carrier_axes=len(own),
            turns=heading is not None,
            position=position,
            landmark=landmark,
            mount=mount,
            rpy=keys.vector("rpy", 3) if "rpy" in keys else None,
            field_of_view=view,
            max_range=keys.number("max_range", 1e-9) if "max_range" in keys else None,
            scale=keys.number("scale", 1e-9, 1e9) if "scale" in keys else None,
        )

    @classmethod
    def _takes_first_states(cls, keys: Keys, scene: Scene) -> bool:
        """Format 1 defines a fixed ``range`` or ``bearing`` sensor on the first states, whatever
        they are called. That holds unless the sensor names a target or the model has angles."""
        is_plain = "position" in keys and not scene.target and not scene.default.angles
        return is_plain and cls.reads_range != cls.reads_bearing

    def describe(self) -> dict[str, Any]:
        like_units = self.reads_range != self.reads_bearing
        return super().describe() | {"sigma": shortest(self.sigma) if like_units else self.sigma}

    @property
    def subject(self) -> int:
        return self.carrier_axes if self.landmark is None else 0

    @property
    def is_limited(self) -> bool:
        return self.field_of_view is not None or self.max_range is not None

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(range(self.reads_range, self.size))

    @cached_property
    def rotation(self) -> Array:
        """From the sensor's frame to its carrier's, or to the world's if it is fixed."""
        roll, pitch, yaw = (0.0, 0.0, 0.0) if self.rpy is None else self.rpy
        return _rotation(roll, pitch, yaw + (0.0 if self.mount is None else self.mount[2]))

    @property
    def lever(self) -> Array:
        """(3,): where it is in its carrier's frame, or in the world if it is fixed."""
        return _padded(self.position if self.mount is None else self.mount[:2])

    def pose(self, x: Array) -> tuple[Array, Array]:
        """Its origin (3,) and rotation (3, 3) in the world, given the values of ``states``."""
        turn = _rotation(0.0, 0.0, x[-1] if self.turns else 0.0)
        return _padded(x[: self.carrier_axes]) + turn @ self.lever, turn @ self.rotation

    @cached_property
    def arguments(self) -> tuple[Array, Array]:
        """The point in the sensor's frame, where that is linear in the states. For a sensor that
        turns: the point less the carrier's position, and the heading."""
        seen = len(self.states) - self.carrier_axes - self.turns
        offset = np.hstack((-np.eye(3, self.carrier_axes), np.eye(3, seen)))
        if not self.turns:
            return self.rotation.T @ offset, self.rotation.T @ (_padded(self.landmark) - self.lever)
        matrix = np.zeros((4, len(self.states)))
        matrix[:3, :-1], matrix[3, -1] = offset, 1.0
        return matrix, np.append(_padded(self.landmark), 0.0)

    def measure(self, x: Array) -> tuple[Array, Array]:
        values, slopes, _ = self.batch([self]).measure(x[:, None])
        return values[:, 0], slopes[:, 0]

    @classmethod
    def batch(cls, models: Sequence[SensorModel]) -> SensorBatch:
        return PlacedBatch([model for model in models if isinstance(model, Placed)])


def _rotation(roll: float, pitch: float, yaw: float) -> Array:
    return quat2mat(euler2quat(roll, pitch, yaw))


def _padded(point: Array | None) -> Array:
    return np.zeros(3) if point is None else np.concatenate((point, np.zeros(3 - len(point))))


def _point(keys: Keys, key: str) -> Array | None:
    if key not in keys:
        return None
    point = fields.numbers(keys[key], keys.place(key), -MAX_MEAN, MAX_MEAN)
    if point.shape not in ((2,), (3,)):
        keys.refuse(key, "expected a list of 2 or 3 coordinates")
    return point


def _roles(keys: Keys, scene: Scene) -> tuple[Layout | None, Layout | None]:
    """The target that carries the sensor, and the one that it looks at."""
    if "position" in keys:
        for key in ("landmark", "mount", "carrier"):
            if key in keys:
                keys.refuse(key, "contradicts 'position', which fixes the sensor in the world")
        if scene.is_ambiguous:
            keys.refuse("", "the key 'target' is missing: name the one it looks at, or 'all'")
        return None, scene.target or scene.default
    if "landmark" in keys:
        if scene.target:
            keys.refuse("target", "contradicts 'landmark'; name what it rides on as 'carrier'")
        if scene.is_ambiguous:
            keys.refuse("", "the key 'carrier' is missing: name the target that it rides on")
        return scene.carrier or scene.default, None
    if not (scene.carrier and scene.target):
        keys.refuse(
            "", "the key 'position' is missing; or give 'landmark', or 'carrier' and 'target'"
        )
    return scene.carrier, scene.target


def _coordinates(keys: Keys, layout: Layout, axes: int) -> tuple[int, ...]:
    key = next((key for key in ("position", "landmark") if key in keys), "")
    if axes > len(layout.names):
        keys.refuse(key, f"{axes} coordinates, but only {len(layout.names)} states")
    return layout.coordinates(axes)


def _heading(keys: Keys, carrier: Layout | None, aims: bool, mount: Array | None) -> int | None:
    """The carrier's heading, if the reading depends on it."""
    if carrier is None or not (aims or (mount is not None and mount[:2].any())):
        return None
    if carrier.heading is None and "rpy" not in keys:
        keys.refuse(
            "",
            "it turns with what carries it, which has no heading: name a state 'yaw', "
            "or give 'rpy' for an attitude that is fixed in the world",
        )
    return carrier.heading


class PlacedBatch(SensorBatch):
    """Sensors of one type, evaluated together."""

    def __init__(self, models: Sequence[Placed]) -> None:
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
