"""From above: the targets' tracks, and the sensors and landmarks around them."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Ellipse, Wedge

from ...model.sensors import Placed
from ...model.sensors.linear import Direct
from ...numerics.linalg import Array
from ...simulation.run import Run
from . import canvas
from .canvas import MOST_NAMES, MOST_SHAPES, label
from .route import draw_route, draw_sensors_on
from .timeline import time_axis

_CHI2_95 = 5.991  # two degrees of freedom
_ELLIPSES = 40  # on the track of one target; several share them
_MOST_SIGHTINGS = 150


def draw_track(axes: Axes, run: Run) -> None:
    """The positions with 95% ellipses. Without any: the first two states, or one against time."""
    problem = run.problem
    planes = {t: states[:2] for t, states in enumerate(problem.target_positions) if len(states) > 1}
    if planes:
        _draw_targets(axes, run, planes)
        _draw_sightings(axes, run)
        _draw_fixes(axes, run, planes)
        draw_route(axes, problem)
        if len(planes) == 1:
            draw_sensors_on(
                axes, problem, run.estimates[:, next(iter(planes.values()))], run.active
            )
        _draw_sensors(axes, run)
        axes.set_aspect("equal", adjustable="datalim")
    elif problem.targets[0].size > 1 and not problem.position_states and len(problem.targets) == 1:
        _draw_targets(axes, run, {0: (0, 1)})
    else:
        firsts = [span.start for span in problem.target_states]
        _draw_against_time(axes, run, problem.position_states or firsts)
    canvas.legend_above(axes, columns=5)


def _draw_against_time(axes: Axes, run: Run, states: Sequence[int]) -> None:
    times, unit = time_axis(run.times)
    for index, state in enumerate(states[:MOST_NAMES]):
        colour, name = canvas.colour(index), label(run.problem.state_names[state])
        estimate, spread = run.estimates[:, state], 1.96 * run.sigmas[:, state]
        axes.fill_between(times, estimate - spread, estimate + spread, color=colour, alpha=0.2)
        _draw_truth(axes, times, run.truth[:, state], is_first=index == 0)
        axes.plot(times, estimate, color=colour, linewidth=1, label=f"{name}, 95%")
    axes.set(xlabel=unit)


def _draw_targets(axes: Axes, run: Run, planes: dict[int, tuple[int, ...]]) -> None:
    problem = run.problem
    marked = np.arange(run.steps - 1, -1, -max(run.steps * len(planes) // _ELLIPSES, 1))
    for index, (number, states) in enumerate(planes.items()):
        target, colour = problem.targets[number], canvas.colour(index)
        track = run.estimates[:, states]
        _draw_truth(axes, run.truth[:, states[0]], run.truth[:, states[1]], is_first=index == 0)
        name = label(target.name or "estimate, 95%") if len(planes) <= MOST_NAMES else None
        axes.plot(*track.T, color=colour, linewidth=1, label=name)
        for centre, covariance in zip(
            track[marked], run.covariances_of(states)[marked], strict=True
        ):
            axes.add_artist(_ellipse(centre, covariance, colour))
        if target.layout.heading is None:
            axes.plot(*track[-1], "o", color=colour, markersize=4)
        else:
            yaw = run.estimates[marked, problem.target_states[number].start + target.layout.heading]
            style = {"units": "inches", "scale": 7, "width": 0.015, "headwidth": 4, "zorder": 3}
            axes.quiver(*track[marked].T, np.cos(yaw), np.sin(yaw), color=colour, **style)
    first = next(iter(planes))
    prefix = problem.targets[first].qualified("")
    x, y = (label(problem.state_names[state].removeprefix(prefix)) for state in planes[first])
    axes.set(xlabel=x, ylabel=y)


def _draw_truth(axes: Axes, x: Array, y: Array, is_first: bool) -> None:
    known = ~np.isnan(x + y)
    if known.any():
        axes.plot(x[known], y[known], color="black", linewidth=0.8, label="truth" * is_first)


def _ellipse(centre: Array, covariance: Array, colour: str) -> Ellipse:
    """Added as an artist and not as a patch, it does not widen the view. Nor does a wedge."""
    variances, directions = np.linalg.eigh(covariance)
    width, height = 2 * np.sqrt(_CHI2_95 * np.maximum(variances, 0.0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    return Ellipse(tuple(centre), width, height, angle=angle, color=colour, alpha=0.2, linewidth=0)


def _draw_sightings(axes: Axes, run: Run) -> None:
    """A line from the sensor to what it saw for some of the readings, spread over the run."""
    channels, lines = run.problem.channels, []
    chosen = np.random.default_rng(0).permutation(len(run.taken.steps))[:_MOST_SIGHTINGS]
    for step, index in zip(run.taken.steps[chosen], run.taken.channels[chosen], strict=True):
        model = channels[index].model
        if isinstance(model, Placed):
            states = run.estimates[step, channels[index].states]
            seen = states[model.subject :] if model.landmark is None else model.landmark
            if len(seen) > 1:
                lines.append((model.pose(states)[0][:2], seen[:2]))
    if lines:
        sightings = LineCollection(lines, label="readings", color=canvas.ORANGE, zorder=1)
        sightings.set(linewidth=0.5, alpha=0.5)
        axes.add_collection(sightings, autolim=False)


def _draw_fixes(axes: Axes, run: Run, planes: dict[int, tuple[int, ...]]) -> None:
    """The readings that are positions."""
    fixes = [np.empty((0, 2))]
    for index, channel in enumerate(run.problem.channels):
        plane, read = planes.get(channel.target), channel.states[: channel.size]
        if isinstance(channel.model, Direct) and plane and set(plane) <= set(read):
            values = run.taken.values[run.taken.channels == index]
            fixes.append(values[:, [read.index(state) for state in plane]])
    if len(points := np.concatenate(fixes)):
        (dots,) = axes.plot(*points.T, ".", color=canvas.ORANGE, label="fixes")
        dots.set(markersize=2, zorder=1, rasterized=len(points) > MOST_SHAPES)


def _draw_sensors(axes: Axes, run: Run) -> None:
    """Fixed sensors and landmarks, and each distinct field of view as it is at the end."""
    problem = run.problem
    places: dict[tuple[float, float, str], list[str]] = {}
    views: set[tuple[float, ...]] = set()
    for channel in problem.channels:
        model = channel.model
        if not isinstance(model, Placed):
            continue
        for point, marker in ((model.position, "^"), (model.landmark, "s")):
            if point is not None:
                names = places.setdefault((point[0], point[1], marker), [])
                names.append(problem.sensors[channel.sensor].device)
        if model.field_of_view:
            origin, rotation = model.pose(run.estimates[-1, channel.states])
            heading = np.arctan2(rotation[1, 0], rotation[0, 0])
            views.add((*origin[:2], heading, model.field_of_view, model.max_range or np.inf))
    for (x, y, marker), names in places.items():
        axes.plot(x, y, marker=marker, color=canvas.RED, markersize=6)
        if len(places) <= MOST_NAMES:
            name = label(names[0]) + ", …" * (len(set(names)) > 1)
            axes.annotate(name, (x, y), (4, 4), textcoords="offset points", fontsize=8)
    axes.margins(0.08)
    across = 2 * float(np.hypot(*axes.dataLim.size))
    for x, y, heading, width, reach in sorted(views):
        edges = np.degrees([heading - width / 2, heading + width / 2])
        wedge = Wedge((x, y), min(reach, across), *edges, zorder=0)
        wedge.set(facecolor=(0.34, 0.71, 0.91, 0.08), edgecolor=canvas.SKY, linewidth=0.5)
        axes.add_artist(wedge)
