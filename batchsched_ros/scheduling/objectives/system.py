"""A window and an objective, as the kernel takes them."""

from typing import NamedTuple, Protocol

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array, Indices, Mask
from ..linearise import LinearBlock
from ..window import Window


class System(Protocol):
    @property
    def goal(self) -> str:
        """The name of the objective that the cost is, or is built on."""


class Term(NamedTuple):
    """One block's part in the cost. ``Block`` in src/objective/system.hpp describes the fields."""

    root: Array
    A: Array
    noise: Array
    rows: Array
    sensors: Indices
    scale: Array
    max_variance: Array | None = None
    past_weight: Array | None = None
    sign: float = 1.0


def system_of(window: Window, goal: str, terms: list[Term], prices: Array | None = None) -> System:
    return compiled.System(goal, *window.available.shape, terms, prices)


def term_of(window: Window, block: LinearBlock, scale: Array | None = None) -> Term:
    """``scale`` (n,) has the square roots of the weights of the problem's states."""
    rows, sensors = block.rows, block.sensors
    if len(window.problem.channels) > len(window.problem.sensors):
        rows, sensors = _by_sensor(rows, sensors)
    own = np.zeros(len(block.root)) if scale is None else padded(scale, block, 0.0)
    return Term(block.root, block.A, block.noise, rows, sensors, own)


def padded(values: Array, block: LinearBlock, for_biases: float) -> Array:
    """A block's own entries of ``values`` (n,), and then one for each of its biases."""
    own, biases = values[block.states], len(block.root) - len(block.states)
    return np.concatenate((own, [for_biases] * biases)) if biases else own


def _by_sensor(rows: Array, sensors: Indices) -> tuple[Array, Indices]:
    """Joins the rows of a sensor that reads several targets of a block. ``sensors`` are sorted."""
    if len(set(sensors.tolist())) == len(sensors):
        return rows, sensors
    each, firsts, slots = np.unique(sensors, return_index=True, return_inverse=True)
    places = np.arange(len(sensors)) - firsts[slots]
    joined = np.zeros((len(rows), len(each), places.max() + 1, *rows.shape[2:]))
    joined[:, slots, places] = rows
    return joined.reshape(len(rows), len(each), -1, rows.shape[-1]), each


def cost_of(system: System, schedule: Array | Mask) -> float:
    return compiled.cost(system, schedule)


def savings_of(system: System, schedule: Array | Mask) -> tuple[Array, float]:
    """(K, m): by how much one more reading would lower the cost; and the cost."""
    return compiled.marginal_savings(system, schedule, True)


def slopes_of(system: System, shares: Array | Mask) -> tuple[Array, float]:
    """(K, m): how fast the cost falls with each share of a reading; and the cost."""
    return compiled.marginal_savings(system, shares, False)
