"""Maps of a sensor network: the estimated field, its uncertainty, and each station's use."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.spatial import cKDTree

from ...model.problem import Problem
from ...numerics.linalg import Array, Mask
from .canvas import MOST_NAMES, label

_PIXELS = 240


def draw_field(
    panels: Sequence[Axes], problem: Problem, estimate: Array, sigmas: Array, active: Mask
) -> None:
    """``estimate`` (n,) is the last one, and ``sigmas`` (T, n) and ``active`` (T, m) span the run.
    With several fields over the same sites, the first is drawn."""
    sites = problem.sites
    assert sites is not None
    own = [name for target in problem.targets for name in target.layout.names]
    states = [own.index(name) for name in sites.names]
    reads = np.zeros((len(problem.sensors), len(own)), dtype=bool)
    for channel in problem.channels:
        reads[channel.sensor, channel.states] = True
    maps = (
        ("estimate at the end", estimate[states], "viridis", None),
        ("σ, as RMS over the run", np.sqrt(np.mean(sigmas[:, states] ** 2, axis=0)), "Oranges", 0),
        ("% of steps read", 100 * (active @ reads[:, states]).mean(axis=0), "Blues", 0),
    )
    is_globe = sites.degrees is not None
    places = sites.places / (1000 if is_globe else 1)
    nearest, extent = _nearest_sites(places)
    for axes, (title, values, colours, least) in zip(panels, maps, strict=True):
        image = axes.imshow(
            values[nearest], colours, vmin=least, extent=extent, origin="lower", alpha=0.85
        )
        axes.figure.colorbar(image, ax=axes, orientation="horizontal", label=title, shrink=0.9)
        axes.plot(*places.T, "o", color="white", markeredgecolor="black", markersize=4)
        axes.set(xlabel="km east" if is_globe else "x")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        for name, place in zip(sites.names, places, strict=True):
            if len(places) <= 2 * MOST_NAMES:
                axes.annotate(label(name), place, (3, 3), textcoords="offset points", fontsize=7)
    panels[0].set(ylabel="km north" if is_globe else "y")


def _nearest_sites(places: Array) -> tuple[Array, tuple[float, float, float, float]]:
    """Each pixel's nearest site, and the picture's edges. The model has states only at its sites,
    so nothing is interpolated between them."""
    margin = 0.15 * np.ptp(places, axis=0).max() or 1.0
    low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
    pixels = np.stack(np.meshgrid(*np.linspace(low, high, _PIXELS).T), axis=-1)
    return cKDTree(places).query(pixels)[1], (low[0], high[0], low[1], high[1])
