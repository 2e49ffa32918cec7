"""Long runs under scarce energy, judged by a plain Kalman recursion."""

import functools

import numpy as np
import pytest

from batchsched_ros import build_problem, load_problem, plan, simulate
from support import problems
from support.files import ROOT
from support.oracles import violations
from support.patterns import Riccati

SEEDS = range(3)


@functools.cache
def scarce(seed):
    """A problem, and the steady error of the best pattern that evolution finds for it."""
    riccati = Riccati(problems.scarce_energy(seed, steps=10))
    return riccati, riccati.steady_error(riccati.best_pattern(generations=30, size=60))


def settled_error(riccati, method):
    run = simulate(build_problem(riccati.model), method, steps=120, objective="filter_mse")
    return riccati.variances(riccati.choices_of(run.active))[40:].sum(axis=1).mean()


@pytest.mark.parametrize("seed", SEEDS)
def test_the_pattern_is_as_good_as_an_independent_searchs(seed):
    riccati, best = scarce(seed)
    problem = build_problem(riccati.model)
    pattern = plan(problem, "timetable").pattern
    mask = [[name in step for name in problem.sensor_names] for step in pattern]
    assert riccati.steady_error(riccati.choices_of(mask)) <= 1.02 * best
    assert not list(violations(riccati.model, 4 * pattern))


@pytest.mark.parametrize("seed", SEEDS)
def test_lookahead_does_as_well_as_the_best_pattern(seed):
    riccati, best = scarce(seed)
    assert settled_error(riccati, "lookahead") <= 1.06 * best


def test_greedy_is_not_far_behind():
    ratios = [settled_error(riccati, "greedy") / best for riccati, best in map(scarce, SEEDS)]
    assert np.mean(ratios) <= 1.4


@pytest.mark.parametrize("seed", range(8))
def test_a_pattern_keeps_every_limit_when_repeated(seed):
    model = problems.constrained(seed, steps=6, sensors=4)
    for sensor in model["sensors"]:
        sensor.pop("outages", None)
    pattern = plan(build_problem(model), "timetable").pattern
    assert any(pattern) and not list(violations(model, 4 * pattern))


@pytest.mark.parametrize("objective", ["log_det", "mse", "filter_mse"])
@pytest.mark.parametrize("method", ["greedy", "round_robin", "timetable", "lookahead"])
def test_fixes_are_spread_out_and_the_energy_is_used(method, objective):
    problem = load_problem(ROOT / "config" / "battery_tag.yaml")
    active = simulate(problem, method, steps=100, objective=objective).active[20:]
    assert active.sum(axis=0) @ [1, 0.5] >= 0.9 * 16
    assert np.diff(np.flatnonzero(active.any(axis=1))).max() <= 7


def test_greedy_weighs_a_reading_against_its_cost():
    model = problems.ranked(("dear", "cheap"), energy_limit=4, horizon={"steps": 8, "period": 0.1})
    model["sensors"][0].update(R=0.01, cost=4)
    model["sensors"][1].update(R=0.02, cost=1)
    counts = simulate(build_problem(model), steps=80).activations
    assert counts["dear"] <= 1 and counts["cheap"] >= 35


def test_greedy_is_not_drawn_to_a_poor_sensor_by_the_error_that_it_leaves():
    problem = load_problem(ROOT / "config" / "battery_tag.yaml")
    run = simulate(problem, steps=100, objective="filter_mse", weights={"x": 1, "y": 1})
    assert run.activations == {"gnss": 20, "beacon": 0}


def test_greedy_saves_up_for_a_dear_sensor_that_alone_sees_a_state():
    model = problems.two_axes(energy_limit=3, prior={"covariance": 1})
    model["dynamics"]["Q"], model["horizon"]["steps"] = 1.0, 10
    for sensor, cost in zip(model["sensors"], (0.5, 2), strict=True):
        sensor.update(R=0.01, cost=cost)
    active = simulate(build_problem(model), steps=100, objective="filter_mse").active
    assert np.diff(np.flatnonzero(active[:, 1]), append=100).max() <= 25


def test_out_of_time_a_timetable_is_greedys_schedule():
    problem = build_problem(problems.scarce_energy(0))
    result = plan(problem, "timetable", time_limit=0)
    assert result.schedule == plan(problem, objective="filter_mse").schedule
    assert result.pattern is None


def test_a_timetable_follows_a_moving_state():
    """Each post is in reach for only a part of the way."""
    posts = [
        {"name": f"p{x}", "type": "range", "position": [x, y], "sigma": 0.1, "max_range": 14}
        for x, y in zip(range(0, 70, 7), [5, -5] * 5, strict=True)
    ]
    model = {
        "dynamics": {"type": "constant_velocity", "dimensions": 2, "noise_density": 1e-3},
        "prior": {"mean": [0, 0, 5, 0], "covariance": 1e-3},
        "sensors": posts,
        "horizon": {"steps": 6, "period": 0.1},
        "budget": 1,
    }
    run = simulate(build_problem(model), "timetable", steps=120)
    assert run.active[-20:, -4:].sum() >= 18 and max(run.rmse["x"], run.rmse["y"]) < 0.15
