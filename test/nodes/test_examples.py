"""The programs in examples/, which the docs show word for word."""

import subprocess
import sys
from importlib.util import find_spec

import pytest

from support.files import ROOT
from support.ros import isolate

EXAMPLES = ROOT / "examples"


def test_the_program_follows_the_activations_to_the_spare_receiver(probe):
    probe.start("scheduler")
    program = probe.start(EXAMPLES / "follow_activations.py")
    probe.wait(lambda: program.popen.poll() is not None, "the program to end")
    used = [line.partition(": ")[2] for line in program.output.splitlines() if "['" in line]
    assert used[:2] == ["['rtk']"] * 2 and used[-1] == "['spare']"


@pytest.mark.skipif(
    not (find_spec("launch_testing") and find_spec("launch_ros")),
    reason="launch_testing is not installed (PyPI lacks it)",
)
def test_the_launch_test_passes(monkeypatch, tmp_path):
    isolate()
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    command = [
        sys.executable,
        "-m",
        "launch_testing.launch_test",
        EXAMPLES / "launch_test_model.py",
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    "name", ["receivers.yaml", "follow_activations.py", "launch_test_model.py"]
)
def test_the_docs_show_them_as_they_are(name):
    assert (EXAMPLES / name).read_text() in (ROOT / "docs" / "own_loop.md").read_text()
