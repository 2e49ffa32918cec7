"""Blocks: groups of targets that sensors couple. Each is estimated apart from the others."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices, frozen, root_of
from .bank import SensorBank
from .channels import Channel
from .dynamics.calibration import Drift
from .horizon import Horizon
from .layout import StateLayout, wrapped
from .motion import BlockMotion
from .target import Target


class Member(NamedTuple):
    """A target, and where it is in the problem."""

    number: int  # in problem.targets
    target: Target
    states: slice
    inputs: slice


class Block(BlockMotion):
    """``layout`` says what its states are."""

    def __init__(
        self,
        members: Sequence[Member],
        channels: dict[int, Channel],
        first_extra: int,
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
        targets = {member.number: member.target for member in members}
        self.layout = layout = StateLayout(targets, self.states, self._channels, first_extra)
        self.size, self.angles, self._reading_size = layout.size, layout.angles, reading_size
        self._has_angles = bool(layout.angles.any())
        parts = [(m.target.motion, layout.moving_with(m.number), m.inputs) for m in members]
        if count := layout.size - layout.biases.start:
            parts.append(
                (Drift.of(layout.moments[:, -count:]), _indices([layout.biases]), slice(0))
            )
        super().__init__(parts, horizon, siblings)

    @cached_property
    def prior(self) -> tuple[Array, Array]:
        """Mean and covariance root at the first measurement time."""
        layout, mean, root = self.layout, np.zeros(self.size), np.zeros((self.size, self.size))
        for number, target, *_ in self._members:
            at = layout.targets[number]
            mean[at], root[at, at] = target.prior_mean, root_of(target.prior_covariance)
        mean[layout.extra] = layout.moments[0]
        root[layout.extra, layout.extra] = np.diag(layout.moments[1])
        return frozen(mean), frozen(root)

    @cached_property
    def bank(self) -> SensorBank:
        return self.bank_of(range(len(self._channels)))

    def bank_of(self, slots: Iterable[int]) -> SensorBank:
        """A bank of only these of its channels."""
        return SensorBank([self._channels[i] for i in slots], self._reading_size, self.layout)

    def wrapped(self, states: Array) -> Array:
        """``states`` (..., N), or their differences, with the angles in [-π, π]."""
        return wrapped(states, self.angles) if self._has_angles else states


def _indices(spans: Sequence[slice]) -> Indices:
    return np.concatenate([np.arange(span.start, span.stop, dtype=np.intp) for span in spans])
