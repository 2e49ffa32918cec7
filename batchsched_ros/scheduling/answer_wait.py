"""How long a sensor that has been asked for a reading is waited for."""

import numpy as np

from ..estimation.sensor_health import FAILING, MissedReadings
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask

_MOST_PATIENCE = 8  # times the usual wait
_JITTER = 1.2  # a factor on the time between the messages of a driver


class AnswerWait:
    """Keeps a sensor on from its first request until it answers, up to a time-out.

    One that has warmed up is given as long again, since to give up sooner would waste more than
    the wait does. If it has never answered, its ``warm_up`` may be too short, so each time-out
    doubles that. A driver that may be slower than the steps is given time for its next message,
    unless the tracker counts the request as missed before.
    """

    def __init__(self, problem: Problem, misses: MissedReadings) -> None:
        count, self._misses = len(problem.sensors), misses
        self.asked_at, self.answered_at, self._timeouts = np.full((3, count), -np.inf)
        self.kept_on, self._reading = np.zeros((2, count), dtype=bool)  # next, and at the last step
        self._patience = np.ones(count)
        self._hears_answers = False
        self.revise(problem)

    def revise(self, problem: Problem) -> None:
        limits, self._gap = problem.constraint_arrays, problem.horizon.typical_gap
        self._warms_up = limits.warm_up > 0
        self._seconds = np.maximum(limits.warm_up, FAILING * self._gap) * self._warms_up
        intervals = np.array([sensor.message_interval for sensor in problem.sensors])
        self._next_message = _JITTER * intervals * (intervals > self._gap)
        if problem.bounded or limits.timed:
            self._seconds = np.maximum(self._seconds, self._next_message)
        self._is_needed = bool(self._seconds.any())

    @property
    def seconds(self) -> Array:
        """(m,): how long each is waited for."""
        return self._seconds * self._patience

    def take_answers(self, answered: Mask, missed: Mask) -> None:
        self._hears_answers = True
        np.copyto(self.answered_at, self.asked_at, where=answered)
        if self._is_needed:
            self.kept_on = self.kept_on & ~answered & (self._warms_up | ~missed)

    def commit(self, time: float, reading: Mask, doubtful: Mask | None = None) -> None:
        """A ``doubtful`` sensor that has warmed up is waited for only a few steps."""
        self.asked_at[reading] = time
        before, self._reading = self._reading, reading
        if not (self._is_needed and self._hears_answers and (reading | self.kept_on).any()):
            return
        first = reading > before
        seconds = self.seconds
        if doubtful is not None:
            brief = np.maximum(FAILING * self._gap, self._next_message)
            seconds = np.where(doubtful, np.minimum(seconds, brief), seconds)
        self._timeouts[first] = time + seconds[first]
        waiting = (self.kept_on | first) & reading
        self.kept_on = waiting & (time + self._gap < self._timeouts - MIN_GAP / 2)
        unproven = self._misses.received == 0
        in_vain = (waiting > self.kept_on) & self._warms_up & unproven
        if in_vain.any() and unproven[self._misses.failing].all():  # or there may be no sky
            self._patience[in_vain] = np.minimum(2 * self._patience[in_vain], _MOST_PATIENCE)
