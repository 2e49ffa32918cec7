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
