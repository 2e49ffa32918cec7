"""Where each state is in the state vector of a block."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..numerics.linalg import Array, Indices, Mask, frozen
from .channels import Channel
from .dynamics.calibration import Calibrated
from .target import Target


class StateLayout:
    """A block's N states are its targets', then their calibration, then its sensors' biases.

    ``own``, ``calibration`` and ``biases`` are the slices of these three, and ``extra`` is that of
    the last two, which the user did not name. Calibration is coupled to the motion. A sensor's
    bias is not.
    """

    def __init__(
        self,
        targets: Mapping[int, Target],
        states: Indices,
        channels: Sequence[Channel],
        first_extra: int,
    ) -> None:
        """``targets`` are by their number in the problem, and ``states`` are theirs in it.
        ``first_extra`` is where this block's extra states start in the joint state."""
        self.states = states
        self.names: list[str] = []
        moments = [np.empty((3, 0))]
        self.targets = {
            i: self._append([*map(t.qualified, t.layout.names)]) for i, t in targets.items()
        }
        self.own = slice(0, len(self.names))
        self._calibration_of = {}
        for i, target in targets.items():
            names = target.motion.state_names[target.size :]
            self._calibration_of[i] = self._append([*map(target.qualified, names)])
            if isinstance(target.motion, Calibrated):
                drift = target.motion.drift
                moments.append(np.array([drift.mean, drift.sigma, drift.rate]))
        self.calibration = slice(self.own.stop, len(self.names))
        self._bias_of: dict[int, slice] = {}
        for slot, channel in enumerate(channels):
            if channel.bias:
                names = tuple(f"{channel.name}.bias[{i}]" for i in range(channel.size))
                self._bias_of[slot] = self._append(names)
                moments.append(channel.bias.moments())
        self.size = len(self.names)
        self.biases = slice(self.calibration.stop, self.size)
        self.extra = slice(self.own.stop, self.size)
        self.moments = frozen(np.hstack(moments))  # (3, extra states), as `Bias.moments`
        self.joint = np.concatenate((states, first_extra + np.arange(self.moments.shape[1])))
        self.angles = np.zeros(self.size, dtype=bool)
        for i, target in targets.items():
            self.angles[self.targets[i]][list(target.layout.angles)] = True

    def _append(self, names: Sequence[str]) -> slice:
        self.names += names
        return slice(len(self.names) - len(names), len(self.names))

    def moving_with(self, target: int) -> Indices:
        """A target's states, and then those of its calibration."""
        return np.r_[self.targets[target], self._calibration_of[target]].astype(np.intp)

    def bias_of(self, slot: int) -> slice | None:
        """The bias of the block's channel with this ``slot``, if it has one."""
        return self._bias_of.get(slot)

    def columns(self, states: Sequence[int] | Indices) -> Indices:
        """Where these of the problem's states are in the block's."""
        return np.searchsorted(self.states, states)

    def padded(self, values: Array, fill: float) -> Array:
        """(..., N): its own entries of ``values`` (..., n), and ``fill`` for the extra states."""
        result = np.full((*values.shape[:-1], self.size), fill)
        result[..., self.own] = values[..., self.states]
        return result

    def learnt(self, mean: Array, root: Array) -> dict[str, tuple[float, float]]:
        """The value and sigma of each calibration state and constant bias, by name."""
        _, sigma, rate = self.moments
        return {
            self.names[i]: (float(mean[i]), float(np.linalg.norm(root[i])))
            for at, i in enumerate(range(self.own.stop, self.size))
            if sigma[at] and (i < self.calibration.stop or not rate[at])
        }


def wrapped(values: Array, angles: Mask) -> Array:
    """``values`` with the entries that are ``angles`` brought into [-π, π]."""
    return values - np.rint(values / (2 * np.pi)) * (2 * np.pi * angles)
