"""Which zones a place or a belief is in."""

import numpy as np
import pytest

from batchsched_ros import build_problem
from batchsched_ros.model.zones import blocked_at, max_sigma_at, max_sigma_of, zones_at
from support.robots import point
from support.tracks import GNSS, robot

GATE = {"name": "gate", "center": [10, 0], "radius": 2, "max_sigma": {"x": 0.3}}
# Two rectangles that meet at a corner: 0..6 by 0..2, and 0..2 by 0..6.
ELL = [[0, 0], [6, 0], [6, 2], [2, 2], [2, 6], [0, 6]]


def poses(xy):
    return np.column_stack((xy, np.zeros(len(xy))))


@pytest.mark.parametrize("corners", [ELL, ELL[::-1], [*ELL, ELL[0]]])
@pytest.mark.parametrize("sigma", [0, 0.4])
def test_a_polygon_holds_what_is_within_two_sigma_of_its_rectangles(corners, sigma):
    problem = robot([GNSS], zones=[{"polygon": corners, "unavailable": ["gnss"]}])
    xy = np.random.default_rng(0).uniform(-2, 8, (30_000, 2))
    gaps = [np.linalg.norm(xy - xy.clip(0, far), axis=1) for far in ([6, 2], [2, 6])]
    blocked = blocked_at(problem, poses(xy), np.full((len(xy), 3), sigma**2))
    assert (blocked[:, 0] == (np.minimum(*gaps) <= 2 * sigma)).all()


def test_a_belief_reaches_a_zone_only_along_its_long_axis():
    problem = robot([GNSS], zones=[GATE])
    inside = zones_at(problem, poses([[6.1, 0], [5.9, 0], [10, 3]]), np.tile([1, 0.01, 1], (3, 1)))
    assert inside[:, 0].tolist() == [True, False, False]


def test_the_tightest_bound_counts():
    yard = {"center": [10, 0], "radius": 5, "max_sigma": {"x": 1, "y": 9}}
    problem = robot([GNSS], max_sigma={"x": 5, "y": 5}, zones=[GATE, yard])
    bounds = max_sigma_at(problem, poses([[0, 0], [6, 0], [9, 0], [np.nan, 0]]))
    assert bounds[:, :2].tolist() == [[5, 5], [1, 5], [0.3, 5], [5, 5]]
    assert max_sigma_of(problem, [(np.array([7.0, 0, 0]), np.eye(3))]).tolist() == [0.3, 5, np.inf]


def test_a_zone_applies_to_the_target_that_is_in_it():
    model = {
        "targets": [point("in", [10, 0, 0, 0], 0.01), point("out", [0, 0, 0, 0], 0.01)],
        "sensors": [GNSS | {"target": "all"}],
        "horizon": {"steps": 2, "period": 1},
        "budget": 1,
        "zones": [GATE | {"unavailable": ["gnss"]}],
    }
    problem, means = build_problem(model), np.array([10.0, 0, 0, 0, 0, 0, 0, 0])
    assert np.flatnonzero(np.isfinite(max_sigma_at(problem, means))).tolist() == [0]
    assert blocked_at(problem, means).tolist() == [True, False]
