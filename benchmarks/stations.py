"""A network of 80 battery-powered stations in a smooth field, against a myopic script.

The script reads the station that lowers the total variance most, of those that are not ahead of
their battery's even pace. Give the names of methods to run only those.
"""

import sys
import time

import numpy as np
from scipy.spatial.distance import cdist

from batchsched_ros import build_problem, simulate
from common import machine, show

STATIONS, STEPS, PERIOD, BUDGET = 80, 200, 600.0, 4
SIGMA, LENGTH_SCALE, DECAY, NOISE = 3.0, 3.0, 0.9, 0.3
BATTERIES = {"like": [10], "unlike": [4, 16], "scarce": [6]}  # readings, station by station
METHODS = ("round_robin", "greedy", "lookahead")


def field_covariance(seed):
    """Matérn 3/2, over sites that are scattered on a square."""
    sites = np.random.default_rng(900 + seed).uniform(0, 10, (STATIONS, 2))
    distances = np.sqrt(3) * cdist(sites, sites) / LENGTH_SCALE
    return SIGMA**2 * (1 + distances) * np.exp(-distances)


def network(covariance, batteries):
    names = [f"s{i}" for i in range(STATIONS)]
    sensors = [
        {"name": f"at_{name}", "type": "direct", "states": [name], "sigma": NOISE, "battery": most}
        for name, most in zip(names, batteries.tolist(), strict=True)
    ]
    motion = {"A": DECAY * np.eye(STATIONS), "Q": (1 - DECAY**2) * covariance}
    return build_problem(
        {
            "state": names,
            "dynamics": {"type": "discrete", **motion},
            "prior": {"covariance": covariance},
            "sensors": sensors,
            "horizon": {"steps": 10, "period": PERIOD},
            "budget": BUDGET,
            "objective": "filter_mse",
            "lifetime": STEPS * PERIOD,
        }
    )


def script(covariance, batteries):
    """A whole Kalman filter, for a fair time. Returns its predicted RMSE."""
    A, Q = DECAY * np.eye(STATIONS), (1 - DECAY**2) * covariance
    mean, P, reads, total = np.zeros(STATIONS), covariance, np.zeros(STATIONS), 0.0
    for step in range(STEPS):
        allowed = reads < np.minimum(batteries, np.floor(batteries * step / STEPS) + 1)
        for _ in range(min(BUDGET, np.count_nonzero(allowed))):
            innovation_variances = np.diag(P) + NOISE**2
            best = np.where(allowed, np.einsum("ij,ij->j", P, P) / innovation_variances, 0).argmax()
            gain = P[best] / innovation_variances[best]
            mean, P = mean - gain * mean[best], P - np.outer(gain, P[best])
            allowed[best] = False
            reads[best] += 1
        total += np.trace(P)
        mean, P = A @ mean, A @ P @ A.T + Q
    return np.sqrt(total / STEPS / STATIONS)


def timed(repeats, work, *arguments, **keywords):
    """The result, and the least CPU time."""
    least = np.inf
    for _ in range(repeats):
        started = time.process_time()
        result = work(*arguments, **keywords)
        least = min(least, time.process_time() - started)
    return result, least


if __name__ == "__main__":
    machine()
    covariance, rows = field_covariance(0), []
    for name, sizes in BATTERIES.items():
        batteries = np.resize(sizes, STATIONS)
        reference, unit = timed(5, script, covariance, batteries)
        rows.append((name, "the script", reference, 1.0, "", 1.0))
        problem = network(covariance, batteries)
        for method in sys.argv[1:] or METHODS:
            run, seconds = timed(1 + (method == "greedy"), simulate, problem, method, steps=STEPS)
            error, overdrawn = np.sqrt(np.mean(run.sigmas**2)), run.active.sum(axis=0) > batteries
            rows.append((name, method, error, error / reference, overdrawn.sum(), seconds / unit))
    header = ("batteries", "method", "predicted RMSE", "over the script's", "overdrawn", "CPU time")
    show(f"{STATIONS} stations, {BUDGET} readings at each of {STEPS} steps", header, rows)
