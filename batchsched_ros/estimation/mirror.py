"""Ranges from points in one plane cannot tell its two sides apart."""

from typing import NamedTuple

import numpy as np

from ..model.channels import Channel
from ..model.problem import Problem
from ..model.sensors import Linear, Placed
from ..numerics.linalg import Array
from .belief import Belief
from .relocalize import fixed_point, position_columns


class Mirror(NamedTuple):
    """The plane normal·x = offset, or in two dimensions that line."""

    block: int
    columns: list[int]  # of the target's coordinates in the block
    normal: Array
    offset: float
    warning: str

    def is_near(self, belief: Belief) -> bool:
        """Whether ``belief`` leaves the side open."""
        sigma = np.linalg.norm(self.normal @ belief.sqrt_cov[self.columns])
        distance = abs(self.normal @ belief.mean[self.columns] - self.offset)
        return bool(sigma > 1e-9 and distance < 3 * sigma)


def mirrors(problem: Problem) -> list[Mirror]:
    """One for each target whose sensors leave it a mirror image."""
    readers: list[list[Channel]] = [[] for _ in problem.targets]
    for channel in problem.channels:
        for target in problem.blocks[channel.block].targets:
            span = problem.target_states[target]
            if any(span.start <= state < span.stop for state in channel.states):
                readers[target].append(channel)
    found = (_mirror(problem, target, channels) for target, channels in enumerate(readers))
    return [mirror for mirror in found if mirror]


def _mirror(problem: Problem, number: int, channels: list[Channel]) -> Mirror | None:
    target = problem.targets[number]
    others = [channel for channel in channels if not _is_fixed_range(channel)]
    ranges = [channel for channel in channels if _is_fixed_range(channel)]
    # A robot that steers goes the other way round in the mirror, which its odometry tells.
    if not (ranges and target.dynamics.is_linear):
        return None
    block = problem.blocks[ranges[0].block]
    columns = max((position_columns(block, channel) for channel in ranges), key=len)
    anchors = (point for point in map(fixed_point, ranges) if point is not None)
    points = np.array([np.append(point, 0.0)[: len(columns)] for point in anchors])
    if len(columns) < 2 or len(np.unique(points, axis=0)) < len(columns):
        return None
    centre = points.mean(axis=0)
    normal = np.linalg.svd(points - centre, full_matrices=False)[2][-1]
    normal *= np.sign(normal[np.abs(normal).argmax()])
    noise = np.sqrt([channel.model.R[0, 0, 0] for channel in ranges])
    states = block.states[columns].tolist()
    if (np.abs((points - centre) @ normal) > noise).any() or any(
        _tells_side(channel, dict(zip(states, normal, strict=True))) for channel in others
    ):
        return None
    offset = float(normal @ centre)
    names = [problem.state_names[state] for state in states]
    return Mirror(ranges[0].block, columns, normal, offset, _warning(names, normal, offset))


def _is_fixed_range(channel: Channel) -> bool:
    model = channel.model
    is_range = isinstance(model, Placed) and not model.reads_bearing
    return is_range and fixed_point(channel) is not None


def _tells_side(channel: Channel, normal: dict[int, float]) -> bool:
    along = np.array([normal.get(state, 0.0) for state in channel.states])
    if isinstance(channel.model, Linear):
        return bool(np.abs(channel.model.jacobians @ along).max() > 0.05)
    return bool(along.any())


def _warning(names: list[str], normal: Array, offset: float) -> str:
    terms = [
        name if abs(factor - 1) < 0.005 else f"{factor:.2f} {name}"
        for name, factor in zip(names, normal.tolist(), strict=True)
        if abs(factor) > 0.02
    ]
    equation = f"{' + '.join(terms).replace('+ -', '- ')} = {round(offset, 2) + 0.0:g}"
    shape = "plane" if len(names) == 3 else "line"
    return (
        f"all range sensors lie in the {shape} {equation}, so a position and its mirror image on "
        f"the other side read alike; move an anchor out of the {shape}, add a sensor that tells "
        "the sides apart, or give a prior that is clearly on one side"
    )
