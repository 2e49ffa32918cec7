"""A bound on the gain for precise sensors: readings cannot remove more variance than there is.

Take matrices M_k ⪰ Aᵀ M_k+1 A as a price of variance. All the readings together then remove at most
tr(M_0 P_0) + Σ tr(M_k+1 Q_k). A row g with p = g P gᵀ gains log(1 + p), and by Cauchy-Schwarz it
removes at least p² / ((1 + p) μ), with μ = g M⁻¹ gᵀ. So its gain exceeds what it removes by at most

    φ(μ) = max over p of log(1 + p) - p² / ((1 + p) μ),

whatever the schedule. The whole gain is at most the variance's price plus the greatest sum of φ
that the limits allow. Any M gives a true bound, and L-BFGS looks for a low one.

Unlike the convex relaxation, this does not reward spreading a budget thinly over many sensors.
"""

import numpy as np

from ...numerics import kernel
from ...numerics.linalg import Array, Mask, squared, transposed
from ..objectives import Term
from .polytope import Polytope

_EVALUATIONS = 30
_PROMISING = 1.12  # times the bound to beat: a first try above that will not get under it
_MOST_NUMBERS = 5_000_000
_WORST_CONDITION = 1e8  # of an M, so that the rounding of μ stays far below the margin
_MARGIN = 1e-6


def variance_bound(
    terms: list[Term], polytope: Polytope, reading: Mask, charges: Array, to_beat: float
) -> float:
    """No schedule's gain, less its ``charges`` (K, m), is more. Infinite if none is found."""
    if (
        len(reading) * sum(term.sqrt_cov.size + term.whitened_jacobian[0].size for term in terms)
        > _MOST_NUMBERS
    ):
        return np.inf
    found = [np.inf]
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            _search([_Block(term, reading) for term in terms], polytope, charges, to_beat, found)
    except (np.linalg.LinAlgError, FloatingPointError):
        pass  # singular or ill-scaled from here on; the bounds found before that stand
    return min(found)


def _search(
    blocks: list["_Block"], polytope: Polytope, charges: Array, to_beat: float, found: list[float]
) -> None:
    starts = [block.first_factors().ravel() for block in blocks]
    ends = np.cumsum([len(start) for start in starts])[:-1]

    def bound(factors: Array) -> tuple[float, Array]:
        surplus = np.zeros(charges.shape)
        price = sum(
            block.price(own, surplus)
            for block, own in zip(blocks, np.split(factors, ends), strict=True)
        )
        most, shares = polytope.best(surplus * (1 + _MARGIN) - charges)
        found.append(price * (1 + _MARGIN) + most)
        return found[-1], np.concatenate([block.gradient(shares).ravel() for block in blocks])

    start = np.concatenate(starts)
    if bound(start)[0] < _PROMISING * to_beat:
        from scipy.optimize import minimize  # slow to import, and seldom needed

        minimize(bound, start, jac=True, method="L-BFGS-B", options={"maxfun": _EVALUATIONS})


class _Block:
    """In coordinates in which the usual predicted covariance is I. M_k = Aᵀ M_k+1 A + L_k L_kᵀ."""

    def __init__(self, term: Term, reading: Mask) -> None:
        steps, self._sensors = np.arange(len(reading)), term.sensors
        A, noise, rows = (
            stack[steps % len(stack)] for stack in (term.A, term.noise, term.whitened_jacobian)
        )
        root, usual = term.sqrt_cov, np.zeros(term.sqrt_cov.shape)
        for k, on in enumerate(reading[:, term.sensors]):
            usual += squared(root) / len(steps)
            read = rows[k, on].reshape(-1, len(root))
            root = kernel.update(np.zeros(len(root)), root, read, np.zeros(len(read)))[1]
            root = kernel.predict(root, A[k], noise[k])
        sigma = np.sqrt(usual.diagonal())
        correlated = np.linalg.cholesky(_conditioned(usual / sigma / sigma[:, None]))
        basis, inverse = sigma[:, None] * correlated, np.linalg.inv(correlated) / sigma
        self._A, self._rows = inverse @ A[:-1] @ basis, rows @ basis
        self._added = squared(inverse @ np.concatenate((term.sqrt_cov[None], noise[:-1])))

    def first_factors(self) -> Array:
        factors = np.tile(0.1 * np.eye(self._added.shape[1]), (len(self._added), 1, 1))
        factors[-1] *= 7
        return factors

    def price(self, factors: Array, surplus: Array) -> float:
        """Of all the variance. Adds each reading's φ to ``surplus`` (K, m)."""
        self._factors, rows = factors.reshape(self._added.shape), self._rows
        M = squared(self._factors)
        for k in reversed(range(len(self._A))):
            M[k] += self._A[k].T @ M[k + 1] @ self._A[k]
        flat = rows.reshape(len(M), -1, M.shape[1])
        solved = (flat @ np.linalg.inv(_conditioned(M))).reshape(rows.shape)
        # The rows of a reading may be rotated at will, and φ sums to the least on these axes.
        mu, axes = np.linalg.eigh(solved @ transposed(rows))
        mu = np.maximum(mu, 0.0)
        ratio = (1 + mu / (2 + np.hypot(mu, 2))) / 2  # the best p, over μ
        p = ratio * mu
        surplus[:, self._sensors] += (np.log1p(p) - p * ratio / (1 + p)).sum(axis=2)
        self._removed = transposed(axes) @ solved * (ratio / np.sqrt(1 + p))[..., None]
        return float((M * self._added).sum())

    def gradient(self, shares: Array) -> Array:
        """With respect to the factors of the last ``price``, if the readings are ``shares``."""
        removed = self._removed * np.sqrt(shares[:, self._sensors])[..., None, None]
        left = self._added - squared(transposed(removed.reshape(len(shares), -1, removed.shape[3])))
        for k, A in enumerate(self._A):
            left[k + 1] += A @ left[k] @ A.T
        return 2 * left @ self._factors


def _conditioned(symmetric: Array) -> Array:
    values = np.linalg.eigvalsh(symmetric)
    if not (values[..., -1] < _WORST_CONDITION * values[..., 0]).all():
        raise np.linalg.LinAlgError("ill-conditioned")
    return symmetric
