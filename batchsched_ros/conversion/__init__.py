"""Standard ROS messages as readings and inputs, for bags and live topics alike. Imports no ROS."""

from .motion import FIELDS, IMU, ODOMETRY, Message, motion_of
from .states import field_states, is_steered
from .topics import (
    FIX,
    RANGE,
    TYPES,
    Conversion,
    Converted,
    Reading,
    TopicReader,
    stamp_of,
    topics_of,
)

__all__ = [
    "FIELDS",
    "FIX",
    "IMU",
    "ODOMETRY",
    "RANGE",
    "TYPES",
    "Conversion",
    "Converted",
    "Message",
    "Reading",
    "TopicReader",
    "field_states",
    "is_steered",
    "motion_of",
    "stamp_of",
    "topics_of",
]
