"""Real recordings: robots.py FOLDER [NAME...], by default all that docs/benchmarks.md lists.

Anywhere below FOLDER are NAME.yaml, and NAME.csv or NAME.bag.
"""

import sys
from pathlib import Path

import numpy as np

from batchsched_ros import build_problem, load_problem, load_recording, replay
from batchsched_ros.analysis.fit import fit
from batchsched_ros.files.model_file import plain_model
from common import machine, show

# Each with a max_sigma in metres that it can hold, if there is one.
WITH_TRUTH = {"woods": 0.06, "plaza": 0.4, "mrclam": 0.5, "team": 0.4, "campus": 3.0}
WITH_TRUTH |= {"campus_winter": 10.0, "campus_indoors": None}
HEADER = ("", "RMSE", "within 2σ", "σ / error", "error / max_sigma")
HEADINGS = np.linspace(-np.pi, np.pi, 8, endpoint=False)
SETTLING = 60.0  # s


def load(folder, name):
    for model in Path(folder).rglob(f"{name}.yaml"):
        for path in (model.with_suffix(".csv"), model.with_suffix(".bag")):
            if path.exists():
                problem = load_problem(model)
                return problem, load_recording(path, problem)
    return sys.exit(f"no {name}.yaml with a recording below {folder}")


def scores(problem, recording, method="greedy", bound=None):
    """In the plane, over all targets: the RMSE, the share of the errors within 2σ, the RMS of σ
    over that of the errors, and the latter over ``bound``."""
    states = [state for each in problem.target_positions for state in each[:2]]
    if bound:
        bounds = {problem.state_names[state]: bound for state in states}
        problem = build_problem(plain_model(problem) | {"max_sigma": bounds})
    run = replay(problem, recording, method)
    errors, sigmas = run.errors[:, states], run.sigmas[:, states]
    errors, sigmas = errors[~np.isnan(errors)], sigmas[~np.isnan(errors)]
    rms = float(np.sqrt(np.mean(errors**2)))
    covered = f"{np.mean(np.abs(errors) <= 2 * sigmas):.0%}"
    return 2**0.5 * rms, covered, float(np.sqrt(np.mean(sigmas**2))) / rms, bound and rms / bound


def fitted_rows(given, recording, bound):
    """A fit sees none of the truth. The whole recording is scored, with greedy."""
    third = fit(given, recording.head(len(recording) // 3)).problem
    fitted = fit(given, recording).problem
    rows = [("fitted to the first third", *scores(third, recording))]
    rows.append(("fitted", *scores(fitted, recording)))
    if bound:
        rows.append((f"fitted, max_sigma {bound:g}", *scores(fitted, recording, bound=bound)))
    return rows


def without_scales(problem):
    model = plain_model(problem)
    model["sensors"] = [sensor | {"scale": None} for sensor in model["sensors"]]
    return build_problem(model)


def robot(name, given, recording):
    given = given.overridden(budget=1)
    rows = [(m, *scores(given, recording, m)) for m in ("greedy", "round_robin", "all")]
    rows += fitted_rows(given, recording, WITH_TRUTH.get(name))
    if any("scale" in sensor for sensor in plain_model(given)["sensors"]):
        bare = without_scales(given)
        rows.append(("no scale given", *scores(bare, recording)))
        rows.append(("no scale given, fitted", *scores(fit(bare, recording).problem, recording)))
    show(f"{name}: position error in m, at a budget of 1", HEADER, rows)


def distance_from_fixes(run):
    """The RMS over all the fixes, used or not, once the heading has had time to settle."""
    offsets = run.estimates[:, :2] - run.recording.values[:, 0, :2]
    settled = run.times > run.times[0] + SETTLING
    return float(np.sqrt(np.nanmean((offsets[settled] ** 2).sum(axis=1))))


def facing(problem, heading):
    model = plain_model(problem)
    model["prior"]["mean"][2] = heading
    return build_problem(model)


def husky(given, recording):
    runs = {
        f"greedy, from {yaw:.2f} rad": replay(facing(given, yaw), recording) for yaw in HEADINGS
    }
    runs |= {method: replay(given, recording, method) for method in ("round_robin", "all")}
    fitted = fit(given, recording.head(len(recording) // 3)).problem
    runs["greedy, fitted"] = replay(fitted, recording)
    rows = [(label, int(run.fused.sum()), distance_from_fixes(run)) for label, run in runs.items()]
    show("husky: RMS distance from all the fixes", ("", "fixes used", "m"), rows)


def main(folder, *names):
    machine()
    for name in names or (*WITH_TRUTH, "husky"):
        loaded = load(folder, name)
        if name == "husky":
            husky(*loaded)
        else:
            robot(name, *loaded)


if __name__ == "__main__":
    main(*sys.argv[1:] or sys.exit(__doc__))
