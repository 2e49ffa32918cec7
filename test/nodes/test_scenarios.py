"""The launch tests' scenarios as plain processes. The probe checks that each exits with 0."""

import math

from nav_msgs.msg import Odometry
from visualization_msgs.msg import MarkerArray

from batchsched_ros.msg import StateEstimate, TargetEstimates
from batchsched_ros.ros.node import qos
from support import scenarios
from support.files import FIELD, ROOT
from support.ros import stamp_of


def test_cadence(probe):
    probe.start("scheduler", lead_time=scenarios.LEAD_TIME, use_sim_time=True)
    scenarios.one_activation_per_time(probe)


def test_scheduler(probe):
    probe.start("scheduler", lead_time=scenarios.LEAD_TIME)
    scenarios.an_unavailable_sensor_is_left_out(probe)
    for scenario, method in (
        (scenarios.the_budget_holds, "lookahead"),
        (scenarios.a_new_model_takes_effect, "exact"),
    ):
        assert probe.set_parameter("method", method).successful
        scenario(probe)


def start_simulation(probe, model, period, estimates, **parameters):
    nodes = ("scheduler", "tracker", "simulator", "visualizer")
    for node in nodes:
        probe.start(node, use_sim_time=True, **parameters)
    probe.run_in_step(period, estimates)
    probe.wait(lambda: all(map(probe.is_up, nodes)), "the nodes")
    probe.start("model_publisher", model_file=model, use_sim_time=True)


def test_tracking_and_its_markers_and_odometry(probe):
    scenes = probe.listen(MarkerArray, "markers", qos.LATCHED)
    odometry = probe.listen(Odometry, "tracker/odometry")
    start_simulation(probe, FIELD, 0.1, odometry)
    scenarios.the_target_is_tracked(probe)

    def on_track():
        """Each of the nodes may lag the others for a while."""
        if len(odometry) > 20 and scenes and scenes[-1].markers[-1].ns == "truth":
            estimate, truth = (m.pose.position for m in scenes[-1].markers[-2:])
            nearest = min(abs(o.pose.pose.position.x - estimate.x) for o in odometry[-20:])
            return math.hypot(estimate.x - truth.x, estimate.y - truth.y) < 1 and nearest < 0.01
        return False

    def lamps():
        return sorted(m.color.a == 1.0 for m in scenes[-1].markers if m.ns == "sensors")

    probe.wait(lambda: on_track() and lamps() == [False] * 4 + [True] * 2, "a whole scene")
    markers = scenes[-1].markers
    assert sum(m.ns == "views" for m in markers) == 5
    assert {m.header.frame_id for m in markers} == {odometry[-1].header.frame_id} == {"map"}


def test_replay(probe, tmp_path):
    model, recording = scenarios.replay_files(tmp_path)
    for node in ("scheduler", "tracker"):
        probe.start(node, use_sim_time=True)
    probe.run_in_step(
        0.2, probe.listen(StateEstimate, "state_estimate"), last_step=scenarios.REPLAY_ROWS - 1
    )
    player = probe.start(
        "player", model_file=model, recording_file=recording, start_delay=2, use_sim_time=True
    )
    scenarios.the_recording_is_tracked(probe, model, recording)
    probe.wait(lambda: player.popen.poll() == 0, "the player to end by itself")


def test_rover(probe):
    odometry = probe.listen(Odometry, "tracker/odometry")

    def keeps_up():
        if not (odometry and probe.activations):
            return all("model taken" in node.output for node in followers)
        return probe.is_scheduled(0.25) and stamp_of(odometry[-1]) > probe.now() - 0.125e9

    options = {"params_file": ROOT / "config" / "rover_parameters.yaml", "use_sim_time": True}
    followers = [probe.start(node, **options) for node in ("scheduler", "tracker")]
    probe.start("gate", **options)
    for node in ("robot", "model_publisher"):
        probe.start(node, model_file=scenarios.ROVER, use_sim_time=True)
    probe.wait(lambda: probe.status("robot") and probe.status("tracker"), "the nodes")
    probe.run_clock(keeps_up)
    scenarios.the_rover_holds_its_accuracy(probe)


def test_steerable_cameras(probe):
    parameters = ROOT / "config" / "steerable_cameras_parameters.yaml"
    estimates = probe.listen(TargetEstimates, "target_estimates")
    start_simulation(probe, scenarios.CAMERAS, 0.2, estimates, params_file=parameters)
    scenarios.the_cameras_follow_all_targets(probe)
