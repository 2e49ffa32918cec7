"""The scheduler's real-time logic, on a clock that the test sets. Times are in seconds."""

import numpy as np

from batchsched_ros import build_problem
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.energy_journal import Journal
from batchsched_ros.runtime.running import Options
from batchsched_ros.runtime.scheduler import Manager

from . import problems


def started(model=None, stamp=100.0, now=99.0, journal="", **options):
    manager = Manager(Journal(str(journal)))
    manager.configure(Options(**options))
    manager.set_active(True)
    manager.observe_clock(ns(now))
    manager.set_model(build_problem(model or problems.ranked()), ns(stamp), ns(now))
    assert not tick(manager, now) or now >= stamp
    return manager


def tick(manager, now, planned=None):
    manager.observe_clock(ns(now))
    return manager.tick(ns(now), planned)


def run(manager, start, end):
    """The stamp and the active sensors of each activation, with a tick every 50 ms."""
    return [
        (manager.running.clock.stamp(sent.time) / 1e9, manager.running.model.names_of(sent.active))
        for now in np.arange(start, end, 0.05)
        for sent in tick(manager, now)
    ]


def receivers(**extra):
    """A position that wanders, a precise receiver and a spare one."""
    return {
        "state": ["x"],
        "dynamics": {"type": "continuous", "A": 0, "Q": 0.1},
        "prior": {"covariance": 0.01},
        "sensors": [
            {"name": "rtk", "type": "linear", "C": 1, "R": 0.02**2},
            {"name": "spare", "type": "linear", "C": 1, "R": 0.5**2, "cost": 2},
        ],
        "horizon": {"steps": 10, "period": 0.1},
        "budget": 1,
        **extra,
    }


class OutsideFilter:
    """A user's own Kalman filter for ``receivers``, with ``q`` and ``r`` times the model's noise.
    It fuses a reading ``lag`` seconds late, and gets none from the ``dead`` sensors."""

    def __init__(self, start, q=1.0, r=1.0, lag=0.0):
        self.dead = set()
        self._time, self._variance, self._lag, self._waiting = start, 0.01, lag, []
        self._q, self._r = 0.1 * q, {"rtk": r * 0.02**2, "spare": r * 0.5**2}

    def read(self, time, names):
        self._waiting += [(time, name) for name in names if name not in self.dead]

    def variance(self, now):
        while self._waiting and self._waiting[0][0] + self._lag <= now + 1e-6:
            time, name = self._waiting.pop(0)
            grown = self._variance + self._q * max(time - self._time, 0)
            self._time, self._variance = time, 1 / (1 / grown + 1 / self._r[name])
        return self._variance + self._q * max(now - self._time, 0)


def taking_turns(noise=1.0, warm_up=0.0, **extra):
    """Two states that wander alike, with a sensor each."""
    sensor = {"type": "linear", "R": 0.1, "warm_up": warm_up}
    return {
        "state": ["x", "y"],
        "dynamics": {"type": "continuous", "A": [[0, 0], [0, 0]], "Q": noise},
        "prior": {"covariance": [2, 1]},
        "sensors": [
            {"name": "see_x", "C": [1, 0], **sensor},
            {"name": "see_y", "C": [0, 1], **sensor},
        ],
        "horizon": {"steps": 6, "period": 0.1},
        "budget": 1,
        **extra,
    }
