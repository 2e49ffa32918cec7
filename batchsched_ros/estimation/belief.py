"""A Gaussian over the state of one block, and the two steps of a Kalman filter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..model.transition import Transition, bounded
from ..numerics import kernel
from ..numerics.linalg import Array, Indices, root_of, squared, triangle

ANY_SIGMA = 10 * MAX_MEAN  # wide enough to reach any state from any mean


class Belief(NamedTuple):
    mean: Array  # (n,)
    sqrt_cov: Array  # (n, n): S, where the covariance is S Sᵀ

    @property
    def covariance(self) -> Array:
        return squared(self.sqrt_cov)

    def predict(self, move: Transition) -> "Belief":
        """The prediction. An unsensed unstable state saturates as "unknown" and stays finite."""
        return Belief(
            move.of(self.mean), kernel.predict(self.sqrt_cov, move.A, move.noise, MAX_SIGMA)
        )

    def update(self, whitened_jacobian: Array, residuals: Array) -> "Belief":
        """The measurement update by R^(-1/2) C (p, n) and the whitened ``residuals`` (p,)."""
        if not len(residuals):
            return self
        mean, sqrt_cov = kernel.update(self.mean, self.sqrt_cov, whitened_jacobian, residuals)
        return Belief(bounded(mean), sqrt_cov)

    def replaced(self, states: Indices, mean: Array, covariance: Array) -> "Belief":
        """Take another's word for ``states``. The rest keep their spread and correlations."""
        given = len(states)
        if given == len(self.mean):
            order = np.argsort(states)
            return Belief(mean[order], root_of(covariance)[order])
        order = np.concatenate((states, np.setdiff1d(np.arange(len(self.mean)), states)))
        lower = _lower(self.sqrt_cov[order])
        lower[:given, :given] = _lower(root_of(covariance))
        sqrt_cov, whole = np.empty_like(lower), self.mean.copy()
        sqrt_cov[order], whole[states] = lower, mean
        return Belief(whole, sqrt_cov)


def priors(problem: Problem) -> tuple[Belief, ...]:
    return tuple(Belief(*block.prior) for block in problem.blocks)


def _lower(sqrt_cov: Array) -> Array:
    """The lower triangular root with no negative diagonal."""
    lower = triangle(sqrt_cov.T).T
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
            mean, sqrt_cov = beliefs[index]
            belief = belief.replaced(new, mean[old], sqrt_cov[old] @ sqrt_cov[old].T)
        kept.append(belief if sources else None)
    return kept
