"""From topics, each at its own rate, to the steps of a recording. Stamps are whole nanoseconds.

Every message keeps its stamp. A scheduler's clock may start at any phase, so the steps are put
where the slowest topics have just published.
"""

from collections.abc import Mapping, Sequence
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from ...model.errors import InputError
from ...model.problem import Problem
from ...model.sizes import MAX_TIME
from ...numerics.linalg import Array, Indices
from ...simulation.recording import LEAD_TIME, InputLog, ReadingLog, Recording, most_rows

Stamps = NDArray[np.int64]
Messages = tuple[Stamps, Array]  # of one topic, in order
SAME_TIME = 1000  # ns; a model's times are at least this far apart
_SECOND = 10**9
_LEAD = round(LEAD_TIME * _SECOND)


class Rows(Enum):
    """What makes one step of the scheduler."""

    STAMP = auto()  # the readings with one stamp
    ROUND = auto()  # those until a sensor repeats, within a period
    PERIOD = auto()  # the model's period


def arranged(
    problem: Problem,
    rule: Rows,
    readings: Mapping[int, Messages],
    inputs: Sequence[Messages],
    silences: Sequence[Stamps],
) -> Recording:
    """A recording with no truth. ``readings`` are by channel: the values, then the variances.
    ``silences`` are the stamps of a sensor's messages that hold no reading."""
    topics = [stamps for stamps, _ in readings.values()]
    times, picks = _steps(problem, rule, topics, silences, [stamps for stamps, _ in inputs])
    start, shape = int(times[0]), (len(times), len(problem.channels), problem.reading_size)
    switched = times - np.minimum(np.diff(times, prepend=start - 2 * _LEAD) // 2, _LEAD)
    for stamps, pick in zip(topics, picks, strict=False):  # a round may begin earlier
        np.minimum(switched, stamps[pick], out=switched, where=pick >= 0)
    logs, (table, own) = [], np.full((2, *shape), np.nan)
    for (channel, (stamps, numbers)), pick in zip(readings.items(), picks, strict=False):
        size, has = problem.channels[channel].size, pick >= 0
        values = np.zeros((len(stamps), shape[2]))
        variances = np.full_like(values, np.nan)
        values[:, :size], variances[:, :size] = numbers[:, :size], numbers[:, size:]
        log = ReadingLog(
            np.maximum(stamps - start, 0) / _SECOND,  # the first round counts from its step
            np.searchsorted(switched, stamps, side="right") - 1,
            np.full(len(stamps), channel),
            values,
            variances,
        )
        is_used = stamps >= start
        is_used[pick[has]] = True
        logs.append(log.where(is_used))
        table[has, channel], own[has, channel] = values[pick[has]], variances[pick[has]]
    every = ReadingLog(*map(np.concatenate, zip(*logs, strict=True)))
    return Recording(
        (times - start) / _SECOND,
        table,
        np.full((len(times), len(problem.state_names)), np.nan),
        variances=None if np.isnan(every.variances).all() else own,
        input_log=_input_log(inputs, start) if inputs else None,
        start=start,
        reading_log=every.where(np.lexsort((every.channels, every.times))),
        availability="known" if rule is Rows.STAMP else "blind",
    )


def _input_log(topics: Sequence[Messages], start: int) -> InputLog:
    stamps, values = map(np.concatenate, zip(*topics, strict=True))
    order = np.argsort(stamps, kind="stable")
    return InputLog((stamps[order] - start) / _SECOND, values[order])


def _steps(
    problem: Problem,
    rule: Rows,
    topics: Sequence[Stamps],
    silences: Sequence[Stamps],
    inputs: Sequence[Stamps],
) -> tuple[Stamps, list[Indices]]:
    """The stamps of the steps, and for each topic the message that goes with each step, or -1."""
    horizon, most = problem.horizon, most_rows(problem)
    every = [*topics, *silences, *(inputs if rule is Rows.PERIOD else ())]
    span = max(int(stamps[-1]) for stamps in every) - min(int(stamps[0]) for stamps in every)
    if span > MAX_TIME * _SECOND:
        raise InputError(f"the stamps span over {MAX_TIME:g} s; are they from unlike clocks?")
    period = SAME_TIME if horizon.ended(1) else round(horizon.gap(0) * _SECOND)
    if rule is not Rows.PERIOD:
        return _rounds(every, int(0.9 * period) if rule is Rows.ROUND else 0, most)
    # A scheduler steps on through a silence. One that is too long to replay is left out.
    counts_steps = any(target.dynamics.follows_steps for target in problem.targets)
    fill = counts_steps or span // period + 2 <= most
    return _periods(topics, np.concatenate(every), period, fill, most)


def _check_rows(rows: int, most: int) -> None:
    if rows > most:
        raise InputError(f"{rows} measurement times; the limit is {most}")


def _rounds(topics: Sequence[Stamps], length: int, most: int) -> tuple[Stamps, list[Indices]]:
    """Steps that last until a topic repeats or ``length`` has passed, each at its last stamp."""
    stamps = np.concatenate(topics)
    sources = np.repeat(np.arange(len(topics)), [len(topic) for topic in topics])
    order = np.argsort(stamps, kind="stable")
    rows: list[int] = []
    ends: list[int] = []
    seen: set[int] = set()
    first = 0
    for stamp, source in zip(stamps[order].tolist(), sources[order].tolist(), strict=True):
        if not ends or (
            stamp - ends[-1] >= SAME_TIME and (source in seen or stamp - first >= length)
        ):
            ends.append(first := stamp)
            seen.clear()
        seen.add(source)
        rows.append(len(ends) - 1)
        ends[-1] = stamp
    _check_rows(len(ends), most)
    row_of = np.array(rows)[np.argsort(order)]
    picks = [_first_in_row(row_of[sources == i], len(ends)) for i in range(len(topics))]
    return np.array(ends), picks


def _first_in_row(row_of: Indices, rows: int) -> Indices:
    picks = np.full(rows, -1)
    filled, first = np.unique(row_of, return_index=True)
    picks[filled] = first
    return picks


def _periods(
    topics: Sequence[Stamps], everything: Stamps, period: int, fill: bool, most: int
) -> tuple[Stamps, list[Indices]]:
    """One step for each period with any of ``everything``, or with ``fill`` for every period.

    The faster topics give their message nearest to the slowest's, and the step is after the last.
    """
    start = min(int(stamps[0]) for stamps in topics)
    # Centre the periods on the readings, so that jitter does not split a round between two steps.
    # Fast topics have no phase; the first reading then decides.
    turns = [(stamps - start) % period / period for stamps in topics]
    phase = 0.1 + sum(np.exp(2j * np.pi * each).mean() for each in turns)
    centre = start + round(np.angle(phase) / (2 * np.pi) * period)

    def period_of(stamps: Stamps) -> Stamps:
        return (stamps - centre + period // 2) // period

    used = np.unique(period_of(everything))
    _check_rows(int(used[-1] - used[0]) + 1 if fill else len(used), most)
    if fill:
        used = np.arange(used[0], used[-1] + 1)
    grid = centre + used * period
    times, is_timed = grid.copy(), np.zeros(len(used), dtype=bool)
    picks = [np.empty(0, np.intp)] * len(topics)
    for topic in np.argsort([len(stamps) for stamps in topics], kind="stable"):
        stamps = topics[topic]
        row_of = np.searchsorted(used, period_of(stamps))
        distances = np.abs(stamps - times[row_of])
        nearest = np.argsort(distances, kind="stable")
        if len(stamps) > 2 and (interval := np.quantile(np.diff(stamps), 0.9)) < 0.75 * period:
            # A step does not follow a fast topic to the edge of a silence.
            nearest = nearest[distances[nearest] <= max(0.75 * interval, _LEAD)]
        picks[topic] = pick = _first_in_row(row_of[nearest], len(used))
        has = pick >= 0
        pick[has] = nearest[pick[has]]
        own = stamps[pick[has]]
        times[has] = np.where(is_timed[has], np.maximum(times[has], own), own)
        is_timed |= has
    # A scheduler's steps are evenly spaced. All but the rare late readings come before theirs.
    lateness = (times - grid)[is_timed]
    grid += lateness[lateness <= np.quantile(lateness, 0.9) + period / 10].max()
    grid[0] = times[0] if is_timed[0] else grid[0]  # the filter starts with the first readings
    times = np.where(is_timed, np.maximum(times, grid), grid)
    times[-1] = min(times[-1], everything.max())
    spacing = SAME_TIME * np.arange(len(times))
    return np.maximum.accumulate(times - spacing) + spacing, picks


def interpolated(times: Array, values: Array, rows: Array, is_angle: bool) -> Array:
    """A signal at the rows' times; NaN outside it and in its gaps."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if not len(times):
        return np.full(len(rows), np.nan)
    tolerance = SAME_TIME / 1e9
    after = np.searchsorted(times, rows - tolerance).clip(max=len(times) - 1)
    before = np.maximum(after - 1, 0)
    usual = np.median(np.diff(times)) if len(times) > 1 else 0.0
    between = (times[before] < rows) & (rows < times[after])
    between &= times[after] - times[before] < 3.5 * usual
    # The ends of the signal, and of its gaps, hold for a small part of its period.
    nearest = np.where(rows - times[before] < times[after] - rows, before, after)
    is_near = np.abs(times[nearest] - rows) <= max(0.1 * usual, tolerance)
    result = np.interp(rows, times, np.unwrap(values) if is_angle else values)
    if is_angle:
        result = np.angle(np.exp(1j * result))
    between &= np.abs(times[nearest] - rows) > tolerance
    return np.where(between, result, np.where(is_near, values[nearest], np.nan))
