"""The dynamics `field` and the key `sites`."""

import numpy as np
import pytest
from scipy.linalg import expm

from batchsched_ros import InputError, build_problem, simulate
from batchsched_ros.files.model_file import plain_model

SITES = {"quay": [0, 0], "mill": [4, 1], "ridge": [2, 9]}
MATERN = {"type": "field", "mean": 12, "sigma": 3, "length_scale": 5, "time_constant": 7200}
A, Q = np.array([[-2, 1, 0], [0, -1, 0.5], [0.3, 0, -3]]) / 7200, np.diag([1, 2, 3]) / 7200
LEARNT = {"type": "field", "mean": [10, 12, 7], "A": A.tolist(), "Q": Q.tolist()}


def model(**keys):
    sensors = [{"name": n, "type": "direct", "states": [n], "sigma": 0.3} for n in SITES]
    horizon = {"steps": 5, "period": 600}
    given = {"sites": SITES, "dynamics": MATERN, "sensors": sensors, "horizon": horizon}
    return {k: v for k, v in (given | {"budget": 1} | keys).items() if v is not None}


def test_the_prior_is_the_matern_covariance():
    problem = build_problem(model())
    (target,) = problem.targets
    apart = np.sqrt(3 * 17) / 5
    assert problem.state_names == tuple(SITES) and (target.prior_mean == 12).all()
    assert target.prior_covariance[0, :2] == pytest.approx([9, 9 * (1 + apart) * np.exp(-apart)])


@pytest.mark.parametrize("keys", [{}, {"dynamics": LEARNT, "state": list(SITES)}])
@pytest.mark.parametrize("seconds", [1.0, 600.0, 3e7])
def test_a_move_of_any_length_decays_to_the_mean_and_keeps_the_covariance(keys, seconds):
    (target,) = build_problem(model(**keys)).targets
    x, P, mean = np.array([1.0, 20, -3]), target.prior_covariance, target.prior_mean
    decay = expm((A if keys else -np.eye(3) / 7200) * seconds)
    move = target.dynamics.transition(0, seconds, x, np.zeros(0))
    assert move.of(x) == pytest.approx(mean + decay @ (x - mean))
    assert move.A @ P @ move.A.T + move.noise @ move.noise.T == pytest.approx(P)
    stacked = target.dynamics.transitions(np.array([seconds]), x[None], np.zeros((1, 0)))
    assert stacked.offset[0] == pytest.approx(move.offset)


def test_the_closed_loop_stays_at_the_mean_and_knows_its_error():
    run = simulate(build_problem(model()), steps=400, seed=0)
    assert run.truth.mean() == pytest.approx(12, abs=1.5)
    assert np.mean(((run.estimates - run.truth) / run.sigmas) ** 2) == pytest.approx(1, abs=0.25)


def test_latitude_and_longitude_become_metres():
    degrees = {"quay": (53, -7), "mill": (54, -7), "ridge": (53, -6)}
    given = {name: {"latitude": a, "longitude": b} for name, (a, b) in degrees.items()}
    problem = build_problem(model(sites=given))
    assert problem.sites.distances()[0, 1:] == pytest.approx([111_300, 67_140], rel=1e-3)
    assert problem.sites.places[1] == pytest.approx([0, 111_300], abs=100)
    assert plain_model(problem)["sites"] == given


@pytest.mark.parametrize("keys", [{}, {"dynamics": LEARNT, "state": list(SITES)}])
def test_it_is_described_whole(keys):
    plain = plain_model(build_problem(model(**keys)))
    assert plain["sites"] == SITES and plain_model(build_problem(plain)) == plain


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"sites": None}, "needs the model's `sites`"),
        ({"sites": SITES | {"mill": {"latitude": 1, "longitude": 2}}}, "give all as"),
        ({"sites": SITES | {"mill": [1, 2, 3]}}, "sites.mill"),
        ({"sites": {"quay": {"latitude": 91, "longitude": 2}}}, "sites.quay.latitude"),
        ({"state": ["mill", "quay", "ridge"]}, "the sites, in their order"),
        ({"dynamics": MATERN | {"A": A.tolist()}}, "or else A and Q"),
        ({"dynamics": LEARNT | {"A": (-A).tolist()}}, "returns to its mean"),
        ({"dynamics": LEARNT, "state": ["quay", "mill", "hill"]}, "sites.*ridge"),
    ],
)
def test_mistakes_are_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        build_problem(model(**keys))
