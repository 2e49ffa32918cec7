"""A Problem to and from text and SystemModel, by way of the plain data of a model file."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from std_msgs.msg import Header

from batchsched_ros.msg import (
    Dynamics,
    Interval,
    Matrix,
    Robustness,
    Sensor,
    SensorGroup,
    SystemModel,
)

from ...files.documents import parse_document
from ...files.model_file import MAX_BYTES, plain_model
from ...model import fields
from ...model.describe import describe
from ...model.errors import InputError
from ...model.parse import build_problem
from ...model.problem import Problem
from ...model.sensors import DURATIONS
from ...model.sizes import MAX_GROUPS, MAX_NUMBERS, MAX_OUTAGES, MAX_SENSORS
from ...numerics.linalg import Array
from .messages import floats

MAX_TEXT = 4 * MAX_BYTES  # more than a file's, as the player writes out a recording's times
_KINDS = {"constant_velocity", "continuous", "discrete", "linear", "range", "bearing"}


def to_text(problem: Problem) -> str:
    return json.dumps(plain_model(problem), separators=(",", ":"))


def from_text(text: str) -> Problem:
    if len(text) > MAX_TEXT:
        raise InputError(f"its text has {len(text)} characters; the limit is {MAX_TEXT}")
    if not text.strip():
        raise InputError("its text is empty")
    return build_problem(parse_document(text.removeprefix("\ufeff")))


def exact_message(problem: Problem, header: Header) -> SystemModel | None:
    """None if the model has anything for which SystemModel has no field."""
    first = problem.targets[0]
    kinds = {first.dynamics.kind, *(sensor.kind for sensor in problem.sensors)}
    if first.name or not kinds <= _KINDS or any(sensor.mode for sensor in problem.sensors):
        return None
    try:
        message = to_message(problem, header)
        return message if to_text(from_message(message)) == to_text(problem) else None
    except InputError:
        return None


def to_message(problem: Problem, header: Header) -> SystemModel:
    model = describe(problem)
    dynamics, horizon = model["dynamics"], model["horizon"]
    return SystemModel(
        header=header,
        state=model["state"],
        dynamics=Dynamics(
            type=dynamics["type"],
            dimensions=dynamics.get("dimensions", 0),
            noise_density=floats(dynamics.get("noise_density", ())),
            u=_matrix(dynamics["u"]) if "u" in dynamics else Matrix(),
            **{key.lower(): _matrices(dynamics, key) for key in "AQFB"},
        ),
        prior_mean=floats(problem.targets[0].prior_mean),
        prior_covariance=_matrix(problem.targets[0].prior_covariance),
        sensors=[_sensor_message(sensor) for sensor in model["sensors"]],
        steps=horizon["steps"],
        period=horizon.get("period", 0.0),
        times=floats(horizon.get("times", ())),
        budget=model["budget"],
        cost_limit=floats(model.get("cost_limit", ())),
        energy_limit=floats(model.get("energy_limit", ())),
        groups=[SensorGroup(**group) for group in model.get("groups", ())],
        robust=[Robustness(**model["robust"])] if "robust" in model else [],
    )


def _matrix(matrix: Array) -> Matrix:
    return Matrix(rows=matrix.shape[0], columns=matrix.shape[1], data=floats(matrix))


def _matrices(section: dict[str, Any], key: str) -> list[Matrix]:
    return [_matrix(matrix) for matrix in section.get(key, ())]


def _sensor_message(sensor: dict[str, Any]) -> Sensor:
    bias = sensor.get("bias", {})
    return Sensor(
        name=sensor["name"],
        type=sensor["type"],
        c=_matrices(sensor, "C"),
        r=_matrices(sensor, "R"),
        outages=[Interval(start=start, end=end) for start, end in sensor.get("outages", ())],
        cost=sensor.get("cost", 1.0),
        always_on=sensor.get("always_on", False),
        bias_sigma=floats(bias.get("sigma", ())),
        bias_time_constant=bias.get("time_constant", 0.0),
        **{key: sensor.get(key, 0.0) for key in ("sigma", *DURATIONS)},
        **{
            key: floats(sensor.get(key, ()))
            for key in ("position", "rpy", "field_of_view", "max_range")
        },
    )


def from_message(message: SystemModel) -> Problem:
    """Raises InputError, which names the place by the keys of a model file."""
    dynamics = message.dynamics
    sensors = fields.items(message.sensors, "sensors", MAX_SENSORS)
    groups = fields.items(message.groups, "groups", MAX_GROUPS)
    robust = [{"threshold": each.threshold, "memory": each.memory} for each in message.robust]
    return build_problem(
        {
            "state": list(message.state) or None,
            "dynamics": {
                "type": dynamics.type or None,
                "dimensions": dynamics.dimensions or None,
                "noise_density": _array(dynamics.noise_density),
                "u": _read_matrix(dynamics.u, "dynamics.u"),
                **{
                    key: _stack(getattr(dynamics, key.lower()), f"dynamics.{key}") for key in "AQFB"
                },
            },
            "prior": {
                "mean": _array(message.prior_mean),
                "covariance": _read_matrix(message.prior_covariance, "prior.covariance"),
            },
            "sensors": [_sensor(sensor, f"sensors[{i}]") for i, sensor in enumerate(sensors)],
            "horizon": {
                "steps": message.steps or None,
                "period": message.period or None,
                "times": _array(message.times),
            },
            "budget": _array(message.budget),
            "cost_limit": _optional(message.cost_limit),
            "energy_limit": _optional(message.energy_limit),
            "groups": [
                {"name": g.name, "sensors": list(g.sensors), "limit": g.limit} for g in groups
            ],
            "robust": _optional(robust),
        }
    )


def _optional(values: Sequence[object]) -> object:
    return values[0] if len(values) else None


def _array(values: Sequence[float]) -> Array | None:
    return np.asarray(values, dtype=float) if len(values) else None


def _read_matrix(matrix: Matrix, place: str) -> Array | None:
    if matrix.rows * matrix.columns != len(matrix.data):
        fields.refuse(
            place, f"{matrix.rows} x {matrix.columns}, but data has {len(matrix.data)} numbers"
        )
    data = _array(matrix.data)
    return None if data is None else data.reshape(matrix.rows, matrix.columns)


def _stack(matrices: Sequence[Matrix], place: str) -> object:
    listed = fields.items(matrices, place, MAX_NUMBERS)
    if len(listed) == 1:
        return _read_matrix(listed[0], place)
    return [_read_matrix(matrix, f"{place}[{k}]") for k, matrix in enumerate(listed)] or None


def _sensor(sensor: Sensor, place: str) -> dict[str, Any]:
    bias = {"sigma": _array(sensor.bias_sigma), "time_constant": sensor.bias_time_constant or None}
    outages = fields.items(sensor.outages, f"{place}.outages", MAX_OUTAGES)
    return {
        "C": _stack(sensor.c, f"{place}.C"),
        "R": _stack(sensor.r, f"{place}.R"),
        "position": _array(sensor.position),
        "rpy": _array(sensor.rpy),
        "sigma": sensor.sigma or None,
        "field_of_view": _optional(sensor.field_of_view),
        "max_range": _optional(sensor.max_range),
        "outages": [(outage.start, outage.end) for outage in outages],
        "bias": bias if len(sensor.bias_sigma) or sensor.bias_time_constant else None,
        **{key: getattr(sensor, key) for key in ("name", "type", "cost", "always_on", *DURATIONS)},
    }
