"""The optimum of a small problem, by branch and bound."""

import math

from ...model.errors import InputError
from ...numerics.kernel import compiled
from ..constraints import Found
from ..objectives import System
from ..settings import Deadline
from ..window import Window
from .lookahead import lookahead

MOST_SCHEDULES = 2e7  # without a time limit


def exact(window: Window, objective: System, deadline: Deadline) -> tuple[Found, bool]:
    """The best schedule found, and whether the search finished and so proved it optimal. Steps
    beyond the horizon are lookahead's."""
    steps = min(window.problem.horizon.steps, len(window))
    size = 0.0 if deadline.limited else _log10_schedules(window.head(steps))
    if size > math.log10(MOST_SCHEDULES):
        raise InputError(
            f"method exact: too large, with up to 10^{size:.1f} schedules where "
            f"10^{math.log10(MOST_SCHEDULES):.1f} are allowed; give a time limit, shorten the "
            "horizon, or use lookahead with a certificate"
        )
    start = lookahead(window, objective, deadline)
    best, finished = compiled.branch_and_bound(objective, window.rules, deadline, *start, steps)
    return Found(*best), finished


def _log10_schedules(window: Window) -> float:
    limits, total = window.limits, 0.0
    counts = (window.available & ~limits.always_on).sum(axis=1).tolist()
    fills = limits.budget_only and window.problem.max_sigma is None
    for count, budget in zip(counts, window.rules.capacities()[:, 0].tolist(), strict=True):
        most = min(count, int(budget))
        sizes = [most] if fills else range(most + 1)
        total += math.log10(sum(math.comb(count, size) for size in sizes))
        if total > 1e3:
            break
    return total
