"""The tracker on readings and inputs at times of their own, against plain dense formulas."""

import pickle

import numpy as np
import pytest

from batchsched_ros import build_problem
from batchsched_ros.estimation import inputs
from batchsched_ros.estimation.sensor_health import MissedReadings
from batchsched_ros.estimation.smoother import smooth
from batchsched_ros.estimation.tracker import Tracker
from support.tracks import GNSS, robot

GAUGE = {"name": "gauge", "type": "linear", "C": 1, "R": 0.25}


def level(sensor=GAUGE, **dynamics):
    """A random walk that the input pushes."""
    dynamics = {"type": "continuous", "A": 0, "Q": 0.3, "B": 1, "u": [0], **dynamics}
    horizon = {"steps": 5, "period": 1}
    model = {"dynamics": dynamics, "prior": {"covariance": 2}, "horizon": horizon, "budget": 1}
    return build_problem(model | {"sensors": [sensor]})


@pytest.mark.parametrize("seed", range(4))
def test_a_trajectory_is_the_filter_taken_one_sample_at_a_time(seed, monkeypatch):
    monkeypatch.setattr(inputs, "_MOST_NUMBERS", [200, 10**6][seed % 2])
    rng, problem = np.random.default_rng(seed), robot([GNSS | {"sigma": 5}])
    stamps, speeds = np.sort(rng.uniform(0, 7, 150)), rng.normal((1, 0.2), 0.3, (150, 2))
    speeds[rng.random(speeds.shape) < 0.1] = np.nan
    fixes = {time: rng.normal(size=2) for time in (0.55, 0.58, 3.0, stamps[100])}
    times = np.sort(np.append(np.arange(0, 7, 0.25), stamps[::20]))
    tracker = Tracker(problem)
    tracker.add_inputs(stamps[::2], speeds[::2])
    tracker.predicted(7.0)
    for at in rng.permutation(np.arange(1, 150, 2)):
        tracker.add_input(stamps[at], speeds[at])
    for time, fix in fixes.items():
        tracker.add(time, {0: fix})
    ((means, sqrt_covs),) = tracker.trajectory(times)

    (block,), held, now = problem.blocks, problem.default_input, 0.0
    mean, P, C = block.prior[0], block.prior[1] @ block.prior[1].T, np.eye(2, 3)
    for time in sorted({*stamps, *fixes, *times}):
        A, noise, offset = block.transition(now, time, mean, held)
        mean, P, now = A @ mean + offset, A @ P @ A.T + noise @ noise.T, time
        for given in speeds[stamps == time]:
            held = np.where(np.isnan(given), held, given)
        if time in fixes:
            gain = P @ C.T @ np.linalg.inv(C @ P @ C.T + 25 * np.eye(2))
            mean, P = mean + gain @ (fixes[time] - C @ mean), P - gain @ C @ P
        for at in np.flatnonzero(times == time):
            assert means[at] == pytest.approx(mean) == tracker.predicted(time)[0].mean
            assert sqrt_covs[at] @ sqrt_covs[at].T == pytest.approx(P, abs=1e-9)


def test_the_smoother_takes_many_readings_a_step_and_those_that_have_left_the_history():
    rng, problem, times = np.random.default_rng(0), level(), np.arange(50.0)
    stamps = np.sort(np.append(rng.uniform(0, 51, 400), times[::7]))
    values = 0.5 * stamps + rng.normal(size=len(stamps))
    tracker = Tracker(problem, keeps_log=True)
    tracker.add_input(0.0, np.array([0.5]))
    for stamp, value in zip(stamps, values, strict=True):
        tracker.add(stamp, {0: np.array([value])})
    log = pickle.loads(pickle.dumps(tracker.log))
    (found,) = smooth(problem, log, times, [np.zeros((50, 1))])
    among, across = (2 + 0.3 * np.minimum.outer(each, stamps) for each in (stamps, times))
    pull = np.linalg.solve(among + 0.25 * np.eye(len(stamps)), values - 0.5 * stamps)
    assert found[:, 0] == pytest.approx(0.5 * times + across @ pull)


@pytest.mark.parametrize(("keys", "expected"), [({"topic": "speed"}, 3 * 0.5 + 4), ({}, 0.5 + 4)])
def test_the_first_input_from_a_topic_counts_from_the_models_start(keys, expected):
    tracker = Tracker(level(**keys))
    tracker.predicted(1.0)
    tracker.add_inputs(np.array([2.0, 3.0]), np.array([[0.5], [4.0]]))
    assert tracker.predicted(4.0)[0].mean == pytest.approx([expected])


def test_a_long_stream_of_inputs_is_forgotten_and_not_lost():
    tracker = Tracker(level())
    for k in range(3000):
        tracker.add_input(k / 2, np.array([1.0 + k % 2]))
    assert len(tracker.inputs.times) < 2000
    assert tracker.predicted(1500.0)[0].mean == pytest.approx([1500 * 1.5])


def test_missed_readings_follow_the_totals_of_a_tracker_that_restarts():
    misses = MissedReadings(2)
    for received, missed in (([5, 1], [0, 1]), ([6, 1], [2, 3])):
        misses.take_totals(np.array(received), np.array(missed))
    assert misses.in_a_row.tolist() == [1, 3] and misses.failing.tolist() == [False, True]
    answers, _ = misses.take_totals(np.array([0, 1]), np.array([0, 0]))
    assert answers.tolist() == [0, 1] and misses.in_a_row.tolist() == [1, 0]
