"""The simulated robot's five drivers: how each is switched, and the message that it publishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from geometry_msgs.msg import Point, PointStamped, PoseWithCovarianceStamped
from pymap3d import enu2geodetic
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus, Range
from std_msgs.msg import Bool
from std_srvs.srv import Empty, SetBool

from ...model import fields
from ...model.problem import Problem
from ...numerics.linalg import Array
from ..codecs.odometry import planar_pose
from ..node import qos

_Message: TypeAlias = NavSatFix | PoseWithCovarianceStamped | Imu | Range | PointStamped
_READING_SIZES = {"gnss": 2, "lidar": 3, "compass": 1, "beacon": 1, "camera": 2}


@dataclass
class Driver:
    is_on: Callable[[], bool]
    publisher: Publisher
    frame_id: str
    message: Callable[[Array, Array], _Message]  # of a reading and its variances


class RoverDrivers:
    """As real drivers do, they start switched on, but for the lifecycle node."""

    def __init__(self, node: Node, problem: Problem) -> None:
        if {channel.name: channel.size for channel in problem.channels} != _READING_SIZES:
            fields.refuse("sensors", "the robot has those of rover.yaml, and no others")
        if problem.datum is None:
            fields.refuse("datum", "the robot's GNSS receiver needs it")
        self._datum, self._on = problem.datum, {"gnss": True, "lidar": True}
        node.create_subscription(Bool, "gnss/power", self._on_relay, qos.LATCHED)
        node.create_service(SetBool, "gnss/set_enabled", self._set_gnss)
        for service, on in (("lidar/start_motor", True), ("lidar/stop_motor", False)):
            node.create_service(Empty, service, self._motor_service(on))
        # Without the process's arguments, which would rename them.
        own = {"namespace": node.get_namespace(), "use_global_arguments": False}
        compass = Node("compass", enable_rosout=False, **own)
        compass.declare_parameter("enable_orientation", True)
        beacon = LifecycleNode("beacon", enable_rosout=False, start_parameter_services=False, **own)
        ranges = beacon.create_lifecycle_publisher(Range, "beacon/range", qos_profile_sensor_data)
        tags = node.create_publisher(PointStamped, "camera/detections", qos.RELIABLE)
        self.nodes = [compass, beacon]
        self.by_sensor = {
            "gnss": Driver(
                lambda: self._on["gnss"],
                node.create_publisher(NavSatFix, "fix", qos_profile_sensor_data),
                "gnss_link",
                self._fix,
            ),
            "lidar": Driver(
                lambda: self._on["lidar"],
                node.create_publisher(PoseWithCovarianceStamped, "lidar/pose", qos.RELIABLE),
                "map",
                _pose,
            ),
            "compass": Driver(
                lambda: compass.get_parameter("enable_orientation").value,
                node.create_publisher(Imu, "imu/data", qos_profile_sensor_data),
                "imu_link",
                _imu,
            ),
            "beacon": Driver(lambda: ranges.is_activated, ranges, "beacon_link", _range),
            "camera": Driver(lambda: tags.get_subscription_count() > 0, tags, "camera_link", _tag),
        }

    def _on_relay(self, message: Bool) -> None:
        self._on["gnss"] = message.data

    def _set_gnss(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self._on["gnss"], response.success = request.data, True
        return response

    def _motor_service(self, on: bool) -> Callable[[Empty.Request, Empty.Response], Empty.Response]:
        def serve(request: Empty.Request, response: Empty.Response) -> Empty.Response:
            self._on["lidar"] = on
            return response

        return serve

    def _fix(self, position: Array, variances: Array) -> NavSatFix:
        latitude, longitude, altitude = map(float, enu2geodetic(*position, 0.0, *self._datum))
        return NavSatFix(
            status=NavSatStatus(status=NavSatStatus.STATUS_FIX, service=NavSatStatus.SERVICE_GPS),
            latitude=latitude,
            longitude=longitude,
            altitude=altitude,
            position_covariance=np.diag([*variances, 4 * variances.max()]).ravel(),
            position_covariance_type=NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN,
        )


def _pose(pose: Array, variances: Array) -> PoseWithCovarianceStamped:
    message = PoseWithCovarianceStamped()
    message.pose.pose = planar_pose(pose)
    message.pose.covariance = np.diag([*variances[:2], 0, 0, 0, variances[2]]).ravel()
    return message


def _imu(yaw: Array, variance: Array) -> Imu:
    message = Imu(orientation=planar_pose(np.array([0.0, 0.0, *yaw])).orientation)
    message.orientation_covariance = (variance * np.eye(3)).ravel()
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
    return message


def _range(distance: Array, variance: Array) -> Range:
    return Range(range=float(distance[0]), max_range=100.0, field_of_view=math.tau)


def _tag(reading: Array, variances: Array) -> PointStamped:
    distance, bearing = reading.tolist()
    return PointStamped(point=Point(x=distance * math.cos(bearing), y=distance * math.sin(bearing)))
