"""Notices a second scheduler in the namespace, which switches the same drivers."""

import time
from collections import deque

from rclpy.node import Node
from rclpy.subscription import Subscription

from batchsched_ros.msg import SensorActivation

from ..codecs import messages
from ..node import qos

_TOPIC = "sensor_activation"
_REMEMBERED = 3.0  # s, besides two periods


class OtherSchedulers:
    """DDS lists a killed scheduler for many seconds beside its respawned self. So another counts
    as running only while each measurement time is heard twice."""

    def __init__(self, node: Node) -> None:
        self._node, self._topic = node, node.resolve_topic_name(_TOPIC)
        self._publishers: set[bytes] = set()
        self._subscriptions: list[Subscription] = []
        self._stamps: deque[int] = deque(maxlen=256)
        self._heard: float | None = None

    @property
    def are_running(self) -> bool:
        return self._heard is not None

    def has_one_stopped(self, period: float) -> bool:
        """Since the last call. The drivers are then as that one left them."""
        earlier, infos = self._publishers, self._node.get_publishers_info_by_topic(self._topic)
        self._publishers = {bytes(each.endpoint_gid) for each in infos}
        if len(infos) > 1 and not self._subscriptions:
            self._subscriptions = qos.subscribe(
                self._node, SensorActivation, _TOPIC, self._hear, (qos.BEST_EFFORT,)
            )
        elif len(infos) <= 1 and self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        is_silent = self._heard and time.monotonic() - self._heard > _REMEMBERED + 2 * period
        if is_silent or earlier - self._publishers:
            self._heard = None
            return True
        return False

    def _hear(self, message: SensorActivation) -> None:
        stamp = messages.from_time(message.header.stamp)
        if stamp in self._stamps:
            self._heard = time.monotonic()
        self._stamps.append(stamp)
