"""The scheduler with conditions, a tracker's report, several targets and modes."""

import math
from pathlib import Path

import numpy as np
import yaml
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Bool, String

from batchsched_ros.msg import (
    Conditions,
    Measurement,
    ModelDescription,
    Schedule,
    TargetEstimate,
    TargetEstimates,
    TrackerReport,
)
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.node import qos
from support import problems, stock_drivers
from support.stock_drivers import history


def describe(probe, model):
    message = ModelDescription(header=messages.header(probe.now()), text=yaml.safe_dump(model))
    probe.publisher(ModelDescription, "model_description", qos.LATCHED).publish(message)


def field(**variances):
    """Still targets with a weak sensor each, so that the least certain one is read."""
    still = {"state": ["x"], "dynamics": {"type": "continuous", "A": 0, "Q": 1e-6}}
    return {
        "targets": [
            {"name": name, **still, "prior": {"covariance": variance}}
            for name, variance in variances.items()
        ],
        "sensors": [
            {"name": f"see_{name}", "type": "direct", "target": name, "states": ["x"], "sigma": 1e3}
            for name in variances
        ],
        "horizon": {"steps": 5, "period": 0.1},
        "budget": 1,
    }


def test_variances_and_warnings_come_from_the_tracker_and_from_conditions(probe):
    probe.start("scheduler")
    probe.send_model(problems.ranked())
    probe.wait_for_active(["best"])
    reports = probe.publisher(TrackerReport, "tracker_report", qos.RELIABLE)
    conditions = probe.publisher(Conditions, "conditions", qos.RELIABLE)
    report = TrackerReport(
        variances=[Measurement(name="best", value=[50.0])], warnings=["the lens is dirty"]
    )
    probe.wait_for_active(["good"], lambda: reports.publish(report))
    probe.wait_for_status("the lens is dirty", lambda: reports.publish(report))
    shadowed = Conditions(variances=[Measurement(name="good", value=[50.0])])
    probe.wait_for_active(["poor"], lambda: conditions.publish(shadowed))
    bad = Conditions(input=[1.0, math.inf])
    probe.wait_for_status("conditions ignored: input", lambda: conditions.publish(bad))
    probe.wait(lambda: "lens" not in probe.wait_for_status("").message, "the report to age")
    assert probe.next_activations(1)[0].active == ["poor"]


def test_without_a_tracker_the_input_and_variances_come_from_the_models_topics(probe):
    probe.start("scheduler")
    sensor = {"type": "direct", "states": ["x", "y"]}
    post = {"type": "range", "landmark": [30, 0], "sigma": 0.001, "max_range": 25}
    model = {
        "dynamics": {"type": "unicycle", "noise_density": [0.01, 1e-6], "topic": "odom"},
        "prior": {"covariance": 1e-4},
        "sensors": [
            {"name": "gnss", **sensor, "sigma": 1, "topic": "fix"},
            {"name": "spare", **sensor, "sigma": 3},
            {"name": "post", **post},
        ],
        "horizon": {"steps": 5, "period": 0.1},
        "budget": 1,
    }
    describe(probe, model)
    probe.wait_for_active(["gnss"])
    fix = NavSatFix(latitude=48.0, longitude=11.0, position_covariance_type=2)
    fix.status.status, fix.position_covariance = 0, 400 * np.eye(3).ravel()
    fixes = probe.publisher(NavSatFix, "fix", qos.BEST_EFFORT)
    probe.wait_for_active(["spare"], lambda: fixes.publish(fix))
    odometry, wheels = Odometry(), probe.publisher(Odometry, "odom", qos.RELIABLE)
    odometry.twist.twist.linear.x = 3.0
    probe.wait_for_active(["post"], lambda: wheels.publish(odometry))
    probe.publisher(TrackerReport, "tracker_report", qos.RELIABLE)
    probe.wait(lambda: not wheels.get_subscription_count(), "it to leave that to a tracker")


def test_targets_are_estimated_apart_and_keep_their_beliefs_as_others_come_and_go(probe):
    probe.start("scheduler", odometry_topics=["c=c/odometry"])
    describe(probe, field(a=10, b=1))
    probe.wait_for_active(["see_a"])
    publisher = probe.publisher(TargetEstimates, "target_estimates", qos.RELIABLE)
    entries = [TargetEstimate(targets=[t], mean=[0.0], covariance=[100.0]) for t in ("b", "other")]
    probe.wait_for_active(["see_b"], lambda: publisher.publish(TargetEstimates(estimates=entries)))

    describe(probe, field(c=20, b=1))
    probe.wait(lambda: probe.node.count_publishers("sensors/see_c/enable"), "the next model")
    assert [each.active for each in probe.next_activations(3)] == [["see_b"]] * 3
    odometry = Odometry()
    odometry.pose.covariance = np.diag([500.0, 0, 0, 0, 0, 0]).ravel()
    own, shared = (probe.publisher(Odometry, t, qos.RELIABLE) for t in ("c/odometry", "odometry"))
    probe.wait_for_active(["see_c"], lambda: own.publish(odometry))
    probe.wait_for_status("starts with no target's name", lambda: shared.publish(odometry))


def test_a_mode_goes_out_latched_and_sets_the_drivers_parameters(probe):
    drivers = probe.start(Path(stock_drivers.__file__), drivers=["pan_tilt", "usb_cam"])
    switch = {
        "service": "set_capture",
        "node": "pan_tilt",
        "modes": {"near": {"pan": 2, "preset": "zoom"}, "wide": {"pan": -1.5}},
    }
    probe.start("scheduler", switches={"ptz": switch}, lead_time=0.3)
    model = problems.ranked(["ptz", "spare"])
    model["sensors"][0] |= {"modes": [{"name": "near"}, {"name": "wide", "R": 0.02}]}
    describe(probe, model)
    probe.wait_for_active(["ptz/near"])
    modes = probe.listen(String, "sensors/ptz/mode", qos.LATCHED)
    enables = probe.listen(Bool, "sensors/ptz/enable", qos.LATCHED)

    def reaches(mode, enabled, pans, power):
        probe.wait(
            lambda: (
                [each.data for each in modes[-1:] + enables[-1:]] == [mode, enabled]
                and (history(drivers, "pan"), history(drivers, "usb_cam")) == (pans, power)
            ),
            f"the mode {mode}",
        )

    reaches("near", True, ["2.0"], ["True"])
    assert history(drivers, "preset") == ["zoom"]
    probe.send_availability(**{"ptz/near": False})
    reaches("wide", True, ["2.0", "-1.5"], ["True"])
    probe.send_availability(ptz=False)
    reaches("wide", False, ["2.0", "-1.5"], ["True", "False"])
    assert "unknown" not in probe.wait_for_status("unavailable sensors: ").message


def test_the_models_goal_holds_unless_a_parameter_is_given(probe):
    probe.start("scheduler")
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    model = problems.two_axes(objective="filter_mse", weights={"y": 1})
    describe(probe, model | {"dynamics": {"type": "continuous", "A": [[0, 0], [0, 0]], "Q": 1e-6}})
    probe.wait_for_active(["see_y"])
    probe.wait(lambda: schedules and schedules[-1].objective == "filter_mse", "a schedule")
    assert probe.set_parameter("weights", ["x=1"]).successful
    probe.wait_for_active(["see_x"])
    assert probe.set_parameter("max_sigma", ["x=20"]).successful
    probe.wait_for_active([])
    assert not probe.set_parameter("max_sigma", ["z=20"]).successful
    assert probe.set_parameter("max_sigma", []).successful
    assert probe.set_parameter("method", "timetable").successful
    probe.wait(lambda: schedules[-1].method == "timetable", "a timetable")
    probe.wait_for_active(["see_x"])
    assert probe.set_parameter("objective", "log_det").successful
    probe.wait(lambda: schedules[-1].objective == "log_det", "another objective")


def test_a_killed_scheduler_keeps_to_the_energy_limit_by_its_journal(probe, tmp_path):
    journal = tmp_path / "journal.jsonl"
    first = probe.start("scheduler", journal_file=journal)
    probe.wait_for_status("waiting for a model")
    model = problems.ranked(["gnss"], horizon={"steps": 1000, "period": 0.1}, energy_limit=1)
    probe.send_model(model, delay=1)
    probe.wait(lambda: any(each.active for each in probe.activations), "the one reading")
    probe.kill(first)
    probe.start("scheduler", journal_file=journal)
    probe.next_activations(20)
    assert sum(len(each.active) for each in probe.activations) == 1
    assert "unknown" not in probe.wait_for_status("").message
