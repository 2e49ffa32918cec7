"""Comparisons, against the runs that a user could make one by one."""

import multiprocessing
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from batchsched_ros import InputError, build_problem, load_problem, replay, simulate
from batchsched_ros.analysis.compare import compare
from batchsched_ros.scheduling.settings import Settings
from batchsched_ros.simulation.world import World
from support import problems, robots
from support.files import FIELD


def compared(model, recording=None, settings=None, **keys):
    keys = {"methods": ["greedy"], "seeds": 4, "steps": None if recording else 40} | keys
    return compare(build_problem(model), recording, settings or Settings(), **keys)


def recorded(model, steps, truth=True):
    recording = World(build_problem(model), 0).record(steps)
    if not truth:
        recording.truth[:] = np.nan
    return recording


def tag(**keys):
    """A fix and a rough beacon on something that moves freely."""
    position = {"type": "direct", "states": ["x", "y"]}
    return {
        "dynamics": {"type": "constant_velocity", "dimensions": 2, "noise_density": 0.1},
        "prior": {"covariance": 0.04},
        "sensors": [
            {"name": "gnss", "sigma": 0.2, **position},
            {"name": "beacon", "sigma": 3, **position},
        ],
        "horizon": {"steps": 6, "period": 0.2},
        "budget": 1,
    } | keys


def position_rmse(by_state):
    return np.hypot(by_state["x"], by_state["y"])


def row_of(comparison, method, objective=None):
    (row,) = (
        r for r in comparison.candidates if (r.case.method, r.case.objective) == (method, objective)
    )
    return row


def test_rows_and_differences_are_those_of_single_runs_on_the_same_seeds():
    result = compared(tag(), settings=Settings(seed=7), budgets=[1])
    problem, row = build_problem(tag()), row_of(result, "greedy", "log_det")
    ours, theirs = (
        [simulate(problem, method, steps=40, seed=seed) for seed in range(7, 11)]
        for method in ("greedy", "round_robin")
    )
    for figure in ("rmse", "smoothed_rmse", "predicted_rmse"):
        a, b = (np.array([position_rmse(getattr(r, figure)) for r in rs]) for rs in (ours, theirs))
        assert row.figures[figure] == pytest.approx(a.mean())
        interval = (a - b).mean() + stats.sem(a - b) * stats.t.ppf([0.025, 0.975], len(a) - 1)
        expected = pytest.approx(((a - b).mean(), *interval), abs=1e-9)
        assert result.less_round_robin(row, figure) == expected


def test_several_processes_give_the_same_and_end():
    one, two = (compared(robots.robot(), steps=12, budgets=[1], processes=n) for n in (1, 2))
    for ours, theirs in zip(one.candidates, two.candidates, strict=True):
        assert (ours.case, ours.error, ours.use) == (theirs.case, theirs.error, theirs.use)
    assert not multiprocessing.active_children()


def test_round_robin_is_chosen_where_the_sensors_are_alike():
    model = tag()
    model["sensors"][1]["sigma"] = 0.2
    assert compared(model, budgets=[1]).choice.case.method == "round_robin"


def test_a_timetable_is_chosen_where_no_search_beats_it():
    model = tag()
    recording = recorded(model, 300)
    result = compared(model, recording, methods=["lookahead", "timetable"], budgets=[1])
    assert result.enough_budget == 1 and result.choice.case.method == "timetable"
    gap = result.less_round_robin(result.choice, "rmse")
    assert gap.is_proven and gap.high < 0


def test_with_max_sigma_the_aim_is_the_least_energy_that_holds_it():
    result = compared(tag(max_sigma={"x": 0.4, "y": 0.4}), budgets=[1])
    figures = result.choice.figures
    assert result.aim == "energy_per_step" and figures["held"] == 1
    assert figures["energy_per_step"] < 0.3 * result.reference.figures["energy_per_step"]


def test_a_max_sigma_beyond_reach_gives_the_least_error():
    result = compared(tag(max_sigma={"x": 0.001}), budgets=[1])
    assert result.enough_budget is None and result.choice.use["gnss"] > 0.9


def test_without_a_truth_each_reading_is_scored_against_the_estimate_before_it():
    recording = recorded(tag(), 60, truth=False)
    result = compared(tag(), recording, budgets=[1])
    estimates = replay(build_problem(tag()), recording).estimates[:-1]
    misses = estimates[:, :2] + 0.2 * estimates[:, 2:] - recording.values[1:, 0]
    row = row_of(result, "greedy", "log_det")
    assert row.figures["rmse"] is None and row.figures["smoothed_rmse"] is None
    assert row.error == pytest.approx(np.sqrt((misses**2).sum(axis=1).mean()))


def test_without_a_truth_or_a_direct_sensor_the_filter_is_believed():
    model = problems.anchors()
    result = compared(model, recorded(model, 20, truth=False), budgets=[1])
    assert result.aim == "predicted_rmse"
    assert result.choice.error == result.choice.figures["predicted_rmse"] > result.reference.error


def test_the_rarest_interval_is_the_longest_that_meets_the_target():
    model = tag(sensors=tag()["sensors"][:1])
    recording, errors = recorded(model, 200), {}
    for interval in (0.5, 1, 2, 5):
        rare = model | {"sensors": [model["sensors"][0] | {"min_interval": interval}]}
        errors[interval] = position_rmse(replay(build_problem(rare), recording).rmse)
    result = compared(model, recording, target_rmse=1.01 * errors[2])
    assert {row.case.interval: row.error for row in result.intervals} == pytest.approx(errors)
    assert result.rarest["gnss"].case.interval == 2


def test_several_targets_are_scored_together_and_a_camera_counts_once():
    result = compared(robots.cameras(), seeds=2, steps=30)
    assert result.budgets == [1] and len(result.scored_states) == 6
    assert result.choice.error < row_of(result, "round_robin").error


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rarely": ["lidar"]}, "'lidar' is not known"),
        ({"intervals": [0]}, "intervals"),
        ({"target_rmse": -1}, "target RMSE"),
        ({"methods": ["exact"], "processes": 2}, "too large"),
    ],
)
def test_bad_input_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        compare(load_problem(FIELD), None, Settings(), **keys)


def test_a_network_without_a_truth_is_scored_against_its_stations_of_the_moment():
    names = list("abcd")
    model = {
        "state": names,
        "dynamics": {"type": "discrete", "A": np.zeros((4, 4)), "Q": 9 + np.eye(4)},
        "prior": {"covariance": 10},
        "sensors": [{"name": n, "type": "direct", "states": [n], "sigma": 0.01} for n in names],
        "horizon": {"steps": 2, "period": 1},
        "budget": 1,
    }
    recording = recorded(model, 50, truth=False)
    result = compared(model, recording, budgets=[1], seeds=1)
    misses = (replay(build_problem(model), recording).estimates - recording.values[..., 0])[1:]
    row = row_of(result, "greedy", "log_det")
    assert row.error == pytest.approx(np.sqrt((misses**2).sum(axis=1).mean()))
    assert row.figures["reading_rmse"] == result.reference.figures["reading_rmse"] > 2 * row.error


@pytest.mark.parametrize(("silences", "method"), [(2, "trigger"), (12, "round_robin")])
def test_a_few_steps_over_the_bound_are_accepted_for_much_less_energy(silences, method):
    walk = {"type": "continuous", "A": 0, "Q": 1}
    sensor = {"name": "s", "type": "direct", "states": ["x"], "sigma": 0.01}
    model = tag(state=["x"], dynamics=walk, sensors=[sensor], max_sigma={"x": 1.9})
    model["horizon"] = {"steps": 6, "period": 1}
    recording = replace(recorded(model, 100), availability="blind")
    recording.values[4 : 5 * silences : 5] = np.nan  # just when the trigger asks
    result = compared(model, recording, methods=["round_robin"], seeds=1)
    assert result.trigger.figures["held"] == pytest.approx(1 - silences / 100)
    assert result.choice.case.method == method and result.enough_budget == 1
