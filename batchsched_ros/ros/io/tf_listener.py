"""Fills a node's tf buffer. Without tf2_msgs, which the PyPI wheels of ROS lack, it stays empty."""

import time
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node

from ...conversion import TF, Message
from ...conversion.messages import frames_of
from ...conversion.transforms import TransformBuffer
from ...model.errors import InputError
from ..node import qos
from .any_type import message_type

_KEPT = 10.0  # s, as tf2 does
_FIRST_WAIT = 1.0  # s for a new subscription to get its first transforms


class TransformListener:
    """Hears /tf_static. /tf is costly to hear in Python, so that waits for ``hear_moving``."""

    _of_nodes: ClassVar[dict[Node, "TransformListener"]] = {}

    @classmethod
    def of(cls, node: Node) -> "TransformListener":
        """The one that all parts of ``node`` share."""
        if node not in cls._of_nodes:
            cls._of_nodes[node] = cls(node)
        return cls._of_nodes[node]

    def __init__(self, node: Node) -> None:
        self.buffer = TransformBuffer(_KEPT)
        self.own: set[tuple[str, str]] = set()  # parent and child of what the node publishes
        # Each is called with every transform that is heard, and with whether it is static.
        self.observers: list[Callable[[TransformStamped, bool], None]] = []
        self._node = node
        self._since: dict[str, float] = {}  # by topic
        try:
            self._type: type | None = message_type(TF)
        except InputError:
            self._type = None
        self._subscribe("/tf_static", True)

    @property
    def is_starting(self) -> bool:
        """Whether transforms that are published may not have arrived yet."""
        now = time.monotonic()
        fresh = (topic for topic, since in self._since.items() if now - since < _FIRST_WAIT)
        return any(map(self._node.count_publishers, map(self._node.resolve_topic_name, fresh)))

    def hear_moving(self) -> None:
        self._subscribe("/tf", False)

    def take(self, transform: TransformStamped, static: bool) -> None:
        if frames_of(transform) not in self.own:
            self.buffer.add(transform, static)

    def _subscribe(self, topic: str, static: bool) -> None:
        if self._type is not None and topic not in self._since:
            self._since[topic] = time.monotonic()
            profile = qos.LATCHED_EVENTS if static else qos.BEST_EFFORT
            qos.subscribe(self._node, self._type, topic, partial(self._hear, static), (profile,))

    def _hear(self, static: bool, message: Message) -> None:
        for transform in message.transforms:
            self.take(transform, static)
            for observer in self.observers:
                observer(transform, static)
