"""Power, start costs, hot starts and long warm-ups, under every method."""

import numpy as np
import pytest

from batchsched_ros import build_problem, plan, simulate
from batchsched_ros.numerics.kernel import compiled
from batchsched_ros.scheduling.energy import all_on_energy, watt_hours
from batchsched_ros.scheduling.objectives import least_energy
from batchsched_ros.scheduling.window import Situation, Window
from support import problems
from support.oracles import Dense, energies, readings, violations

METHODS = ("greedy", "lookahead", "timetable", "exact", "round_robin", "random")


def named(run, masks):
    return [run.problem.names_of(row) for row in masks]


def receivers(seed, steps=5):
    """Two sensors with every key of a receiver, in watts for odd seeds."""
    rng = np.random.default_rng(seed)
    model = problems.sized(2, 2, 1, steps) | {"horizon": {"steps": steps, "period": 0.5}}
    for sensor in model["sensors"]:
        sensor["warm_up"] = float(rng.choice([0.5, 1.0]))
        sensor["hot_start"] = {"warm_up": 0, "within": float(rng.choice([1.0, 1.5]))}
        sensor["start_cost"] = float(rng.choice([0, 0.4, 1.5]))
        if seed % 2:
            sensor.update(power=float(rng.uniform(1, 3)), sleep_power=0.1)
    return model | ({"energy_limit": 5.5} if seed % 4 < 2 else {})


@pytest.mark.parametrize("seed", range(8))
def test_exact_is_optimal_by_brute_force(seed):
    model = receivers(seed)
    dense = Dense(model)
    schedules = list(dense.feasible_schedules())
    read = [readings(model, schedule) for schedule in schedules]
    assert plan(build_problem(model), "exact").gain == pytest.approx(max(map(dense.gain, read)))

    worst = np.array([dense.filter_variances(each)[:, 0].max() for each in read])
    bound = 0.7 * worst.min() + 0.3 * worst.max() + 1e-4
    spent = np.array([energies(model, schedule).sum() for schedule in schedules])
    problem = build_problem(model)
    result = plan(
        build_problem(model | {"max_sigma": {problem.state_names[0]: bound**0.5}}), "exact"
    )
    assert result.held == 1 and result.energy == pytest.approx(spent[worst <= bound].min())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_limits_hold_and_energy_is_counted_across_slides(method, seed):
    model = receivers(seed)
    run = simulate(build_problem(model), method, steps=25)
    schedule = named(run, run.active)
    assert run.reading.any() and not list(violations(model, schedule))
    assert named(run, run.reading) == readings(model, schedule)
    assert run.energies == pytest.approx(energies(model, schedule))


def test_watt_hours_by_example():
    model = problems.ranked(("radar", "tag"), horizon={"times": [0, 600, 1200, 3000]})
    model["sensors"][0].update(power=10, sleep_power=1, start_cost=36)
    model["sensors"][1].update(power=2)
    problem, times = build_problem(model), np.array([0.0, 600, 1200, 3000])  # an hour in all
    everything = all_on_energy(problem, np.ones((4, 2), dtype=bool), times)
    assert watt_hours(problem, everything) == pytest.approx(12.01)
    assert watt_hours(build_problem(problems.ranked()), 5.0) is None


def walk(bound, steps=10, **keys):
    """A variance that grows by 1 a step, and a reading that all but removes it."""
    return {
        "dynamics": {"type": "discrete", "A": 1, "Q": 1},
        "prior": {"covariance": 0.01},
        "sensors": [{"name": "gnss", "type": "linear", "C": 1, "R": 0.01, **keys}],
        "horizon": {"steps": steps, "period": 1.0},
        "budget": 1,
        "max_sigma": {"x0": bound**0.5},
    }


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable", "exact", "trigger"])
def test_a_warm_up_far_longer_than_the_horizon_begins_in_time(method):
    run = simulate(build_problem(walk(50.5, steps=3, warm_up=20)), method, steps=160)
    assert run.held == 1
    assert run.energy <= (3.4 if method == "timetable" else 3) * 21


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable"])
def test_a_good_sensor_is_worth_a_warm_up_longer_than_the_horizon(method):
    model = walk(1, steps=4, warm_up=12) | {"objective": "filter_mse"}
    model["sensors"].append({"name": "poor", "type": "linear", "C": 1, "R": 1e4})
    del model["max_sigma"]
    assert simulate(build_problem(model), method, steps=40).reading[20:, 0].all()


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
@pytest.mark.parametrize(("within", "readings_per_100"), [(19, 5), (4, 2)], ids=["hot", "cold"])
def test_a_receiver_is_kept_hot_only_if_that_is_cheaper(method, within, readings_per_100):
    """A cold start takes 16 steps in 50. A hot one takes 2 in 20, or else in 5."""
    model = walk(49.5, warm_up=15, hot_start={"warm_up": 1, "within": within})
    run = simulate(build_problem(model), method, steps=260)
    assert run.held == 1 and run.reading[60:].sum() == 2 * readings_per_100


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_a_gap_longer_than_the_horizon_is_used_to_its_end(method):
    run = simulate(build_problem(walk(35.5)), method, steps=150)
    assert np.flatnonzero(run.active).tolist() == [36, 72, 108, 144]


def test_lookahead_stays_on_where_a_start_costs_more():
    run = simulate(build_problem(walk(2.5, start_cost=5)), "lookahead", steps=60)
    assert run.held == 1 and run.energy <= 60 + 5


def test_lookahead_reads_on_after_a_long_warm_up():
    """Each further reading of a noisy sensor buys more time than it costs."""
    problem = build_problem(walk(60.5, warm_up=20, R=60))
    spent = {m: simulate(problem, m, steps=400).energy for m in ("trigger", "lookahead")}
    assert spent["lookahead"] < 0.85 * spent["trigger"]


def test_the_cost_to_go_is_the_rate_times_the_coasting_that_is_lost():
    """One reading in 36 steps holds the bound, so a reading 5 steps sooner costs 5/36 more."""
    system = least_energy(Window.of(Situation.initial(build_problem(walk(35.5)))), sliding=True)
    early, late = (compiled.cost(system, np.eye(10)[:, [k]]) for k in (3, 8))
    assert early - late == pytest.approx(5 / 36, abs=1e-3)


def test_a_run_that_the_window_cuts_short_is_paid_for_in_full():
    model = walk(1e6)
    model["sensors"] = [model["sensors"][0] | {"min_on": 6}]
    system = least_energy(Window.of(Situation.initial(build_problem(model))), sliding=True)
    whole, cut = (compiled.cost(system, (np.arange(10)[:, None] >= k) * 1.0) for k in (4, 8))
    assert cut == pytest.approx(whole, abs=1e-3)
