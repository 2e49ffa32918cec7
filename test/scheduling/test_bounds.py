"""Each part of the certificate on its own, against brute force."""

import numpy as np
import pytest

from batchsched_ros import build_problem, plan
from batchsched_ros.scheduling.bounds.polytope import Polytope
from batchsched_ros.scheduling.bounds.variance import variance_bound
from batchsched_ros.scheduling.objectives import whole_terms
from batchsched_ros.scheduling.window import Situation, Window
from support import problems
from support.oracles import Dense


def by_variance(model):
    window = Window.of(Situation.initial(build_problem(model)))
    none = np.zeros(window.available.shape)
    return variance_bound(whole_terms(window), Polytope(window), window.available, none, np.inf)


@pytest.mark.parametrize("seed", range(12))
def test_the_variance_bound_is_true(seed):
    model = problems.varied(seed, most_steps=4, most_sensors=4)
    for sensor in model["sensors"]:
        sensor["R"] = sensor["R"] * 10.0 ** -(seed % 4)
    dense = Dense(model)
    assert max(map(dense.gain, dense.full_schedules())) <= by_variance(model) < np.inf


def test_the_variance_bound_is_tight_for_precise_sensors_of_one_state_each():
    sensors = [
        {"name": f"s{i}", "type": "linear", "C": np.eye(4)[[i]], "R": 1e-8} for i in range(4)
    ]
    model = problems.sized(4, 4, 1, 4) | {"sensors": sensors, "prior": {"covariance": np.eye(4)}}
    model["dynamics"] = {"type": "discrete", "A": np.eye(4), "Q": 1e-6 * np.eye(4)}
    best = Dense(model).gain([["s0"], ["s1"], ["s2"], ["s3"]])
    assert best <= by_variance(model) < 1.03 * best


def test_many_precise_sensors_are_certified():
    model = problems.sized(16, 60, 2, 12)
    for sensor in model["sensors"]:
        sensor["R"] = sensor["R"] / 100
    assert 0.85 < plan(build_problem(model), "lookahead").certified_ratio < 1


@pytest.mark.parametrize("seed", range(12))
def test_no_bound_is_false_in_any_units(seed):
    """The gain does not depend on the units of the states, which here span 24 decades."""
    rng = np.random.default_rng(seed)
    model = problems.sized(3, 4, 1, 4, seed=seed)
    for sensor in model["sensors"]:
        sensor["R"] = sensor["R"] * 10 ** rng.uniform(-6, 0)
    model["dynamics"].update(type="discrete", A=rng.normal(size=(3, 3)))
    dense, unit = Dense(model), 10 ** rng.uniform(-12, 12, (3, 1))
    best = max(map(dense.gain, dense.full_schedules()))
    A, Q = model["dynamics"]["A"], model["dynamics"]["Q"]
    scaled = model | {
        "dynamics": {"type": "discrete", "A": unit * A / unit.T, "Q": unit * Q * unit.T},
        "prior": {"covariance": unit * model["prior"]["covariance"] * unit.T},
        "sensors": [sensor | {"C": sensor["C"] / unit.T} for sensor in model["sensors"]],
    }
    assert best <= plan(build_problem(scaled)).gain_bound <= 2 * best


@pytest.mark.parametrize("seed", range(14))
def test_the_polytope_holds_every_feasible_schedule(seed):
    model = problems.constrained(seed, steps=5, sensors=2)
    if seed % 2:
        model["sensors"][1]["warm_up"], model["energy_limit"] = 0.1, 8.5
    dense, window = Dense(model), Window.of(Situation.initial(build_problem(model)))
    masks = [
        [[name in step for name in dense.names] for step in schedule]
        for schedule in dense.feasible_readings()
    ]
    for values in np.random.default_rng(seed).uniform(-0.2, 1, (4, 5, 2)):
        assert (masks * values).sum(axis=(1, 2)).max() <= Polytope(window).best(values)[0] + 1e-9
