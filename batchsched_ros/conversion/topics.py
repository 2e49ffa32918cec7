"""From the messages on one of a model's topics to its channels' readings and its targets' input."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.channels import Channel
from ..model.problem import Problem
from ..model.sensors import Linear, Placed, Sensor
from ..numerics.linalg import Array
from .frames import COVARIANCE_APPROXIMATED, STATUS_UNKNOWN, Frames
from .messages import (
    FIELDS,
    FIX,
    ODOMETRY,
    POSITION,
    RANGE,
    SCALARS,
    TF,
    TYPES,
    VELOCITY,
    Message,
    MessageBatch,
    fields_of,
    frames_of,
)
from .motion import Motion
from .states import STEERING, field_states, input_fields, is_steered


class TopicReading(NamedTuple):
    """Of one message, or with a row for each of a batch."""

    value: Array  # (size,)
    variances: Array  # (size,), NaN where the message does not fill one in


class Converted(NamedTuple):
    """Of one message, or with rows as above. Those have a NaN where there is no reading."""

    readings: dict[int, TopicReading]  # by channel; without those for which the message has none
    input: Array | None  # (p,), NaN where this topic gives none
    warning: str | None  # the same text for every message with that fault


@dataclass
class Uses:
    """What one topic serves."""

    sensors: list[int] = field(default_factory=list)
    inputs: list[int] = field(default_factory=list)  # targets, as the others
    turn_rates: list[int] = field(default_factory=list)
    truths: list[int] = field(default_factory=list)


def topics_of(problem: Problem) -> dict[str, Uses]:
    """The topics that the model names, as it spells them."""
    uses: dict[str | None, Uses] = {}
    for i, target in enumerate(problem.targets):
        uses.setdefault(target.dynamics.topic, Uses()).inputs.append(i)
        uses.setdefault(target.dynamics.turn_rate_topic, Uses()).turn_rates.append(i)
    for i, sensor in enumerate(problem.sensors):
        uses.setdefault(sensor.topic, Uses()).sensors.append(i)
    return {topic: each for topic, each in uses.items() if topic}


def fields_in_world(kind: str, message: Message, wanted: Sequence[int]) -> tuple[Array, Array]:
    """The values and the covariance of some of a message's FIELDS, with no use of tf."""
    values, covariances = Frames().motion(MessageBatch.of(kind, message)).in_world(wanted)
    return values[0], covariances[0]


class Conversion:
    """Makes the readers of a model's topics, which share its frames. The model's ``datum``
    replaces that of ``frames``."""

    def __init__(self, problem: Problem, frames: Frames | None = None) -> None:
        self.problem, self.frames = problem, frames or Frames()
        self.frames.datum = problem.datum or self.frames.datum
        self.placed_in: dict[int, dict[str, str]] = {}  # by target and topic: its positions' frame

    def reader(self, topic: str, kind: str, uses: Uses | None = None) -> "TopicReader":
        """For a ``topic`` that carries ``kind``, such as "nav_msgs/msg/Odometry". It serves what
        the model says, or else ``uses``. Raises InputError if ``kind`` cannot serve that."""
        return TopicReader(self, topic, kind, uses or topics_of(self.problem)[topic])


class TopicReader:
    """Call it with a message; for a TFMessage, with each transform once the buffer has them all.
    No value in one makes that raise.

    Where sensors that read unlike things share a topic, a message is for the one that its frame
    names. A message is for every mode of a sensor; the caller knows which one is on.
    """

    def __init__(self, conversion: Conversion, topic: str, kind: str, uses: Uses) -> None:
        self._problem = problem = conversion.problem
        self._frames = conversion.frames
        self._conversion, self._topic, self._kind, self._uses = conversion, topic, kind, uses
        self._place = f"topic {topic}"
        if kind not in TYPES:
            known = ", ".join(name.rpartition("/")[2] for name in TYPES)
            fields.refuse(self._place, f"cannot read {kind}; the types are {known}")
        self._has = fields_of(kind)
        self.channels = [i for i, c in enumerate(problem.channels) if c.sensor in uses.sensors]
        self._fields: dict[int, list[int]] = {}  # of the channels that read states
        self._readers = {i: self._channel_reader(i) for i in self.channels}
        self._by_name = _rivals(problem, self.channels, kind)
        self._inputs = {i: self._input_fields(i) for i in {*uses.inputs, *uses.turn_rates}}
        self._truths = {i: field_states(problem, i) for i in uses.truths}
        if self._truths and kind == TF:
            fields.refuse(self._place, "the truth must be a topic of poses, not of transforms")
        if any(not mapping.keys() & self._has for mapping in self._truths.values()):
            fields.refuse(self._place, f"{kind} has none of the model's states")

    @property
    def reads_poses(self) -> bool:
        """Whether it gives positions that a moving transform may have to carry."""
        reads_positions = any(min(each) < VELOCITY for each in self._fields.values())
        return (
            POSITION in self._has and self._kind != FIX and (reads_positions or bool(self._truths))
        )

    def __call__(self, message: Message) -> Converted:
        readings, input, warning = self.convert(MessageBatch.of(self._kind, message))
        given = {
            i: TopicReading(values[0], variances[0])
            for i, (values, variances) in readings.items()
            if not np.isnan(values).any()
        }
        return Converted(given, None if input is None else input[0], warning)

    def convert(self, batch: MessageBatch) -> Converted:
        """Its readings are those of the channels that the batch is for."""
        motion = cache(partial(self._frames.motion, batch))
        addressed = self._addressed(batch)
        readings, warnings = {}, [self._topic_warning(batch, addressed)]
        for i in addressed:
            channel = self._problem.channels[i]
            sensor = self._problem.sensors[channel.sensor]
            to_world = i in self._fields and self._is_in_world(batch, channel.target)
            # A model's own mount goes before tf's, and a twist alone is taken to be in the world.
            to_body = i in self._fields and _mount(sensor) is None and "Twist" not in self._kind
            seen = motion(to_world=to_world, to_body=to_body, between=sensor.frames)
            readings[i] = self._readers[i](seen)
            if self._kind == FIX and sensor.reported_variance is None:
                # A variance made up from HDOP is a hint: it may only raise the model's.
                is_hint = batch.scalars[-1, :, None] == COVARIANCE_APPROXIMATED
                variances = readings[i].variances
                variances[is_hint & (variances < channel.model.R[0].diagonal())] = np.nan
            if POSITION in self._fields.get(i, ()):
                warnings.append(self._frame_warning(batch, channel, to_world, readings[i]))
        input = self._input(batch, motion) if self._inputs else None
        given = [i for each in self._inputs.values() for i, at in each.items() if at in self._has]
        if input is not None and np.isnan(input[:, given]).any():
            warnings.insert(0, "its input is NaN; the last one is held")
        warning = next(filter(None, warnings), None)
        return Converted(readings, input, warning and f"{self._place}: {warning}")

    def truth(self, batch: MessageBatch) -> Array | None:
        """(N, n): all that the messages say of the targets that they are the truth of."""
        if not self._truths:
            return None
        states = np.full((len(batch.rows), len(self._problem.state_names)), np.nan)
        for target, mapping in self._truths.items():
            motion = self._frames.motion(batch, to_world=self._is_in_world(batch, target))
            states[:, list(mapping.values())] = motion.in_world(list(mapping))[0]
        return states

    def _is_in_world(self, batch: MessageBatch, target: int) -> bool:
        """Whether tf is to carry its pose. A robot's own position cannot be in a frame that rides
        on it; there the driver has put the sensor's frame in the header."""
        is_own = batch.child or is_steered(self._problem.targets[target])
        if self._kind == TF:
            return False  # its sensor names the frame
        if is_own or self._frames.is_body(batch.frame):
            return not self._frames.rides_on_robot(batch.frame)
        return True

    def _addressed(self, batch: MessageBatch) -> list[int]:
        if self._kind == TF:
            return [i for i in self.channels if self._link(i) == (batch.frame, batch.child)]
        if not self._by_name:
            return self.channels
        return [i for word in batch.frame.split("/") for i in self._by_name.get(word, ())]

    def _link(self, channel: int) -> tuple[str, str] | None:
        """The transform that times a sensor's readings: the lowest that moves. Those above it,
        such as a localiser's map → odom, are often dated ahead."""
        frames = self._problem.sensors[self._problem.channels[channel].sensor].frames
        links = self._frames.transforms.moving_links(*frames) if frames else None
        return links[0] if links else None

    def is_timed_by(self, transform: Message) -> bool:
        return frames_of(transform) in map(self._link, self.channels)

    def unlinked(self) -> list[str]:
        """Why sensors that read a transform have nothing."""
        if self._kind != TF:
            return []
        lacking = (self._problem.channels[i].sensor for i in self.channels if not self._link(i))
        pairs = dict.fromkeys(self._problem.sensors[i].frames for i in lacking)
        return [
            f"{self._place}: no moving transform leads from {parent} to {child}"
            for parent, child in filter(None, pairs)
        ]

    def _topic_warning(self, batch: MessageBatch, addressed: list[int]) -> str | None:
        if self._kind == FIX and (batch.scalars[3] == STATUS_UNKNOWN).any():
            return "its status is not set, so it is no fix; the driver must set STATUS_FIX"
        if self._by_name and not addressed:
            return "several sensors share it, and a message's frame_id names none of them"
        is_sideways = "Twist" in self._kind and any(STEERING[2] in f for f in self._fields.values())
        if is_sideways and self._frames.is_body(batch.frame):
            return "a twist in the robot's frame is read as if it were in the world's"
        return None

    def _frame_warning(
        self, batch: MessageBatch, channel: Channel, to_world: bool, reading: TopicReading
    ) -> str | None:
        """Of a sensor that reads a position."""
        sensor, frames = self._problem.sensors[channel.sensor], self._frames
        if self._kind == FIX:
            mount = frames.mount_of(batch.frame)
            has_heading = self._problem.targets[channel.target].layout.heading is not None
            if mount is None or _mount(sensor) is not None or not has_heading:
                return None
            x, y = mount[:2, 3].round(3) + 0.0
            if x**2 + y**2 > channel.model.R[0].diagonal().min():
                return (
                    f"tf puts the antenna off the axle; give {sensor.device} mount: [{x}, {y}, 0]"
                )
            return None
        frame = batch.frame
        if not (frame and to_world):
            return None
        world = frames.world_of(frame)
        has_gaps = np.isnan(reading.value).any()
        if has_gaps and np.isnan(frames.transforms.lookups(world, frame, batch.stamps)).any():
            return f"while tf has no transform from {frame} to {world}, its messages are not used"
        placed = self._conversion.placed_in.setdefault(channel.target, {})
        placed[self._topic] = world = world.removesuffix("_ned")
        for topic, other in placed.items():
            if other != world:
                return f"no tf links its frame {world} to {other} of {topic}; they are taken as one"
        return None

    def _channel_reader(self, index: int) -> Callable[[Motion], TopicReading]:
        problem, channel = self._problem, self._problem.channels[index]
        sensor, model = problem.sensors[channel.sensor], channel.model
        if (self._kind == TF) != bool(sensor.frames):
            cause = "needs" if self._kind == TF else f"reads {self._kind}, and so cannot have"
            fields.refuse(
                self._place, f"the sensor {sensor.name!r} {cause} frames: [parent, child]"
            )
        if self._kind in SCALARS:
            if channel.size != 1:
                cause = f"the sensor {channel.name!r} reads more than one number"
                fields.refuse(self._place, cause)
            return lambda motion: _mapped(np.eye(1), *motion.in_world([0]))
        if isinstance(model, Linear) and len(model.C) == 1:
            count = model.size if sensor.kind == "direct" else None  # a mount adds the heading
            C = model.jacobians[0, :, :count]
            wanted = self._fields[index] = self._state_fields(channel, channel.states[:count])
            return lambda motion: _mapped(C, *motion.in_world(wanted))
        if not isinstance(model, Placed) or 0 not in self._has or self._kind in (FIX, ODOMETRY):
            cause = f"{self._kind} does not give the reading of the sensor {channel.name!r}"
            fields.refuse(self._place, cause)
        return partial(_sighting, model)

    def _state_fields(self, channel: Channel, states: Sequence[int]) -> list[int]:
        problem = self._problem
        field_of = {state: at for at, state in field_states(problem, channel.target).items()}
        for state in states:
            if field_of.get(state) not in self._has:
                fields.refuse(
                    self._place,
                    f"the sensor {channel.name!r} reads the state {problem.state_names[state]!r}, "
                    f"but {self._kind} has only {_names(self._has)}",
                )
        return [field_of[state] for state in states]

    def _input_fields(self, target: int) -> dict[int, int]:
        """The field of each of the problem's inputs that this topic gives to a target."""
        every = input_fields(self._problem, target)
        if every is None:
            fields.refuse(self._place, "no field of a message stands for these dynamics' input")
        has_gyro = self._problem.targets[target].dynamics.turn_rate_topic is not None
        wanted = {}
        for input, at in enumerate(every, self._problem.target_inputs[target].start):
            is_gyros = has_gyro and at == STEERING[1]
            if target in (self._uses.turn_rates if is_gyros else self._uses.inputs):
                wanted[input] = at
        if self._kind == TF or not set(wanted.values()) & set(self._has):
            lacked = _names(list(wanted.values()))
            fields.refuse(self._place, f"the input is {lacked}, which {self._kind} lacks")
        return wanted

    def _input(self, batch: MessageBatch, motion: Callable[..., Motion]) -> Array:
        input = np.full((len(batch.rows), len(self._problem.input_names)), np.nan)
        for target, wanted in self._inputs.items():
            at = list(wanted.values())
            if is_steered(self._problem.targets[target]):
                input[:, list(wanted)] = motion(needs_pose=False).in_body()[:, at]
            else:
                input[:, list(wanted)] = motion(to_body="Twist" not in self._kind).in_world(at)[0]
        return input


def _mount(sensor: Sensor) -> Array | None:
    return getattr(sensor.model, "mount", None)


def _rivals(problem: Problem, channels: list[int], kind: str) -> dict[str, list[int]]:
    """The channels by their sensor's name, if one message cannot be a reading of all of them."""
    named: dict[str, list[int]] = {}
    for i in channels:
        named.setdefault(problem.sensors[problem.channels[i].sensor].device, []).append(i)
    is_placed = any(isinstance(problem.channels[i].model, Placed) for i in channels)
    is_linear = all(isinstance(problem.channels[i].model, Linear) for i in channels)
    differ = not is_linear if kind == RANGE else is_placed or kind in SCALARS
    return named if differ and len(named) > 1 and kind != TF else {}


def _names(at: Sequence[int]) -> str:
    return ", ".join(FIELDS[field] for field in at)


def _mapped(C: Array, values: Array, covariances: Array) -> TopicReading:
    """``C`` is one matrix, or one for each message."""
    variances = ((C @ covariances) * C).sum(axis=-1)
    is_blank = covariances.diagonal(axis1=1, axis2=2)[:, None] <= 0
    is_filled = ~((C != 0) & is_blank).any(axis=-1) & (variances > 0)
    return TopicReading((C @ values[..., None])[..., 0], np.where(is_filled, variances, np.nan))


def _sighting(model: Placed, motion: Motion) -> TopicReading:
    """The range and bearing of points that are given in the sensor's frame, as a detector does."""
    points, covariances = motion.in_world(range(model.axes))
    is_seen = (np.linalg.norm(points, axis=1) > 1e-9)[:, None]
    whole = np.pad(np.where(is_seen, points, 1.0), ((0, 0), (0, 3 - model.axes)))
    values, slopes = model.read(whole, np.linalg.norm(whole, axis=1), model.axes)
    variances = _mapped(slopes[..., : model.axes], points, covariances).variances
    return TopicReading(np.where(is_seen, values, np.nan), variances)
