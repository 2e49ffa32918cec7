"""Readings of all sensors over time, from which a scheduler takes some."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..estimation.innovation import Readings
from ..estimation.inputs import InputHistory
from ..model.problem import Problem
from ..model.sizes import MAX_TIMES, MAX_WINDOW_NUMBERS
from ..numerics.linalg import Array, Mask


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


@dataclass(frozen=True, eq=False)
class Recording:
    """Made by ``load_recording`` for one model, whose order of sensors and states it has."""

    times: Array  # (T,)
    values: Array  # (T, c, d); NaN where a channel gave no reading
    truth: Array  # (T, n); NaN where not known
    inputs: Array | None = None  # (T, p), each held until the next time; NaN: as before
    ignored: tuple[str, ...] = ()  # columns or topics that match nothing
    variances: Array | None = None  # (T, c, d), the readings' own; NaN is the model's
    input_log: InputLog | None = None
    warnings: tuple[str, ...] = ()  # about the file that it was read from
    start: int = 0  # ns on the recorder's clock at which `times` is zero

    def __len__(self) -> int:
        return len(self.times)

    def present(self, row: int) -> Mask:
        """(c,)"""
        return ~np.isnan(self.values[row]).any(axis=1)

    def head(self, rows: int) -> "Recording":
        times, log = self.times[:rows], self.input_log
        inputs, variances = (None if a is None else a[:rows] for a in (self.inputs, self.variances))
        if log is not None and len(times):
            log = InputLog(*(part[log.times <= times[-1]] for part in log))
        return Recording(times, self.values[:rows], self.truth[:rows], inputs, (), variances, log)

    def retimed(self, problem: Problem) -> Problem:
        """``problem`` with this recording's times. Lists per step repeat."""
        return problem.retimed(self.times)

    def input_samples(self) -> list[tuple[float, Array]]:
        """The rows' inputs and the logged ones, in the order of their times."""
        samples: list[tuple[float, Array]] = []
        if self.inputs is not None:
            samples += zip(self.times.tolist(), self.inputs, strict=True)
        if self.input_log is not None:
            samples += zip(self.input_log.times.tolist(), self.input_log.values, strict=True)
        return sorted(samples, key=lambda sample: sample[0])

    def input_history(self, problem: Problem) -> InputHistory:
        history = InputHistory(problem.default_input)
        for time, values in self.input_samples():
            history.add(time, values)
        return history
