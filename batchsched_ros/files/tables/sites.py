"""A table that gives each station's place."""

import math
from typing import Any

from ...model.errors import InputError, located
from ...model.sizes import MAX_ALL_STATES
from ..text import FilePath
from . import units
from .dialects import Header, Sheet, first_line, folded

_DEGREES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
_METRES = ("x", "east", "easting"), ("y", "north", "northing")


def read_sites(path: FilePath, stations: list[str]) -> dict[str, Any]:
    """The key ``sites`` for those of ``stations`` that the table places, in their order."""
    with located(path):
        sheet = Sheet(path, _header)
        degrees = _columns(sheet.header, _DEGREES)
        columns = degrees or _columns(sheet.header, _METRES)
        factors = [units.factor_to_si(units.split_name(sheet.header[at])[1]) for at in columns]
        rows = list(sheet.cells(MAX_ALL_STATES))
        numbers = [[sheet.number(cells, line, at) for at in columns] for line, cells in rows]
        sheet.refuse_ambiguous_numbers()
        # The names are in the column that has most of them, so a table may have codes beside names.
        known = {folded(name): name for name in stations}
        named = max(
            (at for at, cell in enumerate(sheet.header) if cell and at not in columns),
            key=lambda at: sum(folded(cells[at]) in known for _, cells in rows),
        )
        places: dict[str, Any] = {}
        for (line, cells), (first, second) in zip(rows, numbers, strict=True):
            if (name := known.get(folded(cells[named]))) is None:
                continue
            if name in places or math.isnan(first + second):
                cause = "is placed twice" if name in places else "lacks a coordinate"
                raise InputError(f"line {line}: {name!r} {cause}")
            in_metres = [first * factors[0], second * factors[1]]
            places[name] = {"latitude": first, "longitude": second} if degrees else in_metres
        if not places:
            raise InputError(f"it places none of the history's stations, such as {stations[0]!r}")
    return {name: places[name] for name in stations if name in places}


def _columns(header: list[str], spellings: tuple[tuple[str, ...], ...]) -> list[int]:
    """One column for each of the ``spellings``, or none at all."""
    names = [folded(units.split_name(cell)[0]) for cell in header]
    found = [next((names.index(s) for s in spelt if s in names), -1) for spelt in spellings]
    return [] if -1 in found else found


def _header(text: str) -> Header:
    def fits(cells: list[str]) -> bool:
        has_places = _columns(cells, _DEGREES) or _columns(cells, _METRES)
        return bool(has_places) and sum(map(bool, cells)) > 2

    if (found := first_line(text, fits)) is None:
        raise InputError("expected a header like name,latitude,longitude or name,x,y")
    return found
