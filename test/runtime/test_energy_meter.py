"""Watt-hours and batteries on the diagnostics."""

import pytest

from batchsched_ros import build_problem
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.diagnostics import Reporter
from batchsched_ros.scheduling.window import Window
from support import problems
from support.scheduler import run, started


def status(manager, now):
    return Reporter(manager).status(ns(now), None, [])


def powered(**extra):
    """Left on, the sensors hold σ 0.096, 0.25 and 0.52."""
    model = problems.ranked(**extra)
    for sensor, watts in zip(model["sensors"], (36, 18, 3.6), strict=True):
        sensor |= {"power": watts, "sleep_power": 0.36}
    return model


@pytest.mark.parametrize(
    ("goal", "cheapest", "watts"),
    [
        ({"max_sigma": {"x0": 0.6}}, "poor", 3.6),
        ({"max_sigma": {"x0": 0.45}}, "good", 18),
        ({"max_sigma": {"x0": 0.05}}, "", None),
        ({}, "best", 36),
    ],
)
def test_watt_hours_spent_and_saved(goal, cheapest, watts):
    manager = started(powered(**goal))
    sent = run(manager, 99, 102.92)
    manager.running.meter.compare(Window.of(manager.job(ns(102.92)).situation))
    values, hours = status(manager, 102.92).values, 0.1 / 3600
    over_sleep = {"best": 35.64, "good": 17.64, "poor": 3.24}
    spent = sum(1.08 + sum(map(over_sleep.get, names)) for _, names in sent) * hours
    assert len(sent) == 30 and float(values["watt_hours"]) == pytest.approx(spent, rel=1e-5)
    saved = float(values["watt_hours_saved_against_all_on"])
    assert saved == pytest.approx(30 * 57.6 * hours - spent, rel=1e-5)
    assert values["cheapest_sensor"] == cheapest
    if watts:
        saved = float(values["watt_hours_saved_against_cheapest"])
        assert saved == pytest.approx(30 * (watts + 0.72) * hours - spent, abs=1e-7)


def on_batteries(noise=1):
    model = problems.ranked(["best", "good"], dynamics={"type": "continuous", "A": 0, "Q": noise})
    for sensor, battery in zip(model["sensors"], (10, 100), strict=True):
        sensor["battery"] = battery
    return model


def test_batteries_are_shown_and_last_across_updates_new_models_and_restarts(tmp_path):
    manager = started(on_batteries(), journal=tmp_path / "journal")
    sent = run(manager, 99, 100.32)
    values = status(manager, 100.32).values
    assert [values[key] for key in ("battery_left.best", "battery_left.good")] == ["6", "100"]
    assert (values["first_empty"], float(values["first_empty_in"])) == ("best", pytest.approx(0.6))
    manager.set_model(build_problem(on_batteries(2)), ns(100.32), ns(100.32))
    sent += run(manager, 100.36, 100.5)
    manager.set_model(build_problem(on_batteries(3)), ns(101), ns(100.5))
    sent += run(manager, 100.51, 101.1)
    manager = started(on_batteries(3), stamp=101, now=101.12, journal=tmp_path / "journal")
    sent += run(manager, 101.16, 103)
    assert sum(names == ["best"] for _, names in sent) == 10
    assert status(manager, 103).message.endswith("too low for a reading: best")


def test_a_report_corrects_the_count_but_a_stale_one_gives_nothing_back():
    manager = started(on_batteries())
    meter = manager.running.meter
    meter.take_battery("best", 0.3, -0.5)
    assert [names for _, names in run(manager, 99, 100.42)] == [["best"]] * 3 + [["good"]] * 2
    meter.take_battery("best", 0.3, -0.5)
    assert [names for _, names in run(manager, 100.46, 100.5)] == [["good"]]
    meter.take_battery("best", 1.0, 0.5)
    assert [names for _, names in run(manager, 100.56, 100.6)] == [["best"]]
    assert status(manager, 100.6).values["battery_left.best"] == "9"
