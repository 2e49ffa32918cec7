"""The latest activations and the batteries' discharge, from which a new model or a restarted
scheduler knows what was spent. docs/energy.md gives the file's format."""

import json
import math
import os
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MAX_TIME
from ..numerics.linalg import Array, Mask
from ..scheduling.constraints import Usage
from ..scheduling.energy import energy_model
from .clock import ModelClock, nanoseconds

_LARGEST = 64_000_000  # bytes
_SPARE_LINES = 1000
_OVERTAKEN = 500_000_000  # ns; an entry that is further ahead is of a clock that has jumped back
_FEWEST_ENTRIES, _MOST_ENTRIES = 1000, 20_000  # the next model may look further back than this


class Entry(NamedTuple):
    stamp: int  # ns
    active: tuple[str, ...]  # on from then until the next entry
    energy: float  # that they spend per step, always-on sensors apart


class Discharge(NamedTuple):
    began: int  # ns, the start of the batteries' lifetime
    used: dict[str, float]  # by device, sleep apart


class Journal:
    """Kept in memory, and in a file with one JSON line per entry. A file that cannot be read or
    written is named in ``trouble``, and stops nothing."""

    def __init__(self, file: str = "") -> None:
        path = Path(os.path.expanduser(file)) if file else None
        self.trouble = ""
        self.entries: deque[Entry] = deque()
        self._discharge = Discharge(0, {})
        self._path = path
        self._lines = 0  # in the file; 0 has it written anew
        for line in self._read(path) if path else ():
            if isinstance(line, Entry):
                self._drop_from(line.stamp)
                self.entries.append(line)
            else:
                self._discharge = Discharge(line.began, self._discharge.used | line.used)

    def record(
        self, problem: Problem, clock: ModelClock, stamp: int, active: Mask, usage: Usage
    ) -> None:
        """Note that ``active`` is on from ``stamp``. ``usage`` includes that step."""
        limits, changes = problem.constraint_arrays, None
        if usage.began is not None and energy_model(problem).has_batteries:
            began, used = clock.stamp(usage.began), self._discharge.used
            now = zip(_battery_names(problem), usage.discharge.tolist(), strict=False)
            changes = Discharge(began, {name: x for name, x in now if name and used.get(name) != x})
            self._discharge = Discharge(began, used | changes.used)
        energy = usage.latest if (active > limits.always_on).any() else 0.0
        entry = Entry(stamp, tuple(problem.names_of(active)), energy)
        self.add(entry, entries_of_use(problem), save=limits.coupled, changes=changes)

    def add(self, entry: Entry, keep: int, *, save: bool, changes: Discharge | None = None) -> None:
        """``keep`` is how many of the latest entries are of use."""
        self._drop_from(entry.stamp)
        self.entries.append(entry)
        while len(self.entries) > keep:
            self.entries.popleft()
        if save and self._path:
            self._save(self._path, [changes, entry] if changes and changes.used else [entry])
        else:
            self._lines = 0

    def is_spending(self, problem: Problem) -> bool:
        """Whether what was left on draws on an energy limit or a battery."""
        is_limited = problem.constraints.energy_limit or energy_model(problem).has_batteries
        return bool(is_limited and self.entries and self.entries[-1].energy > 0)

    def resumed(
        self, problem: Problem, clock: ModelClock, time: float, started: int
    ) -> tuple[Usage, int]:
        """What was spent before the step at ``time``, and for how many steps that is a guess.

        If the model began before this process ``started``, and the entries tell nothing of it,
        another scheduler may have spent all of the energy limit, and each battery at its pace.
        """
        self.forget_from(clock.stamp(time))
        entries, first = self.entries, clock.stamp(problem.horizon.time(0))
        spent, unsure = spent_before(problem, time, entries, clock), 0
        is_unknown = started > first and not (entries and entries[-1].stamp >= first)
        if is_unknown and problem.constraints.energy_limit is not None:
            most = most_spent_before(problem, time, clock.time(started))
            spent, unsure = np.maximum(spent, most), len(np.trim_zeros(most, "b"))
        last_on = last_times_on(problem, entries, clock)
        usage = replace(Usage.none(len(problem.sensors)), spent=spent, last_on=last_on)
        model, names = energy_model(problem), _battery_names(problem)
        if any(name in self._discharge.used for name in names):
            discharge = self._left_on(problem, clock, time)
            discharge[: len(names)] += [self._discharge.used.get(name, 0.0) for name in names]
            began = min(clock.time(self._discharge.began), time)
            usage = replace(usage, discharge=discharge, began=began)
        elif is_unknown and model.has_batteries:
            seconds = clock.time(started) - problem.horizon.time(0)
            share = min(seconds / problem.constraint_arrays.lifetime, 1.0)
            paced = np.nan_to_num(model.batteries, posinf=0.0) * share
            usage = replace(usage, discharge=np.maximum(paced - model.device_sleep * seconds, 0.0))
        return usage.resumed(problem, time), unsure

    def _left_on(self, problem: Problem, clock: ModelClock, time: float) -> Array:
        """By device: what the last entry's sensors have used since the step that it paid for."""
        model, on = energy_model(problem), np.zeros(len(problem.sensors))
        if self.entries:
            stamp, active, _ = self.entries[-1]
            steps = max(_steps_between(problem, clock.time(stamp), time) - 1, 0)
            on += steps * np.isin(problem.sensor_names, active)
        return model.by_device(on * model.per_step)

    def forget_from(self, stamp: int) -> None:
        """Drop what was overtaken by a later decision, or is of a clock that has jumped back.

        Real batteries stay as they are when a wall clock is set back. Those of a simulation that
        starts again, or of another kind of clock, are full.
        """
        began = self._discharge.began
        was_simulated, is_simulated = (each < nanoseconds(MAX_TIME) for each in (began, stamp))
        leapt_back = bool(self.entries) and self.entries[-1].stamp - stamp > _OVERTAKEN
        if (was_simulated and (leapt_back or stamp <= began)) or (
            stamp and was_simulated != is_simulated
        ):
            self._discharge, self._lines = Discharge(0, {}), 0
        self._drop_from(stamp)

    def _drop_from(self, stamp: int) -> None:
        while self.entries and self.entries[-1].stamp >= stamp:
            self.entries.pop()
            self._lines = 0

    def _save(self, path: Path, latest: list[Entry | Discharge]) -> None:
        try:
            if 0 < self._lines < 2 * len(self.entries) + _SPARE_LINES:
                with path.open("ab") as file:
                    file.write(b"".join(map(_line, latest)))
                self._lines += len(latest)
            else:
                first = _line(self._discharge) if self._discharge.used else b""
                path.parent.mkdir(parents=True, exist_ok=True)
                fresh = path.with_name(f"{path.name}.{os.getpid()}")
                fresh.write_bytes(first + b"".join(map(_line, self.entries)))
                fresh.replace(path)
                self._lines = len(self.entries)
            self.trouble = ""
        except OSError as error:
            self._lines = 0
            self.trouble = f"cannot write the journal {path}: {error.strerror}"

    def _read(self, path: Path) -> list[Entry | Discharge]:
        try:
            if not path.exists():
                return []
            if not path.is_file() or path.stat().st_size > _LARGEST:
                raise ValueError
            # A power cut may leave half a line, or zeros.
            *lines, unfinished = path.read_bytes().rstrip(b"\0").split(b"\n")
            entries = [_parsed(line) for line in lines]
            if unfinished and not lines:
                raise ValueError
        except (OSError, ValueError, RecursionError):
            self._path = None  # it may be another program's file
            self.trouble = f"{path} is not a readable journal; remove it or set journal_file"
            return []
        return entries


def _line(line: Entry | Discharge) -> bytes:
    return json.dumps(line if isinstance(line, Entry) else line._asdict()).encode() + b"\n"


def _parsed(line: bytes) -> Entry | Discharge:
    match json.loads(line):
        case [int(stamp), [*names], float(energy)] if (
            0 <= stamp < 2**63 and 0 <= energy < math.inf and all(type(n) is str for n in names)
        ):
            return Entry(stamp, tuple(names), energy)
        case {"began": int(began), "used": dict(used)} if abs(began) < 2**63 and all(
            type(each) is float and math.isfinite(each) for each in used.values()
        ):
            return Discharge(began, used)
    raise ValueError


def _battery_names(problem: Problem) -> list[str]:
    """For each device, its name if it has a battery, and else ""."""
    names, batteries = problem.constraint_arrays.device_names, energy_model(problem).batteries
    return [name * (most < math.inf) for name, most in zip(names, batteries.tolist(), strict=False)]


def entries_of_use(problem: Problem) -> int:
    """Enough for the energy limit's span, and for the longest min_interval."""
    resting = float(problem.constraint_arrays.min_interval.max()) / energy_model(problem).gap
    return min(max(problem.horizon.steps + math.ceil(resting), _FEWEST_ENTRIES), _MOST_ENTRIES)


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
    model, budget = energy_model(problem), max(problem.constraints.budget)
    running, starts = (
        float(np.sort(each[~limits.always_on])[::-1][:budget].sum())
        for each in (model.per_step, limits.start_costs)
    )
    limit = (problem.constraints.cost_limit or math.inf) * (model.gap if limits.in_watts else 1.0)
    most = min(running, limit) + starts
    first = count - _steps_between(problem, problem.horizon.time(0), time)
    last = count - math.ceil((time - until) / model.gap)
    steps = np.arange(count)
    return np.where((first <= steps) & (steps <= last), most, 0.0)


def last_times_on(problem: Problem, entries: Sequence[Entry], clock: ModelClock) -> Array:
    """(m,), -inf for a sensor that no entry names."""
    stamps = {name: entry.stamp for entry in entries for name in entry.active}
    names = problem.sensor_names
    return np.array([clock.time(stamps[name]) if name in stamps else -np.inf for name in names])


def _steps_between(problem: Problem, start: float, end: float) -> int:
    return math.floor((end - start) / energy_model(problem).gap + 1e-6)
