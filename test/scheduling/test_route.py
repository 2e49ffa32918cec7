"""Plans along a route, and through zones."""

import numpy as np
import pytest

from batchsched_ros import build_problem
from batchsched_ros.estimation.belief import Belief
from batchsched_ros.scheduling.route import RouteFollower, initial_course, route_warnings
from batchsched_ros.simulation.world import World
from support.tracks import GNSS, walker

CORNER = [[0, 0], [10, 0], [10, 100]]
TUNNEL = {"polygon": [[5, 5], [15, 5], [15, 55], [5, 55]], "unavailable": ["gnss"]}


def rover(sensors=(GNSS,), steps=20, period=1.0, dynamics=None, **keys):
    wheels = {"type": "unicycle", "noise_density": [0.01, 1e-6], "u": [1, 0]}
    model = {
        "dynamics": wheels | (dynamics or {}),
        "prior": {"mean": [0, 0, 0], "covariance": [0.01, 0.01, 1e-4]},
        "sensors": list(sensors),
        "horizon": {"steps": steps, "period": period},
        "budget": 1,
        "route": CORNER,
    }
    return build_problem({key: v for key, v in (model | keys).items() if v is not None})


def at(follower, time, pose, input=(1, 0)):
    belief = Belief(np.array(pose, float), 0.1 * np.eye(3))
    return follower.course(time, [belief], np.array(input, float))


def path_of(course, steps=20):
    belief = Belief(course.mean, np.eye(len(course.mean)))
    return course.path(course.problem.blocks[0], np.arange(steps), belief, None)


def test_a_plan_turns_the_corner_and_stops_at_the_end():
    means, A, _ = path_of(initial_course(rover()), 130)
    assert means[[5, 15, 129]] == pytest.approx(
        np.array([[5, 0, 0], [10, 5, np.pi / 2], [10, 100, np.pi / 2]])
    )
    # An error in heading swings each move: sideways to the route.
    assert A[[5, 15, 128], :2, 2] == pytest.approx(np.array([[0, 1], [-1, 0], [0, 0]]))


def test_a_closed_route_is_driven_again():
    means = path_of(initial_course(rover(route=[[0, 0], [3, 0], [3, 4], [0, 0]]))).means
    assert means[[2, 14], :2] == pytest.approx(np.array([[2, 0], [2, 0]]))


def test_a_target_with_no_input_follows_the_route_at_its_own_speed():
    means = path_of(initial_course(walker([GNSS], (0, 0, 2, 0), period=1, route=CORNER))).means
    assert means[10, :2] == pytest.approx([10, 10])


def test_the_speed_is_the_recent_one_and_the_usual_one_when_standing():
    follower, noise = RouteFollower(rover()), np.random.default_rng(0).normal(0, 0.2, 40)
    speeds = [at(follower, k, [10, 2 * k, 1.57], [2 + noise[k], 0]).speed for k in range(40)]
    assert speeds[15:] == pytest.approx([2] * 25, abs=0.08)
    assert at(follower, 40, [10, 80, 1.57], [0, 0]).speed == pytest.approx(1)
    assert at(follower, 41, [10, 80, 1.57], [0.5, 0]).speed == pytest.approx(0.5)


@pytest.mark.parametrize("pose", [[5, 8, 0], [5, 0, np.pi], [10, 101, 1.57]])
def test_a_robot_that_strays_turns_back_or_has_arrived_is_planned_for_as_without_a_route(pose):
    course = at(RouteFollower(rover()), 0, pose)
    plain = rover(route=None).blocks[0].path(np.arange(20), np.array(pose, float))
    assert path_of(course).means == pytest.approx(plain.means)


def test_the_place_is_kept_where_a_route_meets_itself():
    """It goes round a block, along its first street again, and back the way it came."""
    route = [[0, 0], [20, 0], [20, 20], [0, 20], [0, 0], [40, 0], [0, 0]]
    follower = RouteFollower(rover(route=route))
    course = initial_course(follower.problem)
    for place in np.arange(0.5, 159):
        here, ahead = course.route.at(np.array([place, place + 0.1]))
        pose = [here.real, here.imag + 0.1, np.angle(ahead - here)]
        assert at(follower, place, pose).place == pytest.approx(place, abs=0.2)


def test_a_live_route_replaces_the_models_until_it_is_withdrawn():
    follower, ends = RouteFollower(rover()), []
    for points in ([[0, 0], [0, 0], [3, 0], [3, -50]], np.zeros((0, 2)), None):
        follower.follow(None if points is None else np.array(points, float))
        course = at(follower, 0, [0, 0, 0])
        ends.append(course and path_of(course).means[-1, :2].round(6).tolist())
    assert ends == [[3, -16], None, [10, 9]]


def test_a_plan_looks_through_a_tunnel_once_that_is_near():
    follower = RouteFollower(rover(steps=20, period=0.1, zones=[TUNNEL]))
    assert at(follower, 0, [0, 0, 0]).seconds_ahead == 0
    assert 54 < at(follower, 11, [10, 1, 1.57]).seconds_ahead < 62
    assert at(follower, 70, [10, 60, 1.57]).seconds_ahead == 0


def test_a_simulated_robot_drives_its_route_and_has_no_fix_in_the_tunnel():
    recording = World(rover(zones=[TUNNEL]), 0).record(130)
    x, y, _ = recording.truth.T
    assert abs(x[15:] - 10).max() < 1 and abs(y[-1] - 100) < 1
    assert (np.isnan(recording.values[:, 0, 0]) == ((y > 5) & (y < 55))).all()


def test_a_route_that_cannot_be_followed_from_the_prior_is_warned_of():
    assert route_warnings(rover()) == route_warnings(rover(route=None)) == []
    assert "no speed" in route_warnings(rover(dynamics={"u": None}))[0]
    assert "is off it" in route_warnings(rover(route=[[50, 0], [60, 0]]))[0]
