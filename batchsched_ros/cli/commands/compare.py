"""``batchsched compare``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from ...analysis.compare import DEFAULT_METHODS, compare
from ...analysis.comparison import Comparison
from ...analysis.parallel import usable_cores
from ...analysis.scoring import ERRORS
from ...analysis.trials import Row
from ...files.text import write_whole
from ...model import fields
from ...model.errors import located
from ...scheduling.settings import Settings
from .. import comparison_text as words
from .. import options, output
from ..output import table
from ..run_text import paragraph

SUMMARY = "run the methods across budgets, and say which settings to use"
_COMPARE_STEPS = 100
_MOST_PROCESSES = 1024


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_recording(parser, optional=True)
    options.add_availability(parser)
    parser.add_argument("--report", metavar="FILE.html", help="write a self-contained page")
    parser.add_argument(
        "--methods",
        type=options.words,
        default=DEFAULT_METHODS,
        metavar="M,M",
        help=f"({','.join(DEFAULT_METHODS)}); round_robin and all are always run, to compare with, "
        "and trigger under a max_sigma",
    )
    for flag, metavar, meaning in (
        ("--budgets", "R,R", "(1,2,3,4,6,8,...)"),
        ("--rarely", "NAME,NAME", "find how rarely each of these sensors may be read"),
        ("--intervals", "S,S", "seconds between readings to try for that (1,2,5,10,...)"),
    ):
        parser.add_argument(flag, type=options.words, default=(), metavar=metavar, help=meaning)
    parser.add_argument(
        "--target-rmse", metavar="E", help="an error that is enough (25%% above all sensors on)"
    )
    parser.add_argument("--seeds", metavar="N", default=10, help="runs of each (10)")
    parser.add_argument("--steps", metavar="N", help="of each run (100; all of a recording)")
    parser.add_argument(
        "--jobs", metavar="N", default=usable_cores(), help="processes (one per core)"
    )
    options.add_objective(parser)


def run(arguments: Namespace) -> None:
    problem, settings = options.problem(arguments), Settings(**options.planning(arguments))
    recording = options.recording(arguments, problem) if arguments.recording else None
    if arguments.availability and recording is None:
        fields.refuse("--availability", "it needs a recording; a simulation is always blind")
    budgets = [fields.whole(budget, "--budgets") for budget in arguments.budgets]
    processes = fields.whole(arguments.jobs, "--jobs", 1, _MOST_PROCESSES)
    if arguments.report:
        output.check(arguments.report, arguments)
    with located(arguments.model):
        result = compare(
            problem,
            recording,
            settings,
            methods=arguments.methods,
            budgets=budgets,
            seeds=arguments.seeds,
            steps=arguments.steps or (None if recording else _COMPARE_STEPS),
            rarely=arguments.rarely,
            intervals=arguments.intervals,
            target_rmse=arguments.target_rmse,
            processes=processes,
            progress=lambda jobs: output.bar(jobs, "run"),
        )
    if arguments.report:
        from ..report import report

        source = Path(arguments.recording).name if recording else None
        page = report(result, Path(arguments.model).name, source)
        write_whole(arguments.report, page.encode(errors="replace"))
    output.show(arguments, data(result), text(result), recording)


def data(comparison: Comparison) -> dict[str, Any]:
    rarest = {name: row and row.case.interval for name, row in comparison.rarest.items()}
    return {
        "scored_states": comparison.scored_states,
        "scored_by": comparison.trials.scorer.basis,
        "steps": comparison.trials.steps,
        "results": [_result(comparison, row) for row in comparison.rows],
        "further_results": [_result(comparison, row) for row in comparison.further],
        "interval_results": [_result(comparison, row) for row in comparison.intervals],
        "enough_budget": comparison.enough_budget,
        "as_good": list(dict.fromkeys(row.case.method for row in comparison.as_good)),
        "recommended": words.chosen_settings(comparison) | {"min_interval": rarest},
        "verdict": words.verdict(comparison),
        "savings": comparison.savings and comparison.savings._asdict(),
        "leans_on": comparison.leaned_on,
        "warnings": list(comparison.warnings),
    }


def _result(comparison: Comparison, row: Row) -> dict[str, Any]:
    case = row.case
    result = {"method": case.method, "objective": case.objective, "budget": case.budget}
    gaps = {key: comparison.less_round_robin(row, key) for key in row.samples if not case.sensor}
    return {
        **result,
        **({"sensor": case.sensor, "interval": case.interval} if case.sensor else {}),
        "runs": row.runs,
        **row.figures,
        **{f"{key}_per_state": words.per_state(comparison, row.figures[key]) for key in ERRORS},
        "rmse_spread": None if row.figures["rmse"] is None else row.spread,
        "sensors_per_step": sum(row.use.values()),
        "use": row.use,
        "less_round_robin": {key: gap._asdict() for key, gap in gaps.items() if gap} or None,
        "warnings": row.warnings,
    }


def text(comparison: Comparison) -> str:
    parts = [paragraph(*words.advice(comparison)), *map(paragraph, words.warnings(comparison))]
    parts.append(paragraph(words.heading(comparison)))
    if words.methods_differ(comparison) or not comparison.intervals:
        parts.append(table(words.method_table(comparison)))
    if comparison.intervals:
        parts.append(table(words.interval_table(comparison)))
    return "\n\n".join([*parts, "Settings to use:", words.settings_text(comparison)])
