"""What a starting model says of itself: how it was chosen, and what to doubt."""

import re

import numpy as np

from ...conversion import FIX
from .checks import Wheels, is_reckoned_from
from .motion import MotionSearch
from .roles import (
    Place,
    Role,
    extent,
    is_command,
    is_in_step,
    is_smooth,
    is_wheels,
)
from .survey import Stream

_MOTION_CAPTURE = re.compile("vrpn|vicon|mocap|optitrack|qualisys")
NO_CORRECTION = "nothing in this bag corrects drift"
RECORD_MORE = "record a sensor that does, such as GNSS, a localiser's pose or UWB ranges"


def warnings_of(main: Place, search: MotionSearch, has_anchors: bool) -> list[str]:
    found, name, wheels = [], main.stream.name, search.best.wheels
    if main.role is Role.DEAD_RECKONING and has_anchors:
        found.append(f"{name} {main.seems}, and the anchors were fitted to it; survey them")
    elif main.role is Role.DEAD_RECKONING:
        found.append(
            f"{NO_CORRECTION}: {name} {main.seems}. This model only follows it, so no interval "
            f"or sigma from this bag means anything; {RECORD_MORE}"
        )
    elif main.role is Role.ESTIMATE:
        found.append(
            f"{name} {main.seems}. It is used for want of a sensor, so an interval from this bag "
            "says how rarely that topic is needed, and not which device can be off"
        )
    elif main.role is Role.SENSOR and wheels and _is_derived(main.stream, wheels):
        found.append(
            f"{name} has no noise and keeps step with {wheels.speed.topic}, so it may be a "
            "filter's output or a simulator's truth; a real sensor will be needed more often"
        )
    if extent(main.stream) < max(search.track.sigma, 0.05):
        found.append(f"{name} hardly moves, so this bag says nothing of a robot that drives")
    if _MOTION_CAPTURE.search(name):
        found.append(
            f"{name} seems to be motion capture. If it is only the truth, delete its sensor and "
            f"score against it with --topic {main.stream.topic}=truth"
        )
    spans = np.ptp(main.stream.given("x", "y", "z")[1], axis=0) if main.stream.has("z") else [0] * 3
    if main.stream.kind != FIX and spans[2] > max(*spans[:2], 1.0) / 2:
        found.append(f"{name} moves {spans[2]:.2g} m along z, which this planar model leaves out")
    if wheels and is_command(wheels.speed):
        found.append(
            f"{wheels.speed.topic} seems to be a command. It drives the model for want of wheel "
            "odometry, so a robot that is stuck or pushed is not noticed until the next reading"
        )
    elif wheels and not is_wheels(wheels.speed):
        found.append(
            f"{wheels.speed.topic} drives the model, but may be a filter's output or a simulator's "
            f"truth. If it depends on {name}, the intervals from this bag are too long"
        )
    return found


def _is_derived(stream: Stream, wheels: Wheels) -> bool:
    if stream.kind == FIX or not is_smooth(stream):
        return False
    return is_in_step(stream, wheels.speed) or is_reckoned_from(stream, wheels, 1e-5)


def motion_remark(search: MotionSearch) -> str:
    best, trial = search.best, search.trial
    lines = [
        "The velocity is estimated (x, y, vx, vy). noise_density, of the acceleration, is a guess."
    ]
    if best.wheels:
        lines = [
            "A wheeled robot (x, y, yaw), driven by the speed and the turn rate that it reports.",
            "noise_density is that of the speed, the turn rate and the sideways slip: a guess.",
            "The yaw at the start is this recording's, with a variance that allows any other.",
        ]
    lines += [f"Left out: {what}, since {why}." for what, why in search.left_out.items()]
    if trial.errors:
        name = best.sensors[0][0]["name"]
        lines.append(
            f"Tried with one reading of {name} every {trial.interval:.2g} s. "
            "RMS error in predicting the others:"
        )
        lines += [
            f"  {error:7.3f} m  {label}" + "  <- this model" * (label == best.label)
            for label, error in trial.errors.items()
        ]
    return "\n".join(lines)
