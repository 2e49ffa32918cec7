"""Sensors: what each type reads, one file per type, and the keys that all of them share."""

from ..bias import Bias
from .base import SensorModel
from .linear import Linear
from .placed import Placed
from .sensor import DURATIONS, Sensor

__all__ = ["DURATIONS", "Bias", "Linear", "Placed", "Sensor", "SensorModel"]
