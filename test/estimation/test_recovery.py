"""Each way to lose a track, with other sensors, motions and limits than in ``cases``."""

from dataclasses import replace

import numpy as np
import pytest

from batchsched_ros import build_problem, simulate
from batchsched_ros.scheduling.backoff import Reacquisition
from support import problems
from support.robots import point
from support.tracks import (
    CORRIDOR,
    GNSS,
    SQUARE,
    WAYS,
    distances,
    driven,
    followed,
    placed,
    recorded,
    robot,
    through,
    walker,
    warned,
)

KINDS = ("range", "bearing", "range_bearing")
# Every kind of sensor and every way, without their whole product.
MIXES = [(kind, *WAYS[(i + shift) % 4]) for i, kind in enumerate(KINDS) for shift in (0, 1)]
each_mix = pytest.mark.parametrize(("kind", "method", "robust"), MIXES)


@each_mix
def test_a_target_that_comes_back_from_another_side_is_found(kind, method, robust):
    problem = walker(placed(kind, SQUARE, max_range=12), period=0.2, robust=robust)
    truth = through(problem, (0, 0, 0), (7, 22, 3), (12, 5, 25), (20, -0.5, -2))
    run = followed(problem, recorded(problem, truth), method)
    assert distances(run).max() > 10 and warned(run, "lost")
    assert distances(run, since=18).max() < 0.3


@each_mix
def test_a_vague_start_far_from_every_sensor(kind, method, robust):
    sensors = placed(kind, SQUARE + np.array([-300, 200]), max_range=15)
    problem = walker(sensors, covariance=(1e6, 1e6, 1, 1), budget=1, robust=robust)
    truth = through(problem, (0, -302, 201), (4, -299, 199))
    assert distances(followed(problem, recorded(problem, truth), method), since=3).max() < 0.3


@each_mix
def test_a_confident_start_at_the_wrong_end_of_a_corridor(kind, method, robust):
    """As after a restart of the tracker."""
    sensors = placed(kind, CORRIDOR, max_range=9)
    problem = walker(sensors, covariance=(0.1, 0.1, 25, 1), robust=robust)
    truth = through(problem, (0, 30, 0), (7, 65, 0))
    assert distances(followed(problem, recorded(problem, truth), method), since=6).max() < 0.5


@each_mix
def test_a_robot_that_is_carried_off(kind, method, robust):
    problem = robot(placed(kind, 1.5 * SQUARE, "landmark", max_range=14), robust=robust)
    truth = np.vstack((driven(problem, (0, 0, 0), 20), driven(problem, (-1, -3, 2.5), 50)))
    run = followed(problem, recorded(problem, truth), method)
    assert distances(run, since=6).max() < 0.3 and abs(run.errors[-1, 2]) < 0.1
    assert warned(run, "has been started again")


@pytest.mark.parametrize(("kind", "error"), [("range", -4.0), ("bearing", 0.7)])
@pytest.mark.parametrize("step", range(30, 34))
def test_one_gross_outlier_is_not_taken_for_a_lost_track(kind, error, step):
    """A restart from so few readings can fit the outlier too, on a path far from the truth."""
    problem = walker(placed(kind, SQUARE), budget=1)
    recording = recorded(problem, through(problem, (0, 0, 0), (6, 2, 1)))
    recording.values[step] += error
    run = followed(problem, recording, "round_robin")
    assert distances(run).max() < 6 and distances(run, since=(step + 6) / 10).max() < 0.3
    assert not warned(run, "started again")


@pytest.mark.parametrize("heading", [-2.2, 1.0, 3.1])
@pytest.mark.parametrize(
    "sensors",
    [[GNSS | {"sigma": 0.2, "min_interval": 2}], placed("range", 2 * SQUARE, "landmark")],
    ids=["gnss", "ranges"],
)
def test_an_unknown_heading_converges_once_the_robot_moves(sensors, heading):
    problem = robot(sensors, covariance=(1, 1, 3), period=0.25)
    run = followed(problem, recorded(problem, driven(problem, (0, 0, heading), 60)))
    assert np.abs(run.errors[-10:, 2]).max() < 0.15 and run.sigmas[-1, 2] < 0.15


@pytest.mark.parametrize("heading", [-2.9, -1.6, 2.3])
@pytest.mark.parametrize(("sigma", "rows", "wild"), [(0.02, 25, 0), (1.5, 2, 0), (0.3, 2, 30)])
def test_good_wheels_do_not_make_the_filter_sure_of_a_wrong_heading(heading, sigma, rows, wild):
    """With `input_scale` it could also take the wheels to run backwards."""
    dynamics = {"type": "unicycle", "noise_density": [4e-5, 1e-5], "u": [1, 0.05]}
    sensors = [GNSS | {"sigma": sigma, "mount": [0.3, 0, 0]}]
    plain, problem = (
        robot(sensors, covariance=(1, 1, 3), period=0.4, robust=True, dynamics=dynamics | keys)
        for keys in ({}, {"input_scale": {"sigma": [0.1, 0]}})
    )
    recording = recorded(plain, driven(plain, (0, 0, heading), 150))
    recording.values[np.arange(150) % rows > 0] = np.nan
    recording.values[2] += wild
    run = followed(problem, replace(recording, inputs=np.tile([1, 0.05], (150, 1))))
    assert (np.abs(run.errors[50:]) < 4 * run.sigmas[50:]).all()
    assert run.calibration["input_scale[0]"][0] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("kind", KINDS)
def test_a_robust_model_believes_what_follows_a_blackout(kind):
    problem = walker(
        placed(kind, 1.5 * SQUARE), (-3, 0, 1, 0), [1] * 4, density=0.005, period=0.2, robust=True
    )
    truth = through(problem, (0, -3, 0), (4, 1, 0), (12, 9, 2), (20, 1, 1), (24, -3, 1))
    recording = recorded(problem, truth)
    recording.values[20:100] = np.nan
    assert distances(followed(problem, recording), since=21).max() < 0.3


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable"])
@pytest.mark.parametrize(
    ("keys", "own"),
    [({"energy_limit": 4}, {}), ({}, {"warm_up": 0.2}), ({"max_sigma": {"x": 0.1, "y": 0.1}}, {})],
    ids=["energy", "warm_up", "max_sigma"],
)
def test_a_sensor_that_dies_gives_way_under_limits(method, keys, own):
    problem = walker([GNSS | {"sigma": 0.01} | own, *placed("range", SQUARE)], budget=1, **keys)
    recording = recorded(problem, through(problem, (0, 0, 0), (4, 2, 1), (8, -1, 2)))
    recording.values[10:, 0] = np.nan
    run = followed(problem, recording, method)
    assert distances(run, since=4).max() < 0.6 and run.reading[40:, 0].mean() < 0.2


def test_a_sensor_that_answers_again_gets_its_place_back():
    run = simulate(build_problem(problems.ranked()), steps=120, faults=["best:1:8:inf"])
    assert run.active[40:80, 0].mean() < 0.1 and run.active[105:, 0].all()


def test_after_a_blackout_of_all_sensors_none_is_left_resting():
    problem = walker(placed("range", SQUARE), budget=1)
    recording = recorded(problem, through(problem, (0, 0, 0), (10, 2, 1)))
    recording.values[10:80] = np.nan
    run = followed(problem, recording)
    assert run.fused[80:88].any(axis=0).all() and distances(run, since=9).max() < 0.3


def panning(second, **keys):
    """A camera with six directions, which has one target straight ahead."""
    modes = [{"name": i, "rpy": [0, 0, i * np.pi / 3]} for i in range(6)]
    (camera,) = placed("range_bearing", [(0, 0)], target="all", field_of_view=1.1, modes=modes)
    targets = [point("ahead", [15, 0, 0, 0], 0.01), second]
    horizon = {"steps": 6, "period": 0.1}
    return build_problem(
        {"targets": targets, "sensors": [camera], "horizon": horizon, "budget": 1, **keys}
    )


def standing(problem, seconds, *places):
    paths = [through(problem, (0, *place), (seconds, *place)) for place in places]
    return recorded(problem, np.hstack(paths))


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable", "round_robin"])
@pytest.mark.parametrize("variance", [1, 1000])
def test_a_target_is_sought_while_the_camera_still_answers_for_another(method, variance):
    second = point("astray", [15, 1, 0, 0], 0.01, [variance, variance, 0.1, 0.1])
    problem = panning(second, objective="filter_mse")
    run = followed(problem, standing(problem, 6, (15, 0), (-12, 4)), method)
    assert distances(run, since=5).max() < 0.5


def test_a_target_that_is_gone_for_good_does_not_starve_the_others():
    problem = panning(point("gone", [15, 1, 0, 0], 0.01), objective="filter_mse")
    recording = standing(problem, 12, (15, 0), (15, 1))
    recording.values[:, 1::2] = np.nan
    run = followed(problem, recording)
    assert warned(run, "track of", "gone", "is lost") and not warned(run, "ahead")
    assert run.fused[60:].any(axis=1).mean() > 0.5


@each_mix
def test_searching_costs_nothing_while_the_track_is_good(kind, method, robust, monkeypatch):
    problem = walker(placed(kind, CORRIDOR, max_range=10), (0, 0, 4, 0), [0.1] * 4, robust=robust)
    recording = recorded(problem, through(problem, (0, 0, 0), (5, 20, 0)))
    run = followed(problem, recording, method)
    monkeypatch.setattr(Reacquisition, "applied", lambda self, given, beliefs: given)
    assert (run.active == followed(problem, recording, method).active).all() and not run.warnings


def test_a_search_keeps_the_limits_and_slows_down():
    problem = walker(placed("range", SQUARE, max_range=8), budget=1, energy_limit=5)
    run = followed(problem, recorded(problem, through(problem, (0, 0, 0), (3, 20, 0), (20, 99, 0))))
    spent = run.active.sum(axis=1)
    assert spent.max() == 1 and np.convolve(spent, np.ones(6)).max() <= 5
    assert run.active[-50:].any(axis=0).all() and spent[-50:].mean() < 0.5
