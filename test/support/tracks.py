"""Models and true paths in which a track is lost, and a loop that runs them."""

import numpy as np

from batchsched_ros import build_problem
from batchsched_ros.scheduling.settings import Settings
from batchsched_ros.simulation.loop import closed_loop
from batchsched_ros.simulation.recording import Recording

SQUARE = np.array([[-4, -4], [4, -4], [4, 4], [-4, 4]])
CORRIDOR = np.array([[6 * i - 6, 3 - 6 * (i % 2)] for i in range(16)])
GNSS = {"name": "gnss", "type": "direct", "states": ["x", "y"], "sigma": 0.5}
WAYS = [("greedy", False), ("lookahead", True), ("round_robin", False), ("all", True)]  # `robust`


def placed(kind, points, key="position", **keys):
    sigma = {"range": 0.05, "bearing": 0.005, "range_bearing": [0.05, 0.01]}[kind]
    return [
        {"name": f"a{i}", "type": kind, key: list(map(float, point)), "sigma": sigma, **keys}
        for i, point in enumerate(points)
    ]


def walker(sensors, mean=(0, 0, 0, 0), covariance=(1, 1, 4, 4), density=0.5, period=0.1, **keys):
    dynamics = {"type": "constant_velocity", "dimensions": len(mean) // 2, "noise_density": density}
    prior = {"mean": list(mean), "covariance": list(covariance)}
    horizon = {"steps": 6, "period": period}
    model = {"dynamics": dynamics, "prior": prior, "sensors": sensors, "horizon": horizon}
    return build_problem({"budget": 2, **model, **keys})


def robot(sensors, mean=(0, 0, 0), covariance=(0.04, 0.04, 0.01), period=0.1, **keys):
    dynamics = {"type": "unicycle", "noise_density": [1e-3, 1e-4, 1e-4], "u": [1.0, 0.2]}
    prior = {"mean": list(mean), "covariance": list(covariance)}
    horizon = {"steps": 6, "period": period}
    model = {"dynamics": dynamics, "prior": prior, "sensors": sensors, "horizon": horizon}
    return build_problem({"budget": 1, **model, **keys})


def through(problem, *waypoints):
    """The states at constant velocity between (time, x, y, ...) ``waypoints``."""
    (times, *axes), period = np.array(waypoints, float).T, problem.horizon.period
    positions = np.column_stack(
        [np.interp(np.arange(0, times[-1], period), times, a) for a in axes]
    )
    return np.hstack((positions, np.gradient(positions, period, axis=0)))


def driven(problem, start, steps):
    """The states of a robot that follows the model's input exactly."""
    return problem.blocks[0].path(np.arange(steps), np.array(start, float)).means


def recorded(problem, truth, seed=0):
    """Noisy readings of ``truth`` (T, n), by the channels that have it in view."""
    steps, random = np.arange(len(truth)), np.random.default_rng(seed)
    values = np.empty((len(truth), len(problem.channels), problem.reading_size))
    for block in problem.blocks:
        exact, _, visible = block.bank.observe(steps, truth[:, block.states])
        noise = block.bank.noise_roots(steps) @ random.standard_normal((*exact.shape, 1))
        read = block.bank.wrapped(exact + noise[..., 0])
        values[:, block.channels] = np.where(visible[..., None], read, np.nan)
    return Recording(problem.horizon.times_of(steps), values, truth)


def followed(problem, recording, method="greedy", *, foreseen=False):
    """Unless the gaps are ``foreseen``, the scheduler learns of them as it would live."""
    return closed_loop(problem, Settings(method), recording, "known" if foreseen else "blind")


def distances(run, since=0.0):
    """From the true positions."""
    positions = list(run.problem.position_states)
    return np.linalg.norm(run.errors[run.times >= since - 1e-9][:, positions], axis=1)


def warned(run, *words):
    return any(all(word in text for word in words) for text in run.warnings)


def coverage(run):
    """The share of the position errors that are within two sigma."""
    positions = list(run.problem.position_states)
    return (np.abs(run.errors[:, positions]) < 2 * run.sigmas[:, positions]).mean()
