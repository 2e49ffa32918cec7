"""A Problem to and from text and SystemModel, by way of the plain data of a model file."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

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


class _Field(NamedTuple):
    """How a kind of field holds the value of a key. A field at its default holds none."""

    write: Callable[[Any], Any]
    read: Callable[[Any, str], Any]  # with the key's place


def _write_matrix(matrix: Array) -> Matrix:
    return Matrix(rows=matrix.shape[-2], columns=matrix.shape[-1], data=floats(matrix))


def _read_matrix(matrix: Matrix, place: str) -> Array | None:
    rows, columns, count = matrix.rows, matrix.columns, len(matrix.data)
    if rows * columns != count:
        fields.refuse(place, f"{rows} x {columns}, but data has {count} numbers")
    return np.asarray(matrix.data, dtype=float).reshape(rows, columns) if count else None


def _read_stack(matrices: Sequence[Matrix], place: str) -> object:
    if len(matrices) == 1:
        return _read_matrix(matrices[0], place)
    return _list_of(_MATRIX, MAX_NUMBERS).read(matrices, place)


def _list_of(item: _Field, most: int) -> _Field:
    def read(values: Any, place: str) -> object:
        each = enumerate(fields.items(values, place, most))
        return [item.read(value, f"{place}[{i}]") for i, value in each] or None

    return _Field(lambda values: list(map(item.write, values)), read)


def _one_or_none(item: _Field) -> _Field:
    return _Field(
        lambda value: [item.write(value)],
        lambda values, place: item.read(values[0], place) if len(values) else None,
    )


def _message(kind: type, table: dict[str, _Field]) -> _Field:
    """``table`` has the keys. "bias.sigma" is in the field bias_sigma, and "horizon.steps" in
    steps."""
    rows = [
        (key.removeprefix("horizon.").replace(".", "_").lower(), *key.rpartition(".")[::2], field)
        for key, field in table.items()
    ]

    def write(keys: dict[str, Any]) -> object:
        message = kind()
        for name, section, key, field in rows:
            if key in (holder := keys.get(section, {}) if section else keys):
                setattr(message, name, field.write(holder[key]))
        return message

    def read(message: object, place: str) -> dict[str, Any]:
        keys: dict[str, Any] = {}
        for name, section, key, field in rows:
            value = field.read(
                getattr(message, name), ".".join(filter(None, (place, section, key)))
            )
            if value is not None:
                (keys.setdefault(section, {}) if section else keys)[key] = value
        return keys

    return _Field(write, read)


_AS_IS = _Field(lambda value: value, lambda value, _: value)
_UNLESS_EMPTY = _Field(lambda value: value, lambda value, _: value or None)
_NUMBERS = _Field(floats, lambda values, _: np.asarray(values, float) if len(values) else None)
_OPTIONAL = _one_or_none(_AS_IS)
_MATRIX = _Field(_write_matrix, _read_matrix)
_STACK = _Field(lambda stack: list(map(_write_matrix, stack)), _read_stack)
_INTERVAL = _Field(lambda at: Interval(start=at[0], end=at[1]), lambda at, _: (at.start, at.end))
_SENSOR = {
    **dict.fromkeys(("name", "type", "cost", "always_on", *DURATIONS), _AS_IS),
    **dict.fromkeys(("sigma", "bias.time_constant"), _UNLESS_EMPTY),
    **dict.fromkeys(("position", "rpy", "bias.sigma"), _NUMBERS),
    **dict.fromkeys(("field_of_view", "max_range"), _OPTIONAL),
    **dict.fromkeys("CR", _STACK),
    "outages": _list_of(_INTERVAL, MAX_OUTAGES),
}
_DYNAMICS = {
    **dict.fromkeys(("type", "dimensions"), _UNLESS_EMPTY),
    **dict.fromkeys("AQFB", _STACK),
    "noise_density": _NUMBERS,
    "u": _MATRIX,
}
_GROUP = dict.fromkeys(("name", "sensors", "limit"), _AS_IS)
_MODEL = _message(
    SystemModel,
    {
        **dict.fromkeys(("state", "horizon.steps", "horizon.period"), _UNLESS_EMPTY),
        **dict.fromkeys(("prior.mean", "horizon.times"), _NUMBERS),
        **dict.fromkeys(("cost_limit", "energy_limit"), _OPTIONAL),
        "dynamics": _message(Dynamics, _DYNAMICS),
        "prior.covariance": _MATRIX,
        "sensors": _list_of(_message(Sensor, _SENSOR), MAX_SENSORS),
        "budget": _Field(list, _NUMBERS.read),
        "groups": _list_of(_message(SensorGroup, _GROUP), MAX_GROUPS),
        "robust": _one_or_none(_message(Robustness, {"threshold": _AS_IS, "memory": _AS_IS})),
    },
)


def to_message(problem: Problem, header: Header) -> SystemModel:
    message = _MODEL.write(describe(problem))
    message.header = header
    return message


def from_message(message: SystemModel) -> Problem:
    """Raises InputError, which names the place by the keys of a model file."""
    return build_problem(_MODEL.read(message, ""))
