"""A recording, handed out as a robot would meet it: nothing before its time."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..estimation.tracker import Readings
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask
from ..scheduling.window import Conditions
from .recording import Recording


class Playback:
    def __init__(self, problem: Problem, recording: Recording, *, foresees_gaps: bool) -> None:
        self._recording, self._foresees_gaps = recording, foresees_gaps
        self._inputs = deque(recording.input_samples())
        self._sensors = problem.channel_sensors
        self._sizes = [channel.size for channel in problem.channels]
        self._present = np.asarray(~np.isnan(recording.values).any(axis=2))
        firsts = np.searchsorted(self._sensors, np.arange(len(problem.sensors)))
        self._available = np.logical_or.reduceat(self._present, firsts, axis=1)

    def inputs_until(self, time: float) -> Iterator[tuple[float, Array]]:
        """The samples that have not been handed out yet."""
        while self._inputs and self._inputs[0][0] <= time + MIN_GAP / 2:
            yield self._inputs.popleft()

    def conditions(self, row: int, input: Array | None) -> Conditions:
        """What the scheduler knows at ``row``."""
        variances = self._recording.variances
        own = None if variances is None else variances[row]
        if not self._foresees_gaps:
            return Conditions(input=input, variances=own)
        silent = ~self._present[row]
        return Conditions(self._available[row], input=input, variances=own, silent=silent)

    def readings(self, row: int, sensors: Mask) -> tuple[Readings, Readings | None]:
        """What ``sensors`` read at ``row``, and the variances that they give."""
        channels = (self._present[row] & sensors[self._sensors]).nonzero()[0].tolist()
        values, variances = self._recording.values, self._recording.variances

        def of(table: Array) -> Readings:
            return {i: table[row, i, : self._sizes[i]] for i in channels}

        return of(values), None if variances is None else of(variances)
