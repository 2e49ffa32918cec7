"""Whole figures of a plan, a run and a comparison."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...analysis.comparison import Comparison
from ...analysis.scoring import wanted_states
from ...model.problem import Problem
from ...scheduling.result import Plan, Solution
from ...simulation.run import Run
from .canvas import BLUE, blank, legend_above
from .errors import draw_intervals, draw_methods
from .field import draw_field
from .route import draw_route, draw_sensors_on, has_route_or_zones
from .timeline import draw_sigmas, draw_timeline, timeline_height
from .track import draw_track

_SIGMA_HEIGHT, _TRACK_HEIGHT, _FIELD_HEIGHT, _CHART_HEIGHT = 2.2, 5.0, 4.0, 3.8  # inches


def plan_figure(solution: Solution) -> Figure:
    """The schedule and σ, under a map if the model has sites, a route or zones."""
    window, (active, reading) = solution.window, solution.chosen
    problem, sigmas = window.problem, np.sqrt(Plan(solution).filter_variances)
    means = np.empty(sigmas.shape)
    for block in window.blocks:
        means[:, block.states] = block.means[:, : len(block.states)]
    is_mapped = has_route_or_zones(problem) and len(problem.target_positions[0]) > 1
    figure, top, timeline, below = _panels(problem, is_mapped)
    if problem.sites:
        draw_field(top, problem, means[-1], sigmas, active)
    elif is_mapped:
        places = means[:, problem.target_positions[0][:2]]
        draw_route(top[0], problem)
        top[0].plot(*places.T, color=BLUE, linewidth=1, label="planned")
        draw_sensors_on(top[0], problem, places, active)
        top[0].set_aspect("equal", adjustable="datalim")
        legend_above(top[0], columns=5)
    draw_timeline(timeline, problem, window.times, active, reading, window.available)
    draw_sigmas(below, problem, window.times, sigmas, window.max_sigma, _shown_states(problem))
    return figure


def run_figure(run: Run) -> Figure:
    """The track or the field, when each sensor was on, and σ against its bound."""
    problem = run.problem
    figure, top, timeline, below = _panels(problem, has_track=True)
    if problem.sites:
        draw_field(top, problem, run.estimates[-1], run.sigmas, run.active)
    else:
        draw_track(top[0], run)
    draw_timeline(timeline, problem, run.times, run.active, run.reading, run.available)
    draw_sigmas(below, problem, run.times, run.sigmas, run.bounds, _shown_states(problem))
    return figure


def _panels(problem: Problem, has_track: bool) -> tuple[Figure, list[Axes], Axes, Axes]:
    """A row of maps, which may be empty, and two charts that share the time."""
    maps, height = (3, _FIELD_HEIGHT) if problem.sites else (int(has_track), _TRACK_HEIGHT)
    heights = [height] * bool(maps) + [timeline_height(problem), _SIGMA_HEIGHT]
    figure = blank(sum(heights))
    grid = figure.add_gridspec(len(heights), max(maps, 1), height_ratios=heights)
    top = [figure.add_subplot(grid[0, column]) for column in range(maps)]
    timeline = figure.add_subplot(grid[-2, :])
    return figure, top, timeline, figure.add_subplot(grid[-1, :], sharex=timeline)


def _shown_states(problem: Problem) -> Sequence[int]:
    """The states with a bound are shown, whatever the weights."""
    return wanted_states(problem, problem.weights if problem.max_sigma is None else None)


def methods_figure(comparison: Comparison, key: str) -> Figure:
    figure = blank(_CHART_HEIGHT)
    draw_methods(figure.add_subplot(), comparison, key)
    return figure


def intervals_figure(comparison: Comparison) -> Figure:
    figure = blank(_CHART_HEIGHT)
    draw_intervals(figure.add_subplot(), comparison)
    return figure
