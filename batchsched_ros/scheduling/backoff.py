"""What the scheduler does about sensors that fail and tracks that are lost.

It works through the conditions of the next plan, so it serves every method. While sensors answer
and enough of them have the target in view, the conditions stay as they are.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..estimation.belief import Belief
from ..estimation.diagnosis import silence_of, track_of
from ..estimation.sensor_health import FAILING, LEAST_TRUST, MissedReadings
from ..model.problem import Problem
from ..numerics.linalg import Array, Indices, Mask
from .answer_wait import AnswerWait
from .energy import energy_model
from .target_search import TargetSearch
from .window import Conditions

_LONGEST_REST = 24  # steps, or else
_REST_PER_TRY = 4  # times as long as one try
_MOST_DEARER = 6  # than another, that a sensor counts as
# What a step counts for if the robot stands, or if it has no reading while there is no max_sigma.
_IDLE_STEP = 0.2


class SensorBackoff:
    """Exponential backoff: a sensor that misses FAILING requests in a row, and is no longer waited
    for, is rested until it answers, for twice as many steps after each try.

    Under a ``max_sigma``, receivers that read the same states are likely to lose the sky together.
    So while a cheap one fails, a dearer one is held back, for longer the dearer its try is, and
    its first try is cut short.

    Some sensors, such as AMCL, say nothing while the robot stands. One that fails then is not
    blamed, and its rest ends when the robot moves.
    """

    def __init__(self, problem: Problem) -> None:
        count = len(problem.sensors)
        self.misses = MissedReadings(count)
        self.wait = AnswerWait(problem, self.misses)
        self.is_any_failing = False
        self._problem, self._clock = problem, 0.0
        self._rests, self._rests_until, self._silent_since = np.zeros((3, count))
        self._stands, self._failed_standing = False, np.zeros(count, dtype=bool)
        self._totals: tuple[bytes, bytes] | None = None

    def revise(self, problem: Problem) -> None:
        self._problem = problem
        self.wait.revise(problem)

    @property
    def failing(self) -> Mask:
        return self._rests > 0

    @property
    def blamed(self) -> Mask:
        return self.failing & ~self._failed_standing

    @property
    def _try_steps(self) -> Array:
        seconds = self._problem.constraint_arrays.warm_up + self.wait.seconds
        return np.maximum(seconds / self._problem.horizon.typical_gap, 1)

    @property
    def longest_rests(self) -> Array:
        return np.maximum(_REST_PER_TRY * self._try_steps, _LONGEST_REST)

    def take_totals(self, received: Indices, missed: Indices) -> tuple[Mask, Mask] | None:
        """Returns which sensors have answered and which have missed, if there is any news."""
        before, self._totals = self._totals, (received.tobytes(), missed.tobytes())
        if before == self._totals:
            return None
        was_answering = self.misses.in_a_row == 0
        answered, missing = (counts > 0 for counts in self.misses.take_totals(received, missed))
        self.wait.take_answers(answered, missing)
        if self.is_any_failing:
            # What silenced one, such as a tunnel, may have silenced the others too.
            self.excuse(answered | self.failing[answered].any())
        if missing.any():
            np.copyto(self._silent_since, self.wait.asked_at, where=missing & was_answering)
            enough = np.where(self._dearness(self.failing) > 1, 1, FAILING)
            new = (self.misses.in_a_row >= enough) & ~self.failing & ~self.wait.kept_on
            self._failed_standing[new] = self._stands
            self._rest(new)
            if new.any():
                held_until = self._clock + (self._dearness(new) - 1) * self._try_steps
                np.maximum(self._rests_until, held_until, out=self._rests_until)
        return answered, missing

    def excuse(self, sensors: Mask) -> None:
        self.misses.excuse(sensors)
        self._rests[sensors] = self._rests_until[sensors] = 0
        self.is_any_failing = bool(self._rests.any())

    def commit(self, time: float, reading: Mask, *, stands: bool) -> None:
        stood, self._stands = self._stands, stands
        if stood and not stands:
            self.excuse(self._failed_standing & self.failing)
        if not self.is_any_failing:
            self.wait.commit(time, reading)
            return
        self.wait.commit(time, reading, (self._dearness(self.failing) > 1) & ~self.failing)
        is_idle = stands or not (self._problem.bounded or reading.any())
        self._clock += _IDLE_STEP if is_idle else 1.0
        self._rest(reading & self.failing & ~self.wait.kept_on)

    def _rest(self, sensors: Mask) -> None:
        if sensors.any():
            rests = np.maximum(2 * self._rests, np.maximum(self._try_steps, 2))
            self._rests[sensors] = np.minimum(rests, self.longest_rests)[sensors]
            rests = self._rests * self._dearness(self.failing)
            self._rests_until[sensors] = self._clock + rests[sensors]
            self.is_any_failing = True

    def _dearness(self, failing: Mask) -> Array:
        """(m,): how much dearer a try is than that of the cheapest ``failing`` sensor of its kind.
        It is 1 for a sensor that has answered since that one fell silent."""
        problem = self._problem
        if not (problem.bounded and failing.any()):
            return np.ones(len(failing))
        energies = energy_model(problem).of_run(problem.constraint_arrays.warm_up)
        alike = self._kinds[failing] == self._kinds[:, None]
        alike &= self._silent_since[failing] > self.wait.answered_at[:, None]
        cheapest = np.where(alike, energies[failing], np.inf).min(axis=1)
        return np.asarray((energies / np.maximum(cheapest, 1e-30)).clip(1, _MOST_DEARER))

    @cached_property
    def _kinds(self) -> Indices:
        """(m,): the same number for sensors that read the same states directly."""
        numbers: dict[object, int] = {}
        kinds = [
            (sensor.target, getattr(sensor.model, "names", sensor.name))
            for sensor in self._problem.sensors
        ]
        return np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds])

    def trust(self, usable: Mask) -> Array:
        """(m,): the share of its information to expect of each sensor.

        Under a ``max_sigma`` a resting one stays off. Otherwise it is still read where nothing else
        wants its place, and one of the ``usable`` ones is always awake.
        """
        resting = self._rests_until > self._clock
        if self._problem.bounded:
            return np.where(resting, 0.0, 1.0)
        if usable.any() and resting[usable].all():
            resting[np.where(usable, self._rests_until, np.inf).argmin()] = False
        return np.where(resting, LEAST_TRUST, 1.0)


class Reacquisition:
    """The backoff and the search together. While a track is lost its sensors also take turns, since
    the same few may fit a wrong place for ever. A linear sensor has no such second solution, so it
    takes no turns where they cost energy."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._sensors = problem, problem.channel_sensors
        self.backoff = SensorBackoff(problem)
        is_limited = any(channel.model.is_limited for channel in problem.channels)
        self._search = TargetSearch(problem) if is_limited else None
        self._blocks = np.array([channel.block for channel in problem.channels])
        self._is_nonlinear = np.array(
            [sensor.kind not in ("direct", "linear") for sensor in problem.sensors]
        )[self._sensors]
        self._lost: Mask | None = None  # (c,), the channels of lost blocks, if there are any
        self._had_turn = np.zeros(len(problem.sensors), dtype=bool)

    def revise(self, problem: Problem) -> None:
        self._problem = problem
        self.backoff.revise(problem)
        if self._search:
            self._search.problem = problem

    def applied(self, given: Conditions, beliefs: Callable[[], Sequence[Belief]]) -> Conditions:
        """``given``, for a step for which ``beliefs`` are predicted."""
        backoff, search = self.backoff, self._search
        has_trouble = backoff.is_any_failing or self._lost is not None
        if not (has_trouble or (search and (search.is_due or given.silent is not None))):
            return given
        usable = np.ones(len(self._sensors), dtype=bool) if given.silent is None else ~given.silent
        if given.available is not None:
            usable &= given.available[self._sensors]
        if search:
            failing, foreseen = backoff.failing[self._sensors], given.silent is not None
            searched = search.channels(beliefs(), usable, failing, foreseen=foreseen)
            if searched is not None:
                silent = given.silent if foreseen else search.unproven & ~searched
                given = replace(given, searched=searched, silent=silent)
        if not has_trouble:
            return given
        if given.available is not None:
            backoff.excuse(~given.available)
        if search:
            backoff.excuse(~self._sensors_of(search.margins >= 0))
            usable &= search.margins >= 0
        trust = backoff.trust(self._sensors_of(usable))
        if self._lost is not None:
            lost = self._lost & ~search.unproven if search else self._lost
            if self._problem.bounded:
                lost = lost & self._is_nonlinear
            waiting = self._sensors_of(usable & lost) & (trust == 1)
            if self._had_turn[waiting].all():
                self._had_turn = np.zeros_like(waiting)
            trust[waiting & self._had_turn & ~backoff.wait.kept_on] = LEAST_TRUST
        return replace(given, trust=trust if given.trust is None else trust * given.trust)

    def _sensors_of(self, channels: Mask) -> Mask:
        return np.bincount(self._sensors, channels, len(self._had_turn)) > 0

    def commit(self, time: float, reading: Mask, input: Array | None) -> None:
        stands = all(block.is_still(input) for block in self._problem.blocks)
        self.backoff.commit(time, reading, stands=stands)
        self._had_turn = reading if self._lost is None else self._had_turn | reading
        if self._search:
            self._search.commit(reading)

    def take_totals(self, received: Indices, missed: Indices) -> None:
        news = self.backoff.take_totals(received, missed)
        if news and self._search:
            self._search.take_answers(*news)

    def take_lost(self, blocks: Mask) -> None:
        was_lost = self._lost is not None
        self._lost = blocks[self._blocks] if True in blocks.tolist() else None
        if self._search and (was_lost or self._lost is not None):
            self._search.lost = blocks[self._problem.target_blocks]

    def warnings(self) -> list[str]:
        problem = self._problem
        texts = [silence_of(name) for name in problem.names_of(self.backoff.blamed)]
        if self._search and (targets := self._search.sought):
            texts.append(f"{track_of(problem, targets)} is lost: searching with all sensors")
        return texts
