"""Checks on a reading before it is fused."""

import math
from collections.abc import Callable

import numpy as np

from ..model.channels import Channel
from ..model.problem import Problem
from ..model.sensors import Linear
from ..numerics.linalg import Array
from .belief import Belief

_TURN = 2 * math.pi
_WRAPPED = _TURN + 0.5  # the most that a wrapped angle reads, with its noise
_MOST_SUSPICION = 20.0
_IN_DEGREES = 3.0  # impossible angles, each outweighing four others, that discredit a channel


class Screening:
    """``faults`` has, for each channel with one, when it last showed and what it is."""

    def __init__(self, problem: Problem, belief_at: Callable[[int, float], Belief]) -> None:
        self.faults: dict[int, tuple[float, str]] = {}
        self._problem, self._belief_at = problem, belief_at
        self._bounds = [tuple(channel.model.bounds) for channel in problem.channels]
        self._angles = [channel.model.angles for channel in problem.channels]
        self._suspicion: dict[int, float] = {}  # by channel, from its impossible angles
        self._misfits: dict[int, float] = {}  # likewise, from headings that fit badly
        self._last: dict[int, list[float]] = {}

    def passes(self, time: float, index: int, value: Array) -> bool:
        """Whether the reading of channel ``index`` may be fused."""
        channel, numbers = self._problem.channels[index], value.tolist()
        for component, least, most, cause in self._bounds[index]:
            if not least <= numbers[component] <= most:
                text = f"{channel.name}: {cause.format(numbers[component])}; it is not fused"
                self.faults[index] = time, self.faults.get(index, (time, text))[1]
                if component in self._angles[index]:
                    count = self._suspicion.get(index, 0.0) + 1
                    self._suspicion[index] = min(count, _MOST_SUSPICION)
                return False
        if index in self._suspicion:  # a small angle in degrees passes for one in radians
            self._suspicion[index] = max(self._suspicion[index] - 0.25, 0.0)
            if self._suspicion[index] >= _IN_DEGREES:
                return False
        if isinstance(channel.model, Linear):
            before, self._last[index] = self._last.get(index, numbers), numbers
            for component, (old, new) in enumerate(zip(before, numbers, strict=True)):
                if component in self._angles[index]:
                    if abs(new) > _WRAPPED:
                        self._look_for_degrees(time, index, component, new)
                elif abs(new - old) > math.pi and max(abs(old), abs(new)) < _WRAPPED:
                    self._look_for_turn(time, index, component, new)
        return True

    def _look_for_turn(self, time: float, index: int, component: int, number: float) -> None:
        """A reading that misses its prediction by a whole turn is of an undeclared angle."""
        expected, sigma, row = self._prediction(time, index, component)
        if sigma < 1 and abs(abs(number - expected) - _TURN) < 0.2 + 3 * sigma:
            self.faults[index] = time, _turn_text(self._problem, self._problem.channels[index], row)

    def _look_for_degrees(self, time: float, index: int, component: int, number: float) -> None:
        """A heading may count its turns, so one beyond a turn is suspect only if it fits badly."""
        expected, sigma, _ = self._prediction(time, index, component)
        is_far = abs(math.remainder(number - expected, _TURN)) > 4 * sigma
        count = self._misfits.get(index, 0.0) + (1.0 if is_far else -0.25)
        self._misfits[index] = min(max(count, 0.0), _MOST_SUSPICION)
        if is_far and count >= _IN_DEGREES:
            name = self._problem.channels[index].name
            text = f"{name}: the angle {number:g} looks like degrees; use radians"
            self.faults[index] = time, self.faults.get(index, (time, text))[1]

    def _prediction(self, time: float, index: int, component: int) -> tuple[float, float, Array]:
        """One number of a reading, its standard deviation with the noise, and its row of C."""
        problem = self._problem
        channel = problem.channels[index]
        block, step = problem.blocks[channel.block], np.array([problem.horizon.nearest(time)])
        mean, sqrt_cov = self._belief_at(channel.block, time)
        values, rows, _ = block.bank.observe(step, mean[None])
        unwhiten = block.bank.noise_roots(step)[0, channel.slot, component]
        row = unwhiten @ rows[0, channel.slot]
        sigma = math.hypot(np.linalg.norm(unwhiten), np.linalg.norm(row @ sqrt_cov))
        return float(values[0, channel.slot, component]), sigma, row


def _turn_text(problem: Problem, channel: Channel, row: Array) -> str:
    states = problem.blocks[channel.block].states
    name = problem.state_names[states[np.abs(row[: len(states)]).argmax()]]
    own = name.removeprefix(problem.targets[channel.target].qualified(""))
    return (
        f"{channel.name}: its reading of {name} jumps by a full turn; "
        f"if that is an angle, add `angles: [{own}]` to the model"
    )
