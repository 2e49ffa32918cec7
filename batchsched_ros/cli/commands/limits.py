"""``batchsched limits``."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ...scheduling.bounds import limits as bounds
from ...scheduling.bounds.limits import Limits
from .. import options, output
from ..output import cell, table

SUMMARY = "bound the error, and the budget that a target needs"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_budget(parser)
    parser.add_argument("--target-mse", metavar="A", help="wanted trace of the batch covariance")


def run(arguments: Namespace) -> None:
    problem = options.problem(arguments)
    result = bounds.limits(problem, arguments.target_mse)
    has_modes = any(sensor.mode for sensor in problem.sensors)
    output.show(arguments, asdict(result), _text(result, has_modes))


def _text(limits: Limits, has_modes: bool) -> str:
    text = "Mean square error (trace of the batch covariance) over one horizon\n" + table(
        [
            ("  at least, by the paper's Theorem 3", limits.theorem3_bound),
            ("  with every sensor on" + ", in all modes" * has_modes, limits.all_sensors_mse),
            ("  at least, by the relaxation", limits.relaxation_bound),
            ("  of the best schedule found", limits.found_mse),
        ]
    )
    if limits.target_mse is None:
        return text
    found = f"{limits.found_budget} (error {cell(limits.found_budget_mse)})"
    if limits.found_budget is None:
        beyond = limits.all_sensors_mse > limits.target_mse
        found = (
            "none: out of reach with every sensor on" if beyond else "none within the other limits"
        )
    return f"{text}\n\nSensors per step for an error of {cell(limits.target_mse)}\n" + table(
        [
            ("  at least, by the paper's Corollary 3", limits.corollary3_budget),
            ("  at least, by the relaxation", limits.relaxation_budget),
            ("  enough, as a schedule was found", found),
        ]
    )
