"""Costs, groups and timing rules, against a checker written from the manual."""

import numpy as np
import pytest

from batchsched_ros import InputError, Scheduler, build_problem, plan, simulate
from batchsched_ros.scheduling.window import Conditions
from support import problems
from support.oracles import Dense, readings, violations

METHODS = ("greedy", "lookahead", "timetable", "exact", "round_robin", "random")


def named(problem, masks):
    return [[problem.sensor_names[i] for i in np.flatnonzero(row)] for row in masks]


@pytest.mark.parametrize("seed", range(24))
def test_every_method_is_feasible_and_exact_is_optimal(seed):
    model = problems.constrained(seed)
    problem, dense = build_problem(model), Dense(model)
    feasible = list(dense.feasible_readings())
    best = max(map(dense.gain, feasible))
    plans = {method: plan(problem, method) for method in METHODS}
    for result in plans.values():
        assert not list(violations(model, result.schedule))
        assert result.gain == pytest.approx(dense.gain(readings(model, result.schedule)), abs=1e-8)
    assert plans["exact"].gain == pytest.approx(best, abs=1e-8)
    assert plans["greedy"].gain <= plans["lookahead"].gain <= best + 1e-8
    assert plans["lookahead"].gain_bound >= best - 1e-12
    least = min(map(dense.mse, feasible))
    assert plan(problem, "exact", objective="mse").mse == pytest.approx(least, rel=1e-8)
    assert plan(problem, objective="mse").mse_bound <= least


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_limits_hold_across_slides(method, seed):
    model = problems.constrained(seed)
    run = simulate(build_problem(model), method, steps=20)
    schedule = named(run.problem, run.active)
    assert any(schedule) and not list(violations(model, schedule))
    assert [[run.problem.sensor_names[i] for i in each] for each in run.readings] == readings(
        model, schedule
    )


@pytest.mark.parametrize("seed", range(12))
def test_hard_limits_hold_when_sensors_fail_unannounced(seed):
    model = problems.constrained(seed, steps=6, sensors=4)
    horizon = Scheduler(build_problem(model), "lookahead")
    available = np.random.default_rng(seed).random((30, 4)) > 0.25
    active = np.array([horizon.advance(Conditions(row)).active for row in available])
    assert not (active & ~available).any()
    broken = violations(model, named(horizon.problem, active))
    assert not [rule for rule in broken if "off too soon" not in rule and "always_on" not in rule]


def test_the_checker_sees_each_kind_of_violation():
    model = problems.ranked(
        budget=2,
        cost_limit=1,
        energy_limit=2,
        groups=[{"name": "g", "sensors": ["best", "good"], "limit": 1}],
    )
    model["sensors"][0].update(min_on=0.2, min_interval=0.3)
    model["sensors"][2].update(always_on=True, cost=0, outages=[[0, 0.1]])
    found = " ".join(violations(model, [["best", "good", "poor"], [], ["best"]]))
    for rule in (
        "budget",
        "outage",
        "always_on",
        "cost_limit",
        "energy",
        "group",
        "off too",
        "again too",
    ):
        assert rule in found


def test_timing_rules_by_example():
    model = problems.ranked(("lidar", "poor"), horizon={"steps": 9, "period": 0.1})
    model["sensors"][0].update(R=1e-6, warm_up=0.1, min_on=0.3, min_interval=0.3)
    model["sensors"][1]["R"] = 100
    result = plan(build_problem(model))
    assert "".join(step[0][0] for step in result.schedule) == "lllpplllp"
    assert [k for k, names in enumerate(result.warming) if names] == [0, 5]
    assert plan(build_problem(model), "all").schedule == [["lidar", "poor"]] * 9


@pytest.mark.parametrize(
    ("sensor", "limits", "message"),
    [
        (
            {"always_on": True},
            {"budget": [1, 1, 0, 1, 1]},
            "budget: 0 contradicts always_on of best",
        ),
        (
            {"always_on": True, "cost": 3},
            {"cost_limit": 2},
            "cost_limit: 2 contradicts always_on of best",
        ),
        ({"always_on": True}, {"energy_limit": 4}, "energy_limit: 4 contradicts always_on of best"),
        (
            {"always_on": True},
            {"groups": [{"name": "bus", "sensors": ["best"], "limit": 0}]},
            r"\(bus\).limit: 0 contradicts",
        ),
        (
            {"always_on": True, "min_interval": 1},
            {},
            r"\(best\): always_on contradicts min_interval",
        ),
        ({"min_on": 0.4}, {"energy_limit": 3}, r"\(best\).min_on: contradicts energy_limit"),
        ({"warm_up": 0.3}, {"energy_limit": 3}, r"\(best\).warm_up: contradicts energy_limit"),
    ],
)
def test_contradictions_are_refused_by_name(sensor, limits, message):
    model = problems.ranked() | limits
    model["sensors"][0].update(sensor)
    with pytest.raises(InputError, match=message):
        build_problem(model)
