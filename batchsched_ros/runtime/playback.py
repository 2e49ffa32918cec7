"""A recording as live nodes should meet it: from time 0, and nothing before it is due."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask
from ..simulation.recording import Recording


class LivePlayback:
    """``problem`` has the recording's times. It names no topics, as none is played."""

    def __init__(self, problem: Problem, recording: Recording) -> None:
        self.recording, first = recording, float(recording.times[0])
        self.times = recording.times - first
        self.problem = _without_topics(problem).with_outages_shifted(-first).retimed(self.times)
        self._inputs = deque((max(t - first, 0.0), u) for t, u in recording.input_samples())

    def available(self, row: int) -> Mask:
        """(m,): the sensors that have any reading."""
        sensors = self.problem.channel_sensors[self.recording.present(row)]
        return np.isin(np.arange(len(self.problem.sensors)), sensors)

    def variances(self, row: int) -> dict[int, Array]:
        """By channel, of the readings that are there; NaN is the model's."""
        if self.recording.variances is None:
            return {}
        present = np.flatnonzero(self.recording.present(row)).tolist()
        return {channel: self.recording.variances[row, channel] for channel in present}

    def new_inputs(self, until: float) -> Iterator[tuple[float, Array]]:
        """The samples up to ``until`` that have not been given yet, with their times."""
        while until >= 0 and self._inputs and self._inputs[0][0] <= until + MIN_GAP:
            yield self._inputs.popleft()


def _without_topics(problem: Problem) -> Problem:
    return replace(
        problem,
        targets=tuple(
            replace(t, dynamics=replace(t.dynamics, topic=None)) for t in problem.targets
        ),
        sensors=tuple(replace(sensor, topic=None) for sensor in problem.sensors),
    )
