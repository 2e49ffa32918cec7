"""What running nodes must do, however they were started. Shared by both kinds of node test."""

from pathlib import Path

import numpy as np
from std_msgs.msg import String

from batchsched_ros import load_problem, load_recording, replay
from batchsched_ros.msg import SensorHealth, SensorMeasurements, StateEstimate, TargetEstimates
from batchsched_ros.ros.node import qos

from . import problems
from .files import ROOT, write_model, write_recording
from .ros import DEADLINE, stamp_of

LEAD_TIME = 0.3  # long, so that a loaded machine skips few times
REPLAY_ROWS = 30
ROVER = ROOT / "config" / "rover.yaml"
CAMERAS = ROOT / "config" / "steerable_cameras.yaml"


def one_activation_per_time(probe):
    """Under use_sim_time. The clock stops just short of each time, so a late one is seen."""
    probe.wait_for_status("waiting for a model")
    probe.run_in_step(0.1)
    model = probe.send_model(problems.ranked())
    probe.wait(lambda: probe.activations, "the first activation")
    sent = probe.next_activations(20)
    assert np.diff([a.step for a in sent]).tolist() == [1] * 19
    for activation in sent:
        arrival = probe.arrivals["sensor_activation"][probe.activations.index(activation)]
        assert stamp_of(activation) == stamp_of(model) + activation.step * 100_000_000
        assert 0 < stamp_of(activation) - arrival <= LEAD_TIME * 1e9 + 1e6


def the_budget_holds(probe):
    budgets = [2, 0, 1, 3, 1]
    probe.send_model(problems.ranked(budget=budgets))
    probe.wait_for_active(["best", "good", "poor"])
    for activation in probe.next_activations(15):
        assert activation.active == ["best", "good", "poor"][: budgets[activation.step % 5]]


def an_unavailable_sensor_is_left_out(probe):
    probe.send_model(problems.ranked())
    probe.wait_for_active(["best"])
    probe.send_availability(best=False)
    probe.wait_for_active(["good"])
    assert all(a.active == ["good"] for a in probe.next_activations(10))
    probe.send_availability(best=True)
    probe.wait_for_active(["best"])


def a_new_model_takes_effect(probe):
    probe.send_model(problems.ranked())
    probe.wait_for_active(["best"])
    model = probe.send_model(problems.ranked(("one", "two", "three"), budget=2, period=0.2))
    probe.wait_for_active(["one", "two"])
    for activation in probe.next_activations(4):
        assert activation.active == ["one", "two"]
        assert stamp_of(activation) == stamp_of(model) + activation.step * 200_000_000
    assert (np.diff([stamp_of(a) for a in probe.activations]) > 0).all()


def position_errors(estimates, truths):
    true = {stamp_of(truth): truth.mean[:2] for truth in truths}
    pairs = [(e.mean[:2], true[stamp_of(e)]) for e in estimates if stamp_of(e) in true]
    return np.array([np.linalg.norm(np.subtract(*pair)) for pair in pairs])


def the_target_is_tracked(probe):
    """In the shipped tracking field, where the prior alone is off by metres."""
    estimates, truths = (
        probe.listen(StateEstimate, "state_estimate"),
        probe.listen(StateEstimate, "truth"),
    )
    measured = probe.listen(SensorMeasurements, "measurements")
    probe.wait(lambda: len(position_errors(estimates, truths)) >= 50, "50 estimates")
    assert np.sqrt(np.mean(position_errors(estimates, truths)[15:] ** 2)) < 0.6
    active = {stamp_of(activation): activation.active for activation in probe.activations}
    matched = [m for m in measured if stamp_of(m) in active and m.measurements]
    assert len(matched) > 30
    for message in matched:
        assert {each.name for each in message.measurements} <= set(active[stamp_of(message)])


def replay_files(folder):
    model = problems.anchors(horizon={"steps": 8, "period": 0.2})
    recording = write_recording(Path(folder, "run.csv"), model, REPLAY_ROWS, gaps=0.2)
    return write_model(Path(folder, "model.json"), model), recording


def the_recording_is_tracked(probe, model, recording):
    estimates, truths = (
        probe.listen(StateEstimate, "state_estimate"),
        probe.listen(StateEstimate, "truth"),
    )
    problem = load_problem(model)
    rows = load_recording(recording, problem)

    def is_over():
        last = [stamp_of(a) for a in probe.activations if a.step == REPLAY_ROWS - 1]
        return last and all(
            heard and stamp_of(heard[-1]) == last[0] for heard in (estimates, truths)
        )

    probe.wait(is_over, "the last row")
    errors, offline = position_errors(estimates, truths), replay(problem, rows).rmse
    assert len(errors) >= REPLAY_ROWS / 2
    assert np.sqrt(np.mean(errors**2)) < 1.5 * np.hypot(offline["x"], offline["y"])
    present = [
        {problem.sensor_names[i] for i in np.flatnonzero(rows.present(a.step))}
        for a in probe.activations
    ]
    foreseen = [set(a.active) <= names for a, names in zip(probe.activations, present, strict=True)]
    assert np.mean(foreseen) >= 0.9  # a stall may let one row's availability come too late


def the_rover_holds_its_accuracy(probe):
    """Over a lap of 25 s, by the robot's own account of its errors and of what was switched on."""

    def after(seconds):
        def figures():
            status = probe.status("robot")
            values = {pair.key: float(pair.value) for pair in status.values} if status else {}
            return values if values.get("seconds", 0) >= seconds else None

        return probe.wait(figures, f"{seconds} s of driving", deadline=DEADLINE + 8 * seconds)

    estimates = probe.listen(StateEstimate, "state_estimate")
    health = probe.listen(SensorHealth, "sensor_health")
    early, late = after(5), after(30)
    problem = load_problem(ROVER)
    bound = problem.max_sigma[0]
    sigmas = np.sqrt([np.reshape(e.covariance, (3, 3)).diagonal()[:2] for e in estimates])
    assert np.mean(sigmas.max(axis=1) <= 1.1 * bound) > 0.9
    assert late["position_rmse"] < 1.5 * np.hypot(bound, bound)
    assert late["energy_saved"] > 0.7 and "of the energy saved" in probe.status("robot").message
    for name, received in zip(health[-1].names, health[-1].received, strict=True):
        seconds_on = late[f"seconds_on.{name}"] - early[f"seconds_on.{name}"]
        assert 0 < seconds_on < 15 and received > 0, f"{name} must be switched both ways, and heard"


def the_cameras_follow_all_targets(probe):
    """Left alone, the drone would be metres from its estimate."""
    estimates = probe.listen(TargetEstimates, "target_estimates")
    truths = probe.listen(StateEstimate, "truth")
    modes = [probe.listen(String, f"sensors/{c}/mode", qos.LATCHED) for c in ("south", "north")]

    def errors():
        true = {stamp_of(truth): np.reshape(truth.mean, (3, 4))[:, :2] for truth in truths}
        matched = [message for message in estimates if stamp_of(message) in true]
        return [[e.mean[:2] for e in m.estimates] - true[stamp_of(m)] for m in matched]

    probe.wait(lambda: len(estimates) >= 60 and len(errors()) >= 60, "60 estimates")
    assert [entry.targets for entry in estimates[-1].estimates] == [["drone"], ["cart"], ["walker"]]
    assert np.sqrt(np.square(errors()).sum(axis=2).mean(axis=0)).max() < 1.0
    directions = [{mode.data for mode in heard} for heard in modes]
    assert all(each and each <= {"left", "ahead", "right"} for each in directions), directions
    assert max(map(len, directions)) > 1, "two cameras on three targets must turn"
    for activation in probe.activations:
        cameras = [name.partition("/")[0] for name in activation.active]
        assert len(set(cameras)) == len(cameras), "a camera looks one way at a time"
