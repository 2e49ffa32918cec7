"""What a model must keep to, and how a fault in it is named."""

import copy
import math
import pickle

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, plan
from support import problems
from support.robots import cameras, team


def test_a_problem_is_a_frozen_copy_that_can_be_pickled():
    model = problems.sized(3, 4, 1, 5)
    problem = build_problem(model)
    gain = plan(problem).gain
    model["sensors"][0]["C"] *= 100
    assert plan(problem).gain == plan(pickle.loads(pickle.dumps(problem))).gain == gain
    with pytest.raises(ValueError, match="read-only"):
        problem.targets[0].dynamics.A[0, 0, 0] = 1


def changed(model, path, value):
    model = copy.deepcopy(model)
    *parents, last = [int(key) if key.isdigit() else key for key in path.split(".")]
    owner = model
    for key in parents:
        owner = owner[key]
    owner[last] = value
    return model


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("format", 2, "format: this version reads format 1"),
        ("budgett", 1, "unknown key 'budgett'; did you mean 'budget'?"),
        ("budget", None, "the key 'budget' is missing"),
        ("budget", 1.5, "budget: must be a whole number"),
        ("budget", True, "budget: expected a number"),
        (
            "budget",
            [1, 1],
            "budget: a list of 2; expected one entry, or one per measurement time (5)",
        ),
        ("state", ["x", "x"], "state[1]: duplicate name 'x'"),
        ("angles", ["yaw"], "angles: 'yaw' is not known"),
        ("datum", [91, 0, 0], "datum[0] (latitude): must be at most 90"),
        ("objective", "filter", "objective: 'filter' is not known; did you mean 'filter_mse'?"),
        ("weights", {"x": 0}, "weights: at least one must be positive"),
        ("max_sigma", 0.4, "max_sigma: expected a mapping from states to bounds"),
        ("max_sigma", {"x": 0}, "max_sigma.x: must be positive"),
        ("sensors.0.target", "r1", "(see_x).target: names a target, but the model has no"),
        ("sensors.0.topic", "a b", "(see_x).topic: expected the name of a topic"),
        ("dynamics.topic", "odom", "dynamics.topic: an input needs the matrix B"),
        ("dynamics.type", "continous", "did you mean 'continuous'?"),
        ("dynamics.A", [[1, 2]], "dynamics.A: must be square"),
        ("dynamics.A", [[1, 2], [3]], "dynamics.A[1]: expected a list of 2"),
        ("dynamics.A", [[1, 2], [3, math.nan]], "dynamics.A[1][1]: must be finite, got NaN"),
        ("dynamics.A", np.zeros((257, 257)), "the limit is 256"),
        ("dynamics.Q", [[1, 2], [2, 1]], "dynamics.Q: must be positive semi-definite"),
        ("dynamics.Q", [[1, 0.5], [0.1, 1]], "dynamics.Q: must be symmetric"),
        ("dynamics.u", [1], "dynamics.u: an input needs the matrix B"),
        ("prior.covariance", [1, -1], "prior.covariance: must be positive semi-definite"),
        ("prior.mean", [1, 2, 3], "prior.mean: expected a list of 2, got a list of 3"),
        ("sensors", [], "sensors: a model needs at least one sensor"),
        ("sensors.1.name", "see_x", "sensors[1]: duplicate name 'see_x'"),
        ("sensors.1.C", [[1, 0, 0]], "sensors[1] (see_y).C: expected a matrix with 2 columns"),
        ("sensors.1.R", 0, "sensors[1] (see_y).R: must be positive definite"),
        ("sensors.1.R", "0,5", "write decimals with a point"),
        ("sensors.1.sigma", 1, "sensors[1] (see_y): unknown key 'sigma'"),
        (
            "sensors.1.outages",
            [[2, 1]],
            "(see_y).outages[0]: the end 1 does not follow the start 2",
        ),
        ("sensors.1.outages", [1, 2], "(see_y).outages[0]: expected a pair"),
        ("sensors.1.bias", {"time_constant": 1}, "(see_y).bias: the key 'sigma' is missing"),
        ("horizon", {"times": [0, 2, 1]}, "horizon.times[2]: times must increase"),
        ("horizon.period", 0, "horizon.period: must be positive"),
        ("horizon.steps", 10**9, "horizon.steps: must be at most 10000"),
        (
            "groups",
            [{"name": "g", "sensors": ["see_z"], "limit": 1}],
            "groups[0] (g).sensors: no sensor 'see_z'",
        ),
    ],
)
def test_a_malformed_model_names_the_place(path, value, message):
    with pytest.raises(InputError) as raised:
        build_problem(changed(problems.two_axes(), path, value))
    assert message in str(raised.value) and "\n" not in str(raised.value)


def refusal(model):
    with pytest.raises(InputError) as raised:
        build_problem(model)
    return str(raised.value)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("targets", [], "targets: a model needs at least one target"),
        ("targets.1.name", "r1", "targets[1]: duplicate name 'r1', also at targets[0]"),
        ("targets.1.name", "all", "targets[1] (all).name: a target is not called 'all'"),
        ("targets.1.name", "r.2", "targets[1] (r.2).name: a target is not called 'all', and has"),
        ("targets.1.prior", None, "targets[1] (r2): the key 'prior' is missing"),
        ("targets.0.dynamics.noise_density", 1, "(r1).dynamics.noise_density: expected [speed,"),
        ("targets.0.dynamics.u", [1, 2, 3], "(r1).dynamics.u: expected a matrix with 2 columns"),
        ("prior", {"covariance": 1}, "prior: in a model with 'targets', this key belongs to each"),
        ("weights", {"r3.x": 1}, "weights: 'r3.x' is not known"),
        ("sensors.0.carrier", "r9", "sensors[0] (r1_r2).carrier: 'r9' is not known"),
        ("sensors.0.carrier", "all", "sensors[0] (r1_r2).carrier: 'all' is not known"),
        ("sensors.0.target", "R2", "(r1_r2).target: 'R2' is not known; did you mean 'r2'?"),
        ("sensors.0.target", "r1", "(r1_r2).target: the sensor looks at its own carrier 'r1'"),
        ("sensors.0.target", None, "(r1_r2): the key 'position' is missing; or give 'landmark'"),
        ("sensors.0.position", [0, 0], "(r1_r2).carrier: contradicts 'position'"),
        ("sensors.0.landmark", [0, 0], "(r1_r2).target: contradicts 'landmark'"),
        ("sensors.0.sigma", 0.1, "(r1_r2).sigma: expected a list of 2, got one number"),
        ("sensors.0.scale", 0, "(r1_r2).scale: must be positive"),
        ("sensors.0.mount", [1, 0], "(r1_r2).mount: expected a list of 3"),
        ("sensors.0.switch_time", 1, "(r1_r2).switch_time: needs 'modes'"),
        ("sensors.1.carrier", None, "(post): the key 'carrier' is missing"),
        ("sensors.1.carrier", "cart", "(post): it turns with what carries it, which has no head"),
        ("sensors.2.states", ["x", "z"], "(gnss).states: 'z' is not known"),
        ("sensors.2.states", ["x", "x"], "(gnss).states[1]: duplicate name 'x'"),
        ("sensors.2.states", ["x", "r2.x"], "(gnss).states[1]: duplicate name 'x'"),
        ("sensors.2.target", "r1", "(gnss): this type reads one target"),
        ("sensors.2.carrier", None, "(gnss).states: whose 'x' is meant? Give 'carrier' or"),
    ],
)
def test_a_malformed_team_names_the_place(path, value, message):
    assert message in refusal(changed(team(), path, value))


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("sensors.0.target", None, "(left): the key 'target' is missing"),
        ("sensors.0.topic", "seen", "topic: a topic does not say which target was read"),
        ("sensors.0.always_on", True, "(ptz).always_on: contradicts modes"),
        ("sensors.0.type", "radar", "sensors[0] (ptz).type: 'radar' is not known"),
        ("sensors.0.sigma", [1, -1], "sensors[0] (ptz).sigma[1]: must be positive"),
        ("sensors.0.modes", [], "sensors[0] (ptz).modes: is empty"),
        ("sensors.0.modes.1", "ahead", "(ptz).modes[1]: expected a mapping with a name"),
        ("sensors.0.modes.1.name", "left", "(ptz).modes[1]: duplicate name 'left'"),
        ("sensors.0.modes.1.name", "a/b", "(a/b).name: a mode's name has no '/'"),
        ("sensors.0.modes.1.modes", [], "(ahead).modes: a mode has no modes of its own"),
        ("sensors.0.modes.1.rpi", [0, 0, 0], "(ahead): unknown key 'rpi'; did you mean 'rpy'?"),
        ("sensors.0.modes.1.sigma", [1, -1], "modes[1] (ahead).sigma[1]: must be positive"),
        ("groups", [{"name": "g", "sensors": ["ptz/up"], "limit": 1}], "no sensor 'ptz/up'"),
    ],
)
def test_malformed_modes_name_the_place(path, value, message):
    assert message in refusal(changed(cameras(), path, value))


@pytest.mark.parametrize("name", ["ptz", "ptz/left", "ptz/left.agile"])
def test_a_sensor_cannot_take_the_name_of_a_mode_or_of_a_reading(name):
    model = cameras()
    other = {"name": name, "type": "direct", "target": "agile", "states": ["x"], "sigma": 1}
    model["sensors"].append(other)
    assert refusal(model) == f"sensors[1]: duplicate name {name!r}, also at sensors[0]"


def crowd(count, **sensor):
    model = team()
    model["targets"] = [model["targets"][0] | {"name": f"r{i}"} for i in range(count)]
    model["sensors"] = [{"name": "s", "type": "range", "target": "all", "sigma": 1} | sensor]
    return model


def modes(count):
    return [{"name": f"m{i}"} for i in range(count)]


def test_the_limit_on_states_applies_to_a_block():
    assert len(build_problem(crowd(100, position=[0, 0])).state_names) == 300
    message = refusal(crowd(100, carrier="r0"))
    assert "300 states with the biases in the block of r0, r1," in message
    assert message.endswith("the limit is 256")


def test_sizes_past_the_limits_are_refused():
    assert "targets: 1025 entries; the limit is 1024" in refusal(crowd(1025, position=[0, 0]))
    assert "modes: 257 entries; the limit" in refusal(crowd(1, position=[0, 0], modes=modes(257)))
    assert "limit of 65536 readings" in refusal(crowd(300, position=[0, 0], modes=modes(256)))
    listed = problems.two_axes(horizon={"steps": 10_000, "period": 1})
    listed["sensors"][0].update(C=np.ones((10_000, 1, 2)), modes=modes(256))
    assert "4000000 numbers, written out for each mode" in refusal(listed)
