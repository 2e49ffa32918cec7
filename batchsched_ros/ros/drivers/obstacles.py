"""Finds, in the ROS graph, the collision monitors and costmaps that depend on a sensor."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

from rclpy.node import Node
from rclpy.topic_endpoint_info import TopicEndpointInfo

from ...conversion import FIX
from ...model.errors import InputError
from ...model.sensors import Sensor
from ..node import qos

NodeName = tuple[str, str]  # the name and the namespace

_AVOIDS_OBSTACLES = re.compile(r"collision_(monitor|detector)|costmap")
# What shows obstacles, and the raw data that it is made from. Poses and transforms reach a costmap
# too, but it does not go blind without them.
_OBSTACLE_DATA = re.compile(r"/(\w*LaserScan|PointCloud2|Range|Image|\w*Packet\w*|VelodyneScan)$")


def node_names(endpoints: Iterable[TopicEndpointInfo]) -> set[NodeName]:
    return {(each.node_name, each.node_namespace) for each in endpoints}


class ObstacleGraph:
    """The flow of obstacle data at one moment. Nodes are known by their usual names."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._nodes = set(node.get_node_names_and_namespaces())
        self.consumers = {each for each in self._nodes if _AVOIDS_OBSTACLES.search(each[0])}
        self._outputs = self._topics_by(node.get_publisher_names_and_types_by_node)
        self._inputs = self._topics_by(node.get_subscriber_names_and_types_by_node)

    def _topics_by(
        self, query: Callable[[str, str], list[tuple[str, list[str]]]]
    ) -> Callable[[NodeName], set[str]]:
        @cache
        def topics(name: NodeName) -> set[str]:
            try:
                listed = query(*name) if name in self._nodes else []
            except RuntimeError:  # it has just left
                return set()
            return {topic for topic, types in listed if any(map(_OBSTACLE_DATA.search, types))}

        return topics

    def warning(self, sensor: Sensor, drivers: set[NodeName], *, has_switch: bool) -> str:
        """``drivers`` are the nodes that switch it. A relay or a program has none with any data, so
        there the way leads back from the sensor's topic, as from AMCL's pose to the scan."""
        publishers = []
        with suppress(InputError):
            topic = qos.resolved_topic(self._node, sensor.topic or "", "topic")
            publishers = self._node.get_publishers_info_by_topic(topic)
        # One node may publish everything, as a simulator's bridge does.
        if sensor.always_on or any(each.topic_type == FIX for each in publishers):
            return ""
        topics = self._outputs_of(drivers)
        if has_switch and not topics:
            names = node_names(publishers)
            topics = self._outputs_of(names).union(*map(self._inputs, names))
        if not (consumers := self._fed_by(topics)):
            return ""
        return (
            f"{sensor.device} feeds {', '.join(consumers[:5])}: never schedule a sensor that "
            "guards against collisions; make it always_on"
        )

    def _outputs_of(self, nodes: Iterable[NodeName]) -> set[str]:
        return set().union(*map(self._outputs, nodes))

    def _fed_by(self, topics: set[str]) -> list[str]:
        """The consumers downstream of ``topics``, through any filters, by their full names."""
        reached: set[NodeName] = set()
        while topics:
            subscribers = map(self._node.get_subscriptions_info_by_topic, topics)
            new = set().union(*map(node_names, subscribers)) - reached
            reached |= new
            topics = self._outputs_of(new - self.consumers)
        return sorted(f"{space.rstrip('/')}/{name}" for name, space in reached & self.consumers)
