"""The tf buffer, and messages in other frames. The oracle is scipy's Rotation."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from batchsched_ros import InputError, build_problem, load_recording
from batchsched_ros.conversion import Conversion, Frames
from batchsched_ros.conversion.transforms import TransformBuffer
from support import standard
from support.bags import SPEED, START, TURN_RATE, drive, pose_at, robot, write_bag
from support.standard import direct, problem_of

UNICYCLE = {"type": "unicycle", "noise_density": [0.1, 0.1]}
RANDOM = np.random.default_rng(0)
TURNS, SHIFTS = Rotation.random(6, random_state=0), RANDOM.normal(size=(6, 3))


def matrix(turn, shift):
    return np.block([[turn.as_matrix(), np.c_[shift]], [np.eye(4)[3]]])


def tree(*links):
    buffer = TransformBuffer()
    for parent, child, i in links:
        buffer.add(standard.transform(0, parent, child, SHIFTS[i], TURNS[i].as_quat()), static=True)
    return buffer


def reader_of(problem, message, buffer):
    return Conversion(problem, Frames(buffer)).reader("t", message.__msgtype__)


def test_a_lookup_goes_up_and_down_the_tree_and_interpolates():
    buffer = tree(("/world", "camera", 0), ("odom", "base", 1))
    for time, i in ((11, 3), (10, 2)):
        sign = (-1) ** i  # a quaternion and its negative are one turn
        buffer.add(standard.transform(time, "world", "odom", SHIFTS[i], sign * TURNS[i].as_quat()))
    moved = matrix(Slerp([0, 1], TURNS[2:4])(0.25), 0.75 * SHIFTS[2] + 0.25 * SHIFTS[3])
    expected = np.linalg.inv(matrix(TURNS[0], SHIFTS[0])) @ moved @ matrix(TURNS[1], SHIFTS[1])
    assert buffer.lookup("camera", "base", 10_250_000_000) == pytest.approx(expected, abs=1e-7)
    assert buffer.lookup("world", "odom") == pytest.approx(matrix(TURNS[3], SHIFTS[3]))
    assert buffer.lookup("camera", "base", 11_500_000_000) is not None
    assert buffer.lookup("camera", "base", 13 * 10**9) is None, "stale"
    assert buffer.lookup("camera", "elsewhere") is None


def test_the_buffer_outlives_bad_transforms_a_loop_and_a_reset_clock():
    buffer = TransformBuffer(seconds=5)
    for time in (*range(100, 120), 1):
        buffer.add(standard.transform(time, "a", "b", (time, 0, 0)))
    buffer.add(standard.transform(2, "a", "b", (math.nan, 0, 0)))
    buffer.add(standard.transform(2, "a", "b", quaternion=(0, 0, 0, 0)))
    buffer.add(standard.transform(1, "b", "a"))
    assert buffer.lookup("a", "b")[0, 3] == 1
    assert buffer.lookup("a", "b", 119 * 10**9) is None
    assert buffer.ancestors("b") == ["b", "a"]


@pytest.mark.parametrize("i", range(3))
@pytest.mark.parametrize("has_tf", [True, False])
def test_an_imu_in_any_mounting_gives_the_robots_turn(i, has_tf):
    mount = Rotation.from_euler("xz", [math.pi / 2 * (1 + i), i])
    message = standard.imu(0)
    standard.fill(message.orientation, (Rotation.from_euler("z", 2) * mount).as_quat())
    standard.fill(message.angular_velocity, mount.inv().apply([0, 0, 0.3]))
    standard.fill(message.linear_acceleration, mount.inv().apply([0, 0, 9.81]))
    buffer = TransformBuffer()
    if has_tf:
        buffer.add(standard.transform(0, "base_link", "imu_link", (1, 2, 3), mount.as_quat()), True)
    dynamics = UNICYCLE | {"topic": "wheels", "turn_rate_topic": "t"}
    converted = reader_of(problem_of(direct("yaw"), dynamics=dynamics), message, buffer)(message)
    assert converted.input == pytest.approx([math.nan, 0.3], nan_ok=True)
    assert converted.readings[0].value == pytest.approx(
        [2 if has_tf else 2 + i - 2 * math.pi * (i > 1)]
    )


def test_a_realsense_imu_turns_about_its_optical_y():
    message = standard.imu(0, variance=-1, frame="camera_imu_optical_frame")
    standard.fill(message.angular_velocity, [0, -0.3, 0])
    problem = problem_of(direct("x", topic="fix"), dynamics=UNICYCLE | {"topic": "t"})
    assert reader_of(problem, message, None)(message).input[1] == pytest.approx(0.3)


def test_a_cameras_odometry_in_another_frame_is_the_robots_in_the_map():
    buffer = tree(("map", "odom", 0), ("base_link", "camera", 1))
    body = matrix(Rotation.from_euler("z", 0.7), [3, 4, 0])
    mount = matrix(TURNS[1], SHIFTS[1])
    seen = np.linalg.inv(matrix(TURNS[0], SHIFTS[0])) @ body @ mount
    message = standard.odometry(0, child="camera")
    standard.fill(message.pose.pose.position, seen[:3, 3])
    standard.fill(message.pose.pose.orientation, Rotation.from_matrix(seen[:3, :3]).as_quat())
    covariance = np.diag([1.0, 4, 9, 1, 1, 1])
    message.pose.covariance = covariance.ravel()
    speed, turn = np.array([2, 0.5, 0]), np.array([0, 0, 0.3])
    standard.fill(
        message.twist.twist.linear, TURNS[1].inv().apply(speed + np.cross(turn, SHIFTS[1]))
    )
    standard.fill(message.twist.twist.angular, TURNS[1].inv().apply(turn))
    dynamics = UNICYCLE | {"type": "omnidirectional", "topic": "t"}
    problem = problem_of(direct("x", "y", "yaw"), dynamics=dynamics)
    readings, input, warning = reader_of(problem, message, buffer)(message)
    variances = TURNS[0].as_matrix() ** 2 @ [1, 4, 9]
    assert readings[0].value == pytest.approx([3, 4, 0.7])
    assert readings[0].variances == pytest.approx([*variances[:2], 1])
    assert input == pytest.approx([2, 0.3, 0.5]) and warning is None


def test_a_position_stamped_with_its_antennas_frame_stays_as_it_is():
    buffer = tree(("map", "base_link", 0), ("base_link", "gps", 1))
    message = standard.point(0, 500, 600, frame="gps")
    reader = reader_of(problem_of(direct("x", "y"), dynamics=UNICYCLE), message, buffer)
    assert reader(message).readings[0].value.tolist() == [500, 600]


def test_frames_that_tf_does_not_link_are_warned_of():
    conversion = Conversion(problem_of(direct("x", "y"), direct("x", "y", topic="u")))
    for topic, frame in (("t", "map"), ("u", "vicon")):
        message = standard.point(0, 1, 2, frame=frame)
        warning = conversion.reader(topic, message.__msgtype__)(message).warning
    assert "no tf links its frame vicon to map of t" in warning


def test_an_antenna_off_the_axle_asks_for_a_mount():
    buffer, fix = TransformBuffer(), standard.fix(0, 45, 7, 0)
    buffer.add(standard.transform(0, "base_link", "gps", (0.5, 0, 1)), static=True)
    for keys, is_warned in (({}, True), ({"mount": [0.5, 0, 0]}, False), ({"sigma": 2}, False)):
        problem = problem_of(direct("x", "y", sigma=0.02) | keys, dynamics=UNICYCLE)
        readings, _, warning = reader_of(problem, fix, buffer)(fix)
        assert readings and ("mount: [0.5, 0.0, 0]" in (warning or "")) == is_warned


def localised(seconds, until):
    """map → odom is a constant shift, dated ahead as AMCL does, and ends at ``until``."""
    for t in np.arange(0, seconds, 0.1):
        x, y, yaw = pose_at(t)
        turn = Rotation.from_euler("z", yaw).as_quat()
        links = [standard.transform(START + t, "odom", "base_link", (x - 5, y, 0), turn)]
        links += [standard.transform(START + t + 0.5, "map", "odom", (5, 0, 0))] * int(t < until)
        yield "/tf", START + t, standard.make("tf2_msgs/TFMessage", links)


def test_a_transform_is_a_sensor_while_its_localiser_runs(tmp_path):
    bag = write_bag(tmp_path / "bag", sorted([*drive(10), *localised(10, 5)], key=lambda e: e[1]))
    sensor = direct("x", "y", "yaw", name="amcl", sigma=0.1, topic="/tf")
    dynamics = robot()["dynamics"] | {"turn_rate_topic": "/imu/data"}
    model = robot(sensors=[sensor | {"frames": ["map", "base_link"]}], dynamics=dynamics, budget=1)
    recording = load_recording(bag, build_problem(model))
    times = recording.readings.times + (recording.start / 1e9 - START)
    assert recording.readings.values == pytest.approx(np.transpose(pose_at(times)), abs=1e-5)
    assert times[-1] == pytest.approx(6.4, abs=0.11)
    inputs = recording.input_log.values
    assert np.nanmean(inputs, axis=0) == pytest.approx([SPEED, TURN_RATE])
    assert (~np.isnan(inputs)).sum(axis=0).tolist() == [100, 250]
    for keys, words in (({}, "needs frames"), ({"frames": ["map", "r2"]}, "from map to r2")):
        with pytest.raises(InputError, match=words):
            load_recording(bag, build_problem(model | {"sensors": [sensor | keys]}))
