"""A simulated network of thermometers, whose batteries must last."""

from launch import LaunchDescription

from batchsched_ros.ros.launching import example


def generate_launch_description() -> LaunchDescription:
    return example("network.yaml")
