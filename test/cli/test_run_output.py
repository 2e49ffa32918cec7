"""What ``simulate`` and ``replay`` report, and the files that they write."""

import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from batchsched_ros import build_problem, load_recording, replay, simulate
from batchsched_ros.cli.main import main
from support import bags, problems
from support.files import write_model

WALK = {
    "dynamics": {"type": "discrete", "A": 1, "Q": 1},
    "state": ["=level"],
    "prior": {"covariance": 1},
    "sensors": [{"name": "s", "type": "linear", "C": 1, "R": 1}],
    "horizon": {"steps": 3, "period": 1},
    "budget": 1,
}


def columns(path):
    with open(path, newline="") as file:
        return {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True)}


def test_the_table_has_the_estimates_and_the_schedule(run, files, tmp_path):
    run("simulate", files[0], "--steps", 20, "--output", tmp_path / "out.csv")
    expected = simulate(build_problem(problems.anchors()), steps=20)
    table = {k: np.array(v, dtype=float) for k, v in columns(tmp_path / "out.csv").items()}
    assert table["time"] == pytest.approx(expected.times)
    parts = {"": "estimates", "sigma_": "sigmas", "smoothed_": "smoothed", "true_": "truth"}
    for prefix, part in parts.items():
        assert table[f"{prefix}y"] == pytest.approx(getattr(expected, part)[:, 1])
    assert np.array_equal(table["on_a1"], expected.active[:, 1])


def test_a_name_is_no_formula(run, tmp_path):
    run("simulate", write_model(tmp_path / "m.json", WALK), "--output", tmp_path / "out.csv")
    assert "'=level" in columns(tmp_path / "out.csv")


def test_the_track_of_a_bag_has_its_stamps_and_headings(run, tmp_path):
    model, bag = bags.robot(), bags.write_bag(tmp_path / "bag", bags.drive(5))
    run("replay", write_model(tmp_path / "m.json", model), bag, "--tum", tmp_path / "a.tum")
    problem, track = build_problem(model), np.loadtxt(tmp_path / "a.tum")
    estimates = replay(problem, load_recording(bag, problem)).estimates
    assert track[:, 1:4] == pytest.approx(estimates * [1, 1, 0])
    x, y, yaw = bags.pose_at(track[:, 0] - bags.START)
    assert track[:, 1:3] == pytest.approx(np.c_[x, y], abs=0.2)
    assert Rotation.from_quat(track[:, 4:]).as_rotvec()[:, 2] == pytest.approx(yaw, abs=0.01)


def test_the_two_tracks_give_the_reported_error(run, files, tmp_path):
    ours, true = tmp_path / "a.tum", tmp_path / "b.tum"
    rmse = run("replay", *files, "--tum", ours, "--tum-truth", true, "--json")["rmse"]
    errors = np.loadtxt(ours) - np.loadtxt(true)
    assert np.sqrt((errors**2).mean(axis=0)) == pytest.approx([0, rmse["x"], rmse["y"], *[0] * 5])


def test_each_target_has_a_track_of_its_own(run, tmp_path):
    moving = {"dynamics": problems.anchors()["dynamics"]}
    starts = {"a": [0, 0, 0, 0], "b": [50, 0, 0, 0]}
    targets = [
        moving | {"name": k, "prior": {"mean": v, "covariance": 1}} for k, v in starts.items()
    ]
    sensor = {"name": "s", "type": "range", "carrier": "a", "target": "b", "sigma": 1}
    model = {"targets": targets, "sensors": [sensor], "horizon": WALK["horizon"], "budget": 1}
    path = write_model(tmp_path / "m.json", model)
    run("simulate", path, "--steps", 2, "--tum", tmp_path / "track.tum")
    for name, start in starts.items():
        assert np.loadtxt(tmp_path / f"track.{name}.tum")[0, 1] == pytest.approx(start[0], abs=5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tum-truth", "b.tum"], "no true position"),
        (["--tum", "out.csv"], "two outputs"),
        (["--tum", "absent/a.tum"], "its folder does not exist"),
        (["--tum", "blind.csv"], "an input of the command"),
    ],
)
def test_if_one_file_cannot_be_written_none_is(run, files, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    Path("blind.csv").write_text("time,a0,a1,a2,a3\n0,9,9,9,9\n")
    Path("out.csv").write_text("before")
    before = set(tmp_path.iterdir())
    assert message in run("replay", files[0], "blind.csv", "--output", "out.csv", *flags, code=2)
    assert Path("out.csv").read_text() == "before" and set(tmp_path.iterdir()) == before


def test_a_model_with_no_position_has_no_track(run, tmp_path):
    model = write_model(tmp_path / "m.json", WALK)
    assert "no state is a position" in run("simulate", model, "--tum", tmp_path / "a", code=2)


def test_without_a_truth_the_readings_check_the_track(run, tmp_path):
    # The estimate is 1 after the first reading, with variance 1/2; then 2.8, with variance 3/5.
    (tmp_path / "run.csv").write_text("time,s\n0,2\n1,4\n2,3.8\n")
    data = run("replay", write_model(tmp_path / "m.json", WALK), tmp_path / "run.csv", "--json")
    assert data["residual_rms"] == {"s": [pytest.approx(np.sqrt((3**2 + 1**2) / 2))]}
    assert data["predicted_rmse"]["=level"] == pytest.approx(np.mean([1 / 2, 3 / 5, 8 / 13]) ** 0.5)
    assert "held" not in data and data["warnings"] == []


def test_warnings_are_in_the_json_and_on_stderr(capsys, tmp_path):
    model = write_model(tmp_path / "m.json", problems.anchors() | {"max_sigma": {"x": 1e-3}})
    (tmp_path / "run.csv").write_text("time,a0 (cm),a1,a2,a3\n0,1400,14,14,14\n0.1,1400,14,14,14\n")
    assert main(["replay", model, str(tmp_path / "run.csv"), "--json"]) == 0
    out, err = capsys.readouterr()
    data = json.loads(out)
    assert data["held"] == 0
    assert "converted a0" in data["warnings"][0]
    assert "max_sigma is not held at 2 of 2 steps: x reaches" in data["warnings"][-1]
    assert err.splitlines() == [f"batchsched: warning: {each}" for each in data["warnings"]]


def test_a_state_named_time_does_not_double_that_column(run, tmp_path):
    model = write_model(tmp_path / "m.json", WALK | {"state": ["time"]})
    run("simulate", model, "--steps", 2, "--output", tmp_path / "out.csv")
    header = (tmp_path / "out.csv").read_text().splitlines()[0]
    assert header == "time,state_time,sigma_time,smoothed_time,true_time,on_s"


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_during_a_write_leaves_whole_files_and_no_folder(tmp_path, name):
    program = f"""
import pathlib, signal
from batchsched_ros.files.text import write_all
write = pathlib.Path.write_bytes
pathlib.Path.write_bytes = lambda *both: (write(*both), signal.raise_signal(signal.{name}))
signal.signal(signal.{name}, signal.SIG_DFL)
write_all({{{str(tmp_path / "a")!r}: b"1", {str(tmp_path / "b")!r}: b"2"}})
"""
    ended = subprocess.run([sys.executable, "-c", program], check=False, timeout=60)
    assert ended.returncode == -getattr(signal, name)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"a": "1", "b": "2"}
