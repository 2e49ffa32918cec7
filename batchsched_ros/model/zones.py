"""Which zones a target is in, and so which ``max_sigma`` holds and which sensors cannot read.

``means`` and ``variances`` are (..., n), of the user's states. With variances, a target is in
every zone that its belief reaches into. Points of the plane are complex numbers here.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..numerics.linalg import Array, Mask
from .places import Zone
from .problem import Problem

Points = NDArray[np.complex128]

_REACH = 2.0  # standard deviations
_CHUNK = 100_000  # pairs of a point and an edge that are compared at once


def as_points(xy: Array) -> Points:
    return np.asarray(xy[..., 0] + 1j * xy[..., 1])


def outline(zone: Zone) -> Array:
    """(V, 2): its edge, which ends where it begins."""
    if zone.polygon is not None:
        return np.vstack((zone.polygon, zone.polygon[:1]))
    assert zone.center is not None and zone.radius is not None
    angles = np.linspace(0, 2 * np.pi, 49)
    return zone.center + zone.radius * np.column_stack((np.cos(angles), np.sin(angles)))


def max_sigma_at(
    problem: Problem, means: Array, variances: Array | None = None, margin: Array | float = 0.0
) -> Array | None:
    """(..., n): the tightest bounds in force. Zones count as wider by ``margin`` (...)."""
    if problem.max_sigma is None:
        return None
    bounds = np.broadcast_to(problem.max_sigma, means.shape)
    if problem.zones:
        bounds = bounds.copy()
    for number, target, inside in _visits(problem, means, variances, margin):
        if (own := problem.zones[number].max_sigma) is not None:
            states = bounds[..., problem.target_states[target]]
            tighter = own[problem.target_states[target]]
            np.minimum(states, tighter, out=states, where=inside[..., None])
    return bounds


def max_sigma_of(problem: Problem, beliefs: Sequence[tuple[Array, Array]]) -> Array | None:
    """(n,): the bounds in force for a mean and a square root of the covariance of each block."""
    return (
        max_sigma_at(problem, *marginals(problem, beliefs)) if problem.zones else problem.max_sigma
    )


def marginals(problem: Problem, beliefs: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The means and the variances of the user's states."""
    means, variances = np.empty((2, len(problem.state_names)))
    for block, (mean, sqrt_cov) in zip(problem.blocks, beliefs, strict=True):
        own = slice(len(block.states))
        means[block.states], variances[block.states] = mean[own], (sqrt_cov[own] ** 2).sum(axis=1)
    return means, variances


def blocked_at(problem: Problem, means: Array, variances: Array | None = None) -> Mask:
    """(..., c): the channels that cannot read, since their target is in a zone."""
    blocked = np.zeros((*means.shape[:-1], len(problem.channels)), dtype=bool)
    for number, target, inside in _visits(problem, means, variances):
        if sensors := problem.zones[number].unavailable:
            struck = [c.target == target and c.sensor in sensors for c in problem.channels]
            blocked |= inside[..., None] & np.array(struck)
    return blocked


def zones_at(problem: Problem, means: Array, variances: Array | None = None) -> Mask:
    """(..., zones): whether some target is in each."""
    visited = np.zeros((*means.shape[:-1], len(problem.zones)), dtype=bool)
    for number, _, inside in _visits(problem, means, variances):
        visited[..., number] |= inside
    return visited


def _visits(
    problem: Problem, means: Array, variances: Array | None, margin: Array | float = 0.0
) -> Iterator[tuple[int, int, Mask]]:
    """Each zone and target that may meet, and (...) where they do."""
    if not (problem.zones and means.size):
        return
    lows, highs = _boxes(problem.zones)
    margins = np.broadcast_to(margin, means.shape[:-1]).ravel()
    for target, axes in enumerate(problem.target_positions):
        if len(axes) < 2:
            continue
        xy = means[..., axes[:2]].reshape(-1, 2)
        reach = 0 * xy if variances is None else _REACH * np.sqrt(variances[..., axes[:2]])
        reach = reach.reshape(-1, 2)
        low, high = xy - reach - margins[:, None], xy + reach + margins[:, None]
        is_near = (lows <= np.fmax.reduce(high)) & (highs >= np.fmin.reduce(low))
        for number in np.flatnonzero(is_near.all(axis=1)).tolist():
            inside = ((lows[number] <= high) & (highs[number] >= low)).all(axis=1)
            if inside.any():
                way = _way_into(problem.zones[number], as_points(xy[inside]))
                distance, (x, y) = np.abs(way), reach[inside].T
                # The belief's ellipse reaches this far towards the zone, times the distance.
                towards = np.hypot(x * way.real, y * way.imag)
                inside[inside] = (distance - margins[inside]) * distance <= towards
                yield number, target, inside.reshape(means.shape[:-1])


@lru_cache(maxsize=4)
def _boxes(zones: tuple[Zone, ...]) -> tuple[Array, Array]:
    """The lowest and the highest x and y of each."""
    edges = [outline(zone) for zone in zones]
    return np.array([e.min(axis=0) for e in edges]), np.array([e.max(axis=0) for e in edges])


def _way_into(zone: Zone, points: Points) -> Points:
    """From each point to the nearest one of the zone."""
    if zone.polygon is None:
        assert zone.center is not None and zone.radius is not None
        way = as_points(zone.center) - points
        return np.asarray(way * (1 - zone.radius / np.maximum(np.abs(way), zone.radius)))
    corners, ways = as_points(outline(zone)), []
    for part in np.array_split(points, 1 + len(points) * len(corners) // _CHUNK):
        around = corners - part[:, None]
        starts, edges = around[:, :-1], np.diff(corners)
        each = starts + edges * nearest_shares(starts, edges)
        windings = np.angle(around[:, 1:] * starts.conj()).sum(axis=1) / (2 * np.pi)
        ways.append(each[np.arange(len(part)), np.abs(each).argmin(axis=1)] * (abs(windings) < 0.5))
    return np.concatenate(ways)


def nearest_shares(starts: Points, edges: Points) -> Array:
    """How far along each edge, from 0 to 1, it comes nearest to the origin."""
    return np.clip(-(starts * edges.conj()).real / np.maximum(np.abs(edges) ** 2, 1e-300), 0, 1)
