"""The topics that a model names, read through the same conversion as bags."""

from collections.abc import Callable

from rclpy.node import Node

from ...conversion import (
    IMU,
    TF,
    TYPES,
    Conversion,
    Converted,
    Datum,
    Frames,
    Message,
    TopicReader,
    stamp_of,
    topics_of,
)
from ...conversion.messages import frames_of
from ...model.problem import Problem
from ...numerics.linalg import Array
from ...runtime.running import ActiveRun
from ...runtime.scheduler import Manager
from ..node.shell import Warnings
from .any_type import AnyTypeTopics
from .tf_listener import TransformListener

_MOST_NAMED = 5


class StandardTopics:
    """Calls ``take(topic, stamp, converted)`` for each message. That may raise InputError."""

    def __init__(
        self, node: Node, warnings: Warnings, take: Callable[[str, int, Converted], None]
    ) -> None:
        self._node, self._warnings, self._take = node, warnings, take
        self._topics = AnyTypeTopics(node, TYPES, self._hear)
        self._conversion: Conversion | None = None
        self._readers: dict[tuple[str, str], TopicReader] = {}

    @property
    def datum(self) -> Datum | None:
        return self._conversion.frames.datum if self._conversion else None

    def follow(
        self, problem: Problem, frame: str = "map", body: str = "base_link", is_update: bool = False
    ) -> None:
        """``frame`` is the model's, and ``body`` the robot's. A model without a datum keeps that
        of the one before, so that the map stays in place. One that starts afresh gets the latched
        messages again, such as the pose of a robot that AMCL last saw move long ago."""
        topics = topics_of(problem)
        transforms = TransformListener.of(self._node).buffer if topics else None
        self._conversion = Conversion(problem, Frames(transforms, self.datum, frame, body))
        self._readers = {}
        self._topics.follow(topics, repeat_latched=not is_update)

    def stop(self) -> None:
        self._topics.follow(())

    def _hear(self, topic: str, kind: str, message: Message) -> None:
        if self._conversion is None:
            return
        listener, world = TransformListener.of(self._node), self._conversion.frames.world
        with self._warnings.ignoring(topic):
            if (topic, kind) not in self._readers:
                self._readers[topic, kind] = self._conversion.reader(topic, kind)
            reader, frame = self._readers[topic, kind], frames_of(message)[0]
            if kind == TF:
                for transform in message.transforms:
                    listener.take(transform, static=False)
                for transform in filter(reader.is_timed_by, message.transforms):
                    self._pass_on(topic, transform, reader)
                return
            if frame not in ("", world) and (reader.reads_poses or kind == IMU):
                if reader.reads_poses and listener.buffer.moving_links(world, frame) != []:
                    listener.hear_moving()
                if len(listener.buffer.ancestors(frame)) == 1 and listener.is_starting:
                    return  # rather than read it in the wrong frame
            self._pass_on(topic, message, reader)

    def _pass_on(self, topic: str, message: Message, reader: TopicReader) -> None:
        converted = reader(message)
        if converted.warning:
            self._warnings.add(converted.warning)
        self._take(topic, stamp_of(message), converted)

    def troubles(self) -> list[str]:
        found = [f"{topic} cannot be read: {why}" for topic, why in self._topics.troubles.items()]
        if absent := sorted(self._topics.unpublished):
            found.insert(0, "nothing publishes " + ", ".join(absent[:_MOST_NAMED]))
        found += [trouble for reader in self._readers.values() for trouble in reader.unlinked()]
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
