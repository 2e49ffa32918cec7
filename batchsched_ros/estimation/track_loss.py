"""When the filter gives up its belief and starts again from the last few readings.

It does so when the belief is too vague to linearise a reading at, and when several readings
contradict the belief but agree with each other. One outlier, taken at face value, also makes the
next readings contradict the belief. The filter then goes back and leaves it out.

The rules count per sensor, so a fast one that is content does not hide a slow one's outliers.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import dropwhile
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..numerics.linalg import triangle
from .belief import ANY_SIGMA, Belief
from .innovation import BlockReadings, innovations
from .inputs import InputHistory
from .relocalize import Restart, restart
from .smoother import batch_of

GATE = 4.0  # standard deviations, beyond which a reading is an outlier
_WINDOW = 8  # readings of a sensor, and times of any, that are remembered
_STALE = 60.0  # s after which the outliers of a sensor that has stopped reading are forgotten
_OUTLIERS = 4  # scans with an outlier, after which the track is doubted instead of the sensors
_AFTER_GAP = 4  # scans in which one outlier is enough, but for the first
_PAUSE = 12  # scans without an attempt, after one has failed
_ANY_ANGLE = 2.0  # rad, the standard deviation of an unknown angle


class Scan(NamedTuple):
    """The readings of one time, and how they compare with the prediction."""

    time: float
    step: int
    readings: BlockReadings
    predicted: Belief
    is_vague: bool  # the prediction is too wide to linearise a reading over
    was_missed: bool  # the sensors that were asked before these gave nothing
    ends_gap: bool = False  # it is much wider than when these sensors last read
    bystanders: frozenset[int] = frozenset()  # the slots that read right through that gap
    outliers: Mapping[int, float] = {}  # by slot: the NIS of the readings that are far off
    excess: float = 1.0  # the largest of their residuals, over the spread of its prediction


class TrackLossState(NamedTuple):
    scans: tuple[Scan, ...] = ()  # since the oldest cause for doubt
    prior: Belief | None = None  # at the first of them, while a restart has no single answer yet
    pause: int = 0
    found: float = -np.inf  # when a contradicted belief was last replaced

    @property
    def follows_gap(self) -> bool:
        return 0 < len(self.scans) < _AFTER_GAP and self.scans[0].ends_gap

    @property
    def is_contradicted(self) -> bool:
        """Whether no reading has agreed with the belief of late."""
        last = self.scans[-_OUTLIERS:]
        return len(last) == _OUTLIERS and all(len(f.outliers) == len(f.readings) for f in last)

    @property
    def is_grave(self) -> bool:
        """Whether the belief needs the word of other sensors."""
        return self.prior is not None or self.is_contradicted


class TrackLossDetector:
    def __init__(self, problem: Problem, block: Block, inputs: InputHistory) -> None:
        self._problem, self._block, self._inputs = problem, block, inputs
        self._channels = [problem.channels[index] for index in block.channels.tolist()]
        self._readers = Counter(state for channel in self._channels for state in channel.states)

    def after(self, loss: TrackLossState, scan: Scan) -> tuple[TrackLossState, Belief | None]:
        """The state after ``scan``, and the belief to go on from if it is not the filter's."""
        if not (loss.scans or loss.pause or scan.outliers or scan.is_vague or scan.ends_gap):
            return loss, None
        if loss.prior is not None:
            return self._acquired(loss, (*loss.scans, scan), loss.prior)
        follows_gap = loss.follows_gap
        if not follows_gap:
            scans = (scan,) if scan.ends_gap else _remembered((*loss.scans, scan))
        elif scan.outliers or not scan.readings.keys() <= loss.scans[0].bystanders:
            scans = (*loss.scans, scan)
        else:
            return loss, None
        loss = TrackLossState(scans, None, max(loss.pause - 1, 0), loss.found)
        if loss.pause:
            return loss, None
        latest = scans if follows_gap else _since_outlier(scans[-_WINDOW:])
        # A vague belief hides outliers, so those that came just before count.
        is_doubted = scan.outliers or (follows_gap and scan.is_vague and scans[0].outliers)
        if is_doubted and (follows_gap or self._outvote_the_track(scans)):
            scans = latest if self._outvote_the_track(latest) else scans
            if not self._problem.robust:
                screened, belief = self._without_outliers(scans)
                if not self._outvote_the_track(screened):
                    # Older scans are thinned out, so a belief from them lacks readings.
                    loss = loss._replace(scans=_since_outlier(screened))
                    return loss, belief if len(scans) == len(latest) else None
            prior = self._widened(scans)
            result, nis = self._restart(scans, prior), _total_nis(scans)
            # Real noise is often larger than modelled, but far smaller than a lost track's errors.
            # One sensor of several must fit better, since multipath also drifts like a path.
            allowed = (2 if self._is_alone(scans) else 3) * _count(scans)
            if result.misfit < max(min(allowed, nis / 2), nis / 50):
                return _settled(loss._replace(found=scan.time), scans, prior, result)
            loss = loss._replace(pause=_PAUSE if len(scans) >= _WINDOW else 0)
        return self._acquired(loss, (scan,), scan.predicted) if scan.is_vague else (loss, None)

    def _acquired(
        self, loss: TrackLossState, scans: tuple[Scan, ...], prior: Belief
    ) -> tuple[TrackLossState, Belief | None]:
        result = self._restart(scans, prior)
        if result.misfit > 25 + 4 * _count(scans):
            return loss._replace(scans=loss.scans or scans, prior=None), None
        return _settled(loss, scans, prior, result)

    def _outvote_the_track(self, scans: Sequence[Scan]) -> bool:
        """Whether the outliers are too many to be the sensors' fault."""
        doubting = [scan for scan in scans if scan.outliers]
        slots = {slot for scan in doubting for slot in scan.outliers}
        if scans[-1].was_missed and any(self._channels[i].model.is_limited for i in slots):
            return True  # the target is not where it was looked for
        return len(doubting) >= (_WINDOW if self._is_alone(scans) else _OUTLIERS)

    def _is_alone(self, scans: Sequence[Scan]) -> bool:
        """Whether all the outliers are one sensor's, though others read its states too."""
        slots = {slot for scan in scans for slot in scan.outliers}
        states = (state for slot in slots for state in self._channels[slot].states)
        return len(slots) == 1 and any(self._readers[state] > 1 for state in states)

    def _without_outliers(self, scans: Sequence[Scan]) -> tuple[tuple[Scan, ...], Belief]:
        """The scans and the last belief of a filter that leaves out the outliers."""
        block, belief, screened = self._block, scans[0].predicted, list[Scan]()
        for scan in scans:
            if screened:
                belief = self._inputs.predict(block, belief, screened[-1].time, scan.time)
            seen = innovations(block, scan.step, scan.readings, belief.mean)
            nis = seen.normalised(belief, np.ones(len(seen.slots)))[0]
            far = seen.outliers(nis, GATE)
            outliers = {seen.slots[at]: nis[at] for at in far}
            screened.append(scan._replace(predicted=belief, outliers=outliers))
            rows, residuals = (
                np.delete(seen.whitened_jacobian, far, 0),
                np.delete(seen.residuals, far, 0),
            )
            belief = belief.update(rows.reshape(-1, block.size), residuals.ravel())
        return tuple(screened), belief._replace(mean=block.wrapped(belief.mean))

    def _widened(self, scans: Sequence[Scan]) -> Belief:
        """The belief before ``scans``, with room for the outliers' targets to be
        anywhere that these suggest."""
        block, (mean, sqrt_cov) = self._block, scans[0].predicted
        read = {s for scan in scans for i in scan.outliers for s in self._channels[i].states}
        doubted = np.zeros(block.size)
        for target in block.targets:
            span = self._problem.target_states[target]
            if read.intersection(range(span.start, span.stop)):
                doubted[block.layout.targets[target]] = 1.0
        sigma = np.linalg.norm(sqrt_cov, axis=1) + np.linalg.norm(
            scans[-1].predicted.sqrt_cov, axis=1
        )
        sigma *= doubted * 3 * max(scan.excess for scan in scans)
        sigma = np.minimum(sigma, np.where(block.angles, _ANY_ANGLE, ANY_SIGMA))
        return Belief(mean, triangle(np.vstack((sqrt_cov.T, np.diag(sigma)))).T)

    def _restart(self, scans: Sequence[Scan], prior: Belief) -> Restart:
        times, readings = np.array([f.time for f in scans]), [f.readings for f in scans]
        batch = batch_of(self._problem, self._block, prior, times, readings)
        return restart(self._block, self._channels, self._inputs, batch)


def _settled(
    loss: TrackLossState, scans: tuple[Scan, ...], prior: Belief, result: Restart
) -> tuple[TrackLossState, Belief]:
    """Take a restart. If it has rivals, it is made again with the next readings, for a while."""
    if not len(result.rivals):
        return TrackLossState(found=loss.found), result.belief
    if len(scans) < _WINDOW:
        explained = tuple(scan._replace(outliers={}, ends_gap=False) for scan in scans)
        return TrackLossState(explained, prior, 0, loss.found), result.covering
    return TrackLossState(pause=_PAUSE, found=loss.found), result.belief


def _remembered(scans: Sequence[Scan]) -> tuple[Scan, ...]:
    """The last few scans, each sensor's latest, and those with an outlier that still stands: at
    least half of its sensor's readings from then on are outliers too."""
    kept, read, far = [], Counter[int](), Counter[int]()
    for age, scan in enumerate(reversed(scans)):
        latest = [slot for slot in scan.readings if slot not in read]
        read.update(scan.readings.keys())
        far.update(scan.outliers.keys())
        if age < _WINDOW:
            kept.append(scan)
        elif latest and scan.time < scans[-1].time - _STALE:
            read.update(latest * _WINDOW)
        elif (
            standing := {
                slot: nis
                for slot, nis in scan.outliers.items()
                if read[slot] <= min(2 * far[slot], _WINDOW)
            }
        ) or latest:
            kept.append(scan._replace(outliers=standing))
    return _since_outlier(kept[::-1])


def _since_outlier(scans: Sequence[Scan]) -> tuple[Scan, ...]:
    return tuple(dropwhile(lambda scan: not scan.outliers, scans))


def _count(scans: Sequence[Scan]) -> int:
    """The numbers that were read."""
    return sum(len(reading.value) for scan in scans for reading in scan.readings.values())


def _total_nis(scans: Sequence[Scan]) -> float:
    return sum(sum(scan.outliers.values()) for scan in scans)
