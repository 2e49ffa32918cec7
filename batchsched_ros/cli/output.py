"""What a command shows while it runs and when it ends."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..files.bags.storage import bag_files, is_bag
from ..files.text import check_writable
from ..model.errors import InputError
from ..simulation.recording import Recording


def check(path: str, arguments: Namespace) -> None:
    """Refuse a file that cannot be written, or that the command reads."""
    check_writable(path)
    for source in filter(None, (getattr(arguments, key, None) for key in ("model", "recording"))):
        inputs = [Path(source), *(bag_files(Path(source)) if is_bag(Path(source)) else ())]
        if Path(path).exists() and any(each.exists() and each.samefile(path) for each in inputs):
            raise InputError(f"{path}: this is an input of the command; write to another file")


def bar(steps: Sequence[int] | None, unit: str) -> Any:
    """Shown only in a terminal, and cleared at the end."""
    return tqdm(steps, unit=unit, disable=None, leave=False)


def progress(steps: Sequence[int]) -> Iterable[int]:
    return bar(steps, "step")


def show(
    arguments: Namespace, data: dict[str, Any], text: str, recording: Recording | None = None
) -> None:
    """Print ``data`` or ``text``. The warnings of the data and the recording go to stderr too."""
    if recording is not None and recording.ignored:
        names = ", ".join(map(repr, recording.ignored[:20]))
        print(
            f"batchsched: {arguments.recording}: not in the model, so not used: {names}",
            file=sys.stderr,
        )
    if recording is not None and recording.warnings:
        of_file = [f"{arguments.recording}: {warning}" for warning in recording.warnings]
        data = data | {"warnings": [*of_file, *data.get("warnings", ())]}
    print(json.dumps(data, allow_nan=False) if arguments.json else text, flush=True)
    for warning in data.get("warnings", ()):
        print(f"batchsched: warning: {warning}", file=sys.stderr)


def cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, np.ndarray):
        return ", ".join(map(cell, value.tolist()))
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def filled_columns(rows: Sequence[Mapping[str, Any]]) -> list[Sequence[Any]]:
    """A header of the keys that have a value in some row, and the rows under it."""
    header = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    return [header, *([row[key] for key in header] for row in rows)]


def table(rows: Sequence[Sequence[Any]]) -> str:
    cells = [[cell(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
