"""The input and the readings' variances, straight from the topics that the model names."""

from rclpy.node import Node

from ...conversion import Converted
from ...numerics.linalg import Array
from ...runtime.running import ActiveRun
from ...runtime.scheduler import Manager
from ..node.shell import Warnings
from .standard_topics import StandardTopics


class TopicConditions:
    """For a robot with an estimator of its own. Where our tracker runs, it reports the same, and
    the scheduler is spared the messages."""

    def __init__(self, node: Node, manager: Manager, warnings: Warnings) -> None:
        self._node, self._manager = node, manager
        self._topics = StandardTopics(node, warnings, self._take)
        self._followed: ActiveRun | None = None
        self._variances: dict[int, Array] = {}  # by channel

    def look(self) -> None:
        """Start or stop listening, as the model and the tracker come and go. Call it regularly."""
        has_tracker = self._node.count_publishers(self._node.resolve_topic_name("tracker_report"))
        running = None if has_tracker else self._manager.running
        if running is not self._followed:
            self._followed, self._variances = running, {}
            if running:
                self._topics.follow(running.model)
            else:
                self._topics.stop()

    def _take(self, topic: str, stamp: int, converted: Converted) -> None:
        running, on = self._manager.running, self._manager.on or {}
        if running is None or running is not self._followed:
            return
        for channel, reading in converted.readings.items():
            sensor = running.model.sensors[running.model.channels[channel].sensor]
            if sensor.mode in (None, on.get(sensor.device)):  # its modes share the topic
                self._variances[channel] = reading.variances
        running.take_report(converted.input, dict(self._variances))
