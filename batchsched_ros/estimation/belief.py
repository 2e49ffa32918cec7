"""A Gaussian over the state of one block, and the two steps of a Kalman filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MAX_SIGMA
from ..model.transition import Transition, bounded
from ..numerics import kernel
from ..numerics.linalg import Array, Indices, root_of, squared, triangle


class Belief(NamedTuple):
    mean: Array  # (n,)
    root: Array  # (n, n)

    @property
    def covariance(self) -> Array:
        return squared(self.root)

    def predict(self, move: Transition) -> "Belief":
        """The prediction. An unsensed unstable state saturates as "unknown" and stays finite."""
        return Belief(move.of(self.mean), kernel.predict(self.root, move.A, move.noise, MAX_SIGMA))

    def update(self, rows: Array, residuals: Array) -> "Belief":
        """The update by whitened ``rows`` (p, n) and their ``residuals`` (p,)."""
        if not len(rows):
            return self
        mean, root = kernel.update(self.mean, self.root, rows, residuals)
        return Belief(bounded(mean), root)

    def replaced(self, states: Indices, mean: Array, covariance: Array) -> "Belief":
        """Take another's word for ``states``. The rest keep their spread and correlations."""
        given = len(states)
        if given == len(self.mean):
            order = np.argsort(states)
            return Belief(mean[order], root_of(covariance)[order])
        order = np.concatenate((states, np.setdiff1d(np.arange(len(self.mean)), states)))
        lower = _lower(self.root[order])
        lower[:given, :given] = _lower(root_of(covariance))
        root, whole = np.empty_like(lower), self.mean.copy()
        root[order], whole[states] = lower, mean
        return Belief(whole, root)


def priors(problem: Problem) -> tuple[Belief, ...]:
    return tuple(Belief(*block.prior) for block in problem.blocks)


def _lower(root: Array) -> Array:
    """The lower triangular root with no negative diagonal."""
    lower = triangle(root.T).T
    return lower * np.where(lower.diagonal() < 0, -1.0, 1.0)


def inherited(problem: Problem, earlier: Problem, beliefs: Sequence[Belief]) -> list[Belief | None]:
    """For each block of ``problem``, its prior with the states that ``earlier`` names too taken
    from ``beliefs``; None if there are none.

    A model without ``targets`` names no target, and so starts from its own prior.
    """
    if not problem.targets[0].name:
        return [None] * len(problem.blocks)
    homes = {
        earlier.state_names[state]: (index, place)
        for index, block in enumerate(earlier.blocks)
        for place, state in enumerate(block.states.tolist())
    }
    kept: list[Belief | None] = []
    for block, belief in zip(problem.blocks, priors(problem), strict=True):
        sources: dict[int, list[tuple[int, int]]] = {}
        for place, state in enumerate(block.states.tolist()):
            if home := homes.get(problem.state_names[state]):
                sources.setdefault(home[0], []).append((place, home[1]))
        for index, pairs in sources.items():
            new, old = np.array(pairs).T
            mean, root = beliefs[index]
            belief = belief.replaced(new, mean[old], root[old] @ root[old].T)
        kept.append(belief if sources else None)
    return kept
