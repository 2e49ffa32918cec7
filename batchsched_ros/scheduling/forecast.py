"""The scheduler's own beliefs, between the estimates that it is given."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..estimation.belief import Belief, inherited, priors
from ..estimation.sensor_health import Health, MissedReadings
from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..model.transition import Transition
from ..model.zones import marginals, max_sigma_of
from ..numerics.linalg import Array, Indices, Mask
from .backoff import Reacquisition
from .constraints import Usage
from .rhythm import Rhythm
from .route import RouteFollower
from .window import Conditions, having_read

HISTORY = 256  # committed steps that a late estimate can be carried through


class _Commit(NamedTuple):
    time: float
    reading: Mask  # (m,)
    conditions: Conditions


class _BlockForecast:
    """The latest estimate of one block, and the steps committed since.

    They are applied only when a belief is asked for, since an estimate often comes first.
    """

    def __init__(self, problem: Problem, block: Block, time: float, belief: Belief) -> None:
        self.problem, self.block = problem, block
        self.estimate_time = -np.inf
        self._start: tuple[float, Belief, Array | None] = time, belief, None  # and the input
        self._commits: deque[_Commit] = deque()
        self._after: deque[Belief] = deque()  # the first of those commits

    def commit(self, commit: _Commit) -> None:
        self._commits.append(commit)
        if len(self._commits) > HISTORY:
            self._start = self._state(1)
            self._commits.popleft()
            self._after.popleft()

    def _count_until(self, time: float) -> int:
        count = len(self._commits)
        while count and self._commits[count - 1].time > time + MIN_GAP / 2:
            count -= 1
        return count

    def _state(self, count: int) -> tuple[float, Belief, Array | None]:
        """The time, belief and input after ``count`` commits."""
        if not count:
            return self._start
        while len(self._after) < count:
            time, reading, conditions = self._commits[len(self._after)]
            belief = self._moved(len(self._after), time)
            step = self.problem.horizon.nearest(time)
            self._after.append(having_read(self.block, step, belief, reading, conditions))
        commit = self._commits[count - 1]
        return commit.time, self._after[count - 1], commit.conditions.input

    def _moved(self, count: int, end: float) -> Belief:
        start, belief, held = self._state(count)
        if end <= start:
            return belief
        return belief.predict(self.block.transition(start, end, belief.mean, held))

    @property
    def latest(self) -> Belief:
        return self._state(len(self._commits))[1]

    def at(self, time: float) -> Belief:
        return self._moved(self._count_until(time), time)

    def transition_to(self, end: float) -> Transition:
        start, belief, held = self._state(len(self._commits))
        return self.block.transition(start, max(start, end), belief.mean, held)

    def accepts(self, time: float) -> bool:
        forgotten = len(self._commits) == HISTORY and time < self._start[0]
        return time >= self.estimate_time - MIN_GAP / 2 and not forgotten

    def take(self, time: float, belief: Belief) -> None:
        held = self._start[2]
        for _ in range(self._count_until(time)):
            held = self._commits.popleft().conditions.input
        self._after.clear()
        self._start, self.estimate_time = (time, belief, held), time


class Forecast:
    """Between estimates, the covariance advances as if every committed reading had been taken,
    and the mean by the dynamics alone. Times are the model's.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, start = problem, problem.horizon.time(0)
        pairs = zip(problem.blocks, priors(problem), strict=True)
        self._blocks = [_BlockForecast(problem, block, start, prior) for block, prior in pairs]
        self._predicted: tuple[float, tuple[Belief, ...]] | None = None
        self.time: float | None = None  # of the last commit
        self._recovery, self._route = Reacquisition(problem), RouteFollower(problem)
        self._rhythm = Rhythm(len(problem.sensors))
        self._health: tuple[float, Health] | None = None
        self._variances: Array | None = None

    def revise(self, problem: Problem) -> None:
        """Go on with another model of the same states and sensors."""
        self._problem, self._route.problem, self._predicted = problem, problem, None
        self._recovery.revise(problem)
        for own, block in zip(self._blocks, problem.blocks, strict=True):
            own.problem, own.block = problem, block

    def inherit(self, earlier: "Forecast", shift: float) -> None:
        """Keep the beliefs of the targets that are still named. ``shift`` is the earlier model's
        time at which this one's is zero."""
        time = max(self._problem.horizon.time(0) + shift, earlier.time or 0.0)
        beliefs = inherited(self._problem, earlier._problem, earlier.predicted(time))
        for own, belief in zip(self._blocks, beliefs, strict=True):
            if belief is not None:
                own.take(time - shift, belief)
                own.estimate_time = -np.inf
        self._predicted = None

    @property
    def beliefs(self) -> tuple[Belief, ...]:
        """After the last commit or estimate."""
        return tuple(own.latest for own in self._blocks)

    @property
    def variances(self) -> Array:
        """(n,): of the user's states in ``beliefs``."""
        return marginals(self._problem, self.beliefs)[1]

    @property
    def max_sigma(self) -> Array | None:
        """(n,): the bounds in force for ``beliefs``."""
        problem = self._problem
        return max_sigma_of(problem, self.beliefs) if problem.zones else problem.max_sigma

    @property
    def misses(self) -> MissedReadings:
        return self._recovery.backoff.misses

    def belief_at(self, block: int, time: float) -> Belief:
        return self._blocks[block].at(time)

    def predicted(self, time: float) -> tuple[Belief, ...]:
        """The beliefs at ``time``, however far ahead, in one move."""
        if self._predicted is None or self._predicted[0] != time:
            self._predicted = time, tuple(own.at(time) for own in self._blocks)
        return self._predicted[1]

    def transitions(self, time: float) -> list[Transition]:
        """For each block, the move from ``beliefs`` to ``time``."""
        return [own.transition_to(time) for own in self._blocks]

    def conditions(self, time: float, given: Conditions) -> Conditions:
        """``given``, with the way ahead and what has been learnt of the sensors, for the step at
        ``time``."""
        robust, beliefs = self._problem.robust, partial(self.predicted, time)
        if robust and self._health and given.trust is None:
            heard, health = self._health
            given = replace(given, trust=health.trust(time - heard, robust.memory))
        if self._variances is not None:
            given = replace(given, variances=self._expected_variances(time, given.variances))
        if self._route.is_needed:
            given = replace(given, course=self._route.course(time, beliefs(), given.input))
        given, problem = self._recovery.applied(given, beliefs), self._problem
        if not problem.bounded:
            return given
        return self._rhythm.applied(problem, problem.horizon.nearest(time), given)

    def _expected_variances(self, time: float, announced: Array | None) -> Array:
        """A variance that is worse than the model's is forgotten after the sensor's longest rest.
        Nobody would hear that it has got better, unless the sensor is tried again."""
        problem, backoff, variances = self._problem, self._recovery.backoff, self._variances
        assert variances is not None
        idle = (time - backoff.wait.asked_at) / problem.horizon.typical_gap
        old = (idle > backoff.longest_rests)[problem.channel_sensors, None]
        if old.any():
            variances = np.where(old & (variances > _modelled(problem)), np.nan, variances)
        return variances if announced is None else np.where(announced > 0, announced, variances)

    def waiting(self, usage: Usage, time: float) -> Usage:
        """``usage`` for the step at ``time``. A sensor that is waited for is still warming up, and
        so stays on, and a request that was missed has not kept a receiver hot."""
        backoff = self._recovery.backoff
        wait, missed = backoff.wait, backoff.misses.in_a_row > 0
        if not np.count_nonzero(wait.kept_on | missed):
            return usage
        return replace(
            usage,
            ready_at=np.where(wait.kept_on, time, usage.ready_at),
            last_read=np.where(missed, wait.answered_at, usage.last_read),
        )

    def follow(self, route: Array | None) -> None:
        """Plan along ``route`` (R, 2) from now on, or with None along the model's again."""
        self._route.follow(route)

    def commit(self, time: float, reading: Mask, conditions: Conditions) -> None:
        """Note that the sensors in ``reading`` were asked to read at ``time``."""
        self._recovery.commit(time, reading, conditions.input)
        commit = _Commit(time, reading, conditions)
        for own in self._blocks:
            own.commit(commit)
        self.time, self._predicted = time, None

    def take_health(self, time: float, health: Health) -> None:
        self._health = time, health
        if health.received is not None and health.missed is not None:
            self.take_totals(health.received, health.missed)

    def take_totals(self, received: Indices, missed: Indices) -> None:
        """Each sensor's readings and missed requests so far: all that a plain model uses of its
        health."""
        self._recovery.take_totals(received, missed)

    def take_variances(self, variances: Array | None) -> None:
        """(c, d): the latest that each channel has given with a reading, or NaN."""
        self._variances = variances

    def take_lost(self, time: float, lost: Mask) -> None:
        """Note which blocks the tracker has lost."""
        self._recovery.take_lost(lost)

    def accepts_estimate(self, time: float, states: Indices | None = None) -> bool:
        """False if a newer one of ``states`` was taken, or the steps since are forgotten."""
        blocks = range(len(self._blocks)) if states is None else self._holding(states)
        return any(self._blocks[index].accepts(time) for index in blocks)

    def take_estimate(self, time: float, states: Indices, mean: Array, covariance: Array) -> None:
        """Replace the belief at ``time`` about ``states``, which are of the joint state."""
        homes, places = self._homes[states].T
        for index in self._holding(states):
            own, given = self._blocks[index], np.flatnonzero(homes == index)
            if own.accepts(time):
                belief = own.at(time) if len(given) < own.block.size else own.block.prior
                part = covariance[given][:, given]
                self._take(index, time, Belief(*belief).replaced(places[given], mean[given], part))

    def take_beliefs(self, time: float, beliefs: Sequence[Belief]) -> None:
        """Replace all beliefs at ``time``, and carry them through the steps committed since."""
        for index, belief in enumerate(beliefs):
            self._take(index, time, belief)

    def restart(self, block: int, time: float) -> None:
        """Take the model's prior for the belief at ``time``. Any estimate goes before it."""
        self._take(block, time, Belief(*self._problem.blocks[block].prior))
        self._blocks[block].estimate_time = -np.inf

    def _take(self, index: int, time: float, belief: Belief) -> None:
        self._blocks[index].take(time, belief)
        self._predicted = None

    def _holding(self, states: Indices) -> list[int]:
        return sorted(set(self._homes[states, 0].tolist()))

    @cached_property
    def _homes(self) -> Indices:
        """For each entry of the joint state, its block and its place in that."""
        homes = np.empty((self._problem.joint_size, 2), np.intp)
        for index, block in enumerate(self._problem.blocks):
            homes[block.layout.joint, 0], homes[block.layout.joint, 1] = index, range(block.size)
        return homes

    def warnings(self, time: float) -> list[str]:
        """What is wrong at present, in words."""
        return self._recovery.warnings()


@lru_cache(maxsize=4)
def _modelled(problem: Problem) -> Array:
    """(c, d): the variances of the readings at the first step."""
    variances = np.empty((len(problem.channels), problem.reading_size))
    for block in problem.blocks:
        roots = block.bank.noise_roots(np.zeros(1, np.intp))[0]
        variances[block.channels] = (roots**2).sum(axis=-1)
    return variances
