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
        frames = self._conversion.frames
        with self._warnings.ignoring(topic):
            if (topic, kind) not in self._readers:
                self._readers[topic, kind] = self._conversion.reader(topic, kind)
            reader, frame = self._readers[topic, kind], frames_of(message)[0]
            if kind == TF:
                for transform in message.transforms:
                    TransformListener.of(self._node).take(transform, static=False)
                for transform in filter(reader.is_timed_by, message.transforms):
                    self._pass_on(topic, transform, reader)
            elif not (reader.reads_poses or kind == IMU) or self._is_placed(frames, frame, kind):
                self._pass_on(topic, message, reader)

    def _is_placed(self, frames: Frames, frame: str, kind: str) -> bool:
        """False while the transform of ``frame`` may be on its way, so that nothing is read in the
        wrong frame. /tf is heard from the first frame on that /tf_static does not place."""
        listener = TransformListener.of(self._node)
        if not frame or (frames.body_of(frame) if kind == IMU else frames.is_fixed(frame)):
            return True
        if kind != IMU or not listener.is_starting:
            listener.hear_moving()
        return len(listener.buffer.ancestors(frame)) > 1 or not listener.is_starting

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
