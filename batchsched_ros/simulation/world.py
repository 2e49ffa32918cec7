"""A target that moves as the model says, and sensors that may not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.errors import InputError, shown
from ..model.problem import Problem
from ..model.sizes import MAX_MEAN, TIME_TOLERANCE
from ..model.zones import blocked_at
from ..numerics.linalg import Array
from ..scheduling.route import driven_course
from .recording import Recording

_CHUNK = 20_000  # numbers in the Jacobians that are evaluated at once


class Episode(NamedTuple):
    """Something that happens to a sensor for start <= t < end."""

    sensor: str
    start: float
    end: float
    factor: float  # on the standard deviation of its noise; infinite: it gives no readings


def parse_episode(text: str, *, with_factor: bool) -> Episode:
    """NAME:START:END, or NAME:START:END:FACTOR. The name may hold colons."""
    name, *parts = text.rsplit(":", 2 + with_factor)
    place = f"{'fault' if with_factor else 'outage'} {shown(text)}"
    if len(parts) != 2 + with_factor:
        fields.refuse(place, "expected NAME:START:END" + ":FACTOR" * with_factor)
    start, end, factor = (fields.unchecked_float(part, place) for part in [*parts, "inf"][:3])
    if not (0 <= start < end and (0 < factor <= 1e9 or factor == np.inf)):
        fields.refuse(place, "expected 0 <= START < END" + ", and FACTOR > 0" * with_factor)
    return Episode(name, start, end, factor)


class World:
    """Draws the noise of every channel at every time, so a seed gives all methods the same luck."""

    def __init__(self, problem: Problem, seed: int, faults: Sequence[Episode] = ()) -> None:
        self._problem = problem
        self._faults = []  # each with the channels that it strikes
        for fault in faults:
            name = fields.choice(fault.sensor, "fault", list(problem.sensors_named))
            struck = np.isin(problem.channel_sensors, problem.sensors_named[name])
            self._faults.append((fault, struck))
        self._random = np.random.default_rng([seed, 1, 1])
        self.time = problem.horizon.time(0)
        self._states = [
            block.wrapped(block.prior[0] + self._noise(block.prior[1])) for block in problem.blocks
        ]

    @property
    def truth(self) -> Array:
        """(n,)"""
        return self._joined(self._states)

    def inherit(self, earlier: "World") -> None:
        """Take over the true states of the named targets that ``earlier`` has too."""
        known = dict(zip(earlier._problem.state_names, earlier.truth.tolist(), strict=True))
        problem = self._problem
        if not problem.targets[0].name:
            return
        for block, state in zip(problem.blocks, self._states, strict=True):
            for at, index in enumerate(block.states.tolist()):
                state[at] = known.get(problem.state_names[index], state[at])

    def sample(self, time: float, input: Array | None = None) -> Array:
        """Move on to ``time`` under ``input``, by default the model's. Returns (c, d) readings,
        NaN where a channel gives none."""
        draws = self._advance(time, input)
        return self._read(np.array([time]), [state[None] for state in self._states], draws[None])[0]

    def record(self, steps: int) -> Recording:
        """What ``sample`` gives at the model's first times, with the sensors evaluated at once.
        A wheeled robot drives along its route."""
        problem, times = self._problem, self._problem.horizon.times_of(np.arange(steps))
        values = np.empty((steps, len(problem.channels), problem.reading_size))
        paths = [np.empty((steps, block.size)) for block in problem.blocks]
        course, input = driven_course(problem), None
        inputs = np.empty((steps, len(problem.default_input))) if course else None
        for row, time in enumerate(times.tolist()):
            values[row] = self._advance(time, input)
            if course and inputs is not None:
                input = inputs[row] = course.steering(self.truth, time - times[0])
            for path, state in zip(paths, self._states, strict=True):
                path[row] = state
        rows = max(_CHUNK // (values[0].size * max(block.size for block in problem.blocks)), 1)
        for first in range(0, steps, rows):
            at = slice(first, first + rows)
            values[at] = self._read(times[at], [path[at] for path in paths], values[at])
        return Recording(times, values, self._joined(paths), inputs)

    def _joined(self, states: Sequence[Array]) -> Array:
        """The user's states (..., n), from those of each block."""
        joined = np.empty((*states[0].shape[:-1], len(self._problem.state_names)))
        for block, own in zip(self._problem.blocks, states, strict=True):
            joined[..., block.states] = own[..., block.layout.own]
        return joined

    def _advance(self, time: float, input: Array | None) -> Array:
        """Returns the noise (c, d) of the readings at ``time``, in standard deviations."""
        problem = self._problem
        if time > self.time:
            self._move(time, input)
        draws = self._random.standard_normal((len(problem.channels), problem.reading_size))
        for (_, start, end, factor), struck in self._faults:
            if start <= time + TIME_TOLERANCE < end:
                draws[struck] *= np.nan if factor == np.inf else factor
        return draws

    def _read(self, times: Array, paths: Sequence[Array], draws: Array) -> Array:
        """(T, c, d), for each block's states (T, N)."""
        problem, readings = self._problem, np.empty_like(draws)
        steps = np.array([problem.horizon.nearest(time) for time in times.tolist()])
        for block, states in zip(problem.blocks, paths, strict=True):
            bank = block.bank
            values, _, visible = bank.observe(steps, states)
            errors = (bank.noise_roots(steps) @ draws[:, block.channels, :, None])[..., 0]
            # Noise does not take a reading past what its type can give, such as a range below 0.
            noisy = np.minimum(np.maximum(bank.wrapped(values + errors), bank.least), bank.most)
            readings[:, block.channels] = np.where(visible[..., None], noisy, np.nan)
        if problem.zones:
            readings[blocked_at(problem, self._joined(paths))] = np.nan
        return readings

    def _move(self, time: float, input: Array | None) -> None:
        states = []
        for block, state in zip(self._problem.blocks, self._states, strict=True):
            move = block.transition(self.time, time, state, input)
            states.append(block.wrapped(move.A.dot(state) + move.offset + self._noise(move.noise)))
            if np.abs(states[-1]).max() > MAX_MEAN:
                raise InputError(
                    f"dynamics: the simulated state passes {MAX_MEAN:g} at t = {time:g} s; "
                    "the system is too unstable to simulate for so long"
                )
        self.time, self._states = time, states

    def _noise(self, root: Array) -> Array:
        return root.dot(self._random.standard_normal(len(root)))
