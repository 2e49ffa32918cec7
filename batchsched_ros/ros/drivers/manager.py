"""Tells the sensors' drivers what the scheduler decided: on latched topics, and by switches."""

import time
from collections.abc import Mapping, Sequence
from functools import cache

from rclpy.node import Node
from rclpy.timer import Timer

from ...model.errors import shown
from ...model.sensors import Sensor
from ...runtime.clock import nanoseconds
from ..node.parameters import Values
from ..node.shell import wall_timer
from .sensor_topics import SensorTopics
from .switch import Switch
from .switch_kinds import NodeParameters, power_kind
from .switch_parameters import Interface, SwitchTable

_POLL = 0.5  # s between looks at the drivers
_LEAST_HOLD = 0.025  # s
_FAREWELL = 2.0  # s in all, at shutdown, for the last words to arrive


class Drivers:
    """Sensors go off, and modes are set, before any sensor goes on, so that the budget holds at
    every moment. Going on waits for those drivers' answers, but for half the lead time at most."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._topics, self._with_topics = SensorTopics(node), True
        self._table = SwitchTable()
        self._power: dict[Interface, Switch[bool]] = {}
        self._pointing: dict[str, Switch[Values]] = {}  # by sensor
        self._modes: Mapping[str, Sequence[str]] = {}  # of each sensor of the model
        self._on: Mapping[str, str] | None = None  # sensor: mode or ""; None until first told
        self._holding = False  # whether some sensors are waiting to go on
        self._hold_until = 0.0  # on the monotonic clock
        self._poll_timer: Timer | None = None
        self._hold_timer: Timer | None = None

    def configure(self, with_topics: bool, table: SwitchTable, lead_time: float) -> None:
        self._with_topics, self._table = with_topics, table
        for interface in self._power.keys() - set(table.power.values()):
            self._power.pop(interface).close()
        for interface in set(table.power.values()) - self._power.keys():
            self._power[interface] = Switch(power_kind(self._node, interface), self._release)
        for sensor, switch in list(self._pointing.items()):
            if table.pointing.get(sensor) != switch.kind.interface:
                self._pointing.pop(sensor).close()
        for sensor in table.pointing.keys() - self._pointing.keys():
            kind = NodeParameters(self._node, table.pointing[sensor])
            self._pointing[sensor] = Switch(kind, self._release)
        if self._switches() and not self._poll_timer:
            self._poll_timer = wall_timer(self._node, _POLL, self._poll)
            self._hold_timer = wall_timer(self._node, _LEAST_HOLD, self._end_hold)
        if self._hold_timer:
            self._hold_timer.timer_period_ns = nanoseconds(max(lead_time / 2, _LEAST_HOLD))
        self._topics.advertise(self._modes if with_topics else {})
        self._tell()

    def set_sensors(self, sensors: Sequence[Sensor]) -> None:
        """Those of a model. Any that it no longer has are switched off."""
        modes: dict[str, list[str]] = {sensor.device: [] for sensor in sensors}
        for sensor in sensors:
            if sensor.mode is not None:
                modes[sensor.device].append(sensor.mode)
        if self._on is not None:
            self.switch({name: mode for name, mode in self._on.items() if name in modes})
        self._modes = modes
        self._topics.advertise(modes if self._with_topics else {})
        self._tell()

    def switch(self, on: Mapping[str, str]) -> None:
        """``on`` has the sensors to have on, each with its mode or ""."""
        if on != self._on:
            self._on = on
            self._tell()

    def idle(self, policy: str) -> None:
        if policy != "keep":
            self.switch(dict.fromkeys(self._modes, "") if policy == "enable" else {})

    def troubles(self) -> list[str]:
        found = [switch.trouble for switch in self._switches() if switch.trouble]
        for sensor in self._table.modes.keys() & self._modes.keys():
            given, known = self._table.modes[sensor].keys(), set(self._modes[sensor])
            place = f"switches.{sensor}.modes"
            found += [f"{place} has no value for {shown(mode)}" for mode in sorted(known - given)]
            found += [f"{place} names {shown(m)}, unknown to the model" for m in given - known]
        return found

    def flush(self) -> None:
        """Before the process ends, give what was last said a moment to arrive."""
        end = time.monotonic() + _FAREWELL
        if self._poll_timer:
            self._poll_timer.cancel()
        self._switch_on()
        for switch in self._switches():
            switch.insist()
        while any(switch.calling for switch in self._switches()) and time.monotonic() < end:
            self._node.executor.spin_once(timeout_sec=0.02)
        self._topics.wait_until_heard(min(end, time.monotonic() + _FAREWELL / 4))

    def _switches(self) -> list[Switch[bool] | Switch[Values]]:
        return [*self._power.values(), *self._pointing.values()]

    def _tell(self) -> None:
        if self._on is None:
            return
        power = self._table.power
        needed = {power[sensor] for sensor in self._on.keys() & power.keys()}
        for sensor in self._modes:
            if sensor not in self._on:
                self._topics.say(sensor, False)
                if sensor in power and power[sensor] not in needed:
                    self._power[power[sensor]].want(False)
        for sensor, mode in self._on.items():
            if mode:
                self._topics.say(sensor, mode)
                if values := self._table.modes.get(sensor, {}).get(mode):
                    self._pointing[sensor].want(values)
        was_holding, self._holding = self._holding, True
        self._release()
        if self._hold_timer and self._holding and not was_holding:
            self._hold_until = time.monotonic() + self._hold_timer.timer_period_ns / 1e9
            self._hold_timer.reset()
            if self._node.executor:
                self._node.executor.wake()  # it may be waiting without this timer

    def _release(self) -> None:
        if self._holding and not any(s.busy and s.wanted is not True for s in self._switches()):
            self._switch_on()

    def _end_hold(self) -> None:
        """Only its own callback cancels the timer. If another thread cancels one that the executor
        has found ready, rclpy raises and never calls it again."""
        if self._holding and time.monotonic() >= self._hold_until:
            self._switch_on()
        if self._hold_timer and not self._holding:
            self._hold_timer.cancel()

    def _switch_on(self) -> None:
        self._holding = False
        for sensor in self._on or ():
            self._topics.say(sensor, True)
            if sensor in self._table.power:
                self._power[self._table.power[sensor]].want(True)

    def _poll(self) -> None:
        graph = cache(lambda: dict(self._node.get_service_names_and_types()))
        for switch in self._switches():
            switch.poll(graph)
