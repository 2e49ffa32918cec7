"""From the bytes of a recorded message to its fields, by way of the rosbags package."""

import sys
from collections.abc import Callable
from functools import cache, lru_cache
from types import ModuleType
from typing import TYPE_CHECKING, Any

from ...conversion import Message
from ...model.errors import InputError

if TYPE_CHECKING:
    from rosbags.interfaces import Connection
    from rosbags.typesys.store import Typestore

MAX_MESSAGE_BYTES = 16 * 2**20
MEASUREMENTS = "batchsched_ros/msg/SensorMeasurements"
STATE = "batchsched_ros/msg/StateEstimate"
# For bags that do not carry their message definitions, as Humble's SQLite ones do not.
DEFINITIONS = {
    "batchsched_ros/msg/Measurement": "string name\nfloat64[] value",
    MEASUREMENTS: "std_msgs/Header header\nMeasurement[] measurements",
    STATE: "std_msgs/Header header\nfloat64[] mean\nfloat64[] covariance\n"
    "float64[] bias_mean\nfloat64[] bias_covariance",
}
_ZSTD_MAGIC, _CDR_LITTLE_ENDIAN = b"\x28\xb5\x2f\xfd", b"\x00\x01"


def type_of(connection: "Connection") -> str:
    """As "sensor_msgs/msg/Imu". Some writers leave out the middle."""
    kind: str = connection.msgtype
    return kind.replace("/", "/msg/") if kind.count("/") == 1 else kind


def decoder_of(connection: "Connection", is_ros1: bool) -> Callable[[bytes], Message]:
    kind, form, text = type_of(connection), connection.msgdef.format.name, connection.msgdef.data
    store = _typestore(kind, form, text) if form != "NONE" and text else _humble_typestore()
    if is_ros1:
        return lambda data: store.deserialize_ros1(data, kind)
    definition = store.get_msgdef(kind)

    def decode(data: bytes) -> Message:
        if data[:4] == _ZSTD_MAGIC:  # a bag may compress each message
            data = zstd_module().ZstdDecompressor().decompress(data, MAX_MESSAGE_BYTES + 1)
        if len(data) > MAX_MESSAGE_BYTES:
            limit = MAX_MESSAGE_BYTES // 2**20
            raise InputError(f"topic {connection.topic}: a message is over {limit} MiB")
        if data[:2] != _CDR_LITTLE_ENDIAN:
            return store.deserialize_cdr(data, kind)
        # Unlike deserialize_cdr, this allows spare bytes at the end, which rclpy's
        # serialize_message leaves after an empty array.
        return definition.deserialize_cdr_le(data[4:], 0, definition.cls, store)[0]

    return decode


def zstd_module() -> ModuleType:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


@cache
def _humble_typestore() -> "Typestore":
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, definition in DEFINITIONS.items():
        store.register(get_types_from_msg(definition, name))
    return store


@lru_cache(maxsize=64)
def _typestore(kind: str, form: str, text: str) -> "Typestore":
    """From the definition that the bag carries, which is slow to parse."""
    from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

    store = get_typestore(Stores.EMPTY)
    if form == "MSG":
        store.register(get_types_from_msg(text, kind))
    else:
        types: dict[str, Any] = {}
        for part in filter(None, text.split("=" * 80 + "\n")):
            types |= get_types_from_idl(part.partition("\n")[2] if part[:4] == "IDL:" else part)
        store.register(types)
    return store
