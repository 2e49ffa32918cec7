"""Whether a topic agrees with the track that a position sensor gives. Points are complex."""

from typing import NamedTuple

import numpy as np

from ...numerics.linalg import Array
from .survey import Points, Stream

_STRETCH = 10.0  # s, over which dead reckoning is compared with the track
_MOVED = 4.0  # sigmas of the track's noise, which a stretch must span to show a heading
_MISFIT = 0.4  # of a stretch's extent
_SCALES = 3.0  # the most that wheels can be off by, as a factor


class ReferenceTrack(NamedTuple):
    times: Array
    points: Points
    sigma: float

    @classmethod
    def of(cls, stream: Stream, sigma: float) -> "ReferenceTrack":
        return cls(*stream.path, sigma)


class Wheels(NamedTuple):
    """A speed and a turn rate, from one topic or from two."""

    speed: Stream
    turn: Stream
    is_sideways: bool = False  # whether the leftward speed counts

    def reckoned(self) -> tuple[Array, Points, Array]:
        """The times, places and yaws of dead reckoning from the origin."""
        times, speeds = self.speed.given("vx", *["vy"] * self.is_sideways)
        turn_times, rates = self.turn.given("wz")
        turned = np.append(0, np.cumsum(rates[:-1, 0] * np.diff(turn_times)))
        yaws = np.interp(times, turn_times, turned)
        velocities = speeds[:-1] @ np.array([1, 1j])[: speeds.shape[1]]
        steps = velocities * np.diff(times) * np.exp(0.5j * (yaws[:-1] + yaws[1:]))
        return times, np.append(0, np.cumsum(steps)), yaws


class Headings(NamedTuple):
    first: float  # at the start of the recording
    times: Array  # none if the robot never moved far enough to tell
    yaws: Array
    way: complex  # that the robot had come by the track's first position
    scale: float = 1.0  # of the track, against the dead reckoning


def headings(track: ReferenceTrack, wheels: Wheels) -> Headings | None:
    """The yaws that lay the dead-reckoned path on the track, or None if it has another shape."""
    times, path, yaws = wheels.reckoned()
    length = max(_STRETCH, 4 * float(np.median(np.diff(track.times))))
    stretches = (track.times - track.times[0]) // length
    middles, factors, misfits = [], [], []
    for at in np.split(np.arange(len(stretches)), np.flatnonzero(np.diff(stretches)) + 1):
        seen, reckoned = track.points[at], np.interp(track.times[at], times, path)
        seen, reckoned = seen - seen.mean(), reckoned - reckoned.mean()
        if 3 * _rms(seen) > _MOVED * track.sigma:
            factor = np.vdot(reckoned, seen) / (np.vdot(reckoned, reckoned).real + 1e-12)
            misfit = _rms(seen - reckoned * factor) if abs(factor) < _SCALES else np.inf
            misfits.append(max(misfit - 1.5 * track.sigma, 0.0) / _rms(seen))
            if misfits[-1] <= _MISFIT:
                middles.append(track.times[at].mean())
                factors.append(factor)
    way = np.interp(track.times[0], times, path)
    if not misfits:
        return Headings(0.0, np.empty(0), np.empty(0), complex(way))
    if 2 * len(factors) < len(misfits) or (scale := np.median(np.abs(factors))) < 1 / _SCALES:
        return None
    offsets = np.angle(factors)
    known = np.interp(middles, times, yaws) + offsets
    turned = complex(way * np.exp(1j * offsets[0])) * float(scale)
    return Headings(float(offsets[0]), np.array(middles), known, turned, float(scale))


def yaw_offset(stream: Stream, known: Headings) -> tuple[float, float] | None:
    """How far its yaw is from the known ones, and how much that varies; if any are known."""
    if not len(known.times):
        return None
    times, yaws = stream.given("yaw")
    errors = np.exp(1j * (np.interp(known.times, times, np.unwrap(yaws[:, 0])) - known.yaws))
    offset = float(np.angle(errors.mean()))
    return offset, float(np.median(np.abs(np.angle(errors * np.exp(-1j * offset)))))


def distance(track: ReferenceTrack, other: Stream) -> float | None:
    """How far apart two tracks usually are, or None if they share no time."""
    (times, points), (own, places) = sorted((track[:2], other.path), key=lambda path: len(path[0]))
    shared = (own[0] <= times) & (times <= own[-1])
    if not shared.any():
        return None
    return float(np.percentile(np.abs(np.interp(times, own, places) - points)[shared], 75))


def is_reckoned_from(stream: Stream, wheels: Wheels, tolerance: float) -> bool:
    """Whether all its path is their dead reckoning, to a ``tolerance`` of the distance driven."""
    (times, points), (own, path, _) = stream.path, wheels.reckoned()
    reckoned = np.interp(times, own, path)
    seen, reckoned = points - points.mean(), reckoned - reckoned.mean()
    misfit = _rms(seen - reckoned * np.exp(1j * np.angle(np.vdot(reckoned, seen))))
    return misfit <= tolerance * float(np.abs(np.diff(path)).sum())


def anchor_of(ranges: Stream, track: ReferenceTrack, sigma: float) -> tuple[complex, float] | None:
    """The fixed point that ``ranges`` are distances to, and their misfit, if there is one."""
    from scipy.optimize import least_squares

    times, distances = ranges.given("x")
    within = (track.times[0] <= times) & (times <= track.times[-1])
    points, distances = np.interp(times[within], track.times, track.points), distances[within, 0]
    noise = np.hypot(sigma, track.sigma)
    if len(points) < 10:
        return None
    centre = points.mean()
    plane = np.column_stack(((points - centre).real, (points - centre).imag))
    if np.linalg.svd(plane, compute_uv=False)[1] < 3 * noise * np.sqrt(len(points)):
        return None  # along a line, left and right look alike
    # |p - a|² = r² is linear in a and |a|², which gives the start.
    system = np.column_stack((2 * plane, np.ones(len(plane))))
    start = np.linalg.lstsq(system, (plane**2).sum(axis=1) - distances**2, rcond=None)[0][:2]
    found = least_squares(
        lambda a: np.linalg.norm(plane - a, axis=1) - distances,
        start,
        loss="soft_l1",
        f_scale=noise,
    )
    misfit = 1.4826 * float(np.median(np.abs(found.fun)))
    return (complex(centre + complex(*found.x)), misfit) if misfit < 3 * noise else None


def _rms(points: Points) -> float:
    return float(np.sqrt(np.mean(np.abs(points) ** 2)))
