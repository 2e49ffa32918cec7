"""The latest activations, from which a new model or a restarted scheduler knows what was spent."""

import json
import math
import os
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..numerics.linalg import Array, Mask
from .clock import ModelClock

_LARGEST = 64_000_000  # bytes
_SPARE_LINES = 1000


class Entry(NamedTuple):
    stamp: int  # ns
    active: tuple[str, ...]  # on from then until the next entry
    energy: float  # that they spend per step, always-on sensors apart


class Journal:
    """Kept in memory, and in a file with one JSON line per entry. A file that cannot be read or
    written is named in ``trouble``, and stops nothing."""

    def __init__(self, file: str = "") -> None:
        path = Path(os.path.expanduser(file)) if file else None
        self.trouble = ""
        self.entries: deque[Entry] = deque()
        self._path = path
        self._lines = 0  # in the file; 0 has it written anew
        for entry in self._read(path) if path else ():
            self.forget_from(entry.stamp)
            self.entries.append(entry)

    def add(self, entry: Entry, keep: int, *, save: bool) -> None:
        """``keep`` is how many of the latest entries are of use."""
        self.forget_from(entry.stamp)
        self.entries.append(entry)
        while len(self.entries) > keep:
            self.entries.popleft()
        if save and self._path:
            self._save(self._path)
        else:
            self._lines = 0

    def forget_from(self, stamp: int) -> None:
        """Drop what was overtaken by a later decision, or is of a clock that has jumped back."""
        while self.entries and self.entries[-1].stamp >= stamp:
            self.entries.pop()
            self._lines = 0

    def _save(self, path: Path) -> None:
        try:
            if 0 < self._lines < 2 * len(self.entries) + _SPARE_LINES:
                with path.open("ab") as file:
                    file.write(_line(self.entries[-1]))
                self._lines += 1
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                fresh = path.with_name(f"{path.name}.{os.getpid()}")
                fresh.write_bytes(b"".join(map(_line, self.entries)))
                fresh.replace(path)
                self._lines = len(self.entries)
            self.trouble = ""
        except OSError as error:
            self._lines = 0
            self.trouble = f"cannot write the journal {path}: {error.strerror}"

    def _read(self, path: Path) -> list[Entry]:
        try:
            if not path.exists():
                return []
            if not path.is_file() or path.stat().st_size > _LARGEST:
                raise ValueError
            # A power cut may leave half a line, or zeros.
            *lines, unfinished = path.read_bytes().rstrip(b"\0").split(b"\n")
            entries = [_entry(line) for line in lines]
            if unfinished and not lines:
                raise ValueError
        except (OSError, ValueError, RecursionError):
            self._path = None  # it may be another program's file
            self.trouble = f"{path} is not a readable journal; remove it or set journal_file"
            return []
        return entries


def _line(entry: Entry) -> bytes:
    return json.dumps(entry).encode() + b"\n"


def _entry(line: bytes) -> Entry:
    match json.loads(line):
        case [int(stamp), [*names], float(energy)] if (
            0 <= stamp < 2**63 and 0 <= energy < math.inf and all(type(n) is str for n in names)
        ):
            return Entry(stamp, tuple(names), energy)
    raise ValueError


_FEWEST_ENTRIES, _MOST_ENTRIES = 1000, 20_000  # the next model may look further back than this


def entry_for(problem: Problem, stamp: int, active: Mask) -> Entry:
    limits = problem.constraint_arrays
    energy = float(limits.costs @ (active & ~limits.always_on))
    return Entry(stamp, tuple(problem.names_of(active)), energy)


def entries_of_use(problem: Problem) -> int:
    """Enough for the energy limit's span, and for the longest min_interval."""
    resting = float(problem.constraint_arrays.min_interval.max()) / mean_period(problem)
    return min(max(problem.horizon.steps + math.ceil(resting), _FEWEST_ENTRIES), _MOST_ENTRIES)


def mean_period(problem: Problem) -> float:
    times = problem.horizon.times
    if times is None:
        return problem.horizon.period
    return float(times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else 1.0


def spent_before(
    problem: Problem, time: float, entries: Sequence[Entry], clock: ModelClock
) -> Array:
    """(K - 1,): the energy of the steps before ``time``, oldest first. The ``entries`` may be of
    other models with other times. Sensors that were left on are charged until the next entry."""
    count = problem.horizon.steps - 1
    spent, end = np.zeros(count), count
    for entry in reversed(entries):
        start = count - max(_steps_between(problem, clock.time(entry.stamp), time), 1)
        if start < 0:
            break
        spent[start : max(end, start + 1)] += entry.energy
        end = start
    return spent


def most_spent_before(problem: Problem, time: float, until: float) -> Array:
    """Like ``spent_before``, if the model's steps up to ``until`` each spent all they could."""
    limits, count = problem.constraint_arrays, problem.horizon.steps - 1
    dearest = np.sort(limits.costs[~limits.always_on])[::-1][: max(problem.constraints.budget)]
    most = min(float(dearest.sum()), problem.constraints.cost_limit or math.inf)
    first = count - _steps_between(problem, problem.horizon.time(0), time)
    last = count - math.ceil((time - until) / mean_period(problem))
    steps = np.arange(count)
    return np.where((first <= steps) & (steps <= last), most, 0.0)


def last_times_on(problem: Problem, entries: Sequence[Entry], clock: ModelClock) -> Array:
    """(m,), -inf for a sensor that no entry names."""
    stamps = {name: entry.stamp for entry in entries for name in entry.active}
    names = problem.sensor_names
    return np.array([clock.time(stamps[name]) if name in stamps else -np.inf for name in names])


def _steps_between(problem: Problem, start: float, end: float) -> int:
    return math.floor((end - start) / mean_period(problem) + 1e-6)
