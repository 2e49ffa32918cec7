"""Which topics make the model: a position source, the wheels, and what else agrees with them."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...conversion import FIX, IMU, ODOMETRY, RANGE, Datum
from .checks import Headings, ReferenceTrack, anchor_of, compass_error, headings
from .survey import Stream

# What filters, planners and simulators put out: no sensor of the robot's.
_DERIVED = re.compile(r"filtered|fused|ekf|ukf|truth|goal|clicked|initial|setpoint|target_pose")
_WHEEL_TYPES = (ODOMETRY, "TwistWithCovarianceStamped", "TwistStamped", "Twist")  # best first
_GNSS_SIGMA = 2.0  # m, of a plain receiver
_COMPASS_TOLERANCE = 0.15  # rad
_LEAST_SIGMA = 0.01
_SHORTEST_PERIOD = 0.1  # s


class SensorChoice(NamedTuple):
    keys: dict[str, Any]
    remark: str
    is_used: bool = True


@dataclass
class Choice:
    motion: SensorChoice  # the model's keys for the dynamics and the prior
    sensors: list[SensorChoice] = field(default_factory=list)
    period: float = _SHORTEST_PERIOD
    datum: Datum | None = None
    needs_datum: bool = False


def choose(streams: list[Stream], datum: Datum | None) -> Choice | None:
    """None if no topic says where anything is."""
    streams = sorted(streams, key=lambda stream: bool(_DERIVED.search(stream.topic)))
    names = _names(streams)
    places = sorted((s for s in streams if s.kind != RANGE and s.has("x", "y")), key=_place_rank)
    ranges = [stream for stream in streams if stream.kind == RANGE and stream.has("x")]
    if not places:
        return _distances(ranges, names) if ranges else None
    main = places[0]
    track = ReferenceTrack.of(main, _position_sigma(main))
    wheels, known = _wheels(streams, main, track)
    choice = Choice(_driven(wheels, track, known) if wheels and known else _coasting(track))
    choice.datum = datum if main.kind == FIX else None
    choice.sensors += [_position(s, names[s.topic], main) for s in places if s is not wheels]
    if known:
        imus = [stream for stream in streams if stream.kind == IMU and stream.has("yaw")]
        choice.sensors += [_compass(imu, names[imu.topic], known) for imu in imus]
    anchors = [_range(stream, names[stream.topic], track) for stream in ranges]
    choice.sensors += anchors
    choice.needs_datum = any(anchor.is_used for anchor in anchors)
    used = {entry.keys["topic"] for entry in choice.sensors if entry.is_used}
    choice.period = _period([s for s in streams if s.topic in used])
    return choice


def _place_rank(stream: Stream) -> tuple[bool, bool, bool]:
    drifts = stream.kind == ODOMETRY and stream.frame.endswith("odom")
    return drifts or bool(_DERIVED.search(stream.topic)), stream.kind != FIX, drifts


def _names(streams: list[Stream]) -> dict[str, str]:
    """A sensor's name for each topic, all different."""
    names: dict[str, str] = {}
    for stream in streams:
        words = [word for word in stream.topic.split("/") if word not in ("", "data", "range")]
        plain = "gnss" if stream.kind == FIX else "_".join(words)[:100] or "sensor"
        taken = {*names.values(), "input", "truth", "all"}
        tries = (plain, *(f"{plain}{number}" for number in range(2, len(taken) + 2)))
        names[stream.topic] = next(name for name in tries if name not in taken)
    return names


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _period(streams: list[Stream]) -> float:
    """That of the slowest topic, unless another one has no message near that one's times."""
    slowest = max(streams, key=lambda stream: stream.interval)
    for stream in streams:
        after = np.searchsorted(stream.times, slowest.times).clip(1, len(stream.times) - 1)
        nearest = np.abs(stream.times[[after - 1, after]] - slowest.times).min(axis=0)
        if np.median(nearest) > _SHORTEST_PERIOD / 2:
            return _SHORTEST_PERIOD
    return _rounded(float(np.clip(slowest.interval, _SHORTEST_PERIOD, 1.0)))


def _sigma(stream: Stream, name: str, otherwise: float) -> float:
    return _rounded(stream.reported_sigma(name) or max(otherwise, _LEAST_SIGMA))


def _position_sigma(stream: Stream) -> float:
    return _sigma(stream, "x", _GNSS_SIGMA if stream.kind == FIX else stream.scatter("x"))


def _about(stream: Stream, name: str) -> str:
    rate = f" at {1 / stream.interval:.3g} Hz" if stream.interval > 0 else ""
    noise = "Its messages' own variance" if stream.reported_sigma(name) else ""
    noise = f"{noise} replaces sigma." if noise else "It gives no variance, so sigma is a guess."
    return f"{stream.kind.rpartition('/')[2]}{rate}. {noise}"


def _wheels(
    streams: list[Stream], main: Stream, track: ReferenceTrack
) -> tuple[Stream | None, Headings | None]:
    """The first speed and turn rate that explain the track's shape."""
    for is_derived in (False, True):
        for kind in _WHEEL_TYPES:
            for stream in streams:
                fits = stream.kind.endswith(kind) and stream is not main and stream.has("vx", "wz")
                if fits and bool(_DERIVED.search(stream.topic)) == is_derived:
                    known = headings(track, stream)
                    if known is not None:
                        return stream, known
    return None, None


def _start(track: ReferenceTrack) -> tuple[list[float], float]:
    first = complex(track.points[0])
    return [round(first.real, 1) + 0.0, round(first.imag, 1) + 0.0], _rounded(
        max(5 * track.sigma, 1.0) ** 2
    )


def _driven(wheels: Stream, track: ReferenceTrack, known: Headings) -> SensorChoice:
    place, variance = _start(track)
    speed = _rounded(float(np.median(wheels.given("vx")[1])))
    dynamics = {"type": "unicycle", "noise_density": [0.05, 0.002, 0.05], "u": [speed, 0]}
    prior = {"mean": [*place, round(known.first, 1) + 0.0], "covariance": [variance, variance, 3]}
    return SensorChoice(
        {"dynamics": dynamics | {"topic": wheels.topic}, "prior": prior},
        "A wheeled robot (x, y, yaw), driven by the speed and the turn rate on its topic.\n"
        "noise_density is that of the speed, the turn rate and the sideways slip: a guess.\n"
        "The yaw at the start is this recording's, with a variance that allows any other.",
    )


def _coasting(track: ReferenceTrack) -> SensorChoice:
    place, variance = _start(track)
    seconds = np.arange(track.times[0], track.times[-1], max(np.ptp(track.times) / 500, 2.0))
    steps = np.abs(np.diff(np.interp(seconds, track.times, track.points))) / np.diff(seconds)
    speed = max(float(np.percentile(steps, 90)) if len(steps) else 0.0, 1.0)
    dynamics = {"type": "constant_velocity", "dimensions": 2, "noise_density": _rounded(speed / 2)}
    prior = {"mean": [*place, 0, 0], "covariance": [variance] * 2 + [_rounded(speed**2)] * 2}
    return SensorChoice(
        {"dynamics": dynamics, "prior": prior},
        "No other topic has a speed and a turn rate that explain the track, so the velocity\n"
        "is estimated (x, y, vx, vy). noise_density is that of the acceleration: a guess.",
    )


def _position(stream: Stream, name: str, main: Stream) -> SensorChoice:
    keys = {"name": name, "type": "direct", "states": ["x", "y"], "sigma": _position_sigma(stream)}
    keys["topic"] = stream.topic
    if stream is not main and _place_rank(stream)[0]:
        return SensorChoice(
            keys, "Left out: it looks like an estimate or a goal, not a sensor.", False
        )
    if (stream.kind == FIX) != (main.kind == FIX) or (
        main.kind != FIX and stream.frame != main.frame
    ):
        return SensorChoice(keys, f"Left out: it may not be in the frame of {main.topic}.", False)
    return SensorChoice(keys, _about(stream, "x"))


def _compass(imu: Stream, name: str, known: Headings) -> SensorChoice:
    keys = {"name": name, "type": "direct", "states": ["yaw"], "sigma": _sigma(imu, "yaw", 0.1)}
    keys |= {"topic": imu.topic, "always_on": True}
    error = compass_error(imu, known)
    if error is None:
        return SensorChoice(keys, "Left out: the robot moves too little to check its yaw.", False)
    if error > _COMPASS_TOLERANCE:
        cause = f"its yaw is {math.degrees(error):.0f} degrees from the way that the robot drives"
        return SensorChoice(keys, f"Left out: {cause}.", False)
    return SensorChoice(keys, _about(imu, "yaw"))


def _range(stream: Stream, name: str, track: ReferenceTrack) -> SensorChoice:
    sigma = _sigma(stream, "x", stream.scatter("x"))
    anchor = anchor_of(stream, track, sigma)
    point, misfit = anchor or (0j, 0.0)
    keys: dict[str, Any] = {"name": name, "type": "range"}
    keys["position"] = [round(point.real, 2), round(point.imag, 2)]
    keys |= {"sigma": max(sigma, _rounded(min(misfit, 3 * sigma))), "topic": stream.topic}
    if anchor is None:
        return SensorChoice(
            keys, "Left out: if it is the range to a fixed anchor, say where.", False
        )
    return SensorChoice(
        keys, f"{_about(stream, 'x')}\nThe position is fitted to the track: survey it."
    )


def _distances(ranges: list[Stream], names: dict[str, str]) -> Choice:
    """With nothing to place the anchors by, each distance is followed on its own."""
    dynamics = {"type": "constant_velocity", "dimensions": 1, "noise_density": 0.5}
    targets, sensors = [], []
    for stream in ranges:
        name, sigma = names[stream.topic], _sigma(stream, "x", stream.scatter("x"))
        prior = {"mean": [round(float(stream.given("x")[1][0, 0]), 1), 0], "covariance": [100, 4]}
        targets.append({"name": f"to_{name}", "dynamics": dynamics, "prior": prior})
        keys: dict[str, Any] = {"name": name, "type": "direct", "target": f"to_{name}"}
        keys["states"] = ["x"]
        sensors.append(
            SensorChoice(keys | {"sigma": sigma, "topic": stream.topic}, _about(stream, "x"))
        )
    remark = (
        "The recording does not say where the anchors are, so each distance is tracked alone.\n"
        "To track a position, put `dynamics` with dimensions: 2 and a `prior` in place of\n"
        "`targets`, and give each sensor `type: range, position: [x, y]` for `target` and `states`."
    )
    return Choice(SensorChoice({"targets": targets}, remark), sensors, _period(ranges))
