"""Which topics make the model: a position source, the wheels, and what else agrees with them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...conversion import FIX, RANGE, Datum
from ...model.errors import InputError
from ...model.fields import listed
from .checks import ReferenceTrack, anchor_of, distance
from .motion import MotionSearch
from .remarks import NO_CORRECTION, RECORD_MORE, motion_remark, warnings_of
from .roles import (
    Place,
    Role,
    is_copy,
    is_smooth,
    places_of,
)
from .survey import Stream, rounded

_GNSS_SIGMA = 2.0  # m, of a plain receiver
_LEAST_SIGMA = 0.01
_SHORTEST_PERIOD = 0.1  # s
_DISAGREES = "disagrees with"
_OWN_NORTH = (
    "\nIts mount is this recording's yaw offset. If that changes at each start, delete the sensor."
)


class SensorChoice(NamedTuple):
    keys: dict[str, Any]
    remark: str
    is_used: bool = True


@dataclass
class Choice:
    motion: dict[str, Any]  # the model's keys for the dynamics and the prior
    remark: str
    sensors: list[SensorChoice] = field(default_factory=list)
    period: float = _SHORTEST_PERIOD
    datum: Datum | None = None
    needs_datum: bool = False
    warnings: list[str] = field(default_factory=list)


def choose(streams: list[Stream], datum: Datum | None) -> Choice | None:
    """None if no topic says where anything is."""
    places = places_of(streams)
    names = _names(list(dict.fromkeys([*(place.stream for place in places), *streams])))
    ranges = [stream for stream in streams if stream.kind == RANGE and stream.has("x")]
    if not places or places[0].role is Role.NONE:
        if places and not ranges:
            cause = f"{places[0].stream.name} {places[0].seems}"
            raise InputError(f"{NO_CORRECTION}: {cause}; {RECORD_MORE}")
        return _distances(ranges, names) if ranges else None
    main, *others = places
    search = MotionSearch(streams, main, _position_keys(main.stream, names), names)
    anchors = [_range(stream, names[stream.topic], search.track) for stream in ranges]
    has_anchors = any(anchor.is_used for anchor in anchors)
    is_reckoned = main.role is Role.DEAD_RECKONING
    if has_anchors or not is_reckoned:  # else the wheels would only predict themselves
        search.try_wheels()
    best = search.best
    choice = Choice({"dynamics": best.dynamics, "prior": best.prior}, motion_remark(search))
    for keys, stream in best.sensors:
        remark = _about(stream, keys["states"][0]) + _OWN_NORTH * ("bias" in keys)
        choice.sensors.append(SensorChoice(keys, remark))
    choice.sensors[1:1] = [
        _second_position(place, main, search, names)
        for place in others
        if not (best.wheels and place.stream is best.wheels.speed)
    ]
    if is_reckoned and best.wheels:
        choice.sensors[0] = SensorChoice(best.sensors[0][0], f"Left out: it {main.seems}.", False)
    choice.sensors += anchors
    choice.datum = datum if main.stream.kind == FIX else None
    choice.needs_datum = has_anchors or sum(stream.kind == FIX for stream in streams) > 1
    choice.warnings = warnings_of(main, search, has_anchors)
    if rivals := [each.keys["topic"] for each in choice.sensors if _DISAGREES in each.remark]:
        choice.warnings.append(
            f"the model follows {main.stream.name}, which {_DISAGREES} {listed(rivals)}; check "
            "that it is the right one"
        )
    used = {
        each.keys["topic"]
        for each in choice.sensors
        if each.is_used and "always_on" not in each.keys
    }
    choice.period = _period([stream for stream in streams if stream.topic in used])
    return choice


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


def _period(streams: list[Stream]) -> float:
    return rounded(float(np.clip(max(s.interval for s in streams), _SHORTEST_PERIOD, 1.0)))


def _sigma(stream: Stream, name: str, otherwise: float) -> float:
    return rounded(stream.reported_sigma(name) or max(otherwise, _LEAST_SIGMA))


def _position_keys(stream: Stream, names: dict[str, str]) -> dict[str, Any]:
    scatter = stream.scatter("x")
    sigma = _sigma(stream, "x", _GNSS_SIGMA if stream.kind == FIX else scatter)
    keys = {"name": names[stream.topic], "type": "direct", "states": ["x", "y"], "sigma": sigma}
    if _understates(stream):
        keys |= {"sigma": rounded(scatter), "reported_variance": "at_least_sigma"}
    keys["topic"] = stream.topic
    if stream.between:
        keys["frames"] = list(stream.between)
    return keys


def _understates(stream: Stream) -> bool:
    """Whether its positions scatter far more than its messages say."""
    reported = stream.reported_sigma("x") if stream.has("x", "y") else None
    return reported is not None and stream.scatter("x") > 1.5 * reported and not is_smooth(stream)


def _about(stream: Stream, name: str) -> str:
    rate = f" at {1 / stream.interval:.3g} Hz" if stream.interval > 0 else ""
    noise = "It gives no variance, so sigma is a guess."
    if _understates(stream):
        noise = "It scatters more than its messages say, so sigma is that scatter."
    elif stream.reported_sigma(name):
        noise = "Its messages' own variance replaces sigma"
        noise += " where it is larger." if stream.is_approximated else "."
    return f"{stream.kind.rpartition('/')[2]}{rate}. {noise}"


def _second_position(
    place: Place, main: Place, search: MotionSearch, names: dict[str, str]
) -> SensorChoice:
    stream, first, track = place.stream, main.stream, search.track
    keys, apart = _position_keys(stream, names), distance(track, stream)
    if search.best.wheels and abs(stream.lever) > 0.01:
        keys["mount"] = [stream.lever.real, stream.lever.imag, 0]
    if place.role is not Role.SENSOR:
        cause = f"it {place.seems}"
    elif (stream.kind == FIX) != (first.kind == FIX) or (
        first.kind != FIX and stream.world != first.world
    ):
        cause = f"no transform links its frame to that of {first.name}"
    elif apart is None:
        cause = f"it shares no time with {first.name}, so it cannot be checked"
    elif apart > 3 * np.hypot(keys["sigma"], track.sigma) + abs(stream.lever - first.lever):
        cause = f"it {_DISAGREES} {first.name} by {apart:.3g} m: another frame, or another body"
    elif stream.between or (is_copy(stream, first) and stream.kind == first.kind):
        cause = f"it repeats {first.name}"
    else:
        return SensorChoice(keys, _about(stream, "x"))
    return SensorChoice(keys, f"Left out: {cause}.", False)


def _range(stream: Stream, name: str, track: ReferenceTrack) -> SensorChoice:
    sigma = _sigma(stream, "x", stream.scatter("x"))
    anchor = anchor_of(stream, track, sigma)
    point, misfit = anchor or (0j, 0.0)
    keys: dict[str, Any] = {"name": name, "type": "range"}
    keys["position"] = [round(point.real, 2), round(point.imag, 2)]
    keys |= {"sigma": max(sigma, rounded(min(misfit, 3 * sigma))), "topic": stream.topic}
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
    return Choice({"targets": targets}, remark, sensors, _period(ranges))
