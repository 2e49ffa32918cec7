"""The fields that all messages share: stamps, headers and arrays."""

import array

import numpy as np
from builtin_interfaces.msg import Time
from numpy.typing import ArrayLike
from std_msgs.msg import Header

_LAST_STAMP = 2**31 * 10**9 - 1


def floats(values: ArrayLike) -> "array.array[float]":
    """The one form that a float64[] field takes without checking every element."""
    return array.array("d", np.asarray(values, dtype=float).tobytes())


def _split(stamp: float) -> tuple[int, int]:
    return divmod(int(min(max(stamp, 0), _LAST_STAMP)), 10**9)


def to_time(stamp: float) -> Time:
    sec, nanosec = _split(stamp)
    return Time(sec=sec, nanosec=nanosec)


def from_time(time: Time) -> int:
    return time.sec * 10**9 + time.nanosec


def header(stamp: int, frame_id: str = "") -> Header:
    return fill(Header(), stamp, frame_id)


def fill(head: Header, stamp: int, frame_id: str) -> Header:
    """A message builds a header of its own even if it is given one, so to fill that is quicker."""
    head.stamp.sec, head.stamp.nanosec = _split(stamp)
    head.frame_id = frame_id
    return head
