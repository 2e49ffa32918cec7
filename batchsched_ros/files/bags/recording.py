"""Recorded topics as a recording for one model."""

from collections.abc import Callable, Collection, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from ...conversion import IMU, TF, Conversion, Frames, Message, Messages, TopicReader, stamp_of
from ...conversion.transforms import TransformBuffer
from ...model import fields
from ...model.errors import InputError
from ...model.problem import Problem
from ...simulation.recording import Recording
from .log import SILENCE, Log, When
from .sources import Sources, tf_topics
from .storage import MAX_MESSAGES, Topics, open_bag

_NONE = np.empty(0)


def read_bag(path: Path, problem: Problem, mapped: Mapping[str, str]) -> Recording:
    log = Log(problem)
    with open_bag(path) as bag:
        sources = Sources(problem, bag.types, mapped)
        read_topics(bag, sources, log)
    return log.recording(sources.rows)


class Contents:
    """The numbers of some topics of standard messages, and the tf tree that goes with them."""

    def __init__(self, types: Mapping[str, str]) -> None:
        self.messages = {topic: Messages(kind) for topic, kind in types.items()}
        self.transforms = TransformBuffer()

    def read(
        self,
        recorded: Topics,
        needs_moving: bool,
        others: Collection[str] = (),
        take: Callable[[When, Message], None] | None = None,
        enough: int | None = None,
    ) -> None:
        """/tf is read only if it ``needs_moving``. Messages on ``others`` go to ``take``."""
        static = tf_topics(recorded.types, self.messages, "tf_static")
        moving = tf_topics(recorded.types, self.messages, "tf") if needs_moving else ()
        wanted = {*self.messages, *static, *moving, *others}
        messages = islice(recorded.messages(wanted), enough)
        for count, (topic, received, message) in enumerate(messages):
            if count == MAX_MESSAGES:
                raise InputError(f"too many messages on the model's topics; the limit is {count}")
            kept = self.messages.get(topic)
            try:
                if recorded.types[topic] == TF:
                    for transform in message.transforms:
                        self.transforms.add(transform, topic in static)
                        if kept is not None:
                            kept.add(transform, received)
                elif kept is not None:
                    kept.add(message, received)
                elif take:
                    take(When(topic, stamp_of(message), received), message)
            except AttributeError as error:
                cause = f"its definition is not that of {recorded.types[topic]}: {error}"
                raise InputError(f"topic {topic}: {cause}") from None

    def readers(self, problem: Problem, sources: Sources) -> dict[str, TopicReader]:
        conversion = Conversion(problem, Frames(self.transforms))
        return {
            topic: conversion.reader(topic, self.messages[topic].kind, uses)
            for topic, uses in sources.uses.items()
        }

    def convert(self, readers: Mapping[str, TopicReader], log: Log) -> None:
        """In the order of the topics' first messages, so that the first fix is the origin."""
        arrivals = {topic: self.messages[topic].clocks()[1] for topic in readers}
        for topic in sorted(readers, key=lambda topic: arrivals[topic][:1].tolist()):
            reader = readers[topic]
            log.warnings |= dict.fromkeys(reader.unlinked())
            for batch in self.messages[topic].batches():
                at = When(topic, batch.stamps, received := arrivals[topic][batch.rows])
                readings, input, warning = reader.convert(batch)
                is_silent = np.full(len(received), bool(readings))
                for channel, (values, variances) in readings.items():
                    has = ~np.isnan(values).any(axis=1)
                    given = When(topic, batch.stamps[has], received[has])
                    log.add_reading(given, channel, values[has], variances[has])
                    is_silent &= ~has
                log.add(When(topic, batch.stamps[is_silent], received[is_silent]), SILENCE, _NONE)
                if input is not None:
                    log.add_input(at, input)
                if (truth := reader.truth(batch)) is not None:
                    log.add_truth(at, truth)
                if warning:
                    log.warnings[warning] = None


def read_topics(recorded: Topics, sources: Sources, log: Log) -> None:
    contents = Contents({topic: recorded.types[topic] for topic in sources.uses})
    readers = contents.readers(log.problem, sources)

    def take(at: When, message: Message) -> None:
        if at.topic == sources.own:
            _add_measurements(log, at, message, sources.unserved)
        else:
            log.add_truth(at, fields.vector(message.mean, _place(at), len(log.problem.state_names)))

    # ROS 1 robots often give a sensor's mount on /tf.
    has_imu = any(messages.kind == IMU for messages in contents.messages.values())
    needs_moving = has_imu or any(reader.reads_poses for reader in readers.values())
    contents.read(
        recorded, needs_moving, list(filter(None, (sources.own, sources.own_truth))), take
    )
    log.ignored |= dict.fromkeys(sources.unused_ranges)
    log.warnings |= dict.fromkeys(recorded.warnings)
    contents.convert(readers, log)


def _add_measurements(log: Log, at: When, message: Message, sensors: set[int]) -> None:
    problem, is_silent = log.problem, True
    for measurement in message.measurements:
        index = problem.channel_index.get(measurement.name)
        if index is None:
            if len(log.ignored) < len(problem.channels) + 100:
                log.ignored[measurement.name] = None
        elif problem.channels[index].sensor in sensors and not np.isnan(measurement.value).any():
            size = problem.channels[index].size
            value = fields.vector(measurement.value, f"{_place(at)}, {measurement.name}", size)
            log.add_reading(at, index, value, np.full(size, np.nan))
            is_silent = False
    if is_silent:
        log.add(at, SILENCE, _NONE)


def _place(at: When) -> str:
    return f"topic {at.topic} at {at.stamp / 1e9:.3f} s"
