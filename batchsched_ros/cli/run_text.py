"""A run in words and tables, for the terminal."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis.accuracy import Accuracy
from ..analysis.baselines import MOST_TRIED, Savings
from ..model.problem import Problem
from ..scheduling.energy import Batteries, all_on_energy
from ..simulation.run import Run
from .output import cell, filled_columns, table

_MOST_BOUNDS = 12


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), 100, break_on_hyphens=False)


def share(value: float | None) -> str | None:
    return None if value is None else f"{value:.1%}"


def text(run: Run, data: dict[str, Any]) -> str:
    """``data`` is the run's JSON."""
    most = all_on_energy(run.problem, run.available, run.times)
    energy = f"energy {cell(run.energy)}" + " J" * (run.watt_hours is not None)
    energy += f" ({run.energy / most:.0%} of having every sensor on)" if most else ""
    parts = [f"{data['method']}: {run.steps} steps, {energy}"]
    if "savings" in data:
        parts.append(paragraph(*savings_sentences(run.problem, Savings(**data["savings"]))))
    parts.append(_use(run))
    if run.batteries:
        parts.append(battery_sentence(run.batteries))
    parts += _errors(data) if data["rmse"] else _without_truth(data)
    if run.calibration:
        learnt = [(name, *both) for name, both in run.calibration.items()]
        parts.append(table([("calibration learnt", "value", "σ"), *learnt]))
    if run.held is not None:
        parts.append(held_text(run.held, [Accuracy(**each) for each in data["bounds"]]))
    return "\n\n".join(parts)


def savings_sentences(problem: Problem, savings: Savings) -> list[str]:
    def against(what: str, theirs: float) -> str:
        saved = theirs - savings.spent
        verb = "saves" if saved >= 0 else "costs an extra"
        return f"It {verb} {abs(saved):.3g} Wh against {what} ({theirs:.3g} Wh)."

    lines = [
        f"The schedule spends {savings.spent:.3g} watt-hours.",
        against("every sensor on", savings.all_on),
    ]
    if savings.cheapest_left_on is None:
        tried = f"of the {MOST_TRIED} cheapest " * (len(problem.sensors) > MOST_TRIED)
        return [*lines, f"No one sensor {tried}would do if left on."]
    cheapest = f"leaving on {savings.cheapest_sensor}, the cheapest sensor that would do"
    return [*lines, against(cheapest, savings.cheapest_left_on)]


def battery_sentence(batteries: Batteries) -> str:
    if (name := batteries.first_empty) is None:
        return "No battery is drawn on."
    if not batteries.left[name]:
        return f"The battery of {name} runs out first: it is empty."
    return (
        f"The battery of {name} runs out first: it has {batteries.left[name]:.4g} left, which "
        f"lasts {batteries.lasts[name]:.4g} s more at this rate."
    )


def held_text(held: float, bounds: Sequence[Accuracy]) -> str:
    def columns(bound: Accuracy) -> dict[str, Any]:
        return {
            "bound on": ", ".join(bound.states),
            "zone": bound.zone,
            "max_sigma": bound.max_sigma,
            "95% radius": bound.radius_95,
            "held": share(bound.held),
            "true RMS": bound.error_rms,
            "true 95%": bound.error_95,
            "largest": bound.error_max,
            "within max_sigma": share(bound.within_max_sigma),
        }

    lines = [f"max_sigma is held at {100 * held:.4g}% of the steps."]
    if not bounds:
        return lines[0]
    first = bounds[0]
    lines.append(
        f"It bounds the filter's σ, not the error: if σ is true, a max_sigma of "
        f"{first.max_sigma:g} on {', '.join(first.states)} keeps the error within a radius of "
        f"{first.radius_95:.3g} for 95% of the time."
    )
    if len(bounds) == 1 and first.error_rms is None:
        return paragraph(*lines)
    rows = table(filled_columns([columns(bound) for bound in bounds[:_MOST_BOUNDS]]))
    more = f"\nand {len(bounds) - _MOST_BOUNDS} more" * (len(bounds) > _MOST_BOUNDS)
    return f"{paragraph(*lines)}\n\n{rows}{more}"


def _use(run: Run) -> str:
    left, counts = run.batteries.left if run.batteries else {}, run.activations
    rows = [
        {
            "sensor": sensor.name,
            "activations": counts[sensor.name],
            "of steps": f"{counts[sensor.name] / run.steps:.0%}",
            "battery left": left.get(sensor.device),
        }
        for sensor in run.problem.sensors
    ]
    return table(filled_columns(rows))


def _errors(data: dict[str, Any]) -> list[str]:
    keys = ("rmse", "smoothed_rmse", "predicted_rmse")
    rows = [
        (name, *(data[key][name] for key in keys), share(data["coverage"][name]))
        for name in data["rmse"]
    ]
    header = ("state", "filter RMSE", "smoother RMSE", "filter expects", "within 2σ")
    return [
        table([header, *rows]),
        f"NEES per state {cell(data['nees'])}. If the model is right, that is 1, and 95% of the "
        "errors are within 2σ.",
    ]


def _without_truth(data: dict[str, Any]) -> list[str]:
    residuals = [(name, np.array(rms)) for name, rms in data["residual_rms"].items()]
    return [
        table([("state", "error that the filter expects"), *data["predicted_rmse"].items()]),
        table([("readings of", "RMS from the estimate just before each"), *residuals]),
        "No true_<state> columns and no --topic TOPIC=truth, so the error itself is not known.\n"
        "The second table has each step's readings, scheduled or not, and includes their noise.",
    ]
