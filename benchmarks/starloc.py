"""Real recordings: starloc.py STEM..., for STEM.yaml and STEM.csv of starloc_to_csv.py."""

import sys
from pathlib import Path

import numpy as np
from robots import HEADER, fitted_rows, scores

from batchsched_ros import load_problem, load_recording, replay
from batchsched_ros.analysis.fit import fit
from common import machine, show

MAX_SIGMA = 0.3  # m


def horizontal(run):
    return float(np.sqrt((run.errors[:, :2] ** 2).sum(axis=1).mean()))


def schedules(problem, recording):
    """Round robin is the mean over every starting anchor."""
    turns = [replay(problem, recording, "round_robin", seed=s) for s in range(len(problem.sensors))]
    greedy, every = (horizontal(replay(problem, recording, each)) for each in ("greedy", "all"))
    return greedy, float(np.mean([horizontal(run) for run in turns])), every


def main(stems):
    rows = []
    for stem in stems:
        given, name = load_problem(f"{stem}.yaml"), Path(stem).name
        recording, one = load_recording(f"{stem}.csv", given), given.overridden(budget=1)
        models = [("given", *scores(one, recording)), *fitted_rows(one, recording, MAX_SIGMA)]
        show(f"{name}: horizontal error in m, at a budget of 1", HEADER, models)
        for label, problem in (("given", given), ("fitted", fit(given, recording).problem)):
            rows.append((name, label, *schedules(problem, recording)))
    header = ("run", "model", "greedy", "round robin", "all")
    show("Horizontal RMSE in m, at each model's own budget", header, rows)


if __name__ == "__main__":
    machine()
    main(sys.argv[1:] or sys.exit(__doc__))
