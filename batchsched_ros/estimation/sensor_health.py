"""Evidence on how each sensor really behaves. It fades, so a distrusted sensor is tried again."""

import math
from collections import deque
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np

from ..model.dynamics.unicycle import Unicycle
from ..model.problem import Problem, Robustness
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Indices, Mask
from .inputs import InputHistory

# The model counts as this many readings that behaved as modelled.
_PRIOR_READINGS = 2.0
LEAST_TRUST = 1e-6
FAILING = 3  # missed requests in a row that are no accident


class Evidence(NamedTuple):
    """A fading count of samples and their sum, as they stood at ``time``."""

    time: float = -math.inf
    samples: float = 0.0
    total: float = 0.0

    def at(self, time: float, memory: float) -> "Evidence":
        kept = math.exp(min(self.time - time, 0.0) / memory)
        return Evidence(time, self.samples * kept, self.total * kept)

    def plus(self, total: float, samples: float = 1.0) -> "Evidence":
        return Evidence(self.time, self.samples + samples, self.total + total)

    def mean(self, modelled: float) -> float:
        return (self.total + _PRIOR_READINGS * modelled) / (self.samples + _PRIOR_READINGS)


NO_EVIDENCE = Evidence()


def variance_ratio(noise: Evidence) -> float:
    """Observed over modelled variance, less the excess that chance explains; at least 1."""
    chance = math.sqrt(2 / (noise.samples + _PRIOR_READINGS))
    return min(max(noise.mean(1.0) - chance, 1.0), 1 / LEAST_TRUST)


class Health(NamedTuple):
    noise_ratio: Array  # (m,), observed over modelled standard deviation
    miss_rate: Array  # (m,)
    received: Indices | None = None  # (m,), readings so far
    missed: Indices | None = None  # (m,), requests so far that got none

    def trust(self, age: float, memory: float) -> Array:
        """The share of its modelled information to expect from a request, ``age`` seconds on."""
        kept = math.exp(-max(age, 0.0) / memory)
        variance = 1 + (np.maximum(self.noise_ratio, 1.0) ** 2 - 1) * kept
        # Misses count twice over. The gain is only the log of the information, so a precise
        # sensor that never answers would otherwise still look better than a coarse one.
        return np.maximum((1 - self.miss_rate * kept) ** 4 / variance, LEAST_TRUST)


class MissedReadings:
    """How many readings each sensor has given and missed. The tracker counts them, and a scheduler
    follows its totals."""

    def __init__(self, count: int) -> None:
        # In all, and the misses that stand against each sensor since its last answer.
        self.received, self.missed, self.in_a_row = np.zeros((3, count), np.intp)

    @property
    def failing(self) -> Mask:
        return self.in_a_row >= FAILING

    def add(self, answers: Indices, misses: Indices) -> None:
        """Count each sensor's ``answers`` and ``misses`` since the last call."""
        self.received += answers
        self.missed += misses
        # Of misses among answers, only one is known to have come last.
        self.in_a_row = np.where(answers > 0, np.minimum(misses, 1), self.in_a_row + misses)

    def take_totals(self, received: Indices, missed: Indices) -> tuple[Indices, Indices]:
        """Follow another's count. Returns the answers and misses that are new."""
        if (received < self.received).any() or (missed < self.missed).any():  # it has restarted
            self.received[:] = self.missed[:] = 0
        answers, misses = received - self.received, missed - self.missed
        self.add(answers, misses)
        return answers, misses

    def excuse(self, sensors: Mask | Indices) -> None:
        """Their silence was not their fault."""
        self.in_a_row[sensors] = 0


_MOST_REQUESTS = 100_000
_LONGEST_WAIT = 10.0  # s
_STRIDE = np.array([0.5, 0.4, 0.5])  # m and rad, twice those after which AMCL updates
_WAITS = 4  # answers by which a sensor's pace is judged


class Settled(NamedTuple):
    time: float
    sensor: int
    answered: bool


class Requests:
    """A request is answered by a reading stamped from half a step before it, until it is settled.

    A driver may run at its own rate, and slower than the steps. So a request is missed only once
    the sensor has been asked in vain for longer than it usually takes. A localiser may also wait
    for the robot to get some way, if the model has ``still_below``.
    """

    def __init__(self, problem: Problem, inputs: InputHistory) -> None:
        count, self._inputs = len(problem.sensors), inputs
        self.misses = MissedReadings(count)
        self.revise(problem)
        self._open: deque[tuple[float, int]] = deque(maxlen=_MOST_REQUESTS)
        self._heard = [-math.inf] * count  # the latest stamp of each sensor
        self._miss_rates = [NO_EVIDENCE] * count
        # Seconds that each was asked in vain: since its last answer, and before each of the last.
        self._waited, self._waits = (
            [0.0] * count,
            [deque[float](maxlen=_WAITS) for _ in range(count)],
        )
        self._strides = [0.0] * count  # that the robot went meanwhile
        self._missed_at = [math.inf] * count  # the last request, if it was missed

    def revise(self, problem: Problem) -> None:
        self._horizon, self._memory = problem.horizon, (problem.robust or Robustness()).memory
        self._intervals = [sensor.message_interval for sensor in problem.sensors]
        self._carriers = {
            channel.sensor: (dynamics, problem.target_inputs[channel.target])
            for channel in problem.channels
            if isinstance(dynamics := problem.targets[channel.target].dynamics, Unicycle)
            and dynamics.still_below is not None
        }

    def add(self, time: float, sensors: Iterable[int]) -> None:
        self._open.extend([(time, sensor) for sensor in sensors])

    def cancel(self, before: float, sensors: Container[int]) -> None:
        kept = [each for each in self._open if each[0] >= before or each[1] not in sensors]
        self._open = deque(kept, maxlen=_MOST_REQUESTS)

    def answer(self, time: float, sensor: int) -> None:
        self.misses.received[sensor] += 1
        self.misses.in_a_row[sensor] = 0
        if time > self._heard[sensor]:
            self._waits[sensor].append(self._waited[sensor])
            self._strides[sensor] = 0.0
            self._heard[sensor], self._waited[sensor], self._missed_at[sensor] = time, 0.0, math.inf

    def is_waiting(self, time: float) -> bool:
        due = (request for request in self._open if request[0] <= time + MIN_GAP / 2)
        return not all(self._is_answered(*request) for request in due)

    def settle(self, until: float) -> list[Settled]:
        """Close the requests up to ``until``."""
        settled = []
        while self._open and self._open[0][0] <= until:
            time, sensor = self._open.popleft()
            answered = self._is_answered(time, sensor)
            if answered or self._is_overdue(time, sensor):
                rate = self._miss_rates[sensor].at(time, self._memory)
                self._miss_rates[sensor] = rate.plus(not answered)
                self.misses.missed[sensor] += not answered
                settled.append(Settled(time, sensor, answered))
        return settled

    def _is_overdue(self, time: float, sensor: int) -> bool:
        """Count a request that got no answer. A sensor that is tried anew gets its time again."""
        gap, waits = self._horizon.typical_gap, self._waits[sensor]
        is_new_try = time > self._missed_at[sensor] + 1.5 * gap
        self._waited[sensor] = gap + (0.0 if is_new_try else self._waited[sensor])
        usual = min(waits) if len(waits) == _WAITS else 0.0
        patience = min(1.5 * usual, _LONGEST_WAIT) if usual > 1.5 * gap else 0.0
        if (interval := self._intervals[sensor]) and (len(waits) < _WAITS or any(waits)):
            patience = math.inf if self._creeps(time, sensor, gap) else max(patience, interval)
        is_overdue = self._waited[sensor] > patience - MIN_GAP
        self._missed_at[sensor] = time if is_overdue else math.inf
        return is_overdue

    def _creeps(self, time: float, sensor: int, seconds: float) -> bool:
        """Whether the robot moves, but has not gone a stride while ``sensor`` was asked in vain."""
        if sensor not in self._carriers or (input := self._inputs.at(time)) is None:
            return False
        dynamics, entries = self._carriers[sensor]
        if np.isnan(input[entries]).any() or dynamics.is_still(input[entries]):
            return False
        paces = np.abs(input[entries]) / _STRIDE[: dynamics.input_size]
        self._strides[sensor] += seconds * float(paces.max())
        return self._strides[sensor] < 1

    def miss_rates(self, time: float) -> Array:
        """(m,): the share of the recent requests that got no reading."""
        return np.array([misses.at(time, self._memory).mean(0.0) for misses in self._miss_rates])

    def _is_answered(self, time: float, sensor: int) -> bool:
        if self._heard[sensor] >= time - MIN_GAP / 2:
            return True
        step = self._horizon.nearest(time)
        return step > 0 and self._heard[sensor] > time - self._horizon.gap(step - 1) / 2
