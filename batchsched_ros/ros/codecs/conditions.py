"""The input and the readings' own variances, as Conditions and TrackerReport carry them."""

from collections.abc import Mapping

import numpy as np

from batchsched_ros.msg import Conditions, Measurement, TrackerReport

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
