"""A recording through the live nodes gives what its replay gives."""

from collections import deque

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from batchsched_ros import build_problem, load_recording, replay
from batchsched_ros.msg import Conditions, SensorHealth, SensorMeasurements, StateEstimate
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.node import qos
from support import bags
from support.files import filled, receiver_drive, receiver_robot, write_model
from support.ros import stamp_of

MODEL = {
    "state": ["x"],
    "dynamics": {"type": "continuous", "A": 0, "Q": 0, "B": 1, "u": [0]},
    "prior": {"covariance": 1},
    "sensors": [{"name": "gauge", "type": "linear", "C": 1, "R": 1}],
    "horizon": {"steps": 4, "period": 0.5},
    "budget": 1,
}
INPUTS, VARIANCES = np.array([2.0, -1, 4, 3, 0, 1]), np.array([0.5, 4, 0.1, 2, 0.2, 1])


def test_the_estimate_is_the_weighted_mean_along_the_driven_path(probe, tmp_path):
    path = 0.5 * np.concatenate(([0], INPUTS[:-1].cumsum()))
    readings = path + np.arange(6)
    rows = np.column_stack((70 + 0.5 * np.arange(6), readings, VARIANCES, INPUTS))
    file = tmp_path / "run.csv"
    np.savetxt(file, rows, delimiter=",", header="time,gauge,variance_gauge,input[0]", comments="")
    probe.set_clock(100)
    nodes = [probe.start(node, use_sim_time=True) for node in ("scheduler", "tracker")]
    model = write_model(tmp_path / "model.json", MODEL)
    probe.start("player", model_file=model, recording_file=file, use_sim_time=True)
    estimates = probe.listen(StateEstimate, "state_estimate")
    measured = probe.listen(SensorMeasurements, "measurements")
    conditions = probe.listen(Conditions, "conditions")

    def keeps_up():
        due = [a for a in probe.activations if stamp_of(a) <= probe.now()]
        is_ready = all("model taken" in node.output for node in nodes) and len(conditions) > 5
        # The nodes can discover the player seconds before they discover the probe and its clock.
        is_ready = is_ready and probe.status("scheduler") and probe.status("tracker")
        if not probe.activations:
            return is_ready and probe.now() < stamp_of(conditions[0]) - 30e6
        return is_ready and len(estimates) >= len(due) and (not due or probe.is_scheduled(0.5))

    probe.run_clock(keeps_up)
    probe.wait(lambda: len(estimates) == len(measured) == 6, "the last row")
    start = np.sum((readings - path) / VARIANCES) / (1 + np.sum(1 / VARIANCES))
    assert estimates[-1].mean[0] == pytest.approx(start + path[-1])
    for message, arrival in zip(conditions, probe.arrivals["conditions"], strict=True):
        assert not message.input or stamp_of(message) <= arrival


PERIOD = 0.5


def replayed(model, tmp_path, seconds, **drive):
    entries, problem = receiver_drive(seconds, **drive), build_problem(model)
    bag = bags.write_bag(tmp_path / "bag", entries)
    return entries, bag, replay(problem, load_recording(bag, problem))


def check_agreement(probe, estimates, run):
    """The same schedule, and between the readings the same estimates."""
    steps, end = run.steps - 1, run.times[-2]
    assert [bool(a.active) for a in probe.activations[:steps]] == run.active[:steps, 0].tolist()
    assert 1 < run.active.sum() < steps / 2
    start = stamp_of(probe.activations[0])
    times = np.array([stamp_of(estimate) - start for estimate in estimates]) / 1e9
    means = np.array([estimate.mean for estimate in estimates])
    sigmas = np.sqrt([np.reshape(e.covariance, (3, 3)).diagonal() for e in estimates])
    is_quiet = (np.interp(times, run.times, run.active[:, 0]) == 0) & (times < end)
    assert times[is_quiet].max() > end - 1.5
    for live, ours, tolerance in ((means, run.estimates, 0.02), (sigmas, run.sigmas, 0.005)):
        between = [np.interp(times[is_quiet], run.times, column) for column in ours.T]
        np.testing.assert_allclose(live[is_quiet].T, between, atol=tolerance)


def test_a_bag_on_its_own_topics_gives_what_its_replay_gives(probe, tmp_path):
    model = receiver_robot(PERIOD, max_sigma={"x": 0.39, "y": 0.39})
    model["prior"]["covariance"] = [1, 1, 0.001]
    model["dynamics"]["noise_density"] = [0.04, 0.0001, 0.04]
    entries, _, run = replayed(model, tmp_path, 8, gaps=[(3, 4.4)])
    probe.set_clock(100)
    probe.start("scheduler", use_sim_time=True, wait_for_plan=True)
    probe.start("tracker", use_sim_time=True)
    estimates = probe.listen(StateEstimate, "state_estimate")
    health = probe.listen(SensorHealth, "sensor_health")
    tracked = probe.listen(Odometry, "tracker/odometry")
    kinds = {"/odom": Odometry, "/gps/fix": NavSatFix}
    drivers = {t: probe.publisher(kind, t[1:], qos.RELIABLE) for t, kind in kinds.items()}
    for node in ("scheduler", "tracker"):
        probe.wait_for_status("waiting for a model", probe.tick, node)
    start, due, fixes = probe.send_description(model, delay=1), deque(entries), []
    probe.wait(lambda: all(d.get_subscription_count() for d in drivers.values()), "the tracker")

    def drive():
        """A driver that follows the activations, and a clock that waits for the nodes."""
        while (
            due and (stamp := start + round((due[0][1] - bags.START) * 1e3) * 10**6) <= probe.now()
        ):
            topic, _, recorded = due.popleft()
            message = filled(kinds[topic](), recorded)
            message.header.stamp = messages.to_time(stamp)
            if topic == "/odom" or probe.activations[round((stamp - start) / 1e8) // 5].active:
                drivers[topic].publish(message)
                fixes.extend([stamp] * (topic != "/odom"))
        if probe.now() < start - 1e8:
            return True
        heard = health[-1].received[0] if health else 0
        has_fixes = heard >= np.less(fixes, probe.now() - 1.5e8).sum()
        has_wheels = probe.now() < start + 1e8 or probe.is_within(tracked, 0.2)
        return probe.is_scheduled(PERIOD) and has_fixes and has_wheels

    now = probe.now()
    probe.run_clock(drive)
    probe.set_clock(now / 1e9)
    probe.wait(lambda: not due, "the end of the bag")
    check_agreement(probe, estimates, run)


def test_a_bag_in_the_player_gives_what_its_replay_gives(probe, tmp_path):
    model = receiver_robot(PERIOD, {"min_interval": 2})
    _, bag, run = replayed(model, tmp_path, 4)
    probe.set_clock(100)
    nodes = [probe.start(node, use_sim_time=True) for node in ("scheduler", "tracker")]
    for node in ("scheduler", "tracker"):
        probe.wait_for_status("waiting for a model", lambda: probe.tick(0), node)
    files = {"model_file": write_model(tmp_path / "model.json", model), "recording_file": bag}
    probe.start("player", **files, use_sim_time=True, exit_when_done=False)
    estimates = probe.listen(StateEstimate, "state_estimate")
    measured = probe.listen(SensorMeasurements, "measurements")
    conditions = probe.listen(Conditions, "conditions")

    def keeps_up():
        if not (all("model taken" in node.output for node in nodes) and is_heard()):
            return False
        due = [a for a in probe.activations if stamp_of(a) <= probe.now()]
        if not due:
            return bool(probe.activations) or probe.now() < 100.96e9
        is_tracked = estimates and stamp_of(estimates[-1]) >= stamp_of(due[-1])
        is_played = probe.is_within([each for each in conditions if each.input], 0.25)
        return is_tracked and is_played and probe.is_scheduled(PERIOD)

    def is_heard():
        topics = [f"{probe.namespace}/{topic}" for topic in ("measurements", "conditions")]
        return all(map(probe.node.count_publishers, topics))

    probe.run_clock(keeps_up)
    probe.wait(lambda: len(probe.activations) >= run.steps - 1, "the end of the bag")
    assert sum(len(message.measurements) for message in measured) == 2 * 5
    check_agreement(probe, estimates, run)
