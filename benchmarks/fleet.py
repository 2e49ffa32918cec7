"""Eight namespaced robots side by side, of which one loses a sensor that all have by that name."""

import tempfile
from pathlib import Path

import numpy as np

from batchsched_ros.msg import SensorActivation, SensorAvailability, StateEstimate
from common import machine, show
from support import problems
from support.files import write_model
from support.ros import Probe, Process, isolate
from support.scenarios import position_errors

ROBOTS, STEPS = 8, 200


def start(probe, number, folder):
    model = problems.anchors()
    for sensor in model["sensors"][1:]:
        sensor["name"] += f"_of_{number}"
    space, file = (
        f"{probe.namespace}/robot{number}",
        write_model(Path(folder, f"{number}.json"), model),
    )
    nodes = {
        "scheduler": {},
        "tracker": {},
        "simulator": {"seed": number},
        "model_publisher": {"model_file": file},
    }
    probe.processes += [Process(node, space, **parameters) for node, parameters in nodes.items()]
    topics = {
        "sensor_activation": SensorActivation,
        "state_estimate": StateEstimate,
        "truth": StateEstimate,
    }
    return [probe.listen(kind, f"{space}/{topic}") for topic, kind in topics.items()]


def main():
    machine()
    isolate()
    probe = Probe()
    with tempfile.TemporaryDirectory() as folder:
        try:
            robots = [start(probe, number, folder) for number in range(ROBOTS)]
            failure = SensorAvailability(names=["a0"], available=[False])
            probe.publisher(SensorAvailability, "robot0/sensor_availability").publish(failure)
            probe.wait(
                lambda: all(len(estimates) > 100 for _, estimates, _ in robots),
                "all robots",
                deadline=240,
            )
            for heard in (each for robot in robots for each in robot):
                heard.clear()
            probe.wait(
                lambda: all(len(activations) >= STEPS for activations, _, _ in robots),
                "the run",
                deadline=120,
            )
        finally:
            probe.close()
    rows = []
    for number, (activations, estimates, truths) in enumerate(robots):
        names = [name for activation in activations[:STEPS] for name in activation.active]
        foreign = sum(name != "a0" and not name.endswith(f"_of_{number}") for name in names)
        strides = np.diff([activation.step for activation in activations[:STEPS]])
        repeated, skipped = int((strides < 1).sum()), int(np.maximum(strides - 1, 0).sum())
        rmse = float(np.sqrt(np.mean(position_errors(estimates, truths) ** 2)))
        rows.append((number, repeated, skipped, foreign, names.count("a0"), rmse))
    header = ("robot", "repeated", "skipped", "foreign sensors", "uses of a0", "RMSE m")
    show(f"{STEPS} steps; a0 is unavailable on robot 0 only", header, rows)


if __name__ == "__main__":
    main()
