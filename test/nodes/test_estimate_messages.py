"""Estimates and conditions as messages, for one target and for several."""

import math

import numpy as np
import pytest
from scipy.linalg import block_diag

from batchsched_ros import InputError, build_problem, load_problem
from batchsched_ros.estimation.belief import Belief
from batchsched_ros.msg import (
    Conditions,
    Measurement,
    StateEstimate,
    TargetEstimate,
    TargetEstimates,
)
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.estimates import (
    estimate_message,
    read_estimate,
    read_target_estimates,
    targets_message,
)
from batchsched_ros.ros.codecs.measurements import read_conditions
from support.files import ROOT

HEADER = messages.header(0)
WALK = {"dynamics": {"type": "continuous", "A": 0, "Q": 1}, "prior": {"covariance": 1}}
BIAS = {"sigma": 1, "time_constant": 10}
# a and c are one block. Each block has a bias.
THREE = build_problem(
    {
        "targets": [{"name": name, "state": ["x"], **WALK} for name in "abc"],
        "sensors": [
            {"name": "gap", "type": "linear", "C": [1, 0, -1], "R": 1, "bias": BIAS},
            {
                "name": "b",
                "type": "direct",
                "target": "b",
                "states": ["x"],
                "sigma": 1,
                "bias": BIAS,
            },
        ],
        "horizon": {"steps": 2, "period": 1},
        "budget": 1,
    }
)
RANDOM = np.random.default_rng(0)
BELIEFS = [
    Belief(np.array([1.0, 3, 4]), RANDOM.normal(size=(3, 3))),
    Belief(np.array([2.0, 5]), RANDOM.normal(size=(2, 2))),
]


def test_an_estimate_keeps_the_users_states_apart_from_the_biases():
    problem = load_problem(ROOT / "config" / "onboard_robot.yaml")
    belief = Belief(np.arange(6.0), np.random.default_rng(0).normal(size=(6, 6)))
    message = estimate_message(problem, HEADER, [belief])
    assert list(message.mean) == [0, 1, 2, 3] and len(message.covariance) == 16
    assert read_estimate(problem, message).covariance == pytest.approx(belief.covariance)
    plain = StateEstimate(mean=message.mean, covariance=message.covariance)
    assert list(read_estimate(problem, plain).states) == [0, 1, 2, 3]


def test_the_whole_estimate_has_the_targets_in_the_models_order():
    message = estimate_message(THREE, HEADER, BELIEFS)
    assert (list(message.mean), list(message.bias_mean)) == ([1, 2, 3], [4, 5])
    order = np.ix_(*[[0, 3, 1, 2, 4]] * 2)
    expected = block_diag(*(belief.covariance for belief in BELIEFS))[order]
    assert read_estimate(THREE, message).covariance == pytest.approx(expected)


def test_each_block_goes_apart_with_its_biases():
    message = targets_message(THREE, HEADER, BELIEFS)
    assert [entry.targets for entry in message.estimates] == [["a", "c"], ["b"]]
    estimates = read_target_estimates(THREE, message)
    assert [list(estimate.states) for estimate in estimates] == [[0, 2, 3], [1, 4]]
    for estimate, belief in zip(estimates, BELIEFS, strict=True):
        assert estimate.mean == pytest.approx(belief.mean)
        assert estimate.covariance == pytest.approx(belief.covariance)


def test_an_outside_tracker_gives_some_targets_and_may_know_of_others():
    def read(*names, mean=(7.0,)):
        entries = [TargetEstimate(targets=[n], mean=mean, covariance=[2.0]) for n in names]
        return read_target_estimates(THREE, TargetEstimates(estimates=entries))

    (estimate,) = read("stranger", "c")
    assert (list(estimate.states), list(estimate.mean)) == ([2], [7])
    with pytest.raises(InputError, match="no target of the model"):
        read("stranger")
    with pytest.raises(InputError, match=r"estimates\[0\].*2 numbers, but the model needs 1"):
        read("c", mean=(1.0, 2.0))


def test_conditions_may_leave_numbers_open_but_not_give_wrong_ones():
    problem = load_problem(ROOT / "config" / "wheeled_robot.yaml")

    def read(input=(), name="gnss", value=(1.0, math.nan)):
        message = Conditions(input=input, variances=[Measurement(name=name, value=value)])
        return read_conditions(problem, message)

    given, variances = read(input=(0.5, math.nan))
    np.testing.assert_equal((given, variances), ([0.5, math.nan], {5: [1, math.nan]}))
    assert read()[0] is None
    for wrong, cause in [
        ({"input": (1.0,)}, "input"),
        ({"input": (1.0, math.inf)}, "finite"),
        ({"name": "gps"}, "no sensor 'gps'"),
        ({"value": (1.0, -1.0)}, "variance of gnss"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(**wrong)
