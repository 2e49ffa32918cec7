"""How devices respond to their switches, judged by the messages on their topics.

Times are seconds on the node's clock, since they are compared with the model's ``warm_up``.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence

from rclpy.node import Node

from ...conversion import FIX, TYPES, Message
from ...model.sensors import Sensor
from ..io.any_type import AnyTypeTopics
from ..node.shell import now_of
from .switch_parameters import PATIENCE, SwitchTable

_STARTS_KEPT = 10
_ALREADY_RUNNING = 1.5  # s; a first reading sooner than this after the node's start tells nothing
_LEAST_SLACK = 0.3  # s by which a reading may be later than planned; else one period
_LONGEST_RETRY = 60.0  # s
_STRAY_MESSAGES = 3  # while off; one or two may be latched, or held up on their way
_REMEMBERED = 10.0  # s
_NO_FIX = -1  # NavSatStatus


class DeviceResponse:
    """Measures the delay from the switch to the first reading, and notices a device that stays
    silent while on, or goes on publishing while off."""

    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.patience = sensor, PATIENCE
        self.on: bool | None = None
        self._switched = self._heard = self._read = self._strayed = -math.inf
        self._start: tuple[float, bool, float] | None = None  # when, whether hot, the least delay
        self._delays: dict[bool, deque[float]] = {
            hot: deque(maxlen=_STARTS_KEPT) for hot in (False, True)
        }
        self._retried, self._retries, self._strays = -math.inf, 0, 0

    def switch(self, on: bool, now: float, *, is_starting: bool) -> None:
        """``is_starting``: a call to the driver is still under way, so an earlier start goes on."""
        if on == self.on:
            return
        if on and not (self._start and is_starting):
            hot_start = self.sensor.hot_start
            is_hot = hot_start is not None and now - self._read <= hot_start.within
            self._start = now, is_hot, _ALREADY_RUNNING if self.on is None else 0.0
        self.on, self._switched, self._retries, self._strays = on, now, 0, 0

    def discard_start(self) -> None:
        """The driver is not there, so the wait is not the device's."""
        self._start = None

    def hear(self, now: float, *, has_reading: bool, is_shared: bool) -> None:
        """``is_shared``: the message may be from another device, which is on."""
        self._heard = now
        if self.on is False and now - self._switched > self.patience:
            self._start = None
            self._strays += not is_shared
            if self._strays >= _STRAY_MESSAGES and not is_shared:
                self._strayed = now
        if has_reading:
            if self._start and not is_shared:
                began, is_hot, least = self._start
                if now - began >= least:
                    self._delays[is_hot].append(now - began)
            self._start, self._read = None, now

    def is_retry_due(self, now: float, period: float) -> bool:
        """Whether to switch it on again now, as it is on and silent. True ever more rarely."""
        if now < self._switched:  # the clock jumped back
            self._switched = self._heard = self._retried = now
            self._read = self._strayed = -math.inf
        silence = now - max(self._switched + self.sensor.warm_up, self._heard, self._retried)
        wait = min(self.patience * 2 ** min(self._retries, 10), _LONGEST_RETRY)
        if not self.on or silence <= max(wait, self.patience, 2 * period):
            return False
        self._retried, self._retries = now, self._retries + 1
        return True

    def delays(self) -> dict[bool, float]:
        """For cold (False) and hot (True) starts, the delay that four in five keep to."""
        measured = ((hot, sorted(each)) for hot, each in self._delays.items() if each)
        return {hot: each[round(0.8 * (len(each) - 1))] for hot, each in measured}

    def warnings(self, now: float, period: float, lead_time: float) -> list[str]:
        sensor, found = self.sensor, []
        for is_hot, delay in self.delays().items():
            hot_start = sensor.hot_start if is_hot else None
            given = hot_start.warm_up if hot_start else sensor.warm_up
            if delay > given + lead_time + max(period, _LEAST_SLACK) and not sensor.always_on:
                needed = math.ceil(10 * delay) / 10
                found.append(
                    f"{sensor.device} takes {needed:g} s from its switch to its first reading: "
                    f"set its {'hot_start.' if hot_start else ''}warm_up to {needed:g}, "
                    f"not {given:g}"
                )
        if now - self._strayed < _REMEMBERED:
            found.append(
                f"{sensor.device} still publishes {sensor.topic} while it is switched off, so no "
                "energy is saved: its driver ignores the switch"
            )
        return found


class Responses:
    """Listens to the topic of each sensor that has a switch."""

    def __init__(self, node: Node) -> None:
        self._node, self._topics = node, AnyTypeTopics(node, TYPES, self._hear)
        self.of: dict[str, DeviceResponse] = {}  # each device of the model
        self.watched: dict[str, str] = {}  # the topics, by device
        self.period = 0.0

    @property
    def now(self) -> float:
        return now_of(self._node) / 1e9

    def follow(self, sensors: Sequence[Sensor], table: SwitchTable) -> None:
        """What is known of a device outlasts a new model."""
        self.of = {s.device: self.of.get(s.device) or DeviceResponse(s) for s in sensors}
        for sensor in sensors:
            response = self.of[sensor.device]
            response.sensor, response.patience = sensor, table.patience.get(sensor.device, PATIENCE)
        switched = (s for s in sensors if s.device in table.power and not s.frames)
        earlier, self.watched = self.watched, {s.device: s.topic for s in switched if s.topic}
        if self.watched != earlier:
            self._topics.follow(set(self.watched.values()))

    def retries_due(self, devices: Iterable[str]) -> list[str]:
        now, known = self.now, (device for device in devices if device in self.of)
        return [device for device in known if self.of[device].is_retry_due(now, self.period)]

    def warnings(self, lead_time: float) -> list[str]:
        now, watched = self.now, (self.of[device] for device in self.watched)
        return [text for each in watched for text in each.warnings(now, self.period, lead_time)]

    def values(self) -> dict[str, str]:
        return {
            f"{'hot_' if is_hot else ''}start_delay.{device}": f"{delay:.2f}"
            for device in self.watched
            for is_hot, delay in self.of[device].delays().items()
        }

    def _hear(self, topic: str, kind: str, message: Message) -> None:
        sharing = [self.of[device] for device, own in self.watched.items() if own == topic]
        has_reading, now = kind != FIX or message.status.status != _NO_FIX, self.now
        for response in sharing:
            is_shared = any(other.on for other in sharing if other is not response)
            response.hear(now, has_reading=has_reading, is_shared=is_shared)
