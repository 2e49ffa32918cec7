"""Planning with the latest input and variances."""

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.conditions import LatestConditions
from support import problems
from support.scheduler import run, started

ROBOT = {
    "dynamics": {"type": "unicycle", "noise_density": [0.001, 0.001], "u": [0.3, 0.0]},
    "prior": {"covariance": 0.01},
    "sensors": [{"name": "gnss", "type": "direct", "states": ["x", "y"], "sigma": 1}],
    "horizon": {"steps": 5, "period": 0.1},
    "budget": 1,
}


def chosen(manager, start, end):
    return [name for _, (name,) in run(manager, start, end)]


def test_announced_variances_hold_from_their_stamp_and_go_before_reported_ones():
    manager = started()
    running, poor = manager.running, np.array([100.0])
    running.take_conditions(None, {0: np.array([np.nan])}, ns(100.4), ns(99))
    running.take_conditions(None, {0: poor}, ns(100.2), ns(99))
    assert chosen(manager, 99, 100.42) == ["best", "best", "good", "good", "best"]
    running.take_report(None, {0: poor, 1: poor})
    assert chosen(manager, 100.46, 100.5) == ["poor"]
    running.take_conditions(None, {1: np.array([0.001])}, 0, ns(100.5))
    assert chosen(manager, 100.56, 100.6) == ["good"]
    running.take_conditions(None, {1: np.array([np.nan])}, 0, ns(100.6))
    running.take_report(None, {})
    assert chosen(manager, 100.66, 100.7) == ["best"]


def test_the_latest_input_moves_the_belief_and_a_missing_part_stays():
    manager = started(ROBOT)
    manager.running.take_report(np.array([2.0, np.nan]), {})
    run(manager, 99, 101)
    assert manager.running.scheduler.forecast.beliefs[0].mean == pytest.approx([2, 0, 0])


def test_only_a_change_calls_for_another_plan():
    manager = started(ROBOT)
    for speed, is_new in ((1.0, True), (1.0, False), (2.0, True)):
        manager.running.take_report(np.array([speed, 0.0]), {})
        assert (manager.job(ns(99)) is not None) == is_new


def test_conditions_stamped_far_ahead_cannot_pile_up():
    latest = LatestConditions(build_problem(problems.ranked()))
    with pytest.raises(InputError, match="stamped ahead"):
        for count in range(10_000):
            latest.announce(1e6 + count, None, {})
