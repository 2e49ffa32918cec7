"""What the diagnostics say."""

import numpy as np
import pytest

from batchsched_ros import InputError
from batchsched_ros.estimation.estimate import Estimate
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.diagnostics import Level, Reporter
from support import problems
from support.scheduler import run, started


def status(manager, now):
    return Reporter(manager).status(ns(now), None, [])


def estimate(manager, stamp, now):
    n = len(manager.running.model.state_names)
    given = Estimate(np.arange(n), np.zeros(n), np.eye(n))
    manager.running.take_estimates("odometry", [given], ns(stamp), ns(now))


@pytest.mark.parametrize(
    "extra",
    [{}, {"energy_limit": 1}, {"max_sigma": {"x0": 50}}],
    ids=["plain", "little energy", "a loose max_sigma"],
)
def test_a_sound_run_gives_no_warning(extra):
    manager = started(problems.ranked(**extra))
    run(manager, 99, 104)
    assert status(manager, 104)[:2] == (Level.OK, "scheduling")


def test_a_long_min_interval_is_no_fault():
    model = problems.ranked(["gnss"], dynamics={"type": "continuous", "A": -10, "Q": 1})
    model["sensors"][0]["min_interval"] = 30
    manager = started(model)
    run(manager, 99, 104)
    assert status(manager, 104).level == Level.OK


def test_nothing_measured_names_the_cause():
    manager = started(problems.ranked(budget=0))
    run(manager, 99, 103)
    assert "nothing is measured: the limits allow no sensor" in status(manager, 103).message

    manager = started()
    manager.availability.report(["best", "good", "poor"], [False] * 3, [], 0, ns(99))
    run(manager, 99, 103)
    assert "nothing is measured: every sensor is unavailable" in status(manager, 103).message
    manager.availability.report(["poor"], [True], [], 0, ns(103))
    run(manager, 103, 103.2)
    assert status(manager, 103.2).message == "unavailable sensors: best, good"


def test_estimates_are_missed_once_they_stop_and_where_sensors_depend_on_them():
    linear, ranging = started(), started(problems.anchors())
    for manager in (linear, ranging):
        run(manager, 99, 103)
    assert status(linear, 103).level == Level.OK
    assert "no estimate for 3 s" in status(ranging, 103).message
    for manager in (linear, ranging):
        estimate(manager, 103, 103)
        assert status(manager, 103).level == Level.OK
        run(manager, 103, 107)
        assert "no estimate for 4 s" in status(manager, 107).message


@pytest.mark.parametrize(
    ("offset", "text"), [(1.5, "1.5 s ahead of"), (-4, "4.0 s behind"), (3600, "3600.0 s ahead of")]
)
def test_a_stamp_far_from_the_clock_is_named_with_its_offset(offset, text):
    manager = started()
    run(manager, 99, 105)
    if abs(offset) < 10:
        estimate(manager, 105 + offset, 105)
    else:
        with pytest.raises(InputError, match="another clock"):
            estimate(manager, 105 + offset, 105)
    assert f"odometry: stamped {text} the clock" in status(manager, 105).message
    estimate(manager, 108, 108)
    assert "stamped" not in status(manager, 108).message


def test_max_sigma_that_cannot_be_held_is_named_until_it_is():
    manager = started(problems.ranked(max_sigma={"x0": 5}), max_sigma={"x0": 0.15})
    manager.availability.report(["best"], [False], [], 0, ns(99))
    run(manager, 99, 103)
    steady = np.sqrt(0.1 * (np.sqrt(5) - 1) / 2)  # P = (P + q) R / (P + q + R), q = R = 0.1
    assert f"max_sigma is not held: x0 {steady:.3g} > 0.15" in status(manager, 103).message
    manager.availability.report(["best"], [True], [], 0, ns(103))
    run(manager, 103, 106)
    assert status(manager, 106).level == Level.OK


def test_a_max_sigma_for_an_unknown_state_is_refused():
    with pytest.raises(InputError, match="node's parameters: max_sigma"):
        started(max_sigma={"z": 1})
