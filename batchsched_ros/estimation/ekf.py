"""The extended Kalman filter of one block, as a pure function from one state to the next."""

import math
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem, Robustness
from ..model.sensors import Linear
from ..model.transition import bounded
from ..numerics.kernel import compiled
from ..numerics.linalg import Array
from .alignment import HeadingAlignment, PathFit
from .belief import Belief
from .consistency import Consistency
from .innovation import Curvature, Innovations, Reading, curvature, innovations
from .inputs import InputHistory
from .robust import Jump, robust_weights
from .sensor_health import NO_EVIDENCE, Evidence, variance_ratio
from .track_loss import GATE, Scan, TrackLossDetector, TrackLossState

_MOST_AT_ONCE = 25.0  # times its current variance that one reading counts against a sensor
_STRAY = 8.0  # standard deviations: a lone outlier so far off does a robust filter no harm
_GAP = 16.0  # times the variance of a channel's previous prediction: it has not read for long


class Arrival(NamedTuple):
    time: float
    readings: dict[int, Reading]  # by slot
    was_missed: bool  # the sensors that were asked before these gave nothing


class ChannelHistory(NamedTuple):
    noise: Evidence = NO_EVIDENCE  # of its variance over the modelled one
    spread: float = math.inf  # the whitened variance of the prediction of its last reading
    time: float = -math.inf  # of that reading
    agreed: Array | None = None  # that reading, unless it was an outlier
    consistency: Consistency = Consistency()
    jump: Jump = Jump()

    @property
    def is_left_out(self) -> bool:
        return self.jump.until == self.time > -math.inf


_UNREAD = ChannelHistory()


class FilterState(NamedTuple):
    time: float
    belief: Belief
    channels: dict[int, ChannelHistory]  # by slot
    curvature: Curvature = Curvature([], is_vague=False)
    loss: TrackLossState = TrackLossState()
    path_fit: PathFit | None = None  # while the heading is unknown

    def history(self, slot: int) -> ChannelHistory:
        return self.channels.get(slot, _UNREAD)


class Filter:
    def __init__(self, problem: Problem, block: Block, inputs: InputHistory) -> None:
        self.block, self._horizon, self._robust = block, problem.horizon, problem.robust
        self._memory = (problem.robust or Robustness()).memory
        # A plain linear Kalman filter finds its way back by itself.
        is_exact = block.is_linear and block.bank.is_linear and not problem.robust
        self._detector = None if is_exact else TrackLossDetector(problem, block, inputs)
        self._alignment = HeadingAlignment(problem, block, inputs)
        self._inputs, positions = inputs, set(problem.position_states)
        channels = (problem.channels[index] for index in block.channels.tolist())
        self._receivers = {  # the channels that read a position itself
            c.slot for c in channels if isinstance(c.model, Linear) and positions & set(c.states)
        }

    def update(self, state: FilterState, belief: Belief, arrival: Arrival) -> FilterState:
        """Fuse readings into ``belief``, which is the prediction from ``state`` to their time."""
        fit, turned = self._alignment.after(state.path_fit, arrival.time, belief, arrival.readings)
        if turned:
            state, belief = FilterState(arrival.time, turned, {}), turned
        after = self._fused(state, belief, arrival)
        return after if fit is after.path_fit else after._replace(path_fit=fit)

    def _fused(self, state: FilterState, belief: Belief, arrival: Arrival) -> FilterState:
        time, readings, was_missed = arrival
        if not readings:
            return state._replace(time=time, belief=belief)
        block, step, loss = self.block, self._horizon.nearest(time), state.loss
        seen = innovations(block, step, readings, belief.mean)
        curved = curvature(block.bank, step, belief, seen, state.curvature)
        weights = np.reciprocal(curved.variances)
        nis, spreads, normalised = seen.normalised(belief, weights)
        far, spreads = seen.outliers(nis, GATE), spreads.tolist()
        if self._robust and self._receivers and self._inputs.drives(block):
            state, left_out = self._with_jumps(state, arrival, seen, nis, far)
            if left_out is not None:
                rest = {slot: each for slot, each in readings.items() if slot != left_out}
                return self._fused(state, belief, Arrival(time, rest, was_missed))
        if self._detector:
            scan = Scan(time, step, readings, belief, curved.is_vague, was_missed)
            scan = self._judged(scan, state, seen, nis, spreads, far)
            loss, restarted = self._detector.after(loss, scan)
            if restarted:  # the noise that was held against the sensors was the track's fault
                kept = {
                    slot: ChannelHistory(consistency=own.consistency, jump=own.jump)
                    for slot, own in state.channels.items()
                }
                return FilterState(time, restarted, kept, loss=loss)

        histories = [state.history(slot) for slot in seen.slots]
        noise = [each.noise.at(time, self._memory) for each in histories]
        ratios = [variance_ratio(each) for each in noise]
        if self._robust:
            variances = np.maximum(curved.variances, ratios)
            weights, normalised = robust_weights(self._robust.threshold, belief, seen, variances)
        mean, sqrt_cov, squares = compiled.weighted_update(
            *belief, seen.whitened_jacobian, seen.residuals, weights
        )

        channels = state.channels.copy()
        for at, (slot, size) in enumerate(zip(seen.slots, seen.sizes, strict=True)):
            own, consistency = histories[at], histories[at].consistency
            is_stray = self._robust and own.agreed is not None and nis[at] > size * _STRAY**2
            channels[slot] = ChannelHistory(
                noise[at].plus(min(squares.item(at) / size, _MOST_AT_ONCE * ratios[at])),
                spreads[at],
                time,
                None if at in far else readings[slot].value,
                consistency if is_stray else consistency.plus(normalised[at, :size], spreads[at]),
                own.jump,
            )
        belief = Belief(block.wrapped(bounded(mean)), sqrt_cov)
        return FilterState(time, belief, channels, curved, loss)

    def _with_jumps(
        self, state: FilterState, arrival: Arrival, seen: Innovations, nis: Array, far: list[int]
    ) -> tuple[FilterState, int | None]:
        """``state`` with the jumps that begin or end, and the slot to leave out. That is one at
        most, since two sensors that jump together outvote the wheels."""
        for at, slot in enumerate(seen.slots):
            own, size = state.history(slot), seen.sizes[at]
            if slot not in self._receivers or not (at in far or own.is_left_out):
                continue
            predicted = seen.predicted[slot, :size]
            innovation = arrival.readings[slot].value - predicted
            innovation[self.block.bank.angles[slot, :size]] = 0.0
            if own.is_left_out:
                jump = own.jump.continued(arrival.time, innovation, math.sqrt(nis[at] / size))
            elif own.agreed is None or any(each.is_left_out for each in state.channels.values()):
                continue
            else:
                jump = own.jump.begun(arrival.time, innovation, predicted - own.agreed)
            has_returned = own.is_left_out and jump.offset is None
            own = own._replace(jump=jump, agreed=None)
            if is_left_out := jump.until == arrival.time:
                noise = own.noise.at(arrival.time, self._memory).plus(_MOST_AT_ONCE)
                own = own._replace(noise=noise, time=arrival.time)
            elif has_returned:
                own = own._replace(noise=NO_EVIDENCE)
            state = state._replace(channels={**state.channels, slot: own})
            if is_left_out:
                return state, slot
        return state, None

    def _judged(
        self,
        scan: Scan,
        state: FilterState,
        seen: Innovations,
        nis: Array,
        spreads: list[float],
        far: list[int],
    ) -> Scan:
        """``scan``, with its outliers and whether it ends a gap."""
        if self._robust:
            if (began := _gap_start(state, scan.predicted, seen, spreads)) is not None:
                middle = (began + scan.time) / 2
                busy = frozenset(slot for slot, own in state.channels.items() if own.time > middle)
                scan = scan._replace(ends_gap=True, bystanders=busy)
            # To weigh down what follows a gap would leave most of a large error in place.
            if scan.ends_gap or state.loss.follows_gap:
                busy = (scan if scan.ends_gap else state.loss.scans[0]).bystanders
                near = seen.outliers(nis, self._robust.threshold)
                far = sorted({*far, *(at for at in near if seen.slots[at] not in busy)})
        if not far:
            return scan
        excesses = (np.linalg.norm(seen.residuals[at]) / (spreads[at] + 1e-18) ** 0.5 for at in far)
        outliers = {seen.slots[at]: float(nis[at]) for at in far}
        return scan._replace(outliers=outliers, excess=float(max(excesses)))


def _gap_start(
    state: FilterState, belief: Belief, seen: Innovations, spreads: list[float]
) -> float | None:
    """When a channel last read, if it is now predicted far worse, and worse than it reads."""
    for at, slot in enumerate(seen.slots):
        if spreads[at] > _GAP * state.history(slot).spread:
            rows = seen.whitened_jacobian[at, : seen.sizes[at]]
            if ((rows @ belief.sqrt_cov) ** 2).sum(axis=1).min() > 2:
                return state.history(slot).time
    return None
