"""Every method, objective and limit, from a model with unicycles, targets or modes to a run."""

import itertools

import numpy as np
import pytest

from batchsched_ros import build_problem, limits, load_problem, plan, simulate
from batchsched_ros.scheduling.settings import METHODS, OBJECTIVES
from support.files import ROOT
from support.robots import cameras, robot, team

MODELS = [robot, team, cameras]
UNBOUNDED = [method for method in METHODS if method != "trigger"]  # that needs a max_sigma
LIMITED = [method for method in UNBOUNDED if method != "all"]
SHORT = {"steps": 4, "period": 0.25}


def value_of(result, objective):
    """What ``objective`` makes least."""
    return -result.gain if objective == "log_det" else getattr(result, objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("make", MODELS)
def test_no_method_beats_exact_and_no_bound_is_false(make, objective):
    problem = build_problem(make(horizon=SHORT))
    plans = {method: plan(problem, method, objective=objective) for method in UNBOUNDED}
    values = {method: value_of(result, objective) for method, result in plans.items()}
    best, slack = values["exact"], 1e-9 * abs(values["exact"])
    assert plans["exact"].optimal and values["all"] <= best + slack
    assert values["lookahead"] <= best + 0.02 * abs(best)
    for method in LIMITED:
        result = plans[method]
        bound = (
            -result.gain_bound if objective == "log_det" else getattr(result, f"{objective}_bound")
        )
        assert bound - slack <= best <= values[method] + slack, method


@pytest.mark.parametrize("make", MODELS)
def test_the_limits_on_the_error_are_in_order(make):
    problem = build_problem(make(horizon=SHORT))
    found, best = limits(problem), plan(problem, "exact", objective="mse").mse
    for bound in (found.theorem3_bound, found.relaxation_bound, found.all_sensors_mse):
        assert bound <= best * (1 + 1e-9) <= found.found_mse * (1 + 2e-9)


@pytest.mark.parametrize("make", MODELS)
def test_a_plan_predicts_what_a_dense_filter_gives_on_the_whole_state(make):
    problem = build_problem(make())
    result, n = plan(problem, "lookahead", objective="filter_mse"), len(problem.state_names)
    mean, P = np.zeros(n), np.zeros((n, n))
    for target, own in zip(problem.targets, problem.target_states, strict=True):
        mean[own], P[own, own] = target.prior_mean, target.prior_covariance
    for k, (on, warming) in enumerate(zip(result.schedule, result.warming, strict=True)):
        A, Q, information = np.zeros((n, n)), np.zeros((n, n)), np.linalg.inv(P)
        for block in problem.blocks:
            own, at = np.ix_(block.states, block.states), mean[block.states]
            _, rows, visible = block.bank.observe(np.array([k]), at[None])
            for sensor, W, seen in zip(block.sensors, rows[0], visible[0], strict=True):
                if seen and problem.sensor_names[sensor] in set(on) - set(warming):
                    information[own] += W.T @ W
            move = block.step_transition(k, at)
            A[own], Q[own], mean[block.states] = move.A, move.noise @ move.noise.T, move.of(at)
        P = np.linalg.inv(information)
        assert result.filter_variances[k] == pytest.approx(P.diagonal())
        P = A @ P @ A.T + Q


CHOICES = [(method, None) for method in UNBOUNDED]
CHOICES += itertools.product(("greedy", "lookahead"), ("mse", "filter_mse"))


@pytest.mark.parametrize(("method", "objective"), CHOICES)
@pytest.mark.parametrize("make", MODELS)
def test_the_closed_loop_tracks_and_knows_its_error(make, method, objective):
    problem = build_problem(make(horizon=SHORT))
    run = simulate(problem, method, objective=objective, steps=40, seed=1)
    assert run.fused.any() and 0.2 < run.nees < 3
    assert np.abs(run.estimates[:, problem.angles]).max(initial=0) <= np.pi
    assert sum(run.smoothed_rmse.values()) < sum(run.rmse.values())
    assert method == "all" or run.active.sum(axis=1).max() == 1


def with_every_limit():
    """A team, and a camera with modes on a mast that sees all of it."""
    model = team(horizon={"steps": 3, "period": 0.25}, budget=3, cost_limit=2.3, energy_limit=5.5)
    between, post, gnss, tag = model["sensors"]
    between["min_on"], post["warm_up"], post["outages"] = 0.5, 0.25, [[2, 3]]
    gnss.update(min_interval=1.0, cost=0.5)
    tag.update(always_on=True, cost=0.1)
    mast = cameras()["sensors"][0] | {"position": [-30, 0], "field_of_view": 0.8}
    modes = [{"name": "left", "rpy": [0, 0, 0.45]}, {"name": "right", "rpy": [0, 0, -0.35]}]
    model["sensors"].append(mast | {"modes": modes})
    return model | {"groups": [{"name": "optics", "sensors": ["ptz", "post"], "limit": 1}]}


def runs_of(on):
    """(start, stop) of each run of steps."""
    return np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).tolist()


AIMS = [{}, {"objective": "filter_mse"}, {"max_sigma": {"y": 0.3}}]


@pytest.mark.parametrize(
    ("method", "aim"), [*itertools.product(LIMITED, AIMS), ("trigger", AIMS[2])], ids=str
)
def test_the_closed_loop_keeps_every_limit(method, aim):
    problem = build_problem(with_every_limit() | aim)
    run = simulate(problem, method, steps=24)
    between, post, gnss, tag, left, right = run.active.T
    spent = run.active @ [1, 1, 0.5, 0.1, 1, 1]
    assert run.active.sum(axis=1).max() <= 3 and spent.max() <= 2.3 + 1e-9
    assert 1 < np.convolve(spent, np.ones(3)).max() <= 5.5 + 1e-9
    assert tag.all() and not post[8:12].any()
    assert np.sum([post, left, right], axis=0).max() <= 1
    assert (np.diff(np.flatnonzero(gnss)) >= 4).all()
    assert all(stop - start >= 2 or stop == run.steps for start, stop in runs_of(between))
    assert not any(run.reading[start, 1] for start, _ in runs_of(post))


@pytest.mark.parametrize("method", LIMITED)
def test_a_change_of_mode_gives_no_reading_for_the_switch_time(method):
    model = cameras(objective="filter_mse")
    model["sensors"][0]["switch_time"] = 0.5
    run = simulate(build_problem(model), method, steps=60)
    read = [(k, row.argmax()) for k, row in enumerate(run.reading) if row.any()]
    gaps = [later - k for (k, mode), (later, other) in itertools.pairwise(read) if mode != other]
    assert gaps and min(gaps) >= 3
    assert run.reading.any(axis=0).all(), "a target is never looked at"


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable"])
@pytest.mark.parametrize("make", MODELS)
def test_an_accuracy_is_held_on_less_than_the_budget(make, method):
    bound = 1.5 if make is cameras else 0.5
    model = make(max_sigma={"x": bound, "y": bound}, horizon={"steps": 12, "period": 0.25})
    run = simulate(build_problem(model), method, steps=60)
    assert run.held >= 0.95 and 0 < run.energy < 0.9 * run.steps


def test_a_robot_seen_by_another_is_located_through_it():
    model = team(budget=2)
    model["sensors"] = model["sensors"][:2]
    model["targets"][1]["prior"]["covariance"] = [1, 1, 0.01]
    run = simulate(build_problem(model), steps=20)
    covariance = run.covariances_of([0, 3])[-1]
    assert run.sigmas[-1, 3] < 0.5 and covariance[0, 1] > 0.3 * np.sqrt(
        covariance.diagonal().prod()
    )


def test_a_targets_weight_draws_the_camera_to_it():
    def looks(weights):
        problem = build_problem(cameras(objective="filter_mse", weights=weights))
        return simulate(problem, "lookahead", steps=40).activations["ptz/ahead"]

    assert looks({"x": 1, "slow.x": 1000}) > 2 * looks({"x": 1})


def test_the_shipped_robot_holds_its_accuracy_on_a_fraction_of_the_energy():
    problem = load_problem(ROOT / "config" / "wheeled_robot.yaml")
    run, turns = (simulate(problem, method, steps=100) for method in ("lookahead", "round_robin"))
    assert run.held >= 0.98 and run.energy < 0.25 * turns.energy


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_the_shipped_cameras_follow_every_target(method):
    problem = load_problem(ROOT / "config" / "steerable_cameras.yaml")
    run = simulate(problem, method, steps=60)
    fused = run.fused[30:].reshape(30, -1, len(problem.targets))
    assert fused.any(axis=(0, 1)).all(), "a target is starved"
    assert max(run.rmse[problem.state_names[i]] for i in problem.position_states) < 0.5
