"""What the scheduler hears, handed to its manager."""

from collections.abc import Callable, Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.subscription import Subscription

from batchsched_ros.msg import SensorAvailability

from ...model.errors import shown
from ...model.problem import Problem
from ...runtime.scheduler import Manager
from ..codecs import messages
from ..node import qos
from ..node.shell import Warnings, now_of, wall_timer
from .estimate_inputs import EstimateInputs
from .model import ModelInput
from .route_topics import RouteTopics
from .scheduler_robot_inputs import BatteryTopics, TopicConditions

_NEED_RELIABLE = {
    "model_description": "batchsched_ros/msg/ModelDescription",
    "system_model": "batchsched_ros/msg/SystemModel",
    "conditions": "batchsched_ros/msg/Conditions",
}
_OTHER_TYPES = {
    "sensor_availability": "batchsched_ros/msg/SensorAvailability",
    "state_estimate": "batchsched_ros/msg/StateEstimate",
    "target_estimates": "batchsched_ros/msg/TargetEstimates",
    "odometry": "nav_msgs/msg/Odometry",
}
_ANY_PUBLISHER = (qos.LATCHED_EVENTS, qos.RELIABLE, qos.BEST_EFFORT)


class SchedulerInputs:
    """``on_model`` is called with each model that the manager has taken, and ``on_change`` after
    anything that may change the plan."""

    def __init__(
        self,
        node: Node,
        manager: Manager,
        warnings: Warnings,
        on_model: Callable[[Problem], None],
        on_change: Callable[[], object],
    ) -> None:
        self._node, self._manager, self._warnings = node, manager, warnings
        self._on_model, self._on_change = on_model, on_change
        self._diagnostics: Subscription | None = None
        self.model = ModelInput(node, self._take_model)
        qos.subscribe(
            node, SensorAvailability, "sensor_availability", self._on_availability, _ANY_PUBLISHER
        )
        self.estimates = EstimateInputs(node, manager, warnings, self.model, self.now, on_change)
        self.route = RouteTopics(node, manager, lambda: self.model.frame_id)
        self._topics = TopicConditions(node, manager, warnings, lambda: self.model.frame_id)
        self._batteries = BatteryTopics(node, manager, warnings)
        wall_timer(node, 1.0, self._look_around)

    def now(self) -> int:
        now = now_of(self._node)
        if self._manager.observe_clock(now):
            self.model.forget()
            self._node.get_logger().warning("the clock jumped back; starting again from the prior")
        return now

    def configure(self, diagnostic_sources: Mapping[str, str], odometry: Mapping[str, str]) -> None:
        if diagnostic_sources and not self._diagnostics:
            self._diagnostics = self._node.create_subscription(
                DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.BEST_EFFORT
            )
        self.estimates.follow_odometry(odometry)
        self.model.retry()

    def troubles(self) -> list[str]:
        return [*self.estimates.troubles(), *self.route.troubles(), *self._warnings.recent()]

    def _follow_model(self) -> None:
        self._topics.look()
        self._batteries.look()
        self.route.refresh()

    def _look_around(self) -> None:
        self._follow_model()
        for topic, kind in (_NEED_RELIABLE | _OTHER_TYPES).items():
            for text in qos.mismatches(self._node, topic, kind, reliable=topic in _NEED_RELIABLE):
                self._warnings.add(text)

    def _take_model(self, problem: Problem, stamp: int) -> None:
        before = self._manager.running
        running = self._manager.set_model(problem, stamp, self.now())
        if running is not before:
            self._follow_model()
        self._on_model(running.scheduler.problem)

    def _on_availability(self, message: SensorAvailability) -> None:
        availability, running = self._manager.availability, self._manager.running
        known = running.model.sensors_named if running else {}
        outages = [
            (o.name, messages.from_time(o.start), messages.from_time(o.end))
            for o in message.outages
        ]
        with self._warnings.ignoring("sensor_availability"):
            stamp = messages.from_time(message.header.stamp)
            availability.report(message.names, message.available, outages, stamp, self.now())
            availability.bound(known)
            unknown = {*message.names, *(outage[0] for outage in outages)} - known.keys()
            for name in sorted(unknown)[:5] if running else ():
                self._warnings.add(f"sensor_availability names {shown(name)}, unknown to the model")
        self._on_change()

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        working = (DiagnosticStatus.OK, DiagnosticStatus.WARN)
        statuses = {status.name: status.level in working for status in message.status}
        self._manager.availability.diagnose(statuses, self.now())
        self._on_change()
