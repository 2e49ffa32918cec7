"""Models and recordings on disk."""

import csv
import json
from pathlib import Path

import numpy as np

from batchsched_ros import build_problem
from batchsched_ros.simulation.world import World

from . import bags

ROOT = Path(__file__).resolve().parents[2]
MODELS = sorted(path for path in (ROOT / "config").glob("*.yaml") if "parameters" not in path.stem)
FIELD = ROOT / "config" / "tracking_field.yaml"


def write_model(path, model):
    Path(path).write_text(json.dumps(model, default=lambda value: value.tolist()))
    return str(path)


def write_recording(path, model, steps, seed=0, gaps=0.0, truth=True):
    """A simulated run, in which a share ``gaps`` of the readings is missing."""
    problem = build_problem(model)
    recording = World(problem, seed).record(steps)
    recording.values[np.random.default_rng(seed).random(recording.values.shape[:2]) < gaps] = np.nan
    header, columns = ["time"], [recording.times]
    for i, sensor in enumerate(problem.sensors):
        header += (
            [f"{sensor.name}[{j}]" for j in range(sensor.size)]
            if sensor.size > 1
            else [sensor.name]
        )
        columns += list(recording.values[:, i, : sensor.size].T)
    if truth:
        header += [f"true_{name}" for name in problem.state_names]
        columns += list(recording.truth.T)
    rows = [
        ["" if np.isnan(value) else f"{value:.6f}" for value in row]
        for row in zip(*columns, strict=True)
    ]
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
    return str(path)


def receiver_drive(seconds, hertz=10, gaps=()):
    """The entries of a bag with noisy wheels, and fixes but in the (start, end) ``gaps``."""
    entries = [entry for entry in bags.drive(seconds, noise=0.5) if entry[0] == "/odom"]
    random = np.random.default_rng(1)
    for time in np.arange(round(seconds * hertz)) / hertz:
        x, y = bags.pose_at(time)[:2] + 0.5 * random.normal(size=2)
        if not any(start <= time < end for start, end in gaps):
            stamp = bags.START + time
            entries.append(("/gps/fix", stamp, bags.fix_at(stamp, x, y, 0.5)))
    return sorted(entries, key=lambda entry: entry[1])


def receiver_robot(period, gnss=None, **keys):
    """A model for ``receiver_drive``."""
    sensors = [bags.robot()["sensors"][0] | (gnss or {})]
    return bags.robot(sensors=sensors, horizon={"steps": 5, "period": period}, budget=1, **keys)


def filled(message, source):
    """An rclpy message with the fields of one from rosbags, which may be of ROS 1."""
    for name in message.get_fields_and_field_types():
        if hasattr(own := getattr(message, name), "get_fields_and_field_types"):
            filled(own, getattr(source, name))
        elif hasattr(source, name):
            setattr(message, name, getattr(source, name))
    return message
