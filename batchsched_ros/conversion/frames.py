"""From the frames of messages to the model's: by tf, by a frame's name (REP 103), or by a datum."""

import math

import numpy as np

from ..numerics.linalg import Array
from .messages import (
    FIX,
    IMU,
    ORIENTATION,
    POSITION,
    SCALARS,
    TF,
    VELOCITY,
    MessageBatch,
    fields_of,
)
from .motion import Motion
from .transforms import TransformBuffer

Datum = tuple[float, float, float]  # latitude and longitude in degrees, altitude in metres

STATUS_UNKNOWN, STATUS_FIX = -2, 0
COVARIANCE_UNKNOWN, COVARIANCE_APPROXIMATED = 0, 1
_MAX_ALTITUDE = 1e8
_BODIES = ("base_link", "base_footprint")  # REP 105 and 120
_GLOBES = ("earth", "utm")  # above the map, with their origins far from any robot


def _axes(*rows: tuple[int, int, int]) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = rows
    return matrix


_FROM_NED = _axes((0, 1, 0), (1, 0, 0), (0, 0, -1))  # to east, north, up
_FROM_FRD = _axes((1, 0, 0), (0, -1, 0), (0, 0, -1))  # to forward, left, up
_FROM_OPTICAL = _axes((0, 0, 1), (-1, 0, 0), (0, -1, 0))


def _world_by_name(frame: str) -> Array | None:
    return _FROM_NED if frame.endswith("_ned") else _FROM_OPTICAL if "_optical" in frame else None


def _body_by_name(frame: str) -> Array | None:
    if frame.endswith(("_ned", "_frd")):
        return _FROM_FRD
    return _FROM_OPTICAL if "_optical" in frame else None


class Frames:
    """The model's frame is ``world``, and the robot's is ``body``. The origin of GNSS fixes is
    ``datum``, or else the first fix; its altitude is NaN until a fix has one."""

    def __init__(
        self,
        transforms: TransformBuffer | None = None,
        datum: Datum | None = None,
        world: str = "map",
        body: str = "base_link",
    ) -> None:
        self.transforms, self.datum = transforms or TransformBuffer(), datum
        self.world, self.body = world.lstrip("/"), body.lstrip("/")

    def is_body(self, frame: str) -> bool:
        return frame == self.body or frame.endswith(_BODIES)

    def rides_on_robot(self, frame: str) -> bool:
        return any(map(self.is_body, self.transforms.ancestors(frame)))

    def body_of(self, frame: str) -> str | None:
        """The robot's frame that carries ``frame``, as far as tf says."""
        tree = self.transforms
        carrier = next(filter(self.is_body, tree.ancestors(frame)), None)
        if carrier and carrier != self.body and tree.moving_links(self.body, carrier) != []:
            return carrier
        if carrier or tree.moving_links(self.body, frame) == []:
            return self.body
        return None

    def mount_of(self, frame: str) -> Array | None:
        """(4, 4): where tf puts a sensor's frame on the robot."""
        body = self.body_of(frame)
        return None if body in (None, frame) else self.transforms.lookup(body, frame)

    def is_fixed(self, frame: str) -> bool:
        """Whether it is the model's frame, or static in that."""
        return self.transforms.moving_links(self.world, frame) == []

    def world_of(self, frame: str) -> str:
        """Where a pose in ``frame`` is brought: to the model's frame, or to the top of its tree."""
        if self.transforms.moving_links(self.world, frame) is not None:
            return self.world
        own, *above = self.transforms.ancestors(frame)
        return [own, *(each for each in above if each not in _GLOBES)][-1]

    def motion(
        self,
        batch: MessageBatch,
        *,
        to_world: bool = True,
        to_body: bool = True,
        needs_pose: bool = True,
        between: tuple[str, str] | None = None,
    ) -> Motion:
        """``to_world`` and ``to_body`` say whether tf brings a pose to the model's frame, and a
        sensor's motion to the robot's. ``between`` is the transform to take from a TFMessage."""
        if batch.kind == FIX:
            return self._fixes(batch)
        motion, frame, child = (
            Motion.of(batch, needs_pose or batch.kind == IMU),
            batch.frame,
            batch.child,
        )
        if batch.kind == TF and between:
            frame, child = between
            poses = self.transforms.lookups(frame, child, batch.stamps)
            motion.give(POSITION, poses[:, :3, 3])
            motion.rotation = poses[:, :3, :3]
            motion.values[:, ORIENTATION:VELOCITY] = 0 * poses[:, :3, 3]
        if batch.kind in SCALARS:
            return motion
        has_position = POSITION in fields_of(batch.kind)
        sensor = child if has_position else frame
        mount = self.mount_of(sensor) if to_body else None
        if mount is None and "Twist" in batch.kind and frame.endswith("_ned"):
            mount = _FROM_NED  # a velocity in the world
        elif mount is None and (to_body or "_optical" not in sensor):
            mount = _body_by_name(sensor or frame)
        if mount is not None:
            motion.change_body(mount)
        if has_position and needs_pose:
            world = self.world_of(frame) if to_world else frame
            if world != frame:
                motion.change_world(self.transforms.lookups(world, frame, batch.stamps))
            if (axes := _world_by_name(world)) is not None:
                motion.change_world(axes)
        elif batch.kind == IMU and frame.endswith("_ned"):
            motion.change_world(_FROM_NED)
        if needs_pose:
            motion.find_angles()
        if batch.kind == IMU:
            motion.remove_gravity()
        return motion

    def _fixes(self, batch: MessageBatch) -> Motion:
        """East, north and up of the datum, on WGS 84."""
        from pymap3d import geodetic2enu

        motion = Motion(len(batch.rows))
        latitude, longitude, altitude, status, covariance_type = batch.scalars
        # Some drivers send NaN or zeros, with a good status, until they have a fix.
        is_fix = (status >= STATUS_FIX) & (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
        is_fix &= (latitude != 0) | (longitude != 0)
        if not is_fix.any():
            return motion
        latitude, longitude, altitude = batch.scalars[:3, is_fix]
        has_height = np.abs(altitude) < _MAX_ALTITUDE
        self.datum = self.datum or (float(latitude[0]), float(longitude[0]), math.nan)
        if math.isnan(self.datum[2]) and has_height.any():
            self.datum = (*self.datum[:2], float(altitude[has_height][0]))
        level = 0.0 if math.isnan(self.datum[2]) else self.datum[2]
        height = np.where(has_height, altitude, level)
        east, north, up = geodetic2enu(latitude, longitude, height, *self.datum[:2], level)
        motion.values[is_fix, :3] = np.column_stack((east, north, np.where(has_height, up, np.nan)))
        is_known = (covariance_type != COVARIANCE_UNKNOWN)[:, None, None]
        motion.give_covariance(POSITION, np.where(is_known, batch.covariances[POSITION], 0.0))
        return motion
