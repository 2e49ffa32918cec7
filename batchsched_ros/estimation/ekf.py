"""The extended Kalman filter of one block, as a pure function from one state to the next."""

import math
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem, Robustness
from ..model.transition import bounded
from ..numerics.kernel import compiled
from ..numerics.linalg import Array
from .belief import Belief
from .innovation import Curvature, Innovations, Reading, curvature, innovations
from .inputs import InputHistory
from .robust import robust_weights
from .sensor_health import NO_EVIDENCE, Evidence, variance_ratio
from .track_loss import GATE, Frame, TrackLossDetector, TrackLossState

_MOST_AT_ONCE = 25.0  # times its current variance that one reading counts against a sensor
_GAP = 16.0  # times the variance of a channel's previous prediction: it has not read for long


class Arrival(NamedTuple):
    time: float
    readings: dict[int, Reading]  # by slot
    was_missed: bool  # the sensors that were asked before these gave nothing


class ChannelHistory(NamedTuple):
    noise: Evidence = NO_EVIDENCE  # of its variance over the modelled one
    spread: float = math.inf  # the whitened variance of the prediction of its last reading
    time: float = -math.inf  # of that reading


_UNREAD = ChannelHistory()


class FilterState(NamedTuple):
    time: float
    belief: Belief
    channels: dict[int, ChannelHistory]  # by slot
    curvature: Curvature = Curvature([], is_vague=False)
    doubt: TrackLossState = TrackLossState()

    def history(self, slot: int) -> ChannelHistory:
        return self.channels.get(slot, _UNREAD)


class Filter:
    def __init__(self, problem: Problem, block: Block, inputs: InputHistory) -> None:
        self._block, self._horizon, self._robust = block, problem.horizon, problem.robust
        self._memory = (problem.robust or Robustness()).memory
        # A plain linear Kalman filter finds its way back by itself.
        is_exact = block.is_linear and block.bank.is_linear and not problem.robust
        self._recovery = None if is_exact else TrackLossDetector(problem, block, inputs)

    def update(self, state: FilterState, belief: Belief, arrival: Arrival) -> FilterState:
        """Fuse readings into ``belief``, which is the prediction from ``state`` to their time."""
        time, readings, was_missed = arrival
        if not readings:
            return state._replace(time=time, belief=belief)
        block, step, doubt = self._block, self._horizon.nearest(time), state.doubt
        seen = innovations(block, step, readings, belief.mean)
        curved = curvature(block.bank, step, belief, seen, state.curvature)
        weights = np.reciprocal(curved.variances)
        nis, spreads, _ = seen.normalised(belief, weights)
        if self._recovery:
            frame = Frame(time, step, readings, belief, curved.is_vague, was_missed)
            frame = self._judged(frame, state, seen, nis, spreads.tolist())
            doubt, restarted = self._recovery.after(doubt, frame)
            if restarted:  # what was held against the sensors was the track's fault
                return FilterState(time, restarted, {}, doubt=doubt)

        noise = [state.history(i).noise.at(time, self._memory) for i in seen.slots]
        ratios = [variance_ratio(each) for each in noise]
        if self._robust:
            variances = np.maximum(curved.variances, ratios)
            weights = robust_weights(self._robust.threshold, belief, seen, variances)
        mean, sqrt_cov, squares = compiled.weighted_update(
            *belief, seen.whitened_jacobian, seen.residuals, weights
        )

        channels = state.channels.copy()
        for at, (square, spread) in enumerate(zip(squares.tolist(), spreads.tolist(), strict=True)):
            sample = min(square / seen.sizes[at], _MOST_AT_ONCE * ratios[at])
            channels[seen.slots[at]] = ChannelHistory(noise[at].plus(sample), spread, time)
        return FilterState(
            time, Belief(block.wrapped(bounded(mean)), sqrt_cov), channels, curved, doubt
        )

    def _judged(
        self, frame: Frame, state: FilterState, seen: Innovations, nis: Array, spreads: list[float]
    ) -> Frame:
        """``frame``, with its outliers and whether it ends a gap."""
        far = seen.outliers(nis, GATE)
        if self._robust:
            if (began := _gap_start(state, frame.predicted, seen, spreads)) is not None:
                middle = (began + frame.time) / 2
                busy = frozenset(slot for slot, own in state.channels.items() if own.time > middle)
                frame = frame._replace(ends_gap=True, bystanders=busy)
            # To weigh down what follows a gap would leave most of a large error in place.
            if frame.ends_gap or state.doubt.follows_gap:
                busy = (frame if frame.ends_gap else state.doubt.frames[0]).bystanders
                near = seen.outliers(nis, self._robust.threshold)
                far = sorted({*far, *(at for at in near if seen.slots[at] not in busy)})
        if not far:
            return frame
        excesses = (np.linalg.norm(seen.residuals[at]) / (spreads[at] + 1e-18) ** 0.5 for at in far)
        outliers = {seen.slots[at]: float(nis[at]) for at in far}
        return frame._replace(outliers=outliers, excess=float(max(excesses)))


def _gap_start(
    state: FilterState, belief: Belief, seen: Innovations, spreads: list[float]
) -> float | None:
    """When a channel last read that is now predicted far worse than then, and worse than it reads."""
    for at, slot in enumerate(seen.slots):
        if spreads[at] > _GAP * state.history(slot).spread:
            rows = seen.whitened_jacobian[at, : seen.sizes[at]]
            if ((rows @ belief.sqrt_cov) ** 2).sum(axis=1).min() > 2:
                return state.history(slot).time
    return None
