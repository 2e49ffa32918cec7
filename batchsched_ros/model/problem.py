"""The validated, immutable description of the targets and their sensors."""

# ruff: noqa: RUF009  (model_key is dataclasses.field)

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices, Mask, frozen
from . import fields
from .block import Block, Member
from .channels import Channel, channels_of, coupled_blocks, refuse_large_blocks
from .constraints import (
    ConstraintArrays,
    Constraints,
    parse_budget,
    refuse_contradictions,
    sensors_by_name,
)
from .horizon import Horizon
from .keys import model_key
from .layout import wrapped
from .places import Zone, parse_points, parse_zones
from .sensors import Placed, Sensor
from .sites import Sites
from .sizes import MAX_STEPS, MAX_TIME, MIN_GAP
from .target import Target, parse_max_sigma, parse_weights, state_owners

OBJECTIVES = ("log_det", "mse", "filter_mse")


@dataclass(frozen=True)
class Robustness:
    threshold: float = 2.0  # standard deviations
    memory: float = 1.0  # s


class Parts(NamedTuple):
    """What the optional keys of a model may refer to."""

    targets: Sequence[Target]
    sensors: Sequence[Sensor]


def _datum(value: Any, place: str) -> tuple[float, float, float]:
    latitude, longitude, altitude = fields.vector(value, place, 3)
    return (
        fields.number(latitude, "datum[0] (latitude)", -90, 90),
        fields.number(longitude, "datum[1] (longitude)", -180, 360),
        fields.number(altitude, "datum[2] (altitude)", -1e5, 1e8),
    )


def _robustness(value: Any, place: str) -> Robustness | None:
    if not isinstance(value, Mapping):
        return Robustness() if fields.flag(value, place) else None
    given = fields.section(value, place, (), ("threshold", "memory"))
    return Robustness(
        fields.number(given.get("threshold", Robustness.threshold), "robust.threshold", 0.5, 100),
        fields.number(given.get("memory", Robustness.memory), "robust.memory", MIN_GAP, MAX_TIME),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """Made by ``load_problem``, ``build_problem`` or ``problem_from_arrays``.

    ``state_names``, ``sensor_names`` and ``overridden`` are public.

    There are n states and p inputs, target after target. The m *sensors* are what can be switched
    on, one per mode. The c *channels* are what gives a reading, one per sensor and target that it
    looks at. Each channel belongs to one *block* of targets.
    """

    targets: tuple[Target, ...]
    sensors: tuple[Sensor, ...]
    horizon: Horizon
    constraints: Constraints
    sites: Sites | None = None
    robust: Robustness | None = model_key(_robustness)
    objective: str | None = model_key(partial(fields.choice, known=OBJECTIVES))
    weights: Array | None = model_key(  # (n,)
        lambda value, _, parts: parse_weights(value, parts.targets), in_context=True
    )
    max_sigma: Array | None = model_key(  # (n,), infinite where there is no bound
        lambda value, _, parts: parse_max_sigma(value, parts.targets), in_context=True
    )
    datum: tuple[float, float, float] | None = model_key(_datum)  # degrees, degrees, altitude
    route: Array | None = model_key(partial(parse_points, least=2))  # of the first target
    zones: tuple[Zone, ...] = model_key(
        lambda value, _, parts: parse_zones(value, *parts), (), in_context=True
    )

    def __post_init__(self) -> None:
        refuse_large_blocks(self.targets, self.channels, self.target_blocks, self.horizon.steps)
        refuse_contradictions(self.constraints, self.sensors, self.horizon)
        cause = "needs a position; name two of the states 'x' and 'y'"
        if self.route is not None and len(self.target_positions[0]) < 2:
            fields.refuse("route", cause)
        if self.zones and max(map(len, self.target_positions)) < 2:
            fields.refuse("zones", cause)
        if self.max_sigma is None and any(zone.max_sigma is not None for zone in self.zones):
            object.__setattr__(self, "max_sigma", frozen(np.full(len(self.state_names), np.inf)))

    def __repr__(self) -> str:
        return (
            f"<Problem: {len(self.state_names)} states, {len(self.sensors)} sensors, "
            f"{self.horizon.steps} steps>"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def overridden(
        self,
        *,
        budget: int | Sequence[int] | None = None,
        steps: int | None = None,
        period: float | None = None,
    ) -> "Problem":
        """A copy with another budget, horizon length or period."""
        horizon, constraints = self.horizon, self.constraints
        if steps is not None:
            horizon = replace(horizon, steps=fields.whole(steps, "steps", 1, MAX_STEPS))
        if period is not None and period != horizon.period:
            if any(block.follows_steps or block.bank.varies for block in self.blocks):
                fields.refuse(
                    "period", "a discrete or time-varying model holds for its own times only"
                )
            horizon = Horizon(horizon.steps, fields.number(period, "period", MIN_GAP, MAX_TIME))
        if budget is not None:
            constraints = replace(constraints, budget=parse_budget(budget, horizon))
        if horizon is self.horizon and constraints is self.constraints:
            return self
        return replace(self, horizon=horizon, constraints=constraints)

    def retimed(self, times: Array) -> "Problem":
        """A copy for the measurement ``times`` of a recording. Lists per step repeat."""
        return replace(self, horizon=Horizon(self.horizon.steps, times=times))

    def with_outages_shifted(self, seconds: float) -> "Problem":
        """A copy in which every outage is ``seconds`` later."""
        sensors = tuple(
            replace(s, outages=tuple((start + seconds, end + seconds) for start, end in s.outages))
            for s in self.sensors
        )
        return replace(self, sensors=sensors)

    @property
    def bounded(self) -> bool:
        """Whether the model or one of its zones has a ``max_sigma``."""
        return self.max_sigma is not None

    # States and inputs

    @cached_property
    def target_names(self) -> tuple[str, ...]:
        return tuple(target.name for target in self.targets)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        return tuple(t.qualified(name) for t in self.targets for name in t.layout.names)

    @cached_property
    def target_states(self) -> tuple[slice, ...]:
        return _spans([target.size for target in self.targets])

    @cached_property
    def target_inputs(self) -> tuple[slice, ...]:
        return _spans([target.dynamics.input_size for target in self.targets])

    @cached_property
    def angles(self) -> Mask:
        """(n,): the states that wrap at ±π."""
        return frozen(np.array([i in t.layout.angles for t in self.targets for i in range(t.size)]))

    def wrapped(self, states: Array) -> Array:
        """``states`` (..., n), or their differences, with the angles in [-π, π]."""
        return wrapped(states, self.angles)

    @cached_property
    def target_positions(self) -> tuple[tuple[int, ...], ...]:
        """For each target, the states that are known to be its x, y and z."""
        owners, axes = state_owners(self.targets), [0] * len(self.targets)
        for channel in self.channels:
            if isinstance(channel.model, Placed):
                for owner in {owners[state] for state in channel.states}:
                    axes[owner] = max(axes[owner], channel.model.axes)
        return tuple(
            tuple(span.start + state for state in target.layout.known_positions(count))
            for target, span, count in zip(self.targets, self.target_states, axes, strict=True)
        )

    @cached_property
    def position_states(self) -> tuple[int, ...]:
        return tuple(state for states in self.target_positions for state in states)

    @cached_property
    def input_names(self) -> tuple[str, ...]:
        return tuple(
            t.qualified(f"input[{i}]") for t in self.targets for i in range(t.dynamics.input_size)
        )

    @cached_property
    def default_input(self) -> Array:
        """(p,): the input to expect at the first step."""
        each = [target.dynamics for target in self.targets]
        return frozen(np.hstack([np.zeros(d.input_size) if d.u is None else d.u[0] for d in each]))

    def weights_of(self, given: Sequence[float] | Mapping[str, float] | Array) -> Array:
        """(n,): from a list, or from a mapping in which "x" stands for every target's x."""
        return parse_weights(given, self.targets)

    # Sensors and channels

    @cached_property
    def sensor_names(self) -> tuple[str, ...]:
        return tuple(sensor.name for sensor in self.sensors)

    @cached_property
    def sensor_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.sensor_names)}

    @cached_property
    def sensors_named(self) -> dict[str, list[int]]:
        return sensors_by_name(self.sensors)

    def names_of(self, sensors: Mask) -> list[str]:
        return [self.sensor_names[i] for i in sensors.nonzero()[0].tolist()]

    @cached_property
    def outages(self) -> list[tuple[int, float, float]]:
        """(sensor, start, end)"""
        return [(i, *span) for i, sensor in enumerate(self.sensors) for span in sensor.outages]

    @cached_property
    def constraint_arrays(self) -> ConstraintArrays:
        return ConstraintArrays(self.constraints, self.sensors, self.horizon)

    @cached_property
    def channels(self) -> tuple[Channel, ...]:
        """In the order of the sensors."""
        return channels_of(self.targets, self.sensors, self.target_blocks)

    @cached_property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def channel_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.channel_names)}

    @cached_property
    def channel_sensors(self) -> Indices:
        """(c,): so ``active[channel_sensors]`` are the channels that are on."""
        return frozen(np.array([channel.sensor for channel in self.channels], dtype=np.intp))

    @cached_property
    def reading_size(self) -> int:
        """d, the most components of any reading. Shorter ones are padded with zeros."""
        return max(sensor.size for sensor in self.sensors)

    # Blocks

    @cached_property
    def target_blocks(self) -> list[int]:
        return coupled_blocks(self.targets, self.sensors)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        members: list[list[Member]] = [[] for _ in set(self.target_blocks)]
        for i, target in enumerate(self.targets):
            member = Member(i, target, self.target_states[i], self.target_inputs[i])
            members[self.target_blocks[i]].append(member)
        channels: list[dict[int, Channel]] = [{} for _ in members]
        for index, channel in enumerate(self.channels):
            channels[channel.block][index] = channel
        blocks, joint = [], len(self.state_names)
        for parts in zip(members, channels, strict=True):
            blocks.append(Block(*parts, joint, self.reading_size, self.horizon, len(members)))
            joint += blocks[-1].size - len(blocks[-1].states)
        return tuple(blocks)

    @cached_property
    def joint_size(self) -> int:
        """Of the joint state: the user's n states, and then each block's extra ones."""
        return sum(block.size for block in self.blocks)


def _spans(sizes: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(*ends) for ends in pairwise(accumulate(sizes, initial=0)))
