"""From a Problem back to the plain data of a model: the inverse of ``build_problem``."""

from dataclasses import is_dataclass
from itertools import groupby
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from .constraints import Constraints
from .dynamics import Dynamics
from .horizon import Horizon
from .keys import declared_keys
from .parse import FORMAT
from .places import Zone
from .problem import Problem
from .sensors import Sensor
from .target import Target


def describe(problem: Problem) -> dict[str, Any]:
    """The keys of a model file, with matrices as stacks of arrays and defaults left out."""
    horizon, constraints = problem.horizon, problem.constraints
    when = {"period": horizon.period} if horizon.times is None else {"times": horizon.times}
    targets = [_target(target, horizon) for target in problem.targets]
    devices = groupby(problem.sensors, key=lambda sensor: sensor.device)
    by_name = {
        "weights": _by_state(problem, problem.weights, absent=0.0),
        "max_sigma": _by_state(problem, problem.max_sigma, absent=np.inf) or None,
        "zones": [_zone(problem, zone) for zone in problem.zones] or None,
    }
    return _present(
        format=FORMAT,
        **({"targets": targets} if problem.targets[0].name else targets[0]),
        sensors=[_device(list(modes), horizon) for _, modes in devices],
        horizon={"steps": horizon.steps, **when},
        budget=_written_out(np.array(constraints.budget), horizon).tolist(),
        sites=problem.sites and problem.sites.describe(),
        **_declared(Constraints, constraints),
        **_declared(Problem, problem) | by_name,
    )


def _zone(problem: Problem, zone: Zone) -> dict[str, Any]:
    max_sigma = _by_state(problem, zone.max_sigma, absent=np.inf)
    unavailable = [problem.sensor_names[sensor] for sensor in zone.unavailable] or None
    return _present(**vars(zone) | {"max_sigma": max_sigma, "unavailable": unavailable})


def _declared(owner: type, holder: object) -> dict[str, Any]:
    """The keys that ``owner`` declares, where ``holder`` has other than their defaults."""
    each = ((key, getattr(holder, key), at.default) for key, at in declared_keys(owner).items())
    return {
        key: _plain(value)
        for key, value, default in each
        if (value is not None if default is None else value != default)
    }


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return _present(**{key: _plain(item) for key, item in vars(value).items()})
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value is not None}


def _by_state(problem: Problem, values: Array | None, absent: float) -> dict[str, float] | None:
    if values is None:
        return None
    pairs = zip(problem.state_names, values.tolist(), strict=True)
    return {name: value for name, value in pairs if value != absent}


def _written_out(stack: Array, horizon: Horizon, *, between: bool = False) -> Array:
    """Lists repeat, so one that an overridden horizon no longer allows is written out in full."""
    lengths = horizon.list_lengths(between=between)
    return stack if len(stack) in lengths else stack[np.arange(lengths[-1]) % len(stack)]


def _own_keys(keys: dict[str, Any], horizon: Horizon, *, between: bool = False) -> dict[str, Any]:
    """The keys of a type, with each stack of matrices as long as the horizon allows."""
    return {
        key: _written_out(value, horizon, between=between) if np.ndim(value) == 3 else value
        for key, value in keys.items()
    }


def _target(target: Target, horizon: Horizon) -> dict[str, Any]:
    dynamics, layout = target.dynamics, target.layout
    return _present(
        name=target.name or None,
        state=list(layout.names),
        angles=[layout.names[i] for i in layout.angles if i != dynamics.heading] or None,
        dynamics=_present(
            type=dynamics.kind,
            **_own_keys(dynamics.describe(), horizon, between=True),
            u=None if dynamics.u is None else _written_out(dynamics.u, horizon, between=True),
            **_declared(Dynamics, dynamics),
        ),
        prior={"mean": target.prior_mean, "covariance": target.prior_covariance[None]},
    )


def _device(modes: list[Sensor], horizon: Horizon) -> dict[str, Any]:
    """One entry of ``sensors``. What all its modes agree on is written once."""
    first, *others = each = [_sensor(mode, horizon) for mode in modes]
    if modes[0].mode is None:
        return first
    shared = {k: v for k, v in first.items() if all(_equal(v, o.get(k)) for o in others)}
    own = [{key: value for key, value in keys.items() if key not in shared} for keys in each]
    return shared | {"modes": [{"name": m.mode} | k for m, k in zip(modes, own, strict=True)]}


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_equal(one[key], other[key]) for key in one)
    return np.array_equal(one, other)


def _sensor(sensor: Sensor, horizon: Horizon) -> dict[str, Any]:
    return _present(
        name=sensor.device,
        type=sensor.kind,
        carrier=sensor.carrier,
        target=sensor.target,
        **_own_keys(sensor.model.describe(), horizon),
        **_declared(Sensor, sensor) | ({} if sensor.power is None else {"cost": None}),
    )
