"""Input calibration, standing still, driving sideways and mounts, against plain integration."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from batchsched_ros import InputError, build_problem, plan
from batchsched_ros.files.model_file import plain_model
from batchsched_ros.model.dynamics import Dynamics

GNSS = {"name": "gnss", "type": "direct", "states": ["x", "y"], "sigma": 0.3}
BASE = {
    "type": "omnidirectional",
    "noise_density": [0.01, 0.002, 0.03],
    "input_scale": {"sigma": [0.1, 0, 0.2], "mean": [0.9, 1.1, 1]},
    "input_bias": {"sigma": [0, 0.03, 0]},
}


def model_of(dynamics, *sensors, **more):
    return {
        "dynamics": dynamics,
        "prior": {"covariance": 0.1},
        "sensors": list(sensors or [GNSS]),
        "horizon": {"steps": 4, "period": 0.5},
        "budget": 1,
    } | more


def block_of(*arguments):
    return build_problem(model_of(*arguments)).blocks[0]


def slopes(function, x):
    return np.transpose([(function(x + h) - function(x - h)) / 2e-5 for h in 1e-5 * np.eye(len(x))])


@pytest.mark.parametrize("input", [(1.2, 0.7, -0.4), (0.5, 0, 0), (0, -3, 1)])
def test_a_calibrated_move_is_the_integral_of_its_equation(input):
    def rates(_, state):
        yaw, forward, left, offset = state[2:]
        velocity = complex(forward * input[0], left * input[2]) * np.exp(1j * yaw)
        return [velocity.real, velocity.imag, 1.1 * input[1] + offset, 0, 0, 0]

    def end(state):
        return solve_ivp(rates, (0, 0.8), state, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]

    block, mean = block_of(BASE), np.array([1, 2, 0.4, 0.95, 1.05, 0.0])
    assert block.layout.names[3:] == ["input_scale[0]", "input_scale[2]", "input_bias[1]"]
    assert block.prior[0][3:].tolist() == [0.9, 1, 0]
    move = block.transition(0, 0.8, mean, np.array(input, float))
    assert np.allclose(move.of(mean), end(mean)) and np.allclose(
        move.A, slopes(end, mean), atol=1e-6
    )


def test_the_input_jacobian_of_a_plugin_comes_from_differences():
    dynamics, rng = build_problem(model_of(BASE)).targets[0].dynamics, np.random.default_rng(0)
    moves = np.zeros(5, int), rng.uniform(0, 2, 5), *rng.normal(size=(2, 5, 3))
    expected = dynamics.input_jacobians(*moves)
    assert np.allclose(Dynamics.input_jacobians(dynamics, *moves), expected, atol=1e-6)


@pytest.mark.parametrize("seconds", [1e-4, 0.5, 40])
def test_a_drifting_input_bias_is_exact_for_an_integrator(seconds):
    dynamics = {"type": "continuous", "A": 0, "Q": 0.2, "B": 1}
    dynamics["input_bias"] = {"sigma": 0.5, "time_constant": 5, "mean": 0.3}
    block = block_of(dynamics, GNSS | {"states": ["x0"]})
    A, Q = np.array([[0, 1], [0, -0.2]]), np.diag([0.2, 2 * 0.25 / 5])
    van_loan = expm(np.block([[A, Q], [0 * A, -A.T]]) * seconds)
    move = block.transition(0, seconds, np.zeros(2), np.array([2.0]))
    assert block.is_linear and np.allclose(move.A, van_loan[:2, :2])
    assert np.allclose(move.noise @ move.noise.T, van_loan[:2, 2:] @ move.A.T, atol=0)
    assert np.allclose(move.of(np.array([0, 0.3])), [2.3 * seconds, 0.3])


@pytest.mark.parametrize("time_constant", [None, 3])
def test_paths_and_stacks_of_a_team_agree_with_single_moves(time_constant):
    dynamics = BASE | {"still_below": 0.1}
    dynamics["input_bias"] = {"sigma": [0, 0.03, 0], "time_constant": time_constant}
    targets = [{"name": name, "dynamics": dynamics, "prior": {"covariance": 1}} for name in "ab"]
    link = {"name": "link", "type": "range", "carrier": "a", "target": "b", "sigma": 1}
    link["bias"] = {"sigma": 0.2, "mean": 0.5, "time_constant": time_constant}
    problem = build_problem(model_of(None, link, targets=targets, prior=None))
    (block,), rng = problem.blocks, np.random.default_rng(1)
    layout = block.layout
    assert (layout.own, layout.calibration, layout.biases) == (
        slice(0, 6),
        slice(6, 12),
        slice(12, 13),
    )
    assert layout.names[9] == "b.input_scale[0]" and layout.bias_of(0) == layout.biases
    assert ("link.bias[0]" in layout.learnt(*block.prior)) == (time_constant is None)
    gaps, inputs = rng.uniform(0.1, 1, 4), rng.normal(size=(4, 6))
    inputs[1, :3] = 0.05
    path = block.drive(gaps, block.prior[0] + 0.1 * rng.normal(size=13), inputs)
    stacks = block.transitions(0 * gaps, gaps, path.means[:-1], inputs)
    assert np.array_equal(path.means[1, :3], path.means[2, :3])
    for k, mean in enumerate(path.means[:-1]):
        move = block.transition(0, gaps[k], mean, inputs[k])
        assert np.allclose(move.of(mean), path.means[k + 1])
        assert np.allclose(move.offset, stacks.offset[k])
        for each in (path, stacks):
            assert np.allclose(each.A[k], move.A)
            assert np.allclose(each.noise[k] @ each.noise[k].T, move.noise @ move.noise.T)
    assert plain_model(build_problem(plain_model(problem))) == plain_model(problem)


def test_a_robot_stands_only_while_its_input_says_so():
    block = block_of(BASE | {"still_below": 0.01})
    mean, steps = block.prior[0] + 0.02, np.arange(4)
    parked = block.path(steps, mean, np.full(3, 0.009))
    assert (parked.means == mean).all() and (np.eye(6) == parked.A).all() and not parked.noise.any()
    for input in (np.array([0, 0.011, 0]), np.full(3, np.nan), None):
        assert block.path(steps, mean, input).noise.any() and not block.is_still(input)


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
@pytest.mark.parametrize("objective", ["log_det", "mse", "filter_mse"])
def test_a_plan_counts_the_uncertainty_of_the_wheels(method, objective):
    wheels = {"type": "unicycle", "noise_density": [0.01, 0], "u": [2, 0]}
    along = GNSS | {"states": ["x"], "min_interval": 100}
    model = model_of(wheels | {"input_scale": {"sigma": [0.2, 0]}}, along)
    result = plan(build_problem(model), method, objective=objective)
    times = np.arange(4) * 0.5
    prior = 0.1 + 0.01 * np.minimum.outer(times, times) + 0.4**2 * np.outer(times, times)
    k = result.schedule.index(["gnss"])
    assert np.allclose(
        result.variances[:, 0], prior.diagonal() - prior[k] ** 2 / (prior[k, k] + 0.09)
    )
    assert result.gain == pytest.approx(np.log(1 + prior[k, k] / 0.09))


def test_the_gain_is_that_of_the_users_states_with_calibration_and_biases():
    dynamics = {"type": "continuous", "A": 0, "Q": 0.2, "B": 1, "input_bias": {"sigma": 0.5}}
    sensor = GNSS | {"states": ["x0"], "bias": {"sigma": 0.4}}
    result, times = plan(build_problem(model_of(dynamics, sensor))), np.arange(4) * 0.5
    prior = 0.1 + 0.2 * np.minimum.outer(times, times) + 0.25 * np.outer(times, times)
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.linalg.inv(0.09 * np.eye(4) + 0.16))
    unsensed, sensed = (np.linalg.slogdet(each)[1] for each in (prior, posterior))
    assert result.gain == pytest.approx(unsensed - sensed)


@pytest.mark.parametrize("states", [["x", "y"], ["y"], ["yaw", "x", "y"]])
def test_a_mounted_sensor_reads_its_own_pose(states):
    def reading(x):
        cos, sin = np.cos(x[2]), np.sin(x[2])
        pose = {
            "x": x[0] + 0.5 * cos - 0.2 * sin,
            "y": x[1] + 0.5 * sin + 0.2 * cos,
            "yaw": x[2] + 0.1,
        }
        return np.array([pose[name] for name in states])

    wheels = {"type": "unicycle", "noise_density": [1, 1]}
    bank = block_of(wheels, GNSS | {"states": states, "mount": [0.5, 0.2, 0.1]}).bank
    x = np.array([3, -1, 2.0])
    values, rows, _ = bank.observe(np.zeros(1, int), x[None])
    assert np.allclose(values[0, 0], reading(x)) and np.allclose(
        0.3 * rows[0, 0], slopes(reading, x)
    )


def test_what_the_dynamics_cannot_use_is_refused():
    drifting = {"type": "constant_velocity", "dimensions": 2, "noise_density": 1}
    with pytest.raises(InputError, match=r"mount: .* has no heading"):
        block_of(drifting, GNSS | {"mount": [1, 0, 0]})
    with pytest.raises(InputError, match="input_scale: an input needs the matrix B"):
        block_of(drifting | {"input_scale": {"sigma": 0.1}})
