"""PlotJuggler's export, whose columns are fields of topics, read back into messages."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from types import SimpleNamespace as Fields

import numpy as np

from ...conversion import FIX, IMU, ODOMETRY, RANGE, Message
from ...model.errors import InputError
from ...numerics.linalg import Array
from ...numerics.rotations import euler2quat
from ..bags.storage import MAX_MESSAGES, Recorded, absolute
from .dialects import PLOTJUGGLER_TIME, Table, folded

# An array's entry is "[3]" or ".3", and a covariance's "/[0;3]", by the exporter's version.
_ENTRY = r"(?:/?\[\d{1,3}(?:;\d)?\]|\.\d{1,3})"
_FIELD = re.compile(
    rf"(?:pose/)?(?:pose/)?(?:position/[xyz]|orientation/(?:[xyzw]|roll|pitch|yaw))"
    rf"|(?:twist/)?(?:twist/)?(?:linear|angular)/[xyz]"
    rf"|(?:point/|angular_velocity/|linear_acceleration/)?[xyz]"
    rf"|(?:pose/|twist/|[a-z_]+_)covariance{_ENTRY}"
    rf"|latitude|longitude|altitude|status/status|position_covariance_type"
    rf"|(?:min_|max_)?range|variance|header/(?:frame_id|stamp/(?:nano)?sec)|child_frame_id"
)
_MOST_PARTS = 64  # of a column's name
_FRAMES = ("header/frame_id", "child_frame_id")


def is_export(table: Table, sensors: Collection[str]) -> bool:
    """Its time is called "__time"; or, if that was renamed, it has topics and no sensor's name."""
    names = {folded(cell).partition("[")[0] for cell in table.header}
    has_sensors = any(folded(name).partition("[")[0] in names for name in sensors)
    has_topics = any(name.startswith("/") for name in names)
    return folded(table.header[table.time]) == PLOTJUGGLER_TIME or (has_topics and not has_sensors)


class Export:
    """Offers the table's topics as a bag does. A message arrives at the time of its row."""

    def __init__(self, table: Table, named: Collection[str], taken: Collection[int]) -> None:
        """``named`` are the topics that are looked for, and ``taken`` columns are left out."""
        self.warnings: list[str] = []
        self._table = table
        self._columns: dict[str, dict[str, int]] = defaultdict(dict)
        for at, cell in enumerate(table.header):
            if at not in taken and (found := _topic_and_field(cell, named)):
                topic, field = found
                if self._columns[topic].setdefault(_one_spelling(field), at) != at:
                    raise InputError(f"line {table.line}: duplicate column {cell!r}")
        kinds = {topic: _type_of(set(columns)) for topic, columns in self._columns.items()}
        self.types = {topic: kind for topic, kind in kinds.items() if kind}

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]:
        chosen = [(topic, self._columns[topic]) for topic in topics]
        for row in self._table.rows(MAX_MESSAGES):
            for topic, columns in chosen:
                filled = {field: at for field, at in columns.items() if row.cells[at]}
                frames = [row.cells[filled.pop(f)] if f in filled else "" for f in _FRAMES]
                if filled:
                    numbers = self._table.numbers(row, list(filled.values()), infinite=True)
                    cells = dict(zip(filled, numbers, strict=True))
                    message = _message(self.types[topic], cells)
                    message.header = Fields(frame_id=frames[0], stamp=_stamp(cells))
                    message.child_frame_id = frames[1]
                    yield Recorded(topic, int(row.time * 10**9), message)


def _topic_and_field(cell: str, named: Collection[str]) -> tuple[str, str] | None:
    """A column does not show where its topic's name ends, so the ``named`` ones come first."""
    parts = absolute(cell).split("/")[:_MOST_PARTS]
    splits = [("/".join(parts[:i]), folded("/".join(parts[i:]))) for i in range(2, len(parts))]
    splits = [(topic, field) for topic, field in splits if _FIELD.fullmatch(field)]
    for topic, field in splits:
        endings = [name for name in map(absolute, named) if folded(topic).endswith(folded(name))]
        if endings:
            ending = max(endings, key=lambda name: (topic.endswith(name), len(name)))
            return topic[: -len(ending)] + ending, field
    return splits[0] if splits else None


def _stamp(cells: dict[str, float]) -> Fields:
    """Zero unless both parts were exported."""
    sec, nanosec = (cells.get(f"header/stamp/{part}", math.nan) for part in ("sec", "nanosec"))
    is_whole = 0 <= sec < 2**32 and 0 <= nanosec < 1e9
    return Fields(sec=int(sec), nanosec=int(nanosec)) if is_whole else Fields(sec=0, nanosec=0)


def _one_spelling(field: str) -> str:
    """Without the wrappers around a pose, twist or point, and with entries as "[3]" or "[0;3]"."""
    field = re.sub(r"^(?:pose/|twist/|point/)+(?!covariance)", "", field)
    return re.sub(r"\.(\d+)$", r"[\1]", field).replace("/[", "[")


def _type_of(fields: set[str]) -> str | None:
    def has(*starts: str) -> bool:
        return any(field.startswith(starts) for field in fields)

    has_pose, has_twist = has("position/", "orientation/"), has("linear/", "angular/")
    kinds = {
        FIX: has("latitude"),
        RANGE: has("range"),
        IMU: has("angular_velocity/", "linear_acceleration/", "orientation_covariance"),
        ODOMETRY: has_pose and has_twist,
        "geometry_msgs/msg/PoseWithCovarianceStamped": has_pose,
        "geometry_msgs/msg/TwistWithCovarianceStamped": has_twist,
        "geometry_msgs/msg/PointStamped": has("x", "y", "z"),
    }
    return next((kind for kind, fits in kinds.items() if fits), None)


def _message(kind: str, cells: dict[str, float]) -> Message:
    """A number that was not exported is NaN; a covariance, a limit or a status is zero."""

    def vector(prefix: str, axes: str = "xyz") -> Fields:
        return Fields(**{axis: cells.get(prefix + axis, math.nan) for axis in axes})

    def covariance(name: str, size: int) -> Array:
        matrix = np.zeros((size, size))
        for i, j in zip(*np.triu_indices(size), strict=True):
            entry = cells.get(f"{name}[{i};{j}]", cells.get(f"{name}[{i * size + j}]", 0.0))
            matrix[i, j] = matrix[j, i] = entry
        return matrix.ravel()

    if kind == FIX:
        return Fields(
            **{key: cells.get(key, math.nan) for key in ("latitude", "longitude", "altitude")},
            status=Fields(status=cells.get("status/status", 0)),
            position_covariance=covariance("position_covariance", 3),
            position_covariance_type=cells.get("position_covariance_type", 1),
        )
    if kind == RANGE:
        limits = {key: cells.get(key, 0.0) for key in ("min_range", "max_range", "variance")}
        return Fields(range=cells.get("range", math.nan), **limits)
    orientation = vector("orientation/", "wxyz")
    if "orientation/w" in cells:
        orientation = Fields(**{axis: cells.get(f"orientation/{axis}", 0.0) for axis in "wxyz"})
    elif math.isfinite(cells.get("orientation/yaw", math.nan)):
        angles = (cells.get(f"orientation/{angle}", 0.0) for angle in ("roll", "pitch", "yaw"))
        orientation = Fields(**dict(zip("wxyz", euler2quat(*angles), strict=True)))
    if kind == IMU:
        parts = ("orientation", "angular_velocity", "linear_acceleration")
        return Fields(
            orientation=orientation,
            **{part: vector(f"{part}/") for part in parts[1:]},
            **{f"{part}_covariance": covariance(f"{part}_covariance", 3) for part in parts},
        )
    pose = Fields(position=vector("position/"), orientation=orientation)
    twist = Fields(linear=vector("linear/"), angular=vector("angular/"))
    return Fields(
        point=vector(""),
        pose=Fields(pose=pose, covariance=covariance("pose/covariance", 6)),
        twist=Fields(twist=twist, covariance=covariance("twist/covariance", 6)),
    )
