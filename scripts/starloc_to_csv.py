#!/usr/bin/env python3
"""Turn one run of the STAR-loc data set into a model and a recording.

    scripts/starloc_to_csv.py starloc/data/loop-2d-fast_s1/uwb.csv loop8 --budget 2

writes loop8.yaml and loop8.csv. STAR-loc is by Dümbgen, Shalaby, Holmes, Cossette, Forbes, Le Ny
and Barfoot (arXiv:2309.05518, https://github.com/utiasASRL/starloc), who ask to be cited.
"""

import argparse
import csv
import io
import sys

import numpy as np

from batchsched_ros import InputError, build_problem
from batchsched_ros.files.model_file import save_problem
from batchsched_ros.files.text import write_whole

TRUTH = ("tag_pos_x", "tag_pos_y", "tag_pos_z")


def read_ranges(path: str, tag: int) -> np.ndarray:
    """Columns: time, anchor, range (calibrated where the run has that), true range, truth."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        reader = csv.DictReader(file)
        measured = "range_calib" if "range_calib" in (reader.fieldnames or ()) else "range"
        keys = ("time_s", "to_id", measured, "gt_range", *TRUTH)
        rows = [
            [float(row[k] or "nan") for k in keys] for row in reader if int(row["from_id"]) == tag
        ]
    table = np.array(rows).reshape(-1, len(keys))
    table = table[np.isfinite(table).all(axis=1)]
    if not len(table):
        raise InputError(f"no ranges from tag {tag}")
    return table[np.argsort(table[:, 0], kind="stable")]


def anchor_position(ranges: np.ndarray) -> list[float]:
    """The surveyed position, from the true ranges: the survey files number anchors otherwise."""
    distance, tag = ranges[:, 3], ranges[:, 4:]
    system = np.column_stack((2 * tag, -np.ones(len(tag))))
    solution = np.linalg.lstsq(system, (tag**2).sum(axis=1) - distance**2, rcond=None)[0]
    return solution[:3].round(3).tolist()


def rounds(table: np.ndarray) -> list[np.ndarray]:
    """Anchors are polled in the order of their numbers or, in setup s5, all at one instant."""
    polled = np.median(np.diff(table[:, 0])) > 1e-3
    starts, seen = [], set()
    for row, anchor in enumerate(table[:, 1]):
        if anchor in seen or (polled and anchor < max(seen, default=0)):
            starts.append(row)
            seen.clear()
        seen.add(anchor)
    return np.split(table, starts)


def convert(source: str, stem: str, tag: int, budget: int) -> None:
    table = read_ranges(source, tag)
    anchors = {f"anchor{anchor:.0f}": anchor for anchor in np.unique(table[:, 1])}
    text, times = io.StringIO(), []
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *anchors, "true_x", "true_y", "true_z"])
    for part in rounds(table):
        ranges, mean = dict(part[:, 1:3].round(4).tolist()), part.mean(axis=0).round(4).tolist()
        writer.writerow(
            [mean[0], *(ranges.get(anchor, "") for anchor in anchors.values()), *mean[4:]]
        )
        times.append(mean[0])
    model = {
        "dynamics": {
            "type": "constant_velocity",
            "dimensions": 3,
            "noise_density": [0.5, 0.5, 0.02],
        },
        # The start is taken as known to the nearest metre. The noise figures are round guesses.
        "prior": {"mean": [*table[0, 4:].round(), 0, 0, 0], "covariance": [0.25] * 3 + [1, 1, 0.1]},
        "sensors": [
            {
                "name": name,
                "type": "range",
                "sigma": 0.2,
                "position": anchor_position(table[table[:, 1] == anchor]),
            }
            for name, anchor in anchors.items()
        ],
        "horizon": {"steps": 10, "period": round(float(np.diff(times).mean()), 3)},
        "budget": budget,
    }
    save_problem(build_problem(model), f"{stem}.yaml", "From STAR-loc, arXiv:2309.05518.")
    write_whole(f"{stem}.csv", text.getvalue().encode())


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("source", help="a run's uwb.csv")
    parser.add_argument("stem", help="writes STEM.yaml and STEM.csv")
    parser.add_argument("--tag", type=int, default=1)
    parser.add_argument("--budget", type=int, default=2)
    arguments = parser.parse_args()
    try:
        convert(**vars(arguments))
    except KeyError as error:
        print(f"{arguments.source}: no column {error}; is it a STAR-loc uwb.csv?", file=sys.stderr)
        return 2
    except (OSError, ValueError) as error:
        print(f"{arguments.source}: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
