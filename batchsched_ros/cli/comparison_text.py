"""A comparison in words and rows, for the terminal and the report."""

import shlex
from collections.abc import Sequence
from math import inf
from typing import Any

import yaml

from ..analysis.baselines import MOSTLY_HELD
from ..analysis.comparison import Comparison, energy
from ..analysis.differences import CONFIDENCE, Difference
from ..analysis.scoring import ENOUGH
from ..analysis.trials import Row
from ..model.fields import listed
from ..numerics.linalg import Array
from .output import filled_columns
from .run_text import savings_sentences, share

Table = list[Sequence[Any]]
FIGURE_NAMES = {
    "rmse": "RMSE",
    "reading_rmse": "RMS residual",
    "station_rmse": "RMS from the stations",
    "predicted_rmse": "predicted RMSE",
    "energy_per_step": "energy per step",
}
_BASES = {
    "rmse": "",
    "reading_rmse": " There is no truth, so each recorded reading of these states, used or not,"
    " is compared with the estimate just before it.",
    "station_rmse": " There is no truth, so each station's recorded reading, used or not, stands "
    "in for it.",
    "predicted_rmse": " There is no truth, so the errors are those that the filter predicts.",
}
_SIMPLE = {"round_robin": "Round robin", "timetable": "A timetable"}
_MANY_STATES = 4  # from so many on, an error is also given per state


def heading(comparison: Comparison) -> str:
    states, trials = comparison.scored_states, comparison.trials
    names = ", ".join(states[:8]) + f" and {len(states) - 8} more" * (len(states) > 8)
    worlds = comparison.reference.worlds
    over = f"{worlds} simulated runs" if worlds > 1 else "blocks of time in this one run"
    text = f"Error in {names} over {trials.steps} steps.{_BASES[trials.scorer.basis]}"
    if len(states) >= _MANY_STATES:
        text += f" It is the root of the sum of {len(states)} mean squares; per state is their RMS."
    if methods_differ(comparison):
        text += f" Differences from round robin have {CONFIDENCE:.0%} intervals, over {over}."
    return text


def methods_differ(comparison: Comparison) -> bool:
    return not all(comparison.trials.limits_nothing(row.case) for row in comparison.candidates)


def per_state(comparison: Comparison, error: float | None) -> float | None:
    return None if error is None else error / len(comparison.scored_states) ** 0.5


def _shown_per_state(comparison: Comparison, row: Row) -> float | None:
    is_many = len(comparison.scored_states) >= _MANY_STATES
    return per_state(comparison, row.error) if is_many else None


def _error(comparison: Comparison, row: Row) -> str:
    each = _shown_per_state(comparison, row)
    return f"{row.error:.3g}" + ("" if each is None else f" ({each:.3g} per state)")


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
        error = {FIGURE_NAMES[basis]: row.error, "per state": _shown_per_state(comparison, row)}
        spent = {"energy/step": energy(row), "Wh": figures["watt_hours"]}
        gap = {"less round robin's": _interval(comparison.less_round_robin(row, aim))}
        return {
            "budget": row.case.budget,
            "method": row.case.method,
            "objective": row.case.objective,
            **({**spent, **gap, **error} if comparison.saves_energy else {**error, **gap}),
            "held": share(figures["held"]),
            "smoother": figures["smoothed_rmse"],
            "predicted": None if basis == "predicted_rmse" else figures["predicted_rmse"],
            "NEES": figures["nees"],
            "within 2σ": share(figures["coverage"]),
            **spent,
            "ms/step": 1e3 * (figures["planning_seconds_per_step"] or 0.0),
        }

    rows = [row for row in comparison.candidates if not comparison.trials.limits_nothing(row.case)]
    return filled_columns([columns(row) for row in (*rows, comparison.reference)])


def interval_table(comparison: Comparison) -> Table:
    basis = comparison.trials.scorer.basis
    return filled_columns(
        [
            {
                "sensor": row.case.sensor or "all",
                "every (s)": row.case.interval or "reading",
                FIGURE_NAMES[basis]: row.error,
                "per state": _shown_per_state(comparison, row),
                "held": share(row.figures["held"]),
                "smoother": row.figures["smoothed_rmse"],
                "predicted": None if basis == "predicted_rmse" else row.figures["predicted_rmse"],
                "energy/step": energy(row),
                "Wh": row.figures["watt_hours"],
            }
            for row in (comparison.reference, *comparison.intervals)
        ]
    )


def verdict(comparison: Comparison) -> list[str]:
    return advice(comparison) + warnings(comparison)


def warnings(comparison: Comparison) -> list[str]:
    return [f"Warning: {text}." for text in (*comparison.warnings, *comparison.advice.warnings)]


def advice(comparison: Comparison) -> list[str]:
    """Sentences: first the setting that saves the most, and then the others."""
    timers, methods = _interval_verdict(comparison), _method_verdict(comparison)
    first, *others = timers + methods if comparison.advice.case.sensor else methods + timers
    if comparison.target_rmse is None and timers and not comparison.saves_energy:
        others.append("--target-rmse sets another aim.")
    return [first, *_savings(comparison), *others]


def _savings(comparison: Comparison) -> list[str]:
    ours, most = energy(comparison.advice), energy(comparison.reference)
    if ours >= most:
        return ["That saves no energy."] * (most > 0)
    lines = [f"That saves {1 - ours / most:.1%} of the energy of having every sensor on."]
    if comparison.savings:
        lines += savings_sentences(comparison.trials.problem, comparison.savings)
    return lines


def _method_verdict(comparison: Comparison) -> list[str]:
    choice, smoother = comparison.choice, comparison.best_for_smoother
    if comparison.trials.limits_nothing(choice.case) and not comparison.saves_energy:
        error = FIGURE_NAMES[comparison.trials.scorer.basis]
        lines = [
            f"With every sensor on, the {error} is {_error(comparison, choice)}, and the methods "
            "cannot differ."
        ]
        if not comparison.is_enough(choice):
            lines.append(f"No budget tried brings it within {comparison.tolerance:.3g}.")
        elif methods_differ(comparison):
            lines.append(f"No lower budget keeps it within {comparison.tolerance:.3g}.")
        return lines
    lines = [
        _energy_verdict(comparison) if comparison.saves_energy else _budget_verdict(comparison)
    ]
    lines += _against_simple_methods(comparison) + _against_trigger(comparison)
    gain = smoother and smoother.less(choice, "smoothed_rmse")
    if smoother and gain and gain.is_proven and not comparison.saves_energy:
        better, worse = (row.figures["smoothed_rmse"] for row in (smoother, choice))
        lines.append(
            f"If you smooth afterwards, {label(smoother)} is better for that: "
            f"{better:.3g} against {worse:.3g}."
        )
    if busy := comparison.leaned_on:
        lines.append(
            f"This leans on a few sensors: {listed(busy)}. {busy[0]} is on at "
            f"{choice.use[busy[0]]:.0%} of the steps, and the average sensor at "
            f"{sum(choice.use.values()) / len(choice.use):.0%}. If they run on batteries, give "
            "each sensor its battery and the model a lifetime, and the schedule spreads the load."
        )
    return lines


def _interval_verdict(comparison: Comparison) -> list[str]:
    error, lines = FIGURE_NAMES[comparison.trials.scorer.basis], []
    aim = (
        "max_sigma" if comparison.saves_energy else f"the {error} within {comparison.tolerance:.3g}"
    )
    for name, row in _timers(comparison):
        if row is None:
            lines.append(f"No interval tried for {name} keeps {aim}.")
        else:
            longest = row is comparison.intervals_of(name)[-1]
            lines.append(
                f"Reading {name} every {row.case.interval:g} s keeps {aim}: it gives "
                f"{_error(comparison, row)}" + ", and is the longest interval tried" * longest + "."
            )
    return lines + ["Each was tried with the other sensors on at every step."] * (len(lines) > 1)


def _timers(comparison: Comparison) -> list[tuple[str, Row | None]]:
    """Each sensor's longest interval, the one that saves the most first."""
    return sorted(comparison.rarest.items(), key=lambda item: energy(item[1]) if item[1] else inf)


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
    """Lines to paste: those of the advice, and then the others that are enough."""
    chosen = {key: value for key, value in chosen_settings(comparison).items() if value is not None}
    flags = [word for key, value in chosen.items() for word in _flag(key, value)]
    method = ["the scheduler node's parameter", _yaml("method", chosen.pop("method"))]
    if chosen:
        method += ["# keys of the model file", *(_yaml(*item) for item in chosen.items())]
    method += ["# or flags of plan, simulate and replay", shlex.join(flags)]
    options = [
        [f"give only {name!r} this key in the model", _yaml("min_interval", row.case.interval)]
        for name, row in _timers(comparison)
        if row is not None
    ]
    if not (options and comparison.trials.limits_nothing(comparison.choice.case)):
        options.insert(len(options) if comparison.advice.case.sensor else 0, method)
    return "# " + "\n# or ".join("\n".join(lines) for lines in options)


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
    if comparison.enough_budget is None:
        return (
            f"No budget tried brings the {error} {aim}. At a budget of {choice.case.budget}, "
            f"{label(choice)} gives {_error(comparison, choice)}, and no other gains much on that."
        )
    return (
        f"A budget of {choice.case.budget} is enough: {label(choice)} brings the {error} to "
        f"{_error(comparison, choice)}, {aim}."
    )


def _energy_verdict(comparison: Comparison) -> str:
    choice, reference = comparison.choice, comparison.reference
    held, best = (row.figures["held"] or 0.0 for row in (choice, reference))
    lead = "" if comparison.is_enough(choice) else "Nothing tried holds max_sigma. "
    if best < MOSTLY_HELD:
        lead = "max_sigma cannot be held here by any schedule. "
    return lead + (
        f"With {described(choice)}, max_sigma is held in {held:.1%} of the steps, on an energy of "
        f"{energy(choice):.3g} a step; every sensor on takes {energy(reference):.3g}, and holds it "
        f"in {best:.1%}."
    )


def _against_trigger(comparison: Comparison) -> list[str]:
    choice, trigger = comparison.choice, comparison.trigger
    if trigger is None or not comparison.saves_energy:
        return []
    rule = "The trigger, which switches a sensor on when σ is about to pass its bound,"
    if any(row.case.method == "trigger" for row in comparison.as_good):
        return [f"{rule} is enough: it does as well as any method tried."]
    return [
        f"{rule} spends {energy(trigger):.3g} a step against {energy(choice):.3g}, and holds it in "
        f"{share(trigger.figures['held'])} of the steps."
    ]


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


def _flag(key: str, value: Any) -> tuple[str, str]:
    if isinstance(value, dict):
        value = ",".join(f"{name}={number}" for name, number in value.items())
    return f"--{key.replace('_', '-')}", str(value)


def _yaml(key: str, value: Any) -> str:
    line = yaml.safe_dump({key: value}, default_flow_style=True, sort_keys=False, width=2**30)
    return line.strip()[1:-1]
