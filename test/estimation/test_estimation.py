"""Filter, tracker and smoother, against the dense joint Gaussian and Monte Carlo."""

import itertools

import numpy as np
import pytest
from scipy.stats import chi2

from batchsched_ros import InputError, build_problem, plan, replay, simulate
from batchsched_ros.estimation.tracker import HISTORY, Tracker
from batchsched_ros.model.transition import Transition
from batchsched_ros.numerics import kernel
from batchsched_ros.simulation.world import World
from support import problems
from support.oracles import Dense, matrix_at


@pytest.mark.parametrize("seed", range(12))
def test_the_smoother_is_the_dense_batch_estimator_with_known_inputs(seed):
    rng, model = np.random.default_rng(seed), problems.varied(seed)
    model["dynamics"]["type"] = "discrete"
    dense = Dense(model)
    B, u = rng.normal(size=(dense.n, 2)), rng.normal(size=(dense.K - 1, 2))
    model["dynamics"].update(B=B, u=u)
    run = simulate(build_problem(model), seed=seed)
    prior = dense.flow @ np.concatenate((model["prior"]["mean"], (u @ B.T).ravel()))
    pull = np.zeros((dense.K, dense.n))
    for k, readings in enumerate(run.readings):
        for i, value in readings.items():
            C, R = (matrix_at(model["sensors"][i][key], k) for key in "CR")
            pull[k] += C.T @ np.linalg.solve(R, value - C @ prior.reshape(pull.shape)[k])
    expected = prior + dense.sigma(dense.algorithm1()) @ pull.ravel()
    assert run.smoothed.ravel() == pytest.approx(expected, abs=1e-8)
    assert run.estimates[-1] == pytest.approx(run.smoothed[-1], abs=1e-8)


def test_monte_carlo_errors_match_the_prediction():
    """At the 99.9% level; the benchmark reports the 95% intervals."""
    model, runs = problems.sized(3, 4, 1, 6), 400
    problem = build_problem(model)
    sigma = Dense(model).sigma(plan(problem).schedule)
    done = [simulate(problem, steps=6, seed=seed) for seed in range(runs)]
    errors = np.array([(run.smoothed - run.truth).ravel() for run in done])
    assert 0.0005 < chi2.cdf(np.sum(errors @ np.linalg.inv(sigma) * errors), errors.size) < 0.9995
    assert np.mean(errors**2) * 18 == pytest.approx(plan(problem).mse, rel=0.1)
    last = [
        (e := run.estimates[-1] - run.truth[-1]) @ np.linalg.solve(run.covariances[-1], e)
        for run in done
    ]
    assert 0.0005 < chi2.cdf(sum(last), 3 * runs) < 0.9995
    assert np.mean([run.nees for run in done]) == pytest.approx(1, abs=0.08)


def test_the_tracker_gives_one_result_in_any_order_of_arrival():
    problem = build_problem(problems.anchors(robust=True))
    values = World(problem, 0).record(4).values
    arrivals = [
        (0.1, {0: values[1, 0]}),
        (0.1, {1: values[1, 1]}),
        (0.2, {2: values[2, 2]}),
        (0.3, {3: values[3, 3]}),
    ]
    means = []
    for order in itertools.permutations([*arrivals, arrivals[2]]):
        tracker = Tracker(problem)
        assert sum(tracker.add(*arrival) for arrival in order) == 4
        means.append(tracker.beliefs[0].mean)
    assert np.ptp(means, axis=0).max() < 1e-12


@pytest.mark.parametrize("rate", [10, 200])
def test_a_fast_sensor_does_not_shorten_the_wait_for_a_late_reading(rate):
    tracker = Tracker(build_problem(problems.ranked()))
    for k in range(int((HISTORY + 1) * rate)):
        tracker.add(k / rate, {0: np.zeros(1)})
    assert tracker.add(1.5, {1: np.ones(1)})
    with pytest.raises(InputError, match="before"):
        tracker.add(0.5, {1: np.ones(1)})


def test_a_bearing_across_the_branch_cut():
    camera = {"name": "cam", "type": "bearing", "position": [11, -0.001], "sigma": 0.001}
    tracker = Tracker(build_problem(problems.anchors(sensors=[camera])))
    tracker.add(0.0, {0: np.array([-np.pi + 0.01])})
    assert tracker.beliefs[0].mean[1] == pytest.approx(-0.101, abs=0.002)


def test_a_million_readings_of_noise_1e_12_beside_a_prior_of_1e6():
    mean, root = np.zeros(2), 1e3 * np.eye(2)
    seen, unseen = np.array([0.6, 0.8]), np.array([0.8, -0.6])
    (A, noise, _), rows, residual = Transition.still(2), np.tile(1e6 * seen, (20, 1)), np.zeros(20)
    for _ in range(50_000):
        mean, root = kernel.update(mean, kernel.predict(root, A, noise), rows, residual)
    assert np.isfinite(root).all() and np.linalg.svd(root)[1].min() > 0
    assert np.sum((seen @ root) ** 2) < 1e-12
    assert np.sum((unseen @ root) ** 2) == pytest.approx(1e6, rel=0.01)


@pytest.mark.parametrize("robust", [False, True])
def test_recovery_from_a_long_blackout_of_an_unstable_system(robust):
    dynamics = {"type": "continuous", "A": [[2, 1], [0, -1]], "Q": 1}
    model = problems.two_axes(
        dynamics=dynamics, prior={"mean": [1, 1], "covariance": 1}, robust=robust
    )
    for sensor in model["sensors"]:
        sensor["R"] = 0.01
    tracker = Tracker(build_problem(model))
    tracker.add(1e5, {})
    assert tracker.beliefs[0].covariance[1, 1] == pytest.approx(0.5), "the stable state"
    for k in range(1, 10):
        tracker.add(1e5 + k / 10, {0: np.zeros(1), 1: np.zeros(1)})
    assert np.abs(tracker.beliefs[0].mean).max() < 0.1
    assert 0 < np.linalg.eigvalsh(tracker.beliefs[0].covariance).min() < 0.01


def rmse(run, steps=slice(None), smoothed=False):
    errors = (run.smoothed if smoothed else run.estimates) - run.truth
    return np.sqrt(np.mean(errors[steps, :2] ** 2))


def test_robust_updates_shrug_off_outliers():
    plain, robust = (build_problem(problems.anchors(robust=flag)) for flag in (False, True))
    recording = World(plain, 0).record(200)
    clean = replay(plain, recording)
    recording.values[np.random.default_rng(0).random((200, 4)) < 0.05] += 5
    for smoothed in (False, True):
        errors = [
            rmse(run, smoothed=smoothed)
            for run in (clean, replay(robust, recording), replay(plain, recording))
        ]
        assert errors[1] < 1.5 * errors[0] and errors[2] > 3 * errors[0]


@pytest.mark.parametrize("budget", [1, 2, 4])
@pytest.mark.parametrize("jump", [(3, 0), (2, 2), (0, -5), (1, 0), (-4.7, 2.5), (-2, -6)])
def test_the_track_is_not_locked_out_by_a_jump(budget, jump):
    still = {"type": "constant_velocity", "dimensions": 2, "noise_density": 0.001}
    problem = build_problem(
        problems.anchors(
            sigma=0.02, dynamics=still, prior={"covariance": 0.001}, budget=budget, robust=True
        )
    )
    recording = World(problem, 1).record(150)
    recording.truth[50:, :2] += jump
    exact = problem.blocks[0].bank.observe(np.arange(150), recording.truth).values
    recording.values[:] = exact + np.random.default_rng(0).normal(0, 0.02, exact.shape)
    run = replay(problem, recording)
    assert rmse(run, slice(110, None)) < 0.1
    assert rmse(run, slice(110, None), smoothed=True) < 0.1


def test_one_lying_sensor_does_not_drag_the_track():
    problem = build_problem(problems.anchors(budget=3, robust=True))
    recording = World(problem, 2).record(200)
    recording.values[50:, 0] += 3
    assert rmse(replay(problem, recording), slice(50, None)) < 0.2


@pytest.mark.parametrize("factor", ["10", "inf"])
def test_a_failing_sensor_is_avoided_and_then_trusted_again(factor):
    problem = build_problem(problems.anchors(6, robust=True))
    use = np.mean(
        [
            simulate(problem, steps=500, seed=s, faults=[f"a0:10:30:{factor}"]).active[:, 0]
            for s in range(4)
        ],
        axis=0,
    )
    before, during, after = use[:100].mean(), use[100:300].mean(), use[400:].mean()
    assert during < before / 4 and after > 0.75 * before
