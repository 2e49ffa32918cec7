"""A robot's unknown heading, from its position fixes and its dead reckoning.

A filter that is linearised at a heading which is far off grows sure of a wrong one, or takes the
wheels to run backwards. So while the heading is unknown, the dead-reckoned path is also turned to
fit the fixes, by least squares. Points of the plane are complex numbers here.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..model.block import Block
from ..model.problem import Problem
from ..model.sensors.linear import Direct
from .belief import Belief
from .innovation import BlockReadings, innovations
from .inputs import InputHistory

_UNKNOWN = 0.7  # rad; a heading with a larger standard deviation
_FOUND = 0.15  # rad; a fit with a smaller one
_TOLERATED = 0.4  # rad, the most that the filter makes up by itself
_LEAST_NOISE = 0.05  # m, since dead reckoning has errors too
_STRETCH = 1.4  # the most by which the fixes' path may be longer or shorter


class PathFit(NamedTuple):
    """The dead reckoning, and weighted moments of the antenna's path by that and of the fixes."""

    time: float
    reckoned: Belief
    weight: float = 0.0
    path_mean: complex = 0j
    fix_mean: complex = 0j
    spread: float = 0.0  # of the path; the inverse variance of the angle
    product: complex = 0j  # its phase is the angle from the path to the fixes

    def plus(self, antenna: complex, fix: complex, weight: float) -> "PathFit":
        total, way, offset = self.weight + weight, antenna - self.path_mean, fix - self.fix_mean
        share = weight / total
        return self._replace(
            weight=total,
            path_mean=self.path_mean + share * way,
            fix_mean=self.fix_mean + share * offset,
            spread=self.spread + share * self.weight * abs(way) ** 2,
            product=self.product + share * self.weight * way.conjugate() * offset,
        )


class HeadingAlignment:
    """It acts on a block of one robot, of which sensors read x and y but none the heading."""

    def __init__(self, problem: Problem, block: Block, inputs: InputHistory) -> None:
        self._block, self._horizon, self._inputs = block, problem.horizon, inputs
        # By slot: which components are x and y, and the standard deviation of their bias.
        self._receivers: dict[int, tuple[list[int], float]] = {}
        dynamics = problem.targets[block.targets[0]].dynamics
        if len(block.targets) > 1 or dynamics.heading is None or len(dynamics.positions or ()) < 2:
            return
        self._pose = np.array([*(dynamics.positions or ())[:2], dynamics.heading])
        x, y, yaw = (dynamics.state_names[state] for state in self._pose)
        for channel in (problem.channels[index] for index in block.channels.tolist()):
            names = channel.model.names if isinstance(channel.model, Direct) else ()
            if yaw in names:
                self._receivers = {}
                return
            if x in names and y in names:
                at = [names.index(x), names.index(y)]
                self._receivers[channel.slot] = at, channel.bias.sigma[at[0]] if channel.bias else 0

    def after(
        self, fit: PathFit | None, time: float, belief: Belief, readings: BlockReadings
    ) -> tuple[PathFit | None, Belief | None]:
        """The fit with these readings, and the belief to fuse them into if not ``belief``."""
        block = self._block
        if fit is not None:
            reckoned = self._inputs.predict(block, fit.reckoned, fit.time, time)
            fit = fit._replace(time=time, reckoned=reckoned)
        if self._receivers.keys().isdisjoint(readings) or not self._inputs.drives(block):
            return fit, None
        if fit is None:
            if math.hypot(*belief.sqrt_cov[self._pose[2]].tolist()) < _UNKNOWN:
                return None, None
            fit = PathFit(time, belief)
        seen = innovations(block, self._horizon.nearest(time), readings, fit.reckoned.mean)
        for row, slot in enumerate(seen.slots):
            if slot in self._receivers:
                at, drift = self._receivers[slot]
                noise = 1 / seen.whitened_jacobian[row, at[0], self._pose[0]]
                sigma = math.hypot(noise, drift, _LEAST_NOISE)
                antenna = complex(*seen.predicted[slot, at])
                fit = fit.plus(antenna, complex(*readings[slot].value[at]), sigma**-2)
                # No number of fixes averages a drifting bias away.
                if fit.spread < _FOUND**-2 or abs(antenna - fit.path_mean) < 2 * drift:
                    continue
                if 1 / _STRETCH < abs(fit.product) / fit.spread < _STRETCH:
                    return None, self._turned(fit, sigma)
                if fit.spread > 4 * _FOUND**-2:  # a wild fix has spoilt it, or the wheels slipped
                    fit = PathFit(time, fit.reckoned)
        return fit, None

    def _turned(self, fit: PathFit, sigma: float) -> Belief | None:
        """What the filter has learnt under a wrong heading is dropped."""
        angle, (x, y, yaw) = cmath.phase(fit.product), fit.reckoned.mean[self._pose]
        way = (complex(x, y) - fit.path_mean) * cmath.rect(1, angle)
        # Linearising errs along the way, by about its length times the angle's square.
        if abs(angle) < _TOLERATED and abs(way) * angle**2 < sigma / 2:
            return None
        place, spread = fit.fix_mean + way, 2 * sigma + abs(way) / 2
        mean = np.array([place.real, place.imag, yaw + angle])
        covariance = np.diag([spread, spread, 2 * _FOUND]) ** 2
        return fit.reckoned.replaced(self._pose, mean, covariance)
