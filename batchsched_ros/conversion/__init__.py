"""Standard ROS messages as readings and inputs, for bags and live topics alike. Imports no ROS."""

from .frames import Datum, Frames
from .messages import FIELDS, FIX, IMU, ODOMETRY, RANGE, TF, TYPES, Message, Messages, stamp_of
from .states import field_states, is_steered
from .topics import (
    Conversion,
    Converted,
    TopicReader,
    TopicReading,
    Uses,
    fields_in_world,
    topics_of,
)

__all__ = [
    "FIELDS",
    "FIX",
    "IMU",
    "ODOMETRY",
    "RANGE",
    "TF",
    "TYPES",
    "Conversion",
    "Converted",
    "Datum",
    "Frames",
    "Message",
    "Messages",
    "TopicReader",
    "TopicReading",
    "Uses",
    "field_states",
    "fields_in_world",
    "is_steered",
    "stamp_of",
    "topics_of",
]
