"""The scheduler's part in keeping a track: it rests sensors that fail, and searches for targets.

Both work through the conditions of the next plan, so they serve every method. While sensors answer
and enough of them have the target in view, the conditions stay as they are.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..estimation.belief import Belief
from ..estimation.diagnosis import silence_of, track_of
from ..estimation.sensor_health import FAILING, LEAST_TRUST
from ..model.problem import Problem
from ..numerics.linalg import Array, Indices, Mask
from .target_search import TargetSearch
from .window import Conditions

_LONGEST_REST = 24  # steps with a reading
_IDLE_STEP = 0.2  # what a step without one counts for


class SensorBackoff:
    """A sensor that misses FAILING requests in a row is tried ever more rarely until it answers."""

    def __init__(self, count: int) -> None:
        self.misses = np.zeros(count, np.intp)  # in a row
        self.is_any_failing, self.is_calm = False, True  # calm: every last request was answered
        self._clock = 0.0
        self._last_rest, self._rests_until = np.zeros((2, count))

    @property
    def failing(self) -> Mask:
        return self.misses >= FAILING

    def take_counts(self, answers: Indices, misses: Indices) -> None:
        """Of each sensor, since the last call."""
        answered = answers > 0
        if self.is_any_failing and self.failing[answered].any():
            # What silenced that one, such as a tunnel, may have silenced the others too.
            self.misses = np.minimum(self.misses, FAILING - 1)
        failed = self.failing
        # Of misses among answers, only one is known to have come last.
        self.misses = np.where(answered, np.minimum(misses, 1), self.misses + misses)
        self._last_rest[answered] = 0
        self.is_any_failing, self.is_calm = bool(self.failing.any()), not self.misses.any()
        self._rest(self.failing & ~failed)

    def excuse(self, sensors: Mask) -> None:
        self.misses[sensors] = self._last_rest[sensors] = 0
        self.is_any_failing, self.is_calm = bool(self.failing.any()), not self.misses.any()

    def commit(self, reading: Mask) -> None:
        if self.is_any_failing:
            self._clock += 1.0 if reading.any() else _IDLE_STEP
            self._rest(self.failing & reading)

    def _rest(self, sensors: Mask) -> None:
        self._last_rest[sensors] = rest = (2 * self._last_rest[sensors]).clip(2, _LONGEST_REST)
        self._rests_until[sensors] = self._clock + rest

    def shares(self, usable: Mask) -> Array:
        """(m,): the share of its information to expect of each sensor. A resting one is still read
        where nothing else wants its place, and one of the ``usable`` ones is always awake."""
        resting = self.failing & (self._rests_until > self._clock)
        if usable.any() and resting[usable].all():
            resting[np.where(usable, self._rests_until, np.inf).argmin()] = False
        return np.where(resting, LEAST_TRUST, 1.0)


class Reacquisition:
    """Both together, for a ``Forecast``. While a track is lost its sensors also take turns, since
    the same few may fit a wrong place for ever."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._sensors = problem, problem.channel_sensors
        self._silence = SensorBackoff(len(problem.sensors))
        is_limited = any(channel.model.is_limited for channel in problem.channels)
        self._search = TargetSearch(problem) if is_limited else None
        self._blocks = np.array([channel.block for channel in problem.channels])
        self._lost: Mask | None = None  # (c,), the channels of lost blocks, if there are any
        self._had_turn = np.zeros(len(problem.sensors), dtype=bool)
        self._totals = ([0] * len(problem.sensors),) * 2  # received and missed, as last heard

    def applied(self, given: Conditions, beliefs: Sequence[Belief]) -> Conditions:
        """``given``, for a step for which ``beliefs`` are predicted."""
        silence, search = self._silence, self._search
        has_trouble = silence.is_any_failing or self._lost is not None
        if not (has_trouble or (search and (search.is_due or given.silent is not None))):
            return given
        usable = np.ones(len(self._sensors), dtype=bool) if given.silent is None else ~given.silent
        if given.available is not None:
            usable &= given.available[self._sensors]
        if search:
            failing, foreseen = silence.failing[self._sensors], given.silent is not None
            searched = search.channels(beliefs, usable, failing, foreseen=foreseen)
            if searched is not None:
                silent = given.silent if foreseen else search.unproven & ~searched
                given = replace(given, searched=searched, silent=silent)
        if not has_trouble:
            return given
        if search:
            silence.excuse(~self._sensors_of(search.margins >= 0))
            usable &= search.margins >= 0
        shares = silence.shares(self._sensors_of(usable))
        if self._lost is not None:
            lost = self._lost & ~search.unproven if search else self._lost
            waiting = self._sensors_of(usable & lost) & (shares == 1)
            if self._had_turn[waiting].all():
                self._had_turn = np.zeros_like(waiting)
            shares[waiting & self._had_turn] = LEAST_TRUST
        return replace(given, trust=shares if given.trust is None else shares * given.trust)

    def _sensors_of(self, channels: Mask) -> Mask:
        return np.bincount(self._sensors, channels, len(self._had_turn)) > 0

    def commit(self, reading: Mask) -> None:
        self._silence.commit(reading)
        self._had_turn = reading if self._lost is None else self._had_turn | reading
        if self._search:
            self._search.commit(reading)

    def take_totals(self, received: Indices, missed: Indices) -> None:
        before, self._totals = self._totals, (received.tolist(), missed.tolist())
        search = self._search
        if search and search.lost is None:
            search.lost = np.zeros(len(self._problem.targets), dtype=bool)
        is_quiet = self._silence.is_calm and (not search or search.is_idle)
        if is_quiet and self._totals[1] == before[1]:
            return
        counts = np.subtract(self._totals, before)
        answers, misses = np.array(self._totals) if counts.min() < 0 else counts  # a new tracker
        self._silence.take_counts(answers, misses)
        if search:
            search.take_answers(answers > 0, misses > 0)

    def take_lost(self, blocks: Mask) -> None:
        was_lost = self._lost is not None
        self._lost = blocks[self._blocks] if True in blocks.tolist() else None
        if self._search and (was_lost or self._lost is not None):
            self._search.lost = blocks[self._problem.target_blocks]

    def warnings(self) -> list[str]:
        problem = self._problem
        texts = [silence_of(name) for name in problem.names_of(self._silence.failing)]
        if self._search and (targets := self._search.sought):
            texts.append(f"{track_of(problem, targets)} is lost: searching with all sensors")
        return texts
