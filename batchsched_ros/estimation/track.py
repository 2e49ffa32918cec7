"""The filter of one block, over readings that come in any order."""

from bisect import bisect_left, bisect_right
from collections import deque

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array
from .belief import Belief
from .ekf import Arrival, Filter, FilterState
from .innovation import BlockReadings
from .inputs import InputHistory
from .sensor_health import variance_ratio
from .smoother import Update

HISTORY = 30.0  # s for which a late reading can be put in its place
_FEWEST_KEPT = 256  # times, however long ago
_MOST_NUMBERS = 20_000_000  # that are kept, if there are more than the fewest times
_KEPT_MODELS = 100  # for late readings; an older one is fused under the oldest of these
_KEPT_AHEAD = 16  # predictions, so that a look back does not start from the last reading


class Track:
    """Keeps the readings of the last HISTORY seconds, and filters them when a result is wanted."""

    def __init__(
        self,
        problem: Problem,
        block: Block,
        inputs: InputHistory,
        time: float,
        belief: Belief,
        *,
        keeps_log: bool = False,
    ) -> None:
        self.block, self.inputs, self._filter = block, inputs, Filter(problem, block, inputs)
        self._earlier: deque[tuple[float, Filter]] = deque(maxlen=_KEPT_MODELS)  # each with its end
        self._times: list[float] = []
        self._arrivals: list[Arrival] = []
        # Before the first of those times, and after each as far as they have been filtered.
        self._states = [FilterState(time, belief, {})]
        self._oldest = time - MIN_GAP  # that it accepts
        self._most = _MOST_NUMBERS // (block.size**2 + 200)
        self._log: list[Update] | None = [] if keeps_log else None  # what has left the history
        # The latest predictions, all from one state.
        self._origin, self._ahead_times, self._ahead = self._states[0], [time], [belief]

    @property
    def start(self) -> float:
        """Nothing before this time can be changed."""
        return self._states[0].time

    @property
    def end(self) -> float:
        return self._times[-1] if self._times else self.start

    @property
    def state(self) -> FilterState:
        return self._state(len(self._times))

    @property
    def is_driven(self) -> bool:
        return self.inputs.drives(self.block)

    def is_still(self, time: float) -> bool:
        return self.is_driven and self.block.is_still(self.inputs.at(time))

    def accepts(self, time: float) -> bool:
        return time >= self._oldest

    def add(self, time: float, readings: BlockReadings, *, was_missed: bool = False) -> list[int]:
        """Returns the slots that had no reading at ``time`` yet."""
        times = self._times
        at = bisect_left(times, time - MIN_GAP / 2)
        is_new = at == len(times) or times[at] >= time + MIN_GAP / 2
        if is_new:
            times.insert(at, time)
            self._arrivals.insert(at, Arrival(time, {}, was_missed))
        known = self._arrivals[at].readings
        fresh = {slot: reading for slot, reading in readings.items() if slot not in known}
        if is_new or fresh:
            known.update(fresh)
            del self._states[at + 1 :]
        while len(times) > _FEWEST_KEPT and (
            times[0] < times[-1] - HISTORY or len(times) > self._most
        ):
            self._oldest = self._state(1).time + MIN_GAP
            if self._log is not None:
                self._log.append(self._update(0))
            del times[0], self._arrivals[0], self._states[0]
        return list(fresh)

    def set_variance(self, since: float, slot: int, variance: Array) -> None:
        """Of the readings of ``slot`` that it has from ``since`` on."""
        for at in range(bisect_left(self._times, since - MIN_GAP), len(self._times)):
            if slot in (readings := self._arrivals[at].readings):
                readings[slot] = readings[slot]._replace(variance=variance)
                del self._states[at + 1 :]

    def revise(self, problem: Problem, block: Block, time: float, prior: Belief | None) -> None:
        """Go on with another model from ``time``, and from ``prior`` if there is one."""
        if prior is not None:
            self._times, self._arrivals, self._states = [], [], [FilterState(time, prior, {})]
        elif time > self.start:
            time = max(time, self.end)
            self.add(time, {})
            self._earlier.append((time + MIN_GAP / 2, self._filter))
            self._state(len(self._times))
        self.block, self._filter = block, Filter(problem, block, self.inputs)
        del self._ahead_times[1:], self._ahead[1:]

    def _filter_at(self, time: float) -> Filter:
        """That of the model which held just before ``time``."""
        found = self._filter
        for until, earlier in reversed(self._earlier):
            if until < time:
                break
            found = earlier
        return found

    def reconsider(self, time: float) -> None:
        """Note that the input from ``time`` on has changed."""
        del self._states[bisect_right(self._times, time + MIN_GAP / 2) + 1 :]
        kept = max(bisect_right(self._ahead_times, time + MIN_GAP / 2), 1)
        del self._ahead_times[kept:], self._ahead[kept:]

    def at(self, time: float) -> Belief:
        """The belief at ``time``, given the readings up to then."""
        return self._predicted(self._state(bisect_right(self._times, time + MIN_GAP / 2)), time)

    def trajectory(self, times: Array) -> tuple[Array, Array]:
        """The means and square roots of the covariances that ``at`` gives at the sorted times."""
        size, first = self.block.size, 0
        means, sqrt_covs = np.empty((len(times), size)), np.empty((len(times), size, size))
        while first < len(times):
            count = bisect_right(self._times, times[first] + MIN_GAP / 2)
            until = self._times[count] if count < len(self._times) else np.inf
            span = slice(first, max(int(times.searchsorted(until - MIN_GAP / 2)), first + 1))
            start, belief = self._nearest(self._state(count), times[first])
            own = np.maximum(times[span], start)
            means[span], sqrt_covs[span] = both = self.inputs.trajectory(
                self._filter_at(own[0]).block, belief, start, own
            )
            self._remember(own.tolist(), list(map(Belief, *both)))
            first = span.stop
        return means, sqrt_covs

    def updates(self) -> list[Update]:
        recent = [self._update(index) for index in range(len(self._times))]
        return [each for each in (*(self._log or ()), *recent) if each.readings]

    def _update(self, index: int) -> Update:
        state, (time, readings, _) = self._state(index + 1), self._arrivals[index]
        readings = {i: each for i, each in readings.items() if not state.history(i).is_left_out}
        ratios = {slot: variance_ratio(state.history(slot).noise) for slot in readings}
        return Update(time, readings, ratios, state.belief.mean)

    def _state(self, count: int) -> FilterState:
        states = self._states
        while len(states) <= count:
            arrival = self._arrivals[len(states) - 1]
            belief = self._predicted(states[-1], arrival.time)
            states.append(self._filter_at(arrival.time).update(states[-1], belief, arrival))
        return states[count]

    def _predicted(self, state: FilterState, time: float) -> Belief:
        if time <= state.time:
            return state.belief
        start, belief = self._nearest(state, time)
        if time > start:
            belief = self.inputs.predict(self._filter_at(time).block, belief, start, time)
            self._remember([time], [belief])
        return belief

    def _nearest(self, state: FilterState, time: float) -> tuple[float, Belief]:
        """The last prediction from ``state`` that is not after ``time``."""
        if state is not self._origin:
            self._origin, self._ahead_times, self._ahead = state, [state.time], [state.belief]
        at = max(bisect_right(self._ahead_times, time) - 1, 0)
        return self._ahead_times[at], self._ahead[at]

    def _remember(self, times: list[float], beliefs: list[Belief]) -> None:
        at = max(bisect_left(self._ahead_times, times[0]), 1)
        kept = slice(max(at - _KEPT_AHEAD, 1), at)
        self._ahead_times[1:] = self._ahead_times[kept] + times
        self._ahead[1:] = self._ahead[kept] + beliefs
