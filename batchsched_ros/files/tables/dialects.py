"""Tables of numbers, in the dialects that loggers and spreadsheets write."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from ...model import fields
from ...model.errors import InputError, shown
from ..text import FilePath, read_text, refuse_undecoded
from . import units
from .dates import Dates, is_date

MAX_BYTES = 256 * 2**20
PLOTJUGGLER_TIME = "__time"
_HEADER_WITHIN = 100  # lines
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_INFINITE = {"inf", "+inf", "-inf"}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_DATE_NAME = re.compile(r"(date[_/]?time|time_?stamp|date|day)(_utc)?|time_utc")
_DATE_UNIT = re.compile(r"(utc|gmt|ts|iso|yyyy|dd|mm|hh)\b.*")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
LATEST = 9e9  # s; nanoseconds since the epoch fit 64 bits until then


class Line(NamedTuple):
    line: int
    time: Decimal  # s; exact, as a float has too few digits for a time since the epoch
    cells: list[str]


def folded(name: str) -> str:
    """A name without what people change in retyping it: "True X" is "true_x"."""
    return unicodedata.normalize("NFC", name).strip().casefold().replace(" ", "_")


def _name(cell: str) -> str:
    return folded(units.split_name(cell.strip())[0])


def _is_time(cell: str) -> bool:
    return _name(cell) in ("time", PLOTJUGGLER_TIME)


def _is_written_date(cell: str) -> bool:
    return is_date(cell) and not fields.NUMBER.fullmatch(cell)


class Header(NamedTuple):
    line: int
    delimiter: str
    cells: list[str]


class Sheet:
    """Rows of cells under a ``header``, which is on ``line`` and is what ``find`` finds."""

    def __init__(self, path: FilePath, find: Callable[[str], Header]) -> None:
        self._text = read_text(path, MAX_BYTES)
        if not self._text.strip():
            raise InputError("the file is empty")
        self.line, self._delimiter, self.header = find(self._text)
        self._numbers = _Numbers(self._delimiter)
        self._above_rows = self.line

    def _lines(self) -> Iterator[tuple[int, list[str]]]:
        above = self._above_rows
        below = islice(io.StringIO(self._text), above, None)
        reader = csv.reader(below, delimiter=self._delimiter, skipinitialspace=True, strict=False)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield above + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"line {above + reader.line_num}: {error}") from None

    def cells(self, most: int) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells."""
        header, count = self.header, 0
        width = max(at for at, name in enumerate(header) if name) + 1
        for line, cells in self._lines():
            if _is_comment(cells):
                continue
            if count == most:
                raise InputError(f"line {line}: too many rows; the limit is {most}")
            if len(cells) < width or any(cells[len(header) :]):
                hint = "; is a decimal comma unquoted?" if len(cells) > len(header) else ""
                raise InputError(
                    f"line {line}: {len(cells)} cells, but the header has {len(header)}{hint}"
                )
            count += 1
            yield line, cells
        if not count:
            raise InputError(f"no rows below the header on line {self.line}")
        self.refuse_ambiguous_numbers()

    def refuse_ambiguous_numbers(self) -> None:
        """Judges the decimal marks of all the numbers that have been read."""
        self._numbers.refuse_if_ambiguous()

    def number(self, cells: list[str], line: int, column: int) -> float:
        """NaN if the cell is empty."""
        return float(self._numbers.text(cells[column], line, self.header[column]))


class Table(Sheet):
    """A sheet over time. ``time`` is a column's position, and ``units`` has one per column.

    ``clock`` is the columns that give the time: that one, and before it a date if it has only the
    time of day.
    """

    def __init__(self, path: FilePath) -> None:
        super().__init__(path, _header_with_time)
        times = [at for at, cell in enumerate(self.header) if _is_time(cell)]
        times = [at for at in times if self.header[at] == "time"] or times
        if len(times) > 1:
            raise InputError(f"line {self.line}: duplicate column 'time'")
        dates = [at for at, cell in enumerate(self.header) if _DATE_NAME.fullmatch(_name(cell))]
        self.time = (times or dates or [0])[0]
        self.units = [units.split_name(cell)[1] for cell in self.header]
        self._read_units()
        rows = (cells for _, cells in self._lines() if not _is_comment(cells))
        first = dict(enumerate(next(rows, ()))).get(self.time, "")
        self.clock = [*dates[: bool(_TIME_OF_DAY.fullmatch(first))], self.time]
        name, unit = _name(self.header[self.time]), self.units[self.time]
        self.is_dated = len(self.clock) > 1 or _is_written_date(first)
        self.is_dated |= name.startswith("date") and not unit  # whose numbers are no seconds
        self._seconds = Decimal(1) if self.is_dated else self._unit_of_time(unit, name)

    def _unit_of_time(self, unit: str, name: str) -> Decimal:
        refuse_undecoded(unit, self._above_rows)
        unit = unit or ("d" if name == "day" else "s")
        if unit not in units.SECONDS:
            raise InputError(
                f"line {self._above_rows}: the time's unit {shown(unit)} is not one of "
                "s, ms, us, ns, min, h or d"
            )
        return units.SECONDS[unit]

    def _read_units(self) -> None:
        """The first row has units if its time is one, or if it has no time and no numbers."""
        line, cells = next(self._lines(), (0, []))
        row = [units.plain(cell) for cell in cells[: len(self.header)]]
        numbers = [cell for cell in row if fields.NUMBER.fullmatch(cell.replace(",", "."))]
        if len(row) <= max(self.time, 1) or set(numbers) - {"1"}:  # 1 is the unit of a ratio
            return
        if row[self.time] not in units.SECONDS:
            is_blank = row[self.time] in ("", "-", "unit", "units")
            if not (is_blank or _DATE_UNIT.fullmatch(row[self.time])) or _is_comment(cells):
                return
            if numbers and not any(map(str.isalpha, "".join(row))):
                return
            row[self.time] = ""
        for at, unit in enumerate(row):
            if unit not in ("", "-"):
                self.units[at] = unit
        self._above_rows = line

    def rows(self, most: int) -> Iterator[Line]:
        read = self._time
        if self.is_dated:
            stamps = ((line, self._stamp(cells)) for line, cells in self.cells(most))
            read = Dates(self.header[self.clock[0]] or "date", stamps).seconds
        for line, cells in self.cells(most):
            yield Line(line, read(line, self._stamp(cells)), cells)

    def _stamp(self, cells: list[str]) -> str:
        return " ".join(cells[at] for at in self.clock)

    def _time(self, line: int, cell: str) -> Decimal:
        column = self.header[self.time]
        text = self._numbers.text(cell, line, column)
        if text == "nan":
            raise InputError(f"line {line}, column {column!r}: the time is missing")
        if abs(float(text)) * float(self._seconds) > LATEST:
            raise InputError(
                f"line {line}: the time {cell[:30]} is too large for seconds; convert it, "
                "or name its unit in the header, as 'time (ms)' or 'time (ns)'"
            )
        return Decimal(text if float(text) else 0) * self._seconds

    def numbers(self, row: Line, columns: Sequence[int], infinite: bool = False) -> list[float]:
        """NaN where a cell is empty. "inf" is a number only if ``infinite``."""
        return [
            float(cell)
            if infinite and cell.lower() in _INFINITE
            else float(self._numbers.text(cell, row.line, self.header[at]))
            for at, cell in zip(columns, map(row.cells.__getitem__, columns), strict=True)
        ]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(map(fields.NUMBER.fullmatch, cells[1:]))


def first_line(text: str, fits: Callable[[list[str]], bool], below: int = 0) -> Header | None:
    """The first line whose cells fit, with the delimiter that gives it most cells. With ``below``,
    it is the cells so many lines below it that fit."""
    lines = [line.lstrip("#") for line in islice(io.StringIO(text), _HEADER_WITHIN + below)]
    for number, (line, judged) in enumerate(zip(lines, lines[below:], strict=False), 1):
        split = [(mark, _split(line, mark)) for mark in ",;\t|" if fits(_split(judged, mark))]
        found = [(len(cells), mark, cells) for mark, cells in split if len(cells) > 1]
        if found and any(max(found)[2]):
            return Header(number, *max(found)[1:])
    return None


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _header_with_time(text: str) -> Header:
    """One that names a time, or else a date, or else has a date below its first cell."""

    def names_a_date(cells: list[str]) -> bool:
        is_named = any(_DATE_NAME.fullmatch(_name(cell)) for cell in cells)
        return is_named and not any(map(_is_written_date, cells))

    found = (
        first_line(text, lambda cells: any(map(_is_time, cells)))
        or first_line(text, names_a_date)
        or first_line(text, lambda cells: any(map(_is_written_date, cells[:1])), below=1)
    )
    if found is None or _is_written_date(found.cells[0]):
        raise InputError(
            "no header with a 'time' column and the sensors' columns in the first "
            f"{_HEADER_WITHIN} lines, nor with a 'date'; separate them by commas, semicolons "
            "or tabs"
        )
    return found


class _Numbers:
    """Reads cells with a decimal point or a decimal comma, as long as the file keeps to one."""

    def __init__(self, delimiter: str) -> None:
        self._first: dict[str, str] = {}  # where each mark first appears
        self._comma_is_decimal = delimiter == ";"

    def text(self, cell: str, line: int, column: str) -> str:
        """The cell as Python spells it, "nan" if it is missing."""
        if cell.lower() in _MISSING:
            return "nan"
        plain = cell.replace(",", ".").replace("−", "-")
        if not fields.NUMBER.fullmatch(plain):
            raise InputError(
                f"line {line}, column {column!r}: expected a number or nothing, got {shown(cell)}"
            )
        if "." in plain:
            mark = "," if "," in cell else "."
            if mark not in self._first:
                self._first[mark] = f"line {line}, column {column!r}: {shown(cell)}"
            if mark == "," and not _MAYBE_THOUSANDS.fullmatch(cell):
                self._comma_is_decimal = True
        return plain

    def refuse_if_ambiguous(self) -> None:
        if len(self._first) == 2:
            raise InputError(
                f"{self._first[',']} has a comma, but {self._first['.']} has a point; use one "
                "decimal mark and no thousands separator"
            )
        if "," in self._first and not self._comma_is_decimal:
            raise InputError(
                f"{self._first[',']} may be a decimal or a thousands comma; write a point"
            )
