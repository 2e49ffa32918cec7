"""A table as a recording for one model."""

from array import array
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...conversion import topics_of
from ...model import fields
from ...model.errors import InputError
from ...model.problem import Problem
from ...model.sizes import MAX_MAGNITUDE, MAX_TIME, MAX_WINDOW_NUMBERS, MIN_GAP
from ...numerics.linalg import Array
from ...simulation.recording import Recording, most_rows
from ..bags.log import Log, Rows, When
from ..bags.recording import read_topics
from ..bags.sources import Sources
from ..bags.storage import MAX_MESSAGES
from ..text import FilePath
from .columns import Columns
from .dialects import LATEST, PLOTJUGGLER_TIME, Table
from .plotjuggler import Export, is_export


def read_csv(path: FilePath, problem: Problem, mapped: Mapping[str, str]) -> Recording:
    table = Table(path)
    if is_export(table, problem.channel_names):
        return _read_export(table, problem, mapped)
    if mapped:
        raise InputError("topics can be mapped for a bag only, or for PlotJuggler's export")
    columns = Columns(table, problem)
    cells = _Cells(table, columns, most_rows(problem))
    times, start = cells.increasing_times()
    shape = (len(times), len(problem.channels), problem.reading_size)
    values = np.full(shape, np.nan)
    for channel, at in columns.readings.items():
        values[:, channel] = 0.0
        values[:, channel, : len(at)] = cells.numbers[:, at]
    variances = None
    if columns.variances:
        variances = np.full(shape, np.nan)
        for channel, at in columns.variances.items():
            variances[:, channel, : len(at)] = cells.variances(at)
    return Recording(
        times,
        values,
        cells.truth(problem),
        cells.inputs(problem) if columns.inputs else None,
        tuple(name for at, name in enumerate(table.header) if name and at not in columns.taken),
        variances,
        warnings=cells.warnings,
        start=start,
    )


def _read_export(table: Table, problem: Problem, mapped: Mapping[str, str]) -> Recording:
    """Each row has what one topic sent then, so the rows are put together as a bag's are."""
    log, columns = Log(problem), Columns(table, problem, partial=True)
    served = {problem.sensor_names[problem.channels[i].sensor] for i in columns.readings}
    served |= {problem.targets[i].qualified("input") for i in columns.inputs}
    export = Export(table, [*topics_of(problem), *mapped], columns.taken)
    sources = Sources(problem, export.types, mapped, served)
    if sources.uses:
        read_topics(export, sources, log)
    if columns.used:
        _Cells(table, columns, min(MAX_MESSAGES, MAX_WINDOW_NUMBERS // len(columns.used))).fill(log)
    if sources.rows is Rows.STAMP:  # it has no standard topics, so it is a table like any other
        return replace(log.recording(Rows.ROUND), availability="known")
    return log.recording(sources.rows)


class _Cells:
    """The numbers of the columns that are used, in SI units."""

    def __init__(self, table: Table, columns: Columns, most_rows: int) -> None:
        self._table, self._columns = table, columns
        self._lines: list[int] = []
        self._times: list[Decimal] = []
        numbers = array("d")
        for row in table.rows(most_rows):
            self._lines.append(row.line)
            self._times.append(row.time)
            numbers.extend(table.numbers(row, columns.used))
        self.numbers: Array = np.array(numbers).reshape(len(self._lines), -1)
        if table.is_dated and self._times[0] > self._times[-1]:  # the latest row comes first
            self._lines, self._times = self._lines[::-1], self._times[::-1]
            self.numbers = self.numbers[::-1]
        for row, at in np.argwhere(np.abs(self.numbers) > MAX_MAGNITUDE)[:1]:
            fields.number(self.numbers[row, at], self._place(row, at))
        self.numbers *= columns.factors
        converted = [
            f"{table.header[at]} ({table.units[at] or 'as its reading'})"
            for at, factor in zip(columns.used, columns.factors, strict=True)
            if factor != 1
        ]
        warning = f"a model is in metres, seconds and radians; converted {fields.listed(converted)}"
        self.warnings = (warning,) if converted else ()

    def _place(self, row: int, at: int) -> str:
        return f"line {self._lines[row]}, column {self._table.header[self._columns.used[at]]!r}"

    def increasing_times(self) -> tuple[Array, int]:
        """The times, and the nanoseconds that were taken off them if they count from an epoch."""
        exact, lines = self._times, self._lines
        start = exact[0] if self._table.is_dated or abs(exact[0]) > MAX_TIME else Decimal(0)
        times = np.array([float(time - start) for time in exact])
        for row in np.flatnonzero(np.diff(times) < MIN_GAP / 2)[:1] + 1:
            if self._table.is_dated:
                raise InputError(
                    f"line {lines[row]}: the time must increase, but is not after that of line "
                    f"{lines[row - 1]}; sort the rows, and where the clocks were put back, give "
                    "the times with their zone"
                )
            remedy = f"; if a row has one topic, call the time {PLOTJUGGLER_TIME}"
            raise InputError(
                f"line {lines[row]}: the time must increase, but {exact[row]:.30g} follows "
                f"{exact[row - 1]:.30g}" + remedy * (exact[row] == exact[row - 1])
            )
        if times[-1] > LATEST:
            raise InputError(f"line {lines[-1]}: the time passes the limit of {LATEST:g} s")
        return times, int(start * 10**9)

    def variances(self, at: list[int]) -> Array:
        """As in a message, 0 and -1 mean that none is given."""
        variances = self.numbers[:, at]
        for row, column in np.argwhere((variances < 0) & (variances != -1))[:1]:
            raise InputError(f"{self._place(row, at[column])}: a variance cannot be negative")
        return np.where(variances > 0, variances, np.nan)

    def truth(self, problem: Problem) -> Array:
        truth = np.full((len(self.numbers), len(problem.state_names)), np.nan)
        truth[:, list(self._columns.truth)] = self.numbers[:, list(self._columns.truth.values())]
        return truth

    def inputs(self, problem: Problem) -> Array:
        inputs = np.full((len(self.numbers), len(problem.input_names)), np.nan)
        for target, at in self._columns.inputs.items():
            inputs[:, problem.target_inputs[target]] = self.numbers[:, at]
        return inputs

    def fill(self, log: Log) -> None:
        columns, problem = self._columns, log.problem
        stamps = [int(time * 10**9) for time in self._times]
        log.warnings |= dict.fromkeys(self.warnings)
        for channel, at in columns.readings.items():
            values, name = self.numbers[:, at], problem.channel_names[channel]
            own = columns.variances.get(channel)
            variances = self.variances(own) if own else np.full_like(values, np.nan)
            is_whole = ~np.isnan(values).any(axis=1)
            for row in np.flatnonzero(is_whole):
                when = When(name, stamps[row], stamps[row])
                log.add_reading(when, channel, values[row], variances[row])
        for add, numbers in (
            (log.add_input, self.inputs(problem)),
            (log.add_truth, self.truth(problem)),
        ):
            for row in np.flatnonzero(~np.isnan(numbers).all(axis=1)):
                add(When("the table", stamps[row], stamps[row]), numbers[row])
