"""What a topic seems to be. Its data decide; its name only counts where the data leave a doubt."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...conversion import FIX, ODOMETRY, RANGE
from .checks import ReferenceTrack, Wheels, distance, is_reckoned_from
from .survey import Stream

_TRUTH = re.compile(r"truth|(\b|_)gt(\b|_)|p3d|gazebo")
_FILTERED = re.compile(r"filter|fused|ekf|ukf")
_GOAL = re.compile(r"goal|clicked|initial|setpoint|target_pose|waypoint|lookahead")
_ROUGH = 0.02  # m of white noise, which no dead reckoning or filter leaves in its pose


class Role(IntEnum):
    """Of a position, from the best to the worst source for a model."""

    SENSOR = 0
    LOCALISER = 1  # what tf carries of one
    ESTIMATE = 2
    DEAD_RECKONING = 3
    NONE = 4


class Place(NamedTuple):
    stream: Stream
    role: Role
    seems: str = ""  # follows "it"


def places_of(streams: list[Stream]) -> list[Place]:
    """The topics that give a position, the best first."""
    places = [_place(s) for s in streams if s.kind != RANGE and s.has("x", "y")]
    reckoned = [place.stream for place in places if place.role is Role.DEAD_RECKONING]
    for i, (stream, role, _) in enumerate(places):
        rivals = [s for s in reckoned if s.world == stream.world and role < Role.DEAD_RECKONING]
        if source := next((s for s in rivals if is_copy(stream, s)), None):
            places[i] = Place(stream, Role.DEAD_RECKONING, f"repeats {source.name}")
    return sorted(places, key=lambda place: _rank(place, places))


def is_copy(stream: Stream, of: Stream) -> bool:
    apart = distance(ReferenceTrack.of(of, 0.0), stream)
    return apart is not None and apart < 0.002


def extent(stream: Stream) -> float:
    points = stream.path[1]
    return float(np.percentile(np.abs(points - points.mean()), 90))


def _rank(place: Place, places: list[Place]) -> tuple[int, ...]:
    stream = place.stream
    largest = max(extent(each.stream) for each in places if each.role is place.role)
    return (
        place.role,
        stream.kind != FIX,
        place.role is Role.DEAD_RECKONING and not is_wheels(stream),
        place.role is Role.LOCALISER and not stream.between,
        stream.between is not None,
        extent(stream) < largest / 4,  # an anchor or an obstacle under motion capture
        is_named_as_estimate(stream),
    )


def is_named_as_estimate(stream: Stream) -> bool:
    return bool(_TRUTH.search(stream.topic) or _FILTERED.search(stream.topic))


def is_smooth(stream: Stream) -> bool:
    """Whether its positions lack the white noise that a sensor's have."""
    step = np.median(np.abs(np.diff(stream.path[1])))
    return bool(min(stream.scatter("x"), stream.scatter("y")) <= max(_ROUGH, 0.1 * step))


def _place(stream: Stream) -> Place:
    steps, smooth = np.diff(stream.path[1]), is_smooth(stream)
    if not steps.any():
        return Place(stream, Role.NONE, "gives the same position throughout")
    is_held = np.count_nonzero(steps) < max(20, len(steps) / 2)
    if stream.kind != FIX and _GOAL.search(stream.topic) and (smooth or is_held):
        return Place(stream, Role.NONE, "seems to be a goal, not a measurement")
    own = Wheels(stream, stream, stream.has("vy"))
    has_velocity = stream.has("vx", "wz") and stream.given("vx")[1].any()
    is_integral = has_velocity and is_reckoned_from(stream, own, 0.01)
    if stream.drifts is not None and (smooth or is_integral or stream.between):
        if stream.drifts:
            return Place(stream, Role.DEAD_RECKONING, "is dead reckoning, in an odom frame")
        return Place(stream, Role.LOCALISER, "is odometry with a localiser's correction from tf")
    if not smooth:
        return Place(stream, Role.SENSOR)
    if is_integral:
        cause = "only adds up its own velocity, as dead reckoning or a simulator's truth does"
        return Place(stream, Role.DEAD_RECKONING, cause)
    # A receiver's position may come as Odometry too, but then with a variance and no velocity.
    is_filtered = stream.kind == ODOMETRY and (has_velocity or not stream.reported_sigma("x"))
    if is_filtered or is_named_as_estimate(stream):
        seems = "a simulator's truth" if _TRUTH.search(stream.topic) else "a filter's output"
        return Place(stream, Role.ESTIMATE, f"has no noise, and seems to be {seems}")
    return Place(stream, Role.SENSOR)


def is_in_step(stream: Stream, other: Stream) -> bool:
    """Whether one has a message for each of the other's."""
    return abs(len(stream.times) - len(other.times)) <= 2 + len(other.times) // 50


def is_wheels(stream: Stream) -> bool:
    """Whether its velocity seems to be the robot's own odometry, and no estimate or command."""
    if stream.kind != ODOMETRY:
        return not (is_command(stream) or is_named_as_estimate(stream))
    has_pose = stream.has("x", "y") and np.diff(stream.path[1]).any()
    return (stream.drifts is not None or not has_pose) and not is_named_as_estimate(stream)


def is_command(stream: Stream) -> bool:
    """A command jumps from one level to the next, and holds it."""
    if stream.kind == ODOMETRY:
        return False
    changes = np.flatnonzero(np.diff(stream.given("vx")[1][:, 0]))
    return "cmd" in stream.topic or (len(changes) > 3 and np.median(np.diff(changes)) > 5)


def why_no_speed(stream: Stream, streams: list[Stream]) -> str | None:
    """Why its velocity cannot be a wheeled robot's input, if it cannot. Follows "it"."""
    has_turn = bool(stream.given("wz")[1].any())
    for fix in (each for each in streams if each.kind == FIX and not has_turn):
        has_frame = fix.frame and fix.frame == stream.frame
        if stream.kind != ODOMETRY and (has_frame or is_in_step(stream, fix)):
            return f"is the velocity of the receiver of {fix.topic}, and stops when that is off"
    if not has_turn and stream.given("vy")[1].any():
        return "has no turn rate, and seems to be a velocity in the world's frame"
    return None
