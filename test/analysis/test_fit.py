"""Fits to simulated recordings, whose true noise and calibration are known."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest
import yaml

from batchsched_ros import InputError, build_problem, load_problem, replay
from batchsched_ros.analysis.fit import fit
from batchsched_ros.analysis.levels import LevelSpace
from batchsched_ros.analysis.search import Composite, Search
from batchsched_ros.files.model_file import plain_model
from batchsched_ros.simulation.recording import Recording
from batchsched_ros.simulation.world import Episode, World
from support import problems
from support.files import MODELS, ROOT


def recorded(model, steps, seed=0):
    return World(build_problem(model), seed).record(steps)


def fitted(guess, recording):
    result = fit(build_problem(guess), replace(recording, truth=recording.truth * np.nan))
    assert result.log_likelihood_gain > 0
    return plain_model(result.problem)


def robot(density=(0.01, 0.002), laser=(0.05, 0.02), scale=1.06):
    """It drives circles, so its heading passes ±π."""
    posts = [
        {"name": f"post{i}", "type": "range_bearing", "landmark": at, "sigma": list(laser)}
        for i, at in enumerate([[9, 8], [-8, 9], [0, -10]])
    ]
    radio = {"name": "radio", "type": "range", "landmark": [25, 0], "sigma": 0.2, "scale": scale}
    return {
        "format": 1,
        "dynamics": {"type": "unicycle", "noise_density": list(density), "u": [1.0, 0.3]},
        "prior": {"mean": [3, 0, 1.57], "covariance": 0.01},
        "sensors": [*posts, radio],
        "horizon": {"steps": 5, "period": 0.5},
        "budget": 1,
    }


@pytest.mark.parametrize("has_bias", [False, True])
def test_noise_and_biases_are_found_without_the_truth(has_bias):
    true = problems.anchors(6, sigma=0.05)
    for sensor in true["sensors"] if has_bias else ():
        sensor["bias"] = {"sigma": 0.2, "time_constant": 2}
    guess = problems.anchors(6, sigma=0.3)
    guess["dynamics"]["Q"] = [0, 0, 3, 3]
    model = fitted(guess, recorded(true, 250))
    assert "robust" in model and not any("scale" in sensor for sensor in model["sensors"])
    assert model["dynamics"]["Q"] == pytest.approx([0, 0, 0.5, 0.5], rel=0.5)
    assert np.mean([sensor["sigma"] for sensor in model["sensors"]]) == pytest.approx(0.05, rel=0.2)
    biases = [sensor["bias"] for sensor in model["sensors"] if "bias" in sensor]
    assert len(biases) == 6 * has_bias
    for bias in biases:
        assert 0.1 < bias["sigma"] < 0.4 and 1 < bias["time_constant"] < 4


def test_a_robots_odometry_laser_and_range_scale_are_found():
    guess = robot(density=(0.1, 0.0002), laser=(0.2, 0.005))
    del guess["sensors"][-1]["scale"]
    model = fitted(guess, recorded(robot(), 400))
    *posts, radio = model["sensors"]
    assert model["dynamics"]["noise_density"] == pytest.approx([0.01, 0.002], rel=0.35)
    assert radio["scale"] == pytest.approx(1.06, abs=0.003)
    assert radio["sigma"] == pytest.approx(0.2, rel=0.2) and "bias" not in radio
    for post in posts:
        assert post["sigma"] == pytest.approx([0.05, 0.02], rel=0.2) and "scale" not in post


def test_each_target_and_each_mode_gets_its_own_noise():
    true = yaml.safe_load((ROOT / "config" / "steerable_cameras.yaml").read_text())
    guess = deepcopy(true)
    for target in guess["targets"]:
        target["dynamics"]["Q"] = 0.2
    true["sensors"][0]["modes"][0]["sigma"] = [1.5, 0.01]
    problem = build_problem(fitted(guess, recorded(true, 300)))
    noises = [target.dynamics.Q[0].trace() / 2 for target in problem.targets]
    # A minute holds few swings of the slowest, so a factor of two is what it can tell.
    assert np.log2(noises) == pytest.approx(np.log2([1.0, 0.02, 0.1]), abs=1)
    sigmas = [sensor.model.sigma[0] for sensor in problem.sensors]
    assert sigmas == pytest.approx([1.5] + [0.5] * 5, rel=0.2)


def test_the_truth_is_not_read():
    problem, recording = build_problem(robot()), recorded(robot(), 40)
    misled = replace(recording, truth=recording.truth + 5)
    assert plain_model(fit(problem, recording).problem) == plain_model(fit(problem, misled).problem)


def test_outliers_do_not_pass_for_noise():
    true = problems.anchors(sigma=0.1)
    recording = recorded(true, 250)
    recording.values[np.random.default_rng(0).random(recording.values.shape) < 0.03] += 5
    model = fitted(problems.anchors(sigma=0.4), recording)
    assert [sensor["sigma"] for sensor in model["sensors"]] == pytest.approx([0.1] * 4, rel=0.3)


def test_a_true_model_is_kept_and_the_fit_says_so():
    problem, stages = build_problem(robot()), []
    result = fit(problem, recorded(robot(), 200), stages.append)
    assert result.kept and result.problem is problem and "kept" in result.notes[0]
    assert {"tracking", "calibration", "noise"} <= set(stages)


def test_a_sensor_that_never_read_is_named():
    recording = recorded(robot(), 100)
    recording.values[:, 0] = np.nan
    (note,) = fit(build_problem(robot(laser=(0.2, 0.1))), recording).notes
    assert "No readings" in note and "post0" in note


GNSS = {"name": "gnss", "type": "direct", "states": ["x", "y"], "sigma": 0.02}
COMPASS = {"name": "compass", "type": "direct", "states": ["yaw"], "sigma": 0.03}


def wheeled(*sensors, **dynamics):
    return build_problem(
        {
            "dynamics": {"type": "unicycle", "noise_density": [4e-4, 2e-5], **dynamics},
            "prior": {"mean": [0, 0, 0.3], "covariance": [0.25, 0.25, 0.01]},
            "sensors": list(sensors or [GNSS]),
            "horizon": {"steps": 5, "period": 0.2},
            "budget": 1,
        }
    )


def drive(lever=0, late=0, fast=1, gyro=0, compass=None, noise=0.02, wander=0, steps=400):
    """A robot that speeds up, slows down and turns both ways, with faults in what it reports."""
    rng, times = np.random.default_rng(1), 0.2 * np.arange(steps)
    inputs = np.column_stack((1.5 + np.sin(times / 2), 0.5 * np.sin(times / 3.1)))
    turns = 0.2 * inputs[:, 1]
    yaws = 0.3 + turns.cumsum() - turns
    chords = 0.2 * inputs[:, 0] * np.sinc(turns / 2 / np.pi) * np.exp(1j * (yaws + turns / 2))
    places = chords.cumsum() - chords
    antenna = np.interp(times - late, times, places + lever * np.exp(1j * yaws))
    antenna = antenna + wander * np.exp(1j * times / 4) * np.sin(times / 9)
    values = np.column_stack((antenna.real, antenna.imag))
    values = (values + np.reshape(noise, (-1, 1)) * rng.normal(size=(steps, 2)))[:, None]
    if compass is not None:
        headings = np.angle(np.exp(1j * (yaws + compass + 0.03 * rng.normal(size=steps))))
        values = np.concatenate((values, (headings[:, None] * [1, 0])[:, None]), axis=1)
    reported = (inputs + np.sqrt([2e-3, 1e-4]) * rng.normal(size=(steps, 2))) * [fast, 1] + [
        0,
        gyro,
    ]
    return Recording(times, values, np.column_stack((places.real, places.imag, yaws)), reported)


@pytest.mark.parametrize(
    ("fault", "key", "change"),
    [
        ({"lever": 0.5}, "mount[0]", 0.5),
        ({"lever": -0.3j}, "mount[1]", -0.3),
        ({"late": 0.15}, "delay", 0.15),
        ({"fast": 1.08}, "input_scale.mean[0]", 1 / 1.08 - 1),
        ({"gyro": 0.02}, "input_bias.mean[1]", -0.02),
        ({"compass": 0.2}, "bias.mean[0]", 0.2),
        ({"compass": -np.pi / 2}, "bias.mean[0]", -np.pi / 2),
    ],
)
def test_a_fault_of_calibration_is_found_and_no_other(fault, key, change):
    recording = drive(**fault)
    result = fit(wheeled(GNSS, *[COMPASS] * ("compass" in fault)), recording)
    assert {each.key: each.change for each in result.calibration} == {
        key: pytest.approx(change, rel=0.1)
    }
    errors = replay(result.problem, recording, "all").errors[40:, :2]
    assert np.sqrt(np.mean(errors**2)) < 0.02


@pytest.mark.parametrize(("fault", "key"), [({"lever": 0.3}, "mount[0]"), ({"late": 0.3}, "delay")])
def test_an_antenna_is_placed_though_its_noise_is_larger_than_the_offset(fault, key):
    found = fit(wheeled(GNSS | {"sigma": 0.3}), drive(**fault, noise=0.3, steps=1200)).calibration
    assert {each.key: each.change for each in found} == {key: pytest.approx(0.3, rel=0.25)}


def test_a_large_offset_does_not_shrink_the_rest_of_the_calibration():
    rng, inputs = np.random.default_rng(0), np.sin(np.arange(300) / 7)[:, None]
    moves = 0.9 * inputs[:-1, 0] + 0.05 * rng.normal(size=299)
    truth = np.append(0, moves.cumsum())[:, None]
    values = truth + [0, 5] + [0.1, 0.3] * rng.normal(size=(300, 2))
    model = {
        "dynamics": {"type": "discrete", "A": 1, "Q": 0.0025, "B": 1},
        "prior": {"covariance": 1},
        "sensors": [GNSS | {"name": f"s{s}", "states": ["x0"], "sigma": s} for s in (0.1, 0.3)],
        "horizon": {"steps": 4, "period": 1},
        "budget": 1,
    }
    recording = Recording(np.arange(300.0), values[..., None], truth, inputs)
    scale, offset = fit(build_problem(model), recording).calibration
    assert 1 + scale.change == pytest.approx(np.polyfit(inputs[:-1, 0], moves, 1)[0], abs=0.004)
    assert offset.of == ["s0.3"] and offset.change == pytest.approx(5, abs=0.05)


@pytest.mark.parametrize("step", [0, 200])
def test_a_wrong_prior_or_a_carried_robot_does_not_pass_for_noise(step):
    recording = drive()
    recording.values[step:, 0, 0] += 30
    assert fit(wheeled(), recording).kept


def test_calibration_that_the_model_learns_or_has_is_built_on():
    given = wheeled(GNSS | {"mount": [0.2, 0, 0]}, input_scale={"sigma": [0.1, 0]})
    model = plain_model(fit(given, drive(lever=0.5, fast=1.08)).problem)
    assert model["sensors"][0]["mount"] == pytest.approx([0.5, 0, 0], abs=0.02)
    assert model["dynamics"]["input_scale"] == {"sigma": [0.1, 0]}


@pytest.mark.parametrize("rule", ["use", "at_least_sigma"])
def test_a_factor_on_reported_variances_is_found(rule):
    noise = np.resize([0.2, 0.4, 0.8], 400)
    claimed = np.broadcast_to((noise[:, None, None] / 4) ** 2, (400, 1, 2))
    recording = replace(drive(noise=noise), variances=claimed)
    (sensor,) = fit(wheeled(GNSS | {"reported_variance": rule}), recording).problem.sensors
    assert sensor.variance_factor == pytest.approx(16, rel=0.2)


def test_sigma_covers_the_errors_of_a_receiver_that_wanders_in_spells():
    noise = np.where(np.arange(600) % 150 < 40, 0.15, 0.02)
    given, recording = wheeled(), drive(noise=noise, wander=0.3, steps=600)
    before, after = (replay(each, recording) for each in (given, fit(given, recording).problem))
    assert before.coverage["x"] < 0.5 and min(after.coverage["x"], after.coverage["y"]) > 0.88
    assert after.rmse["x"] < 1.05 * before.rmse["x"]


def test_a_given_bias_that_the_recording_cannot_show_stays():
    given = wheeled(GNSS | {"sigma": 0.2, "bias": {"sigma": 2, "time_constant": 3600}})
    (sensor,) = fit(given, drive()).problem.sensors
    assert sensor.bias.sigma.min() >= 2 and sensor.model.sigma[0] == pytest.approx(0.02, rel=0.2)


def test_readings_without_noise_do_not_make_the_filter_certain():
    (sensor,) = fit(wheeled(GNSS | {"sigma": 0.1}), drive(noise=0)).problem.sensors
    assert sensor.model.sigma[0] >= 0.002


def test_the_last_digits_of_the_readings_do_not_matter():
    guess, recording = robot(density=(0.1, 0.0002), scale=None), recorded(robot(), 150)
    nudge = 1 + 1e-9 * np.random.default_rng(0).normal(size=recording.values.shape)
    one, other = (
        fitted(guess, replace(recording, values=recording.values * f)) for f in (1, nudge)
    )
    assert one["dynamics"]["noise_density"] == pytest.approx(
        other["dynamics"]["noise_density"], 0.01
    )
    for key in ("sigma", "scale"):
        assert one["sensors"][3][key] == pytest.approx(other["sensors"][3][key], rel=0.01)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_all_else_in_a_model_is_kept(path):
    def without_levels(value):
        if isinstance(value, dict):
            levels = {"Q", "R", "noise_density", "sigma", "bias", "scale", "robust"}
            return {key: without_levels(each) for key, each in value.items() if key not in levels}
        return [without_levels(each) for each in value] if isinstance(value, list) else value

    problem = load_problem(path)
    recording = World(problem, 0, [Episode(s.name, 0, np.inf, 3) for s in problem.sensors]).record(
        40
    )
    result = fit(problem, recording)
    assert not result.kept
    assert without_levels(plain_model(result.problem)) == without_levels(plain_model(problem))


def test_the_gradient_by_the_levels_is_the_numerical_one():
    problem, recording = build_problem(robot()), recorded(robot(), 30)
    variances = np.where(np.arange(30)[:, None, None] % 2, 0.01, np.nan) + 0 * recording.values
    space = LevelSpace(problem, np.full(4, 0.5), np.ones(4, bool))
    composite = Composite(Search(problem, replace(recording, variances=variances), space, str))

    def loss(point):
        return composite.loss(space.levels(point, np.array([True, False, False, True])))

    point = 0.1 * np.random.default_rng(0).standard_normal(space.size)
    steps = 1e-6 * np.eye(len(point))
    numerical = [(loss(point + step)[0] - loss(point - step)[0]) / 2e-6 for step in steps]
    assert loss(point)[1] == pytest.approx(numerical, rel=1e-4, abs=1e-4)


def test_too_few_readings_are_refused():
    with pytest.raises(InputError, match="8 readings are too few"):
        fit(build_problem(problems.anchors()), recorded(problems.anchors(), 2))
