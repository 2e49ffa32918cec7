"""The warning "overconfident" against the real errors: overconfidence.py FOLDER.

Anywhere below FOLDER are NAME.yaml and NAME.csv.
"""

import sys

import numpy as np
from robots import load

from batchsched_ros import replay
from common import machine, show

NAMES = "woods plaza mrclam team campus campus_winter campus_indoors loop4 loop4b loop8 loop8b"
BANDS = {"under 60%": 0.6, "60 to 95%": 0.95, "over 95%": np.inf}


def judged(problem, recording, method):
    """The share of the position errors within two sigma, and whether the run warned."""
    run, at = replay(problem, recording, method), list(problem.position_states)
    errors = np.abs(run.errors[:, at])
    coverage = (errors < 2 * run.sigmas[:, at])[~np.isnan(errors)].mean()
    return coverage, any("overconfident" in text for text in run.warnings)


def main(folder):
    machine()
    results, rows = [], []
    for name in NAMES.split():
        problem, recording = load(folder, name)
        single = problem.overridden(budget=1)
        runs = ((single, "greedy"), (single, "round_robin"), (problem, "all"))
        own = [judged(model, recording, method) for model, method in runs]
        rows.append([name, *(f"{share:.2f}{' warns' * warns}" for share, warns in own)])
        results += own
    show("Errors within 2 sigma", ["", "greedy, budget 1", "round robin, budget 1", "all"], rows)
    shares, warned = np.array(results).T
    bands = np.searchsorted(list(BANDS.values()), shares)
    rows = [
        [band, str((bands == i).sum()), str(int(warned[bands == i].sum()))]
        for i, band in enumerate(BANDS)
    ]
    show("Warnings", ["errors within 2 sigma", "runs", "that warn"], rows)


if __name__ == "__main__":
    main(sys.argv[1])
