"""What the tracker publishes."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from batchsched_ros.msg import SensorHealth, StateEstimate, TargetEstimates, TrackerReport

from ...estimation.belief import Belief
from ...estimation.sensor_health import Health
from ...estimation.tracker import Tracker
from ...model.problem import Problem
from ...numerics.linalg import Array
from ..codecs.estimates import estimate_message, fits_state_estimate, targets_message
from ..codecs.measurements import named_values
from ..codecs.messages import floats
from ..codecs.odometry import TargetOdometry, field_states
from ..drivers.sensor_topics import topic_tokens
from ..node import qos

if TYPE_CHECKING:
    from .transforms import TransformOutput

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

    def report(self, head: Header, tracker: Tracker, warnings: list[str]) -> None:
        input, rows = tracker.input, () if tracker.variances is None else tracker.variances
        variances = {i: row for i, row in enumerate(rows) if not np.isnan(row).all()}
        self._reports.publish(
            TrackerReport(
                header=head,
                input=floats(() if input is None else input),
                variances=named_values(tracker.problem, variances),
                lost=tracker.lost.tolist(),
                warnings=warnings,
            )
        )


class OdometryOutput:
    """``~/odometry``, or ``~/NAME/odometry`` for each named target, and their transforms."""

    def __init__(self, node: Node, publish_tf: bool) -> None:
        self._lacks_tf = publish_tf and not find_spec("tf2_msgs")
        self._node = node
        self._publishers: dict[str, Publisher] = {}  # by topic
        self._targets: list[tuple[str, Publisher, TargetOdometry]] = []
        self._transforms: TransformOutput | None = None
        if self._lacks_tf:
            node.get_logger().warning(self.troubles[0])
        elif publish_tf:
            from . import transforms

            self._transforms = transforms.TransformOutput(node)
        self._advertise("~/odometry")

    @property
    def troubles(self) -> list[str]:
        if self._lacks_tf:
            return ["publish_tf is set, but tf2_msgs is not installed"]
        return self._transforms.troubles if self._transforms else []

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
        return self._transforms is not None or any(heard)

    def publish(
        self,
        head: Header,
        child_frame_id: str,
        beliefs: Sequence[Belief],
        input: Array | None,
        tolerance: float,
    ) -> None:
        held = self._problem.default_input
        if input is not None:
            held = np.where(np.isnan(input), held, input)
        for prefix, publisher, target in self._targets:
            if self._transforms or publisher.get_subscription_count():
                message = target.message(head, prefix + child_frame_id, beliefs[target.block], held)
                publisher.publish(message)
                if self._transforms:
                    self._transforms.publish(message, tolerance)
