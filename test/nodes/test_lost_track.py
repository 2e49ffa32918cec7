"""Keeping the track when a node is restarted, and when the best sensor is dead."""

import numpy as np
import pytest

from batchsched_ros.msg import Measurement, SensorMeasurements, StateEstimate, TrackerReport
from batchsched_ros.ros.node import qos
from support.files import write_model
from support.ros import stamp_of
from support.scenarios import position_errors

SPEED, REACH = 5.0, 9.0
ANCHORS = {f"a{i}": np.array([6.0 * (i - 1), 3.0 * (-1) ** i]) for i in range(24)}
CORRIDOR = {
    "dynamics": {"type": "constant_velocity", "dimensions": 2, "noise_density": 0.5},
    "prior": {"covariance": [0.1, 0.1, 25, 1]},
    "sensors": [
        {"name": name, "type": "range", "position": at, "sigma": 0.05, "max_range": REACH}
        for name, at in ANCHORS.items()
    ],
    "horizon": {"steps": 10, "period": 0.1},
    "budget": 2,
}


class Robot:
    """It drives down the corridor, on simulated time that waits for the nodes."""

    def __init__(self, probe):
        self._probe, self._answered, self._start = probe, 0, None
        self._random = np.random.default_rng(0)
        self._estimates = probe.listen(StateEstimate, "state_estimate")
        self._publisher = probe.publisher(SensorMeasurements, "measurements", qos.RELIABLE)
        self._end, self._is_scheduled, self._seen = 0, False, 0
        # A tracker that hears nothing says nothing at first, so the clock cannot wait for it.
        probe.run_clock(self._may_advance, speed=1)

    def is_heard(self):
        return self._publisher.get_subscription_count() > 0

    def place(self, stamp):
        return np.array([SPEED * (stamp - self._start) / 1e9, 0.0])

    def answer(self):
        """Only the anchors that were asked and are in reach, and no message if there is none."""
        for activation in self._probe.activations[self._answered :]:
            if stamp_of(activation) > self._probe.now():
                return
            self._answered += 1
            self._start = self._start or stamp_of(activation)
            place = self.place(stamp_of(activation))
            ranges = {name: np.linalg.norm(ANCHORS[name] - place) for name in activation.active}
            each = [
                Measurement(name=name, value=[distance + 0.05 * self._random.normal()])
                for name, distance in ranges.items()
                if distance <= REACH
            ]
            if each:
                message = SensorMeasurements(header=activation.header, measurements=each)
                self._publisher.publish(message)

    def _may_advance(self):
        self.answer()
        probe = self._probe
        is_waited_for = self._is_scheduled and len(probe.activations) > self._seen + 5
        return probe.now() < self._end and (not is_waited_for or probe.is_scheduled(0.1))

    def drive(self, seconds, is_scheduled=True):
        self._end, self._is_scheduled = self._probe.now() + seconds * 1e9, is_scheduled
        self._seen = len(self._probe.activations)
        self._probe.wait(lambda: self._probe.now() >= self._end, f"{seconds} s of driving")

    def recent_errors(self):
        recent = [e for e in self._estimates if stamp_of(e) > self._probe.now() - 1e9]
        return [np.linalg.norm(e.mean[:2] - self.place(stamp_of(e))) for e in recent]


@pytest.mark.parametrize("restarted", ["scheduler", "tracker", "model_publisher"])
def test_the_track_is_found_again_after_a_restart(probe, tmp_path, restarted):
    file = write_model(tmp_path / "corridor.json", CORRIDOR)

    def start(*names):
        options = {"use_sim_time": True, "model_file": file, "start_delay": 0.3}
        started = {name: probe.start(name, **options) for name in names}
        for name, process in started.items():
            probe.wait_for_output(process, "model sent" if "model" in name else "model taken")
        probe.wait(robot.is_heard, "the tracker to hear the robot")
        return started

    robot, reports = Robot(probe), probe.listen(TrackerReport, "tracker_report")
    nodes = start("model_publisher", "scheduler", "tracker")
    robot.drive(6)
    assert max(robot.recent_errors()) < 0.5
    probe.kill(nodes[restarted])
    robot.drive(1, is_scheduled=False)
    reports.clear()
    start(restarted)
    if restarted == "model_publisher":  # the loop runs again only once its model has arrived
        others = nodes["scheduler"], nodes["tracker"]
        probe.wait(lambda: all(p.output.count("model taken") > 1 for p in others), "the new model")
    robot.drive(6 + 1)  # it has 6 s to find the track, and the next second is checked
    errors = robot.recent_errors()
    assert len(errors) >= 5 and max(errors) < 0.5
    said = {text for report in reports for text in report.warnings}
    assert restarted == "scheduler" or any("lost" in text for text in said), said


def test_a_dead_sensor_is_named_and_replaced_without_robust(probe):
    position = {"type": "direct", "states": ["x", "y"]}
    sensors = [{"name": n, "sigma": s, **position} for n, s in (("camera", 0.1), ("gnss", 0.5))]
    for node in ("scheduler", "tracker", "simulator"):
        probe.start(node, faults=["camera:0:1000:inf"], use_sim_time=True)
    estimates, truths = (probe.listen(StateEstimate, t) for t in ("state_estimate", "truth"))
    probe.run_in_step(0.1, estimates)
    probe.wait(lambda: all(map(probe.is_up, ("scheduler", "tracker", "simulator"))), "the nodes")
    probe.send_description(CORRIDOR | {"sensors": sensors, "budget": 1})
    # Until the simulator has the model and the activations, gnss does not answer either.
    probe.wait(lambda: len(estimates) > 30 and truths, "the loop to close")
    for node in ("tracker", "scheduler"):
        probe.wait_for_status("camera does not answer", node=node)
    first = len(estimates)
    asked = [activation.active for activation in probe.next_activations(60)]
    assert 1 <= asked.count(["camera"]) <= 10, "it is tried now and then"
    assert np.median(position_errors(estimates[first:], truths)) < 0.6
