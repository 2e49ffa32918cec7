"""The baseline that a user would write: if a standard deviation is about to pass its bound, switch
on the cheapest sensor that brings it back."""

from collections.abc import Iterator

import numpy as np

from ...model.sizes import TIME_TOLERANCE
from ...numerics.linalg import Array
from ..energy import energy_of
from ..objectives import planned_sigma, variances_of
from ..window import Window

_WORTHWHILE = 0.99  # of the excess, at most, is left by a sensor that cannot bring it back alone


def trigger(window: Window, steps: int) -> Array:
    """The first ``steps`` steps. Each sensor is switched on one warm-up before it is needed, and
    stays on if it is needed again sooner than that. Nothing is done to prepare for a time when no
    sensor can read, or to keep a receiver hot."""
    limits, times = window.limits, window.times
    lead = max(limits.warm_up.max(), limits.switch_time.max())
    last = int(np.searchsorted(times, times[steps - 1] + lead - TIME_TOLERANCE))
    bounds = planned_sigma(window)[: len(window)] ** 2

    def excess_of(schedule: Array) -> Array:
        """(K,): by how much the bounds are passed, as Σ log(variance / bound²)."""
        ratios = variances_of(window, schedule > 0)[0] / bounds
        return np.asarray(np.log(np.maximum(ratios, 1.0)).sum(axis=1))

    schedule, k = window.rules.repaired(np.zeros(window.available.shape)), 0
    excess = excess_of(schedule)
    while (past := np.flatnonzero(excess[k : last + 1])).size:
        k += int(past[0])
        best = None
        for option, first in _options(window, schedule, k):
            left = excess_of(option)
            if not left[k]:
                best = option, left
                break
            # Too poor or too late for that. It may still be the best that can be done.
            helps = left[first] < _WORTHWHILE * excess[first]
            if helps and (best is None or left.sum() < _WORTHWHILE * best[1].sum()):
                best = option, left
        if best:
            schedule, excess = best
        else:
            k += 1
    return schedule[:steps]


def _options(window: Window, schedule: Array, k: int) -> Iterator[tuple[Array, int]]:
    """``schedule`` with one more sensor that reads at step ``k`` or else as soon after it as it
    can, and the step of that reading. The cheapest comes first."""
    limits, times, found = window.limits, window.times, []
    for sensor in np.flatnonzero(window.available[k] & (schedule[k] == 0)).tolist():
        waits = limits.hot_warm_up[sensor], limits.warm_up[sensor], limits.switch_time[sensor]
        for wait in sorted(set(waits)):
            start = np.searchsorted(times, times[k] - wait + TIME_TOLERANCE, "right") - 1
            wanted = schedule.copy()
            wanted[max(start, 0) : k + 1, sensor] = 1
            option = window.rules.repaired(wanted)
            if option[k, sensor] > 0:
                break
        reads = np.flatnonzero(option[k:, sensor] > 0)
        if option[k, sensor] and reads.size and (option[schedule != 0] != 0).all():
            energy = energy_of(window.problem, option != 0, times, window.situation.usage.on).sum()
            found.append((energy, sensor, option, k + int(reads[0])))
    return ((option, first) for _, _, option, first in sorted(found, key=lambda each: each[:2]))
