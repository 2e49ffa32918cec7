"""The starting model as commented YAML."""

import math
import textwrap
from pathlib import Path

from ...model.errors import InputError, located
from ...model.fields import listed
from ...model.parse import build_problem
from ..bags.sources import described
from ..bags.storage import Topics, is_bag, open_bag
from ..commented_yaml import block, comment, inline
from ..documents import parse_document
from ..tables.dialects import Table
from ..tables.plotjuggler import Export
from ..text import FilePath, printable
from .choice import Choice, choose
from .survey import Survey

_STEPS = 20


def starting_model(path: FilePath) -> tuple[str, list[str]]:
    """For a bag, or for PlotJuggler's export of one; and warnings. Raises InputError."""
    with located(path):
        if is_bag(Path(path)):
            with open_bag(Path(path)) as bag:
                choice = _choice(bag)
        else:
            choice = _choice(Export(Table(path), (), ()))
        text = "\n".join(_lines(choice, Path(path).resolve().name)) + "\n"
        build_problem(parse_document(text))  # numbers beyond any model's are refused here
    return text, choice.warnings


def _choice(recorded: Topics) -> Choice:
    survey = Survey(recorded)
    choice = choose(survey.streams, survey.frames.datum)
    if choice is None:
        empty = f"; nothing was recorded on {listed(survey.empty)}" if survey.empty else ""
        raise InputError(
            "no topic gives a position or a range (NavSatFix with a fix, Pose, Point, Odometry, "
            f"tf or Range); it has {described(recorded.types)}{empty}"
        )
    choice.warnings += survey.warnings
    return choice


def _lines(choice: Choice, source: str) -> list[str]:
    lines = [f"# A starting model for {printable(source)}. `batchsched fit` refines its noise."]
    for warning in choice.warnings:
        lines += comment("\n".join(textwrap.wrap(f"Warning: {warning}.", 98)))
    lines += ["format: 1", "", *comment(choice.remark), *block(choice.motion)]
    if choice.datum:
        datum = [0.0 if math.isnan(number) else round(float(number), 8) for number in choice.datum]
        lines += [
            "",
            "# x is east and y is north of this point, which is by default the first fix.",
        ]
        lines.append("# " * (not choice.needs_datum) + f"datum: {inline(datum)}")
    lines += [
        "",
        "# To read a sensor at most every 10 s, add `min_interval: 10` to it.",
        "sensors:",
    ]
    for keys, remark, is_used in choice.sensors:
        lines += [f"  {line}" for line in comment(remark)]
        lines.append("  " + "# " * (not is_used) + f"- {inline(keys)}")
    return [
        *lines,
        "",
        "# The scheduler chooses sensors once a period (s), and looks this many steps ahead.",
        f"horizon: {inline({'steps': _STEPS, 'period': choice.period})}",
        "# Sensors on at once: all of them.",
        f"budget: {sum(entry.is_used for entry in choice.sensors)}",
        "# To hold an accuracy (m) on the least energy:",
        "# max_sigma: {x: 1.0, y: 1.0}" if "dynamics" in choice.motion else "# max_sigma: {x: 1}",
    ]
