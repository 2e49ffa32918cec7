"""The rows of a comparison, against the budget or against a sensor's interval."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter, StrMethodFormatter

from ...analysis.comparison import Comparison
from ...analysis.trials import Row
from .. import comparison_text as words
from . import canvas
from .canvas import label

_STYLES = {
    "greedy": (canvas.BLUE, "o"),
    "lookahead": (canvas.GREEN, "s"),
    "timetable": (canvas.RED, "P"),
    "exact": (canvas.SKY, "D"),
    "round_robin": (canvas.ORANGE, "^"),
    "trigger": ("grey", "X"),
    "random": (canvas.PINK, "v"),
}


def draw_methods(axes: Axes, comparison: Comparison, figure: str) -> None:
    """One of the rows' figures: a line for each method, or with only one budget a bar."""
    methods: dict[str, list[Row]] = {}
    for row in comparison.candidates:
        methods.setdefault(words.label(row), []).append(row)
    has_lines = len(comparison.budgets) > 1
    for name, rows in methods.items():
        colour, marker = _STYLES[rows[0].case.method]
        is_further = rows[0] in comparison.further and rows[0].case.objective
        values = np.array([row.figures[figure] for row in rows], float)
        if has_lines:
            budgets = np.array([row.case.budget for row in rows], float)
            (line,) = axes.plot(budgets, values, color=colour, marker=marker, label=name)
            if is_further:
                line.set(linestyle=":", markerfacecolor="white")
        else:
            bars = axes.bar(name.replace(" ", "\n"), values, color=colour)
            axes.bar_label(bars, fmt="%.3g", fontsize=8)
    if has_lines:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set(xlabel="budget (sensors per step)")
    _draw_reference(axes, comparison, comparison.candidates, figure)


def draw_intervals(axes: Axes, comparison: Comparison) -> None:
    basis = comparison.trials.scorer.basis
    for index, sensor in enumerate(comparison.rarest):
        rows = comparison.intervals_of(sensor)
        points = [(row.case.interval, row.error) for row in rows]
        axes.plot(*zip(*points, strict=True), "o-", color=canvas.colour(index), label=label(sensor))
    if not comparison.saves_energy:
        axes.axhline(comparison.tolerance, color="grey", linestyle=":", label="enough")
    axes.set(xscale="log", xlabel="seconds between readings")
    axes.set_xticks(sorted({row.case.interval or 0.0 for row in comparison.intervals}))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    _draw_reference(axes, comparison, comparison.intervals, basis)


def _draw_reference(axes: Axes, comparison: Comparison, rows: Sequence[Row], figure: str) -> None:
    values = [row.figures[figure] or 0.0 for row in (*rows, comparison.reference)]
    axes.axhline(values[-1], color="black", linestyle="--", linewidth=1, label="every sensor on")
    canvas.scale_to(axes, min(values), max(values))
    axes.set(ylabel=words.FIGURE_NAMES[figure])
    canvas.legend_above(axes)
