"""What the simulator and the player share: answering activations with readings."""

from collections import deque
from collections.abc import Callable

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Header

from batchsched_ros.msg import (
    SensorActivation,
    SensorAvailability,
    SensorMeasurements,
    StateEstimate,
)

from ...numerics.linalg import Array
from ..codecs import messages
from ..codecs.estimates import truth_message
from ..node import qos
from ..node.shell import Alarm

_TOO_LATE = 250_000_000  # ns after its stamp; a sensor cannot be switched on in the past


class Sensing:
    """Holds each activation until its stamp, and then calls ``measure`` with it."""

    def __init__(
        self,
        node: Node,
        now: Callable[[], int],
        measure: Callable[[SensorActivation], None],
        heard: Callable[[SensorActivation], None] = lambda _: None,
    ) -> None:
        self.availability = node.create_publisher(
            SensorAvailability, "sensor_availability", qos.LATCHED
        )
        self.measurements = node.create_publisher(SensorMeasurements, "measurements", qos.RELIABLE)
        self._truth = node.create_publisher(StateEstimate, "truth", qos.RELIABLE)
        self._now, self._measure, self._heard = now, measure, heard
        self._waiting: deque[tuple[int, SensorActivation]] = deque(maxlen=10_000)
        self._alarm = Alarm(node, self._serve)
        node.create_subscription(
            SensorActivation, "sensor_activation", self._on_activation, qos.RELIABLE
        )

    def clear(self) -> None:
        self._waiting.clear()

    def _on_activation(self, message: SensorActivation) -> None:
        now = self._now()  # a jump of the clock clears the queue, so it comes first
        stamp = messages.from_time(message.header.stamp)
        if now > stamp + _TOO_LATE:
            message.active = []
        while self._waiting and self._waiting[-1][0] >= stamp:  # overtaken by a newer decision
            self._waiting.pop()
        self._waiting.append((stamp, message))
        self._heard(message)
        self._serve()

    def _serve(self) -> None:
        now = self._now()
        while self._waiting and self._waiting[0][0] <= now:
            self._measure(self._waiting.popleft()[1])
        self._alarm.set(self._waiting[0][0] if self._waiting else None)

    def publish_truth(self, head: Header, truth: Array) -> None:
        if not np.isnan(truth).all():
            self._truth.publish(truth_message(head, truth))
