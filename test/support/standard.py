"""Standard messages as rosbags makes them, with no ROS. Times are in seconds."""

import math

import numpy as np
from rosbags.typesys import Stores, get_typestore

from batchsched_ros import build_problem

STORE = get_typestore(Stores.ROS2_JAZZY)
PLANAR = {"type": "constant_velocity", "dimensions": 2, "noise_density": 1}


def problem_of(*sensors, dynamics=PLANAR, **keys):
    named = [{"name": f"s{i}", "topic": "t", "sigma": 1} | s for i, s in enumerate(sensors)]
    body = {"dynamics": dynamics, "prior": {"covariance": 1}}
    return build_problem(
        {"sensors": named, "horizon": {"steps": 2, "period": 1}, "budget": 1} | body | keys
    )


def direct(*states, **keys):
    return {"type": "direct", "states": list(states)} | keys


def make(name, *values, **keys):
    package, kind = name.split("/")
    return STORE.types[f"{package}/msg/{kind}"](*values, **keys)


def header(time, frame="map"):
    stamp = make("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
    return make("std_msgs/Header", stamp, frame)


def _diagonal(variances):
    return np.diag(np.array(variances, dtype=float)).ravel()


def _vector(x, y, z):
    return make("geometry_msgs/Vector3", x, y, z)


def _quaternion(yaw):
    return make("geometry_msgs/Quaternion", 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def _pose(x, y, yaw, variance):
    bare = make("geometry_msgs/Pose", make("geometry_msgs/Point", x, y, 0.0), _quaternion(yaw))
    return make("geometry_msgs/PoseWithCovariance", bare, _diagonal([variance] * 6))


def _twist(vx, vy, turn_rate):
    return make("geometry_msgs/Twist", _vector(vx, vy, 0.0), _vector(0.0, 0.0, turn_rate))


def fix(time, latitude, longitude, altitude, status=0, variances=None):
    state = make("sensor_msgs/NavSatStatus", status, 1)
    known = (np.zeros(9), 0) if variances is None else (_diagonal(variances), 2)
    place = (latitude, longitude, altitude)
    return make("sensor_msgs/NavSatFix", header(time, "gps"), state, *place, *known)


def odometry(
    time, x=0, y=0, yaw=0, speed=0, turn_rate=0, twist_variances=(0,) * 6, child="base_link"
):
    moving = _twist(speed, 0.0, turn_rate), _diagonal(twist_variances)
    twist = make("geometry_msgs/TwistWithCovariance", *moving)
    return make("nav_msgs/Odometry", header(time, "odom"), child, _pose(x, y, yaw, 0), twist)


def imu(time, yaw=0, turn_rate=0, acceleration=(0, 0, 9.80665), variance=0, frame="imu_link"):
    turned = _quaternion(yaw), _diagonal([variance] * 3)
    rates = _vector(0.0, 0.0, turn_rate), np.zeros(9), _vector(*acceleration), np.zeros(9)
    return make("sensor_msgs/Imu", header(time, frame), *turned, *rates)


def range_(time, value, variance=0.0, frame="ranger"):
    return make("sensor_msgs/Range", header(time, frame), 0, 0.1, 0.1, 100.0, value, variance)


def point(time, x, y, z=0.0, frame="map"):
    place = make("geometry_msgs/Point", x, y, z)
    return make("geometry_msgs/PointStamped", header(time, frame), place)


def pose(time, x, y, yaw=0, variance=0):
    return make("geometry_msgs/PoseWithCovarianceStamped", header(time), _pose(x, y, yaw, variance))


def twist(time, vx, vy, turn_rate, frame="base_link"):
    return make("geometry_msgs/TwistStamped", header(time, frame), _twist(vx, vy, turn_rate))


def transform(time, parent, child, shift=(0, 0, 0), quaternion=(0, 0, 0, 1)):
    parts = _vector(*map(float, shift)), make("geometry_msgs/Quaternion", *map(float, quaternion))
    moved = make("geometry_msgs/Transform", *parts)
    return make("geometry_msgs/TransformStamped", header(time, parent), child, moved)


def fill(vector, numbers):
    """Set x, y, z and perhaps w."""
    for axis, number in zip("xyzw", numbers, strict=False):
        setattr(vector, axis, float(number))
