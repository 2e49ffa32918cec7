"""The types ``linear`` and ``direct``."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.linalg import Array, frozen
from .. import fields
from ..keys import Keys
from ..sizes import MAX_MEAN, MAX_READING
from ..target import Layout
from .base import Scene, SensorModel, independent_noise, shortest


@dataclass(frozen=True, eq=False, kw_only=True)
class Linear(SensorModel):
    """z = C x + v. A row that adds or subtracts whole angles reads an angle."""

    required = ("C", "R")

    C: Array  # (1 or one per time, d, n), over all the states of its subject
    angle_states: tuple[int, ...]

    @classmethod
    def parse(cls, keys: Keys, scene: Scene) -> "Linear":
        subject = scene.subject(keys)
        C = keys.matrices("C", None, len(subject.names))
        if C.shape[1] > MAX_READING:
            keys.refuse("C", f"{C.shape[1]} rows; the limit is {MAX_READING}")
        R = keys.covariances("R", C.shape[1], definite=True)
        keys.horizon.check_list(C, keys.place("C"))
        keys.horizon.check_list(R, keys.place("R"))
        states = tuple(np.flatnonzero(C.any(axis=(0, 1))).tolist()) or (0,)
        return cls(states=states, R=R, C=C, angle_states=subject.angles)

    @property
    def is_exact(self) -> bool:
        """Whether C x is all that it reads."""
        return True

    @cached_property
    def jacobians(self) -> Array:
        """C, over ``states`` alone."""
        return self.C[:, :, self.states]

    def measure(self, x: Array) -> tuple[Array, Array]:
        C = self.jacobians[0]
        return x @ C.T, np.broadcast_to(C, (len(x), *C.shape))

    @property
    def angles(self) -> tuple[int, ...]:
        if not self.angle_states:
            return ()
        factors = np.abs(self.C[:, :, self.angle_states])
        whole = ((factors == 0) | (factors == 1)).all(axis=(0, 2)) & factors.any(axis=(0, 2))
        return tuple(np.flatnonzero(whole).tolist())


@dataclass(frozen=True, eq=False, kw_only=True)
class Direct(Linear):
    """z = the named states + v. With a ``mount``, x, y and yaw are those of that place on the
    robot, and C leaves the mount out."""

    required = ("states", "sigma")
    optional = ("mount",)

    names: tuple[str, ...]
    sigma: Array
    mount: Array | None = None  # forward, left, yaw
    mounted: Array | None = None  # (d, 3): which components are x, y and yaw, if the mount matters
    heading: int = 0  # among `states`

    @classmethod
    def parse(cls, keys: Keys, scene: Scene) -> "Direct":
        subject = scene.subject(keys)
        names = fields.names(keys["states"], keys.place("states"), MAX_READING)
        if not names:
            keys.refuse("states", "is empty")
        owner = "".join(f"{keys[key]}." for key in ("carrier", "target") if key in keys)
        names = tuple(name.removeprefix(owner) for name in names)
        fields.distinct(names, keys.place("states"))
        states = tuple(scene.state(keys, name, "states") for name in names)
        C = np.zeros((1, len(states), len(subject.names)))
        C[0, range(len(states)), states] = 1.0
        sigma, R = independent_noise(keys, len(states))
        plain = cls(
            states=states, R=R, C=frozen(C), angle_states=subject.angles, names=names, sigma=sigma
        )
        return plain._with_mount(keys, subject) if "mount" in keys else plain

    def _with_mount(self, keys: Keys, subject: Layout) -> "Direct":
        mount = keys.vector("mount", 3, -MAX_MEAN, MAX_MEAN)
        x, y, *_ = *subject.known_positions(0), None, None
        pose = x, y, subject.heading
        mounted = np.array([[state == each for each in pose] for state in self.states], float)
        if not mounted.any():
            keys.refuse("mount", "applies to x, y and yaw, and the sensor reads none of them")
        if not ((mounted[:, :2].any() and mount[:2].any()) or (mounted[:, 2].any() and mount[2])):
            return replace(self, mount=mount)
        if subject.heading is None:
            keys.refuse(
                "mount", "turns with what carries it, which has no heading: name a state 'yaw'"
            )
        states = tuple(dict.fromkeys((*self.states, subject.heading)))
        heading = states.index(subject.heading)
        return replace(self, states=states, mount=mount, mounted=mounted, heading=heading)

    @property
    def is_exact(self) -> bool:
        return self.mounted is None

    def measure(self, x: Array) -> tuple[Array, Array]:
        values, slopes = super().measure(x)
        if self.mount is None or self.mounted is None:
            return values, slopes
        forward, left, yaw = self.mount.tolist()
        levers = complex(forward, left) * np.exp(1j * x[:, self.heading, None])
        east, north, turn = self.mounted.T
        slopes = slopes.copy()
        slopes[..., self.heading] += levers.real * north - levers.imag * east
        return values + levers.real * east + levers.imag * north + yaw * turn, slopes

    def _bends(self, spread: Array) -> Array:
        if self.mount is None or self.mounted is None:
            return super()._bends(spread)
        variance = (spread[:, self.heading] ** 2).sum(axis=1, keepdims=True)
        return (
            np.hypot(*self.mount[:2]) * np.minimum(variance, 2.0) * self.mounted[:, :2].sum(axis=1)
        )

    def describe(self) -> dict[str, Any]:
        return {"states": list(self.names), "sigma": shortest(self.sigma), "mount": self.mount}
