"""A table of numbers over time, in the dialects that loggers and spreadsheets write."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from ...model import fields
from ...model.errors import InputError, shown
from ..text import FilePath, read_text, refuse_undecoded
from . import units

MAX_BYTES = 256 * 2**20
PLOTJUGGLER_TIME = "__time"
_HEADER_WITHIN = 100  # lines
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_INFINITE = {"inf", "+inf", "-inf"}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_LATEST = 9e9  # s; nanoseconds since the epoch fit 64 bits until then


class Line(NamedTuple):
    line: int
    time: Decimal  # s; exact, as a float has too few digits for a time since the epoch
    cells: list[str]


def folded(name: str) -> str:
    """A name without what people change in retyping it: "True X" is "true_x"."""
    return unicodedata.normalize("NFC", name).strip().casefold().replace(" ", "_")


def _is_time(cell: str) -> bool:
    return folded(units.split_name(cell.strip())[0]) in ("time", PLOTJUGGLER_TIME)


class Table:
    """Its ``header`` is on ``line``; ``time`` is a column's position, ``units`` one per column."""

    def __init__(self, path: FilePath) -> None:
        self._text = read_text(path, MAX_BYTES)
        self.line, self._delimiter, self.header = _find_header(self._text)
        self._numbers = _Numbers(self._delimiter)
        times = [at for at, cell in enumerate(self.header) if _is_time(cell)]
        times = [at for at in times if self.header[at] == "time"] or times
        if len(times) > 1:
            raise InputError(f"line {self.line}: duplicate column 'time'")
        self.time = times[0]
        self.units = [units.split_name(cell)[1] for cell in self.header]
        self._above_rows = self.line
        self._read_units()
        unit = self.units[self.time] or "s"
        refuse_undecoded(unit, self._above_rows)
        if unit not in units.SECONDS:
            raise InputError(
                f"line {self._above_rows}: the time's unit {shown(unit)} is not one of "
                "s, ms, us, ns, min, h or d"
            )
        self._seconds = units.SECONDS[unit]

    def _read_units(self) -> None:
        """The first row has units if its time is one, or if it has no time and no numbers."""
        line, cells = next(self._lines(), (0, []))
        row = [units.plain(cell) for cell in cells[: len(self.header)]]
        numbers = [cell for cell in row if fields.NUMBER.fullmatch(cell.replace(",", "."))]
        if len(row) <= max(self.time, 1) or set(numbers) - {"1"}:  # 1 is the unit of a ratio
            return
        if row[self.time] not in units.SECONDS:
            if row[self.time] not in ("", "-", "unit", "units") or _is_comment(cells):
                return
            if numbers and not any(map(str.isalpha, "".join(row))):
                return
            row[self.time] = ""
        for at, unit in enumerate(row):
            if unit not in ("", "-"):
                self.units[at] = unit
        self._above_rows = line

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

    def rows(self, most: int) -> Iterator[Line]:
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
            yield Line(line, self._time(cells[self.time], line), cells)
        if not count:
            raise InputError(f"no rows below the header on line {self.line}")
        self._numbers.refuse_if_ambiguous()

    def _time(self, cell: str, line: int) -> Decimal:
        column = self.header[self.time]
        text = self._numbers.text(cell, line, column)
        if text == "nan":
            raise InputError(f"line {line}, column {column!r}: the time is missing")
        if abs(float(text)) * float(self._seconds) > _LATEST:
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


def _find_header(text: str) -> tuple[int, str, list[str]]:
    """The first line with a cell called time, and the delimiter that gives it most cells."""
    for number, line in enumerate(islice(io.StringIO(text), _HEADER_WITHIN), 1):
        found = []
        for delimiter in ",;\t|":
            try:
                cells = next(
                    csv.reader([line.lstrip("#")], delimiter=delimiter, skipinitialspace=True), []
                )
            except csv.Error:
                continue
            if len(cells) > 1 and any(map(_is_time, cells)):
                found.append((len(cells), delimiter, [cell.strip() for cell in cells]))
        if found:
            return number, *max(found)[1:]
    if not text.strip():
        raise InputError("the file is empty")
    raise InputError(
        f"no header with a 'time' column and the sensors' columns in the first {_HEADER_WITHIN} "
        "lines; separate them by commas, semicolons or tabs"
    )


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
