"""The tracker's odometry, by REP 105: the pose in the map, the twist in the robot's frame."""

import math

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, load_problem
from batchsched_ros.estimation.belief import Belief
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.odometry import TargetOdometry, read_odometry
from support import problems
from support.files import ROOT

HEADER, NO_INPUT = messages.header(0, "map"), np.empty(0)


def yaw_of(message):
    return 2 * math.atan2(message.pose.pose.orientation.z, message.pose.pose.orientation.w)


def test_without_a_heading_the_robot_faces_the_way_that_it_last_moved():
    problem = build_problem(problems.anchors())
    odometry, root = TargetOdometry(problem, 0), np.diag([1, 1, 0.1, 0.3])
    moving = Belief(np.array([1.0, 2, 0, 3]), root)
    message = odometry.message(HEADER, "base_link", moving, NO_INPUT)
    assert yaw_of(message) == pytest.approx(math.pi / 2) and message.pose.covariance[35] >= 1e6
    assert (message.twist.twist.linear.x, message.twist.twist.linear.y) == pytest.approx((3, 0))
    assert message.twist.covariance[[0, 7]] == pytest.approx([0.09, 0.01])
    _, mean, covariance = read_odometry(problem, message)
    assert mean == pytest.approx(moving.mean) and covariance == pytest.approx(moving.covariance)
    resting = odometry.message(HEADER, "base_link", Belief(np.full(4, -0.01), root), NO_INPUT)
    assert yaw_of(resting) == yaw_of(message)


def test_with_a_heading_the_velocity_is_turned_by_that():
    model = problems.two_axes(
        state=["vx", "vy", "theta"],
        angles=["theta"],
        dynamics={"type": "continuous", "A": np.zeros((3, 3)), "Q": 1},
        prior={"covariance": 1},
        sensors=[{"name": "compass", "type": "direct", "states": ["theta"], "sigma": 1}],
    )
    belief = Belief(np.array([2.0, 0, math.pi / 2]), np.eye(3))
    message = TargetOdometry(build_problem(model), 0).message(HEADER, "base_link", belief, NO_INPUT)
    assert (message.twist.twist.linear.x, message.twist.twist.linear.y) == pytest.approx((0, -2))


def test_among_several_targets_the_child_frame_says_whose_it_is():
    problem = load_problem(ROOT / "config" / "steerable_cameras.yaml")
    belief = Belief(np.array([1.0, 2, 3, 4]), np.eye(4))
    message = TargetOdometry(problem, 1).message(HEADER, "cart/base_link", belief, np.zeros(6))
    states, mean, _ = read_odometry(problem, message)
    assert list(states) == [4, 5, 6, 7] and mean == pytest.approx(belief.mean)
    message.child_frame_id = "base_link"
    with pytest.raises(InputError, match="no target's name"):
        read_odometry(problem, message)
