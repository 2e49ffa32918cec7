"""What the scheduler hears on the topics that the model names."""

import math
from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.subscription import Subscription
from sensor_msgs.msg import BatteryState

from ...conversion import Converted
from ...model import fields
from ...model.problem import Problem
from ...numerics.linalg import Array
from ...runtime.running import ActiveRun
from ...runtime.scheduler import Manager
from ..codecs import messages
from ..node import qos
from ..node.shell import Warnings, now_of
from .standard_topics import StandardTopics

_OVERFULL = 1.1  # a share that a full battery may report. More must be in percent.


class TopicConditions:
    """The input and the readings' variances, for a robot with an estimator of its own. Where our
    tracker runs, it reports the same. ``frame`` gives the model's."""

    def __init__(
        self, node: Node, manager: Manager, warnings: Warnings, frame: Callable[[], str]
    ) -> None:
        self._node, self._manager, self._frame = node, manager, frame
        self._topics = StandardTopics(node, warnings, self._take)
        self._followed: ActiveRun | None = None
        self._model: Problem | None = None
        self._variances: dict[int, Array] = {}  # by channel

    def look(self) -> None:
        """Start or stop listening, as the model and the tracker come and go. Call it regularly."""
        has_tracker = self._node.count_publishers(self._node.resolve_topic_name("tracker_report"))
        running = None if has_tracker else self._manager.running
        is_same = running is self._followed
        if running and not (is_same and running.model is self._model):
            self._topics.follow(running.model, self._frame() or "map", is_update=is_same)
            self._model = running.model
        elif not is_same:
            self._topics.stop()
        self._followed, self._variances = running, self._variances if is_same else {}

    def _take(self, topic: str, stamp: int, converted: Converted) -> None:
        running, on = self._manager.running, self._manager.on or {}
        if running is None or running is not self._followed:
            return
        for channel, reading in converted.readings.items():
            sensor = running.model.sensors[running.model.channels[channel].sensor]
            if sensor.mode in (None, on.get(sensor.device)):  # its modes share the topic
                self._variances[channel] = reading.variances
        running.take_report(converted.input, self._variances)


class BatteryTopics:
    """Each sensor's ``battery_topic``."""

    def __init__(self, node: Node, manager: Manager, warnings: Warnings) -> None:
        self._node, self._manager, self._warnings = node, manager, warnings
        self._subscriptions: dict[tuple[str, str], list[Subscription]] = {}  # by device and topic
        self._in_percent: set[str] = set()

    def look(self) -> None:
        """Follow the model's topics. Call it regularly."""
        sensors = self._manager.running.model.sensors if self._manager.running else ()
        wanted = {(each.device, each.battery_topic) for each in sensors if each.battery_topic}
        for key in self._subscriptions.keys() - wanted:
            for subscription in self._subscriptions.pop(key):
                self._node.destroy_subscription(subscription)
        for device, topic in wanted - self._subscriptions.keys():
            with self._warnings.ignoring(topic):
                qos.resolved_topic(self._node, topic, f"{device}.battery_topic")
                hear, profiles = (
                    partial(self._hear, device, topic),
                    (qos.LATCHED, qos.BEST_EFFORT_LATEST),
                )
                subscriptions = qos.subscribe(self._node, BatteryState, topic, hear, profiles)
                self._subscriptions[device, topic] = subscriptions

    def _hear(self, device: str, topic: str, message: BatteryState) -> None:
        running, now = self._manager.running, now_of(self._node)
        if running and device in running.model.sensors_named:
            with self._warnings.ignoring(topic):
                stamp = min(messages.from_time(message.header.stamp) or now, now)
                share = self._share(topic, message)
                running.meter.take_battery(device, share, running.clock.time(stamp))
                running.version += 1

    def _share(self, topic: str, message: BatteryState) -> float:
        """The message asks for a percentage from 0 to 1, but some drivers count to 100."""
        is_unset = math.isnan(message.percentage) or message.percentage == 0
        if is_unset and message.capacity > 0 and message.charge >= 0:
            return min(fields.number(message.charge / message.capacity, "charge", 0), 1.0)
        if math.isnan(message.percentage):
            fields.refuse("percentage", "it is not measured, nor are charge and capacity")
        share = fields.number(message.percentage, "percentage", 0, 100 * _OVERFULL)
        if share > _OVERFULL:
            self._in_percent.add(topic)
        return min(share / 100 if topic in self._in_percent else share, 1.0)
