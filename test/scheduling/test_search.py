"""Lookahead, exact and the bounds, against brute force."""

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, limits, plan
from batchsched_ros.numerics.kernel import compiled
from batchsched_ros.scheduling.objectives import objective_of
from batchsched_ros.scheduling.planner import solve
from batchsched_ros.scheduling.settings import Deadline, Settings
from batchsched_ros.scheduling.window import Situation, Window
from support import problems
from support.oracles import Dense


@pytest.mark.parametrize("family", problems.FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_gain_against_brute_force(family, seed):
    model = problems.small(family, seed)
    problem, dense = build_problem(model), Dense(model)
    best = max(map(dense.gain, dense.full_schedules()))
    greedy, lookahead, exact = (
        plan(problem, method) for method in ("greedy", "lookahead", "exact")
    )
    assert exact.optimal and dense.gain(exact.schedule) == pytest.approx(best, abs=1e-8)
    assert lookahead.gain == pytest.approx(dense.gain(lookahead.schedule), abs=1e-8)
    assert lookahead.gain >= max(greedy.gain, 0.97 * best)
    assert min(greedy.gain_bound, lookahead.gain_bound, plan(problem, "random").gain_bound) >= best
    assert lookahead.certified_ratio > 0.75


@pytest.mark.parametrize("seed", range(12))
def test_mse_and_its_lower_bounds_against_brute_force(seed):
    model = problems.varied(seed, most_steps=4, most_sensors=4)
    problem, dense = build_problem(model), Dense(model)
    least = min(map(dense.mse, dense.full_schedules()))
    greedy, lookahead, exact = (
        plan(problem, m, objective="mse") for m in ("greedy", "lookahead", "exact")
    )
    assert exact.mse == pytest.approx(least, rel=1e-8)
    assert lookahead.mse <= greedy.mse * (1 + 1e-9)
    assert lookahead.mse_bound <= least
    assert max(limits(problem).theorem3_bound, limits(problem).relaxation_bound) <= least


@pytest.mark.parametrize("objective", ["log_det", "mse", "filter_mse"])
@pytest.mark.parametrize("seed", range(8))
def test_branch_and_bound_alone_finds_the_optimum(seed, objective):
    model = problems.constrained(seed) if seed % 2 else problems.small("fast", seed)
    dense, window = Dense(model), Window.of(Situation.initial(build_problem(model)))
    system = objective_of(window, Settings(objective=objective))
    idle = window.rules.repaired(np.zeros(window.available.shape))
    (_, cost), finished = compiled.branch_and_bound(
        system, window.rules, None, idle, np.inf, len(window)
    )
    judge = {"log_det": lambda s: -dense.gain(s), "mse": dense.mse, "filter_mse": dense.filter_mse}
    schedules = dense.feasible_readings() if seed % 2 else dense.full_schedules()
    assert finished and cost == pytest.approx(min(map(judge[objective], schedules)), rel=1e-8)


def test_out_of_time_lookahead_is_greedy():
    problem = build_problem(problems.sized(4, 8, 2, 20))
    assert plan(problem, "lookahead", time_limit=0).schedule == plan(problem).schedule
    assert plan(problem, "lookahead").gain > plan(problem).gain


def test_a_warm_start_keeps_what_was_found():
    situation = Situation.initial(build_problem(problems.sized(4, 8, 2, 20)))
    earlier = solve(situation, Settings("lookahead"))
    again = solve(situation, Settings("lookahead"), earlier, deadline=Deadline(0))
    assert again.gain == pytest.approx(earlier.gain)


def test_lookahead_prepares_for_an_outage():
    model = problems.two_axes(prior={"covariance": [1, 1.1]}, horizon={"steps": 2, "period": 1})
    for sensor in model["sensors"]:
        sensor["R"] = 0.01
    model["sensors"][0]["outages"] = [[1, 2]]
    assert plan(build_problem(model)).schedule == [["see_y"], ["see_y"]]
    assert plan(build_problem(model), "lookahead").schedule == [["see_x"], ["see_y"]]


def test_exact_refuses_a_large_problem_unless_limited_in_time():
    problem = build_problem(problems.sized(4, 8, 2, 200))
    with pytest.raises(InputError, match="too large"):
        plan(problem, "exact")
    result = plan(problem, "exact", time_limit=0.05)
    assert not result.optimal and result.gain >= plan(problem).gain


def test_theorem_3_and_corollary_3_are_the_papers_formulas():
    model = problems.sized(3, 4, 2, 5, d=2)
    dense = Dense(model)
    process = np.diag(np.linalg.inv(dense.unsensed)).max()
    noise = max(np.linalg.norm(np.linalg.inv(sensor["R"]), 2) for sensor in model["sensors"])
    norm = np.linalg.norm(np.vstack([sensor["C"] for sensor in model["sensors"]]), 2)
    found = limits(build_problem(model), target_mse=0.001)
    assert found.theorem3_bound == pytest.approx(3 / (noise * 2 * norm**2 + process / 5))
    assert found.corollary3_budget == np.ceil((3 / 0.001 - process / 5) / (noise * norm**2))
    assert found.found_budget is found.relaxation_budget is None


def test_the_least_budget_for_a_target():
    model = problems.sized(3, 4, 1, 3)
    least = {
        r: min(map(Dense(model).mse, Dense(model | {"budget": r}).full_schedules())) for r in (1, 2)
    }
    found = limits(build_problem(model), target_mse=(least[1] + least[2]) / 2)
    assert found.corollary3_budget <= found.relaxation_budget <= found.found_budget == 2
    assert Dense(model).mse(found.found_schedule) == pytest.approx(found.found_budget_mse)
    assert found.found_budget_mse <= found.target_mse
