"""A plain rclpy node that hears and sends what the scheduler does, and decides nothing.

For soak.py: bare_node.py NAMESPACE FILE. The file has the scheduler's sensors and activations,
which are sent again under bare/ at 100 Hz, with a schedule of 20 steps at 20 Hz. Like the
scheduler, it does without rclpy's default event handlers, which slow each wait of the executor.
"""

import itertools
import json
import sys
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Bool, Header

from batchsched_ros.msg import (
    Schedule,
    SensorActivation,
    SensorAvailability,
    SensorHealth,
    StateEstimate,
    TrackerReport,
)
from batchsched_ros.ros.node import qos

rclpy.init(args=[])
node = rclpy.create_node("bare", namespace=sys.argv[1])
names, recorded = json.loads(Path(sys.argv[2]).read_text())
activations = qos.publisher(node, SensorActivation, "bare/sensor_activation", qos.RELIABLE)
schedules = qos.latched_publisher(node, Schedule, "bare/schedule")
enables = {n: qos.latched_publisher(node, Bool, f"bare/sensors/{n}/enable") for n in names}
for kind, topic, profile in (
    (SensorAvailability, "sensor_availability", qos.RELIABLE),
    (StateEstimate, "state_estimate", qos.BEST_EFFORT_LATEST),
    (SensorHealth, "sensor_health", qos.BEST_EFFORT_LATEST),
    (TrackerReport, "tracker_report", qos.BEST_EFFORT_LATEST),
):
    qos.subscribe(node, kind, topic, lambda _: None, (profile,))
steps = itertools.count()


def activation(step):
    head = Header(stamp=node.get_clock().now().to_msg())
    return SensorActivation(header=head, step=step, active=recorded[step % len(recorded)])


def send():
    step = next(steps)
    message = activation(step)
    activations.publish(message)
    for name in set(message.active) ^ set(recorded[(step - 1) % len(recorded)]):
        enables[name].publish(Bool(data=name in message.active))
    if step % 5 == 0:
        schedules.publish(Schedule(steps=[activation(step + k) for k in range(20)]))


node.create_timer(0.01, send)
executor = SingleThreadedExecutor()
executor.add_node(node)
executor.spin()
