"""Model updates: a model with the same states, sensors and period takes the last one's place."""

from dataclasses import replace

import numpy as np

from ..numerics.linalg import Array
from .problem import Problem


def mismatch(old: Problem, new: Problem) -> str:
    """What keeps ``new`` from being an update of ``old``. Empty if nothing does."""
    pairs = zip(_outline(old).items(), _outline(new).values(), strict=True)
    return next((part for (part, before), after in pairs if before != after), "")


def _outline(problem: Problem) -> dict[str, object]:
    return {
        "states": problem.state_names,
        "sensors": (problem.sensor_names, [(c.name, c.size) for c in problem.channels]),
        "period": problem.horizon.period,
        "inputs": problem.input_names,
        "bias and calibration states": [(block.targets, block.size) for block in problem.blocks],
    }


def changed_priors(old: Problem, new: Problem) -> list[int]:
    """The blocks in which an update gives a target another prior."""
    blocks = {
        block
        for block, a, b in zip(new.target_blocks, old.targets, new.targets, strict=True)
        if not np.array_equal(a.prior_mean, b.prior_mean)
        or not np.array_equal(a.prior_covariance, b.prior_covariance)
    }
    return sorted(blocks)


def is_same(one: Array | None, other: Array | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other, equal_nan=True)


def shifted(problem: Problem, seconds: float) -> Problem:
    """``problem`` with its outages and listed times ``seconds`` later."""
    if seconds and problem.outages:
        problem = problem.with_outages_shifted(seconds)
    if seconds and problem.horizon.times is not None:
        horizon = replace(problem.horizon, times=problem.horizon.times + seconds)
        problem = replace(problem, horizon=horizon)
    return problem
