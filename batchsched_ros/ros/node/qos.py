"""Quality of service, and subscriptions that hear any kind of publisher."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from ...model import fields
from ...model.errors import shown

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

Message = TypeVar("Message")

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
LATCHED_EVENTS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
RELIABLE = QoSProfile(depth=100)
RELIABLE_LATEST = QoSProfile(depth=1)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
BEST_EFFORT_LATEST = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)


def publisher(node: Node, kind: type, topic: str, profile: QoSProfile) -> Publisher:
    """Does without the mismatch handlers that rclpy would add to each wait of the executor. A
    subscriber that asks for more than ``profile`` offers still gets its own warning."""
    quiet = PublisherEventCallbacks(use_default_callbacks=False)
    return node.create_publisher(kind, topic, profile, event_callbacks=quiet)


def latched_publisher(node: Node, kind: type, topic: str) -> Publisher:
    return publisher(node, kind, topic, LATCHED)


def subscribe(
    node: Node,
    kind: type[Message],
    topic: str,
    callback: Callable[[Message], None] | Callable[[bytes], None],
    profiles: Sequence[QoSProfile],
    *,
    raw: bool = False,
) -> list[Subscription]:
    """One subscription per profile. DDS matches none that asks for more than a publisher offers,
    and one that asks for less loses the retries and the latched message. So ``callback`` may get
    a message more than once, and a mismatch of one profile is no cause for a warning."""
    quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
    return [
        node.create_subscription(kind, topic, callback, profile, event_callbacks=quiet, raw=raw)
        for profile in profiles
    ]


def resolved_topic(node: Node, topic: str, place: str) -> str:
    """The full name, after remapping, of a topic that a user gave at ``place``."""
    try:
        return node.resolve_topic_name(topic)
    except (InvalidTopicNameException, RuntimeError, ValueError):
        fields.refuse(place, f"{shown(topic)} is not a valid topic name")


def mismatches(node: Node, topic: str, type_name: str, *, reliable: bool) -> list[str]:
    """The publishers of ``topic`` that cannot be heard, each by name and with the reason."""
    found = []
    for info in node.get_publishers_info_by_topic(node.resolve_topic_name(topic)):
        name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
        if info.topic_type != type_name:
            found.append(f"{name} publishes {topic} as {info.topic_type}, not {type_name}")
        elif reliable and info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT:
            found.append(f"{name} publishes {topic} with best-effort reliability; make it reliable")
    return found
