"""The topics that a model names, read through the same conversion as bags."""

from collections.abc import Callable

from rclpy.node import Node

from ...conversion import TYPES, Conversion, Converted, Message, stamp_of, topics_of
from ...conversion.geodesy import Datum
from ...model.problem import Problem
from ...numerics.linalg import Array
from ...runtime.running import ActiveRun
from ...runtime.scheduler import Manager
from ..node.shell import Warnings
from .any_type import AnyTypeTopics

_MOST_NAMED = 5


class StandardTopics:
    """Calls ``take(topic, stamp, converted)`` for each message. That may raise InputError."""

    def __init__(
        self, node: Node, warnings: Warnings, take: Callable[[str, int, Converted], None]
    ) -> None:
        self._warnings, self._take = warnings, take
        self._topics = AnyTypeTopics(node, TYPES, self._hear)
        self._conversion: Conversion | None = None
        self._readers: dict[tuple[str, str], Callable[[Message], Converted]] = {}

    @property
    def datum(self) -> Datum | None:
        return self._conversion.datum if self._conversion else None

    def follow(self, problem: Problem) -> None:
        """A model without a datum keeps that of the one before, so that the map stays in place."""
        self._conversion, self._readers = Conversion(problem, self.datum), {}
        self._topics.follow(topics_of(problem))

    def stop(self) -> None:
        self._topics.follow(())

    def _hear(self, topic: str, kind: str, message: Message) -> None:
        if self._conversion is None:
            return
        with self._warnings.ignoring(topic):
            if (topic, kind) not in self._readers:
                self._readers[topic, kind] = self._conversion.reader(topic, kind)
            converted = self._readers[topic, kind](message)
            if converted.warning:
                self._warnings.add(converted.warning)
            self._take(topic, stamp_of(message), converted)

    def troubles(self) -> list[str]:
        found = [f"{topic} cannot be read: {why}" for topic, why in self._topics.troubles.items()]
        if absent := sorted(self._topics.unpublished):
            found.insert(0, "nothing publishes " + ", ".join(absent[:_MOST_NAMED]))
        return found[:_MOST_NAMED]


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
