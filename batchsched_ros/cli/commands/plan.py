"""``batchsched plan``."""

from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from ...analysis.accuracy import promised
from ...files.text import write_whole
from ...model import fields
from ...model.errors import located
from ...model.problem import Problem
from ...scheduling.planner import solve_once
from ...scheduling.result import Plan
from ...scheduling.route import route_warnings
from ...scheduling.settings import Settings
from .. import options, output, run_text, runs
from ..output import table

SUMMARY = "schedule one horizon and predict its quality"
_KEYS = ["method", "objective", "times", "schedule", "warming", "energy", "gain", "log_det"]
_KEYS += ["log_det_unsensed", "mse", "weighted_mse", "filter_mse", "optimal", "seconds"]
_BOUNDS = ["gain_bound", "certified_ratio", "mse_bound", "filter_mse_bound"]
_LEAST = "  no schedule has less than"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_method(parser)
    parser.add_argument(
        "--certify", action="store_true", help="also bound what any schedule can reach"
    )
    parser.add_argument(
        "--confidence", metavar="P", default=0.95, help="of the error ellipsoid (0.95)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the timeline to a .png, .svg or .pdf")


def run(arguments: Namespace) -> None:
    problem = options.problem(arguments)
    settings = Settings(arguments.method, **options.planning(arguments))
    confidence = fields.number(arguments.confidence, "--confidence", 1e-9, 1 - 1e-9)
    if arguments.plot:
        output.check(arguments.plot, arguments)
        kind = runs.plot_format(arguments.plot)
    with located(arguments.model):
        solution = solve_once(problem, settings)
    result = Plan(solution)
    data = {key: getattr(result, key) for key in _KEYS + _BOUNDS * arguments.certify}
    data |= {
        key: value for key in ("pattern", "held") if (value := getattr(result, key)) is not None
    }
    data["confidence"] = confidence
    data["log_ellipsoid_volume"] = result.log_ellipsoid_volume(confidence)
    times, sigmas = np.array(result.times), np.sqrt(result.filter_variances)
    unheld = runs.warnings(arguments, problem, times, sigmas, solution.window.max_sigma)
    data["warnings"] = route_warnings(problem) + unheld
    if arguments.plot:
        from .. import plots

        write_whole(arguments.plot, plots.rendered(plots.plan_figure(solution), kind))
    output.show(arguments, data, _text(problem, data))


def _text(problem: Problem, data: dict[str, Any]) -> str:
    steps = [
        (f"{time:.10g}", ", ".join(n + " (warming)" * (n in warming) for n in names) or "-")
        for time, names, warming in zip(
            data["times"], data["schedule"], data["warming"], strict=True
        )
    ]
    parts = [table([("time (s)", "sensors"), *steps])]
    if "pattern" in data:
        cycle = [(step, ", ".join(names) or "-") for step, names in enumerate(data["pattern"])]
        parts.append("The pattern to repeat\n" + table([("step", "sensors"), *cycle]))
    parts.append(table(_figures(data)))
    if "held" in data:
        parts.append(run_text.held_text(data["held"], promised(problem)))
    return "\n\n".join(parts)


def _figures(data: dict[str, Any]) -> list[tuple[str, Any]]:
    method = data["method"]
    if method == "exact":
        method += ", proven optimal" if data["optimal"] else ", best found within the time limit"
    labels = {
        "energy": "energy",
        "gain": "gain",
        "gain_bound": "no schedule gains more than",
        "certified_ratio": "certified share of the best gain",
        "log_det": "log det of the batch covariance",
        "log_det_unsensed": "  with no sensors",
        "log_ellipsoid_volume": f"log volume of the {100 * data['confidence']:g}% ellipsoid",
        "mse": "mean square error (trace)",
    }
    if data["objective"] == "mse":
        labels |= {"weighted_mse": "weighted mean square error", "mse_bound": _LEAST}
    labels["filter_mse"] = "the filter's weighted mean square error"
    if data["objective"] == "filter_mse":
        labels["filter_mse_bound"] = _LEAST
    labels["seconds"] = "planning time (s)"
    return [("method", method), *((labels[key], data[key]) for key in labels if key in data)]
