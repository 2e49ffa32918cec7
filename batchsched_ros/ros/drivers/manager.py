"""Tells the sensors' drivers what the scheduler decided, and checks that they follow it."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cache

from rclpy.node import Node
from rclpy.timer import Timer

from ...model.errors import shown
from ...model.sensors import Sensor
from ...runtime.clock import nanoseconds
from ..node.parameters import Values
from ..node.shell import Warnings, wall_timer
from .obstacles import ObstacleGraph, node_names
from .other_schedulers import OtherSchedulers
from .response import Responses
from .sensor_topics import SensorTopics
from .switch import Switch
from .switch_kinds import POWER_KINDS, NodeParameters
from .switch_parameters import PATIENCE, SwitchConfig, SwitchTable

_POLL = 0.5  # s between looks at the drivers
_LEAST_HOLD = 0.025  # s
_SHUTDOWN_WAIT = 3.5  # s for the last calls; launch sends its next signal after 5 s


class Drivers:
    """Sensors go off, and modes are set, before any sensor goes on, so that the budget holds at
    every moment. Going on waits for those drivers' answers, but for half the lead time at most."""

    def __init__(self, node: Node) -> None:
        self._node, self._warnings = node, Warnings(node)
        self._topics, self._with_topics = SensorTopics(node), True
        self._table, self._lead_time = SwitchTable(), 0.0
        self._power: dict[SwitchConfig, Switch[bool]] = {}
        self._pointing: dict[str, Switch[Values]] = {}  # by sensor
        self._modes: Mapping[str, Sequence[str]] = {}  # of each sensor of the model
        self._sensors: Sequence[Sensor] = ()
        self._responses, self._others = Responses(node), OtherSchedulers(node)
        self._logged: list[str] = []
        self._on: Mapping[str, str] | None = None  # sensor: mode or ""; None until first told
        self._holding = False  # whether some sensors are waiting to go on
        self._hold_until = 0.0  # on the monotonic clock
        self._poll_timer = wall_timer(node, _POLL, self._poll)
        self._hold_timer: Timer | None = None

    def configure(self, with_topics: bool, table: SwitchTable, lead_time: float) -> None:
        self._with_topics, self._table, self._lead_time = with_topics, table, lead_time
        patience: dict[SwitchConfig, float] = {}
        for sensor, configs in table.power.items():
            for config in configs:
                own = table.patience.get(sensor, PATIENCE)
                patience[config] = max(own, patience.get(config, own))
        for config in self._power.keys() - patience.keys():
            self._power.pop(config).close()
        for config, seconds in patience.items():
            if config not in self._power:
                kind = POWER_KINDS[config.kind](self._node, config)
                self._power[config] = Switch(kind, self._on_answer)
            self._power[config].patience = seconds
        for sensor, switch in list(self._pointing.items()):
            if table.pointing.get(sensor) != switch.kind.config:
                self._pointing.pop(sensor).close()
        for sensor, config in table.pointing.items():
            if sensor not in self._pointing:
                self._pointing[sensor] = Switch(NodeParameters(self._node, config), self._on_answer)
            self._pointing[sensor].patience = table.patience[sensor]
        if self._switches() and not self._hold_timer:
            self._hold_timer = wall_timer(self._node, _LEAST_HOLD, self._end_hold)
        if self._hold_timer:
            self._hold_timer.timer_period_ns = nanoseconds(max(lead_time / 2, _LEAST_HOLD))
        self._responses.follow(self._sensors, table)
        self._topics.advertise(self._modes if with_topics else {})
        self._tell()

    def set_sensors(self, sensors: Sequence[Sensor], period: float) -> None:
        """Those of a model. Any that it no longer has are switched off."""
        modes: dict[str, list[str]] = {sensor.device: [] for sensor in sensors}
        for sensor in sensors:
            if sensor.mode is not None:
                modes[sensor.device].append(sensor.mode)
        if self._on is not None:
            self.switch({name: mode for name, mode in self._on.items() if name in modes})
        self._sensors, self._responses.period = sensors, period
        self._responses.follow(sensors, self._table)
        if modes != self._modes:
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

    def switch_on_again(self, unanswered: Iterable[str]) -> None:
        """For sensors that were asked and did not answer. Where a sensor's topic is watched, that
        tells more: a receiver that reports no fix is on."""
        self._retry(sensor for sensor in unanswered if sensor not in self._responses.watched)

    def troubles(self) -> list[str]:
        """Call it about once a second."""
        found = [switch.error or switch.kind.warning() for switch in self._switches()]
        for sensor in self._table.modes.keys() & self._modes.keys():
            given, known = self._table.modes[sensor].keys(), set(self._modes[sensor])
            place = f"switches.{sensor}.modes"
            found += [f"{place} has no value for {shown(mode)}" for mode in sorted(known - given)]
            found += [f"{place} names {shown(m)}, unknown to the model" for m in given - known]
        logged = self._collision_warnings() + self._responses.warnings(self._lead_time)
        if self._others.are_running:
            logged.append("two schedulers run in this namespace, and both switch its drivers")
        for text in logged:
            if text and text not in self._logged:
                self._node.get_logger().warning(text)
        self._logged = logged
        return list(filter(None, dict.fromkeys([*logged, *found, *self._warnings.recent()])))

    def values(self) -> dict[str, str]:
        """For the diagnostics."""
        return self._responses.values()

    def flush(self) -> None:
        """Before the process ends, give the last calls a moment. A program that is then past its
        patience is killed, and any other is left to finish."""
        end, switches = time.monotonic() + _SHUTDOWN_WAIT, self._switches()
        self._poll_timer.cancel()
        self._switch_on()
        for switch in switches:
            switch.insist()
        while time.monotonic() < end and any(0 < (s.waited or 0) < s.patience for s in switches):
            self._node.executor.spin_once(timeout_sec=0.02)
        self._topics.wait_until_heard(time.monotonic() + 0.5)
        for switch in switches:
            if not 0 < (switch.waited or 0) < switch.patience:
                switch.close()

    def _switches(self) -> list[Switch[bool] | Switch[Values]]:
        return [*self._power.values(), *self._pointing.values()]

    def _power_of(self, sensor: str) -> list[Switch[bool]]:
        return [self._power[config] for config in self._table.power.get(sensor, ())]

    def _tell(self) -> None:
        if self._on is None:
            return
        needed = {switch for sensor in self._on for switch in self._power_of(sensor)}
        now = self._responses.now
        for sensor, response in self._responses.of.items():
            switches = self._power_of(sensor)
            has_power = sensor in self._on or not needed.isdisjoint(switches)
            response.switch(has_power, now, is_starting=any(s.waited for s in switches))
            if sensor not in self._on:
                self._topics.say(sensor, False)
                for switch in set(switches) - needed:
                    switch.want(False)
        for sensor, mode in self._on.items():
            if mode:
                self._topics.say(sensor, mode)
                if values := self._table.modes.get(sensor, {}).get(mode):
                    self._pointing[sensor].want(values)
        was_holding, self._holding = self._holding, True
        self._on_answer("")
        if self._hold_timer and self._holding and not was_holding:
            self._hold_until = time.monotonic() + self._hold_timer.timer_period_ns / 1e9
            self._hold_timer.reset()
            if self._node.executor:
                self._node.executor.wake()  # it may be waiting without this timer

    def _on_answer(self, error: str) -> None:
        if error:  # remembered, since the opposite call may succeed before the next report
            self._warnings.add(error)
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
            for switch in self._power_of(sensor):
                switch.want(True)

    def _poll(self) -> None:
        graph = cache(lambda: dict(self._node.get_service_names_and_types()))
        for switch in self._switches():
            switch.poll(graph)
        for sensor in self._responses.watched:
            if any(switch.is_absent for switch in self._power_of(sensor)):
                self._responses.of[sensor].discard_start()
        self._retry(self._responses.watched)
        if self._others.has_one_stopped(self._responses.period):
            self._repeat(self._modes)

    def _retry(self, sensors: Iterable[str]) -> None:
        if due := self._responses.retries_due(sensors):
            self._node.get_logger().info(f"switching on again, as nothing comes: {', '.join(due)}")
            self._repeat(due)

    def _repeat(self, sensors: Iterable[str]) -> None:
        for sensor in sensors:
            self._topics.repeat(sensor)
            for switch in self._power_of(sensor):
                switch.repeat()

    def _collision_warnings(self) -> list[str]:
        graph, found = ObstacleGraph(self._node), []
        for sensor, response in self._responses.of.items() if graph.consumers else ():
            switches = self._power_of(sensor)
            servers = [each for s in switches for own in s.kind.services for each in own.servers()]
            drivers = node_names([*servers, *self._topics.subscribers(sensor)])
            found.append(graph.warning(response.sensor, drivers, has_switch=bool(switches)))
        return found
