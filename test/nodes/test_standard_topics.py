"""Standard messages and tf, from real publishers to the tracker node."""

import math

import pytest
from geometry_msgs.msg import PointStamped, TransformStamped, Twist
from sensor_msgs.msg import Imu, Temperature
from std_msgs.msg import Float32

from batchsched_ros.msg import StateEstimate, TrackerReport
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.node import qos
from support.standard import fill

ROOM = {
    "state": ["warm", "wet"],
    "dynamics": {"type": "continuous", "A": [[0, 0], [0, 0]], "Q": 1},
    "prior": {"covariance": 1e4},
    "sensors": [
        {"name": name, "type": "direct", "states": [name], "sigma": 0.01, "topic": name}
        for name in ("warm", "wet")
    ],
    "horizon": {"steps": 2, "period": 0.2},
    "budget": 2,
}
ROBOT = {
    "dynamics": {"type": "unicycle", "noise_density": [1, 1], "topic": "wheels"},
    "prior": {"covariance": 1e4},
    "horizon": {"steps": 2, "period": 0.2},
    "budget": 1,
}
POSITION = {"name": "place", "type": "direct", "states": ["x", "y"], "sigma": 0.01}


@pytest.fixture
def link(probe):
    tf = pytest.importorskip("tf2_msgs.msg", reason="the ROS package tf2_msgs is not installed")

    def link(topic, parent, child, shift=(0, 0, 0), quaternion=(0, 0, 0, 1)):
        made = TransformStamped(header=messages.header(probe.now(), parent), child_frame_id=child)
        fill(made.transform.translation, shift)
        fill(made.transform.rotation, quaternion)
        profile = qos.LATCHED_EVENTS if topic == "/tf_static" else qos.RELIABLE
        probe.publisher(tf.TFMessage, topic, profile).publish(tf.TFMessage(transforms=[made]))

    return link


def tracked(probe, model):
    probe.start("tracker")
    probe.send_description(model, delay=0)
    return probe.listen(StateEstimate, "state_estimate")


def reaches(probe, estimates, mean, meanwhile):
    def is_there():
        return estimates and list(estimates[-1].mean[:2]) == pytest.approx(mean, abs=0.05)

    probe.wait(is_there, f"the estimate at {mean}", meanwhile)


def test_a_thermometer_and_a_bare_number(probe):
    def send():
        warm = Temperature(header=messages.header(probe.now()), temperature=21.5)
        probe.publisher(Temperature, "warm", qos.BEST_EFFORT).publish(warm)
        probe.publisher(Float32, "wet", qos.RELIABLE).publish(Float32(data=0.5))

    reaches(probe, tracked(probe, ROOM), [21.5, 0.5], send)


def test_a_point_in_another_frame_and_a_gyro_on_its_side(probe, link):
    half = math.sqrt(0.5)
    link("/tf_static", "base_link", "imu", quaternion=(half, 0, 0, half))
    dynamics = ROBOT["dynamics"] | {"turn_rate_topic": "gyro"}
    estimates = tracked(
        probe, ROBOT | {"dynamics": dynamics, "sensors": [POSITION | {"topic": "tag"}]}
    )
    reports = probe.listen(TrackerReport, "tracker_report")

    def send():
        link("/tf", "map", "ceiling", (10, 20, 3), (0, 0, half, half))
        point = PointStamped(header=messages.header(probe.now(), "ceiling"))
        gyro = Imu(header=messages.header(probe.now(), "imu"))
        point.point.x, gyro.angular_velocity.y = 1.0, 0.3
        for topic, message in (("tag", point), ("gyro", gyro), ("wheels", Twist())):
            probe.publisher(type(message), topic, qos.RELIABLE).publish(message)

    reaches(probe, estimates, [10, 21], send)
    probe.wait(
        lambda: reports and list(reports[-1].input) == pytest.approx([0, 0.3]),
        "the gyro's turn rate",
        send,
    )


def test_a_transform_as_a_sensor(probe, link):
    sensor = POSITION | {"topic": "/tf", "frames": ["map", "base_link"]}
    estimates = tracked(probe, ROBOT | {"sensors": [sensor]})
    probe.wait_for_status(
        "no moving transform leads from map to base_link",
        lambda: link("/tf", "odom", "base_link", (1, 2, 0)),
        node="tracker",
    )

    def send():
        link("/tf", "map", "odom", (5, 0, 0))
        link("/tf", "odom", "base_link", (1, 2, 0))

    reaches(probe, estimates, [6, 2], send)
