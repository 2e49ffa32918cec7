"""The installed Fast DDS reads and accepts the profile of the launch argument lossy_link."""

import shutil
from pathlib import Path

import pytest

from batchsched_ros import InputError
from batchsched_ros.ros import launch_settings

CONFIG = Path(__file__).parents[2] / "config"


def output_with(probe, monkeypatch, config):
    for variable, file in launch_settings.variables(config, {}).items():
        monkeypatch.setenv(variable, file)
    scheduler = probe.start("scheduler")
    probe.wait_for_status("waiting for a model")
    scheduler.stop()
    return scheduler.output


def test_the_profile_is_accepted(probe, monkeypatch):
    output = output_with(probe, monkeypatch, CONFIG)
    assert "XMLPARSER" not in output and "deprecated" not in output


def test_the_profile_is_read(probe, monkeypatch, tmp_path):
    """Fast DDS says nothing of a good profile, so it is given the other version's spelling."""
    one, other = CONFIG.glob("lossy_link*.xml")
    shutil.copy(one, tmp_path / other.name)
    shutil.copy(other, tmp_path / one.name)
    assert "XMLPARSER" in output_with(probe, monkeypatch, tmp_path)


def test_a_users_own_profile_is_not_replaced():
    ours = launch_settings.variables(CONFIG, {})
    assert launch_settings.variables(CONFIG, ours) == ours
    with pytest.raises(InputError, match=r"would replace wifi\.xml"):
        launch_settings.variables(CONFIG, dict.fromkeys(ours, "wifi.xml"))
