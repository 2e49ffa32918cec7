"""The latched topics that say whether each sensor is on, and in which mode."""

import re
import time
import zlib
from collections import Counter
from collections.abc import Mapping, Sequence

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.topic_endpoint_info import TopicEndpointInfo
from std_msgs.msg import Bool, String

from ..node import qos

_VALID = re.compile(r"[A-Za-z](_?[A-Za-z0-9])*_?")


def topic_tokens(names: Sequence[str]) -> dict[str, str]:
    """A valid name stays. In any other, each run of other characters becomes one underscore, and
    "s_" goes before a digit. Where that collides, a checksum of the name is appended."""
    tokens = {name: name if _VALID.fullmatch(name) else _cleaned(name) for name in names}
    users = Counter(tokens.values())
    for name, token in tokens.items():
        if token != name and (users[token] > 1 or token == "s"):
            tokens[name] = f"{token}_{zlib.crc32(name.encode()):08x}"
    return tokens


def _cleaned(name: str) -> str:
    token = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
    return token if token[:1].isalpha() else f"s_{token}".rstrip("_")


class SensorTopics:
    """``sensors/<name>/enable``, and ``sensors/<name>/mode`` for a sensor with modes."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Publisher] = {}  # by topic
        self._topics: dict[tuple[str, type], str] = {}  # by sensor and message type
        self._said: dict[str, bool | str] = {}  # by topic

    def advertise(self, modes: Mapping[str, Sequence[str]]) -> None:
        """The topics of sensors that leave last one more change, for their last word to arrive."""
        topics: dict[tuple[str, type], str] = {}
        for name, token in topic_tokens(list(modes)).items():
            topics[name, Bool] = f"sensors/{token}/enable"
            if modes[name]:
                topics[name, String] = f"sensors/{token}/mode"
            if token != name and topics[name, Bool] not in self._publishers:
                self._node.get_logger().info(
                    f"the sensor {name!r} is switched on {topics[name, Bool]}"
                )
        if topics == self._topics:
            return
        for topic in self._publishers.keys() - {*topics.values(), *self._topics.values()}:
            self._node.destroy_publisher(self._publishers.pop(topic))
            self._said.pop(topic, None)
        for (_, kind), topic in topics.items():
            if topic not in self._publishers:
                self._publishers[topic] = qos.latched_publisher(self._node, kind, topic)
        self._topics = topics

    def say(self, sensor: str, value: bool | str) -> None:
        kind = Bool if isinstance(value, bool) else String
        topic = self._topics.get((sensor, kind))
        if topic and self._said.get(topic) != value:
            self._said[topic] = value
            self._publishers[topic].publish(kind(data=value))

    def repeat(self, sensor: str) -> None:
        for kind in (String, Bool):
            if (topic := self._topics.get((sensor, kind), "")) in self._said:
                self._publishers[topic].publish(kind(data=self._said[topic]))

    def subscribers(self, sensor: str) -> list[TopicEndpointInfo]:
        if topic := self._topics.get((sensor, Bool)):
            return self._node.get_subscriptions_info_by_topic(self._publishers[topic].topic_name)
        return []

    def wait_until_heard(self, end: float) -> None:
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.0)))
