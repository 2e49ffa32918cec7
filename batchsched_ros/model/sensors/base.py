"""What every type of sensor provides. Shapes: K states, g sensors, s arguments, d components."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...numerics.linalg import Array, Mask, frozen, identity
from .. import fields
from ..keys import Configurable, Keys
from ..target import Layout

# Standard deviations, for a view whose edge is not known. It is finite, so a search gets there.
_OUTSIDE = 4.0


class Scene(NamedTuple):
    """The targets that a sensor has to do with. Its states count through the carrier's first."""

    carrier: Layout | None  # the one that it rides on, where the model names one
    target: Layout | None  # the one that it looks at, likewise
    default: Layout  # if it names neither: the only target, or the states of all of them
    is_ambiguous: bool  # it names neither, and there are several

    def subject(self, keys: Keys) -> Layout:
        """The states of a sensor that has to do with one target only."""
        if self.carrier and self.target:
            keys.refuse("", "this type reads one target; give 'carrier' or 'target', not both")
        return self.carrier or self.target or self.default

    def state(self, keys: Keys, name: str, key: str = "") -> int:
        """Where the state ``name`` is among the subject's. ``key`` is blamed if it is not."""
        names = self.subject(keys).names
        if self.is_ambiguous and name not in names and any(n.endswith(f".{name}") for n in names):
            keys.refuse(key, f"whose {name!r} is meant? Give 'carrier' or 'target'")
        return names.index(fields.choice(name, keys.place(key), names))


@dataclass(frozen=True, eq=False, kw_only=True)
class SensorModel(Configurable, ABC):
    """z = h(x) + v. A subclass gives ``parse`` and ``measure``."""

    states: tuple[int, ...]  # those of the scene that the reading depends on
    R: Array  # (1 or one per time, d, d), the covariance of v

    @classmethod
    @abstractmethod
    def parse(cls, keys: Keys, scene: Scene) -> "SensorModel":
        """Read the type's own keys."""

    @abstractmethod
    def measure(self, x: Array) -> tuple[Array, Array]:
        """h (K, d) and its Jacobian (K, d, s), at the arguments ``x`` (K, s)."""

    def visible(self, x: Array) -> Mask:
        """(K,): whether it gives a reading there."""
        return np.ones(len(x), dtype=bool)

    @property
    def size(self) -> int:
        return self.R.shape[1]

    @cached_property
    def noise_roots(self) -> tuple[Array, Array]:
        """R^(1/2) and its inverse, as stacks."""
        roots = np.linalg.cholesky(self.R)
        return roots, np.linalg.inv(roots)

    @property
    def subject(self) -> int:
        """Where ``states`` has one of the target that the reading is about."""
        return 0

    @property
    def is_limited(self) -> bool:
        """Whether it sees only a part of the world."""
        return type(self).visible is not SensorModel.visible

    @property
    def angles(self) -> tuple[int, ...]:
        """The components of a reading that wrap at ±π."""
        return ()

    @property
    def bounds(self) -> Sequence["Bound"]:
        """What a reading must keep to, whatever the state."""
        return ()

    @property
    def arguments(self) -> tuple[Array, Array]:
        """M and b such that ``measure`` takes M x[states] + b. By default, the states as such."""
        return identity(len(self.states)), np.zeros(len(self.states))

    def _bends(self, spread: Array) -> Array:
        """(K, d): its part in ``SensorBatch.bends``. Private, so no plugin's name can clash."""
        return np.zeros((len(spread), self.size))

    @classmethod
    def batch(cls, models: Sequence["SensorModel"]) -> "SensorBatch":
        """Several of this type with equal s and d, for a type that can evaluate them at once."""
        return SensorBatch(models)


class Bound(NamedTuple):
    component: int
    least: float
    most: float
    cause: str  # for the user, with {} for the value


class SensorBatch:
    """Sensors of one type, evaluated one by one. ``x`` is (K, g, s)."""

    def __init__(self, models: Sequence[SensorModel]) -> None:
        self._models = models

    def measure(self, x: Array) -> tuple[Array, Array, Mask]:
        """Values (K, g, d), Jacobians (K, g, d, s) and visibility (K, g)."""
        each = [(*m.measure(x[:, i]), m.visible(x[:, i])) for i, m in enumerate(self._models)]
        values, slopes, visible = (np.stack(part, axis=1) for part in zip(*each, strict=True))
        return values, slopes, visible

    def view_margins(self, x: Array, spread: Array) -> Array:
        """(K, g): standard deviations inside the view, for the roots ``spread`` (K, g, s, N)."""
        return np.where(self.measure(x)[2], np.inf, -_OUTSIDE)

    def bends(self, x: Array, spread: Array) -> Array:
        """(K, g, d): about how far a reading curves away from its tangent over ``spread``."""
        return np.stack([m._bends(spread[:, i]) for i, m in enumerate(self._models)], axis=1)


def independent_noise(keys: Keys, size: int, *, or_one: bool = True) -> tuple[Array, Array]:
    """The key ``sigma``, and the R that it stands for."""
    sigma = keys.vector("sigma", size, 1e-15, 1e15, or_one=or_one)
    return sigma, frozen(np.diag(sigma**2)[None])


def shortest(sigma: Array) -> Array | float:
    """One number, if that says it all."""
    return float(sigma[0]) if (sigma == sigma[0]).all() else sigma
