"""What a standard message says about a body's motion, by its definition and REP 103 and 145."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..numerics.linalg import Array
from ..numerics.rotations import mat2euler, quat2mat

# Made by rclpy or by rosbags, whose classes have the same fields and no common base.
Message = Any

FIELDS: tuple[str, ...] = ("x", "y", "z", "roll", "pitch", "yaw")
FIELDS += ("vx", "vy", "vz", "wx", "wy", "wz", "ax", "ay", "az")
POSITION, ORIENTATION, VELOCITY, TURN_RATE, ACCELERATION = range(0, len(FIELDS), 3)  # where each is
GRAVITY = 9.80665

_PLACEHOLDER = 1e3  # publishers give at least this variance to an axis that they do not measure
_FROM_NED = np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, -1]])  # to east, north, up
_FROM_FRD = np.diag([1.0, -1, -1])  # to forward, left, up
_FROM_OPTICAL = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


@dataclass
class Motion:
    """The pose is in the world's frame; the rates are in the body's if there is a ``rotation``.

    A value is NaN where it is not given, and a variance 0 where it is not filled in.
    """

    values: Array = field(default_factory=lambda: np.full(len(FIELDS), np.nan))
    covariance: Array = field(default_factory=lambda: np.zeros((len(FIELDS), len(FIELDS))))
    rotation: Array | None = None  # from the body's frame to the world's

    def give(self, first: int, values: Sequence[float], covariance: Any = None) -> None:
        span = slice(first, first + len(values))
        self.values[span] = [value if abs(value) <= MAX_MEAN else math.nan for value in values]
        if covariance is None:
            return
        matrix = np.array(covariance, dtype=float).reshape(len(values), -1)
        variances = matrix.diagonal().copy()
        if not (np.abs(matrix).max() <= MAX_SIGMA**2 and variances.min() >= 0):
            self.values[span][variances < 0] = np.nan
            sound = (variances > 0) & (variances <= MAX_SIGMA**2)
            matrix = np.where(sound & sound[:, None] & (np.abs(matrix) <= MAX_SIGMA**2), matrix, 0)
            np.fill_diagonal(matrix, np.clip(np.nan_to_num(variances), 0, MAX_SIGMA**2))
        self.covariance[span, span] = matrix

    def change_axes(self, first: int, axes: Array) -> None:
        """Reorder and flip the three axes from ``first``; ``axes`` is a signed permutation."""
        order, sign = np.arange(len(FIELDS)), np.ones(len(FIELDS))
        order[first : first + 3] = first + np.abs(axes).argmax(axis=1)
        sign[first : first + 3] = axes.sum(axis=1)
        self.values = sign * self.values[order]
        self.covariance = np.outer(sign, sign) * self.covariance[np.ix_(order, order)]

    def in_world(self, wanted: Sequence[int]) -> tuple[Array, Array]:
        """The values and the covariance of the ``wanted`` fields, in the world's frame."""
        at = list(wanted)
        if self.rotation is None or max(at) < VELOCITY:
            return self.values[at], self.covariance[np.ix_(at, at)]
        turn = np.eye(len(FIELDS))
        for first in (VELOCITY, TURN_RATE, ACCELERATION):
            turn[first : first + 3, first : first + 3] = self.rotation
        turn = turn[at]
        variances = self.covariance.diagonal()
        given = ~np.isnan(self.values)
        # A placeholder on an axis that is not wanted must not leak into the others.
        used = given & (variances < _PLACEHOLDER)
        used[at] = given[at]
        filled = used & (variances > 0)
        covariance = np.where(filled & filled[:, None], self.covariance, 0.0)
        # Nor may a variance that is not filled in pass for certainty along its axis.
        largest = covariance.diagonal().reshape(-1, 3).max(axis=1).repeat(3)
        covariance += np.diag(np.where(used & ~filled, largest, 0.0))
        values = turn @ np.where(used, self.values, 0.0)
        values[turn**2 @ given < 0.99] = np.nan
        known = turn**2 @ filled > 1e-3
        return values, np.where(known & known[:, None], turn @ covariance @ turn.T, 0.0)


def frame_of(message: Message) -> str:
    return message.header.frame_id if hasattr(message, "header") else ""


def _xyz(vector: Message) -> list[float]:
    return [vector.x, vector.y, vector.z]


def _points_down(frame: str) -> bool:
    return frame.endswith(("_ned", "_frd"))


def _orient(motion: Motion, turned: Message, world: str, body: str) -> list[float]:
    """Set the rotation, and give it as roll, pitch and yaw. A zero quaternion is none."""
    quaternion = [turned.w, *_xyz(turned)]
    if not 0.5 < math.hypot(*quaternion) < 2:
        return [math.nan] * 3
    rotation = quat2mat(quaternion)
    if world.endswith("_ned"):
        rotation = _FROM_NED @ rotation
    motion.rotation = rotation @ _FROM_FRD if _points_down(body) else rotation
    return list(mat2euler(motion.rotation))


def _point(message: Message) -> Motion:
    motion = Motion()
    motion.give(POSITION, _xyz(message.point))
    return _placed(motion, frame_of(message))


def _placed(motion: Motion, frame: str) -> Motion:
    if frame.endswith("_ned"):
        motion.change_axes(POSITION, _FROM_NED)
    elif "_optical" in frame:
        motion.change_axes(POSITION, _FROM_OPTICAL)
    return motion


def _pose(message: Message) -> Motion:
    motion, frame = Motion(), frame_of(message)
    pose = getattr(message.pose, "pose", message.pose)
    angles = _orient(motion, pose.orientation, frame, getattr(message, "child_frame_id", frame))
    motion.give(
        POSITION, [*_xyz(pose.position), *angles], getattr(message.pose, "covariance", None)
    )
    return _placed(motion, frame)


def _add_twist(motion: Motion, twist: Message, axes: Array | None) -> Motion:
    bare = twist.twist if hasattr(twist, "twist") else twist
    values = [*_xyz(bare.linear), *_xyz(bare.angular)]
    motion.give(VELOCITY, values, getattr(twist, "covariance", None))
    if axes is not None:
        motion.change_axes(VELOCITY, axes)
        motion.change_axes(TURN_RATE, axes)
    return motion


def _twist(message: Message) -> Motion:
    axes = {"_ned": _FROM_NED, "_frd": _FROM_FRD}.get(frame_of(message)[-4:])
    return _add_twist(Motion(), getattr(message, "twist", message), axes)


def _odometry(message: Message) -> Motion:
    axes = _FROM_FRD if _points_down(message.child_frame_id) else None
    return _add_twist(_pose(message), message.twist, axes)


_IMU_RATES = (
    (TURN_RATE, attrgetter("angular_velocity", "angular_velocity_covariance")),
    (ACCELERATION, attrgetter("linear_acceleration", "linear_acceleration_covariance")),
)


def _imu(message: Message) -> Motion:
    """A covariance that starts with -1 marks a part that the device does not give."""
    motion, frame = Motion(), frame_of(message)
    if message.orientation_covariance[0] != -1:
        angles = _orient(motion, message.orientation, frame, frame)
        motion.give(ORIENTATION, angles, message.orientation_covariance)
    for first, part in _IMU_RATES:
        vector, covariance = part(message)
        if covariance[0] != -1:
            motion.give(first, _xyz(vector), covariance)
        if _points_down(frame):
            motion.change_axes(first, _FROM_FRD)
    # At rest an accelerometer reads +g upwards. With no orientation it is taken to be level.
    up = np.array([0.0, 0, 1]) if motion.rotation is None else motion.rotation[2]
    motion.values[ACCELERATION:] -= GRAVITY * up
    return motion


ODOMETRY, IMU = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
_POSE, _TWIST = range(VELOCITY), range(VELOCITY, ACCELERATION)
# By type: how it is read, and the fields that it has.
MOTIONS: dict[str, tuple[Callable[[Message], Motion], Sequence[int]]] = {
    ODOMETRY: (_odometry, range(ACCELERATION)),
    IMU: (_imu, [*range(ORIENTATION, VELOCITY), *range(TURN_RATE, len(FIELDS))]),
    "geometry_msgs/msg/PointStamped": (_point, range(ORIENTATION)),
    "geometry_msgs/msg/PoseStamped": (_pose, _POSE),
    "geometry_msgs/msg/PoseWithCovarianceStamped": (_pose, _POSE),
    "geometry_msgs/msg/Twist": (_twist, _TWIST),
    "geometry_msgs/msg/TwistStamped": (_twist, _TWIST),
    "geometry_msgs/msg/TwistWithCovarianceStamped": (_twist, _TWIST),
}


def motion_of(kind: str, message: Message) -> Motion:
    return MOTIONS[kind][0](message)
