"""``batchsched fit``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...analysis.fit import Fit, fit, most_rows
from ...analysis.levels import noise_sigma
from ...files.model_file import load_problem, plain_model, save_problem
from ...model import fields
from ...model.errors import located
from ...model.problem import Problem
from .. import options, output
from ..output import filled_columns, table

SUMMARY = "learn calibration and noise from a recording, without its truth"
FIT_ROWS = 10_000


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_recording(parser)
    parser.add_argument("--output", required=True, metavar="FITTED", help="the model file to write")
    parser.add_argument("--rows", metavar="N", help=f"use the first N rows (up to {FIT_ROWS})")


def run(arguments: Namespace) -> None:
    problem = load_problem(arguments.model)
    whole = options.recording(arguments, problem)
    if arguments.rows is None:
        recording = whole.head(min(FIT_ROWS, most_rows(problem, whole)))
    else:
        recording = whole.head(fields.whole(arguments.rows, "--rows", 1))
    output.check(arguments.output, arguments)
    with located(arguments.recording), output.bar(None, "step") as bar:

        def progress(stage: str) -> None:
            if not bar.disable and bar.desc != stage:
                bar.set_description_str(stage)
            bar.update()

        result = fit(problem, recording, progress)
    source = f"the first {len(recording)} of {len(whole)} rows of {Path(arguments.recording).name}"
    comment = (
        f"As given: a fit to {source} did not better it." if result.kept else f"Fitted to {source}."
    )
    save_problem(result.problem, arguments.output, comment)
    data = {
        "output": arguments.output,
        "rows": len(recording),
        "readings": result.readings,
        "log_likelihood_gain": result.log_likelihood_gain,
        "kept": result.kept,
        "calibration": [finding._asdict() for finding in result.calibration],
        "sigma_factor": result.sigma_factor,
        "notes": result.notes,
        "model": plain_model(result.problem),
    }
    output.show(arguments, data, text(problem, result, source, arguments.output), whole)


def text(given: Problem, result: Fit, source: str, path: str) -> str:
    if result.kept:
        return "\n".join([f"Tried {source}.", *result.notes, f"Wrote {path}, the same model."])
    found = [
        {"calibration": key, "of": fields.listed(of), "changed by": change, "±": error}
        for key, of, change, error in result.calibration
    ]
    sensors = [
        {
            "sensor": new.name,
            "sigma given": noise_sigma(old),
            "sigma fitted": noise_sigma(new),
            "variance factor": None if new.variance_factor == 1 else new.variance_factor,
            "bias sigma": new.bias.sigma if new.bias and new.bias.sigma.any() else None,
            "time constant (s)": new.bias and new.bias.time_constant,
        }
        for old, new in zip(given.sensors, result.problem.sensors, strict=True)
    ]
    targets = [
        {
            "target": new.name or None,
            "process noise given": old.dynamics.Q[0].diagonal(),
            "process noise fitted": new.dynamics.Q[0].diagonal(),
        }
        for old, new in zip(given.targets, result.problem.targets, strict=True)
    ]
    return "\n\n".join(
        [
            f"Fitted to {source}.",
            *(table(filled_columns(rows)) for rows in (found, sensors, targets) if rows),
            "\n".join([*result.notes, f"Wrote {path}, with robust handling on."]),
        ]
    )
