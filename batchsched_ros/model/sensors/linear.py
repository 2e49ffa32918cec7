"""The types ``linear`` and ``direct``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.linalg import Array, frozen
from .. import fields
from ..keys import Keys
from ..sizes import MAX_READING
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
    """z = the named states + v."""

    required = ("states", "sigma")

    names: tuple[str, ...]
    sigma: Array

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
        return cls(
            states=states, R=R, C=frozen(C), angle_states=subject.angles, names=names, sigma=sigma
        )

    def describe(self) -> dict[str, Any]:
        return {"states": list(self.names), "sigma": shortest(self.sigma)}
