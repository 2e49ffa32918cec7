"""Which column of a table holds what for a model."""

import re
from collections.abc import Iterable

from ...conversion import field_states, is_steered
from ...model.channels import Channel
from ...model.errors import InputError, shown
from ...model.problem import Problem
from ...model.sensors import Placed
from ..text import refuse_undecoded
from . import units
from .dialects import Table, folded

# How PlotJuggler spells a number, or an array's entry, that was published on a topic of its own.
_PUBLISHED = re.compile(r"/?(.*?)(?:/data)?(?:[./](\d+)|/?\[(\d+)\])?")


class Columns:
    """Positions are in ``used``. Letter case matters only where names differ by nothing else.

    In a ``partial`` table a sensor may have no columns.
    """

    def __init__(self, table: Table, problem: Problem, partial: bool = False) -> None:
        self._table, self._problem = table, problem
        self._by_name: dict[str, list[int]] = {}
        for at, cell in enumerate(table.header):
            for name in {cell, units.split_name(cell)[0], _published(cell) if partial else cell}:
                self._by_name.setdefault(folded(name), []).append(at)
        self.used: list[int] = []
        self.factors: list[float] = []  # to SI
        self.taken = set(table.clock)
        self._physical = {s for t in range(len(problem.targets)) for s in _physical(problem, t)}
        self.readings = self._readings(partial)  # by channel
        self.variances = {i: found for i in self.readings if (found := self._variances(i))}
        self.truth = {
            state: position
            for state, name in enumerate(problem.state_names)
            if (position := self._take(f"true_{name}", state in self._physical)) is not None
        }
        self.inputs = self._inputs()  # by target

    def _readings(self, partial: bool) -> dict[int, list[int]]:
        """A sensor that looks at all targets needs columns only for those that it saw."""
        problem = self._problem
        spelt = [self._spelt(self._name_of(c, partial), c.size) for c in problem.channels]
        has = [self._has_any(names) for names in spelt]
        seeing = {c.sensor for c, found in zip(problem.channels, has, strict=True) if found}
        return {
            i: self._require(spelt[i], f"the sensor {c.name!r}", self._is_physical(c))
            for i, c in enumerate(problem.channels)
            if has[i] or not (partial or c.sensor in seeing)
        }

    def _name_of(self, channel: Channel, partial: bool) -> str:
        topic = (self._problem.sensors[channel.sensor].topic or "").lstrip("/")
        is_there = partial and topic and self._has_any(self._spelt(topic, channel.size))
        return topic if is_there else channel.name

    def _is_physical(self, channel: Channel) -> bool:
        return isinstance(channel.model, Placed) or self._physical.issuperset(channel.states)

    def _variances(self, index: int) -> list[int]:
        """One column for all components of the reading, or one for each."""
        channel = self._problem.channels[index]
        name, what = f"variance_{channel.name}", f"the variance of {channel.name!r}"
        each = [f"{name}[{i}]" for i in range(channel.size)]
        if name in self._problem.channel_index or not self._has_any([name, *each]):
            return []
        if self._has_any([name]) and self._has_any(each):
            raise self._refusal(f"both {name!r} and {each[0]!r} give {what}; keep one form")
        names = each if self._has_any(each) else [name]
        found = self._require(names, what, self._is_physical(channel))
        for at, reading in zip(found, self.readings[index], strict=False):
            if not self._table.units[self.used[at]]:  # then it is the square of the reading's
                self.factors[at] = self.factors[reading] ** 2
        return found * (channel.size // len(found))

    def _inputs(self) -> dict[int, list[int]]:
        found = {}
        for i, target in enumerate(self._problem.targets):
            name = target.qualified("input")
            names = self._spelt(name, target.dynamics.input_size)
            if self._has_any(names) and name not in self._problem.channel_index:
                found[i] = self._require(names, "the input", is_steered(target))
        return found

    def _has_any(self, names: Iterable[str]) -> bool:
        return any(folded(name) in self._by_name for name in names)

    def _spelt(self, name: str, size: int) -> list[str]:
        if size == 1 and (self._has_any([name]) or not self._has_any([f"{name}[0]"])):
            return [name]
        return [f"{name}[{index}]" for index in range(size)]

    def _take(self, name: str, is_physical: bool) -> int | None:
        header = self._table.header
        found = self._by_name.get(folded(name), [])
        found = [at for at in found if header[at] == name] or found
        if not found:
            return None
        if len(found) > 1:
            raise self._refusal(f"duplicate column {name!r}")
        if found[0] in self.taken:
            raise self._refusal(f"the column {header[found[0]]!r} fits two names")
        self.used.append(found[0])
        self.taken.add(found[0])
        is_named_so = header[found[0]] == name and name.endswith((")", "]"))
        unit = self._table.units[found[0]]
        is_part_of_name = is_named_so and unit == units.split_name(name)[1]
        self.factors.append(units.factor_to_si(unit) if is_physical and not is_part_of_name else 1)
        return len(self.used) - 1

    def _require(self, names: list[str], what: str, is_physical: bool) -> list[int]:
        positions = []
        for name in names:
            if (position := self._take(name, is_physical)) is None:
                for cell in self._table.header:
                    refuse_undecoded(cell, self._table.line)
                has = ", ".join(map(shown, self._table.header[:20]))
                raise self._refusal(f"no column {name!r} for {what}; the header has {has}")
            positions.append(position)
        return positions

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"line {self._table.line}: {cause}")


def _published(cell: str) -> str:
    match = _PUBLISHED.fullmatch(cell[:300])
    if match is None:
        return cell
    index = match[2] or match[3]
    return f"{match[1]}[{index}]" if index else match[1]


def _physical(problem: Problem, target: int) -> list[int]:
    """The states that are lengths, angles or their rates, and so in SI units (REP 103)."""
    first, angles = problem.target_states[target].start, problem.targets[target].layout.angles
    return [*field_states(problem, target).values(), *(first + angle for angle in angles)]
