"""Small made-up inputs on which an estimator goes wrong, and what is right for each."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from batchsched_ros import build_problem, load_recording, replay, simulate
from support.tracks import WAYS, coverage, distances, warned

CASES = Path(__file__).parent / "cases"


def problem_of(stem, **keys):
    return build_problem(yaml.safe_load((CASES / f"{stem}.yaml").read_text("utf-8")) | keys)


def replayed(stem, method="greedy", rows=None, **keys):
    problem = problem_of(stem, **keys)
    recording = load_recording(CASES / f"{stem}.csv", problem)
    return replay(problem, recording.head(rows or len(recording)), method)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize(("method", "robust"), WAYS)
def test_a_dead_sensor_gives_way(method, robust):
    problem = problem_of("dead_sensor", robust=robust)
    run = simulate(problem, method, steps=300, faults=["camera:0:1000:inf"])
    assert rms(distances(run)) < 0.6 and warned(run, "camera does not answer")


@pytest.mark.parametrize(("method", "robust"), WAYS)
def test_a_target_that_leaves_and_returns(method, robust):
    run = replayed("leave_and_return", method, rows=320, robust=robust)
    assert distances(run, since=28).max() < 0.3 and warned(run, "out of every sensor's reach")


@pytest.mark.parametrize(("method", "robust"), WAYS)
def test_an_unknown_start(method, robust):
    assert distances(replayed("unknown_start", method, 60, robust=robust), since=3).max() < 0.3


@pytest.mark.parametrize("robust", [False, True])
def test_a_turn_during_a_blackout(robust):
    run = replayed("blackout", robust=robust)
    fixes = run.times[run.fused[:, 0]]
    second = fixes[np.diff(fixes).argmax() + 2]
    assert distances(run, since=second).max() < 10


@pytest.mark.parametrize("robust", [False, True])
def test_anchors_at_one_height(robust):
    run = replayed("mirror_plane", rows=20, robust=robust)
    assert warned(run, "plane z = 2.5", "move an anchor")


@pytest.mark.parametrize("robust", [False, True])
def test_a_compass_that_passes_a_half_turn(robust):
    run = replayed("heading_wrap", robust=robust)
    assert run.rmse["yaw"] < 0.04 and run.smoothed_rmse["yaw"] < 0.04 and not run.warnings


@pytest.mark.parametrize("robust", [False, True])
def test_an_angle_that_is_not_declared(robust):
    run = replayed("heading_wrap", rows=100, robust=robust, angles=None)
    assert warned(run, "compass", "`angles: [yaw]`")


@pytest.mark.parametrize(("method", "robust"), [("greedy", False), ("lookahead", True)])
def test_receivers_that_report_their_variance(method, robust):
    assert rms(distances(replayed("reported_variance", method, robust=robust))) < 0.2


# The error of a small filter that knows the fault, and the words that must name it.
ROBOTS = {
    "lever_arm": (0.013, ""),
    "latency": (0.015, ""),
    "wheel_scale": (0.11, ""),
    "gyro_bias": (0.30, ""),
    "mecanum": (0.065, ""),
    "repeated_fix": (0.21, "gnss: its driver repeats"),
    "frozen_fix": (0.046, "gnss: its driver repeats an old reading, or is frozen"),
    "rtk_float": (0.017, "gnss has jumped"),
    "odometry_dropout": (0.31, "input[0], input[1] have given no input"),
}


@pytest.mark.parametrize("stem", ROBOTS)
def test_what_real_robots_do(stem):
    run, (right, words) = replayed(stem), ROBOTS[stem]
    assert rms(distances(run)[60:]) < right * (2 if stem == "rtk_float" else 1.3)
    assert coverage(run) >= 0.8
    assert [words in text for text in run.warnings] == [True] * bool(words)
    assert np.hypot(run.smoothed_rmse["x"], run.smoothed_rmse["y"]) < rms(distances(run))


def test_a_parked_robot_is_not_read():
    run = replayed("standstill")
    is_parked = (run.recording.inputs == 0).all(axis=1)
    assert run.reading.sum() <= 18 and not run.reading[1:][is_parked[:-1] & is_parked[1:]].any()
    assert coverage(run) > 0.9 and not run.warnings


@pytest.mark.parametrize("robust", [False, True])
def test_a_fast_compass_does_not_hide_a_lost_track(robust):
    run = replayed("fast_compass", rows=800, robust=robust)
    assert distances(run, since=70).max() < 0.8 and warned(run, "started again")


def test_a_compass_that_is_off_by_a_right_angle_is_no_undeclared_angle():
    problem = problem_of("compass_offset")
    recording = load_recording(CASES / "compass_offset.csv", problem).head(65)
    recording.values[:, 1, 0] += np.pi / 2 - 0.2
    run = replay(problem, recording)
    assert run.rmse["x"] > 2 and not warned(run, "`angles")


@pytest.mark.parametrize(
    ("stem", "key", "words"),
    [
        ("lever_arm", "mount", "more alike"),
        ("wheel_scale", "input_scale", "or raise the process noise, or give input[0], input[1] an"),
        ("gyro_bias", "input_bias", "`input_bias`"),
        ("compass_offset", "bias", "gnss"),
    ],
)
def test_a_model_without_its_calibration_is_called_overconfident(stem, key, words):
    model = yaml.safe_load((CASES / f"{stem}.yaml").read_text("utf-8"))
    for part in (model["dynamics"], *model["sensors"]):
        part.pop(key, None)
    problem = build_problem(model)
    rows = 200 if stem == "compass_offset" else 600  # its many searches for the track are slow
    run = replay(problem, load_recording(CASES / f"{stem}.csv", problem).head(rows))
    assert coverage(run) < 0.6 and warned(run, "overconfident", "batchsched fit", words)
