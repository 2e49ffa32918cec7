"""Objectives, timetables and ``max_sigma`` at the command line."""

import contextlib
import json
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import psutil
import pytest

from batchsched_ros.cli.main import main
from support import robots
from support.files import write_model

# A random walk whose variance grows by 1 a step, and falls to almost 0 at a reading.
WALK = {
    "dynamics": {"type": "discrete", "A": 1, "Q": 1},
    "state": ["x"],
    "prior": {"covariance": 1},
    "sensors": [{"name": "s", "type": "linear", "C": 1, "R": 1e-9, "cost": 2}],
    "horizon": {"steps": 6, "period": 1},
    "budget": 1,
}


@pytest.fixture
def walk(tmp_path):
    return lambda **keys: write_model(tmp_path / "walk.json", WALK | keys)


def test_the_filters_error_and_its_bound(run, walk):
    # With one reading, at the third or the fourth step: 1 + 2 + 0 + 1 + 2 + 3.
    flags = walk(energy_limit=2), "--method", "exact", "--objective", "filter_mse", "--certify"
    data = run("plan", *flags, "--json")
    assert (data["filter_mse"], data["filter_mse_bound"]) == pytest.approx((9, 9))
    assert data["energy"] == 2 and not {"pattern", "held"} & data.keys()
    assert "no schedule has less than" in run("plan", *flags)


def test_a_timetable_shows_its_pattern(run, walk):
    flags = walk(energy_limit=4), "--method", "timetable"
    pattern = run("plan", *flags, "--json")["pattern"]
    assert sorted(pattern[:3]) == [[], [], ["s"]] and pattern == pattern[:3] * (len(pattern) // 3)
    assert "The pattern to repeat" in run("plan", *flags)


def test_a_flag_replaces_the_models_key_only_when_given(run, walk):
    path = walk(objective="filter_mse", weights={"x": 3}, budget=0)

    def planned(*flags):
        data = run("plan", path, *flags, "--json")
        return data["objective"], round(data["filter_mse"])

    assert planned() == ("filter_mse", 3 * 21)
    assert planned("--weights", "x=2") == ("filter_mse", 2 * 21)
    assert planned("--objective", "log_det") == ("log_det", 3 * 21)
    assert planned("--budget", 1) == ("filter_mse", 0)


def test_max_sigma_is_held_on_the_least_energy(run, walk):
    path = walk(max_sigma={"x": 1.5})  # two steps may pass unread
    assert run("plan", path, "--json")["energy"] == 4
    data = run("simulate", path, "--steps", 30, "--json")
    assert (data["held"], data["energy"]) == (1, 20)
    text = run("simulate", path, "--steps", 30, "--max-sigma", "x=1.1")
    assert "energy 30 (50% of having every sensor on)" in text and "held at 100%" in text
    assert "'y' is not known" in run("plan", path, "--max-sigma", "y=1", code=2)


@pytest.mark.parametrize("command", [["plan"], ["simulate", "--steps", "6"]])
def test_a_max_sigma_that_cannot_be_held_is_said_so(capsys, walk, command):
    path = walk(max_sigma={"x": 1.5}, budget=0)
    assert main([*command, path, "--objective", "mse", "--json"]) == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["held"] == pytest.approx(2 / 6)
    assert "not held at 4 of 6 steps: x reaches 2.45 at 5 s, against 1.5" in err
    assert "max_sigma decides the schedule" in err


def test_limits_with_targets_and_modes(run, tmp_path):
    model = robots.cameras() | {"horizon": {"steps": 3, "period": 0.5}}
    path = write_model(tmp_path / "cameras.json", model)
    unsensed = run("plan", path, "--budget", 0, "--json")["mse"]
    data = run("limits", path, "--target-mse", 0.99 * unsensed, "--json")
    assert all("/" in name for names in data["found_schedule"] for name in names)
    assert data["found_budget"] == 1
    assert data["all_sensors_mse"] <= data["relaxation_bound"] * 1.001 <= data["found_mse"] * 1.001


def test_ctrl_c_ends_a_long_search_cleanly(tmp_path):
    size = 60
    sensors = [
        {"name": f"s{i}", "type": "linear", "C": [[(i * j) % 7 for j in range(size)]], "R": 1 + i}
        for i in range(300)
    ]
    model = WALK | {"state": None, "sensors": sensors, "budget": 20}
    model["dynamics"] = {"type": "discrete", "A": np.eye(size), "Q": 1}
    model["horizon"] = {"steps": 200, "period": 1}
    path = write_model(tmp_path / "large.json", model)
    command = [sys.executable, "-m", "batchsched_ros", "plan", path, "--method", "lookahead"]
    # A job started in the background inherits an ignored SIGINT.
    hear_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with psutil.Popen(
        [*command, "--objective", "mse", "--plot", tmp_path / "plan.png"],
        stderr=subprocess.PIPE,
        preexec_fn=hear_sigint,
    ) as process:
        try:
            while process.cpu_times().user < 1.5:  # so that it is in the search
                with contextlib.suppress(psutil.TimeoutExpired):
                    assert process.wait(0.05) is None, "it ended by itself"
            process.send_signal(signal.SIGINT)
            assert (process.wait(30), process.stderr.read()) == (130, b"")
        finally:
            if process.poll() is None:
                process.kill()
    assert [file.name for file in tmp_path.iterdir()] == ["large.json"]
