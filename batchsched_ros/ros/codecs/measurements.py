"""What sensors are asked, and what they answer: SensorActivation and SensorMeasurements."""

import numpy as np
from std_msgs.msg import Header

from batchsched_ros.msg import SensorActivation, SensorMeasurements

from ...estimation.innovation import Readings
from ...model import fields
from ...model.errors import InputError, shown
from ...model.problem import Problem
from ...model.sizes import MAX_CHANNELS
from ...numerics.linalg import Array
from .conditions import named_values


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
