"""Following a timetable, and leaving it only for something better.

A search that ignores what follows its window puts readings off at every slide. So under an energy
limit or timing rules, the sliding lookahead plans one horizon and judges it over two or more. The
later steps are the timetable's, and must stay feasible. The last plan, continued, is always a
candidate, so in the long run the plan does at least about as well as the timetable.
"""

import numpy as np

from ...numerics.linalg import Array, Mask
from ..constraints import Found
from ..objectives import System
from ..settings import Deadline
from ..window import Window
from .greedy import greedy
from .lookahead import better, evaluated, improved
from .steady_state import has_own_cycle
from .timetable import Timetable


def followed(
    window: Window, objective: System, deadline: Deadline, table: Timetable, *, is_new: bool
) -> tuple[Found, Timetable]:
    """The timetable as far as the rules allow. A new one starts at the phase that suits best."""
    if is_new:
        phases = table.phases(has_own_cycle(window.problem))
        # One that starts in the middle of a run would have to make that run longer.
        whole = [each for each in phases if not _splits_a_run(window, each)]
        return _best_phase(window, objective, deadline, whole or phases, [None])
    return evaluated(window, objective, table.rows(window.steps)), table


def rollout(
    window: Window,
    objective: System,
    deadline: Deadline,
    table: Timetable,
    earlier: Mask | None,
    *,
    is_new: bool,
) -> tuple[Found, Timetable]:
    """``window`` is at least two horizons long. ``earlier`` is what is left of the last plan."""
    steps = min(window.problem.horizon.steps, len(window))
    wanted = _joined(None if earlier is None else earlier[:steps], table.rows(window.steps))
    best = evaluated(window, objective, wanted)
    refused = ((wanted != 0) & (best.schedule == 0) & window.available).any()
    if earlier is None or is_new or refused:
        heads = [None, greedy(window, objective).schedule[:steps]]
        heads += [] if earlier is None else [earlier[: steps // 2], earlier[:steps]]
        phases = table.phases(has_own_cycle(window.problem))
        other, shifted = _best_phase(window, objective, deadline, phases, heads)
        if better(best, other) is other:
            best, table = other, shifted
    return improved(window, objective, deadline, best, steps, warm=earlier is not None), table


def _best_phase(
    window: Window,
    objective: System,
    deadline: Deadline,
    phases: list[Timetable],
    heads: list[Array | Mask | None],
) -> tuple[Found, Timetable]:
    """The best way to go on from one of ``heads`` with one of the ``phases``."""
    best: tuple[Found, Timetable] | None = None
    for shifted in phases:
        rows = shifted.rows(window.steps)
        for head in heads:
            found = evaluated(window, objective, _joined(head, rows))
            if best is None or better(best[0], found) is found:
                best = found, shifted
            if deadline.passed():
                return best
    assert best is not None
    return best


def _splits_a_run(window: Window, table: Timetable) -> bool:
    if not window.limits.timed:
        return False
    rows = table.rows(window.steps)
    return bool(((window.rules.repaired(rows) != 0) & (rows == 0)).any())


def _joined(head: Array | Mask | None, rows: Array) -> Array:
    return rows if head is None else np.concatenate((head[: len(rows)], rows[len(head) :]))
