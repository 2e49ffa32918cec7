"""The search for a target that too few sensors have in view."""

from collections.abc import Sequence

import numpy as np

from ..estimation.belief import Belief
from ..estimation.sensor_health import FAILING
from ..model.problem import Problem
from ..numerics.linalg import Mask

_RECHECK = 8  # steps for which a sufficient view is taken to last
_NEAR = 3.0  # standard deviations
_DOUBLING = 8  # steps out of all view, after which the search reaches twice as far
_EAGER_SWEEPS = 3  # after these, each is followed by a pause
_PAUSE = 8  # steps


class TargetSearch:
    """Sweeps the sensors that the mean is out of view of, the likeliest first, for each target
    that those in view do not locate."""

    def __init__(self, problem: Problem) -> None:
        channels, targets = problem.channels, len(problem.targets)
        self.problem, self._sensors = problem, problem.channel_sensors
        self._targets = np.array([channel.target for channel in channels])
        self._blocks = np.array([channel.block for channel in channels])
        self._limited = np.array([channel.model.is_limited for channel in channels])
        positions = set(problem.position_states)
        locates = [c.model.is_limited or not positions.isdisjoint(c.states) for c in channels]
        self._sizes = np.array([channel.size for channel in channels]) * locates
        axes = np.array([max(len(states), 1) for states in problem.target_positions])
        self._needed = axes * (np.bincount(self._targets, self._limited, targets) > 0)
        self._has_one_view = np.bincount(self._sensors)[self._sensors] == 1
        self.margins = np.full(len(channels), np.inf)  # standard deviations inside the view
        self._limited_blocks = frozenset(self._blocks[self._limited].tolist())
        self._stale = set(self._limited_blocks)  # those whose margins are old
        self._tried, self._found, self._offered = np.zeros((3, len(channels)), dtype=bool)
        self._open = np.zeros(len(channels), dtype=bool)  # what the current sweeps have yet to try
        # A sensor that answers for other targets is never rested, even where a lost one should be
        # in its view. So those channels join the sweep, and promise nothing out of their turn.
        self.unproven = np.zeros(len(channels), dtype=bool)
        # Per target: steps out of all view, steps into the sweep (negative in a pause), sweeps.
        self._blind, self._age, self._sweeps = np.zeros((3, targets), np.intp)
        self._support = self._needed.astype(float)
        self._short = np.zeros(targets, dtype=bool)
        self._steps, self.is_idle = 0, True
        self.lost: Mask | None = None  # per target, as our own tracker has it

    @property
    def is_due(self) -> bool:
        """Whether the view has to be looked at, even if all sensors answer."""
        return bool(self._stale) or not self.is_idle

    @property
    def sought(self) -> list[int]:
        """The targets that no sensor has in view, and that are searched for."""
        return np.flatnonzero((self._blind >= FAILING) & self._short).tolist()

    def channels(
        self, beliefs: Sequence[Belief], usable: Mask, failing: Mask, *, foreseen: bool
    ) -> Mask | None:
        """(c,): those to count as in view, or None if there is no need.

        ``usable`` and ``failing`` are per channel. If it is ``foreseen`` which have a reading, to
        try one costs nothing.
        """
        self._refresh(beliefs)
        in_view, count = self.margins >= 0, len(self._needed)
        self._support = np.bincount(
            self._targets, self._sizes * (in_view & usable & ~failing), count
        )
        self._short = self._support < self._needed
        if self.lost is not None:
            self._short |= self.lost & (self._needed > 0)
            self.unproven = self.lost[self._targets] & self._limited & ~self._has_one_view
        self.is_idle = self.is_idle and not self._short.any()
        if self.is_idle:
            return None
        self._found &= ~in_view
        reach = 2.0 ** np.minimum(self._blind / _DOUBLING, 100)
        if self.lost is None:  # nobody would tell us if the search succeeded
            reach = np.minimum(reach, _NEAR)
        else:
            missed = np.bincount(self._targets, in_view & failing & self._limited, count) > 0
            reach[missed | self.lost | (foreseen & (self._support == 0))] = np.inf
        reach = np.maximum(reach, 2.0 * (self._support > 0))
        doubtful = self._short[self._targets] & usable & (self.unproven | ~in_view)
        doubtful &= -self.margins < reach[self._targets]
        self._open = doubtful & ~self._tried & ~self._found
        self._offered = doubtful if foreseen else self._likeliest(self._open) | self._found
        return self._offered

    def _refresh(self, beliefs: Sequence[Belief]) -> None:
        for index in self._stale:
            block, (mean, root) = self.problem.blocks[index], beliefs[index]
            self.margins[block.channels] = block.bank.view_margins(mean[None], root)[0]
        self._stale = set()

    def _likeliest(self, channels: Mask) -> Mask:
        """Two more of each target's ``channels`` at each step, in case the first are not picked."""
        order = np.flatnonzero(channels)
        order = order[np.lexsort((-self.margins[order], self._targets[order]))]
        targets = self._targets[order]
        ranks = np.arange(len(order)) - np.searchsorted(targets, targets)
        tried = np.bincount(self._targets, self._tried, len(self._age))[targets]
        chosen = np.zeros_like(channels)
        chosen[order[ranks < np.maximum(2 * self._age[targets] - tried, 0) + 2]] = True
        return chosen & (self._age >= 0)[self._targets]

    def commit(self, reading: Mask) -> None:
        self._steps += 1
        if self._steps % _RECHECK == 0:
            self._stale = set(self._limited_blocks)
        if self.is_idle:
            return
        short, count = self._short, len(self._short)
        self._stale.update(self._blocks[short[self._targets] | self._found].tolist())
        self._tried |= self._offered & reading[self._sensors]
        left = np.bincount(self._targets, self._open & ~self._tried, count)
        tried = np.bincount(self._targets, self._tried, count)
        ended = (tried > 0) & ((left == 0) | (self._age > 20 + 4 * (tried + left)))
        self._sweeps = (self._sweeps + ended) * short
        pauses = -_PAUSE * (self._sweeps >= _EAGER_SWEEPS)
        self._age = np.where(ended, pauses, self._age + ((left > 0) | (self._age < 0))) * short
        self._blind = (self._blind + 1) * (short & (self._support == 0))
        self._tried &= (short & ~ended)[self._targets]
        self.is_idle = not (short.any() or self._found.any())

    def take_answers(self, answered: Mask, missed: Mask) -> None:
        """A sensor that answers from out of view is asked for as long as it does."""
        if self.lost is None:
            self.lost = np.zeros(len(self._needed), dtype=bool)
        if not self.is_idle:
            self._found |= answered[self._sensors] & self._has_one_view & (self.margins < 0)
            self._found &= ~missed[self._sensors]
