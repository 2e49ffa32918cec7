"""The keys that the scheduler, the tracker and the readers of bags act on."""

import copy
import pickle

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, load_problem
from batchsched_ros.files.model_file import plain_model, save_problem

MODEL = {
    "dynamics": {
        "type": "unicycle",
        "noise_density": [0.01, 0.001],
        "topic": "odom",
        "turn_rate_topic": "imu",
        "still_below": [0.01, 0.02],
    },
    "sensors": [
        {
            "name": "gnss",
            "type": "direct",
            "states": ["x", "y"],
            "sigma": 2.0,
            "delay": 0.1,
            "reported_variance": "at_least_sigma",
            "variance_factor": 4.0,
            "power": 0.4,
            "sleep_power": 0.01,
            "start_cost": 3.0,
            "battery": 500.0,
            "battery_topic": "gnss/battery",
            "warm_up": 25.0,
            "hot_start": {"warm_up": 2.0, "within": 600.0},
        },
        {
            "name": "slam",
            "type": "direct",
            "states": ["x", "y"],
            "sigma": 0.1,
            "topic": "/tf",
            "frames": ["map", "base_link"],
            "power": 8.0,
        },
    ],
    "prior": {"mean": [0.0, 0.0, 0.0], "covariance": [1.0, 1.0, 0.1]},
    "horizon": {"steps": 5, "period": 0.5},
    "budget": 1,
    "lifetime": 3600.0,
    "route": [[0.0, 0.0], [120.0, 0.0], [120.0, 90.0]],
    "zones": [
        {"name": "gate", "center": [120.0, 9.0], "radius": 6.0, "max_sigma": {"x": 0.3}},
        {
            "name": "tunnel",
            "polygon": [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0]],
            "unavailable": ["gnss"],
        },
    ],
}


def changed(path, value):
    model = holder = copy.deepcopy(MODEL)
    *way, last = (int(part) if part.isdigit() else part for part in path.split("."))
    for part in way:
        holder = holder[part]
    holder[last] = value
    return model


def test_every_key_survives_a_file_and_a_pickle(tmp_path):
    save_problem(build_problem(MODEL), tmp_path / "model.yaml", "")
    again = plain_model(pickle.loads(pickle.dumps(load_problem(tmp_path / "model.yaml"))))
    assert {key: again[key] for key in MODEL} == MODEL


def test_the_energy_figures_reach_the_constraint_arrays():
    limits = build_problem(MODEL).constraint_arrays
    assert limits.costs.tolist() == [0.4, 8] and limits.sleep_costs.tolist() == [0.01, 0]
    assert limits.batteries.tolist() == [500, np.inf] and limits.hot_warm_up.tolist() == [2, 0]


@pytest.mark.parametrize(
    ("rule", "sigmas"), [("use", [1, 6]), ("at_least_sigma", [2, 6]), ("ignore", [2, 2])]
)
def test_a_reported_variance_is_scaled_and_then_follows_its_rule(rule, sigmas):
    bank = build_problem(changed("sensors.0.reported_variance", rule)).blocks[0].bank
    reported = np.array([[0.25, 9], [np.nan, np.nan]])
    rows = bank.observe(np.zeros(1, int), np.zeros((1, 3)), reported).rows[0]
    assert np.allclose(1 / rows[:, [0, 1], [0, 1]], [sigmas, [0.1, 0.1]])


def test_a_route_needs_a_position():
    line = {"type": "constant_velocity", "dimensions": 1, "noise_density": 1}
    sensor = {"name": "rail", "type": "direct", "states": ["x"], "sigma": 1}
    model = {"dynamics": line, "prior": {"covariance": 1}, "sensors": [sensor], "budget": 1}
    with pytest.raises(InputError, match="route: needs a position"):
        build_problem(model | {key: MODEL[key] for key in ("horizon", "route")})


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        ("sensors.0.delay", -1, "(gnss).delay: must be at least 0"),
        ("sensors.0.reported_variance", "ignored", "did you mean 'ignore'?"),
        ("sensors.0.hot_start", {"warm_up": 2}, "the key 'within' is missing"),
        ("sensors.0.warm_up", 1, "hot_start: its warm_up is longer than the cold one"),
        ("sensors.0.cost", 1, "power: takes the place of 'cost'"),
        ("sensors.0.sleep_power", 1, "is more than the power when on"),
        ("sensors.0.power", None, "sleep_power: needs 'power'"),
        ("sensors.1.power", None, "gnss has 'power' and slam has not"),
        ("sensors.0.battery", None, "battery_topic: needs 'battery'"),
        ("sensors.0.modes", [{"name": "a", "battery": 1}], "belongs to the sensor"),
        ("sensors.1.topic", None, "frames: needs 'topic'"),
        ("sensors.1.frames", ["map"], "expected two frames"),
        ("sensors.1.frames", ["map", "/map"], "duplicate name 'map'"),
        ("dynamics.topic", None, "turn_rate_topic: needs 'topic'"),
        ("dynamics.still_below", [1, 1, 1], "expected one number or a list of 2"),
        ("dynamics.still_below", [1, 0], "still_below[1]: must be positive"),
        ("lifetime", 0, "lifetime: must be positive"),
        ("route", [[0, 0]], "route: expected a list of 2 or more points"),
        ("route", np.zeros((100_001, 2)), "the limit is 100000"),
        ("zones.0.radius", None, "(gate): give either 'center' with 'radius', or 'polygon'"),
        ("zones.0.max_sigma", None, "(gate): changes nothing"),
        ("zones.0.max_sigma", {"z": 1}, "(gate).max_sigma: 'z' is not known"),
        ("zones.1.name", "gate", "duplicate name 'gate'"),
        ("zones.1.polygon", [[0, 0], [1, 1], [2, 2]], "its corners lie on one line"),
        ("zones.1.unavailable", ["gns"], "did you mean 'gnss'?"),
    ],
)
def test_a_wrong_value_is_refused_by_name(path, value, message):
    with pytest.raises(InputError) as refusal:
        build_problem(changed(path, value))
    assert message in str(refusal.value)
