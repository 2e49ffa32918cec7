"""How a target moves between measurement times. One file per type."""

from dataclasses import replace
from typing import Any

from ..horizon import Horizon
from ..keys import Keys, Registry, declared_keys
from ..sites import Sites
from .base import Dynamics
from .field import Field
from .linear import ConstantVelocity, Continuous, Discrete
from .unicycle import Omnidirectional, Unicycle

__all__ = ["Dynamics", "parse_dynamics"]

_TYPES: Registry[Dynamics] = Registry(
    "batchsched_ros.dynamics",
    Dynamics,
    {
        "constant_velocity": ConstantVelocity,
        "continuous": Continuous,
        "discrete": Discrete,
        "omnidirectional": Omnidirectional,
        "field": Field,
        "unicycle": Unicycle,
    },
)


def parse_dynamics(
    value: Any, place: str, horizon: Horizon, sites: Sites | None = None
) -> Dynamics:
    input_keys = ("u", *declared_keys(Dynamics))
    found, given = _TYPES.select(value, place, (), input_keys)
    keys = Keys(given, place, horizon, sites=sites)
    dynamics = found.parse(keys)
    for key in input_keys:
        if key in keys and not dynamics.input_size:
            takes_matrix = "B" in found.optional
            keys.refuse(key, "an input needs the matrix B" if takes_matrix else "takes no input")
    u = None
    if "u" in keys:
        u, *more = keys.matrices("u", None, dynamics.input_size)
        if more:
            keys.refuse("u", "expected one input vector, or a list of them")
        horizon.check_list(u, keys.place("u"), between=True)
    if "turn_rate_topic" in keys:
        if dynamics.heading is None or dynamics.input_size < 2:
            keys.refuse("turn_rate_topic", "these dynamics have no turn rate as their second input")
        if "topic" not in keys:
            keys.refuse("turn_rate_topic", "needs 'topic', for the speed")
    return replace(
        dynamics, kind=given["type"], u=u, **keys.declared(Dynamics, dynamics.input_size)
    )
