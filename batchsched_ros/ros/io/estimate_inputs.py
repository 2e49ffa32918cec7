"""What the scheduler hears from a tracker, ours or another."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import Header

from batchsched_ros.msg import (
    Conditions,
    SensorHealth,
    StateEstimate,
    TargetEstimates,
    TrackerReport,
)

from ...estimation.estimate import Estimate
from ...runtime.running import ActiveRun
from ...runtime.scheduler import Manager
from ...runtime.throttle import Throttle
from ..codecs import messages
from ..codecs.estimates import read_estimate, read_target_estimates
from ..codecs.measurements import read_conditions
from ..codecs.odometry import read_odometry
from ..codecs.scheduler_messages import read_health
from ..node import qos
from ..node.qos import Message
from ..node.shell import Warnings
from .model import ModelInput

Take = Callable[[ActiveRun, Message, int], None]

_REPORT_LASTS = 3.0  # s; the tracker sends one at least every second
_MOST_WARNINGS, _LONGEST_WARNING = 20, 500


class EstimateInputs:
    """``now`` reads the clock, and ``on_change`` is called after whatever may change the plan."""

    def __init__(
        self,
        node: Node,
        manager: Manager,
        warnings: Warnings,
        model: ModelInput,
        now: Callable[[], int],
        on_change: Callable[[], object],
    ) -> None:
        self._node, self._manager, self._warnings = node, manager, warnings
        self._model, self._now, self._on_change = model, now, on_change
        self._odometries: dict[tuple[str, str], list[Subscription]] = {}  # by target and topic
        self._tracker_warnings: Sequence[str] = ()
        self._reported_at = -_REPORT_LASTS
        self._throttles: dict[tuple[str, str], Throttle] = defaultdict(Throttle)
        self._subscribe(StateEstimate, "state_estimate", self._on_estimate)
        self._subscribe(SensorHealth, "sensor_health", self._on_health)
        self._subscribe(TrackerReport, "tracker_report", self._on_report)
        self._subscribe(TargetEstimates, "target_estimates", self._on_target_estimates, about=None)
        self._subscribe(
            Odometry, "odometry", partial(self._on_odometry, "odometry", ""), about=None
        )
        hear = partial(self._hand_over, "conditions", self._on_conditions)
        qos.subscribe(node, Conditions, "conditions", hear, (qos.RELIABLE,))

    def follow_odometry(self, topics: Mapping[str, str]) -> None:
        """``topics`` has one for each target that is estimated apart."""
        for key in self._odometries.keys() - topics.items():
            for subscription in self._odometries.pop(key):
                self._node.destroy_subscription(subscription)
        for target, topic in topics.items() - self._odometries.keys():
            take = partial(self._on_odometry, topic, target)
            self._odometries[target, topic] = self._subscribe(Odometry, topic, take, target)

    def flush(self, now: int) -> None:
        """Take what was held back for coming too fast."""
        for throttle in self._throttles.values():
            throttle.flush(now)

    def troubles(self) -> list[str]:
        is_recent = time.monotonic() - self._reported_at < _REPORT_LASTS
        texts = self._tracker_warnings[:_MOST_WARNINGS] if is_recent else ()
        return [text[:_LONGEST_WARNING] for text in texts]

    def _subscribe(
        self, kind: type[Message], topic: str, take: Take[Message], about: str | None = ""
    ) -> list[Subscription]:
        """The messages are ``about`` one target, all (""), or any of them (None). Unless they may
        be about different targets, only the latest is of use."""

        def hear(message: Message) -> None:
            running, hand_over = self._manager.running, partial(self._hand_over, topic, take)
            if running and about is None and len(running.model.targets) > 1:
                hand_over(message)
            elif running:
                now, gap = self._now(), 0
                if isinstance(message, StateEstimate | TargetEstimates | Odometry):
                    gap = running.gap_after_estimate(messages.from_time(message.header.stamp), now)
                self._throttles[topic, about or ""].offer(partial(hand_over, message), now, gap)

        profile = qos.BEST_EFFORT if about is None else qos.BEST_EFFORT_LATEST
        return qos.subscribe(self._node, kind, topic, hear, (profile,))

    def _hand_over(self, topic: str, take: Take[Message], message: Message) -> None:
        now, running = self._now(), self._manager.running
        if running:
            version = running.version
            with self._warnings.ignoring(topic):
                take(running, message, now)
            if running.version != version:
                self._on_change()

    def _on_estimate(self, running: ActiveRun, message: StateEstimate, now: int) -> None:
        estimates = [read_estimate(running.model, message)]
        self._take(running, "state_estimate", message.header, estimates, now)

    def _on_target_estimates(self, running: ActiveRun, message: TargetEstimates, now: int) -> None:
        estimates = read_target_estimates(running.model, message)
        self._take(running, "target_estimates", message.header, estimates, now)

    def _on_odometry(
        self, topic: str, target: str, running: ActiveRun, message: Odometry, now: int
    ) -> None:
        names = running.model.target_names
        if target and target not in names:
            return  # it has left the model, or is yet to join
        estimate = read_odometry(running.model, message, names.index(target) if target else None)
        self._take(running, topic, message.header, [estimate], now)

    def _take(
        self, running: ActiveRun, topic: str, head: Header, estimates: list[Estimate], now: int
    ) -> None:
        frames = {head.frame_id, self._model.frame_id} - {""}
        if len(frames) > 1 and not all(block.bank.is_linear for block in running.model.blocks):
            self._warnings.add(f"{topic} and the model are in different frames: {sorted(frames)}")
        ignored = running.take_estimates(topic, estimates, messages.from_time(head.stamp), now)
        self._manager.counts.ignored_estimates += ignored

    def _on_health(self, running: ActiveRun, message: SensorHealth, now: int) -> None:
        running.take_health(read_health(running.model, message), now)

    def _on_report(self, running: ActiveRun, message: TrackerReport, now: int) -> None:
        self._tracker_warnings, self._reported_at = message.warnings, time.monotonic()
        if message.warnings:  # they tell better than the scheduler can why no estimate comes
            running.monitor.excuse_silence()
        running.take_report(*read_conditions(running.model, message))
        if message.lost:
            running.take_lost(np.array(message.lost, dtype=bool), now)

    def _on_conditions(self, running: ActiveRun, message: Conditions, now: int) -> None:
        stamp = messages.from_time(message.header.stamp)
        running.take_conditions(*read_conditions(running.model, message), stamp, now)
