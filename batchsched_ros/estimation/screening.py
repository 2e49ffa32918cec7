"""Checks on a reading before it is fused: one that cannot be right, or that is an old one again."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..model.channels import Channel
from ..model.problem import Problem
from ..model.sensors import Linear
from ..numerics.linalg import Array
from .belief import Belief
from .track import Track

REMEMBERED = 10.0  # s for which a passing fault is still warned of
_TURN = 2 * math.pi
_WRAPPED = _TURN + 0.5  # the most that a wrapped angle reads, with its noise
_MOST_SUSPICION = 20.0
_IN_DEGREES = 3.0  # impossible angles, each outweighing four others, that discredit a channel
_HABIT = 3  # values in a row that a driver repeats, after which it is known to
_ROUNDING = 0.01  # standard deviations: a smaller change is not a step of the sensor's scale


class _Values:
    """What one channel has read of late, and the resolution of its scale."""

    def __init__(self, sigmas: list[float]) -> None:
        self.latest: list[float] = []
        self.time, self.copies = -math.inf, 0  # of the latest value
        self.is_frozen = False
        # Where the wheels alone lead from the first copy: the state then, and a time and belief.
        self.reckoned: tuple[Array, float, Belief] | None = None
        self._sigmas, self._finest = sigmas, [math.inf] * len(sigmas)
        self._step = [0.0] * len(sigmas)
        self._earlier: deque[tuple[int, list[float]]] = deque(maxlen=_HABIT)  # copies, next step

    def change(self, time: float, numbers: list[float]) -> None:
        if self.latest:
            step = [new - old for new, old in zip(numbers, self.latest, strict=True)]
            for i, sigma in enumerate(self._sigmas):
                # On a scale of equal steps, these are both multiples of its resolution.
                for size in abs(step[i]), abs(step[i] - self._step[i]):
                    if _ROUNDING * sigma < size < self._finest[i]:
                        self._finest[i] = size
            self._earlier.append((self.copies, step))
            self._step = step
        self.latest, self.time, self.copies = numbers, time, 1
        self.is_frozen, self.reckoned = False, None

    @property
    def resolution(self) -> Array:
        """Until it has shown one, the coarsest that its noise allows."""
        return np.where(
            np.isinf(self._finest), math.sqrt(12) * np.array(self._sigmas), self._finest
        )

    @property
    def is_stale(self) -> bool:
        return self.is_frozen or self.is_habit

    @property
    def is_habit(self) -> bool:
        """Whether the driver has been giving each value this often, though the values lie so many
        steps of the scale apart that the sensor would hardly read one twice."""
        if self.copies < 2 or len(self._earlier) < _HABIT:
            return False
        copies, steps = zip(*self._earlier, strict=True)
        is_fine = (np.abs(steps) > 4 * np.array(self._finest)).any(axis=1).all()
        return bool(is_fine and min(copies) > 1 and self.copies <= 2 * max(copies))


class Screening:
    """``faults`` has, for each channel with one, when it last showed and what it is."""

    def __init__(self, problem: Problem, tracks: Sequence[Track]) -> None:
        self.faults: dict[int, tuple[float, str]] = {}
        self._tracks = tracks
        self.revise(problem)
        self._suspicion: dict[int, float] = {}  # by channel, from its impossible angles
        self._misfits: dict[int, float] = {}  # likewise, from headings that fit badly
        self._values = [
            _Values(np.sqrt(channel.model.R[0].diagonal()).tolist()) for channel in problem.channels
        ]

    def revise(self, problem: Problem) -> None:
        self._problem = problem
        self._bounds = [tuple(channel.model.bounds) for channel in problem.channels]
        self._angles = [channel.model.angles for channel in problem.channels]

    def passes(self, time: float, index: int, value: Array) -> bool:
        """Whether the reading of channel ``index`` may be fused."""
        channel, numbers, values = (
            self._problem.channels[index],
            value.tolist(),
            self._values[index],
        )
        for component, least, most, cause in self._bounds[index]:
            if not least <= numbers[component] <= most:
                self._blame(time, index, f"{cause.format(numbers[component])}; it is not fused")
                if component in self._angles[index]:
                    count = self._suspicion.get(index, 0.0) + 1
                    self._suspicion[index] = min(count, _MOST_SUSPICION)
                return False
        if index in self._suspicion:  # a small angle in degrees passes for one in radians
            self._suspicion[index] = max(self._suspicion[index] - 0.25, 0.0)
            if self._suspicion[index] >= _IN_DEGREES:
                return False
        if time <= values.time:  # late, or the same message again
            return numbers != values.latest or not values.is_stale
        if numbers == values.latest:
            return self._is_fresh(time, index)
        if isinstance(channel.model, Linear):
            before = values.latest or numbers
            for component, (old, new) in enumerate(zip(before, numbers, strict=True)):
                if component in self._angles[index]:
                    if abs(new) > _WRAPPED:
                        self._look_for_degrees(time, index, component, new)
                elif abs(new - old) > math.pi and max(abs(old), abs(new)) < _WRAPPED:
                    self._look_for_turn(time, index, component, old, new)
        values.change(time, numbers)
        return True

    def is_answer(self, index: int) -> bool:
        """Whether a reading that did not pass still shows that the sensor works."""
        return self._values[index].is_habit

    def is_frozen(self, index: int) -> bool:
        return self._values[index].is_frozen

    def _blame(self, time: float, index: int, cause: str) -> None:
        """A fault that goes on keeps its first words, which may hold a number."""
        since, text = self.faults.get(index, (-math.inf, ""))
        if time > since + REMEMBERED:
            text = f"{self._problem.channels[index].name}: {cause}"
        self.faults[index] = time, text

    def _is_fresh(self, time: float, index: int) -> bool:
        """Whether a reading that equals the one before is a new one. A sensor with a coarse scale
        may rightly read the same twice, and so may any on a robot that stands."""
        values = self._values[index]
        values.copies += 1
        values.is_frozen = values.is_frozen or self._has_moved(time, index)
        values.time = time
        if not values.is_stale:
            return True
        self._blame(
            time, index, "its driver repeats an old reading, or is frozen; the copies are not fused"
        )
        return False

    def _has_moved(self, time: float, index: int) -> bool:
        """Whether by the measured input the reading must have changed since it first came."""
        channel, values = self._problem.channels[index], self._values[index]
        track = self._tracks[channel.block]
        if not track.is_driven:
            return False
        if values.reckoned is None:
            if not track.accepts(values.time):
                return False
            first = track.at(values.time).mean
            values.reckoned = first, values.time, Belief(first, np.zeros((len(first),) * 2))
        first, since, belief = values.reckoned
        belief = track.inputs.predict(track.block, belief, since, time)
        values.reckoned = first, time, belief
        before, _, _ = self._predicted(time, channel, first)
        after, noise, jacobian = self._predicted(time, channel, belief.mean)
        change = after - before
        change[list(self._angles[index])] = np.angle(np.exp(1j * change[list(self._angles[index])]))
        drift = np.linalg.norm(jacobian @ belief.sqrt_cov, axis=1)
        return bool((np.abs(change) > 2 * values.resolution + 5 * drift + noise / 4).any())

    def _look_for_turn(self, time: float, index: int, at: int, old: float, new: float) -> None:
        """A reading that misses its prediction by a whole turn is of an undeclared angle."""
        problem, channel = self._problem, self._problem.channels[index]
        expected, sigma, row = self._expected(time, channel, at)
        layout = problem.blocks[channel.block].layout
        state = int(layout.states[np.abs(row[layout.own]).argmax()])
        is_turn = sigma < 1 and abs(abs(new - expected) - _TURN) < 0.2 + 3 * sigma
        if is_turn and abs(old - expected) < math.pi and state not in problem.position_states:
            name = problem.state_names[state]
            own = name.removeprefix(problem.targets[channel.target].qualified(""))
            remedy = f"if that is an angle, add `angles: [{own}]` to the model"
            self._blame(time, index, f"its reading of {name} jumps by a full turn; {remedy}")

    def _look_for_degrees(self, time: float, index: int, at: int, number: float) -> None:
        """A heading may count its turns, so one beyond a turn is suspect only if it fits badly."""
        expected, sigma, _ = self._expected(time, self._problem.channels[index], at)
        is_far = abs(math.remainder(number - expected, _TURN)) > 4 * sigma
        count = self._misfits.get(index, 0.0) + (1.0 if is_far else -0.25)
        self._misfits[index] = min(max(count, 0.0), _MOST_SUSPICION)
        if is_far and count >= _IN_DEGREES:
            self._blame(time, index, f"the angle {number:g} looks like degrees; use radians")

    def _expected(self, time: float, channel: Channel, at: int) -> tuple[float, float, Array]:
        """One number of a reading, its standard deviation with the noise, and its row of C."""
        mean, sqrt_cov = self._tracks[channel.block].at(time)
        value, noise, row = (each[at] for each in self._predicted(time, channel, mean))
        return float(value), math.hypot(noise, np.linalg.norm(row @ sqrt_cov)), row

    def _predicted(self, time: float, channel: Channel, state: Array) -> tuple[Array, Array, Array]:
        """The reading of ``state``, the standard deviations of its noise, and its Jacobian."""
        bank, size = self._tracks[channel.block].block.bank, channel.size
        step = np.array([self._problem.horizon.nearest(time)])
        values, whitened_jacobians, _ = bank.observe(step, state[None])
        unwhiten = bank.noise_roots(step)[0, channel.slot, :size]
        jacobian = unwhiten @ whitened_jacobians[0, channel.slot]
        return values[0, channel.slot, :size], np.linalg.norm(unwhiten, axis=1), jacobian
