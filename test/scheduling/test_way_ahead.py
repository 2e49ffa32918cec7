"""Closed loops through gates and tunnels, and with a receiver that goes cold."""

from pathlib import Path

import numpy as np
import pytest

from batchsched_ros import build_problem, load_problem, load_recording, plan, replay, simulate
from batchsched_ros.files.model_file import plain_model
from support.tracks import GNSS, robot

CASES = Path(__file__).with_name("cases")


def replayed(name, method):
    problem = load_problem(CASES / f"{name}.yaml")
    recording = load_recording(CASES / f"{name}.csv", problem)
    return replay(problem, recording, method, availability="blind")


@pytest.mark.parametrize("method", ["greedy", "lookahead", "trigger"])
def test_the_dear_receiver_is_warm_in_time_for_each_gate_and_off_elsewhere(method):
    run = replayed("narrow_gates", method)
    gates = np.array([[120, 9], [111, 90], [0, 99]])
    inside = np.linalg.norm(run.truth[:, None, :2] - gates, axis=2).min(axis=1) < 6
    assert inside.sum() > 30 and run.sigmas[inside, :2].max() <= 0.3
    assert run.sigmas[:, :2].max() <= 5 and run.energy <= 400


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_a_fix_is_taken_at_the_mouth_of_each_tunnel(method):
    run = replayed("tunnels", method)
    assert run.sigmas[:, :2].max() <= 1.12 and run.active.sum() <= 25 and not run.warnings


def test_the_trigger_is_not_ready_for_a_tunnel():
    assert replayed("tunnels", "trigger").sigmas[:, :2].max() > 1.12


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_a_receiver_is_kept_hot_on_no_more_than_a_timer_takes(method):
    """The first fix cannot come before the tenth second."""
    run = replayed("variable_warm_up", method)
    assert run.sigmas[10:, :2].max() <= 0.8 and run.active.sum() <= 83


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable"])
def test_a_tunnel_far_longer_than_the_horizon_is_prepared_for(method):
    model = plain_model(load_problem(CASES / "tunnels.yaml"))
    model["dynamics"]["u"], model["horizon"] = [1, 0], {"steps": 10, "period": 0.25}
    model["prior"]["mean"] = [90, 0, 0]
    run = simulate(build_problem(model), method, steps=400)
    assert run.truth[-1, 1] > 60 and run.sigmas[:, :2].max() <= 1.12 and run.active.sum() < 25


@pytest.mark.parametrize("method", ["greedy", "lookahead", "exact", "trigger", "timetable"])
def test_one_plan_holds_a_bound_that_only_a_zone_round_the_corner_has(method):
    gate = {"center": [0.5, 2], "radius": 0.1, "max_sigma": {"x": 0.15}}
    keys = {"period": 0.5, "covariance": [0.04, 0.04, 1e-4], "zones": [gate]}
    sensors, route = [GNSS | {"sigma": 0.05}], [[0, 0], [0.5, 0], [0.5, 9]]
    made = plan(robot(sensors, route=route, **keys), method)
    assert made.energy == 1 and made.filter_variances[5, 0] <= 0.15**2
    assert plan(robot(sensors, **keys), method).energy == 0


@pytest.mark.parametrize("method", ["greedy", "lookahead", "round_robin", "random", "all"])
def test_no_method_switches_a_sensor_on_where_it_cannot_read(method):
    tunnel = {"center": [2.5, 0], "radius": 0.75, "unavailable": ["gnss"]}
    keys = {"period": 1, "covariance": [1e-4] * 3, "route": [[0, 0], [9, 0]], "zones": [tunnel]}
    schedule = plan(robot([GNSS], **keys), method).schedule
    assert [bool(on) for on in schedule] == [True, True, False, False, True, True]
