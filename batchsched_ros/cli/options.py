"""The arguments that several commands share, and what they stand for."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

from ..files.model_file import load_problem
from ..files.recording_file import load_recording
from ..model import fields
from ..model.errors import located
from ..model.problem import Problem
from ..model.target import parse_max_sigma
from ..scheduling.settings import METHODS, OBJECTIVES, parse_weights
from ..simulation.recording import AVAILABILITIES, Recording


def words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def add_model(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a YAML or JSON model file")


def add_budget(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--budget", type=words, metavar="R", help="sensors per step, in place of the model's"
    )


def add_method(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="greedy",
        metavar="M",
        help=f"{', '.join(METHODS)} (greedy)",
    )
    add_budget(parser)
    add_objective(parser)


def add_objective(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--objective",
        choices=OBJECTIVES,
        help="filter_mse serves the live estimate, the others a smoother (the model's, or log_det)",
    )
    parser.add_argument(
        "--weights",
        type=words,
        metavar="W",
        help="for mse and filter_mse: as 1,1,0,0, or as x=1,y=1 with the rest 0 (the model's)",
    )
    parser.add_argument(
        "--max-sigma",
        type=words,
        metavar="x=S,y=S",
        help="hold these standard deviations on the least energy, in place of the model's",
    )
    parser.add_argument("--time-limit", metavar="SECONDS", help="for each plan of a search")
    parser.add_argument(
        "--seed", metavar="S", default=0, help="for simulation, random and round_robin (0)"
    )


def add_recording(parser: ArgumentParser, optional: bool = False) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        nargs="?" if optional else None,
        help="a CSV file, or a ROS 2 or ROS 1 bag",
    )
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        metavar="TOPIC=SENSOR",
        help="read a sensor from this topic; or TOPIC=input, or TOPIC=truth to score against it",
    )


def add_availability(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--availability",
        choices=AVAILABILITIES,
        help="blind: the scheduler learns that a sensor has no reading only by switching it on; "
        "known: it is told (blind for standard topics, and else known)",
    )


def problem(arguments: Namespace) -> Problem:
    """The model, with the keys that flags replace."""
    problem = load_problem(arguments.model)
    if bounds := getattr(arguments, "max_sigma", None):
        with located(f"{arguments.model} with --max-sigma"):
            named = fields.pairs(bounds, "max_sigma", "STATE=SIGMA")
            problem = replace(problem, max_sigma=parse_max_sigma(named, problem.targets))
    with located(f"{arguments.model} with --budget"):
        budget = getattr(arguments, "budget", None)
        return problem.overridden(budget=budget[0] if budget and len(budget) == 1 else budget)


def planning(arguments: Namespace) -> dict[str, Any]:
    options = {key: getattr(arguments, key) for key in ("objective", "seed", "time_limit")}
    return options | {"weights": parse_weights(arguments.weights)}


def recording(arguments: Namespace, problem: Problem) -> Recording:
    topics = fields.pairs(arguments.topic, "--topic", "TOPIC=SENSOR")
    loaded = load_recording(arguments.recording, problem, topics)
    availability = getattr(arguments, "availability", None)
    return replace(loaded, availability=availability) if availability else loaded
