"""Checked reading of plain values. Every function is told the place, to name it in an error.

Text that spells a number or a truth value counts as one. The file reader therefore leaves all
scalars as text, and ``5e-06``, ``007`` and ``no`` each mean what their key calls for.
"""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from ..numerics.linalg import Array, correlation_spectrum, frozen, identity, transposed
from .errors import InputError, shown
from .sizes import MAX_MAGNITUDE, MAX_NAME, MAX_NUMBERS, MAX_TOPIC, MIN_VARIANCE

_TOPIC = re.compile(r"(~?/)?[\w.-]+(/[\w.-]+)*", re.ASCII)  # bags hold more than ROS 2 allows


def refuse(place: str, cause: str) -> NoReturn:
    raise InputError(f"{place}: {cause}" if place else cause)


def suggestion(word: object, known: Iterable[str]) -> str:
    names = list(known)
    close = difflib.get_close_matches(str(word)[:MAX_NAME], names, 1)
    close = [name for name in names if name.lower() == str(word).lower()] or close
    if close:
        return f"did you mean {close[0]!r}?"
    return f"expected one of {listed(names)}"


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")


def section(
    value: Any, place: str, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    """A mapping with these keys and no others. A key set to nothing counts as absent."""
    if not isinstance(value, Mapping):
        refuse(
            place, f"expected a mapping with {', '.join(required or optional)}, got {shown(value)}"
        )
    for key in value:
        if key not in required and key not in optional:
            hint = suggestion(key, [*required, *optional])
            if str(key).isdigit():
                hint = "write decimals with a point, not a comma"
            refuse(place, f"unknown key {shown(key)}; {hint}")
    for key in required:
        if value.get(key) is None:
            refuse(place, f"the key {key!r} is missing or empty")
    return {key: item for key, item in value.items() if item is not None}


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def items(value: Any, place: str, most: int) -> list[Any]:
    if not is_list(value):
        refuse(place, f"expected a list, got {shown(value)}")
    if len(value) > most:
        refuse(place, f"{len(value)} entries; the limit is {most}")
    return list(value)


def choice(value: Any, place: str, known: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in known:
        refuse(
            place, f"{shown(value)} is not known; {suggestion(shown(value).strip(chr(39)), known)}"
        )
    return value


def name(value: Any, place: str) -> str:
    if isinstance(value, int) and not isinstance(value, bool) and abs(value) < 10**18:
        value = str(value)
    if not isinstance(value, str) or not value.strip():
        refuse(place, f"expected a name, got {shown(value)}")
    if len(value) > MAX_NAME or not value.isprintable() or value != value.strip():
        refuse(
            place,
            f"a name has at most {MAX_NAME} printable characters and no space at "
            f"either end, got {shown(value)}",
        )
    return str(value)


def names(value: Any, place: str, most: int) -> tuple[str, ...]:
    """A list of distinct names."""
    each = enumerate(items(value, place, most))
    result = tuple(name(item, f"{place}[{index}]") for index, item in each)
    distinct(result, place)
    return result


def entry_place(value: Any, place: str) -> str:
    """``place`` with the name of the entry ``value``, if it has one."""
    if isinstance(value, Mapping) and value.get("name") is not None:
        return f"{place} ({name(value['name'], f'{place}.name')})"
    return place


def topic(value: Any, place: str) -> str:
    if not isinstance(value, str) or not _TOPIC.fullmatch(value) or len(value) > MAX_TOPIC:
        refuse(place, f"expected the name of a topic, like /gps/fix, got {shown(value)}")
    return value


def distinct(names: Sequence[str], place: str) -> None:
    first: dict[str, int] = {}
    for index, word in enumerate(names):
        if first.setdefault(word, index) != index:
            refuse(f"{place}[{index}]", f"duplicate name {word!r}, also at {place}[{first[word]}]")


def pairs(texts: Sequence[str], place: str, form: str) -> dict[str, str]:
    """From "key=value" texts, as flags and parameters give them."""
    result: dict[str, str] = {}
    for text in texts:
        key, _, value = (part.strip() for part in text.partition("="))
        if not (key and value):
            refuse(place, f"expected {form}, got {shown(text)}")
        if result.setdefault(key, value) != value:
            refuse(place, f"{shown(key)} is given twice")
    return result


NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SPECIAL = re.compile(r"[-+]?\.?(inf|infinity|nan)", re.IGNORECASE)
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def flag(value: Any, place: str) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, str) or value.lower() not in _TRUTH:
        refuse(place, f"expected true or false, got {shown(value)}")
    return _TRUTH[value.lower()]


def unchecked_float(value: Any, place: str) -> float:
    """Any number, NaN and infinity included."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        if NUMBER.fullmatch(value.strip()):
            return float(value)
        if _SPECIAL.fullmatch(value):
            return float(value.replace(".", ""))
    elif isinstance(value, float | int | np.integer | np.floating) and not isinstance(value, bool):
        try:
            return float(value)
        except OverflowError:
            return math.inf if value > 0 else -math.inf
    comma = isinstance(value, str) and NUMBER.fullmatch(value.replace(",", ".", 1))
    hint = "; write decimals with a point" if comma else ""
    raise InputError(f"{place}: expected a number, got {shown(value)}{hint}")


def number(
    value: Any, place: str, least: float = -MAX_MAGNITUDE, most: float = MAX_MAGNITUDE
) -> float:
    result = unchecked_float(value, place)
    if not math.isfinite(result):
        refuse(place, f"must be finite, got {'NaN' if math.isnan(result) else result}")
    if result < least:
        bound = f"positive (at least {least:g})" if 0 < least < 1 else f"at least {least:g}"
        refuse(place, f"must be {bound}, got {result:g}")
    if result > most:
        refuse(place, f"must be at most {most:g}, got {result:g}")
    return result


def whole(value: Any, place: str, least: int = 0, most: int = 2**31) -> int:
    result = number(value, place, least, most)
    if result != int(result):
        refuse(place, f"must be a whole number, got {result:g}")
    return int(result)


def numbers(
    value: Any, place: str, least: float = -MAX_MAGNITUDE, most: float = MAX_MAGNITUDE
) -> Array:
    """A number, or evenly nested lists of numbers up to three deep, as a read-only array."""
    if isinstance(value, np.ndarray) and value.dtype.kind not in "iuf":
        value = value.tolist()
    shape = _leading_shape(value, place)
    result = np.empty(shape)
    _fill(result, (), value, place)
    bad = np.flatnonzero(~((result >= least) & (result <= most)))
    if bad.size:
        index = np.unravel_index(bad[0], shape)
        number(result[index], _indexed(place, index), least, most)
    return frozen(result)


def _leading_shape(value: Any, place: str) -> tuple[int, ...]:
    shape: list[int] = []
    while is_list(value):
        if len(value) == 0:
            refuse(place, "is empty")
        if len(shape) == 3:
            refuse(place, "is nested more than three lists deep")
        shape.append(len(value))
        value = value[0]
    if math.prod(shape) > MAX_NUMBERS:
        refuse(place, f"{math.prod(shape)} numbers; the limit is {MAX_NUMBERS}")
    return tuple(shape)


def _indexed(place: str, index: Iterable[Any]) -> str:
    return place + "".join(f"[{i}]" for i in index)


def _fill(result: Array, index: tuple[int, ...], value: Any, place: str) -> None:
    shape = result.shape[len(index) :]
    if isinstance(value, np.ndarray) and value.dtype.kind in "iuf" and value.shape == shape:
        result[index] = value
    elif not shape:
        result[index] = unchecked_float(value, _indexed(place, index))
    elif not is_list(value) or len(value) != shape[0]:
        refuse(
            _indexed(place, index),
            f"expected a list of {shape[0]} like the first, got {shown(value)}",
        )
    else:
        for position, item in enumerate(value):
            _fill(result, (*index, position), item, place)


def _shape_text(array: Array) -> str:
    if array.ndim < 2:
        return f"a list of {array.size}" if array.ndim else "one number"
    return "shape " + " x ".join(map(str, array.shape))


def vector(
    value: Any,
    place: str,
    size: int,
    least: float = -MAX_MAGNITUDE,
    most: float = MAX_MAGNITUDE,
    *,
    or_one: bool = False,
) -> Array:
    """``size`` numbers; with ``or_one``, a single number stands for all of them."""
    result = numbers(value, place, least, most)
    if result.ndim > 1 or not (result.size == size or (or_one and result.size == 1)):
        refuse(
            place,
            f"expected {'one number or ' * or_one}a list of {size}, got {_shape_text(result)}",
        )
    return frozen(np.broadcast_to(result, size).copy())


def matrices(value: Any, place: str, rows: int | None, columns: int | None) -> Array:
    """One matrix or a list of them, as a stack. A flat list is a row, or a column if one is due."""
    given = numbers(value, place)
    result = given
    if given.ndim == 1 and columns is None and rows is not None:
        result = given[:, None]
    result = result.reshape((1,) * (3 - result.ndim) + result.shape)
    if rows not in (None, result.shape[1]) or columns not in (None, result.shape[2]):
        wanted = [
            f"{count} {axis}" for count, axis in ((rows, "rows"), (columns, "columns")) if count
        ]
        refuse(place, f"expected a matrix with {' and '.join(wanted)}, got {_shape_text(given)}")
    return result


def covariances(value: Any, place: str, size: int, *, definite: bool = False) -> Array:
    """A stack of covariances from a number, a diagonal, a matrix or a list of matrices."""
    given = numbers(value, place)
    if given.shape in ((), (size,)):
        result = (given * identity(size))[None]
    elif given.shape[-2:] == (size, size):
        result = given.reshape(-1, size, size)
    else:
        refuse(
            place,
            f"expected one number, a diagonal of {size}, or {size} x {size} matrices, "
            f"got {_shape_text(given)}",
        )
    for index, matrix in enumerate(result):
        check_covariance(matrix, f"{place}[{index}]" if given.ndim == 3 else place, definite)
    return frozen((result + transposed(result)) / 2)


def check_covariance(matrix: Array, place: str, definite: bool = False) -> None:
    wanted = f"must be positive {'definite' if definite else 'semi-definite'}"
    variances = matrix.diagonal()
    if variances.min() < (MIN_VARIANCE if definite else 0.0):
        refuse(place, f"{wanted}, but has the variance {variances.min():g}")
    if np.count_nonzero(matrix) == np.count_nonzero(variances):
        return
    scale = np.outer(np.sqrt(variances), np.sqrt(variances))
    if (np.abs(matrix - matrix.T) > 1e-6 * scale).any():
        refuse(place, "must be symmetric")
    if (np.abs(matrix) > 1.001 * scale).any():
        refuse(place, f"{wanted}, but has a correlation beyond 1")
    lowest = correlation_spectrum(matrix)[1][0]
    if lowest < (1e-12 if definite else -1e-6):
        refuse(place, f"{wanted}, but its correlation has the eigenvalue {lowest:.3g}")
