"""Locates a Nav2 robot with a USB GNSS receiver whose port is powered only when it is needed."""

from launch import LaunchDescription
from launch_ros.actions import Node

from batchsched_ros.ros.launching import Launch, argument, described, shared_file, tracker_arguments


def nodes(launch: Launch) -> list[Node]:
    driver = launch.serial_driver("nmea_navsat_driver", "nmea_serial_driver", launch.path("port"))
    return [*launch.onboard(), driver]


def generate_launch_description() -> LaunchDescription:
    own = [
        argument("model", shared_file("config/nav2_gnss.yaml"), "Model file."),
        argument("port", "/dev/ttyACM0", "The receiver's device; best one in /dev/serial/by-id."),
        *tracker_arguments(),
    ]
    return described(own, nodes, "nav2_gnss_parameters.yaml", respawn=True)
