"""A recording in the place of a robot's drivers: a sensor that is on gives all its messages."""

from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..numerics.linalg import Array, Mask
from .recording import Recording

_WITHIN = 0.95  # of the time between a driver's messages, that a step may be before the next


class Message(NamedTuple):
    """The readings that share a stamp, by channel."""

    time: float
    readings: dict[int, Array]
    variances: dict[int, Array]  # of those that give their own
    entries: list[int]  # where they are in the log


class RecordedDrivers:
    def __init__(self, problem: Problem, recording: Recording) -> None:
        self.log = log = recording.readings
        self._ends = np.searchsorted(log.steps, np.arange(len(recording) + 1)).tolist()
        self._sensors = problem.channel_sensors[log.channels]
        self._sizes = [channel.size for channel in problem.channels]
        self._has_variance = np.asarray(~np.isnan(log.variances).all(axis=1))
        # What the recording holds for each step: (T, c), (T, m) and (T, c, d).
        self.present = np.zeros(recording.values.shape[:2], dtype=bool)
        self.present[log.steps, log.channels] = True
        self.available = np.zeros((len(recording), len(problem.sensors)), dtype=bool)
        self.available[log.steps, self._sensors] = True
        self.variances = recording.variances
        # (T, m): the steps with no reading only because a driver is slower than they are.
        times = np.where(self.available, recording.times[:, None], np.inf)
        waits = np.minimum.accumulate(times[::-1])[::-1] - recording.times[:, None]
        intervals = np.array([sensor.message_interval for sensor in problem.sensors])
        self.between_messages = (waits > 0) & (waits < _WITHIN * intervals)
        # Those must not cut a warm-up short.
        waited = self.between_messages & (problem.constraint_arrays.warm_up > 0)
        self.available |= waited
        self.present |= waited[:, problem.channel_sensors]
        # Sensors that take turns within a step are on from the first turn.
        self.on_from = recording.times.copy()
        np.minimum.at(self.on_from, log.steps, log.times)

    def messages(self, step: int, reading: Mask) -> list[Message]:
        """What the sensors in ``reading`` give until the next step, in the order of the stamps."""
        log, first, end = self.log, self._ends[step], self._ends[step + 1]
        messages: list[Message] = []
        for entry in (first + reading[self._sensors[first:end]].nonzero()[0]).tolist():
            time, channel = log.times.item(entry), log.channels.item(entry)
            if not messages or messages[-1].time != time:
                messages.append(Message(time, {}, {}, []))
            _, readings, variances, entries = messages[-1]
            readings[channel] = log.values[entry, : self._sizes[channel]]
            if self._has_variance[entry]:
                variances[channel] = log.variances[entry, : self._sizes[channel]]
            entries.append(entry)
        return messages
