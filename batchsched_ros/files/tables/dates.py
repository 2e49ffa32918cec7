"""A column of dates and times, as loggers and spreadsheets write them."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache

from ...model.errors import InputError, shown

_STAMP = re.compile(
    r"""(?: (?P<a>\d{1,4}) (?P<mark>[-/. ]) (?P<b>\d\d?|[a-z]{3,9}) (?P=mark) (?P<c>\d{1,4})
          | (?P<year>\d{4}) -(?P<month>\d\d) | (?P<packed>(?:1[7-9]|2[01])\d{6}) )
        (?: (?:t|_|,?\s+) (?P<hour>\d\d?)
            (?: :?(?P<minute>\d\d) (?: :?(?P<second>\d\d(?:[.,]\d+)?) )? )?
            \s* (?P<half>[ap]m)? )?
        \s* (?P<zone> z | (?:utc|gmt)? (?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)? )""",
    re.VERBOSE | re.ASCII,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_EPOCH = datetime(1970, 1, 1)
_YEARS = range(1700, 2250)  # nanoseconds since the epoch fit 64 bits in these
_DATE = ("a", "mark", "b", "c", "year", "month", "packed")
_ORDERS = ("day first", "month first", "year first")
_ISO = "write it as 2024-01-31 or 2024-01-31T18:30:00+01:00"


def is_date(cell: str) -> bool:
    return _STAMP.fullmatch(cell.lower()) is not None


class Dates:
    """Reads all of ``cells`` (line, text) once, to learn in which order they give day and month."""

    def __init__(self, column: str, cells: Iterable[tuple[int, str]]) -> None:
        self._column = column
        orders = list(_ORDERS)
        zoned: dict[bool, str] = {}
        unclear: dict[tuple[str, ...], tuple[int, str]] = {}
        for line, cell in cells:
            match = self._match(line, cell)
            zoned.setdefault(bool(match["zone"]), f"line {line}")
            days = {order: day for order in orders if (day := _day(match.group(*_DATE), order))}
            if not days:
                raise self._refusal(line, cell, f"is no date, or not one like those above; {_ISO}")
            orders = list(days)
            if len(set(days.values())) > 1:
                unclear.setdefault(tuple(orders), (line, cell))
        if tuple(orders) in unclear:
            cause = f"is an ambiguous date, which may be {' or '.join(orders)}; {_ISO}"
            raise self._refusal(*unclear[tuple(orders)], cause)
        if len(zoned) > 1:
            raise InputError(
                f"column {column!r}: {zoned[True]} has a time zone, but {zoned[False]} has none"
            )
        self._order = orders[0]

    def seconds(self, line: int, cell: str) -> Decimal:
        """Since 1970. A time with no zone is taken as UTC."""
        match = self._match(line, cell)
        day = _day(match.group(*_DATE), self._order)
        hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
        second = Decimal((match["second"] or "0").replace(",", "."))
        if day is None or hour > (12 if match["half"] else 24) or minute > 59 or second >= 61:
            raise self._refusal(line, cell, "is no time of day")
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "pm")
        ahead = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
        moment = day + timedelta(hours=hour, minutes=minute)
        moment += ahead if match["sign"] == "-" else -ahead
        return (moment - _EPOCH) // timedelta(seconds=1) + second

    def _match(self, line: int, cell: str) -> re.Match[str]:
        match = _STAMP.fullmatch(cell.lower()) if len(cell) < 100 else None
        if match is None:
            raise self._refusal(line, cell, f"is no date; {_ISO}")
        return match

    def _refusal(self, line: int, cell: str, cause: str) -> InputError:
        return InputError(f"line {line}, column {self._column!r}: {shown(cell)} {cause}")


@lru_cache(64)
def _day(parts: tuple[str, ...], order: str) -> datetime | None:
    """The date if read in this order, or None if it cannot be."""
    a, mark, b, c, year, month, packed = parts
    if packed:
        year, month, day = packed[:4], packed[4:6], packed[6:]
    elif year:
        day = "1"
    elif len(a) == 4:
        year, month, day = a, b, c
    elif order == "day first" or mark == "." or b.isalpha():  # as 31.01.24 and 31-Jan-24 always are
        year, month, day = c, b, a
    else:
        year, month, day = (c, a, b) if order == "month first" else (a, b, c)
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        date = datetime(century + int(year), number, int(day))
    except ValueError:
        return None
    return date if date.year in _YEARS else None
