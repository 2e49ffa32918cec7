"""The markers of each kind of model."""

import math

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from batchsched_ros import build_problem, load_problem
from batchsched_ros.estimation.estimate import Estimate
from batchsched_ros.numerics.rotations import quat2mat
from batchsched_ros.ros.codecs.scene import MarkerScene
from support import problems
from support.files import MODELS, ROOT
from support.tracks import GNSS, robot


def drawn(problem, space, mean, active=(), variances=None):
    scene, n = MarkerScene(problem), len(mean)
    scene.take(Estimate(np.arange(n), np.array(mean, float), np.diag(variances or [1.0] * n)))
    return [marker for marker in scene.markers(active) if marker.ns == space]


def rotation(marker):
    q = marker.pose.orientation
    return quat2mat([q.w, q.x, q.y, q.z])


def xy(point):
    return pytest.approx((point.x, point.y))


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_markers_are_distinct_and_the_same_whatever_is_on(path):
    problem = load_problem(path)
    scene, n = MarkerScene(problem), len(problem.state_names)
    scene.take(Estimate(np.arange(n), np.ones(n), np.eye(n)))
    scene.truth = np.zeros(n)
    off, on = ([(m.ns, m.id) for m in scene.markers(a)] for a in ((), problem.sensor_names))
    assert off == on and len(set(on)) == len(on) > 0


def test_the_ellipse_has_the_covariances_axes():
    problem = build_problem(problems.anchors())
    (marker,) = drawn(problem, "estimate", [1, 2, 0, 0], variances=[4, 1, 1, 1])
    assert (marker.scale.y, marker.scale.z) == pytest.approx(2 * np.sqrt(5.991 * np.array([1, 4])))
    assert abs(rotation(marker)[:, 2]) == pytest.approx([1, 0, 0], abs=1e-9)


def test_a_robot_has_a_heading_and_carries_its_view_to_the_landmark():
    problem, pose = load_problem(ROOT / "config" / "wheeled_robot.yaml"), [1, 2, math.pi / 2]
    (arrow,) = drawn(problem, "heading", pose)
    view = drawn(problem, "views", pose)[0]
    for marker, place in ((arrow, (1, 2)), (view, (1, 2.2))):
        assert place == xy(marker.pose.position)
        assert rotation(marker)[:, 0] == pytest.approx([0, 1, 0], abs=1e-9)
    (sight,) = drawn(problem, "sight", pose, ["post_nw"])
    assert [xy(end) for end in sight.points] == [(1, 2.2), (-6, 6)]
    post = drawn(problem, "sensors", pose)[1]
    assert post.type == Marker.CYLINDER and xy(post.pose.position) == (-6, 6)


def test_each_target_is_named_and_the_mode_that_is_on_is_lit():
    problem = load_problem(ROOT / "config" / "steerable_cameras.yaml")
    mean, active = list(range(12)), ["south/right"]
    assert [xy(m.pose.position) for m in drawn(problem, "estimate", mean)] == [
        (0, 1),
        (4, 5),
        (8, 9),
    ]
    assert [m.text for m in drawn(problem, "targets", mean)] == ["drone", "cart", "walker"]
    assert [m.text for m in drawn(problem, "names", mean, active)] == ["south/right", "north"]
    (lit,) = (m for m in drawn(problem, "views", mean, active) if m.color.a == 1)
    assert rotation(lit)[:2, 0] == pytest.approx([math.cos(0.96), math.sin(0.96)])


def test_the_route_and_the_zones_are_drawn():
    gate = {"name": "gate", "center": [5, 0], "radius": 2, "max_sigma": {"x": 0.1}}
    tunnel = {"name": "tunnel", "polygon": [[9, 1], [11, 1], [10, 4]], "unavailable": ["gnss"]}
    problem = robot([GNSS], route=[[0, 0], [10, 0], [10, 9]], zones=[gate, tunnel])
    (route,) = drawn(problem, "route", [0, 0, 0])
    assert [xy(p) for p in route.points] == [(0, 0), (10, 0), (10, 9)]
    circle, triangle = drawn(problem, "zones", [0, 0, 0])
    assert all(math.hypot(p.x - 5, p.y) == pytest.approx(2) for p in circle.points)
    assert [xy(p) for p in triangle.points] == [(9, 1), (11, 1), (10, 4), (9, 1)]
    assert [m.text for m in drawn(problem, "zone_names", [0, 0, 0])] == ["gate", "tunnel"]
