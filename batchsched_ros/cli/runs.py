"""What ``simulate`` and ``replay`` share: the files that they write, and what they print."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.scoring import residual_rms
from ..files.run_files import run_table, track_paths, tum_track
from ..files.text import write_all
from ..model.errors import InputError
from ..model.problem import Problem
from ..numerics.linalg import Array
from ..scheduling.objectives import steps_held
from ..simulation.run import Run
from . import output
from .output import cell, table


def warnings(arguments: Namespace, problem: Problem, times: Array, sigmas: Array) -> list[str]:
    """Given the filter's standard deviations ``sigmas`` (T, n)."""
    if problem.max_sigma is None:
        return []
    found = []
    if arguments.objective or arguments.weights:
        found.append("max_sigma decides the schedule, so --objective and --weights do not")
    over = np.flatnonzero(~steps_held(sigmas**2, problem.max_sigma))
    if len(over) and over[-1] + 1 == len(over) < len(times):
        found.append(f"max_sigma is not held until {times[len(over)]:.6g} s, from a wider prior")
    elif len(over):
        excess = sigmas / problem.max_sigma
        step, state = np.unravel_index(excess.argmax(), excess.shape)
        found.append(
            f"max_sigma is not held at {len(over)} of {len(times)} steps: "
            f"{problem.state_names[state]} reaches {sigmas[step, state]:.3g} at "
            f"{times[step]:.6g} s, against {problem.max_sigma[state]:.3g}"
        )
    return found


def text(held: float) -> str:
    return f"max_sigma is held at {100 * held:.4g}% of the steps"


Files = dict[str, Callable[[Run], bytes]]  # by path
_KEYS = ("steps", "activations", "rmse", "smoothed_rmse", "predicted_rmse", "nees", "energy")
_KEYS += ("coverage", "availability")


def add_files(parser: ArgumentParser) -> None:
    parser.add_argument("--output", metavar="FILE.csv", help="write the estimates and the schedule")
    parser.add_argument("--tum", metavar="FILE", help="write the filter's track as evo reads it")
    parser.add_argument("--tum-truth", metavar="FILE", help="and the true track, in the same form")


def files(arguments: Namespace, problem: Problem) -> Files:
    """Those that are asked for, checked before the run."""
    wanted: list[tuple[str, Callable[[Run], bytes]]] = []
    if arguments.output:
        wanted.append((arguments.output, run_table))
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


def _track(part: str, target: int, run: Run) -> bytes:
    return tum_track(run, getattr(run, part), target)


def finish(arguments: Namespace, run: Run, files: Files) -> None:
    data = {"method": arguments.method} | {key: getattr(run, key) for key in _KEYS}
    data["residual_rms"] = residual_rms(run)
    if run.held is not None:
        data["held"] = run.held
    unheld = warnings(arguments, run.problem, run.times, run.sigmas)
    data["warnings"] = [*run.warnings, *unheld]
    write_all({path: contents(run) for path, contents in files.items()})
    output.show(arguments, data, _text(data, run), run.recording)


def _text(data: dict[str, Any], run: Run) -> str:
    steps = data["steps"]
    use = [(name, count, f"{count / steps:.0%}") for name, count in data["activations"].items()]
    parts = [
        f"{data['method']}: {steps} steps, energy {cell(data['energy'])}{_share_of_all(run)}",
        table([("sensor", "activations", "of steps"), *use]),
        *(_errors(data) if data["rmse"] else _without_truth(data)),
    ]
    if "held" in data:
        parts.append(text(data["held"]))
    return "\n\n".join(parts)


def _share_of_all(run: Run) -> str:
    """Against every sensor on whenever it is available, each in its costliest mode."""
    problem = run.problem
    costs = run.available * problem.constraint_arrays.costs
    devices = dict.fromkeys(sensor.device for sensor in problem.sensors)
    most = sum(costs[:, problem.sensors_named[device]].max(axis=1).sum() for device in devices)
    return f" ({run.energy / most:.0%} of having every sensor on)" if most else ""


def _errors(data: dict[str, Any]) -> list[str]:
    rows = [
        (name, rmse, data["smoothed_rmse"][name], data["predicted_rmse"][name])
        for name, rmse in data["rmse"].items()
    ]
    return [
        table([("state", "filter RMSE", "smoother RMSE", "filter expects"), *rows]),
        f"NEES per state {cell(data['nees'])} (1 if the model is right)",
    ]


def _without_truth(data: dict[str, Any]) -> list[str]:
    residuals = [(name, np.array(rms)) for name, rms in data["residual_rms"].items()]
    return [
        table([("state", "error that the filter expects"), *data["predicted_rmse"].items()]),
        table([("readings of", "RMS from the estimate just before each"), *residuals]),
        "No true_<state> columns and no --topic TOPIC=truth, so the error itself is not known.\n"
        "The second table has all recorded readings, scheduled or not, and includes their noise.",
    ]
