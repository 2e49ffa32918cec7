"""Single RViz markers from arrays."""

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...numerics.linalg import Array
from ...numerics.rotations import angles_of, quaternion_of

Colour = tuple[float, float, float, float]

_CHI2_95 = {1: 3.841, 2: 5.991, 3: 7.815}


def in_space(values: Array) -> Array:
    """x, y and z, of which those that are missing or not known are zero."""
    return np.nan_to_num([*values, 0.0, 0.0, 0.0][:3], posinf=0.0, neginf=0.0)


def point(values: Array) -> Point:
    x, y, z = in_space(values).tolist()
    return Point(x=x, y=y, z=z)


def marker(
    space: str,
    number: int,
    kind: int,
    place: Array,
    size: Array | float,
    colour: Colour,
    rotation: Array | None = None,
) -> Marker:
    x, y, z = np.broadcast_to(size, 3).astype(float).tolist()
    r, g, b, a = colour
    made = Marker(
        ns=space,
        id=number,
        type=kind,
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=r, g=g, b=b, a=a),
    )
    made.pose.position = point(place)
    if rotation is not None:
        w, x, y, z = quaternion_of(*angles_of(rotation))
        made.pose.orientation = Quaternion(w=w, x=x, y=y, z=z)
    return made


def ellipse(
    space: str, number: int, mean: Array, covariance: Array, least: float, colour: Colour
) -> Marker:
    """The 95% ellipse or ellipsoid of a position, at ``least`` that thick."""
    variances, directions = np.linalg.eigh(np.pad(covariance, (0, 3 - len(mean))))
    directions[:, 0] *= np.sign(np.linalg.det(directions))
    size = np.maximum(2 * np.sqrt(_CHI2_95[len(mean)] * np.maximum(variances, 0)), least)
    return marker(space, number, Marker.SPHERE, mean, size, colour, directions)
