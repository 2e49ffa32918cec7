"""sensor_msgs/NavSatFix as a position east, north and up of a datum (WGS 84, REP 103)."""

import math

from .motion import POSITION, Message, Motion

Datum = tuple[float, float, float]  # latitude and longitude in degrees, altitude in metres

STATUS_UNKNOWN, STATUS_FIX = -2, 0
_COVARIANCE_UNKNOWN = 0
_MAX_ALTITUDE = 1e8


def is_fix(message: Message) -> bool:
    """Some drivers send NaN or zeros, with a good status, until they have a fix."""
    latitude, longitude = message.latitude, message.longitude
    is_place = abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude, longitude) != (0, 0)
    return message.status.status >= STATUS_FIX and is_place


class LocalFrame:
    """Its origin is ``datum``, or else the first fix."""

    def __init__(self, datum: Datum | None) -> None:
        self.datum = datum

    def motion(self, message: Message) -> Motion:
        from pymap3d import geodetic2enu

        motion = Motion()
        if not is_fix(message):
            return motion
        altitude = message.altitude if abs(message.altitude) < _MAX_ALTITUDE else math.nan
        if self.datum is None:
            self.datum = (message.latitude, message.longitude, altitude)
        elif math.isnan(self.datum[2]):
            self.datum = (self.datum[0], self.datum[1], altitude)
        level = 0.0 if math.isnan(self.datum[2]) else self.datum[2]
        height = level if math.isnan(altitude) else altitude
        east, north, up = geodetic2enu(
            message.latitude, message.longitude, height, self.datum[0], self.datum[1], level
        )
        is_known = message.position_covariance_type != _COVARIANCE_UNKNOWN
        motion.give(
            POSITION,
            [east, north, math.nan if math.isnan(altitude) else up],
            message.position_covariance if is_known else None,
        )
        return motion
