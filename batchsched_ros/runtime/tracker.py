"""The tracker in real time: readings by their stamps, and when the estimate is worth sending."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Generic, TypeVar

import numpy as np

from ..conversion import Converted
from ..estimation.belief import Belief
from ..estimation.tracker import Readings, Tracker
from ..model.errors import InputError
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..model.zones import marginals, max_sigma_at
from ..numerics.linalg import Array
from .clock import BEHIND, StampWatch

_CLOCK_SKEW = 1.0  # s that a stamp may be ahead of the clock, and still be used
_LATE_START = 3.0  # s after the model's start from which that is worth a warning, and for how long
_BLACKOUT = 1.0  # s without SensorMeasurements, after which a miss too brings an estimate
_OLDEST_INPUT = 60.0  # s; an older one would have all that came since filtered again
_PATIENCE = 1.0  # s, and two steps, for which max_sigma may be passed or an activation be late
_MOST_NAMED, _MOST_LEARNT = 3, 100  # states in a warning, and in the diagnostics
_SLACK = 1.05  # on max_sigma, which the scheduler holds at the steps and not between them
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
        self._stamps = StampWatch()
        self._announced: dict[int, _Timeline[Array]] = defaultdict(_Timeline)  # by channel
        self._modes: dict[str, _Timeline[int | None]] = defaultdict(_Timeline)  # None: changing
        # When a standard message last came, one last had a reading, and an estimate last went.
        self._heard = self._fused = self._sent = -math.inf
        self._measured = math.inf  # when SensorMeasurements last had something new
        self._measured_channels: set[int] = set()
        self._odometry_time = -math.inf
        self._due_since = math.inf
        self._first_stamps: dict[str, float] = {}  # by topic
        self._latched: dict[str, Converted] = {}  # old first messages, until the wheels have spoken
        self._activated: float | None = None  # the time of the last activation
        self._within = -math.inf  # when max_sigma was last seen to hold

    def inherit(self, earlier: "LiveTracking", shift: float) -> None:
        """``shift`` is the earlier model's time at which this one's is zero."""
        self.tracker.inherit(earlier.tracker, shift)
        self._joined = -math.inf
        if earlier._activated is not None:
            self._activated = max(earlier._activated - shift, self.time)

    def revise(self, problem: Problem, time: float) -> None:
        """Follow an update of the model from ``time`` on."""
        self.problem = problem
        self.tracker.revise(problem, time)

    def settle(self, now: float, max_delay: float) -> bool:
        """Call it as the clock runs. Returns whether a requested reading was missed."""
        self._joined = min(self._joined, now)
        if self._latched and now >= self.problem.horizon.time(0):
            self._take_latched(now)
        has_missed = self.tracker.settle(now - max_delay)
        if has_missed:  # the scheduler takes a reading to have come, until an estimate says no
            self._fused, self._due_since = now, -math.inf
        return has_missed

    def take_activation(
        self, time: float, now: float, on: Iterable[int], reading: list[int]
    ) -> None:
        self.tracker.expect(time, reading)
        self._activated = time
        for index in on:
            sensor = self.problem.sensors[index]
            if sensor.mode is not None:  # drivers are switched as the activation goes out
                self._modes[sensor.device].add(min(time, now), index if index in reading else None)

    def announce_variances(self, time: float, variances: Mapping[int, Array]) -> None:
        """For SensorMeasurements from ``time`` on. They come on another topic, so some of them
        may be here already."""
        for channel, values in variances.items():
            self._announced[channel].add(time, values)
            if channel in self._measured_channels:
                self.tracker.set_variance(time, channel, values)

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
            self._measured_channels.update(readings)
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
        if self._is_latched(topic, time, now, converted):
            return
        self._check_stamp(topic, time, now)
        self._heard = now
        if converted.input is not None:
            self.take_input(topic, time, now, converted.input)
        self._fuse(time, now, converted)
        self.time = max(self.time, time)

    def _fuse(self, time: float, now: float, converted: Converted) -> None:
        taken = {i: each for i, each in converted.readings.items() if self._is_in_mode(i, time)}
        variances = {i: each.variances for i, each in taken.items()}
        if taken and self._add(time, {i: each.value for i, each in taken.items()}, variances):
            self._fused = now

    def _is_latched(self, topic: str, time: float, now: float, converted: Converted) -> bool:
        """A localiser such as AMCL publishes only on motion, and latches its last pose. If a model
        knows when its robot stands, such an old first message may be the present pose."""
        start = self.problem.horizon.time(0)
        if now < start and time != self._first_stamps.get(topic):  # the last one before it counts
            self._first_stamps.pop(topic, None)
        is_first, is_old = topic not in self._first_stamps, time < max(now - BEHIND, start)
        if self._first_stamps.setdefault(topic, time) != time or not is_old:
            self._latched.pop(topic, None)
            return False
        targets = (
            self.problem.targets[self.problem.channels[i].target] for i in converted.readings
        )
        can_stand = [target.dynamics.still_below is not None for target in targets]
        if converted.input is not None or not (can_stand and all(can_stand)):
            return False
        if is_first:
            self._latched[topic] = converted
        return True

    def _take_latched(self, now: float) -> None:
        for topic, converted in list(self._latched.items()):
            parked = {self.tracker.is_parked(channel, now) for channel in converted.readings}
            if None not in parked:
                del self._latched[topic]
                with suppress(InputError):  # it is too old for a robot that has moved since
                    self._fuse(now if all(parked) else self._first_stamps[topic], now, converted)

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

    def estimate(self) -> tuple[Belief, ...]:
        """The belief of each block at ``time``."""
        beliefs = self.tracker.predicted(self.time)
        if not self._excess(beliefs):
            self._within = max(self._within, self.time)
        return beliefs

    def _excess(self, beliefs: Sequence[Belief]) -> list[str]:
        """The states whose sigma is over the ``max_sigma`` in force, the worst first."""
        if not self.problem.bounded:
            return []
        means, variances = marginals(self.problem, beliefs)
        bounds, sigmas = (
            np.asarray(max_sigma_at(self.problem, means, variances)),
            np.sqrt(variances),
        )
        over = sorted(np.flatnonzero(sigmas > _SLACK * bounds), key=lambda i: bounds[i] / sigmas[i])
        return [f"{self.problem.state_names[i]} {sigmas[i]:.3g} > {bounds[i]:g}" for i in over]

    def _of_loop(self, now: float, max_delay: float) -> list[str]:
        """Whether the scheduler still runs, and holds max_sigma."""
        horizon, texts = self.problem.horizon, []
        patience = _PATIENCE + max_delay + 2 * horizon.typical_gap
        if self._activated is not None:
            step = horizon.first_from(self._activated + horizon.typical_gap / 100)
            if not horizon.ended(step) and now > horizon.time(step) + patience:
                texts.append(
                    f"the scheduler has sent no activation for {now - self._activated:.0f} s; "
                    "sensors that it switched off may stay off"
                )
        excess = self._excess(self.tracker.predicted(max(now, self.time)))
        if not excess or self._within == -math.inf:
            self._within = max(self._within, now, horizon.time(0))
        if now > self._within + patience:
            texts.append(f"sigma has passed max_sigma: {', '.join(excess[:_MOST_NAMED])}")
            if self._activated is None:  # it may have hung before this tracker started
                texts.append("the scheduler has sent no activation so far")
        return texts

    def warnings(self, now: float, max_delay: float) -> list[str]:
        texts = [*self._stamps.warnings(now, max_delay), *self.tracker.warnings(now)]
        texts += self._of_loop(now, max_delay)
        late = self._joined - self.problem.horizon.time(0)
        if late > _LATE_START and 0 <= now - self._joined < _LATE_START:
            texts.append(
                f"the tracker joined {late:.0f} s after the model's start, so any earlier track is "
                "lost; it starts from the prior"
            )
        return texts

    def figures(self, now: float) -> dict[str, str]:
        """For the diagnostics."""
        time, names = max(now, self.time), self.problem.state_names
        sigmas = np.sqrt(marginals(self.problem, self.tracker.predicted(time))[1])
        learnt = list(self.tracker.calibration(time).items())[:_MOST_LEARNT]
        return {
            "received": str(self.tracker.received.sum()),
            "missed": str(self.tracker.missed.sum()),
            "largest_sigma": f"{sigmas.max():.4g} ({names[sigmas.argmax()]})",
            **{name: f"{value:.4g} +/- {sigma:.2g}" for name, (value, sigma) in learnt},
        }
