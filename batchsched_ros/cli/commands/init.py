"""``batchsched init``."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

import yaml

from ...files.bags.storage import is_bag
from ...files.history import history_model, is_history
from ...files.starting_model.remarks import NO_CORRECTION
from ...files.starting_model.writing import starting_model
from ...files.text import write_whole
from ...model.errors import InputError
from .. import output

SUMMARY = "write a starting model from the topics of a bag, or from a table of stations"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="a ROS 2 or ROS 1 bag, or a CSV file with a column for each station",
    )
    parser.add_argument("--sites", metavar="SITES", help="a CSV file of the stations' places")
    parser.add_argument("--output", "-o", metavar="MODEL", help="(print it)")
    parser.add_argument("--force", action="store_true", help="replace MODEL if it exists")


def run(arguments: Namespace) -> None:
    path = arguments.output
    if path:
        output.check(path, arguments)
        if Path(path).is_file() and Path(path).stat().st_size and not arguments.force:
            raise InputError(f"{path}: it exists; name another file, or replace it with --force")
    if not is_bag(Path(arguments.recording)) and is_history(arguments.recording):
        model, warnings = history_model(arguments.recording, arguments.sites)
    elif arguments.sites:
        raise InputError("--sites goes with a table that has a column for each station")
    else:
        model, warnings = starting_model(arguments.recording)
    data = {"output": path, "model": yaml.safe_load(model), "warnings": warnings}
    files = shlex.join([path or "MODEL", arguments.recording])
    advice = f"To see how rarely each sensor can be read:\n  batchsched compare {files}"
    if any(warning.startswith(NO_CORRECTION) for warning in warnings):
        advice = f"But {NO_CORRECTION}, so it cannot show how rarely a sensor can be read."
    if path:
        write_whole(path, model.encode())
        shown = model if len(model) < 5000 else ""  # a network's matrices would fill many screens
        output.show(arguments, data, f"{shown}\nWritten to {path}. {advice}")
    else:
        output.show(arguments, data, model.rstrip())
        if sys.stderr.isatty():
            print(f"\nSave this as MODEL, or give --output. {advice}", file=sys.stderr)
