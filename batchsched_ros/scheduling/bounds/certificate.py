"""Proven bounds on what any feasible schedule can reach."""

import numpy as np

from ...numerics.kernel import compiled
from ...numerics.linalg import Array, Mask
from ..methods.greedy import greedy
from ..objectives import (
    System,
    bias_terms,
    cost_of,
    log_det,
    marginal_gains,
    slopes_of,
    system_of,
    whole_terms,
)
from ..window import Window
from .polytope import Polytope
from .variance import variance_bound

ITERATIONS = 40
_LOOSE = 1.08  # a bound over this times the gain is worth more work
_ROUNDING = 1e-9  # a bound is loosened by this share, so that rounding cannot make it false


def gain_bound(window: Window, reading: Mask) -> float:
    """No feasible schedule gains more. ``reading`` is any schedule; a good one tightens it."""
    objective, polytope = log_det(window), Polytope(window)
    gains, cost = marginal_gains(objective, reading)
    if bias_terms(window):
        # Neither submodular nor concave, but below a concave function less a linear one.
        charges = _least_bias_gains(window)
        whole = system_of(window, "log_det", whole_terms(window))
        relaxed = least_cost(window, whole, reading, charges=charges)
        bound = -max(relaxed, cost_of(objective, window.available))
    else:
        charges = np.zeros(reading.shape)
        bound = polytope.best(gains * ~reading)[0] - cost  # submodularity
        bound = min(bound, -least_cost(window, objective, reading))
        if window.limits.budget_only and bound > -cost * _LOOSE:
            bound = min(bound, -2 * greedy(window, objective).cost)  # Theorem 2
    if bound > -cost * _LOOSE:
        bound = min(bound, variance_bound(whole_terms(window), polytope, reading, charges, bound))
    return max(0.0, bound * (1 + _ROUNDING))


def _least_bias_gains(window: Window) -> Array:
    """(K, m): what each reading tells of the biases even if their earlier values are known."""
    terms = [
        term._replace(sqrt_cov=0 * term.sqrt_cov, A=0 * term.A, sign=1.0)
        for term in bias_terms(window)
    ]
    return marginal_gains(system_of(window, "log_det", terms), np.zeros(window.available.shape))[0]


def least_cost(
    window: Window,
    objective: System,
    reading: Mask,
    iterations: int = ITERATIONS,
    charges: Array | None = None,
) -> float:
    """No feasible schedule costs less: the convex relaxation, as in src/search/relaxation.hpp.

    ``charges`` (K, m) are added to the cost per reading.
    """
    bound = cost_of(objective, window.available)
    if window.limits.budget_only and charges is None:
        bound = max(bound, compiled.relax(objective, window.rules, reading, iterations)[1])
    else:
        charges = np.zeros(reading.shape) if charges is None else charges
        bound = max(bound, _frank_wolfe(window, objective, reading, iterations, charges))
    return bound - _ROUNDING * abs(bound)


def _frank_wolfe(
    window: Window, objective: System, reading: Mask, iterations: int, charges: Array
) -> float:
    """For the limits that the kernel's relaxation does not know, with a linear program a step."""
    polytope, bound = Polytope(window), -np.inf
    shares: Array = reading.astype(float)
    curvature, last = 0.0, None
    for iteration in range(iterations):
        slopes, cost = slopes_of(objective, shares)
        slopes, cost = slopes - charges, cost + float((charges * shares).sum())
        if not np.isfinite(slopes).all():
            break
        most, corner = polytope.best(slopes)
        gap = most - float((slopes * shares).sum())
        bound = max(bound, cost - gap - _ROUNDING * abs(most))
        direction = corner - shares
        if cost - bound <= 1e-4 * abs(cost) or not direction.any():
            break
        # The step is Newton's, with the curvature met along the previous one.
        if last is not None:
            curvature = float(((last[0] - slopes) * last[1]).sum() / (last[1] ** 2).sum())
        longest = 2 / (iteration + 4)
        newton = gap / (curvature * (direction**2).sum()) if curvature > 0 else longest
        step = float(np.clip(newton, longest / 8, longest)) * direction
        shares, last = shares + step, (slopes, step)
    return bound
