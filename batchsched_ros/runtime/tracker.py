"""The tracker in real time: readings by their stamps, and when the estimate is worth sending."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

import numpy as np

from ..conversion import Converted
from ..estimation.tracker import Readings, Tracker
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array
from .clock import StampWatch

_CLOCK_SKEW = 1.0  # s that a stamp may be ahead of the clock, and still be used
_LATE_START = 3.0  # s after the model's start from which that is worth a warning, and for how long
_BLACKOUT = 1.0  # s without SensorMeasurements, after which a miss too brings an estimate
_OLDEST_INPUT = 60.0  # s; an older one would have all that came since filtered again
# The least seconds between messages, so that a fast sensor brings no flood.
_ESTIMATE_GAP, _ODOMETRY_GAP = 0.04, 0.015

Value = TypeVar("Value")


class _Timeline(Generic[Value]):
    """Values of which each holds until the next."""

    def __init__(self) -> None:
        self._entries: deque[tuple[float, Value]] = deque(maxlen=256)

    def add(self, time: float, value: Value) -> None:
        self._entries.append((time, value))

    def at(self, time: float) -> Value | None:
        return next((v for since, v in reversed(self._entries) if since <= time + MIN_GAP), None)


class LiveTracking:
    """Times are the model's. ``now`` is the clock's, and ``time`` a message's own."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.tracker = problem, Tracker(problem)
        self._joined = math.inf  # when it first saw the clock
        self.time = problem.horizon.time(0)  # of the estimate; it never goes back
        self.variances: dict[int, Array] = {}  # the latest on each channel's topic
        self._variance_times: dict[int, float] = {}
        self._stamps = StampWatch()
        self._announced: dict[int, _Timeline[Array]] = defaultdict(_Timeline)  # by channel
        self._modes: dict[str, _Timeline[int | None]] = defaultdict(_Timeline)  # None: changing
        # When a standard message last came, one last had a reading, and an estimate last went.
        self._heard = self._fused = self._sent = -math.inf
        self._measured = math.inf  # when SensorMeasurements last had something new
        self._odometry_time = -math.inf
        self._due_since = math.inf

    def inherit(self, earlier: "LiveTracking", shift: float) -> None:
        """``shift`` is the earlier model's time at which this one's is zero."""
        self.tracker.inherit(earlier.tracker, shift)
        self._joined = -math.inf

    def settle(self, now: float, max_delay: float) -> bool:
        """Call it as the clock runs. Returns whether a requested reading was missed."""
        self._joined = min(self._joined, now)
        return self.tracker.settle(now - max_delay)

    def take_activation(
        self, time: float, now: float, on: Iterable[int], reading: list[int]
    ) -> None:
        self.tracker.expect(time, reading)
        for index in on:
            sensor = self.problem.sensors[index]
            if sensor.mode is not None:  # drivers are switched as the activation goes out
                self._modes[sensor.device].add(min(time, now), index if index in reading else None)

    def announce_variances(self, time: float, variances: Mapping[int, Array]) -> None:
        """For readings from ``time`` on that bring none of their own."""
        for channel, values in variances.items():
            self._announced[channel].add(time, values)

    def take_input(self, source: str, time: float, now: float, input: Array) -> None:
        self._check_stamp(source, time, now)
        if time < now - _OLDEST_INPUT:
            raise InputError("its stamp is long past")
        self.tracker.add_input(time, input)

    def take_readings(self, source: str, time: float, now: float, readings: Readings) -> bool:
        """Returns whether any was new."""
        self._check_stamp(source, time, now)
        announced = ((i, self._announced[i].at(time)) for i in readings.keys() & self._announced)
        is_new = self._add(time, readings, {i: each for i, each in announced if each is not None})
        if is_new:
            self._measured = now
        return is_new

    def coast(self, now: float, max_delay: float) -> bool:
        """After a miss: whether SensorMeasurements have ceased, so that the estimate has moved on
        without one. A restarted scheduler may be asking the wrong sensors for want of it."""
        if self._is_running(now) or now - self._measured < _BLACKOUT + max_delay:
            return False
        self.time = max(self.time, now - max_delay)
        return True

    def take_message(self, topic: str, time: float, now: float, converted: Converted) -> None:
        """What a standard message holds."""
        self._check_stamp(topic, time, now)
        self._heard = now
        if converted.input is not None:
            self.take_input(topic, time, now, converted.input)
        taken = {i: each for i, each in converted.readings.items() if self._is_in_mode(i, time)}
        variances = {i: each.variances for i, each in taken.items()}
        for channel, own in variances.items():
            if time >= self._variance_times.get(channel, -math.inf):
                self.variances[channel], self._variance_times[channel] = own, time
        if taken and self._add(time, {i: each.value for i, each in taken.items()}, variances):
            self._fused = now
        self.time = max(self.time, time)

    def _is_in_mode(self, channel: int, time: float) -> bool:
        """Where modes share a topic, a reading is of the last one that was on, and is of no use
        while the sensor changes mode."""
        sensors, index = self.problem.sensors, self.problem.channels[channel].sensor
        own = sensors[index]
        sharing = [
            i for i in self.problem.sensors_named[own.device] if sensors[i].topic == own.topic
        ]
        return len(sharing) == 1 or self._modes[own.device].at(time) == index

    def _check_stamp(self, source: str, time: float, now: float) -> None:
        self._stamps.note(source, time, now)
        if time > now + _CLOCK_SKEW:
            raise InputError("its stamp is in the future")

    def _add(self, time: float, readings: Readings, variances: Mapping[int, Array]) -> bool:
        if time < self.problem.horizon.time(0) - MIN_GAP:  # drivers run before the model starts
            return False
        is_new = self.tracker.add(time, readings, variances or None)
        self.time = max(self.time, self.tracker.time)
        return is_new

    def is_estimate_due(self, now: float, max_delay: float) -> bool:
        """For free-running drivers: soon after a reading, and at least once a step.

        It is held back while a requested reading may be on its way. A scheduler that got an
        estimate without that reading would ask for it again.
        """
        if not self._is_running(now):
            return False
        step = self.problem.horizon.period or 1.0
        if now - self._heard > step:
            self.time = max(self.time, now - max_delay)
        if now - self._sent < (_ESTIMATE_GAP if self._fused > self._sent else step):
            return False
        self._due_since = min(self._due_since, now)
        if now - self._due_since < max_delay and self.tracker.is_waiting(self.time):
            return False
        self._sent, self._fused, self._due_since = now, -math.inf, math.inf
        return True

    def is_odometry_due(self, now: float) -> bool:
        """Whenever the estimate has moved on. A robot acts on it, so it waits for no reading."""
        if not self._is_running(now) or self.time < self._odometry_time + _ODOMETRY_GAP:
            return False
        self._odometry_time = self.time
        return True

    def _is_running(self, now: float) -> bool:
        """Whether standard messages drive it. SensorMeasurements bring an estimate each."""
        return self._heard > -math.inf and now >= self.problem.horizon.time(0)

    def warnings(self, now: float, max_delay: float) -> list[str]:
        texts = [*self._stamps.warnings(now, max_delay), *self.tracker.warnings(now)]
        late = self._joined - self.problem.horizon.time(0)
        if late > _LATE_START and 0 <= now - self._joined < _LATE_START:
            texts.append(
                f"the tracker joined {late:.0f} s after the model's start, so any earlier track is "
                "lost; it starts from the prior"
            )
        return texts

    def figures(self, now: float) -> dict[str, str]:
        """For the diagnostics."""
        problem = self.problem
        sigmas = np.empty(len(problem.state_names))
        beliefs = self.tracker.predicted(max(now, self.time))
        for block, belief in zip(problem.blocks, beliefs, strict=True):
            sigmas[block.states] = np.linalg.norm(belief.sqrt_cov[block.layout.own], axis=1)
        return {
            "received": str(self.tracker.received.sum()),
            "missed": str(self.tracker.missed.sum()),
            "largest_sigma": f"{sigmas.max():.4g} ({problem.state_names[sigmas.argmax()]})",
        }
