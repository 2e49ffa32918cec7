"""One thing that is tracked: its states, how they move, and what is known of them at first."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from ..numerics.linalg import Array, frozen
from . import fields
from .dynamics import Dynamics, parse_dynamics
from .dynamics.calibration import calibrated
from .horizon import Horizon
from .sites import Sites
from .sizes import MAX_ALL_STATES, MAX_MAGNITUDE, MAX_MEAN, MAX_SIGMA, MAX_STATES, MAX_TARGETS

ALL = "all"
TARGET_KEYS = ("dynamics",), ("prior", "state", "angles")  # required, optional


@dataclass(frozen=True)
class Layout:
    """What a target's states mean: all that a sensor needs to know of it."""

    names: tuple[str, ...]
    angles: tuple[int, ...] = ()
    positions: tuple[int, ...] | None = None  # x, y, z, where the dynamics fix them
    heading: int | None = None

    @property
    def named_positions(self) -> tuple[int, ...]:
        return tuple(map(self.names.index, takewhile(self.names.__contains__, "xyz")))

    def coordinates(self, axes: int) -> tuple[int, ...]:
        """The states that place it among ``axes`` coordinates. Those that it lacks are zero."""
        if self.positions is not None:
            return self.positions[:axes]
        named = self.named_positions
        if len(named) > 1 and max(named[:2]) > 1:
            return named[:axes]
        first = range(min(axes, len(self.names)))
        return tuple(takewhile(lambda i: i != self.heading and i not in self.angles, first))

    def known_positions(self, axes: int) -> tuple[int, ...]:
        """Its x, y and z, given that range and bearing sensors place it among ``axes``."""
        if self.positions is not None:
            return self.positions
        return self.coordinates(axes) if axes else self.named_positions


@dataclass(frozen=True, eq=False)
class Target:
    name: str  # empty in a model without `targets`
    layout: Layout
    dynamics: Dynamics
    prior_mean: Array
    prior_covariance: Array

    @property
    def size(self) -> int:
        return len(self.layout.names)

    @cached_property
    def motion(self) -> Dynamics:
        """Its dynamics over its own states, followed by those of its calibration."""
        return calibrated(self.dynamics)

    def qualified(self, name: str) -> str:
        """What one of its states or inputs is called in the whole model."""
        return f"{self.name}.{name}" if self.name else name


def state_owners(targets: Sequence[Target]) -> list[int]:
    """The target of each state."""
    return [number for number, target in enumerate(targets) for _ in range(target.size)]


def parse_targets(
    model: Mapping[str, Any], horizon: Horizon, sites: Sites | None = None
) -> tuple[Target, ...]:
    """Those under ``targets``, or the one that the model's own keys describe."""
    if "targets" not in model:
        return (_target("", model, "", horizon, sites),)
    targets, states = [], 0
    for index, value in enumerate(fields.items(model["targets"], "targets", MAX_TARGETS)):
        place = fields.entry_place(value, f"targets[{index}]")
        given = fields.section(value, place, ("name", *TARGET_KEYS[0]), TARGET_KEYS[1])
        name = fields.name(given["name"], f"{place}.name")
        if name == ALL or "." in name:
            fields.refuse(f"{place}.name", f"a target is not called {ALL!r}, and has no '.'")
        targets.append(_target(name, given, f"{place}.", horizon, sites))
        states += targets[-1].size
        if states > MAX_ALL_STATES:
            fields.refuse(place, f"the targets pass the limit of {MAX_ALL_STATES} states in all")
    if not targets:
        fields.refuse("targets", "a model needs at least one target")
    fields.distinct([target.name for target in targets], "targets")
    return tuple(targets)


def _target(
    name: str, given: Mapping[str, Any], prefix: str, horizon: Horizon, sites: Sites | None
) -> Target:
    dynamics = parse_dynamics(given["dynamics"], f"{prefix}dynamics", horizon, sites)
    prior = _prior(given, prefix, dynamics)
    layout = _layout(given, prefix, dynamics)
    if sites and dynamics.state_names == sites.names != layout.names:
        fields.refuse(f"{prefix}state", "the states of this field are the sites, in their order")
    return Target(name, layout, dynamics, *prior)


def _prior(given: Mapping[str, Any], prefix: str, dynamics: Dynamics) -> tuple[Array, Array]:
    size, place, default = dynamics.size, f"{prefix}prior", dynamics.default_prior
    if "prior" not in given:
        return default or fields.refuse(prefix.rstrip("."), "the key 'prior' is missing or empty")
    prior = fields.section(given["prior"], place, ("covariance",), ("mean",))
    mean = prior.get("mean", default[0] if default else np.zeros(size))
    mean = fields.vector(mean, f"{place}.mean", size, -MAX_MEAN, MAX_MEAN)
    covariance = fields.covariances(prior["covariance"], f"{place}.covariance", size)
    if len(covariance) > 1:
        fields.refuse(f"{place}.covariance", "expected one matrix, got a list of them")
    return mean, covariance[0]


def _layout(given: Mapping[str, Any], prefix: str, dynamics: Dynamics) -> Layout:
    names = fields.names(given.get("state", dynamics.state_names), f"{prefix}state", MAX_STATES)
    if len(names) != dynamics.size:
        fields.refuse(
            f"{prefix}state", f"{len(names)} names, but the dynamics have {dynamics.size} states"
        )
    declared = fields.names(given.get("angles", ()), f"{prefix}angles", MAX_STATES)
    angles = {names.index(fields.choice(name, f"{prefix}angles", names)) for name in declared}
    heading = dynamics.heading
    if heading is not None:
        angles.add(heading)
    elif "yaw" in names:
        heading = names.index("yaw")
    elif len(angles) == 1:
        (heading,) = angles
    positions = dynamics.positions
    if positions is not None:  # a constant velocity may be that of an angle
        positions = tuple(i for i in positions if i not in angles and i != heading)
    return Layout(names, tuple(sorted(angles)), positions, heading)


def parse_weights(value: Any, targets: Sequence[Target]) -> Array:
    """(n,). A state that a mapping leaves out does not count."""
    weights = _per_state(value, "weights", targets, 0.0, (0.0, MAX_MAGNITUDE))
    if not weights.any():
        fields.refuse("weights", "at least one must be positive")
    return weights


def parse_max_sigma(value: Any, targets: Sequence[Target], place: str = "max_sigma") -> Array:
    """(n,). A state that is left out has no bound."""
    if not isinstance(value, Mapping) or not value:
        fields.refuse(place, "expected a mapping from states to bounds, like {x: 0.4, y: 0.4}")
    return _per_state(value, place, targets, np.inf, (1e-15, MAX_SIGMA))


def _per_state(
    value: Any, place: str, targets: Sequence[Target], absent: float, limits: tuple[float, float]
) -> Array:
    """From a list, or a mapping in which "r1.x" is one state, and goes before every "x"."""
    names = [(name, target.qualified(name)) for target in targets for name in target.layout.names]
    if not isinstance(value, Mapping):
        return fields.vector(value, place, len(names), *limits)
    known = dict.fromkeys(name for pair in names for name in pair)
    given = {}
    for key, item in value.items():
        name = fields.name(key, place)
        if name not in known:
            fields.choice(name, place, list(known))
        given[name] = fields.number(item, f"{place}.{name}", *limits)
    return frozen(np.array([given.get(full, given.get(own, absent)) for own, full in names]))
