"""The scheduler's own messages, to and from plain objects."""

import math

import numpy as np

from batchsched_ros.msg import Schedule, SensorActivation, SensorHealth

from ...estimation.sensor_health import Health
from ...model import fields
from ...model.problem import Problem
from ...model.sizes import MAX_MAGNITUDE, MAX_SENSORS
from ...numerics.linalg import Array, Mask
from ...runtime.clock import nanoseconds
from ...runtime.planner_thread import Planned
from ...scheduling.result import Plan
from .messages import fill


def activation_message(
    problem: Problem, frame_id: str, stamp: int, step: int, active: Mask, reading: Mask
) -> SensorActivation:
    on, warming = problem.names_of(active), problem.names_of(active > reading)
    message = SensorActivation(step=step, active=on, warming=warming)
    fill(message.header, stamp, frame_id)
    return message


def schedule_message(planned: Planned, frame_id: str, certify: bool) -> Schedule:
    window, plan = planned.solution.window, Plan(planned.solution)
    stamps = [planned.job.origin + nanoseconds(time) for time in window.times.tolist()]
    numbers = (window.steps + planned.job.step_offset).tolist()
    rows = zip(stamps, numbers, *planned.solution.chosen, strict=True)
    steps = [activation_message(window.problem, frame_id, *row) for row in rows]
    figures = {
        key: getattr(plan, key)
        for key in ("gain", "log_det", "log_det_unsensed", "mse", "weighted_mse", "seconds")
    }
    figures["log_ellipsoid_volume"] = plan.log_ellipsoid_volume()
    for key in ("gain_bound", "certified_ratio", "mse_bound"):
        figures[key] = getattr(plan, key) if certify else None
    return Schedule(
        header=steps[0].header,
        method=plan.method,
        objective=plan.objective,
        steps=steps,
        optimal=plan.optimal,
        **{key: math.nan if value is None else float(value) for key, value in figures.items()},
    )


def read_health(problem: Problem, message: SensorHealth) -> Health:
    """The totals may be left out. A sensor that is not named behaves as modelled."""
    names = fields.items(message.names, "names", MAX_SENSORS)
    named = [(i, at) for at, name in enumerate(names) for i in problem.sensors_named.get(name, ())]
    sensors, entries = np.array(named, dtype=np.intp).reshape(-1, 2).T

    def spread(key: str, default: float, most: float) -> Array:
        values = np.full(len(problem.sensors), default)
        given = fields.vector(np.asarray(getattr(message, key), float), key, len(names), 0, most)
        values[sensors] = given[entries]
        return values

    health = Health(spread("noise_ratio", 1.0, MAX_MAGNITUDE), spread("miss_rate", 0.0, 1))
    if not (len(message.received) or len(message.missed)):
        return health
    received, missed = (spread(key, 0.0, 2**53).astype(np.intp) for key in ("received", "missed"))
    return health._replace(received=received, missed=missed)
