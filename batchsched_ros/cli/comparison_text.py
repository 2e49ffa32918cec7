"""A comparison in words and rows, for the terminal and the report."""

import shlex
from collections.abc import Sequence
from math import inf
from typing import Any

import yaml

from ..analysis.comparison import ENOUGH, Comparison
from ..analysis.scoring import CONFIDENCE, Difference
from ..analysis.trials import Row
from ..numerics.linalg import Array
from .output import filled_columns

Table = list[Sequence[Any]]
FIGURE_NAMES = {
    "rmse": "RMSE",
    "reading_rmse": "RMS residual",
    "predicted_rmse": "predicted RMSE",
    "energy_per_step": "energy per step",
}
_BASES = {
    "rmse": "",
    "reading_rmse": " There is no truth, so each recorded reading of these states, used or not,"
    " is compared with the estimate just before it.",
    "predicted_rmse": " There is no truth, so the errors are those that the filter predicts.",
}
_SIMPLE = {"round_robin": "Round robin", "timetable": "A timetable"}


def heading(comparison: Comparison) -> str:
    states, trials = comparison.scored_states, comparison.trials
    names = ", ".join(states[:8]) + f" and {len(states) - 8} more" * (len(states) > 8)
    worlds = comparison.reference.worlds
    over = f"{worlds} simulated runs" if worlds > 1 else "blocks of time in this one run"
    return (
        f"Error in {names} over {trials.steps} steps.{_BASES[trials.scorer.basis]} "
        f"Differences from round robin have {CONFIDENCE:.0%} intervals, over {over}."
    )


def label(row: Row) -> str:
    case = row.case
    return case.method + (f" ({case.objective})" if case.objective else "")


def described(row: Row) -> str:
    case = row.case
    if case.sensor:
        return f"{case.sensor} every {case.interval:g} s"
    return label(row) + ("" if case.budget is None else f" at a budget of {case.budget}")


def method_table(comparison: Comparison) -> Table:
    basis, aim = comparison.trials.scorer.basis, comparison.aim

    def columns(row: Row) -> dict[str, Any]:
        figures = row.figures
        error = {FIGURE_NAMES[basis]: row.error}
        energy = {"energy/step": figures["energy_per_step"]}
        gap = {"less round robin's": _interval(comparison.less_round_robin(row, aim))}
        return {
            "budget": row.case.budget,
            "method": row.case.method,
            "objective": row.case.objective,
            **({**energy, **gap, **error} if comparison.saves_energy else {**error, **gap}),
            "held": _share(figures["held"]),
            "smoother": figures["smoothed_rmse"],
            "predicted": None if basis == "predicted_rmse" else figures["predicted_rmse"],
            "NEES": figures["nees"],
            **energy,
            "ms/step": 1e3 * (figures["planning_seconds_per_step"] or 0.0),
        }

    return filled_columns([columns(row) for row in (*comparison.candidates, comparison.reference)])


def interval_table(comparison: Comparison) -> Table:
    basis = comparison.trials.scorer.basis
    return filled_columns(
        [
            {
                "sensor": row.case.sensor or "all",
                "every (s)": row.case.interval or "reading",
                FIGURE_NAMES[basis]: row.error,
                "held": _share(row.figures["held"]),
                "smoother": row.figures["smoothed_rmse"],
                "predicted": None if basis == "predicted_rmse" else row.figures["predicted_rmse"],
                "energy/step": row.figures["energy_per_step"],
            }
            for row in (comparison.reference, *comparison.intervals)
        ]
    )


def verdict(comparison: Comparison) -> list[str]:
    """Sentences: what is enough, what it gains over simple methods, and what to beware of."""
    choice, smoother = comparison.choice, comparison.best_for_smoother
    lines = [
        _energy_verdict(comparison) if comparison.saves_energy else _budget_verdict(comparison)
    ]
    lines += _against_simple_methods(comparison)
    gain = smoother and smoother.less(choice, "smoothed_rmse")
    if smoother and gain and gain.is_proven:
        better, worse = (row.figures["smoothed_rmse"] for row in (smoother, choice))
        lines.append(
            f"If you smooth afterwards, {label(smoother)} is better for that: "
            f"{better:.3g} against {worse:.3g}."
        )
    return lines + [f"Warning: {warning}" for warning in choice.warnings]


def interval_verdict(comparison: Comparison) -> list[str]:
    error, lines = FIGURE_NAMES[comparison.trials.scorer.basis], []
    aim = (
        "max_sigma" if comparison.saves_energy else f"the {error} within {comparison.tolerance:.3g}"
    )
    for name, row in comparison.rarest.items():
        if row is None:
            lines.append(f"No interval tried for {name} keeps {aim}.")
        else:
            longest = row is comparison.intervals_of(name)[-1]
            lines.append(
                f"Reading {name} every {row.case.interval:g} s keeps {aim}: it gives "
                f"{row.error:.3g}." + " That is the longest interval tried." * longest
            )
    if len(lines) > 1:
        lines.append("Each was tried with the other sensors on at every step.")
    if lines and comparison.target_rmse is None and not comparison.saves_energy:
        lines.append("--target-rmse sets another aim.")
    return lines


def chosen_settings(comparison: Comparison) -> dict[str, Any]:
    """By the names of the flags and the model's keys; None for what does not apply."""
    case, problem = comparison.choice.case, comparison.trials.problem
    given = comparison.trials.settings(case).weights
    weights = problem.weights if given is None else problem.weights_of(given)

    def by_state(values: Array | None) -> dict[str, float] | None:
        pairs = () if values is None else zip(problem.state_names, values.tolist(), strict=True)
        return {name: int(v) if v.is_integer() else v for name, v in pairs if 0 < v < inf} or None

    return {
        "method": case.method,
        "objective": case.objective,
        "weights": None if case.objective in (None, "log_det") else by_state(weights),
        "max_sigma": by_state(problem.max_sigma),
        "budget": case.budget,
    }


def settings_text(comparison: Comparison) -> str:
    """Lines to paste."""
    chosen = {key: value for key, value in chosen_settings(comparison).items() if value is not None}
    flags = [word for key, value in chosen.items() for word in _flag(key, value)]
    lines = ["# the scheduler node's parameter", _yaml("method", chosen.pop("method"))]
    if chosen:
        lines += ["# keys of the model file", *(_yaml(*item) for item in chosen.items())]
    lines += ["# or flags of plan, simulate and replay", shlex.join(flags)]
    for name, row in comparison.rarest.items():
        if row is not None:
            lines.append(f"# or keep every sensor on, and give only {name!r} this key")
            lines.append(_yaml("min_interval", row.case.interval))
    return "\n".join(lines)


def _budget_verdict(comparison: Comparison) -> str:
    choice, reference = comparison.choice, comparison.reference
    error = FIGURE_NAMES[comparison.trials.scorer.basis]
    everything = f"the {reference.error:.3g} with every sensor on"
    everything += (
        " in all its modes at once" * comparison.trials.problem.constraint_arrays.has_modes
    )
    aim = f"within the aim of {comparison.tolerance:.3g}, against {everything}"
    if comparison.tolerance == ENOUGH * reference.error:
        aim = f"within {ENOUGH - 1:.0%} of {everything}"
    if choice is reference:
        return f"With every sensor on, the {error} is {reference.error:.3g}."
    if comparison.enough_budget is None:
        return (
            f"No budget tried brings the {error} {aim}. At a budget of {choice.case.budget}, "
            f"{label(choice)} gives {choice.error:.3g}, and no other gains much on that."
        )
    return (
        f"A budget of {choice.case.budget} is enough: {label(choice)} brings the {error} to "
        f"{choice.error:.3g}, {aim}."
    )


def _energy_verdict(comparison: Comparison) -> str:
    choice, reference = comparison.choice, comparison.reference
    energy, most = (row.figures["energy_per_step"] or 0.0 for row in (choice, reference))
    return ("" if comparison.is_enough(choice) else "Nothing tried holds max_sigma. ") + (
        f"With {described(choice)}, max_sigma is held in {_share(choice.figures['held'])} of the "
        f"steps, on an energy of {energy:.3g} a step. Every sensor on takes {most:.3g}, and holds "
        f"it in {_share(reference.figures['held'])}."
    )


def _against_simple_methods(comparison: Comparison) -> list[str]:
    choice, best, aim = comparison.choice, comparison.best, comparison.aim
    what = "energy" if comparison.saves_energy else "error"
    lines = []
    gap = comparison.less_round_robin(choice, aim)
    if gap is not None:
        theirs = (choice.figures[aim] or 0.0) - gap.mean
        doubt = "" if gap.is_proven else ", but this much data does not rule out chance"
        lines.append(
            f"Its {what} is {abs(gap.mean) / (theirs or 1.0):.0%} "
            f"{'below' if gap.mean < 0 else 'above'} round robin's {theirs:.3g}{doubt}."
        )
    for method in dict.fromkeys(row.case.method for row in comparison.as_good):
        if method in _SIMPLE:
            lines.append(f"{_SIMPLE[method]} does as well as any method tried.")
    if best.figures[aim] != choice.figures[aim]:
        lines.append(f"The least {what} is {best.figures[aim]:.3g}, by {label(best)}.")
    return lines


def _interval(difference: Difference | None) -> str | None:
    if difference is None:
        return None
    mean, _, high = difference
    return f"{mean:+.3g}" + ("" if high is None else f" ± {high - mean:.2g}")


def _share(value: float | None) -> str | None:
    return None if value is None else f"{value:.1%}"


def _flag(key: str, value: Any) -> tuple[str, str]:
    if isinstance(value, dict):
        value = ",".join(f"{name}={number}" for name, number in value.items())
    return f"--{key.replace('_', '-')}", str(value)


def _yaml(key: str, value: Any) -> str:
    line = yaml.safe_dump({key: value}, default_flow_style=True, sort_keys=False, width=2**30)
    return line.strip()[1:-1]
