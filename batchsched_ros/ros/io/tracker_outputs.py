"""What the tracker publishes."""

from collections.abc import Callable, Sequence
from importlib.util import find_spec

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from batchsched_ros.msg import SensorHealth, StateEstimate, TargetEstimates, TrackerReport

from ...estimation.belief import Belief
from ...estimation.sensor_health import Health
from ...model.problem import Problem
from ...numerics.linalg import Array
from ...runtime.tracker import LiveTracking
from ..codecs.estimates import estimate_message, fits_state_estimate, targets_message
from ..codecs.measurements import named_values
from ..codecs.messages import floats
from ..codecs.odometry import TargetOdometry, field_states
from ..drivers.sensor_topics import topic_tokens
from ..node import qos

MOST_ODOMETRIES = 64  # targets; each topic is work for discovery in every process


class EstimateOutput:
    """The topics that a scheduler needs."""

    def __init__(self, node: Node) -> None:
        self._whole = qos.publisher(node, StateEstimate, "state_estimate", qos.RELIABLE)
        self._apart = qos.publisher(node, TargetEstimates, "target_estimates", qos.RELIABLE)
        self._health = qos.publisher(node, SensorHealth, "sensor_health", qos.RELIABLE)
        self._reports = qos.publisher(node, TrackerReport, "tracker_report", qos.RELIABLE)

    def estimate(self, problem: Problem, head: Header, beliefs: Sequence[Belief]) -> None:
        if problem.targets[0].name:
            self._apart.publish(targets_message(problem, head, beliefs))
        if fits_state_estimate(problem):
            self._whole.publish(estimate_message(problem, head, beliefs))

    def health(self, problem: Problem, head: Header, health: Health) -> None:
        self._health.publish(
            SensorHealth(
                header=head,
                names=list(problem.sensor_names),
                noise_ratio=floats(health.noise_ratio),
                miss_rate=floats(health.miss_rate),
                received=np.asarray(health.received).tolist(),
                missed=np.asarray(health.missed).tolist(),
            )
        )

    def report(self, head: Header, live: LiveTracking, warnings: list[str]) -> None:
        input = live.tracker.input
        self._reports.publish(
            TrackerReport(
                header=head,
                input=floats(() if input is None else input),
                variances=named_values(live.problem, live.variances),
                lost=live.tracker.lost.tolist(),
                warnings=warnings,
            )
        )


class OdometryOutput:
    """``~/odometry``, or ``~/NAME/odometry`` for each named target, and their transforms."""

    def __init__(self, node: Node, publish_tf: bool) -> None:
        self.troubles: list[str] = []
        self._node = node
        self._publishers: dict[str, Publisher] = {}  # by topic
        self._targets: list[tuple[str, Publisher, TargetOdometry]] = []
        self._publish_transform: Callable[[Odometry], None] | None = None
        if publish_tf and find_spec("tf2_msgs"):
            from .transforms import TransformOutput

            self._publish_transform = TransformOutput(node).publish
        elif publish_tf:
            self.troubles.append("publish_tf is set, but tf2_msgs is not installed")
            node.get_logger().warning(self.troubles[0])
        self._advertise("~/odometry")

    def _advertise(self, topic: str) -> Publisher:
        if topic not in self._publishers:
            self._publishers[topic] = qos.publisher(self._node, Odometry, topic, qos.RELIABLE)
        return self._publishers[topic]

    def follow(self, problem: Problem) -> None:
        names = problem.target_names[:MOST_ODOMETRIES]
        topics = [f"~/{token}/odometry" for token in topic_tokens(names).values()]
        if len(problem.targets) == 1:
            topics = ["~/odometry"]
        for topic in self._publishers.keys() - {"~/odometry", *topics}:
            self._node.destroy_publisher(self._publishers.pop(topic))
        self._problem = problem
        self._targets = [
            (f"{name}/" * (len(names) > 1), self._advertise(topic), TargetOdometry(problem, target))
            for target, (name, topic) in enumerate(zip(names, topics, strict=True))
            if field_states(problem, target)
        ]

    @property
    def is_wanted(self) -> bool:
        heard = (publisher.get_subscription_count() for _, publisher, _ in self._targets)
        return self._publish_transform is not None or any(heard)

    def publish(
        self, head: Header, child_frame_id: str, beliefs: Sequence[Belief], input: Array | None
    ) -> None:
        held = self._problem.default_input
        if input is not None:
            held = np.where(np.isnan(input), held, input)
        for prefix, publisher, target in self._targets:
            if self._publish_transform or publisher.get_subscription_count():
                message = target.message(head, prefix + child_frame_id, beliefs[target.block], held)
                publisher.publish(message)
                if self._publish_transform:
                    self._publish_transform(message)
