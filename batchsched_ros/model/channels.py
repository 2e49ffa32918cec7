"""Which readings a model has, and which targets they couple into blocks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from . import fields
from .sensors import Bias, Sensor, SensorModel
from .sizes import MAX_STATES, MAX_WINDOW_NUMBERS
from .target import Target, state_owners


class Channel(NamedTuple):
    """What gives a reading: a sensor in one mode, looking at one target."""

    name: str
    sensor: int  # in problem.sensors
    block: int  # in problem.blocks
    size: int  # components of a reading
    target: int  # in problem.targets: the one that it looks at, or else the one that it rides on
    slot: int  # among the channels of its block
    model: SensorModel
    states: tuple[int, ...]  # where the model's `states` are in problem.state_names
    bias: Bias | None
    variance_factor: float
    reported_variance: str | None


def coupled_blocks(targets: Sequence[Target], sensors: Sequence[Sensor]) -> list[int]:
    """The block of each target, in order. A reading that depends on two targets joins them."""
    owners, blocks = state_owners(targets), np.arange(len(targets))
    views = (view for sensor in sensors for view in sensor.views)
    for link in {frozenset(owners[state] for state in view.states) for view in views}:
        if len(link) > 1:
            joined = blocks[list(link)]
            blocks[np.isin(blocks, joined)] = joined.min()
    return np.unique(blocks, return_inverse=True)[1].tolist()


def channels_of(
    targets: Sequence[Target], sensors: Sequence[Sensor], blocks: Sequence[int]
) -> tuple[Channel, ...]:
    """In the order of the sensors. ``blocks`` has the block of each target."""
    owners, channels, filled = state_owners(targets), [], [0] * len(targets)
    for index, sensor in enumerate(sensors):
        for name, model, states in sensor.views:
            target = owners[states[model.subject]]
            block = blocks[target]
            where = (index, block, model.size, target, filled[block])
            errors = sensor.bias, sensor.variance_factor, sensor.reported_variance
            channels.append(Channel(name, *where, model, states, *errors))
            filled[block] += 1
    return tuple(channels)


def refuse_large_blocks(
    targets: Sequence[Target], channels: Sequence[Channel], blocks: Sequence[int], steps: int
) -> None:
    """Checks the sizes of the blocks and of a plan over ``steps``, before any is built."""
    sizes = [0] * (max(blocks) + 1)
    for target, block in zip(targets, blocks, strict=True):
        sizes[block] += target.motion.size
    for channel in channels:
        sizes[channel.block] += channel.size if channel.bias else 0
    if max(sizes) > MAX_STATES:
        largest = sizes.index(max(sizes))
        names = [t.name for t, block in zip(targets, blocks, strict=True) if block == largest]
        whose = f" in the block of {fields.listed(names)}" if names[0] else ""
        fields.refuse(
            "sensors", f"{max(sizes)} states with the biases{whose}; the limit is {MAX_STATES}"
        )
    d = max(channel.size for channel in channels)
    per_step = sum(d * max(sizes[channel.block], d) for channel in channels)
    per_step += sum(size**2 for size in sizes)
    if steps * per_step > MAX_WINDOW_NUMBERS:
        fields.refuse(
            "horizon.steps",
            f"{steps} steps of {per_step} numbers each; the limit is {MAX_WINDOW_NUMBERS} in all",
        )
