"""Batteries are never overdrawn, last for their lifetime, and go where they do most good."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from batchsched_ros import InputError, Scheduler, build_problem, simulate
from support import problems
from support.oracles import energies, violations

METHODS = ("greedy", "lookahead", "timetable", "exact", "round_robin", "random", "all")
STEPS = 60


def tag(lifetime=STEPS, **keys):
    model = problems.ranked(("tag",), horizon={"steps": 4, "period": 1.0})
    model["sensors"][0].update({"battery": 10} | keys)
    return model | ({"lifetime": lifetime} if lifetime else {})


def stations(count, batteries, steps):
    sites = np.random.default_rng(0).uniform(0, 4, (count, 2))
    field, names = np.exp(-cdist(sites, sites) / 3), [f"s{i}" for i in range(count)]
    sensors = [
        {"name": name, "type": "direct", "states": [name], "sigma": 0.1, "battery": int(most)}
        for name, most in zip(names, np.resize(batteries, count), strict=True)
    ]
    return {
        "state": names,
        "dynamics": {"type": "discrete", "A": 0.9 * np.eye(count), "Q": 0.19 * field},
        "prior": {"covariance": field},
        "sensors": sensors,
        "horizon": {"steps": 5, "period": 1.0},
        "budget": 2,
        "objective": "filter_mse",
        "lifetime": steps,
    }


def uses(scheduler, steps):
    return [k for k in range(steps) if scheduler.step()]


@pytest.mark.parametrize("method", METHODS)
def test_a_battery_is_spent_evenly_and_wholly(method):
    spent = simulate(build_problem(tag()), method, steps=STEPS).active[:, 0].cumsum()
    assert 9 <= spent[-1] <= 10
    assert np.abs(spent - np.arange(STEPS) / 6).max() <= 2


@pytest.mark.parametrize("objective", ["log_det", "mse", "filter_mse"])
def test_a_scarce_reading_is_not_put_off_for_ever(objective):
    problem = build_problem(tag(300)).overridden(steps=12)
    assert simulate(problem, "lookahead", steps=150, objective=objective).energy in (5, 6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keys", [{}, {"always_on": True}], ids=["scheduled", "always on"])
def test_without_a_lifetime_a_battery_is_used_until_it_is_empty(method, keys):
    run = simulate(build_problem(tag(None, **keys)), method, steps=20)
    assert run.activations["tag"] == 10 and run.batteries.left == {"tag": 0}


@pytest.mark.parametrize("method", METHODS[:-1])
@pytest.mark.parametrize("seed", range(4))
def test_no_battery_is_overdrawn_with_sleep_starts_and_warm_ups(method, seed):
    rng = np.random.default_rng(seed)
    model = problems.sized(2, 2, 1, 4) | {"horizon": {"steps": 4, "period": 0.5}, "lifetime": 20}
    for sensor in model["sensors"]:
        sensor.update(power=rng.uniform(1, 2), sleep_power=0.05, battery=rng.uniform(6, 12))
        sensor.update(warm_up=0.5 * rng.integers(3), start_cost=rng.uniform(0, 0.5))
    run = simulate(build_problem(model), method, steps=40)
    schedule = [run.problem.names_of(row) for row in run.active]
    assert run.reading[:20].any() and run.reading[20:].any()
    assert not list(violations(model, schedule))
    left = [sensor["battery"] for sensor in model["sensors"]] - energies(model, schedule).sum(
        axis=0
    )
    assert list(run.batteries.left.values()) == pytest.approx(left, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_modes_share_their_battery(method):
    model = tag(modes=[{"name": "cheap"}, {"name": "dear", "cost": 2, "R": 1e-3}])
    assert 7 <= simulate(build_problem(model), method, steps=STEPS).energy <= 10


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable", "trigger"])
def test_a_bound_does_not_empty_a_battery_early(method):
    run = simulate(
        build_problem(tag(battery=20) | {"max_sigma": {"x0": 0.01}}), method, steps=STEPS
    )
    assert run.energy <= 20 and run.active[:30].sum() <= 13 and run.active[50:].any()


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_a_bound_is_held_by_sensors_that_share_the_work(method):
    model = problems.ranked(("a", "b"), max_sigma={"x0": 0.7}, prior={"covariance": 0.01})
    needed = simulate(build_problem(model), method, steps=200).energy
    for sensor in model["sensors"]:
        sensor["battery"] = 0.7 * needed
    assert simulate(build_problem(model | {"lifetime": 20}), method, steps=200).held == 1


@pytest.mark.parametrize("batteries", [[8], [3, 13], [4]], ids=["like", "unlike", "scarce"])
def test_planning_beats_taking_turns(batteries):
    problem = build_problem(stations(20, batteries, 80))
    runs = [simulate(problem, m, steps=80) for m in ("round_robin", "greedy", "lookahead")]
    in_turn, greedy, lookahead = (np.mean(run.sigmas**2) for run in runs)
    assert all((run.active.sum(axis=0) <= np.resize(batteries, 20)).all() for run in runs)
    assert max(greedy, lookahead) < 0.98 * in_turn


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_like_batteries_are_not_read_in_bursts_where_the_budget_would_allow_it(method):
    model = stations(12, [4, 4, 12], 80) | {"budget": 12}
    readings = simulate(build_problem(model), method, steps=80).active.sum(axis=1)
    assert readings.sum() >= 78 and readings.max() <= 2


def test_what_an_outage_saved_is_spread_over_the_rest():
    run = simulate(build_problem(tag(battery=15, outages=[[0, 30]])), steps=STEPS)
    assert run.energy == 15 and run.active[30:45].sum() <= 9


def test_a_reported_charge_corrects_the_count_and_the_pace():
    scheduler = Scheduler(build_problem(tag(battery=30)))
    uses(scheduler, 20)
    problem = scheduler.problem
    scheduler.usage = scheduler.usage.with_battery(problem, "tag", 4, 20.0)
    assert scheduler.usage.batteries(problem, 20.0).left == {"tag": 4}
    later = uses(scheduler, 40)
    assert len(later) == 4 and np.diff(later).min() >= 8
    for name, left in (("other", 1), ("tag", -1), ("tag", np.nan)):
        with pytest.raises(InputError):
            scheduler.usage.with_battery(problem, name, left, 60.0)


def test_an_update_keeps_the_count():
    scheduler, count = Scheduler(build_problem(tag())), 0
    for _ in range(STEPS):
        count += len(scheduler.step())
        scheduler.update(build_problem(tag()))
    assert count == 10


def test_the_battery_that_runs_out_first_is_named():
    model = problems.ranked(("best", "good", "idle"), budget=2)
    for sensor, battery in zip(model["sensors"], (100, 40, 1), strict=True):
        sensor["battery"] = battery
    model["sensors"][2]["outages"] = [[0, 100]]
    batteries = simulate(build_problem(model), steps=20).batteries
    assert batteries.left == {"best": 80, "good": 20, "idle": 1} and batteries.first_empty == "good"
    assert batteries.lasts == pytest.approx({"best": 8, "good": 2, "idle": np.inf})
