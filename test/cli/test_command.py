"""The batchsched command."""

import fcntl
import os
import pty
import re
import signal
import struct
import subprocess
import sys
import termios
from functools import partial

import pytest

from batchsched_ros import load_problem, plan
from support import problems
from support.files import FIELD, MODELS, ROOT, write_recording


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.stem)
def test_shipped_models(run, model):
    data, expected = run("plan", model, "--certify", "--json"), plan(load_problem(model))
    assert data.keys() >= {"method", "times", "log_det", "log_det_unsensed", "mse", "seconds"}
    assert (data["schedule"], data["gain"]) == (expected.schedule, expected.gain)
    assert data["certified_ratio"] * data["gain_bound"] == pytest.approx(data["gain"])
    assert data["certified_ratio"] <= 1
    text = run("plan", model)
    assert all(name in text for step in expected.schedule for name in step) and "gain" in text
    assert "smoother RMSE" in run("simulate", model, "--steps", 20)
    assert "Corollary 3" in run("limits", model, "--target-mse", 1e-6)


def test_flags_take_effect(run):
    assert {len(step) for step in run("plan", FIELD, "--budget", 1, "--json")["schedule"]} == {1}
    by_name, in_order = (
        run("plan", FIELD, "--objective", "mse", "--weights", w, "--json")
        for w in ("y=1,x=1", "1,1,0,0")
    )
    assert by_name["weighted_mse"] == in_order["weighted_mse"] < by_name["mse"]
    first, again, other = (
        run("simulate", FIELD, "--steps", 30, "--seed", s, "--json") for s in (1, 1, 2)
    )
    assert first == again != other
    assert first["steps"] == 30 and sum(first["activations"].values()) == 60
    assert list(first["rmse"]) == list(first["smoothed_rmse"]) == ["x", "y", "vx", "vy"]


def test_replay_reads_the_truth_for_scoring_only(run, files, tmp_path):
    blind = write_recording(tmp_path / "blind.csv", problems.anchors(), 40, gaps=0.1, truth=False)
    scored, unscored = run("replay", *files, "--json"), run("replay", files[0], blind, "--json")
    assert scored["activations"] == unscored["activations"] and unscored["rmse"] == {}
    assert scored["smoothed_rmse"]["x"] < scored["rmse"]["x"] < 0.3
    assert "No true_" in run("replay", files[0], blind)
    assert "There is no truth" in run("compare", files[0], blind, "--methods", "all", "--seeds", 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["plan", "absent.yaml"], "absent.yaml: cannot read it"),
        (["plan", ROOT / "config" / "parameters.yaml"], "parameters.yaml: unknown key '/**'"),
        (["plan", FIELD, "--method", "exact"], "too large"),
        (["plan", FIELD, "--budget", "-1"], "budget: must be at least 0"),
        (["plan", FIELD, "--weights", "x=1"], "mse and filter_mse only"),
        (["plan", FIELD, "--objective", "mse", "--weights", "q=1"], "weights: 'q' is not known"),
        (["plan", FIELD, "--plot", "absent/plan.png"], "its folder does not exist"),
        (["simulate", FIELD, "--steps", "0"], "steps: must be at least 1"),
        (["simulate", FIELD, "--fault", "gps:1"], "NAME:START:END:FACTOR"),
        (["replay", FIELD, FIELD], "no header with a 'time' column"),
        (["limits", FIELD, "--target-mse", "nan"], "must be finite"),
        (["compare", FIELD, "--methods", "best"], "method: 'best' is not known"),
        (["compare", FIELD, "--report", FIELD], "an input of the command"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, arguments, message):
    assert message in run(*arguments, code=2)


def test_a_long_run_shows_progress_in_a_terminal_and_can_be_interrupted():
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [
        sys.executable,
        "-m",
        "batchsched_ros",
        "simulate",
        FIELD,
        "--method",
        "lookahead",
        "--steps",
        "5000",
    ]
    # A job started in the background inherits an ignored SIGINT.
    hear_sigint = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, stderr=theirs, preexec_fn=hear_sigint) as process:
        os.close(theirs)
        shown = b""
        while not re.search(rb"\d+/5000", shown):
            shown += os.read(ours, 1024)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == 130


def test_the_library_changes_no_global_setting():
    program = f"""
import os, signal, sys, warnings
import numpy, scipy.linalg, scipy.optimize, scipy.special, threadpoolctl
def settings():
    return (dict(os.environ), threadpoolctl.threadpool_info(), numpy.geterr(),
            list(warnings.filters), sys.getswitchinterval(), signal.getsignal(signal.SIGINT),
            numpy.random.get_state()[1].tolist())
before = settings()
import batchsched_ros as b
problem = b.load_problem({str(FIELD)!r})
b.plan(problem, "lookahead").gain_bound
b.simulate(problem, "random", steps=5).smoothed, b.limits(problem)
assert settings() == before and "rclpy" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
