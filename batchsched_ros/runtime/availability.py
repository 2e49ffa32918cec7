"""What the sources have said about each sensor."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ..model.errors import InputError
from ..model.sizes import MAX_OUTAGES, MAX_SENSORS
from .clock import nanoseconds


class _Word(NamedTuple):
    available: bool
    stamp: int
    heard: int


class Availability:
    """Kept by name, so that what is said before the model arrives, or under the last one, holds.

    A sensor is available unless a source says otherwise or has fallen silent. Times are in ns.
    """

    def __init__(self) -> None:
        self._reported: dict[str, _Word] = {}
        self._diagnosed: dict[str, _Word] = {}
        self._sources: Mapping[str, str] = {}
        self._outages: dict[str, list[tuple[int, int]]] = {}
        self._report_timeout = self._diagnostic_timeout = 0

    def configure(
        self, report_timeout: float, sources: Mapping[str, str], diagnostic_timeout: float
    ) -> None:
        """``sources`` names the diagnostic status of each sensor. A timeout of 0 is none."""
        self._report_timeout = nanoseconds(report_timeout)
        self._diagnostic_timeout = nanoseconds(diagnostic_timeout)
        kept = {name for name in sources if sources[name] == self._sources.get(name)}
        self._diagnosed = {name: word for name, word in self._diagnosed.items() if name in kept}
        self._sources = sources

    def report(
        self,
        names: Sequence[str],
        available: Sequence[bool],
        outages: Sequence[tuple[str, int, int]],
        stamp: int,
        now: int,
    ) -> None:
        """Take one message whole, or refuse it whole."""
        if len(names) != len(available):
            raise InputError(f"{len(names)} names but {len(available)} available flags")
        if len(names) > MAX_SENSORS or len(outages) > MAX_OUTAGES:
            raise InputError(f"the limit is {MAX_SENSORS} names and {MAX_OUTAGES} outages")
        announced: dict[str, list[tuple[int, int]]] = {}
        for name, start, end in outages:
            if end < start:
                raise InputError(f"the outage of {name[:60]!r} ends before it starts")
            announced.setdefault(name, []).append((start, end))
        self._outages.update(announced)
        for name, flag in zip(names, available, strict=True):
            earlier = self._reported.get(name)
            # A copy of an older message may arrive after a newer one.
            if earlier is None or not 0 < stamp < earlier.stamp or now - earlier.heard > 10**9:
                self._reported[name] = _Word(bool(flag), min(stamp, now), now)

    def diagnose(self, statuses: Mapping[str, bool], now: int) -> None:
        """Take diagnostic statuses by name, each as working or not."""
        for name, source in self._sources.items():
            if source in statuses:
                self._diagnosed[name] = _Word(statuses[source], 0, now)

    def bound(self, names: Iterable[str]) -> None:
        """Keep memory flat under a stream of ever new names, by forgetting all but ``names``."""
        if len(self._reported) + len(self._outages) > 4 * MAX_SENSORS:
            known = set(names)
            self._reported = {n: word for n, word in self._reported.items() if n in known}
            self._outages = {n: spans for n, spans in self._outages.items() if n in known}

    def restart(self, now: int) -> None:
        """The clock has started or jumped back: states hold, and silences start anew."""
        for words in (self._reported, self._diagnosed):
            words.update({name: _Word(word.available, 0, now) for name, word in words.items()})

    def forget_outages(self) -> None:
        self._outages = {}

    def outages(self, now: int) -> list[tuple[str, int, int]]:
        return [
            (n, start, end)
            for n, spans in self._outages.items()
            for start, end in spans
            if end > now
        ]

    def unavailable(self, now: int) -> dict[str, str]:
        """The reason for each sensor that is unavailable."""
        reasons = {}
        for name, source in self._sources.items():
            word = self._diagnosed.setdefault(name, _Word(True, 0, now))
            if not word.available:
                reasons[name] = f"{source!r} is in error or stale"
            elif 0 < self._diagnostic_timeout < now - word.heard:
                reasons[name] = f"{source!r} is silent"
        for name, word in self._reported.items():
            if not word.available:
                reasons[name] = "reported unavailable"
            elif 0 < self._report_timeout < now - word.heard:
                reasons[name] = "its reports are silent"
        return reasons
