"""A recording as live nodes should meet it: from time 0, and nothing before it is due."""

from bisect import insort
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from operator import attrgetter

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask
from ..simulation.drivers import Message, RecordedDrivers
from ..simulation.recording import Recording


class LivePlayback:
    """``problem`` has the recording's times. It names no topics, as none is played."""

    def __init__(self, problem: Problem, recording: Recording) -> None:
        self.recording, first = recording, float(recording.times[0])
        self.times = recording.times - first
        self.problem = _without_topics(problem).with_outages_shifted(-first).retimed(self.times)
        self._first = first
        self._drivers = RecordedDrivers(recording.with_driver_rates(problem), recording)
        # When each sample is due, its stamp, and its values.
        log = recording.all_inputs
        samples = [(max(float(t) - first, 0.0), u) for t, u in zip(*log or (), strict=True)]
        self._inputs = deque((time, time, values) for time, values in samples)
        if samples and samples[0][0] and any(t.dynamics.topic for t in problem.targets):
            # The tracker would backdate it if it came on its topic.
            self._inputs.appendleft((samples[0][0], 0.0, samples[0][1]))

    def available(self, step: int, *, blind: bool = False) -> Mask:
        """(m,): the sensors that have any reading, or to a ``blind`` scheduler all.

        That would wait for a driver that is slower than the steps, but cannot tell one in a model
        with no topics. So such a sensor is held back until its next message.
        """
        drivers = self._drivers
        return np.asarray(~drivers.between_messages[step] if blind else drivers.available[step])

    def variances(self, step: int) -> dict[int, Array]:
        """By channel, of the readings that are there; NaN is the model's."""
        if self.recording.variances is None:
            return {}
        present = np.flatnonzero(self._drivers.present[step]).tolist()
        return {channel: self.recording.variances[step, channel] for channel in present}

    def messages(self, step: int, sensors: list[int]) -> list[Message]:
        """What ``sensors`` give until the next step. One has the step's time, if only empty."""
        on, now = np.isin(np.arange(len(self.problem.sensors)), sensors), float(self.times[step])
        found = [m._replace(time=m.time - self._first) for m in self._drivers.messages(step, on)]
        if not any(abs(message.time - now) < MIN_GAP / 2 for message in found):
            insort(found, Message(now, {}, {}, []), key=attrgetter("time"))
        return found

    def new_inputs(self, until: float) -> Iterator[tuple[float, Array]]:
        """The samples up to ``until`` that have not been given yet, with their times."""
        while until >= 0 and self._inputs and self._inputs[0][0] <= until + MIN_GAP:
            yield self._inputs.popleft()[1:]


def _without_topics(problem: Problem) -> Problem:
    return replace(
        problem,
        targets=tuple(
            replace(t, dynamics=replace(t.dynamics, topic=None)) for t in problem.targets
        ),
        sensors=tuple(replace(sensor, topic=None) for sensor in problem.sensors),
    )
