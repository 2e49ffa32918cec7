"""Against time: which sensors are on, and how sure the filter is."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...model.problem import Problem
from ...numerics.linalg import Array, Mask
from . import canvas
from .canvas import MOST_NAMES, label

_ROW_HEIGHT, _MOST_ROWS = 0.22, 120  # inches; with more sensors only some are named
_UNITS = (("days", 86400), ("h", 3600), ("s", 1))


def timeline_height(problem: Problem) -> float:
    return 0.8 + _ROW_HEIGHT * min(len(problem.sensors), _MOST_ROWS)


def time_axis(times: Array) -> tuple[Array, str]:
    """The times in a unit that suits their span, and the axis's label."""
    unit, seconds = next(pair for pair in _UNITS if np.ptp(times) >= 5 * pair[1] or pair[1] == 1)
    return times / seconds, f"time ({unit})"


def draw_timeline(
    axes: Axes, problem: Problem, times: Array, active: Mask, reading: Mask, available: Mask
) -> None:
    """One row for each sensor, or for each of its modes."""
    times, _ = time_axis(times)
    ends = np.append(times[1:], times[-1] + (times[-1] - times[-2] if len(times) > 1 else 1.0))
    limits, count = problem.constraint_arrays, len(problem.sensors)
    waiting = "changing mode or warming up" if limits.has_modes else "warming up"
    layers = [
        ("unavailable", ~available, canvas.GREY, 0.9),
        ("on", active & reading, canvas.BLUE, 0.6),
        (waiting, active & ~reading, canvas.ORANGE, 0.6),
    ]
    handles = []
    for name, mask, colour, height in layers:
        changes = np.diff(mask.T, prepend=False, append=False)
        for row in np.flatnonzero(mask.any(axis=0)):
            first, stop = np.flatnonzero(changes[row]).reshape(-1, 2).T
            axes.broken_barh(
                list(zip(times[first], ends[stop - 1] - times[first], strict=True)),
                (row - height / 2, height),
                color=colour,
                linewidth=0.3,  # so that one step of a long run still shows
                rasterized=changes.sum() > 2 * canvas.MOST_SHAPES,
            )
        handles += [Patch(color=colour, label=name)] * bool(mask.any())
    if limits.has_modes:
        for row in np.flatnonzero(np.diff(limits.device)):
            axes.axhline(row + 0.5, color="black", linewidth=0.6)
    named = range(0, count, -(-count // _MOST_ROWS))
    axes.set_yticks(named, [label(problem.sensor_names[row]) for row in named])
    axes.set(xlim=(times[0], ends[-1]), ylim=(count - 0.4, -0.6))
    canvas.legend_above(axes, handles)


def draw_sigmas(
    axes: Axes,
    problem: Problem,
    times: Array,
    sigmas: Array,
    bounds: Array | None,
    states: Sequence[int],
) -> None:
    """The filter's standard deviations (T, n) of ``states``, and their ``bounds`` (T, n)."""
    times, unit = time_axis(times)
    shown, are_few = sigmas[:, states], len(states) <= MOST_NAMES
    for index, state in enumerate(states):
        axes.plot(
            times,
            sigmas[:, state],
            color=canvas.colour(index),
            linewidth=1,
            label=label(problem.state_names[state]) if are_few else None,
            rasterized=shown.size > 10 * canvas.MOST_SHAPES,
        )
    limits = np.empty((0, len(times))) if bounds is None else bounds.T[states]
    distinct = [line for line in np.unique(limits, axis=0) if np.isfinite(line).any()]
    for index, line in enumerate(distinct):
        # A bound that is one state's alone has that state's colour.
        owners = np.flatnonzero((limits == line).all(axis=1))
        colour = canvas.colour(owners[0]) if len(owners) == 1 < len(distinct) else "black"
        finite, name = np.where(np.isfinite(line), line, np.nan), "max_sigma" * (index == 0)
        axes.step(times, finite, "--", color=colour, linewidth=1, label=name)
    canvas.scale_to(axes, float(np.median(shown)), shown.max())
    axes.set(xlabel=unit, ylabel="filter's σ")
    if are_few or distinct:
        canvas.legend_above(axes, columns=7)
