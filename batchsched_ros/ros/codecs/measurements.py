"""What sensors are asked and what they answer, with the input and the readings' variances."""

from collections.abc import Mapping

import numpy as np
from std_msgs.msg import Header

from batchsched_ros.msg import (
    Conditions,
    Measurement,
    SensorActivation,
    SensorMeasurements,
    TrackerReport,
)

from ...estimation.tracker import Readings
from ...model import fields
from ...model.errors import InputError, shown
from ...model.problem import Problem
from ...model.sizes import MAX_CHANNELS, MAX_MEAN, MAX_SIGMA
from ...numerics.linalg import Array
from .messages import floats


def named_values(problem: Problem, values: Mapping[int, Array]) -> list[Measurement]:
    """One entry for each channel in ``values``, without the padding."""
    channels = problem.channels
    return [
        Measurement(name=channels[index].name, value=floats(value[: channels[index].size]))
        for index, value in values.items()
    ]


def read_conditions(
    problem: Problem, message: Conditions | TrackerReport
) -> tuple[Array | None, dict[int, Array]]:
    """The input (p,) if there is one, and the variances by channel. NaN is "not given"."""
    input = None
    if len(message.input):
        input = _numbers_or_nan(
            message.input, "input", len(problem.input_names), -MAX_MEAN, MAX_MEAN
        )
    variances = {}
    for each in fields.items(message.variances, "variances", MAX_CHANNELS):
        channel = problem.channel_index.get(each.name)
        if channel is None:
            raise InputError(f"the model has no sensor {shown(each.name)}")
        size, capped = problem.channels[channel].size, np.minimum(each.value, MAX_SIGMA**2)
        variances[channel] = _numbers_or_nan(capped, f"variance of {each.name}", size, 0, np.inf)
    return input, variances


def _numbers_or_nan(given: Array, place: str, size: int, least: float, most: float) -> Array:
    values = np.array(given, dtype=float)
    fields.vector(np.where(np.isnan(values), 0.0, values), place, size, least, most)
    return values


def read_activation(problem: Problem, message: SensorActivation) -> tuple[list[int], list[int]]:
    """The sensors that are on, and those of them that are asked to read."""
    index, warming = problem.sensor_index, set(message.warming)
    on = sorted(index[name] for name in index.keys() & message.active)
    return on, [sensor for sensor in on if problem.sensor_names[sensor] not in warming]


def measurements_message(problem: Problem, head: Header, readings: Readings) -> SensorMeasurements:
    return SensorMeasurements(header=head, measurements=named_values(problem, readings))


def read_measurements(problem: Problem, message: SensorMeasurements) -> tuple[Readings, list[str]]:
    """The good readings, and what is wrong with each of the others."""
    readings: dict[int, Array] = {}
    faults = []
    for each in fields.items(message.measurements, "measurements", MAX_CHANNELS):
        try:
            channel = _channel(problem, each.name)
            size = problem.channels[channel].size
            readings.setdefault(channel, fields.vector(np.asarray(each.value), each.name, size))
        except InputError as error:
            faults.append(str(error))
    return readings, faults


def _channel(problem: Problem, name: str) -> int:
    if name in problem.channel_index:
        return problem.channel_index[name]
    if name in problem.sensors_named:
        example = problem.sensors[problem.sensors_named[name][0]].views[0].name
        raise InputError(f"{shown(name)} does not say which reading it is, as {example!r} does")
    raise InputError(f"the model has no sensor {shown(name)}")
