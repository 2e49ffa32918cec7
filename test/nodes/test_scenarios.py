"""The launch tests' scenarios as plain processes. The probe checks that each exits with 0."""

import pytest

from support import scenarios
from support.files import FIELD


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        (scenarios.one_activation_per_time, "greedy"),
        (scenarios.the_budget_holds, "lookahead"),
        (scenarios.an_unavailable_sensor_is_left_out, "greedy"),
        (scenarios.a_new_model_takes_effect, "exact"),
    ],
)
def test_scheduler(probe, scenario, method):
    probe.start("scheduler", lead_time=scenarios.LEAD_TIME, method=method)
    scenario(probe)


def test_tracking(probe):
    for node in ("scheduler", "tracker", "simulator"):
        probe.start(node)
    probe.start("model_publisher", model_file=FIELD)
    scenarios.the_target_is_tracked(probe)


def test_replay(probe, tmp_path):
    model, recording = scenarios.replay_files(tmp_path)
    probe.start("scheduler")
    probe.start("tracker")
    player = probe.start("player", model_file=model, recording_file=recording, start_delay=2)
    scenarios.the_recording_is_tracked(probe, model, recording)
    probe.wait(lambda: player.popen.poll() == 0, "the player to end by itself")
