"""A field's mean, motion and correlations, learnt from the history of its stations.

The stations' covariance P and their covariance with the row before give the least-squares move
A = C P⁻¹. With few rows that follows the noise. So P is shrunk towards one correlation for all
pairs, and A towards one rate of decay for all stations, each as far as predicts held-out rows best.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices

_FOLDS = 3
_COVARIANCE_SHRINKAGE = (1e-4, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0)
_MOTION_SHRINKAGE = (0.0, 0.15, 0.3, 0.5, 0.7, 0.85, 1.0)
_FASTEST, _SLOWEST = 0.02, 0.9999  # the share of a deviation that is left one period later
_FILL_ROUNDS = 5


class LearntField(NamedTuple):
    """dx/dt = A (x - mean) + w, where w has the spectral density Q; time is in periods."""

    mean: Array
    A: Array
    Q: Array
    sigma: Array  # in the steady state


def learn_field(steps: Indices, values: Array) -> LearntField:
    """``values`` (T, n) are at the increasing ``steps``, with NaN for an empty cell."""
    later = np.flatnonzero(np.diff(steps) == 1) + 1
    mean, sigma = _levels(values, later)
    rows, unseen = _filled((values - mean) / sigma)
    pairs = rows[later - 1], rows[later]

    candidates = list(itertools.product(_COVARIANCE_SHRINKAGE, _MOTION_SHRINKAGE))
    misfits, squares = np.zeros((2, len(candidates)))
    for held in np.array_split(np.arange(len(later)), _FOLDS):
        before, after = (np.delete(side, held, axis=0) for side in pairs)
        level = before.mean(axis=0) - rows.mean(axis=0)  # the mean is held out too
        moments = _moments(before - level, after - level, unseen)
        for i, shrinkage in enumerate(candidates):
            misfit, square = _score(*_move(*moments, *shrinkage), *(s[held] - level for s in pairs))
            misfits[i], squares[i] = misfits[i] + misfit, squares[i] + square
    best = int(np.argmin(misfits))
    A, Q = _continuous(*_move(*_moments(*pairs, unseen), *candidates[best]))
    # A short history has seen less than there is: widen it until held-out rows are no surprise.
    sigma = sigma * np.sqrt(max(1.0, squares[best] / pairs[1].size))
    return LearntField(mean, A * sigma[:, None] / sigma, Q * np.outer(sigma, sigma), sigma)


def _levels(values: Array, later: Indices) -> tuple[Array, Array]:
    """Each station's mean and standard deviation. Where they differ by no more than a short
    history explains, they are drawn together."""
    mean, sigma = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    rows, counts = np.nan_to_num((values - mean) / sigma), (~np.isnan(values)).sum(axis=0)
    rate = max((rows[later] * rows[later - 1]).sum() / ((rows[later] ** 2).sum() or 1), 0)
    rate = min(rate + (1 + 3 * rate) / len(later), _SLOWEST)  # Kendall's correction of its bias
    independent = np.maximum(counts * (1 - rate) / (1 + rate), 2)
    sigma = np.exp(_pooled(np.log(sigma), 0.5 / independent))
    return _pooled(mean, sigma**2 / independent), sigma


def _pooled(estimates: Array, variances: Array) -> Array:
    """Empirical Bayes: each is drawn to the mean of all by the share that its error explains."""
    spread = max(estimates.var() - variances.mean(), estimates.var() / 4)
    return estimates.mean() + (estimates - estimates.mean()) * spread / (spread + variances)


def _filled(rows: Array) -> tuple[Array, Array]:
    """Each empty cell as its row predicts it, and the covariance that such guesses lack (EM)."""
    is_empty, n = np.isnan(rows), rows.shape[1]
    rows, unseen = np.where(is_empty, 0.0, rows), np.diag(is_empty.mean(axis=0))
    patterns, which = np.unique(is_empty, axis=0, return_inverse=True)
    order = np.argsort(which.ravel(), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(which.ravel()))[:-1])
    for _ in range(_FILL_ROUNDS):
        covariance = _shrunk(rows.T @ rows / len(rows) + unseen, n / (n + len(rows)) / 2)
        information, unseen = np.linalg.inv(covariance), np.zeros((n, n))
        for empty, group in zip(patterns, groups, strict=True):
            if empty.any():
                spread = np.linalg.inv(information[empty][:, empty])
                known = rows[group][:, ~empty] @ information[~empty][:, empty]
                rows[np.ix_(group, empty)] = -known @ spread
                unseen[np.ix_(empty, empty)] += spread * len(group) / len(rows)
    return rows, unseen


def _moments(before: Array, after: Array, unseen: Array) -> tuple[Array, Array]:
    """The covariance of a row, and that of a row with the one before."""
    covariance = (before.T @ before + after.T @ after) / (2 * len(before)) + unseen
    return covariance, after.T @ before / len(before)


def _shrunk(covariance: Array, share: float) -> Array:
    n = len(covariance)
    common = (covariance.sum() - covariance.trace()) / max(n - 1, 1) / covariance.trace()
    common = float(np.clip(common, 0, 0.999))
    return (1 - share) * covariance + share * (common + (1 - common) * np.eye(n))


def _move(covariance: Array, lagged: Array, share: float, towards: float) -> tuple[Array, Array]:
    """A root L of the covariance, and the move of the whitened state L⁻¹ x, which contracts."""
    root = np.linalg.cholesky(_shrunk(covariance, share))
    inverse = np.linalg.inv(root)
    whitened = inverse @ lagged @ inverse.T
    rate = np.trace(whitened) / np.trace(inverse @ covariance @ inverse.T)
    rate = float(np.clip(rate, _FASTEST, _SLOWEST))
    whitened += rate * (np.eye(len(root)) - inverse @ covariance @ inverse.T)
    left, gains, right = np.linalg.svd(
        (1 - towards) * whitened + towards * rate * np.eye(len(root))
    )
    return root, left * np.minimum(gains, _SLOWEST) @ right


def _score(root: Array, move: Array, before: Array, after: Array) -> tuple[float, float]:
    """Twice the negative log-likelihood of the rows ``after``, on their own and given those
    ``before``, and the sum of their squares once they are whitened."""
    noise = np.linalg.cholesky(np.eye(len(move)) - move @ move.T)
    white = np.linalg.solve(root, after.T)
    innovations = np.linalg.solve(noise, white - move @ np.linalg.solve(root, before.T))
    log_det = 2 * np.log(noise.diagonal() * root.diagonal() ** 2).sum() * len(after)
    squares = float((white**2).sum())
    return squares + float((innovations**2).sum() + log_det), squares


def _continuous(root: Array, move: Array) -> tuple[Array, Array]:
    """A and Q of the process in continuous time that keeps the covariance and comes nearest to the
    move. None can flip a pattern from row to row: such a pattern just fades at once."""
    from scipy.linalg import logm

    rates, patterns = np.linalg.eigh((move + move.T) / 2)
    move = move + patterns * np.maximum(_FASTEST - rates, 0) @ patterns.T
    generator = np.real(logm(move))
    rates, patterns = np.linalg.eigh((generator + generator.T) / 2)
    decay = patterns * np.minimum(rates, np.log(_SLOWEST)) @ patterns.T
    generator = decay + (generator - generator.T) / 2
    return root @ generator @ np.linalg.inv(root), -2 * root @ decay @ root.T
