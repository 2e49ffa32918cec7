"""Blocks: groups of targets that sensors couple. Each is estimated apart from the others."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices, frozen, root_of
from .angles import wrapped
from .bank import SensorBank, Wiring
from .channels import Channel
from .dynamics import Dynamics
from .dynamics.linear import Drift
from .horizon import Horizon
from .motion import BlockMotion
from .target import Target


class Member(NamedTuple):
    """A target, and where it is in the problem."""

    number: int  # in problem.targets
    target: Target
    states: slice
    inputs: slice


class Block(BlockMotion):
    """Its state is that of its targets, followed by the biases in the order of its channels."""

    def __init__(
        self,
        members: Sequence[Member],
        channels: dict[int, Channel],
        reading_size: int,
        horizon: Horizon,
        siblings: int,
    ) -> None:
        self._members, self._channels = members, list(channels.values())
        self.targets = tuple(member.number for member in members)
        self.states = _indices([member.states for member in members])
        self.inputs = _indices([member.inputs for member in members])
        self.channels: Indices = np.array(list(channels), dtype=np.intp)
        self.sensors: Indices = np.array([c.sensor for c in self._channels], dtype=np.intp)
        drifts = [(s, b.time_constant) for c in self._channels if (b := c.bias) for s in b.sigma]
        self.biases = frozen(np.array(drifts).reshape(-1, 2).T)  # each one's sigma, time constant
        self.size, self._reading_size = len(self.states) + len(drifts), reading_size
        angles = [i in m.target.layout.angles for m in members for i in range(m.target.size)]
        self.angles = np.array(angles + [False] * len(drifts))  # (N,)
        self._has_angles = any(angles)
        parts: list[tuple[Dynamics, slice]] = [(m.target.dynamics, m.inputs) for m in members]
        if drifts:
            parts.append((Drift.of(*self.biases), slice(0)))
        super().__init__(parts, horizon, siblings)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """Mean and covariance root at the first measurement time."""
        targets, sigma = [member.target for member in self._members], self.biases[0]
        mean = np.concatenate((*(target.prior_mean for target in targets), 0 * sigma))
        roots = [*(root_of(target.prior_covariance) for target in targets), np.diag(sigma)]
        return frozen(mean), frozen(self._diagonal(roots[: len(self._parts)], ()))

    @cached_property
    def bias_states(self) -> list[int | None]:
        """For each of its channels, the first of that one's bias states."""
        sizes = (channel.size if channel.bias else 0 for channel in self._channels)
        firsts = accumulate(sizes, initial=len(self.states))
        return [at if c.bias else None for c, at in zip(self._channels, firsts, strict=False)]

    @cached_property
    def bank(self) -> SensorBank:
        column = {state: at for at, state in enumerate(self.states.tolist())}
        wiring = [
            Wiring(
                c.model, [column[s] for s in c.states], bias, c.variance_factor, c.reported_variance
            )
            for c, bias in zip(self._channels, self.bias_states, strict=True)
        ]
        return SensorBank(wiring, self._reading_size, self.size)

    def wrapped(self, states: Array) -> Array:
        """``states`` (..., N), or their differences, with the angles in [-π, π]."""
        return wrapped(states, self.angles) if self._has_angles else states


def _indices(spans: Sequence[slice]) -> Indices:
    return np.concatenate([np.arange(span.start, span.stop, dtype=np.intp) for span in spans])
