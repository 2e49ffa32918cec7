"""Estimates, measurements, availability and models, good and bad, over DDS."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool

from batchsched_ros import build_problem
from batchsched_ros.estimation.tracker import Tracker
from batchsched_ros.msg import (
    Measurement,
    Outage,
    Schedule,
    SensorAvailability,
    SensorHealth,
    SensorMeasurements,
    StateEstimate,
    SystemModel,
)
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.model import to_message
from batchsched_ros.ros.node import qos
from support import problems
from support.ros import stamp_of


def estimates_of(probe):
    publisher = probe.publisher(StateEstimate, "state_estimate", qos.RELIABLE)

    def send(variances, stamp=None, mean=(0.0, 0.0)):
        head = messages.header(probe.now() if stamp is None else stamp)
        covariance = messages.floats(np.diag(variances))
        publisher.publish(StateEstimate(header=head, mean=list(mean), covariance=covariance))

    return send


def test_estimates_out_of_order_repeated_unstamped_unknown_and_broken(probe):
    probe.start("scheduler")
    probe.send_model(problems.two_axes())
    send = estimates_of(probe)
    probe.wait_for_active(["see_x"])
    probe.wait_for_active(["see_y"], lambda: send([1, 100]))
    probe.next_activations(3)

    now = probe.now()
    for age, variances in ((0.3, [1, 100]), (0.1, [100, 1]), (0.2, [1, 100])):  # stamps 1, 3, 2
        send(variances, now - int(age * 1e9))
    probe.wait(
        lambda: probe.status_value("ignored_estimates") == "1", "the older one to be ignored"
    )
    assert probe.next_activations(1)[0].active == ["see_x"]

    now = probe.now()
    send([100, 1], now)
    send([1, 100], now)  # the later of two with one stamp counts
    probe.wait_for_active(["see_y"])
    probe.wait_for_active(["see_x"], lambda: send([100, 1], stamp=0))
    probe.wait_for_active(["see_y"], lambda: send([1, 1.797e308]))

    probe.wait_for_status("mean[0]: must be finite", lambda: send([100, 1], mean=(math.nan, 0.0)))
    probe.wait_for_status("covariance[0][0]: must be finite", lambda: send([math.nan, 1]))
    probe.wait_for_status("but the model needs 4", lambda: send([100]))
    assert probe.next_activations(1)[0].active == ["see_y"]


def test_odometry_as_the_estimate(probe):
    probe.start("scheduler")
    probe.send_model(problems.two_axes())
    probe.wait_for_active(["see_x"])
    odometry = Odometry()
    odometry.pose.covariance = np.diag([1.0, 100.0, *[1.797e308] * 4]).ravel()
    publisher = probe.publisher(Odometry, "odometry", qos.BEST_EFFORT)
    probe.wait_for_active(["see_y"], lambda: publisher.publish(odometry))


def test_measurements_out_of_order_repeated_unstamped_and_broken(probe):
    tracker = probe.start("tracker")
    model = problems.ranked()
    origin = stamp_of(probe.send_model(model, delay=-1))
    estimates = probe.listen(StateEstimate, "state_estimate")
    health = probe.listen(SensorHealth, "sensor_health")
    publisher = probe.publisher(SensorMeasurements, "measurements", qos.RELIABLE)

    def send(stamp, value, name="best"):
        each = [Measurement(name=name, value=[value])] if name else []
        publisher.publish(SensorMeasurements(header=messages.header(stamp), measurements=each))

    empty = iter(range(1, 10**4))
    probe.wait(
        lambda: estimates and health,
        "the tracker",
        lambda: send(origin + next(empty) * 1000, 0.0, None),
    )
    for step in (1, 3, 2, 2):
        send(origin + step * 100_000_000, float(step))
    send(origin + 400_000_000, math.nan)
    send(origin + 400_000_000, 1.0, "stranger")
    send(origin + 400_000_000, 4.0)
    expected = Tracker(build_problem(model))
    for step in (1, 2, 3, 4):
        expected.add(step / 10, {0: np.array([float(step)])})
    probe.wait(
        lambda: health[-1].received[0] == 4 and stamp_of(estimates[-1]) == origin + 400_000_000,
        "all four",
    )
    probe.wait(
        lambda: estimates[-1].mean[0] == pytest.approx(expected.beliefs[0].mean[0]),
        "the in-order result",
    )
    assert "must be finite" in tracker.output and "no sensor 'stranger'" in tracker.output

    before = probe.now()
    send(0, 9.0)
    probe.wait(
        lambda: stamp_of(estimates[-1]) >= before, "a reading without a stamp to count as now"
    )
    send(probe.now(), 9.0, "good")
    probe.wait(lambda: health[-1].received[1] == 1, "a later reading")
    assert health[-1].received[0] == 5


def test_bad_availability_and_awkward_names(probe):
    probe.start("scheduler")
    probe.send_model(problems.ranked(("front cam", "3d-lidar", "poor")))
    enables = [
        probe.listen(Bool, f"sensors/{token}/enable", qos.LATCHED)
        for token in ("front_cam", "s_3d_lidar")
    ]
    probe.wait_for_active(["front cam"])
    publisher = probe.publisher(SensorAvailability, "sensor_availability")
    uneven = SensorAvailability(names=["front cam", "poor"], available=[False])
    probe.wait_for_status("2 names but 1 available", lambda: publisher.publish(uneven))
    assert probe.next_activations(1)[0].active == ["front cam"]
    probe.wait_for_status(
        "'stranger', unknown",
        lambda: probe.send_availability(**{"stranger": False, "front cam": False}),
    )
    probe.wait(
        lambda: all(enables) and [heard[-1].data for heard in enables] == [False, True],
        "the switch",
    )


def test_an_announced_outage_is_planned_for_and_kept(probe):
    probe.start("scheduler", steps=50)
    probe.send_model(problems.ranked())
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    probe.send_availability(poor=False)
    probe.wait_for_status("unavailable sensors")  # so the scheduler hears this publisher
    probe.wait(lambda: schedules and probe.activations, "a plan")
    start, end = probe.now() + 3 * 10**9, probe.now() + 4 * 10**9
    outage = Outage(name="best", start=messages.to_time(start), end=messages.to_time(end))
    probe.publisher(SensorAvailability, "sensor_availability").publish(
        SensorAvailability(outages=[outage])
    )
    probe.wait(lambda: stamp_of(probe.activations[-1]) > end, "the outage to pass")
    for activation in probe.activations:
        assert activation.active == (["good"] if start <= stamp_of(activation) < end else ["best"])
    assert any(
        s.steps[0].active == ["best"] and ["good"] in [step.active for step in s.steps]
        for s in schedules
    )


def test_a_malformed_model_is_refused_and_the_last_good_one_runs(probe):
    scheduler = probe.start("scheduler")
    good = probe.send_model(problems.ranked())
    probe.wait_for_active(["best"])
    broken = to_message(
        build_problem(problems.ranked(("one", "two"))), messages.header(probe.now())
    )
    broken.sensors[1].r[0].data = [-1.0]
    probe.publisher(SystemModel, "system_model").publish(broken)
    status = probe.wait_for_status("model refused: sensors[1] (two).R: must be positive definite")
    assert status.level == status.ERROR
    for activation in probe.next_activations(3):
        assert activation.active == ["best"]
        assert stamp_of(activation) == stamp_of(good) + activation.step * 100_000_000
    assert [line[:7] for line in scheduler.output.splitlines() if "refused" in line] == ["[ERROR]"]


def test_a_long_blackout_of_an_unstable_system(probe):
    probe.start("scheduler")
    probe.send_availability(best=False, good=False, poor=False)
    dynamics = {"type": "continuous", "A": 400, "Q": 1}  # overflows a float within a second
    probe.send_model(
        problems.ranked(period=0.02, dynamics=dynamics, prior={"mean": [1], "covariance": 1})
    )
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    probe.wait_for_status(["unavailable sensors", "growing without bound: x0"])
    probe.next_activations(50)
    probe.send_availability(best=True, good=True, poor=True)
    probe.wait(lambda: schedules and 0 < schedules[-1].mse < 0.1, "a small predicted error")
    probe.wait(lambda: "growing" not in probe.status().message, "the warning to clear")


def test_noise_of_1e_12_beside_a_prior_of_1e6(probe):
    """The million steps of test_estimation.py would take too long over DDS."""
    sensor = {"name": "fine", "type": "linear", "C": [0.6, 0.8], "R": 1e-12}
    for node in ("scheduler", "tracker", "simulator"):
        probe.start(node)
    probe.send_model(problems.two_axes(prior={"covariance": 1e6}, sensors=[sensor]))
    estimates = probe.listen(StateEstimate, "state_estimate")
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    probe.wait(lambda: len(estimates) > 20 and schedules, "estimates")
    assert np.trace(np.reshape(estimates[-1].covariance, (2, 2))) == pytest.approx(1e6, rel=1e-3)
    assert schedules[-1].mse == pytest.approx(5e6, rel=1e-3)
    assert "ignored" not in probe.wait_for_status("").message


def test_a_noisy_and_a_silent_sensor_are_noticed_and_avoided(probe):
    probe.start("scheduler")
    probe.start("tracker")
    probe.start("simulator", faults=["best:0:1000:inf", "good:0:1000:100"])
    health = probe.listen(SensorHealth, "sensor_health")
    probe.send_model(problems.ranked(robust={"memory": 20}))
    probe.wait_for_active(["poor"])
    probe.wait(
        lambda: health and health[-1].miss_rate[0] > 0.3 and health[-1].noise_ratio[1] > 3,
        "both faults",
    )
    assert health[-1].received[0] == 0 and health[-1].missed[0] > 0
