"""Simulated time, and stalls."""

import signal

import numpy as np

from batchsched_ros.msg import StateEstimate
from support import problems, scenarios
from support.files import write_model
from support.ros import stamp_of


def seconds(messages):
    return np.array([stamp_of(message) / 1e9 for message in messages])


def test_time_at_zero_then_paused_then_back_then_an_hour_on(probe, tmp_path):
    probe.set_clock(0)
    for node in ("scheduler", "tracker", "simulator"):
        probe.start(node, use_sim_time=True)
    probe.start(
        "model_publisher",
        use_sim_time=True,
        model_file=write_model(tmp_path / "m", problems.anchors()),
    )
    estimates = probe.listen(StateEstimate, "state_estimate")
    truths = probe.listen(StateEstimate, "truth")

    def tracks_from(start):
        def errors():
            recent = [e for e in estimates if start <= stamp_of(e) / 1e9 < start + 30]
            return scenarios.position_errors(recent, truths)

        probe.wait(
            lambda: len(errors()) >= 10 and errors()[-3:].max() < 0.6,
            f"a track from {start}",
            probe.tick,
        )

    probe.wait_for_status("the time is 0", lambda: probe.tick(0))
    assert not probe.activations

    probe.set_clock(200)
    tracks_from(200)

    probe.wait_for_status("paused", lambda: probe.tick(0))
    count = len(probe.activations)
    probe.wait_for_status("paused", lambda: probe.tick(0))
    assert len(probe.activations) == count

    probe.set_clock(160)
    tracks_from(160)
    after_jump = seconds(probe.activations[count:])
    assert after_jump[0] < 162 and (np.diff(after_jump) > 0).all()

    probe.set_clock(3760)
    tracks_from(3760)
    times = seconds(probe.activations[count:])
    assert not ((times > 200) & (times < 3760)).any()
    assert int(probe.status_value("missed_deadlines")) > 35_000
    assert probe.status_value("clock_jumps") == "1"


def test_a_stall_is_skipped_and_counted_without_a_burst(probe):
    scheduler = probe.start("scheduler")
    probe.send_model(problems.ranked())
    probe.next_activations(2)
    scheduler.popen.send_signal(signal.SIGSTOP)
    stopped = probe.now()
    probe.wait(lambda: probe.now() > stopped + 1.5e9, "the stall to last")
    resumed = probe.now()
    scheduler.popen.send_signal(signal.SIGCONT)
    probe.next_activations(2)
    stale = [a for a in probe.activations if stopped + 0.2e9 < stamp_of(a) < resumed]
    assert not stale
    assert int(probe.status_value("missed_deadlines")) >= 13


def test_a_slow_search_does_not_delay_activations(probe):
    """One plan takes seconds, many periods; every time must get its activation without one."""
    probe.start("scheduler", method="lookahead", certify=True, use_sim_time=True)
    probe.run_in_step(0.1, speed=1)
    probe.send_model(problems.sized(12, 32, 4, 600, d=2))
    probe.wait(lambda: probe.activations, "the first activation")
    activations = probe.next_activations(25)
    assert np.array_equal(np.diff([a.step for a in activations]), [1] * 24)
    assert all(len(a.active) == 4 for a in activations)
    assert int(probe.status_value("unplanned")) > 0
