"""A real sensor network: wind.py FOLDER, which has the tables history.csv and later.csv.

The model that `init` learns is held against a user's script: a least-squares model, and at each
step the stations that cut the variance most. With equal batteries, the script reads only stations
that are not ahead of an even pace.
"""

import sys
from pathlib import Path

import numpy as np
import yaml

from batchsched_ros import build_problem, load_recording, replay
from batchsched_ros.files.history import history_model
from common import machine, show


def least_squares(history):
    values = history.values[..., 0]
    mean = np.nanmean(values, axis=0)
    before, after = values[:-1] - mean, values[1:] - mean
    whole = ~np.isnan(before + after).any(axis=1)
    whole &= np.diff(history.times) == np.median(np.diff(history.times))
    A = np.linalg.lstsq(before[whole], after[whole], rcond=None)[0].T
    return mean, A, np.cov((after - before @ A.T)[whole].T), np.cov(before[whole].T)


def script(model, values, budget, battery):
    mean, A, Q, P = model
    x, used, estimates = np.zeros(len(P)), np.zeros(len(P)), []
    for k, row in enumerate(values - mean):
        x, P = (A @ x, A @ P @ A.T + Q) if k else (x, P)
        free = ~np.isnan(row)
        if battery:
            free &= (used <= battery * k / len(values)) & (used + 1 <= battery)
        for _ in range(min(budget, free.sum())):
            spread = P.diagonal() + 0.01
            best = np.argmax(free * (P**2).sum(axis=0) / spread)
            gain = P[:, best] / spread[best]
            x, P = x + gain * (row[best] - x[best]), P - np.outer(gain, P[best])
            free[best], used[best] = False, used[best] + 1
        estimates.append(x + mean)
    return np.array(estimates)


def main(folder):
    model = yaml.safe_load(history_model(folder / "history.csv")[0])
    problem = build_problem(model)
    fitted = least_squares(load_recording(folder / "history.csv", problem))
    later = load_recording(folder / "later.csv", problem)
    values, rows = later.values[..., 0], []
    known = ~np.isnan(values)

    def rmse(estimates):
        return float(np.sqrt(np.mean((estimates - values)[known] ** 2)))

    for has_batteries in (False, True):
        for budget in (1, 2, 4):
            keys, battery = {"budget": budget}, None
            if has_batteries:
                battery = -(-budget * len(later) // values.shape[1])
                sensors = [sensor | {"battery": battery} for sensor in model["sensors"]]
                keys |= {"sensors": sensors, "lifetime": later.times[-1] + problem.horizon.period}
            limited = build_problem(model | keys)
            runs = [replay(limited, later, m) for m in ("round_robin", "greedy", "lookahead")]
            within = np.abs(runs[1].estimates - values) <= 2 * runs[1].sigmas
            errors = [rmse(run.estimates) for run in runs]
            own = rmse(script(fitted, values, budget, battery))
            rows.append((budget, battery, own, *errors, f"{within[known].mean():.0%}"))
    header = ("budget", "battery", "script", "round robin", "greedy", "lookahead", "within 2σ")
    show("RMSE per station, on the later rows", header, rows)


if __name__ == "__main__":
    machine()
    main(Path(sys.argv[1]))
