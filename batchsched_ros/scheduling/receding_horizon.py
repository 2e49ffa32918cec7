"""The former names of ``scheduler``."""

from .scheduler import Activation, Scheduler

RecedingHorizon = Scheduler.of
__all__ = ["Activation", "RecedingHorizon"]
