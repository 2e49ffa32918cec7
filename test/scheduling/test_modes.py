"""Several targets and sensors with modes, against brute force on the stacked linear model."""

import itertools

import numpy as np
import pytest
from scipy.linalg import block_diag

from batchsched_ros import build_problem, plan, simulate
from support import problems
from support.oracles import Dense

METHODS = ("greedy", "lookahead", "timetable", "exact", "round_robin", "random")


def two_targets(seed, switch_time=0.0):
    """A head that turns to either target, and a fixed sensor; and the same with no targets."""
    rng = np.random.default_rng(seed)
    a, b = (problems.sized(2, 2, 1, 4, seed=[seed, i]) for i in range(2))
    rows, noise = rng.normal(size=(3, 1, 2)), rng.uniform(0.05, 1, 3)
    modes = [
        {"name": name, "target": name, "C": rows[i], "R": noise[i]} for i, name in enumerate("ab")
    ]
    shared = {"horizon": a["horizon"], "budget": 1 + seed % 2}
    model = shared | {
        "targets": [
            {"name": name, "dynamics": each["dynamics"], "prior": each["prior"]}
            for name, each in zip("ab", (a, b), strict=True)
        ],
        "sensors": [
            {"name": "head", "type": "linear", "modes": modes, "switch_time": switch_time},
            {"name": "fixed", "type": "linear", "target": "b", "C": rows[2], "R": noise[2]},
        ],
    }
    stacked = shared | {
        "dynamics": {"type": "continuous"}
        | {key: block_diag(a["dynamics"][key], b["dynamics"][key]) for key in "AQ"},
        "prior": {"covariance": block_diag(a["prior"]["covariance"], b["prior"]["covariance"])},
        "sensors": [
            {"name": name, "C": np.kron(np.eye(2)[[min(i, 1)]], rows[i]), "R": noise[i]}
            for i, name in enumerate(("head/a", "head/b", "fixed"))
        ],
        "groups": [{"name": "head", "sensors": ["head/a", "head/b"], "limit": 1}],
    }
    return build_problem(model), Dense(stacked)


def after_turns(schedule):
    """What reads, if the step in which the head changes its mode gives nothing."""
    result, facing = [], None
    for step in schedule:
        mode = next((name for name in step if "/" in name), None)
        result.append([name for name in step if name != mode or facing in (None, mode)])
        facing = mode or facing
    return result


@pytest.mark.parametrize("objective", ["log_det", "mse", "filter_mse"])
@pytest.mark.parametrize("seed", range(2))
def test_separate_blocks_give_the_stacked_models_optimum(seed, objective):
    problem, dense = two_targets(seed)
    figure = "gain" if objective == "log_det" else objective
    values = [getattr(dense, figure)(schedule) for schedule in dense.feasible_readings()]
    exact, greedy = (plan(problem, method, objective=objective) for method in ("exact", "greedy"))
    if objective == "log_det":
        assert exact.gain == pytest.approx(max(values)) and greedy.gain_bound >= max(values)
    else:
        assert getattr(exact, figure) == pytest.approx(min(values))
        assert getattr(greedy, f"{figure}_bound") <= min(values)


@pytest.mark.parametrize("seed", range(4))
def test_exact_plans_the_turns(seed):
    problem, dense = two_targets(seed, switch_time=0.1)
    steps = [[], ["head/a"], ["head/b"], ["fixed"]]
    steps += [["head/a", "fixed"], ["head/b", "fixed"]] * (seed % 2)

    def stays_until_it_reads(schedule):
        pairs = zip(schedule, after_turns(schedule), schedule[1:], strict=False)
        return all(set(on) - set(read) <= set(following) for on, read, following in pairs)

    schedules = filter(stays_until_it_reads, itertools.product(steps, repeat=4))
    best = max(dense.gain(after_turns(schedule)) for schedule in schedules)
    assert plan(problem, "exact").gain == pytest.approx(best)
    assert plan(problem).gain_bound >= best


@pytest.mark.parametrize("method", METHODS)
def test_one_mode_at_a_time_and_no_reading_during_a_turn(method):
    problem, _ = two_targets(1, switch_time=0.1)
    run = simulate(problem, method, steps=30, objective="filter_mse")
    on, read = (
        [np.compress(row, problem.sensor_names).tolist() for row in mask]
        for mask in (run.active, run.reading)
    )
    assert run.active[:, :2].sum(axis=1).max() == 1 and run.active[:, 0].any()
    assert read == after_turns(on)
