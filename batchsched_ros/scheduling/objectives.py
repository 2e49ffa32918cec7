"""What a schedule is judged by. Methods minimise an objective's cost and need not know which.

With all other steps fixed, the cost of a schedule splits at step k into a ``Past``, from a
forward pass, and a ``Future``, from a backward pass. Both are of size n x n, and both may be
stacks.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..estimation import covariance
from ..model import fields
from ..model.linalg import (
    Array,
    Indices,
    Mask,
    orthogonal_triangle,
    saturated,
    stacked,
    transposed,
    triangle,
)
from ..model.problem import Problem
from ..model.transition import Transition
from .window import Window

OBJECTIVES = ("log_det", "mse")
Weights = Mapping[str, float] | Sequence[float] | None


class Past(NamedTuple):
    root: Array  # of the covariance of the current state, x = mean + root ξ
    cost: Any  # that no later reading can change
    weight: Array | None = None  # mse: earlier states add ξᵀ weight ξ to the squared error

    def at(self, entries: Indices) -> "Past":
        weight = None if self.weight is None else self.weight[entries]
        return Past(self.root[entries], self.cost[entries], weight)

    @staticmethod
    def stack(pasts: Sequence["Past"]) -> "Past":
        roots, costs, weights = zip(*pasts, strict=True)
        return Past(np.array(roots), np.array(costs), None if weights[0] is None else np.array(weights))


class Future(NamedTuple):
    rows: Array  # a root of Λ, what later readings say of the current state
    cost: Array  # of the later steps, were the current state known
    weight: Array | None = None  # mse: this and later states add |weight x|² for an error x

    def at(self, k: int) -> "Future":
        return Future(self.rows[k], self.cost[k], None if self.weight is None else self.weight[k])


class Objective(ABC):
    name: str

    @abstractmethod
    def start(self, root: Array) -> Past: ...

    @abstractmethod
    def read(self, past: Past, rows: Array) -> Past:
        """``past`` after reading ``rows`` at the current step."""

    @abstractmethod
    def move(self, past: Past, move: Transition) -> Past: ...

    @abstractmethod
    def futures(self, window: Window, reading: Mask | Array) -> Future:
        """The stack of every step's future under ``reading`` (K, m)."""

    @abstractmethod
    def empty_futures(self, window: Window) -> list[Future | None]:
        """Every step's future with no later readings; None where the objective has no use for it."""

    @abstractmethod
    def total(self, past: Past, future: Future) -> Any:
        """The cost of the whole schedule, for a ``past`` that has read ``future.rows``."""

    @abstractmethod
    def savings(self, past: Past, rows: Array, future: Future | None) -> Array:
        """(..., m): by how much each sensor's ``rows`` would lower the total."""

    @abstractmethod
    def slopes(self, past: Past, rows: Array, future: Future) -> Array:
        """(..., m): the same for a vanishing share of each reading, per share."""

    def forward(self, window: Window, reading: Mask | Array) -> list[Past]:
        """Every step's past, its own readings included."""
        pasts: list[Past] = []
        for k in range(len(window)):
            past = self.move(pasts[-1], window.moves[k - 1]) if k else self.start(window.root)
            rows = window.rows_read(k, reading[k])
            pasts.append(self.read(past, rows) if len(rows) else past)
        return pasts

    @abstractmethod
    def cost(self, window: Window, reading: Mask | Array) -> float: ...

    def smoothed(self, window: Window, reading: Mask | Array) -> tuple[Past, Future]:
        """Stacks over the steps: each past given all the readings, and each future."""
        futures = self.futures(window, reading)
        return self.read(Past.stack(self.forward(window, reading)), futures.rows), futures


def _backward(window: Window, reading: Mask | Array) -> tuple[Array, Array, Array]:
    """Stacks of the backward pass. The last step, with nothing after it, has rows of zeros."""
    n = len(window.root)
    rows = [window.rows_read(k, reading[k]) for k in range(len(window))]
    last = (np.zeros((n, n)), np.eye(n), np.zeros((n, n)))
    passed = np.array([*covariance.backward_pass(rows, window.moves), last])
    return passed[:, 0], passed[:, 1], passed[:, 2]


def _from_each_step_on(values: Array) -> Array:
    return np.cumsum(values[::-1])[::-1]


class LogDet(Objective):
    """The paper's: the cost is -gain = -Σ_k log det(I + P_k H_k)."""

    name = "log_det"

    def start(self, root: Array) -> Past:
        return Past(root, 0.0)

    def read(self, past: Past, rows: Array) -> Past:
        root, gain = covariance.updated(past.root, rows)
        return Past(root, past.cost - gain)

    def move(self, past: Past, move: Transition) -> Past:
        return Past(covariance.predicted(past.root, move), past.cost)

    def futures(self, window: Window, reading: Mask | Array) -> Future:
        rows, noise, _ = _backward(window, reading)
        gains = 2 * np.log(np.abs(noise.diagonal(0, 1, 2))).sum(axis=1)
        return Future(rows, -_from_each_step_on(gains))

    def empty_futures(self, window: Window) -> list[Future | None]:
        return [None] * len(window)

    def total(self, past: Past, future: Future) -> Any:
        return past.cost + future.cost

    def savings(self, past: Past, rows: Array, future: Future | None) -> Array:
        return covariance.gains_of_each(covariance.seen_by_each(past.root, rows))

    def slopes(self, past: Past, rows: Array, future: Future) -> Array:
        return (covariance.seen_by_each(past.root, rows) ** 2).sum(axis=(-2, -1))

    def cost(self, window: Window, reading: Mask | Array) -> float:
        return float(self.forward(window, reading)[-1].cost)


class MeanSquare(Objective):
    """Σ_k tr(D P_k), with P_k the smoothed covariance and D the diagonal of ``weights``."""

    name = "mse"

    def __init__(self, weights: Array) -> None:
        self._scale = np.diag(np.sqrt(weights))

    def start(self, root: Array) -> Past:
        return Past(root, 0.0, np.zeros_like(root))

    def read(self, past: Past, rows: Array) -> Past:
        shrink, _ = covariance.shrinkage(rows @ past.root)
        return Past(past.root @ shrink, past.cost, transposed(shrink) @ past.weight @ shrink)

    def move(self, past: Past, move: Transition) -> Past:
        # The rotation that triangularises the prediction also splits the old ξ into a part that
        # the new ξ explains and a part that nothing later can see.
        n = len(move.A)
        weight = self._whole_weight(past, self._scale)
        turn, upper = orthogonal_triangle(stacked(transposed(move.A @ past.root), move.noise.T))
        kept = transposed(turn[..., :n, :]) @ weight @ turn[..., :n, :]
        cost = past.cost + np.maximum(_trace(weight) - _trace(kept), 0.0)
        return Past(saturated(transposed(upper)), cost, kept)

    def futures(self, window: Window, reading: Mask | Array) -> Future:
        rows, noise, coupling = _backward(window, reading)
        inverse = np.linalg.inv(noise)
        weights, costs = np.empty_like(rows), np.zeros(len(window))
        weights[-1] = self._scale
        for k in reversed(range(len(window) - 1)):
            move = window.moves[k]
            spread = weights[k + 1] @ move.noise @ inverse[k]
            costs[k] = np.vdot(spread, spread)
            later = weights[k + 1] @ move.A - spread @ coupling[k]
            weights[k] = saturated(triangle(np.concatenate((later, self._scale))))
        return Future(rows, _from_each_step_on(costs), weights)

    def empty_futures(self, window: Window) -> list[Future | None]:
        futures = self.futures(window, np.zeros_like(window.available))
        return [futures.at(k) for k in range(len(window))]

    @staticmethod
    def _whole_weight(past: Past, weight: Array | None) -> Array:
        assert weight is not None
        scaled = weight @ past.root
        return past.weight + transposed(scaled) @ scaled

    def total(self, past: Past, future: Future) -> Any:
        return past.cost + future.cost + _trace(self._whole_weight(past, future.weight))

    def _weighed(self, past: Past, rows: Array, future: Future | None) -> Array:
        assert future is not None
        weighted = covariance.seen_by_each(self._whole_weight(past, future.weight), rows)
        return np.maximum((weighted * rows).sum(axis=(-2, -1)), 0.0)

    def savings(self, past: Past, rows: Array, future: Future | None) -> Array:
        seen = covariance.seen_by_each(past.root, rows)
        return self._weighed(past, covariance.explained_by_each(seen), future)

    def slopes(self, past: Past, rows: Array, future: Future) -> Array:
        return self._weighed(past, covariance.seen_by_each(past.root, rows), future)

    def cost(self, window: Window, reading: Mask | Array) -> float:
        smoothed, _ = LogDet().smoothed(window, reading)
        return float(((self._scale @ smoothed.root) ** 2).sum())


def _trace(matrices: Array) -> Any:
    return matrices.diagonal(0, -2, -1).sum(axis=-1)


def state_weights(problem: Problem, weights: Weights = None) -> Array:
    """One weight per state. Bias states, and states that a mapping leaves out, get none."""
    names = problem.state_names
    if isinstance(weights, Mapping):
        for name in weights:
            fields.choice(name, "weights", names)
        weights = [fields.number(weights.get(name, 0), f"weights.{name}", 0) for name in names]
    given = np.ones(len(names)) if weights is None else fields.vector(weights, "weights", len(names), 0)
    if not given.any():
        fields.refuse("weights", "at least one must be positive")
    return np.concatenate((given, np.zeros(problem.size - len(names))))
