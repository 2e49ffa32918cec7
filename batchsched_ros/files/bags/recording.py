"""Recorded topics as a recording for one model."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...conversion import Conversion, Message, TopicReader, stamp_of
from ...model import fields
from ...model.errors import InputError
from ...model.problem import Problem
from ...simulation.recording import Recording
from .log import Log, When
from .sources import Sources
from .storage import MAX_MESSAGES, Topics, open_bag


def read_bag(path: Path, problem: Problem, mapped: Mapping[str, str]) -> Recording:
    log = Log(problem)
    with open_bag(path) as bag:
        sources = Sources(problem, bag.types, mapped)
        read_topics(bag, sources, log)
    return log.recording(sources.rows)


def read_topics(recorded: Topics, sources: Sources, log: Log) -> None:
    conversion = Conversion(log.problem)
    readers = {
        topic: conversion.reader_for(topic, recorded.types[topic], uses.sensors, uses.inputs)
        for topic, uses in sources.uses.items()
    }
    log.ignored |= dict.fromkeys(sources.unused_ranges)
    log.warnings |= dict.fromkeys(recorded.warnings)
    wanted = {*readers, *filter(None, (sources.own, sources.own_truth))}
    for count, (topic, received, message) in enumerate(recorded.messages(wanted)):
        if count == MAX_MESSAGES:
            raise InputError(f"too many messages on the model's topics; the limit is {count}")
        at = When(topic, stamp_of(message), received)
        if topic == sources.own:
            _add_measurements(log, at, message, sources.unserved)
        elif topic == sources.own_truth:
            log.add_truth(at, fields.vector(message.mean, _place(at), len(log.problem.state_names)))
        else:
            _add_standard(log, at, message, readers[topic])
            for target in sources.uses[topic].truths:
                log.add_truth(at, readers[topic].states(message, target))


def _add_standard(log: Log, at: When, message: Message, reader: TopicReader) -> None:
    readings, input, warning = reader(message)
    for channel, reading in readings.items():
        log.add_reading(at, channel, *reading)
    if reader.channels and not readings:
        log.add_silence(at)
    if input is not None:
        log.add_input(at, input)
    if warning:
        log.warnings[warning] = None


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
        log.add_silence(at)


def _place(at: When) -> str:
    return f"topic {at.topic} at {at.stamp / 1e9:.3f} s"
