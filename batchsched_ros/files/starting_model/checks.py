"""Whether a topic agrees with the track that a position sensor gives. Points are complex."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...numerics.linalg import Array
from .survey import Stream

_STRETCH = 10.0  # s, over which dead reckoning is compared with the track
_MOVED = 4.0  # sigmas of the track's noise, which a stretch must span to show a heading
_MISFIT = 0.4  # of a stretch's extent


class ReferenceTrack(NamedTuple):
    times: Array
    points: NDArray[np.complex128]
    sigma: float

    @classmethod
    def of(cls, stream: Stream, sigma: float) -> "ReferenceTrack":
        times, places = stream.given("x", "y")
        return cls(times, places[:, 0] + 1j * places[:, 1], sigma)


class Headings(NamedTuple):
    first: float  # at the start of the recording
    times: Array  # none if the robot never moved far enough to tell
    yaws: Array


def headings(track: ReferenceTrack, wheels: Stream) -> Headings | None:
    """The yaws that lay the dead-reckoned path on the track, or None if it has another shape."""
    times, rates = wheels.given("vx", "wz")
    speeds, turns = rates[:-1].T * np.diff(times)
    yaws = np.append(0, np.cumsum(turns))
    path = np.append(0, np.cumsum(speeds * np.exp(1j * (yaws[:-1] + turns / 2))))
    length = max(_STRETCH, 4 * float(np.median(np.diff(track.times))))
    stretches = (track.times - track.times[0]) // length
    middles, offsets, misfits = [], [], []
    for at in np.split(np.arange(len(stretches)), np.flatnonzero(np.diff(stretches)) + 1):
        seen, reckoned = track.points[at], np.interp(track.times[at], times, path)
        seen, reckoned = seen - seen.mean(), reckoned - reckoned.mean()
        if 3 * _rms(seen) > _MOVED * track.sigma:
            offset = np.angle(np.vdot(reckoned, seen))
            misfit = _rms(seen - reckoned * np.exp(1j * offset))
            misfits.append(max(misfit - 1.5 * track.sigma, 0.0) / _rms(seen))
            middles.append(track.times[at].mean())
            offsets.append(offset)
    if not offsets:
        return Headings(0.0, np.empty(0), np.empty(0))
    if np.median(misfits) > _MISFIT:
        return None
    return Headings(float(offsets[0]), np.array(middles), np.interp(middles, times, yaws) + offsets)


def compass_error(imu: Stream, known: Headings) -> float | None:
    """How far the IMU's yaw typically is from the known ones, if there are any."""
    if not len(known.times):
        return None
    times, yaws = imu.given("yaw")
    errors = np.interp(known.times, times, np.unwrap(yaws[:, 0])) - known.yaws
    return float(np.median(np.abs(np.angle(np.exp(1j * errors)))))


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


def _rms(points: NDArray[np.complex128]) -> float:
    return float(np.sqrt(np.mean(np.abs(points) ** 2)))
