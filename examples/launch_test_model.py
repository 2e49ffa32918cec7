"""Tests a model file of your own: launch_test examples/launch_test_model.py"""

import time
import unittest
from pathlib import Path

import rclpy
from launch import LaunchDescription
from launch_ros.actions import Node
from launch_testing.actions import ReadyToTest

from batchsched_ros import Scheduler, load_problem
from batchsched_ros.msg import SensorActivation

MODEL = Path(__file__).with_name("receivers.yaml")


def generate_test_description() -> LaunchDescription:
    parameters = {"method": "lookahead", "wait_for_plan": True, "journal_file": ""}
    scheduler = Node(package="batchsched_ros", executable="scheduler", parameters=[parameters])
    model = Node(
        package="batchsched_ros",
        executable="model_publisher",
        parameters=[{"model_file": str(MODEL)}],
    )
    return LaunchDescription([scheduler, model, ReadyToTest()])


class TestModel(unittest.TestCase):
    def test_the_node_schedules_as_the_library_does(self) -> None:
        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node, deadline = rclpy.create_node("test"), time.monotonic() + 60
        heard: list[SensorActivation] = []
        node.create_subscription(SensorActivation, "sensor_activation", heard.append, 100)
        while len(heard) < 15:
            self.assertLess(time.monotonic(), deadline, "too few activations")
            rclpy.spin_once(node, timeout_sec=0.1)

        scheduler = Scheduler(load_problem(MODEL), "lookahead")
        expected = [scheduler.step() for _ in range(heard[-1].step + 1)]
        self.assertEqual([each.active for each in heard], expected[heard[0].step :])
        self.assertLess(sum(len(each.active) for each in heard), 8, "on for half the time")
