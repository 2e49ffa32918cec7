"""The positions of a ``nav_msgs/Path``, read from its bytes.

rclpy builds six objects for each pose. Nav2 sends thousands of poses every second, and the
activations would have to wait for that.
"""

import struct

import numpy as np
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message

from ...numerics.linalg import Array

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_STAMP, _POSE = 8, 56  # bytes


def read_path(data: bytes) -> tuple[str, Array]:
    """Its frame, or else that of its first pose, and the positions (poses, 3)."""
    if data[:2] == _LITTLE_ENDIAN_CDR and (read := _read_evenly_spaced(memoryview(data)[4:])):
        return read
    path = deserialize_message(data, Path)
    frame = path.header.frame_id or (path.poses[0].header.frame_id if path.poses else "")
    points = [pose.pose.position for pose in path.poses]
    return frame, np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3)


def _read_evenly_spaced(body: memoryview) -> tuple[str, Array] | None:
    """Poses whose frames' names are equally long lie at equal distances. None if they do not."""
    frame, end = _header(body, 0, 4)
    (count,) = struct.unpack_from("<I", body, end)
    if count < 2:
        return None
    own_frame, first = _header(body, end + 4, 8)
    stride = _header(body, first + _POSE, 8)[1] - first
    if first + (count - 1) * stride + _POSE > len(body):
        return None
    lengths = np.ndarray(count - 1, "<u4", body, first + _POSE + _STAMP, (stride,))
    if (lengths != lengths[0]).any():
        return None
    return frame or own_frame, np.ndarray((count, 3), "<f8", body, first, (stride, 8)).copy()


def _header(body: memoryview, start: int, alignment: int) -> tuple[str, int]:
    """The frame of the header at ``start``, and where the next field begins."""
    (length,) = struct.unpack_from("<I", body, start + _STAMP)
    text = start + _STAMP + 4
    frame = bytes(body[text : text + length]).rstrip(b"\0").decode(errors="replace")
    return frame, -(-(text + length) // alignment) * alignment
