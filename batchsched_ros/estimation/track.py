"""The filter of one block, over readings that come in any order."""

from bisect import bisect_left, bisect_right

from ..model.block import Block
from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from .belief import Belief
from .ekf import Arrival, Filter, FilterState
from .innovation import BlockReadings
from .inputs import InputHistory

HISTORY = 256  # times that a late reading can be put in among


class Track:
    """Keeps the readings of the last HISTORY times, and filters them when a result is wanted."""

    def __init__(
        self, problem: Problem, block: Block, inputs: InputHistory, time: float, belief: Belief
    ) -> None:
        self.block, self._inputs, self._filter = block, inputs, Filter(problem, block, inputs)
        self._times: list[float] = []
        self._arrivals: list[Arrival] = []
        # Before the first of those times, and after each as far as they have been filtered.
        self._states = [FilterState(time, belief, {})]
        self._ahead: tuple[FilterState, float, Belief] | None = None  # the last prediction

    @property
    def start(self) -> float:
        """Nothing before this time can be changed."""
        return self._states[0].time

    @property
    def state(self) -> FilterState:
        return self._state(len(self._times))

    def accepts(self, time: float) -> bool:
        return time >= self.start + (MIN_GAP if len(self._times) == HISTORY else -MIN_GAP)

    def add(self, time: float, readings: BlockReadings, *, was_missed: bool = False) -> list[int]:
        """Returns the slots that had no reading at ``time`` yet."""
        at = bisect_left(self._times, time - MIN_GAP / 2)
        is_new = at == len(self._times) or self._times[at] >= time + MIN_GAP / 2
        if is_new:
            self._times.insert(at, time)
            self._arrivals.insert(at, Arrival(time, {}, was_missed))
        known = self._arrivals[at].readings
        fresh = {slot: reading for slot, reading in readings.items() if slot not in known}
        if is_new or fresh:
            known.update(fresh)
            del self._states[at + 1 :]
        if len(self._times) > HISTORY:
            self._state(1)
            del self._times[0], self._arrivals[0], self._states[0]
        return list(fresh)

    def reconsider(self, time: float) -> None:
        """Note that the input from ``time`` on has changed."""
        del self._states[bisect_right(self._times, time + MIN_GAP / 2) + 1 :]
        if self._ahead and self._ahead[1] > time + MIN_GAP / 2:
            self._ahead = None

    def at(self, time: float) -> Belief:
        """The belief at ``time``, given the readings up to then."""
        return self._predicted(self._state(bisect_right(self._times, time + MIN_GAP / 2)), time)

    def _state(self, count: int) -> FilterState:
        states = self._states
        while len(states) <= count:
            arrival = self._arrivals[len(states) - 1]
            belief = self._predicted(states[-1], arrival.time)
            states.append(self._filter.updated(states[-1], belief, arrival))
        return states[count]

    def _predicted(self, state: FilterState, time: float) -> Belief:
        start, belief = state.time, state.belief
        if self._ahead and self._ahead[0] is state and self._ahead[1] <= time:
            _, start, belief = self._ahead
        if time > start:
            moved = belief.predict(self._inputs.transition(self.block, start, time, belief.mean))
            belief = Belief(self.block.wrapped(moved.mean), moved.root)
            self._ahead = state, time, belief
        return belief
