"""How low the error can go, and how many sensors a target needs."""

import bisect
import math
from dataclasses import dataclass, replace

import numpy as np

from ...model import fields
from ...model.problem import Problem
from ...numerics.linalg import log_det_of, transposed
from ..methods.greedy import greedy
from ..objectives import squared_error
from ..planner import plan
from ..result import Plan
from ..window import Situation, Window
from .certificate import least_cost

_ITERATIONS = 200


@dataclass(frozen=True)
class Limits:
    """Errors are the trace of Σ over one horizon. A budget is None where none will do."""

    theorem3_bound: float | None  # None where the prior or a process noise is singular
    relaxation_bound: float  # no schedule within the model's limits has less error
    found_mse: float  # of the best schedule found within them
    all_sensors_mse: float
    target_mse: float | None = None
    corollary3_budget: int | None = None  # necessary, by the paper
    relaxation_budget: int | None = None  # necessary, by the relaxation
    found_budget: int | None = None  # sufficient: `found_schedule` reaches the target
    found_budget_mse: float | None = None
    found_schedule: list[list[str]] | None = None


def limits(problem: Problem, target_mse: float | None = None) -> Limits:
    """Bounds on the error at the model's budget, and on the budget for ``target_mse``."""
    unbounded = tuple(replace(zone, max_sigma=None) for zone in problem.zones)
    problem = replace(problem, objective=None, weights=None, max_sigma=None, zones=unbounded)
    terms = _theorem3_terms(problem)
    n, budget = len(problem.state_names), min(max(problem.constraints.budget), len(problem.sensors))
    result = Limits(
        theorem3_bound=None if terms is None else n / (terms[0] * budget + terms[1]),
        relaxation_bound=_relaxation_bound(problem),
        found_mse=_least_error_plan(problem).mse,
        all_sensors_mse=plan(problem, "all").mse,
    )
    if target_mse is None:
        return result
    target = fields.number(target_mse, "target mse", 1e-30)
    result = replace(result, target_mse=target)
    if terms is not None and (terms[0] > 0 or n / target <= terms[1]):
        least = max(n / target - terms[1], 0.0) / (terms[0] or 1.0)
        result = replace(result, corollary3_budget=math.ceil(least * (1 - 1e-12)))
    if result.all_sensors_mse > target:
        return result
    return _with_budgets(problem, result, target)


def _with_budgets(problem: Problem, result: Limits, target: float) -> Limits:
    budgets = range(sum(sensor.always_on for sensor in problem.sensors), len(problem.sensors) + 1)
    # The optimum falls with the budget, so a budget that is ruled out rules out all below it.
    first = bisect.bisect_left(
        budgets, True, key=lambda r: _relaxation_bound(problem.overridden(budget=r)) <= target
    )
    for budget in budgets[first:]:
        result = replace(result, relaxation_budget=budgets[first])
        found = _least_error_plan(problem.overridden(budget=budget))
        if found.mse <= target:
            return replace(
                result,
                found_budget=budget,
                found_budget_mse=found.mse,
                found_schedule=found.schedule,
            )
    return result


def _least_error_plan(problem: Problem) -> Plan:
    return plan(problem, "lookahead", objective="mse")


def _relaxation_bound(problem: Problem) -> float:
    window = Window.of(Situation.initial(problem))
    objective = squared_error(window, "mse", np.ones(len(problem.state_names)))
    return least_cost(window, objective, greedy(window, objective).schedule > 0, _ITERATIONS)


def _theorem3_terms(problem: Problem) -> tuple[float, float] | None:
    """σ_v⁻¹ ‖C‖² and σ_w⁻¹ / K. Biases are left out, which can only lower the error."""
    problem = replace(problem, sensors=tuple(replace(s, bias=None) for s in problem.sensors))
    window = Window.of(Situation.initial(problem))
    norm, information, variance, count = 0.0, 0.0, np.inf, len(window)
    for block, model in zip(window.blocks, problem.blocks, strict=True):
        if any(log_det_of(root) is None for root in (block.sqrt_cov, *block.noise[: count - 1])):
            return None
        # The diagonal of the block-tridiagonal information of the unsensed batch state.
        noises = np.broadcast_to(block.noise, (max(count - 1, 1), *block.sqrt_cov.shape))[
            : count - 1
        ]
        whiteners = np.linalg.inv(np.concatenate((block.sqrt_cov[None], noises)))
        diagonal = (whiteners**2).sum(axis=1)
        diagonal[:-1] += ((whiteners[1:] @ block.A) ** 2).sum(axis=1)
        information = max(information, diagonal.max())
        noise = model.bank.noise_roots(window.steps)
        for slot, channel in enumerate(model.channels):
            own = noise[:, slot, : (size := problem.channels[channel].size), :size]
            variance = min(variance, np.linalg.svd(own, compute_uv=False).min() ** 2)
        C = noise @ block.whitened_jacobian
        C = C.reshape(len(C), C.shape[1] * C.shape[2], len(block.sqrt_cov))
        norm = max(norm, np.linalg.eigvalsh(transposed(C) @ C).max())
    return float(norm / variance), float(information / count)
