"""Gives a running scheduler a model, and prints what it switches on. Then `rtk` fails."""

from pathlib import Path

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile

from batchsched_ros.msg import ModelDescription, SensorActivation, SensorAvailability

rclpy.init()
node = rclpy.create_node("sensor_manager")
latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
models = node.create_publisher(ModelDescription, "model_description", latched)
availability = node.create_publisher(SensorAvailability, "sensor_availability", latched)
used: list[str] = []


def follow(activation: SensorActivation) -> None:
    print(f"step {activation.step}: {activation.active}")  # switch your drivers here
    used.extend(activation.active)
    if used.count("rtk") >= 2:
        availability.publish(SensorAvailability(names=["rtk"], available=[False]))


node.create_subscription(SensorActivation, "sensor_activation", follow, 100)
models.publish(ModelDescription(text=Path(__file__).with_name("receivers.yaml").read_text()))
while "spare" not in used:
    rclpy.spin_once(node)
rclpy.shutdown()
