"""A starting model from a table with a column for each station."""

import re
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.field_fit import learn_field
from ..model import fields
from ..model.errors import InputError, located
from ..model.parse import build_problem
from ..model.sizes import MAX_MEAN, MAX_STATES, MAX_TIMES, MIN_GAP
from ..numerics.linalg import Array, Indices
from .commented_yaml import block, comment
from .documents import parse_document
from .tables import units
from .tables.dialects import Table, folded
from .tables.plotjuggler import is_export
from .tables.sites import read_sites
from .text import FilePath, printable, refuse_undecoded

_FEWEST_ROWS = 5
_STEPS = 10
_NOISE = 0.02  # of a station's standard deviation
_MISSING_CODE = re.compile(r"9{2,}(\.9*0*)?")


def is_history(path: FilePath) -> bool:
    """Any table but PlotJuggler's export, whose columns are topics."""
    with located(path):
        return not is_export(Table(path), ())


def history_model(path: FilePath, sites: FilePath | None = None) -> tuple[str, list[str]]:
    """The model as commented YAML, and warnings. Raises InputError."""
    with located(path):
        names, times, values, warnings = _stations(Table(path))
        period, steps, values = _on_a_grid(times, values)
    places = {} if sites is None else read_sites(sites, names)
    if unplaced := [name for name in names if places and name not in places]:
        warnings.append(f"{sites} does not place {fields.listed(unplaced)}, so maps leave that out")
    if len(steps) < 10 * len(names):
        warnings.append(
            f"{len(steps)} rows are few for {len(names)} stations, so the model is coarse, and "
            "its σ may be too small; run init again when there are more"
        )
    field = learn_field(steps, values)
    source = printable(Path(path).resolve().name)
    parts: dict[str, dict[str, Any]] = {
        f"Learnt from the {len(steps)} rows of {source}.": {"format": 1, "state": names},
        "Each station's place, for maps.": {"sites": places} if places else {},
        "A history cannot tell a sensor's noise from the field's changes, so readings count as\n"
        "nearly exact. `battery: 500` lets a sensor read 500 times, and `topic` names its topic.": {
            "sensors": [
                {"name": name, "type": "direct", "states": [name], "sigma": _rounded(sigma, 2)}
                for name, sigma in zip(names, _NOISE * field.sigma, strict=True)
            ]
        },
        "Stations are chosen once a period (s), `budget` at a time. With batteries, add\n"
        "`lifetime`, the seconds that they must last.": {
            "horizon": {"steps": _STEPS, "period": period},
            "budget": max(1, round(len(names) / 5)),
            "objective": "filter_mse",
        },
        "dx/dt = A (x - mean) + w, where w has the spectral density Q. Time is in seconds.": {
            "dynamics": {
                "type": "field",
                "mean": [_mean(*pair) for pair in zip(field.mean, field.sigma, strict=True)],
                "A": _rounded(field.A / period, 9),
                "Q": _rounded((field.Q + field.Q.T) / (2 * period), 9),
            }
        },
    }
    sections = ([*comment(remark), *block(keys), ""] for remark, keys in parts.items() if keys)
    text = "\n".join(line for section in sections for line in section)
    with located(path):
        build_problem(parse_document(text))  # numbers beyond any model's are refused here
    return text, warnings


def _mean(mean: float, sigma: float) -> float:
    return round(float(mean), 4 - int(np.log10(sigma)))


def _rounded(numbers: Array, digits: int) -> Any:
    return np.vectorize(lambda number: float(f"{number:.{digits}g}"))(numbers).tolist()


def _stations(table: Table) -> tuple[list[str], Array, Array, list[str]]:
    """Their names, the rows' times, the values (T, n), and a warning for each column left out."""
    names = {at: units.split_name(cell)[0] for at, cell in enumerate(table.header) if cell}
    extras = {folded(kind + name) for name in names.values() for kind in ("true_", "variance_")}
    columns = [at for at in names if at not in table.clock and folded(names[at]) not in extras]
    if len(columns) > MAX_STATES:
        raise InputError(f"{len(columns)} stations; the limit for one field is {MAX_STATES}")
    stamps, lines, numbers, texts = [], [], array("d"), dict[int, InputError]()
    for row in table.rows(MAX_TIMES):
        stamps.append(row.time)
        lines.append(row.line)
        for at in columns:
            try:
                numbers.append(table.number(row.cells, row.line, at))
            except InputError as error:
                texts.setdefault(at, error)
                numbers.append(np.nan)
    values, kept, warnings = np.array(numbers).reshape(len(lines), -1), [], []
    for position, (at, column) in enumerate(zip(columns, values.T, strict=True)):
        given = column[~np.isnan(column)]
        if at in texts and len(given):
            raise texts[at]
        if len(given) < _FEWEST_ROWS or given.min() == given.max():
            cause = "too few numbers" if len(given) < _FEWEST_ROWS else "one value throughout"
            warnings.append(f"the column {names[at]!r} has {cause}, and is left out")
            continue
        refuse_undecoded(names[at], table.line)
        _refuse_codes(column, lines, table.header[at])
        kept.append(position)
    if not kept:
        raise InputError(f"no column has {_FEWEST_ROWS} or more numbers that vary")
    stations = fields.names([names[columns[i]] for i in kept], "the header", MAX_STATES)
    times = np.array([float(stamp - stamps[0]) for stamp in stamps])
    return list(stations), times, values[:, kept], warnings


def _refuse_codes(column: Array, lines: list[int], name: str) -> None:
    """Loggers write -999 and the like for no reading. Taken as one, it would ruin the model."""
    for row in int(np.nanargmin(column)), int(np.nanargmax(column)):
        value, place = column[row], f"line {lines[row]}, column {name!r}"
        fields.number(value, place, -MAX_MEAN, MAX_MEAN)
        others = column[(column != value) & ~np.isnan(column)]
        is_far = np.abs(others - value).min() > np.ptp(others)
        if is_far and _MISSING_CODE.fullmatch(f"{abs(value):.10g}"):
            raise InputError(f"{place}: {value:g} seems to mean no reading; leave such cells empty")


def _on_a_grid(times: Array, values: Array) -> tuple[float, Indices, Array]:
    """The stations' usual period, the periods that have a reading, and the mean of each."""
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    is_given = ~np.isnan(values)
    gaps = np.concatenate([np.diff(times[given]) for given in is_given.T])
    gaps = np.sort(gaps[gaps >= MIN_GAP])
    period = _rounded(gaps[(len(gaps) - 1) // 2], 6) if len(gaps) else 1.0
    # Each row is placed by its gap to the one that opened the last period, so that a logger's
    # slow clock and months of unlike length do not drift off the grid.
    slots, opened = np.zeros(len(times), dtype=np.intp), times[0]
    for row, time in enumerate(times[1:].tolist(), 1):
        ahead = int((time - opened) / period + 0.25)
        slots[row], opened = slots[row - 1] + ahead, time if ahead else opened
    starts = np.flatnonzero(np.diff(slots, prepend=-1))
    sums = np.add.reduceat(np.where(is_given, values, 0.0), starts)
    counts = np.add.reduceat(is_given.astype(float), starts)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    has_any = counts.any(axis=1)
    steps, means = slots[starts][has_any], means[has_any]
    if (np.diff(steps) == 1).sum() < _FEWEST_ROWS - 1 or not np.nanstd(means, axis=0).all():
        raise InputError(
            f"learning the motion takes {_FEWEST_ROWS} or more rows that differ and are one period "
            "apart"
        )
    return period, steps, means
