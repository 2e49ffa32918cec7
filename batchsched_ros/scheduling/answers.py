"""Which sensors have answered, as far as an outside estimator's covariance shows it.

From one estimate to the next, a Kalman filter on our model is run with and without a sensor's
requested readings. The variance of what that sensor measures is then compared with the one that
arrived. The margins are wide, since the other filter has its own tuning, rate and delay.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..estimation.belief import Belief
from ..estimation.tracker import MAX_DELAY
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Mask
from .forecast import HISTORY
from .window import Conditions

_FIRST_PATIENCE = 0.5  # s that a reading may take to show, until one has
_LONGEST_LAG = 2.0  # s after which a request is forgotten
_LAGS = 8  # of a sensor, of which the shortest counts, since a lost reading looks like a late one
_VISIBLE = 0.01  # a reading that would take less than this share off the variance cannot be judged
_ENOUGH = 0.25  # of a reading's expected effect
_MOST_JUDGED = 8  # sensors at one estimate, as each takes two runs of the filter


class Request(NamedTuple):
    time: float
    reading: Mask  # (m,)
    conditions: Conditions


class _Evidence(Enum):
    READ = auto()
    UNREAD = auto()
    EITHER = auto()  # the other sensors explain the estimate, but do not rule a reading out
    NONE = auto()


class _Variances(NamedTuple):
    """Of what one sensor measures, in units of its noise."""

    before: float  # in the last estimate
    after: float  # in this one
    none: float  # as our model has it with no readings
    alone: float  # with only this sensor's
    others: float  # with only the other sensors'
    every: float

    def evidence(self, in_flight: float) -> _Evidence:
        """``in_flight`` is how much the variance grows while a reading is under way."""
        before, after, none, alone, others, every = self
        if none - alone <= _VISIBLE * none:
            return _Evidence.NONE
        margin = needed = _ENOUGH * (others - every)
        if others - before > (none - before) / 2 > 1e-9 * none:
            # Nothing else could stop its growth.
            needed = min(needed, (1 - _ENOUGH) * (others - before))
        if others - after > needed:
            return _Evidence.READ
        if none - after < _ENOUGH * (none - alone) or after > alone / _ENOUGH + in_flight:
            return _Evidence.UNREAD
        return _Evidence.EITHER if after - others < margin else _Evidence.NONE


@dataclass
class _Record:
    """Of one sensor."""

    open: deque[float] = field(default_factory=lambda: deque(maxlen=HISTORY))  # requests' times
    counted: float = -np.inf  # up to when they count as missed; -inf after an answer
    seemed_unread: bool = False
    switched_on: float = -np.inf  # the first request of its latest run
    lags: deque[float] = field(default_factory=lambda: deque(maxlen=_LAGS))  # of first readings
    growth: float = 0.0  # a second, of the variance, as last seen


class AnswerWatch:
    """Keeps the totals that our own tracker would report. Times are the model's.

    An estimator that is ``prompt`` has fused all readings up to the time of each estimate.
    """

    def __init__(self, sensors: int, *, prompt: bool) -> None:
        self.received, self.missed = np.zeros((2, sensors), np.intp)
        self._prompt = prompt
        self._lag: float | None = None  # s that the slowest sensor's readings take to show
        self._requests: deque[Request] = deque(maxlen=HISTORY)
        self._records: dict[int, _Record] = {}  # the one judged last comes last
        self._last: dict[int, tuple[float, Belief]] = {}  # the estimate of each block

    @property
    def patience(self) -> float:
        """The seconds after which a reading that has not shown is missed."""
        if self._prompt:
            return 0.0
        return _FIRST_PATIENCE if self._lag is None else self._lag + MAX_DELAY

    def ask(self, request: Request) -> None:
        for sensor in request.reading.nonzero()[0].tolist():
            record = self._records.get(sensor) or self._records.setdefault(sensor, _Record())
            record.open.append(request.time)
            if not (self._requests and self._requests[-1].reading[sensor]):
                record.switched_on = request.time
        self._requests.append(request)

    def take(self, problem: Problem, index: int, time: float, belief: Belief, given: Mask) -> None:
        """The estimate of one block, whose ``given`` states (N,) are the estimator's."""
        last, gap = self._last.get(index), problem.horizon.typical_gap
        if last and time - last[0] < 0.9 * gap and all(map(np.array_equal, last[1], belief)):
            return  # published again before the filter has moved on
        self._last[index] = time, belief
        # A driver that runs at its own rate may answer half a step early.
        sensors, end = set(problem.blocks[index].sensors.tolist()), time + gap / 2
        due = [s for s, r in self._records.items() if s in sensors and r.open and r.open[0] < end]
        if not (last and due):
            return
        lag = self._lag or 0.0
        requests = [r for r in self._requests if last[0] - lag < r.time - MIN_GAP / 2 < time]
        if lag:
            requests = _thinned(requests, max(math.ceil((time - last[0]) / gap), 1))
        interval = _Interval(problem, index, last, (time, belief), given, requests)
        for sensor in due[:_MOST_JUDGED]:
            record = self._records[sensor] = self._records.pop(sensor)
            if record.counted >= record.open[-1] and interval.asked - {sensor}:
                self._note_unread(sensor, time)  # a late answer would be lost among the others
                continue
            variances = interval.variances(sensor, self._requests[-1].conditions)
            if variances.after > variances.before and time > last[0]:
                record.growth = (variances.after - variances.before) / (time - last[0])
            evidence = variances.evidence(1.5 * lag * record.growth)
            is_alone = not any(r.reading[sensor] and r.reading.sum() > 1 for r in requests)
            stays_unread = evidence is _Evidence.EITHER and record.seemed_unread and is_alone
            if evidence is _Evidence.UNREAD or stays_unread:
                self._note_unread(sensor, time)
            elif evidence is _Evidence.READ or not self._others_may_tell(problem, sensor, time):
                if evidence is _Evidence.READ and variances.after < 0.9 * variances.before:
                    self._note_lag(record, time)
                self._close(sensor, time, has_read=evidence is _Evidence.READ)

    def _others_may_tell(self, problem: Problem, sensor: int, time: float) -> bool:
        """Whether to leave the verdict to the estimates of its other targets."""
        record = self._records[sensor]
        is_recent = record.open[0] > time - self.patience - problem.horizon.typical_gap / 2
        return len(problem.sensors[sensor].views) > 1 and (record.seemed_unread or is_recent)

    def _note_lag(self, record: _Record, time: float) -> None:
        """Only the first reading of a run can be told from those before it. A sensor that has
        missed some may have been silent then, unless no lag is known that would say so."""
        if not self._prompt and record.open[0] <= record.switched_on < time + MIN_GAP / 2:
            cause = record.open[0] if self._lag is None else max(record.switched_on, record.counted)
            record.lags.append(min(time - cause, _LONGEST_LAG) if record.seemed_unread else 0.0)
            self._lag = max(min(each.lags, default=0.0) for each in self._records.values())

    def _note_unread(self, sensor: int, time: float) -> None:
        record, end = self._records[sensor], time + MIN_GAP / 2
        record.seemed_unread |= record.open[0] < end
        if missed := [each for each in record.open if record.counted < each < end - self.patience]:
            self.missed[sensor] += len(missed)
            record.counted = missed[-1]
        while record.open and record.open[0] <= min(record.counted, time - _LONGEST_LAG):
            record.open.popleft()

    def _close(self, sensor: int, time: float, *, has_read: bool) -> None:
        """One that cannot be judged has the benefit of the doubt, unless it has been missing."""
        record = self._records[sensor]
        past = [each for each in record.open if each < time + MIN_GAP / 2]
        if not (past or has_read):
            return
        for _ in range(max(len(past), 1)):
            record.open.popleft()
        if has_read or record.counted == -np.inf:
            self.received[sensor] += 1
            record.counted = -np.inf
        record.seemed_unread = False


def _thinned(requests: Sequence[Request], most: int) -> list[Request]:
    """Each sensor's latest ones. Of many that are under way, only so many show at a time."""
    later = np.cumsum([each.reading for each in reversed(requests)], axis=0)[::-1]
    pairs = zip(requests, later, strict=True)
    return [each._replace(reading=each.reading & (count <= most)) for each, count in pairs]


class _Interval:
    """Our filter from one estimate of a block to the time of the next."""

    def __init__(
        self,
        problem: Problem,
        index: int,
        first: tuple[float, Belief],
        last: tuple[float, Belief],
        given: Mask,
        requests: Sequence[Request],
    ) -> None:
        self._problem, self._block, self._given = problem, problem.blocks[index], given
        (self._start, self._before), (self._end, self._after) = first, last
        self._requests, sensors = requests, self._block.sensors
        self.asked = frozenset(s for r in requests for s in sensors[r.reading[sensors]].tolist())

    def variances(self, sensor: int, held: Conditions) -> _Variances:
        """``held`` are the latest conditions."""
        block, requests = self._block, list(self._requests)
        if sensor not in self.asked:  # its reading would be an early or a late one
            reading = np.arange(len(self._problem.sensors)) == sensor
            requests.append(Request(self._end, reading, held))
        steps = np.array([self._problem.horizon.nearest(each.time) for each in requests])
        noise = None if held.variances is None else held.variances[block.channels]
        _, jacobians, in_view = block.bank.observe(
            steps, np.tile(self._after.mean, (len(steps), 1)), noise
        )
        jacobians = jacobians * in_view[..., None, None]
        times = [self._start, *(max(each.time, self._start) for each in requests), self._end]
        moves = [
            block.transition(start, end, self._after.mean, held.input) if end > start else None
            for start, end in pairwise(times)
        ]
        own = block.sensors == sensor
        latest = max(k for k, each in enumerate(requests) if each.reading[sensor])
        measured = jacobians[latest, own].reshape(-1, block.size) * self._given

        def variance(belief: Belief) -> float:
            return float(((measured @ belief.sqrt_cov) ** 2).sum())

        @cache
        def expected(*, with_own: bool, with_others: bool) -> float:
            belief, channels = self._before, np.where(own, with_own, with_others)
            for k, move in enumerate(moves):
                belief = belief if move is None else belief.predict(move)
                if k < len(requests):
                    on = channels & requests[k].reading[block.sensors]
                    jacobian = jacobians[k, on].reshape(-1, block.size)
                    belief = belief.update(jacobian, np.zeros(len(jacobian)))
            return variance(belief)

        cases = product((False, bool(self.asked - {sensor})), (False, True))
        outcomes = (expected(with_own=mine, with_others=theirs) for theirs, mine in cases)
        return _Variances(variance(self._before), variance(self._after), *outcomes)
