"""What runs and comparisons say of energy, batteries, bounds and calibration."""

import json

import numpy as np
import pytest
import yaml

from batchsched_ros.analysis.trials import Trials
from batchsched_ros.cli.main import main
from support import bags
from support.files import receiver_drive, receiver_robot, write_model

XY = {"type": "direct", "states": ["x", "y"]}
# A random walk whose variances grow by 1 a second.
WALK = {
    "state": ["x", "y"],
    "dynamics": {"type": "continuous", "A": [[0, 0], [0, 0]], "Q": 1},
    "prior": {"covariance": 1},
    "sensors": [{"name": "fine", "sigma": 1e-4, **XY}],
    "horizon": {"steps": 6, "period": 1},
    "budget": 1,
}


@pytest.fixture
def said(capsys, tmp_path):
    """The text and the JSON of a command, whatever it warns of."""

    def said(command, model, *flags):
        arguments = [command, write_model(tmp_path / "model.json", model), *map(str, flags)]
        assert main(arguments) == 0
        text = capsys.readouterr().out
        assert main([*arguments, "--json"]) == 0
        return " ".join(text.split()), json.loads(capsys.readouterr().out)

    return said


def powered():
    sensors = [
        {"name": "useless", "sigma": 100, "power": 1, **XY},
        {"name": "fine", "sigma": 1e-4, "power": 36, "sleep_power": 0.5, **XY},
        {"name": "dear", "sigma": 1e-4, "power": 360, **XY},
    ]
    return WALK | {"sensors": sensors, "max_sigma": {"x": 1.5, "y": 1.5}}


def test_watt_hours_against_all_on_and_the_cheapest_sensor_that_would_do(said):
    text, data = said("simulate", powered(), "--steps", 30, "--method", "trigger")
    spent, alone, most = np.array([10 * 36 + 20 * 0.5, 30 * 36, 30 * 397]) / 3600
    assert data["watt_hours"] == pytest.approx(spent) == data["energy"] / 3600
    assert data["savings"] == pytest.approx(
        {
            "spent": spent,
            "all_on": most,
            "saved_against_all_on": most - spent,
            "cheapest_sensor": "fine",
            "cheapest_left_on": alone,
            "saved_against_cheapest": alone - spent,
        }
    )
    assert "saves 0.197 Wh against leaving on fine" in text


def test_compare_adds_the_trigger_and_says_when_it_is_enough(said):
    flags = ("--methods", "greedy", "--budgets", 1, "--seeds", 1, "--steps", 30)
    text, data = said("compare", powered(), *flags)
    assert [row["method"] for row in data["results"]] == ["greedy", "trigger", "all"]
    assert data["recommended"]["method"] == "trigger" and "bound, is enough" in text
    assert data["savings"]["spent"] == pytest.approx(data["results"][1]["watt_hours"])
    assert "Wh against leaving on fine" in text


def test_compare_says_when_the_trigger_is_not_enough(said):
    model = powered()
    model["sensors"] = [model["sensors"][1] | {"outages": [[t, t + 2] for t in (2, 5, 8, 11)]}]
    model["prior"] = {"covariance": 0.1}
    text, data = said("compare", model, "--methods", "lookahead", "--seeds", 1, "--steps", 14)
    assert data["recommended"]["method"] == "lookahead"
    assert "bound, spends" in text and "is enough" not in text


def test_the_true_errors_stand_beside_held_and_the_radius_holds_95_percent(said, tmp_path):
    errors = np.random.default_rng(0).normal(0, 3, (2000, 2))
    rows = [f"{time},{x},{y},," for time, (x, y) in enumerate(errors.tolist())]
    (tmp_path / "run.csv").write_text("\n".join(["time,true_x,true_y,fine[0],fine[1]", *rows]))
    still = {"dynamics": WALK["dynamics"] | {"Q": 0}, "prior": {"covariance": 9}}
    flags = (tmp_path / "run.csv", "--max-sigma", "x=3,y=3", "--method", "all")
    text, data = said("replay", WALK | still, *flags)
    (bound,), distances = data["bounds"], np.hypot(*errors.T)
    assert data["held"] == bound["held"] == 1
    assert np.mean(distances < bound["radius_95"]) == pytest.approx(0.95, abs=0.015)
    assert bound["error_max"] == pytest.approx(distances.max())
    assert bound["within_max_sigma"] == pytest.approx(np.mean(distances < 3))
    assert data["coverage"]["x"] == pytest.approx(np.mean(np.abs(errors[:, 0]) < 6))
    assert "radius of 7.34 for 95% of the time" in text


@pytest.mark.parametrize(
    ("keys", "is_beyond_reach"),
    [({"budget": 0}, False), ({"sensors": [{"name": "rough", "sigma": 9, **XY}]}, True)],
)
def test_a_bound_that_no_schedule_can_hold_is_told_from_a_tight_budget(said, keys, is_beyond_reach):
    _, data = said("simulate", WALK | keys, "--steps", 20, "--max-sigma", "x=1.5")
    assert data["held"] < 0.5
    assert any("cannot be held" in each for each in data["warnings"]) == is_beyond_reach


def stations(**keys):
    """Six of them, of which the first is much the liveliest."""
    names = [f"s{i}" for i in range(6)]
    return {
        "state": names,
        "dynamics": {"type": "discrete", "A": 0.5 * np.eye(6), "Q": [9] + [0.01] * 5},
        "prior": {"covariance": [9] + [0.01] * 5},
        "sensors": [{"name": n, "type": "direct", "states": [n], "sigma": 1} | keys for n in names],
        "horizon": {"steps": 3, "period": 10},
        "budget": 1,
    }


def test_a_run_says_what_each_battery_has_left(said):
    text, data = said("simulate", stations(battery=8), "--steps", 5)
    assert data["batteries"]["left"] == pytest.approx({f"s{i}": 8 if i else 3 for i in range(6)})
    assert data["batteries"]["first_empty"] == "s0"
    assert "s0 runs out first: it has 3 left, which lasts 30 s" in text


def test_compare_gives_the_error_per_state_and_says_when_it_leans_on_a_few(said):
    flags = ("--methods", "greedy", "--budgets", 1, "--seeds", 1, "--steps", 40)
    text, data = said("compare", stations(), *flags)
    row = data["results"][0]
    assert row["rmse_per_state"] == pytest.approx(row["rmse"] / 6**0.5)
    assert f"{row['rmse']:.3g} ({row['rmse_per_state']:.3g} per state)" in text
    assert data["leans_on"] == ["s0"] and "leans on a few sensors: s0" in text
    assert not said("compare", stations(battery=100), *flags)[1]["leans_on"]


def test_the_calibration_that_was_learnt_is_shown(said, tmp_path):
    entries = receiver_drive(30, hertz=2)
    for topic, _, message in entries:
        if topic == "/odom":
            message.twist.twist.linear.x *= 1.1
    model = receiver_robot(0.5)
    model["dynamics"] |= {"noise_density": [0.001, 0.0001], "input_scale": {"sigma": [0.2, 0]}}
    text, data = said("replay", model, bags.write_bag(tmp_path / "bag", entries))
    assert data["calibration"]["input_scale[0]"]["value"] == pytest.approx(1 / 1.1, abs=0.03)
    assert "input_scale[0]" in text


def test_with_one_sensor_the_interval_comes_first_and_no_run_is_repeated(
    said, run, tmp_path, monkeypatch
):
    bag, model = bags.write_bag(tmp_path / "bag", receiver_drive(12, hertz=2)), receiver_robot(0.5)
    jobs, score = [], Trials.score
    monkeypatch.setattr(Trials, "score", lambda *both: (jobs.append(both[1]), score(*both))[1])
    text, data = said("compare", model, bag, "--jobs", 1)
    assert len(jobs) == 2 * 3 and len(data["results"]) == 6  # all, and every 1 and 2 s
    assert text.startswith("Reading gnss every 2 s") and "round_robin" not in text
    assert data["recommended"]["method"] == "greedy"
    settings = run("compare", tmp_path / "model.json", bag).partition("Settings to use:")[2]
    model["sensors"][0] |= yaml.safe_load(settings)
    followed = said("replay", model, bag)[1]
    assert f"saves {1 - followed['energy'] / followed['steps']:.1%}" in text
    residual = np.hypot(*followed["residual_rms"]["gnss"])
    assert residual == pytest.approx(data["interval_results"][-1]["reading_rmse"])


def test_a_run_is_drawn(run, files, tmp_path):
    run("replay", *files, "--plot", tmp_path / "run.png")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "file type" in run("replay", *files, "--plot", tmp_path / "run.bmp", code=2)


@pytest.mark.parametrize("command", [["plan"], ["simulate", "--steps", 3]])
def test_a_route_with_no_speed_to_drive_it_is_warned_of(said, command):
    model = receiver_robot(1, route=[[0, 0], [50, 0]])
    assert "route" in " ".join(said(command[0], model, *command[1:])[1]["warnings"])
    model["dynamics"]["u"] = [1, 0]
    assert not said(command[0], model, *command[1:])[1]["warnings"]
