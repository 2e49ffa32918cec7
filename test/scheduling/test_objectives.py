"""Each objective's cost, gains and slopes, against the dense formulas."""

import numpy as np
import pytest

from batchsched_ros import build_problem, plan
from batchsched_ros.scheduling.objectives import cost_of, marginal_gains, objective_of, slopes_of
from batchsched_ros.scheduling.settings import OBJECTIVES, Settings
from batchsched_ros.scheduling.window import Situation, Window
from support import problems
from support.oracles import Dense


def prepared(seed, objective):
    """The kernel's system, the dense cost of a mask, and a random mask."""
    model = problems.varied(seed)
    dense, window = Dense(model), Window.of(Situation.initial(build_problem(model)))

    def cost(mask):
        schedule = [np.compress(row, dense.names) for row in mask]
        return -dense.gain(schedule) if objective == "log_det" else judge(schedule)

    judge = getattr(dense, objective, None)
    mask = np.random.default_rng(seed).random(window.available.shape) < 0.4
    return objective_of(window, Settings(objective=objective)), cost, mask


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(8))
def test_cost_and_savings(seed, objective):
    system, cost, mask = prepared(seed, objective)
    gains, total = marginal_gains(system, mask)
    assert total == pytest.approx(cost(mask)) == cost_of(system, mask)
    for k, i in np.argwhere(~mask):
        more = mask.copy()
        more[k, i] = True
        saved = total - cost(more)
        if objective == "filter_mse":  # the later gains are held, which can only save less
            assert 0 < gains[k, i] <= saved + 1e-8
            assert k < len(mask) - 1 or gains[k, i] == pytest.approx(saved)
        else:
            assert gains[k, i] == pytest.approx(saved, abs=1e-7)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(8))
def test_slopes_are_the_numerical_derivatives(seed, objective):
    system, _, mask = prepared(seed, objective)
    shares = np.where(mask, 0.7, 0.2)
    steps = 1e-5 * np.eye(shares.size).reshape(-1, *shares.shape)
    numerical = [(cost_of(system, shares - h) - cost_of(system, shares + h)) / 2e-5 for h in steps]
    assert slopes_of(system, shares)[0].ravel() == pytest.approx(numerical, rel=1e-4, abs=1e-7)


@pytest.mark.parametrize("seed", range(12))
def test_filter_mse_against_brute_force(seed):
    model = problems.varied(seed, most_steps=3, most_sensors=4)
    problem, dense = build_problem(model), Dense(model)
    weights = np.random.default_rng(seed).uniform(0.1, 2, dense.n) * (np.arange(dense.n) < 2)
    least = min(dense.filter_mse(schedule, weights) for schedule in dense.full_schedules())
    greedy, lookahead, exact = (
        plan(problem, method, objective="filter_mse", weights=weights)
        for method in ("greedy", "lookahead", "exact")
    )
    assert greedy.filter_variances == pytest.approx(dense.filter_variances(greedy.schedule))
    assert greedy.filter_mse == pytest.approx(dense.filter_mse(greedy.schedule, weights))
    assert exact.filter_mse == pytest.approx(least, rel=1e-8)
    assert lookahead.filter_mse <= min(greedy.filter_mse * (1 + 1e-9), 1.02 * least)
    assert 0.3 * least < lookahead.filter_mse_bound <= least


def test_the_models_objective_and_weights_apply_unless_overridden():
    model = problems.two_axes(objective="filter_mse", weights={"y": 1})
    problem = build_problem(model)
    assert plan(problem).objective == "filter_mse"
    assert plan(problem).schedule[0] == ["see_y"]
    assert plan(problem, weights={"x": 1}).schedule[0] == ["see_x"]
    assert plan(problem, objective="log_det").schedule[0] == ["see_x"]
