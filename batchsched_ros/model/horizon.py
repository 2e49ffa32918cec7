"""The measurement times, and how many of them one plan covers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.linalg import Array, Indices, Mask
from . import fields
from .sizes import MAX_STEPS, MAX_TIME, MAX_TIMES, MIN_GAP, TIME_TOLERANCE


@dataclass(frozen=True, eq=False)
class Horizon:
    """Step k is at ``k * period`` for ever, or at ``times[k]`` until those end."""

    steps: int
    period: float = 0.0
    times: Array | None = None

    def ended(self, step: int) -> bool:
        return self.times is not None and step >= len(self.times)

    def window(self, first: int, steps: int | None = None) -> Indices:
        """The steps that a plan made at ``first`` covers."""
        stop = first + (steps or self.steps)
        return np.arange(first, stop if self.times is None else min(stop, len(self.times)))

    def time(self, step: int) -> float:
        return step * self.period if self.times is None else float(self.times[step])

    def times_of(self, steps: Indices) -> Array:
        return steps * self.period if self.times is None else self.times[steps]

    def gap(self, step: int) -> float:
        """Seconds from ``step`` to the next."""
        return self.period if self.times is None else self.time(step + 1) - self.time(step)

    def gaps(self, steps: Indices) -> Array:
        """Seconds between the consecutive ``steps``: one entry if the times are evenly spaced."""
        return np.diff(self.times_of(steps)) if self._even_gap is None else self._even_gap

    @cached_property
    def _even_gap(self) -> Array | None:
        gaps = np.array([self.period]) if self.times is None else np.diff(self.times)
        return gaps[:1] if len(gaps) and np.ptp(gaps) <= 1e-10 * gaps[0] else None

    @cached_property
    def typical_gap(self) -> float:
        """The period, or the median gap of the listed times. A single time counts as a second."""
        if self.times is None:
            return self.period
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0

    def first_from(self, time: float) -> int:
        """The first step at or after ``time``, which may be one past the end."""
        if self.times is None:
            return max(0, math.ceil((time - TIME_TOLERANCE) / self.period))
        return int(np.searchsorted(self.times, time - TIME_TOLERANCE))

    def nearest(self, time: float) -> int:
        after = self.first_from(time)
        if self.ended(after):
            return after - 1
        if after > 0 and time - self.time(after - 1) < self.time(after) - time:
            return after - 1
        return after

    def list_lengths(self, *, between: bool) -> list[int]:
        """The lengths that a list per time, or per interval ``between`` times, may have."""
        counts = {self.steps} if self.times is None else {self.steps, len(self.times)}
        if between:
            counts = {count - 1 for count in counts} | (counts if self.times is None else set())
        return sorted(counts - {0} | {1})

    def check_list(self, values: Any, place: str, *, between: bool = False) -> None:
        lengths = self.list_lengths(between=between)
        if len(values) not in lengths:
            each = "interval between measurement times" if between else "measurement time"
            fields.refuse(
                place,
                f"a list of {len(values)}; expected one entry, or one per {each} "
                f"({' or '.join(map(str, lengths[1:] or lengths))})",
            )


def in_outage(outages: Sequence[tuple[int, float, float]], times: Array, sensors: int) -> Mask:
    """(K, m): whether a (sensor, start, end) covers each of the sorted ``times``."""
    out = np.zeros((len(times), sensors), dtype=bool)
    nudged = times + TIME_TOLERANCE
    first, last = float(nudged[0]), float(nudged[-1])
    for sensor, start, end in outages:
        if start <= last and end > first:
            out[:, sensor] |= (nudged >= start) & (nudged < end)
    return out


def parse_horizon(value: Any) -> Horizon:
    given = fields.section(value, "horizon", (), ("steps", "period", "times"))
    if ("period" in given) == ("times" in given):
        fields.refuse("horizon", "give either 'period' with 'steps', or 'times'")
    if "period" in given:
        fields.section(given, "horizon", ("steps", "period"))
        return Horizon(
            fields.whole(given["steps"], "horizon.steps", 1, MAX_STEPS),
            fields.number(given["period"], "horizon.period", MIN_GAP, MAX_TIME),
        )
    count = len(fields.items(given["times"], "horizon.times", MAX_TIMES))
    times = fields.vector(given["times"], "horizon.times", count, -MAX_TIME, MAX_TIME)
    early = np.flatnonzero(np.diff(times) < MIN_GAP / 2)
    if early.size:
        at = early[0] + 1
        fields.refuse(
            f"horizon.times[{at}]",
            f"times must increase by {MIN_GAP:g} s or more, but "
            f"{times[at]:g} follows {times[at - 1]:g}",
        )
    steps = fields.whole(given.get("steps", count), "horizon.steps", 1, MAX_STEPS)
    return Horizon(steps, times=times)
