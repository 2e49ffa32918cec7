"""All that a real robot needs beside its drivers, from a model file and a parameter file."""

from launch import LaunchDescription

from batchsched_ros.ros.launching import Launch, argument, described, tracker_arguments


def generate_launch_description() -> LaunchDescription:
    own = [argument("model", None, "Model file."), *tracker_arguments()]
    return described(own, Launch.onboard, respawn=True)
