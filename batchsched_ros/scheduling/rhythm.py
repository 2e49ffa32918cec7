"""Sensors that are available only every few steps, such as a 1 Hz receiver in a table of 10 Hz."""

from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from .window import Conditions

_GAPS = 3  # of about the same length make a rhythm


class Rhythm:
    """Availability is otherwise taken to last. A plan for a ``max_sigma`` would then count on such
    a sensor at the last moment, and in between spend the others as if it were gone for good."""

    def __init__(self, count: int) -> None:
        # The last step at which each was available, and the steps between its latest returns.
        self._last, self._gaps = np.zeros(count, np.intp), np.zeros((_GAPS, count), np.intp)
        self._is_away = np.zeros(count, dtype=bool)

    def applied(self, problem: Problem, step: int, given: Conditions) -> Conditions:
        """``given`` for ``step``, with the sensors that keep a rhythm expected on their beats."""
        if (present := given.available) is None:
            return given
        last, gaps, is_new = self._last, self._gaps, present & (self._last != step)
        gaps[:, is_new] = np.vstack((gaps[1:], (step - last) * self._is_away))[:, is_new]
        last[is_new], self._is_away = step, ~present
        longest = gaps.max(axis=0)
        is_regular = gaps.min(axis=0) > np.maximum(longest / 2, 1)
        awaited = is_regular & ~present & (last < step) & (step < last + longest)
        if not (beats := awaited | (is_regular & present)).any():
            return given
        silent, every = given.silent, np.where(beats, longest, 1)
        if silent is not None:
            silent = silent & ~awaited[problem.channel_sensors]
        return replace(
            given, available=present | awaited, silent=silent, beats=(last.copy(), every)
        )
