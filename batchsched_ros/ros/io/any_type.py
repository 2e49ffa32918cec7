"""Subscriptions to topics whose type and quality of service only their publishers know."""

import re
from collections.abc import Callable, Collection, Sequence
from importlib import import_module

from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.topic_endpoint_info import TopicEndpointInfo

from ...model.errors import InputError, shown
from ..node.shell import wall_timer

_LOOK_EVERY = 0.25  # s
_DEPTH = 100


def message_type(name: str) -> type:
    """The class for a name such as "sensor_msgs/msg/Imu"."""
    try:
        if match := re.fullmatch(r"(\w+)/msg/(\w+)", name):
            return getattr(import_module(f"{match[1]}.msg"), match[2])
    except (ImportError, AttributeError):
        pass
    raise InputError(f"its type {shown(name)} is not installed or not sourced here")


def matching_profile(publishers: Sequence[TopicEndpointInfo], depth: int) -> QoSProfile:
    """The most that all of them offer: a subscription that asks for more hears nothing."""
    offers = [publisher.qos_profile for publisher in publishers]
    profile = QoSProfile(depth=depth)
    if any(offer.reliability != ReliabilityPolicy.RELIABLE for offer in offers):
        profile.reliability = ReliabilityPolicy.BEST_EFFORT
    if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
        profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
    return profile


class AnyTypeTopics:
    """Calls ``hear(topic, type name, message)`` for publishers of any of the types ``kinds``.

    A subscription outlives its publishers, so a driver that comes back is heard at once. It is
    made again if they come back with another type or quality of service.
    """

    def __init__(
        self, node: Node, kinds: Collection[str], hear: Callable[[str, str, object], None]
    ) -> None:
        self.unpublished: set[str] = set()  # topics on which no publisher has been seen yet
        self.troubles: dict[str, str] = {}  # why a topic cannot be read
        self._node, self._kinds, self._hear = node, kinds, hear
        self._topics: Collection[str] = ()
        self._open: dict[str, tuple[tuple[str, QoSProfile], Subscription]] = {}
        self._timer = wall_timer(node, _LOOK_EVERY, self._look)
        self._timer.cancel()

    def follow(self, topics: Collection[str], repeat_latched: bool = False) -> None:
        """Hear these topics, and no others. A latched message comes once to each subscription, so
        to repeat it, that is made again."""
        for topic, ((_, profile), _) in list(self._open.items()):
            is_latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            if topic not in topics or (repeat_latched and is_latched):
                self._close(topic)
        if set(topics) == set(self._topics) and not repeat_latched:
            return
        self._topics = topics
        self._look()
        (self._timer.reset if topics else self._timer.cancel)()

    def _look(self) -> None:
        self.unpublished, self.troubles = set(), {}
        for topic in self._topics:
            try:
                self._look_at(topic)
            except InputError as error:
                self.troubles[topic] = str(error)

    def _look_at(self, topic: str) -> None:
        try:
            publishers = self._node.get_publishers_info_by_topic(topic)
        except (NameValidationException, ValueError, RuntimeError):
            raise InputError("it is not a valid topic name") from None
        if not publishers:
            if topic not in self._open:
                self.unpublished.add(topic)
            return
        offered = sorted({each.topic_type for each in publishers})
        kind = next((kind for kind in offered if kind in self._kinds), None)
        if kind is None:
            raise InputError(f"it carries {offered[0]}, which is none of the types that are read")
        profile = matching_profile([each for each in publishers if each.topic_type == kind], _DEPTH)
        if topic not in self._open or self._open[topic][0] != (kind, profile):
            self._close(topic)
            subscription = self._node.create_subscription(
                message_type(kind), topic, lambda message: self._hear(topic, kind, message), profile
            )
            self._open[topic] = (kind, profile), subscription

    def _close(self, topic: str) -> None:
        if topic in self._open:
            self._node.destroy_subscription(self._open.pop(topic)[1])
