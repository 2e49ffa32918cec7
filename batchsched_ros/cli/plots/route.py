"""From above: the route, the zones, and where each sensor is on."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from ...model.problem import Problem
from ...model.zones import outline
from ...numerics.linalg import Array, Mask
from . import canvas
from .canvas import MOST_NAMES, MOST_SHAPES, label

_MOST_SENSORS = 5


def has_route_or_zones(problem: Problem) -> bool:
    return problem.route is not None or bool(problem.zones)


def draw_route(axes: Axes, problem: Problem) -> None:
    if problem.route is not None:
        axes.plot(*problem.route.T, color="grey", linestyle="--", linewidth=1, label="route")
    for zone in problem.zones:
        edge, colour = outline(zone), "grey" if zone.unavailable else canvas.GREEN
        axes.add_patch(Polygon(edge, color=colour, alpha=0.25, linewidth=1, zorder=0))
        if len(problem.zones) <= MOST_NAMES:
            corner = edge.max(axis=0)
            axes.annotate(label(zone.name), corner, (2, 2), textcoords="offset points", fontsize=8)
    axes.autoscale_view()


def draw_sensors_on(axes: Axes, problem: Problem, places: Array, active: Mask) -> None:
    """A ring at each of ``places`` (T, 2) where a sensor that is switched is on."""
    switched = np.flatnonzero(active.any(axis=0) & ~active.all(axis=0))
    for index, sensor in enumerate(switched if len(switched) <= _MOST_SENSORS else ()):
        on = places[active[:, sensor]]
        axes.plot(
            *on.T,
            linestyle="none",
            marker="o",
            markersize=4 + 3 * index,
            markerfacecolor="none",
            color=(canvas.RED, canvas.PINK, canvas.SKY, canvas.GREEN, "black")[index],
            label=f"{label(problem.sensor_names[sensor])} on",
            rasterized=len(on) > MOST_SHAPES,
        )
