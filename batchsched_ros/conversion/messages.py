"""The standard message types that are read, and a topic's messages as arrays."""

from array import array
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.linalg import Array, Indices

# Made by rclpy or by rosbags, whose classes have the same fields and no common base.
Message = Any
Stamps = NDArray[np.int64]  # ns

FIELDS: tuple[str, ...] = ("x", "y", "z", "roll", "pitch", "yaw")
FIELDS += ("vx", "vy", "vz", "wx", "wy", "wz", "ax", "ay", "az")
POSITION, ORIENTATION, VELOCITY, TURN_RATE, ACCELERATION = range(0, len(FIELDS), 3)  # where each is

FIX, RANGE = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Range"
ODOMETRY, IMU = "nav_msgs/msg/Odometry", "sensor_msgs/msg/Imu"
TRANSFORM, TF = "geometry_msgs/msg/TransformStamped", "tf2_msgs/msg/TFMessage"

_BATCH = 2048  # messages that are converted at once


class Form(NamedTuple):
    """Where a type keeps its numbers. The mappings go by the first of the FIELDS that they fill."""

    vectors: Mapping[int, str] = {}  # at ORIENTATION, a quaternion
    covariances: Mapping[int, str] = {}
    scalars: tuple[str, ...] = ()  # 0 where a distribution's type has no such field


def _pose(at: str) -> dict[int, str]:
    return {POSITION: f"{at}position", ORIENTATION: f"{at}orientation"}


def _twist(at: str) -> dict[int, str]:
    return {VELOCITY: f"{at}linear", TURN_RATE: f"{at}angular"}


_IMU = {
    ORIENTATION: "orientation",
    TURN_RATE: "angular_velocity",
    ACCELERATION: "linear_acceleration",
}
_POSE_COVARIANCE, _TWIST_COVARIANCE = {POSITION: "pose.covariance"}, {VELOCITY: "twist.covariance"}
# Types that hold one number: it, and then its variance.
SCALARS = {
    RANGE: Form(scalars=("range", "variance", "min_range", "max_range")),
    "sensor_msgs/msg/Temperature": Form(scalars=("temperature", "variance")),
    "sensor_msgs/msg/RelativeHumidity": Form(scalars=("relative_humidity", "variance")),
    "sensor_msgs/msg/FluidPressure": Form(scalars=("fluid_pressure", "variance")),
    "sensor_msgs/msg/Illuminance": Form(scalars=("illuminance", "variance")),
    "std_msgs/msg/Float32": Form(scalars=("data", "variance")),
    "std_msgs/msg/Float64": Form(scalars=("data", "variance")),
}
FORMS = {
    FIX: Form(
        covariances={POSITION: "position_covariance"},
        scalars=("latitude", "longitude", "altitude", "status.status", "position_covariance_type"),
    ),
    ODOMETRY: Form(
        _pose("pose.pose.") | _twist("twist.twist."), _POSE_COVARIANCE | _TWIST_COVARIANCE
    ),
    IMU: Form(_IMU, {first: f"{name}_covariance" for first, name in _IMU.items()}),
    "geometry_msgs/msg/PointStamped": Form({POSITION: "point"}),
    "geometry_msgs/msg/Pose": Form(_pose("")),
    "geometry_msgs/msg/PoseStamped": Form(_pose("pose.")),
    "geometry_msgs/msg/PoseWithCovarianceStamped": Form(_pose("pose.pose."), _POSE_COVARIANCE),
    TRANSFORM: Form({POSITION: "transform.translation", ORIENTATION: "transform.rotation"}),
    TF: Form(),  # each of its transforms counts as a message; the numbers are in the tf buffer
    "geometry_msgs/msg/Twist": Form(_twist("")),
    "geometry_msgs/msg/TwistStamped": Form(_twist("twist.")),
    "geometry_msgs/msg/TwistWithCovarianceStamped": Form(_twist("twist.twist."), _TWIST_COVARIANCE),
} | SCALARS
TYPES = tuple(FORMS)


def fields_of(kind: str) -> list[int]:
    """The FIELDS that a type can give."""
    firsts = {FIX: [POSITION], TF: [POSITION, ORIENTATION]}.get(kind, FORMS[kind].vectors)
    return [first + axis for first in firsts for axis in range(3)]


def stamp_of(message: Message) -> int:
    """In nanoseconds; 0 if it has none."""
    if not hasattr(message, "header"):
        return 0
    stamp = message.header.stamp
    return int(stamp.sec * 10**9 + stamp.nanosec)


def frames_of(message: Message) -> tuple[str, str]:
    """Its frame and its child frame, as tf2 spells them; "" where it has none."""
    frame = message.header.frame_id if hasattr(message, "header") else ""
    return frame.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/")


class MessageBatch(NamedTuple):
    """N messages of one topic with the same frames."""

    kind: str
    frame: str
    child: str
    rows: Indices  # (N,), among the topic's messages
    stamps: Stamps
    vectors: dict[int, Array]  # (N, 3), or (N, 4) as w, x, y, z
    covariances: dict[int, Array]  # (N, 3, 3) or (N, 6, 6)
    scalars: Array  # (the form's, N)

    @staticmethod
    def of(kind: str, message: Message) -> "MessageBatch":
        messages = Messages(kind)
        messages.add(message)
        return next(messages.batches())


class Messages:
    """Of one topic, in the order of their arrival. Only their numbers are kept."""

    def __init__(self, kind: str) -> None:
        self.kind, self._form = kind, FORMS.get(kind, Form())
        self._getters: list[attrgetter[Any]] | None = None
        self._has: list[bool] = []  # for each of the form's scalars
        self._frames: dict[tuple[str, str], int] = {}
        self._heads = array("q")  # of each: its stamp, its arrival, its frames, its covariances
        self._numbers = array("d")
        self._covariances: list[bytes] = []  # one entry for a run of messages with the same

    def __len__(self) -> int:
        return len(self._heads) // 4

    def add(self, message: Message, received: int = 0) -> None:
        if self._getters is None:
            self._getters = self._getters_for(message)
        if self._getters:
            self._numbers.extend(self._getters[0](message))
        covariances = b"".join([np.asarray(g(message), float).tobytes() for g in self._getters[1:]])
        if not self._covariances or covariances != self._covariances[-1]:
            self._covariances.append(covariances)
        frames = self._frames.setdefault(frames_of(message), len(self._frames))
        self._heads.extend((stamp_of(message), received, frames, len(self._covariances) - 1))

    def _getters_for(self, message: Message) -> "list[attrgetter[Any]]":
        """One for all the numbers, and one for each covariance."""
        form = self._form
        paths = [f"{at}.{axis}" for first, at in form.vectors.items() for axis in _axes(first)]
        self._has = [hasattr(message, path.partition(".")[0]) for path in form.scalars]
        for path, has in zip(form.scalars, self._has, strict=True):
            paths.append(path if has else form.scalars[0])  # to keep the layout; it is zeroed later
        return [attrgetter(*paths), *map(attrgetter, form.covariances.values())] if paths else []

    def clocks(self) -> tuple[Stamps, Stamps]:
        """The stamps, 0 where there is none, and the times of arrival."""
        heads = np.frombuffer(self._heads, np.int64).reshape(-1, 4)
        return heads[:, 0].copy(), heads[:, 1].copy()

    def batches(self) -> Iterator[MessageBatch]:
        if not len(self):
            return
        stamps, _, frames, runs = np.frombuffer(self._heads, np.int64).reshape(-1, 4).T
        numbers = np.asarray(self._numbers).reshape(len(self), -1)
        order, start = frames.argsort(kind="stable"), 0
        for (frame, child), end in zip(self._frames, np.bincount(frames).cumsum(), strict=True):
            for first in range(start, end, _BATCH):
                rows = order[first : min(first + _BATCH, end)]
                parts = self._parts(numbers[rows], runs[rows])
                yield MessageBatch(self.kind, frame, child, rows, stamps[rows], *parts)
            start = end

    def _parts(
        self, numbers: Array, runs: Stamps
    ) -> tuple[dict[int, Array], dict[int, Array], Array]:
        vectors, covariances = {}, {}
        for first in self._form.vectors:
            size = len(_axes(first))
            vectors[first], numbers = numbers[:, :size], numbers[:, size:]
        entries = np.frombuffer(b"".join([self._covariances[run] for run in runs.tolist()]))
        for k, first in enumerate(self._form.covariances):
            size = 3 if self.kind in (FIX, IMU) else 6
            covariances[first] = entries.reshape(len(runs), -1, size, size)[:, k]
        return vectors, covariances, np.where(self._has, numbers, 0.0).T


def _axes(first: int) -> str:
    return "wxyz" if first == ORIENTATION else "xyz"
