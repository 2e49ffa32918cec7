"""Readings of all sensors over time, from which a scheduler takes some."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..estimation.inputs import InputHistory
from ..estimation.tracker import Readings, Tracker
from ..model.problem import Problem
from ..model.sizes import MAX_TIMES, MAX_WINDOW_NUMBERS
from ..numerics.linalg import Array, Indices, Mask

AVAILABILITIES = ("known", "blind")
LEAD_TIME = 0.05  # s before its step at which a driver is switched, as the node does by default
_LEAST_READINGS = 10  # from which the rate of a driver is told


def most_rows(problem: Problem) -> int:
    """The limit on a recording that is read for ``problem``."""
    return min(MAX_TIMES, MAX_WINDOW_NUMBERS // (len(problem.channels) * problem.reading_size))


def readings_of(problem: Problem, values: Array, asked: Iterable[int]) -> Readings:
    """What the ``asked`` sensors give of ``values`` (c, d), in which NaN is no reading."""
    on = np.zeros(len(problem.sensors), dtype=bool)
    on[list(asked)] = True
    present = np.flatnonzero(on[problem.channel_sensors] & ~np.isnan(values).any(axis=1))
    return {i: values[i, : problem.channels[i].size].copy() for i in present.tolist()}


class InputLog(NamedTuple):
    """Inputs at times of their own, each held until the next."""

    times: Array  # (U,)
    values: Array  # (U, p); NaN leaves an entry as it was


class ReadingLog(NamedTuple):
    """Readings with their own stamps, in the order of those, and so of the steps."""

    times: Array  # (R,)
    steps: Indices  # (R,), the step at which its sensor must be on to give it
    channels: Indices  # (R,)
    values: Array  # (R, d)
    variances: Array  # (R, d); NaN is the model's

    def where(self, chosen: Mask | Indices | slice) -> "ReadingLog":
        times, steps, channels, values, variances = self
        return ReadingLog(
            times[chosen], steps[chosen], channels[chosen], values[chosen], variances[chosen]
        )


@dataclass(frozen=True, eq=False)
class Recording:
    """Made by ``load_recording`` for one model, whose order of sensors and states it has.

    ``times`` are the scheduler's steps. A table has its readings and inputs at those. Topics have
    theirs in the logs, and ``values`` then shows only the reading nearest to each step.
    """

    times: Array  # (T,)
    values: Array  # (T, c, d); NaN where a channel gave no reading
    truth: Array  # (T, n); NaN where not known
    inputs: Array | None = None  # (T, p), each held until the next time; NaN: as before
    ignored: tuple[str, ...] = ()  # columns or topics that match nothing
    variances: Array | None = None  # (T, c, d), the readings' own; NaN is the model's
    input_log: InputLog | None = None
    warnings: tuple[str, ...] = ()  # about the file that it was read from
    start: int = 0  # ns on the recorder's clock at which `times` is zero
    reading_log: ReadingLog | None = None
    availability: str = "known"  # what a replay assumes unless it is told

    def __len__(self) -> int:
        return len(self.times)

    def present(self, row: int) -> Mask:
        """(c,)"""
        return ~np.isnan(self.values[row]).any(axis=1)

    @property
    def readings(self) -> ReadingLog:
        if self.reading_log is not None:
            return self.reading_log
        at = steps, channels = np.nonzero(~np.isnan(self.values).any(axis=2))
        values = self.values[at]
        variances = np.full_like(values, np.nan) if self.variances is None else self.variances[at]
        return ReadingLog(self.times[steps], steps, channels, values, variances)

    @property
    def all_inputs(self) -> InputLog | None:
        if self.input_log is not None or self.inputs is None:
            return self.input_log
        return InputLog(self.times, self.inputs)

    def head(self, steps: int) -> "Recording":
        times, readings, log = self.times[:steps], self.reading_log, self.input_log
        if len(times) == len(self):
            return self
        inputs, variances = (
            None if part is None else part[:steps] for part in (self.inputs, self.variances)
        )
        if log is not None:
            log = InputLog(*(part[log.times < self.times[len(times)]] for part in log))
        return replace(
            self,
            times=times,
            values=self.values[:steps],
            truth=self.truth[:steps],
            inputs=inputs,
            variances=variances,
            input_log=log,
            reading_log=None if readings is None else readings.where(readings.steps < len(times)),
        )

    def retimed(self, problem: Problem) -> Problem:
        """``problem`` with this recording's times. Lists per step repeat."""
        return problem.retimed(self.times)

    def with_driver_rates(self, problem: Problem) -> Problem:
        """``problem``, knowing which sensors of a table hardly ever read in two rows running. Their
        drivers are slower than the rows, so an empty cell is no fault."""
        if self.reading_log is not None:
            return problem
        log, sensors = self.readings, list(problem.sensors)
        owners = problem.channel_sensors[log.channels]
        for index, sensor in enumerate(sensors):
            rows = np.unique(log.steps[owners == index])
            if len(rows) >= _LEAST_READINGS and np.quantile(np.diff(rows), 0.1) >= 2:
                interval = float(np.median(np.diff(self.times[rows])))
                sensors[index] = replace(sensor, recorded_interval=interval)
        is_new = any(sensor.recorded_interval for sensor in sensors)
        return replace(problem, sensors=tuple(sensors)) if is_new else problem

    def input_history(self, problem: Problem) -> InputHistory:
        tracker = Tracker(problem)
        if (log := self.all_inputs) is not None:
            tracker.add_inputs(*log)
        return tracker.inputs
