"""The latched topics that say whether each sensor is on, and in which mode."""

import time
from collections.abc import Mapping, Sequence

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Bool, String

from ...runtime.topics import topic_tokens
from ..node import qos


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

    def wait_until_heard(self, end: float) -> None:
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=max(end - time.monotonic(), 0.0)))
