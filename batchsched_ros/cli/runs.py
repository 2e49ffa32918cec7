"""What ``simulate`` and ``replay`` share: the files that they write, and what they print."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..analysis.accuracy import achieved
from ..analysis.baselines import MOSTLY_HELD, left_on, savings
from ..analysis.scoring import residual_rms
from ..files.run_files import run_table, track_paths, tum_track
from ..files.text import write_all
from ..model import fields
from ..model.errors import InputError
from ..model.problem import Problem
from ..numerics.linalg import Array
from ..scheduling.objectives import steps_held
from ..simulation.run import Run
from . import output, run_text

Files = dict[str, Callable[[Run], bytes]]  # by path
_KEYS = ["availability", "steps", "activations", "energy"]
_KEYS += ["rmse", "smoothed_rmse", "predicted_rmse", "nees", "coverage"]
_PLOT_FORMATS = ("png", "svg", "pdf")


def warnings(
    arguments: Namespace, problem: Problem, times: Array, sigmas: Array, bounds: Array | None
) -> list[str]:
    """Given the filter's standard deviations ``sigmas`` (T, n), and the ``bounds`` on them."""
    if bounds is None:
        return []
    found, bounds = [], np.broadcast_to(bounds, sigmas.shape)
    if arguments.objective or arguments.weights:
        found.append("max_sigma decides the schedule, so --objective and --weights do not")
    over = np.flatnonzero(~steps_held(sigmas**2, bounds))
    if len(over) and over[-1] + 1 == len(over) < len(times):
        found.append(f"max_sigma is not held until {times[len(over)]:.6g} s, from a wider prior")
    elif len(over):
        step, state = worst = np.unravel_index((sigmas / bounds).argmax(), sigmas.shape)
        found.append(
            f"max_sigma is not held at {len(over)} of {len(times)} steps: "
            f"{problem.state_names[state]} reaches {sigmas[worst]:.3g} at "
            f"{times[step]:.6g} s, against {bounds[worst]:.3g}"
        )
    return found


def add_files(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE.csv", help="write the estimates and the schedule")
    parser.add_argument("--tum", metavar="FILE", help="write the filter's track as evo reads it")
    parser.add_argument("--tum-truth", metavar="FILE", help="and the true track, in the same form")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the track, σ and the schedule to a .png, .svg or .pdf"
    )


def plot_format(path: str) -> str:
    return fields.choice(Path(path).suffix[1:].lower(), f"{path}: file type", _PLOT_FORMATS)


def files(arguments: Namespace, problem: Problem) -> Files:
    """Those that are asked for, checked before the run."""
    wanted: list[tuple[str, Callable[[Run], bytes]]] = []
    if arguments.output:
        wanted.append((arguments.output, run_table))
    if arguments.plot:
        wanted.append((arguments.plot, partial(_plot, plot_format(arguments.plot))))
    for given, part in ((arguments.tum, "estimates"), (arguments.tum_truth, "truth")):
        for target, path in track_paths(problem, given).items() if given else ():
            wanted.append((path, partial(_track, part, target)))
    seen = set()
    for path, _ in wanted:
        output.check(path, arguments)
        if Path(path).resolve() in seen:
            raise InputError(f"{path}: two outputs would go to this file")
        seen.add(Path(path).resolve())
    return dict(wanted)


def _plot(kind: str, run: Run) -> bytes:
    from . import plots  # slow to import

    return plots.rendered(plots.run_figure(run), kind)


def _track(part: str, target: int, run: Run) -> bytes:
    return tum_track(run, getattr(run, part), target)


def finish(arguments: Namespace, run: Run, files: Files) -> None:
    data = {"method": arguments.method} | {key: getattr(run, key) for key in _KEYS}
    data["residual_rms"] = residual_rms(run)
    data["calibration"] = {k: {"value": v, "sigma": s} for k, (v, s) in run.calibration.items()}
    if run.held is not None:
        data |= {"held": run.held, "bounds": [bound._asdict() for bound in achieved(run)]}
    if saved := savings(run, output.progress):
        data |= {"watt_hours": saved.spent, "savings": saved._asdict()}
    if run.batteries:
        data["batteries"] = {"left": run.batteries.left, "first_empty": run.batteries.first_empty}
    unheld = warnings(arguments, run.problem, run.times, run.sigmas, run.bounds)
    data["warnings"] = [*run.warnings, *_out_of_reach(run), *unheld]
    write_all({path: contents(run) for path, contents in files.items()})
    output.show(arguments, data, run_text.text(run, data), run.recording)


def _out_of_reach(run: Run) -> list[str]:
    """Whether the sensors are at fault where a bound is often passed, and not the schedule."""
    if run.held is None or run.held >= MOSTLY_HELD:
        return []
    best = run if (run.reading >= run.available).all() else left_on(run, None, output.progress)
    if (best.held or 0.0) >= MOSTLY_HELD:
        return []
    return [
        f"max_sigma cannot be held here by any schedule: with every sensor on, it is held at "
        f"{best.held:.0%} of the steps. Loosen it, or add a sensor that reads where these do not"
    ]
