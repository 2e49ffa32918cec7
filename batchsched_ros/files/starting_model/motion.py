"""Which dynamics a recording supports. Each richer model is kept only if it predicts better."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...conversion import IMU, ODOMETRY
from .checks import Headings, ReferenceTrack, Wheels, headings, yaw_offset
from .roles import Place, Role, is_command, is_wheels, why_no_speed
from .survey import Stream, rounded
from .trial import Proposal, Trial

_MOST_WHEELS, _MOST_IMUS = 12, 3  # that are tried
# The share of the error that a richer model must get below.
_SLIGHTLY, _CLEARLY, _BY_FAR = 0.97, 0.9, 0.7
_AS_GOOD = 1.1
_ALIGNED = 0.15  # rad
_LEAST_STILL = 0.005  # m/s and rad/s


class MotionSearch:
    """``best`` is the model that was kept, and ``left_out`` says why a topic is not in it."""

    def __init__(
        self, streams: list[Stream], main: Place, keys: dict[str, Any], names: dict[str, str]
    ) -> None:
        """``keys`` are the sensor's that reads ``main``, and ``names`` name the others."""
        self._streams, self._main, self._keys, self._names = streams, main.stream, keys, names
        self.track = ReferenceTrack.of(main.stream, keys["sigma"])
        self.trial = Trial(main.stream, keys["sigma"])
        self.best, self.left_out = self._coasting(), dict[str, str]()
        self._role = main.role

    def _keep_if(self, share: float, proposal: Proposal) -> bool:
        """It replaces the best if its error is within that ``share`` of the best's."""
        before, after = self.trial.error(self.best), self.trial.error(proposal)
        # A gain that is far below the sensor's noise is none.
        is_kept = after <= share * before + math.copysign(0.01 * self.track.sigma, share - 1)
        self.best = proposal if is_kept else self.best
        return is_kept

    def _with(self, change: str, **keys: Any) -> Proposal:
        best = self.best
        return replace(best, label=f"{best.label}, {change}", dynamics=best.dynamics | keys)

    def _start(self, way: complex = 0j) -> tuple[list[float], float]:
        """The place and its variance, if the robot has come ``way`` by its first position."""
        first = complex(self.track.points[0]) - way
        place = [round(first.real, 3) + 0.0, round(first.imag, 3) + 0.0]
        return place, rounded(max(5 * self.track.sigma, abs(way) / 2, 1.0) ** 2)

    def _coasting(self) -> Proposal:
        times, points, _ = self.track
        seconds = np.arange(times[0], times[-1], max(np.ptp(times) / 500, 2.0))
        steps = np.abs(np.diff(np.interp(seconds, times, points))) / np.diff(seconds)
        speed = max(float(np.percentile(steps, 90)) if len(steps) else 0.0, 1.0)
        place, variance = self._start()
        return Proposal(
            "constant_velocity",
            {"type": "constant_velocity", "dimensions": 2, "noise_density": rounded(speed / 2)},
            {"mean": [*place, 0, 0], "covariance": [variance] * 2 + [rounded(speed**2)] * 2},
            ((self._keys, self._main),),
        )

    def _driven(self, wheels: Wheels, known: Headings) -> Proposal:
        speed, turn, is_sideways = wheels
        kind = "omnidirectional" if is_sideways else "unicycle"
        usual = rounded(float(np.median(speed.given("vx")[1])))
        dynamics: dict[str, Any] = {"type": kind, "noise_density": [0.05, 0.002, 0.05]}
        dynamics |= {"u": [usual, 0, 0][: 2 + is_sideways], "topic": speed.topic}
        label, keys = f"{kind} on {speed.topic}", self._keys
        if turn is not speed:
            dynamics["turn_rate_topic"] = turn.topic
            label += f" and {turn.topic}"
        if abs(known.scale - 1) > 0.15:  # too far off to be tried without it
            dynamics |= _scale(known, wheels)
        if abs(lever := self._main.lever) > 0.01:
            keys = keys | {"mount": [lever.real, lever.imag, 0]}
        place, variance = self._start(known.way)
        prior = {"mean": [*place, round(known.first, 2) + 0.0], "covariance": [variance] * 2 + [3]}
        return Proposal(label, dynamics, prior, ((keys, self._main),), wheels)

    def try_wheels(self) -> None:
        """The robot's own odometry goes first; then commands, and last a filter's velocity."""
        speeds = [s for s in self._streams if s.kind != IMU and s.has("vx")]
        if self._role in (Role.SENSOR, Role.ESTIMATE):  # its own velocity stops when it does
            speeds = [stream for stream in speeds if stream is not self._main]
        for stream in speeds:
            if cause := why_no_speed(stream, self._streams):
                self.left_out[stream.topic] = f"it {cause}"
        speeds = sorted(
            (s for s in speeds if s.topic not in self.left_out), key=lambda s: s.kind != ODOMETRY
        )
        own = [stream for stream in speeds if is_wheels(stream)]
        commands = [stream for stream in speeds if is_command(stream)]
        coasting = self.best
        for tier in (own, commands, [s for s in speeds if s not in own and s not in commands]):
            options = [option for speed in tier for option in self._options(speed)][:_MOST_WHEELS]
            if not options:
                continue
            self.trial.error(coasting)
            wheels, known = options[0]
            self.best = self._driven(wheels, known)
            for option in options[1:]:
                if self._keep_if(_SLIGHTLY, self._driven(*option)):
                    wheels, known = option
            self._try_yaw(known)
            self._try_calibration(known, wheels)
            for imu in self._imus("yaw"):
                self._try_compass(imu, known)
            driven, self.best = self.best, coasting
            if self._keep_if(_AS_GOOD, driven):
                for stream in speeds:
                    self.left_out.setdefault(stream.topic, f"{wheels.speed.topic} serves")
                del self.left_out[wheels.speed.topic]
                return

    def _imus(self, name: str) -> list[Stream]:
        return [s for s in self._streams if s.kind == IMU and s.given(name)[1].any()][:_MOST_IMUS]

    def _options(self, speed: Stream) -> list[tuple[Wheels, Headings]]:
        """The ways to drive by this speed whose dead reckoning has the shape of the track."""
        lacks_turn = not speed.given("wz")[1].any() and self._has_turned(speed)
        forward, left = (np.abs(speed.given(name)[1]).sum() for name in ("vx", "vy"))
        options = [
            (wheels, known)
            for turn in [speed] * (speed.has("wz") and not lacks_turn) + self._imus("wz")
            for is_sideways in sorted({False, bool(left > 0.05 * forward)})
            if (known := headings(self.track, wheels := Wheels(speed, turn, is_sideways)))
        ]
        cause = "its dead reckoning does not have the shape of the track"
        if lacks_turn:
            cause = "its turn rate is always 0, though the robot turns"
        self.left_out[speed.topic] = "another model predicts better" if options else cause
        return options

    def _has_turned(self, stream: Stream) -> bool:
        if stream.has("yaw") and np.ptp(np.unwrap(stream.given("yaw")[1][:, 0])) > _ALIGNED:
            return True
        points = self.track.points - self.track.points.mean()
        across = np.linalg.svd(np.column_stack((points.real, points.imag)), compute_uv=False)[1]
        return bool(across > 3 * self.track.sigma * math.sqrt(len(points)))

    def _try_yaw(self, known: Headings) -> None:
        """A pose's own yaw comes at no cost."""
        (keys, main), *others = self.best.sensors
        error = yaw_offset(main, known) if main.has("yaw") else None
        if error and abs(error[0]) + error[1] < _ALIGNED and np.ptp(main.given("yaw")[1]):
            sigma = rounded(main.reported_sigma("yaw") or max(main.scatter("yaw"), 0.02))
            keys = keys | {"states": ["x", "y", "yaw"], "sigma": [keys["sigma"]] * 2 + [sigma]}
            self._keep_if(_AS_GOOD, replace(self._with("its yaw"), sensors=((keys, main), *others)))

    def _try_calibration(self, known: Headings, wheels: Wheels) -> None:
        if limits := _still_below(wheels):
            self._keep_if(_AS_GOOD, self._with("still_below", still_below=limits))
        if "input_scale" not in self.best.dynamics:
            self._keep_if(_SLIGHTLY, self._with("input_scale", **_scale(known, wheels)))
        sigmas = [0, 0.03, 0][: 2 + wheels.is_sideways]
        self._keep_if(_SLIGHTLY, self._with("input_bias", input_bias={"sigma": sigmas}))

    def _try_compass(self, imu: Stream, known: Headings) -> None:
        what, error = f"the yaw of {imu.topic}", yaw_offset(imu, known)
        if error is None:
            self.left_out[what] = "the robot moves too little to check it"
            return
        offset, spread = error
        keys: dict[str, Any] = {"name": self._names[imu.topic], "type": "direct", "states": ["yaw"]}
        keys |= {"sigma": rounded(imu.reported_sigma("yaw") or 0.1)}
        if abs(offset) > _ALIGNED:
            keys |= {"mount": [0, 0, round(offset, 2)], "bias": {"sigma": 0.1}}
        keys |= {"topic": imu.topic, "always_on": True}
        sensors = (*self.best.sensors, (keys, imu))
        proposal = replace(self._with(what), sensors=sensors)
        # A gyro already says most of it, and needs no north.
        share = _BY_FAR if "turn_rate_topic" in self.best.dynamics else _CLEARLY
        if spread > _ALIGNED:
            self.left_out[what] = f"it strays {math.degrees(spread):.0f} degrees from the course"
        elif "mount" in keys and imu.mount is not None and np.trace(imu.mount) < 3.999:
            cause = f"it is {math.degrees(offset):.0f} degrees off, even as tf mounts it"
            self.left_out[what] = cause  # a `mount` would replace tf's
        elif not self._keep_if(share, proposal):
            self.left_out[what] = "it does not make the predictions clearly better"


def _scale(known: Headings, wheels: Wheels) -> dict[str, Any]:
    sigma = rounded(max(0.1, abs(known.scale - 1)))
    turn = 0.1 if wheels.turn is wheels.speed else 0  # a wheel's radius scales both
    return {"input_scale": {"sigma": [sigma, turn, sigma][: 2 + wheels.is_sideways]}}


def _still_below(wheels: Wheels) -> list[float] | None:
    """Just above what each input shows while the robot stands, if it does so for some seconds."""
    times, speeds = wheels.speed.given("vx")
    seconds = ((times - times[0]) // 1).astype(int)
    counts = np.bincount(seconds)
    is_still = np.bincount(seconds, np.abs(speeds[:, 0])) < _LEAST_STILL * counts
    limits = []
    sources = ((wheels.speed, "vx"), (wheels.turn, "wz"), (wheels.speed, "vy"))
    for stream, name in sources[: 2 + wheels.is_sideways]:
        own, values = stream.given(name)
        values = np.abs(values[is_still[((own - times[0]) // 1).astype(int).clip(0, seconds[-1])]])
        if is_still.sum() < 2 or not len(values):
            return None
        # The median, since a robot with no speed may be turning on the spot.
        limits.append(rounded(max(5 * float(np.median(values)), _LEAST_STILL)))
    return limits if max(limits) <= 0.1 else None
