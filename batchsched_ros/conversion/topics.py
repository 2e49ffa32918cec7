"""From a message on one of a model's topics to its channels' readings and its targets' input."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.channels import Channel
from ..model.problem import Problem
from ..model.sensors import Linear, Placed
from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..numerics.linalg import Array
from .geodesy import STATUS_UNKNOWN, Datum, LocalFrame
from .motion import FIELDS, MOTIONS, ODOMETRY, ORIENTATION, VELOCITY, Message, Motion, frame_of
from .states import field_states, input_fields, is_steered

FIX, RANGE = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Range"
TYPES = (FIX, RANGE, *MOTIONS)
_BODY_FRAMES = ("base_link", "base_footprint")  # REP 105, 120


class Reading(NamedTuple):
    value: Array  # (size,)
    variances: Array  # (size,), NaN where the message does not fill one in


class Converted(NamedTuple):
    readings: dict[int, Reading]  # by channel; without those for which the message has none
    input: Array | None  # (p,), NaN where this topic gives none
    warning: str | None  # the same text for every message with that fault


def stamp_of(message: Message) -> int:
    """In nanoseconds; 0 if it has none."""
    if not hasattr(message, "header"):
        return 0
    return int(message.header.stamp.sec * 10**9 + message.header.stamp.nanosec)


def topics_of(problem: Problem) -> list[str]:
    """The topics that the model names, as it spells them."""
    named = [*(t.dynamics.topic for t in problem.targets), *(s.topic for s in problem.sensors)]
    return [topic for topic in dict.fromkeys(named) if topic]


class Conversion:
    """Makes the readers of a model's topics, which share the origin of GNSS fixes.

    ``datum`` counts if the model has none: pass that of an earlier model to keep its origin.
    """

    def __init__(self, problem: Problem, datum: Datum | None = None) -> None:
        self._problem, self._frame = problem, LocalFrame(problem.datum or datum)

    @property
    def datum(self) -> Datum | None:
        """None until the first fix. Its altitude is NaN until a fix has one."""
        return self._frame.datum

    def reader(self, topic: str, kind: str) -> "TopicReader":
        """For the model's ``topic``, which carries ``kind``, such as "nav_msgs/msg/Odometry"."""
        problem = self._problem
        sensors = [i for i, sensor in enumerate(problem.sensors) if sensor.topic == topic]
        targets = [i for i, t in enumerate(problem.targets) if t.dynamics.topic == topic]
        return self.reader_for(topic, kind, sensors, targets)

    def reader_for(
        self, topic: str, kind: str, sensors: Sequence[int], targets: Sequence[int] = ()
    ) -> "TopicReader":
        """The same for any sensors and targets. Raises InputError if ``kind`` cannot serve them."""
        return TopicReader(self._problem, self._frame, f"topic {topic}", kind, sensors, targets)


class TopicReader:
    """Call it with a message. No value in one makes that raise.

    Where range or bearing sensors share a topic, a message is for the one that its frame names.
    A message is for every mode of a sensor; the caller knows which one is on.
    """

    def __init__(
        self,
        problem: Problem,
        frame: LocalFrame,
        place: str,
        kind: str,
        sensors: Sequence[int],
        targets: Sequence[int],
    ) -> None:
        if kind not in TYPES:
            known = ", ".join(name.rpartition("/")[2] for name in TYPES)
            fields.refuse(place, f"cannot read {kind}; the types are {known}")
        self._problem, self._place, self._kind = problem, place, kind
        self._motion, self._has = MOTIONS.get(kind, (frame.motion, range(ORIENTATION)))
        self._reads_velocity = False
        self.channels: list[int] = np.flatnonzero(
            np.isin(problem.channel_sensors, sensors)
        ).tolist()
        self._readers = {i: self._channel_reader(problem.channels[i]) for i in self.channels}
        self._by_name = _rivals(problem, self.channels)
        self._inputs = {target: self._input_fields(target) for target in targets}

    def __call__(self, message: Message) -> Converted:
        content = message if self._kind == RANGE else self._motion(message)
        addressed = self._addressed(message)
        readings = {i: self._readers[i](content) for i in addressed}
        readings = {i: each for i, each in readings.items() if not np.isnan(each.value).any()}
        input = self._input(content) if self._inputs else None
        return Converted(readings, input, self._warning(message, addressed))

    def states(self, message: Message, target: int) -> Array:
        """(n,): all that the message says of ``target``, and NaN for the other states."""
        mapping = field_states(self._problem, target)
        if self._kind == RANGE or not mapping.keys() & set(self._has):
            fields.refuse(self._place, f"{self._kind} has none of the model's states")
        states = np.full(len(self._problem.state_names), np.nan)
        states[list(mapping.values())] = self._motion(message).in_world(list(mapping))[0]
        return states

    def _addressed(self, message: Message) -> list[int]:
        if not self._by_name:
            return self.channels
        words = frame_of(message).split("/")
        return [i for word in words for i in self._by_name.get(word, ())]

    def _warning(self, message: Message, addressed: list[int]) -> str | None:
        if self._kind == FIX and message.status.status == STATUS_UNKNOWN:
            cause = "its status is not set, so it is no fix; the driver must set STATUS_FIX"
        elif self.channels and not addressed:
            cause = "several sensors share it, and a message's frame_id names none of them"
        elif self._reads_velocity and frame_of(message).endswith(_BODY_FRAMES):
            cause = "a twist in the robot's frame is read as if it were in the world's"
        else:
            return None
        return f"{self._place}: {cause}"

    def _channel_reader(self, channel: Channel) -> Callable[[Message], Reading]:
        model = channel.model
        if self._kind == RANGE:
            if channel.size != 1:
                fields.refuse(
                    self._place, f"the sensor {channel.name!r} reads more than one number"
                )
            return range_reading
        if isinstance(model, Linear) and len(model.C) == 1:
            wanted, C = self._state_fields(channel), model.jacobians[0]
            self._reads_velocity |= "Twist" in self._kind and VELOCITY + 1 in wanted
            return lambda motion: _mapped(C, *motion.in_world(wanted))
        if not isinstance(model, Placed) or 0 not in self._has or self._kind in (FIX, ODOMETRY):
            cause = f"{self._kind} does not give the reading of the sensor {channel.name!r}"
            fields.refuse(self._place, cause)
        return lambda motion: _sighting(model, motion)

    def _state_fields(self, channel: Channel) -> list[int]:
        problem = self._problem
        field_of = {state: at for at, state in field_states(problem, channel.target).items()}
        for state in channel.states:
            if field_of.get(state) not in self._has:
                fields.refuse(
                    self._place,
                    f"the sensor {channel.name!r} reads the state {problem.state_names[state]!r}, "
                    f"but {self._kind} has only {_names(self._has)}",
                )
        return [field_of[state] for state in channel.states]

    def _input_fields(self, target: int) -> list[int]:
        wanted = input_fields(self._problem, target)
        if wanted is None:
            fields.refuse(self._place, "no field of a message stands for these dynamics' input")
        if self._kind == RANGE or not set(wanted) & set(self._has):
            fields.refuse(self._place, f"the input is {_names(wanted)}, which {self._kind} lacks")
        return wanted

    def _input(self, motion: Motion) -> Array:
        problem = self._problem
        input = np.full(len(problem.input_names), np.nan)
        for target, wanted in self._inputs.items():
            in_body = is_steered(problem.targets[target])
            values = motion.values[wanted] if in_body else motion.in_world(wanted)[0]
            input[problem.target_inputs[target]] = values
        return input


def _rivals(problem: Problem, channels: list[int]) -> dict[str, list[int]]:
    """The channels by their sensor's name, if one message cannot be a reading of all of them."""
    named: dict[str, list[int]] = {}
    for i in channels:
        named.setdefault(problem.sensors[problem.channels[i].sensor].device, []).append(i)
    reads_states = all(isinstance(problem.channels[i].model, Linear) for i in channels)
    return {} if reads_states or len(named) < 2 else named


def _names(at: Sequence[int]) -> str:
    return ", ".join(FIELDS[field] for field in at)


def range_reading(message: Message) -> Reading:
    """REP 117: a range that is not finite, or is outside the sensor's limits, is no reading."""
    value, has_limits = message.range, message.max_range > message.min_range
    is_within = not has_limits or message.min_range <= value <= message.max_range
    variance = getattr(message, "variance", 0.0)  # ROS 1 and Humble have none
    return Reading(
        np.array([value if is_within and abs(value) <= MAX_MEAN else math.nan]),
        np.array([min(variance, MAX_SIGMA**2) if variance > 0 else math.nan]),
    )


def _mapped(C: Array, values: Array, covariance: Array) -> Reading:
    variances = ((C @ covariance) * C).sum(axis=1)
    is_filled = (np.abs(C) @ (covariance.diagonal() <= 0) == 0) & (variances > 0)
    return Reading(C @ values, np.where(is_filled, variances, np.nan))


def _sighting(model: Placed, motion: Motion) -> Reading:
    """The range and bearing of a point that is given in the sensor's frame, as a detector does."""
    point, covariance = motion.in_world(range(model.axes))
    distance = np.linalg.norm(point)
    if not distance > 1e-9:
        return Reading(*np.full((2, model.size), np.nan))
    value, slopes = model.read(np.pad(point, (0, 3 - model.axes)), np.array(distance), model.axes)
    return Reading(value, _mapped(slopes[:, : model.axes], point, covariance).variances)
