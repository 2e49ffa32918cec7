"""Where looking ahead pays in closed loop, and how a failing sensor is handled."""

import numpy as np

from batchsched_ros import build_problem, load_problem, simulate
from common import ROOT, machine, show
from support import problems

STEPS = 100
SEEDS = {"battery_tag": 100, "onboard_robot": 30, "tracking_field": 30, "linear_system": 30}


def error(problem, seed, method, **options):
    states = list(problem.position_states or range(len(problem.state_names)))
    run = simulate(problem, method, steps=STEPS, seed=seed, **options)
    return [
        np.sqrt(((track - run.truth)[:, states] ** 2).sum(axis=1).mean())
        for track in (run.estimates, run.smoothed)
    ]


def lookahead_against_greedy():
    rows = []
    for name, seeds in SEEDS.items():
        problem = load_problem(ROOT / "config" / f"{name}.yaml")
        mse = {"objective": "mse", "weights": {"x": 1, "y": 1} if problem.position_states else None}
        cases = {
            "greedy": ("greedy", {}),
            "lookahead": ("lookahead", {}),
            "lookahead, mse": ("lookahead", mse),
        }
        errors = {
            label: np.array([error(problem, seed, method, **options) for seed in range(seeds)])
            for label, (method, options) in cases.items()
        }
        for label, each in errors.items():
            change = (each - errors["greedy"])[:, 0]
            spread = f"{change.mean():+.3f} ± {change.std(ddof=1) / seeds**0.5:.3f}"
            rows.append(
                (name, label, *each.mean(axis=0).tolist(), spread, f"{(change < 0).sum()}/{seeds}")
            )
    header = ("model", "method", "filter", "smoother", "filter less greedy's", "seeds won")
    show(f"Mean RMSE of runs of {STEPS} steps", header, rows)


def a_failing_sensor():
    rows = []
    for robust, factor in ((True, "10"), (True, "inf"), (False, "10")):
        problem = build_problem(problems.anchors(6, robust=robust))
        runs = [
            simulate(problem, steps=600, seed=seed, faults=[f"a0:20:40:{factor}"])
            for seed in range(20)
        ]
        use = np.mean([run.active[:, 0] for run in runs], axis=0)
        rmse = np.sqrt(
            np.mean([((run.estimates - run.truth)[200:400, :2] ** 2).sum(axis=1) for run in runs])
        )
        rows.append(
            (
                robust,
                factor,
                use[:200].mean(),
                use[200:400].mean(),
                use[400:500].mean(),
                use[500:].mean(),
                rmse,
            )
        )
    header = ("robust", "factor", "0-20 s", "20-40 s", "40-50 s", "50-60 s", "RMSE 20-40 s")
    show("Share of steps on, for one of six anchors that fails from 20 to 40 s", header, rows)


if __name__ == "__main__":
    machine()
    a_failing_sensor()
    lookahead_against_greedy()
