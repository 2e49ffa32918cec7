"""What a ``max_sigma`` promises of the error, beside the errors that a run really had."""

from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.zones import zones_at
from ..numerics.linalg import Array
from ..simulation.run import Run

# The radius that holds 95% of a Gaussian with σ = 1 along each of 1, 2 and 3 independent axes.
_RADIUS_95 = (1.959964, 2.447747, 2.795483)


class Accuracy(NamedTuple):
    """On the axes of one target's position, or on any other state alone."""

    states: tuple[str, ...]
    zone: str | None
    max_sigma: float  # the largest of those states'
    radius_95: float  # of their error, if the filter's σ is true and at the bound
    # Of a run, over its steps in the zone. The errors are distances from the truth.
    held: float | None = None
    error_rms: float | None = None
    error_95: float | None = None
    error_max: float | None = None
    within_max_sigma: float | None = None


def promised(problem: Problem) -> list[Accuracy]:
    """The model's own bounds, and then those of its zones."""
    places = [(None, problem.max_sigma), *((z.name, z.max_sigma) for z in problem.zones)]
    return [bound for zone, own in places if own is not None for bound in _of(problem, zone, own)]


def _of(problem: Problem, zone: str | None, max_sigma: Array) -> list[Accuracy]:
    others = sorted(set(range(len(max_sigma))) - set(problem.position_states))
    bounds = []
    for group in (*problem.target_positions, *((state,) for state in others)):
        if states := [state for state in group if max_sigma[state] < np.inf]:
            names, sigma = tuple(problem.state_names[i] for i in states), max_sigma[states].max()
            bounds.append(Accuracy(names, zone, float(sigma), sigma * _RADIUS_95[len(states) - 1]))
    return bounds


def achieved(run: Run) -> list[Accuracy]:
    problem, errors, over = run.problem, run.errors, run.over_bounds
    inside = zones_at(problem, run.estimates)
    steps_in = {zone.name: np.flatnonzero(inside[:, i]) for i, zone in enumerate(problem.zones)}
    index = {name: state for state, name in enumerate(problem.state_names)}
    bounds = []
    for bound in promised(problem):
        steps = np.arange(run.steps) if bound.zone is None else steps_in[bound.zone]
        at = np.ix_(steps, np.array([index[name] for name in bound.states]))
        distances = np.linalg.norm(errors[at], axis=1)
        distances = distances[~np.isnan(distances)]
        figures = [1 - over[at].any(axis=1).mean()] if len(steps) else []
        if len(distances):
            figures += [np.sqrt(np.mean(distances**2)), np.quantile(distances, 0.95)]
            figures += [distances.max(), np.mean(distances <= bound.max_sigma)]
        bounds.append(Accuracy(*bound[:4], *map(float, figures)))
    return bounds
