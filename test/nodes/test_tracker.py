"""The tracker as a process: standard messages in, and what it says when things are wrong."""

import itertools
import math
import re
import signal
from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped, TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Range
from std_msgs.msg import String

from batchsched_ros import build_problem
from batchsched_ros.estimation.tracker import Tracker
from batchsched_ros.msg import (
    Measurement,
    SensorHealth,
    SensorMeasurements,
    StateEstimate,
    TargetEstimates,
    TrackerReport,
)
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.odometry import planar_pose
from batchsched_ros.ros.node import qos
from support.ros import stamp_of

ROBOT = {
    "dynamics": {"type": "unicycle", "noise_density": [0.01, 0.01], "topic": "odom"},
    "prior": {"covariance": 1},
    "sensors": [
        {"name": "pose", "type": "direct", "states": ["x", "y"], "sigma": 1, "topic": "pose"},
        {"name": "radio", "type": "range", "landmark": [0, 5], "sigma": 0.1, "topic": "range"},
    ],
    "horizon": {"steps": 5, "period": 0.2},
    "budget": 1,
}


def driver(probe, kind, topic, profile=qos.RELIABLE):
    """A publisher to which the tracker has subscribed."""
    publisher = probe.publisher(kind, topic, profile)
    probe.wait(publisher.get_subscription_count, f"the tracker to subscribe to {topic}")
    return publisher


def wheels(stamp, speed, turn_rate):
    message = Odometry(header=messages.header(stamp, "odom"))
    message.twist.twist.linear.x, message.twist.twist.angular.z = speed, turn_rate
    return message


def pose(stamp, x, y, variance):
    message = PoseWithCovarianceStamped(header=messages.header(stamp, "map"))
    message.pose.pose = planar_pose(np.array([x, y, 0.0]))
    message.pose.covariance = variance * np.eye(6).ravel()
    return message


def tracker_says(probe, text, meanwhile=None):
    status = probe.wait_for_status(text, meanwhile, node="tracker")
    assert status.level == status.WARN
    return status.message


def test_late_drivers_of_any_qos_out_of_order_and_unasked(probe):
    probe.start("tracker", max_delay=60)  # so that the estimate stays at the last stamp
    origin = probe.send_description(ROBOT, delay=-2)
    tracker_says(probe, "nothing publishes odom, pose, range")
    odometry = probe.listen(Odometry, "tracker/odometry")
    reports = probe.listen(TrackerReport, "tracker_report")
    health = probe.listen(SensorHealth, "sensor_health")
    inputs = driver(probe, Odometry, "odom")
    poses = driver(probe, PoseWithCovarianceStamped, "pose", qos.LATCHED_EVENTS)
    ranges = driver(probe, Range, "range", qos.BEST_EFFORT)

    def stamp(time):
        return origin + round(time * 1e9)

    expected = Tracker(build_problem(ROBOT))
    for time, speed in ((0.0, 1.0), (1.0, 0.5), (0.5, 2.0)):
        inputs.publish(wheels(stamp(time), speed, 0.3))
    for time, variance in ((0.9, 0.09), (0.3, 0.04)):
        poses.publish(pose(stamp(time), time, 0.2, variance))
    for time, speed in ((0.0, 1.0), (0.5, 2.0), (1.0, 0.5)):
        expected.add_input(time, np.array([speed, 0.3]))
    expected.add(0.3, {0: np.array([0.3, 0.2])}, {0: np.full(2, 0.04)})
    expected.add(0.6, {1: np.array([4.9])})
    expected.add(0.9, {0: np.array([0.9, 0.2])}, {0: np.full(2, 0.09)})
    probe.wait(
        lambda: health and list(health[-1].received) == [2, 1],
        "all three readings",
        lambda: ranges.publish(Range(header=messages.header(stamp(0.6)), range=4.9)),
    )
    later = iter(np.arange(1.1, 2, 1e-4))
    probe.wait(
        lambda: odometry and stamp_of(odometry[-1]) > stamp(1.05),
        "odometry at the input's stamp",
        lambda: inputs.publish(wheels(stamp(next(later)), 0.5, 0.3)),
    )
    last = odometry[-1]
    (belief,) = expected.predicted((stamp_of(last) - origin) / 1e9)
    at, twist = last.pose.pose.position, last.twist.twist
    assert (at.x, at.y) == pytest.approx(belief.mean[:2], abs=1e-6)
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == (0.5, 0, 0.3)
    assert (last.header.frame_id, last.child_frame_id) == ("map", "base_link")
    probe.wait(lambda: reports and list(reports[-1].input) == [0.5, 0.3], "the latest input")
    assert list(reports[-1].variances[0].value) == [0.09, 0.09], "the latest by its stamp"


def test_a_driver_that_comes_back_with_another_type_is_heard(probe):
    probe.start("tracker")
    probe.send_description(ROBOT, delay=0)
    reports = probe.listen(TrackerReport, "tracker_report")
    first = probe.node.create_publisher(Odometry, "odom", qos.RELIABLE)

    def reports_speed(speed, publish):
        probe.wait(lambda: reports and list(reports[-1].input[:1]) == [speed], "the input", publish)

    reports_speed(1.0, lambda: first.publish(wheels(0, 1.0, 0.0)))
    probe.node.destroy_publisher(first)
    twist = Twist()
    twist.linear.x = 2.0
    reports_speed(2.0, lambda: probe.publisher(Twist, "odom", qos.BEST_EFFORT).publish(twist))
    tracker_says(probe, "odom has given no input for")


def test_the_diagnostics_name_each_cause_and_clear(probe):
    probe.start("tracker")
    tracker_says(probe, "waiting for a model")
    probe.send_description(ROBOT, delay=-1000)
    tracker_says(probe, "nothing")
    wrong = probe.node.create_publisher(String, "pose", qos.RELIABLE)
    tracker_says(probe, "pose cannot be read: it carries std_msgs/msg/String")
    probe.node.destroy_publisher(wrong)
    probe.publisher(Odometry, "odom")
    points, ranges = driver(probe, PointStamped, "pose"), driver(probe, Range, "range")

    def stamped(offset, distance=5.0):
        def publish():
            head = messages.header(probe.now() + round(offset * 1e9))
            ranges.publish(Range(header=head, range=distance))
            points.publish(PointStamped())

        return publish

    for offset, side in ((40, "ahead of"), (-300, "behind")):
        said = tracker_says(probe, f"s {side} the clock", stamped(offset))
        seconds = re.search(rf"range: stamped ([\d.]+) s {side}", said)[1]
        assert float(seconds) == pytest.approx(abs(offset), abs=3)
    tracker_says(probe, ["radio", "negative"], stamped(0, distance=-5.0))
    assert probe.wait_for_ok(stamped(0), "tracker").message == "tracking"


def test_a_sensor_that_does_not_answer_is_named_by_both_nodes(probe):
    probe.start("tracker")
    probe.start("scheduler", method="round_robin")
    probe.send_description(ROBOT)
    points = driver(probe, PointStamped, "pose")
    for node in ("tracker", "scheduler"):
        probe.wait_for_status("radio", lambda: points.publish(PointStamped()), node)


def test_a_new_model_keeps_the_targets_that_it_still_names(probe):
    def model(*names):
        walk = {"dynamics": {"type": "continuous", "A": 0, "Q": 1e-6}, "prior": {"covariance": 100}}
        sensor = {"name": "eye", "type": "direct", "target": "all", "states": ["x"], "sigma": 0.1}
        targets = [{"name": name, "state": ["x"], **walk} for name in names]
        return {"targets": targets, "sensors": [sensor], "horizon": ROBOT["horizon"], "budget": 1}

    probe.start("tracker")
    estimates = probe.listen(TargetEstimates, "target_estimates")
    odometry = probe.listen(Odometry, "tracker/b/odometry")
    publisher = probe.publisher(SensorMeasurements, "measurements", qos.RELIABLE)

    def comes_to(expected, **readings):
        def means():
            return {entry.targets[0]: entry.mean[0] for entry in estimates[-1].estimates}

        probe.send_description(model(*expected), delay=0)
        each = [Measurement(name=f"eye.{name}", value=[x]) for name, x in readings.items()]
        probe.wait(
            lambda: odometry and estimates and means() == pytest.approx(expected, abs=0.01),
            f"the estimates {expected}",
            lambda: publisher.publish(SensorMeasurements(measurements=each)),
        )

    comes_to({"a": 3, "b": 7}, a=3.0, b=7.0)
    comes_to({"b": 7, "c": -2, "d": 0}, c=-2.0)
    assert odometry[-1].child_frame_id == "b/base_link"
    assert odometry[-1].pose.pose.position.x == pytest.approx(7, abs=0.01)


def test_updates_keep_the_belief_and_the_same_model_anew_does_not(probe):
    def model(noise=1e-9, mean=0):
        gauge = {"name": "gauge", "type": "linear", "C": 1, "R": 0.01}
        dynamics = {"type": "continuous", "A": 0, "Q": noise}
        prior = {"mean": [mean], "covariance": 100}
        return ROBOT | {"dynamics": dynamics, "prior": prior, "sensors": [gauge]}

    probe.start("tracker")
    estimates, noises = probe.listen(StateEstimate, "state_estimate"), itertools.count(2)
    publisher = probe.publisher(SensorMeasurements, "measurements", qos.RELIABLE)

    def comes_to(mean, make, *values):
        def publish():
            if make:
                probe.send_description(make(), delay=0)
            readings = [Measurement(name="gauge", value=[value]) for value in values]
            publisher.publish(SensorMeasurements(measurements=readings))

        estimates.clear()
        probe.wait(
            lambda: len(estimates) > 20 and abs(estimates[-1].mean[0] - mean) < 0.01, mean, publish
        )
        return estimates[-1].covariance[0]

    assert comes_to(7, lambda: model(1e-9 * next(noises)), 7.0) < 0.01 / 10
    assert comes_to(7, lambda: model(1e-9 * next(noises))) < 0.01 / 10
    assert comes_to(3, lambda: model(1e-9 * next(noises), mean=3)) == pytest.approx(100)
    comes_to(5, None, 5.0)
    assert comes_to(3, lambda: model(mean=3)) == pytest.approx(100)
    tracker_says(probe, "the same model", lambda: probe.send_description(model(mean=3), delay=0))


def test_a_parked_robot_takes_amcls_latched_pose_and_rests_its_lidar(probe):
    amcl = ROBOT["sensors"][0] | {"name": "lidar", "warm_up": 0.5}
    dynamics = ROBOT["dynamics"] | {
        "still_below": [0.005, 0.005],
        "input_scale": {"sigma": [0.1, 0]},
    }
    bound = {"x": 0.3, "y": 0.3}
    poses = probe.publisher(PoseWithCovarianceStamped, "pose", qos.LATCHED)
    poses.publish(pose(probe.now() - 600 * 10**9, 1.0, -2.0, 0.01))
    probe.start("tracker")
    probe.start("scheduler")
    inputs, estimates = (
        probe.publisher(Odometry, "odom"),
        probe.listen(StateEstimate, "state_estimate"),
    )
    probe.send_description(ROBOT | {"dynamics": dynamics, "sensors": [amcl], "max_sigma": bound})

    def stand():
        inputs.publish(wheels(probe.now(), 0.001, 0.0))

    probe.wait(lambda: estimates and estimates[-1].mean[1] < -1.9, "the latched pose", stand)
    probe.wait_for_active([], stand)
    assert not any(each.active for each in probe.next_activations(10, stand))
    for node in ("scheduler", "tracker"):
        probe.wait_for_ok(stand, node)
    values = {pair.key: pair.value for pair in probe.status("tracker").values}
    assert (values["received"], values["input_scale[0]"]) == ("1", "1 +/- 0.1")


def test_a_receiver_that_claims_too_much_or_freezes_is_named(probe):
    probe.start("tracker")
    dynamics = ROBOT["dynamics"] | {"noise_density": [1e-4, 1e-4]}
    probe.send_description(ROBOT | {"dynamics": dynamics, "sensors": ROBOT["sensors"][:1]}, 0)
    inputs, poses = (
        driver(probe, Odometry, "odom"),
        driver(probe, PoseWithCovarianceStamped, "pose"),
    )
    noise = np.random.default_rng(0)

    def publish(speed, x, y):
        inputs.publish(wheels(0, speed, 0.0))
        poses.publish(pose(0, x, y, 0.01))

    named = ["overconfident", "the innovations of pose"]
    tracker_says(probe, named, lambda: publish(0.0, *noise.normal(0, 0.3, 2)))
    tracker_says(probe, "pose: its driver repeats", lambda: publish(1.0, 0.1, 0.1))


def test_a_scheduler_that_hangs_is_named_with_the_sigma_that_it_leaves(probe):
    probe.start("tracker")
    scheduler = probe.start("scheduler")
    dynamics = ROBOT["dynamics"] | {"noise_density": [0.1, 0.01]}
    model = {"dynamics": dynamics, "sensors": ROBOT["sensors"][:1], "max_sigma": {"x": 0.3}}
    probe.send_description(ROBOT | model)
    inputs, poses = (
        driver(probe, Odometry, "odom"),
        driver(probe, PoseWithCovarianceStamped, "pose"),
    )

    def drivers():
        inputs.publish(wheels(0, 0.0, 0.0))
        poses.publish(pose(0, 0.0, 0.0, 0.01))

    probe.next_activations(1, drivers)
    probe.wait_for_ok(drivers, "tracker")
    scheduler.popen.send_signal(signal.SIGSTOP)
    both = ["max_sigma: x", "the scheduler has sent no activation"]
    tracker_says(probe, both, lambda: inputs.publish(wheels(0, 0.0, 0.0)))
    tracker_says(probe, "NaN", lambda: inputs.publish(wheels(0, math.nan, 0.0)))
    scheduler.popen.send_signal(signal.SIGCONT)


@pytest.mark.skipif(find_spec("tf2_msgs") is not None, reason="tf2_msgs is installed")
def test_publish_tf_without_tf2_msgs_is_a_warning(probe):
    probe.start("tracker", publish_tf=True)
    probe.send_description(ROBOT, delay=0)
    estimates = probe.listen(StateEstimate, "state_estimate")
    inputs = driver(probe, Odometry, "odom")
    probe.wait(lambda: estimates, "an estimate", lambda: inputs.publish(wheels(0, 0.0, 0.0)))
    tracker_says(probe, "tf2_msgs is not installed")


def test_the_transform_corrects_the_odometry_frame_unless_another_node_does(probe):
    tf = pytest.importorskip("tf2_msgs.msg", reason="the ROS package tf2_msgs is not installed")
    probe.start("tracker", publish_tf=True, transform_tolerance=60)
    probe.send_description(ROBOT | {"prior": {"mean": [3, 4, math.pi / 2], "covariance": 1}}, 0)
    heard, inputs = probe.listen(tf.TFMessage, "/tf"), driver(probe, Odometry, "odom")

    def link(parent, child, **shift):
        made = TransformStamped(header=messages.header(probe.now(), parent), child_frame_id=child)
        for axis, value in shift.items():
            setattr(made.transform.translation, axis, value)
        return tf.TFMessage(transforms=[made])

    def from_map(child, *others):
        def publish():
            inputs.publish(wheels(0, 0.0, 0.0))
            for message in others:
                probe.publisher(tf.TFMessage, "/tf", qos.RELIABLE).publish(message)

        def found():
            each = [t for message in heard for t in message.transforms]
            return [t for t in each if (t.header.frame_id, t.child_frame_id) == ("map", child)]

        made = probe.wait(found, f"map to {child}", publish)[-1].transform
        return made.translation.x, made.translation.y, made.translation.z, made.rotation.z

    assert from_map("base_link") == pytest.approx((3, 4, 0, math.sqrt(0.5)))
    probe.publisher(tf.TFMessage, "/tf_static").publish(link("footprint", "base_link", z=0.5))
    corrected = from_map("odom", link("odom", "footprint", x=1.0))
    assert corrected == pytest.approx((3, 3, -0.5, math.sqrt(0.5)))
    first, *_, last = (t for m in heard for t in m.transforms if t.header.frame_id == "map")
    assert stamp_of(first) < probe.now() < stamp_of(last) - 20e9, "only a correction is dated ahead"
    assert "publish_tf" not in probe.wait_for_status("", node="tracker").message

    def localise():
        inputs.publish(wheels(0, 0.0, 0.0))
        probe.publisher(tf.TFMessage, "/tf").publish(link("map", "odom", x=-99.0))

    tracker_says(probe, ["another node publishes map -> odom", "tf_broadcast"], localise)
    tracker_says(probe, "another node", localise)
    heard.clear()
    tracker_says(probe, "another node", localise)
    assert {t.transform.translation.x for m in heard for t in m.transforms} == {-99.0}
