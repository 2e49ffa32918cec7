"""A run as files for other tools: a table of estimates and schedule, and tracks for evo."""

import csv
import io
from decimal import Decimal
from pathlib import Path

import numpy as np

from ..conversion import field_states
from ..model.errors import InputError
from ..model.problem import Problem
from ..numerics.linalg import Array
from ..numerics.rotations import euler2quat
from ..simulation.run import Run

_FORMULA_STARTS = tuple("=+-@")
_POSE = range(6)  # x, y, z, roll, pitch and yaw among a message's fields


def run_table(run: Run) -> bytes:
    """CSV, with a row for each step."""
    problem = run.problem
    columns = {"time": _texts(run.times)}
    if run.recording.start:
        columns["stamp"] = _stamps(run)
    on = zip(problem.sensor_names, run.active.T.astype(float), strict=True)
    switches = {f"on_{name}": _texts(column) for name, column in on}
    parts = {"": run.estimates, "sigma_": run.sigmas, "smoothed_": run.smoothed, "true_": run.truth}
    for prefix, values in parts.items():
        for state, column in zip(problem.state_names, values.T, strict=True):
            name = prefix + state
            while name in columns or name in switches:  # as for a state that is named time
                name = f"state_{name}"
            if not np.isnan(column).all():
                columns[name] = _texts(column)
    columns |= switches
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A spreadsheet would run a name that starts like a formula.
    writer.writerow("'" * name.startswith(_FORMULA_STARTS) + name for name in columns)
    writer.writerows(zip(*columns.values(), strict=True))
    return text.getvalue().encode()


def track_paths(problem: Problem, path: str) -> dict[int, str]:
    """A file for each target that has a position: of several, "a.tum" becomes "a.r1.tum"."""
    placed = [i for i in range(len(problem.targets)) if 0 in field_states(problem, i)]
    if not placed:
        raise InputError(f"{path}: no state is a position, so there is no track; name one 'x'")
    if len(problem.targets) == 1:
        return {0: path}
    file = Path(path)
    names = {i: problem.target_names[i].replace("/", "_") for i in placed}
    return {i: str(file.with_name(f"{file.stem}.{names[i]}{file.suffix}")) for i in placed}


def tum_track(run: Run, states: Array, target: int) -> bytes:
    """Lines of "stamp x y z qx qy qz qw" from ``states`` (T, n), where its position is known.

    A coordinate or an angle that the target lacks, or that is never known, is zero.
    """
    poses = np.zeros((len(states), len(_POSE)))
    for field, state in field_states(run.problem, target).items():
        if field in _POSE and (field == 0 or not np.isnan(states[:, state]).all()):
            poses[:, field] = states[:, state]
    lines = []
    for stamp, pose in zip(_stamps(run), poses, strict=True):
        if not np.isnan(pose).any():
            w, *axis = euler2quat(*pose[3:])
            lines.append(" ".join([stamp, *_texts(np.array([*pose[:3], *axis, w]))]) + "\n")
    if not lines:
        raise InputError("the recording has no true position to write")
    return "".join(lines).encode()


def _stamps(run: Run) -> list[str]:
    """The times on the recorder's clock, to the nanosecond."""
    start = run.recording.start
    return [f"{Decimal(start + round(time * 1e9)).scaleb(-9):f}" for time in run.times.tolist()]


def _texts(numbers: Array) -> list[str]:
    return ["" if number != number else f"{number:.12g}" for number in numbers.tolist()]
