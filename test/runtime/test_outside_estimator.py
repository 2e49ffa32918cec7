"""The scheduler beside a filter that tells it nothing but its estimates."""

import numpy as np
import pytest

from batchsched_ros.estimation.estimate import Estimate
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.diagnostics import Reporter
from support.scheduler import OutsideFilter, receivers, run, started, tick

BOUNDED = {"max_sigma": {"x": 0.4}}
FILTERS = {
    "each step": (4, {}),
    "fast": (1, {}),
    "slow": (43, {}),
    "late": (1, {"lag": 0.16}),
    "a step late": (4, {"lag": 0.1}),
    "very late": (2, {"lag": 0.4}),
}


class Loop:
    """Ticks of 25 ms, with an estimate at ``every`` so many."""

    def __init__(self, model, every, **tuning):
        self.manager, self.filter = started(model), OutsideFilter(100.0, **tuning)
        self._every, self._ticks = every, -4
        self.said, self.worst = set(), 0.0

    def run(self, seconds):
        manager, asked = self.manager, []
        for _ in range(round(seconds * 40)):
            self._ticks += 1
            now, running = 100 + self._ticks / 40, manager.running
            variance = self.filter.variance(now)
            self.worst = max(self.worst, variance**0.5)
            if self._ticks % self._every == 0:
                estimate = Estimate(np.arange(1), np.zeros(1), np.array([[variance]]))
                running.take_estimates("odometry", [estimate], ns(now), ns(now))
            for sent in tick(manager, now):
                names = running.model.names_of(sent.reading)
                self.filter.read(100 + sent.time, names)
                asked += names
            if self._ticks % 8 == 0:
                self.said.update(running.warnings(ns(now)))
        return asked

    def status(self):
        return Reporter(self.manager).status(ns(100 + self._ticks / 40), None, [])


@pytest.mark.parametrize("goal", [{}, BOUNDED], ids=["every step", "max_sigma"])
@pytest.mark.parametrize("kind", FILTERS)
def test_a_dead_sensor_is_named_rested_and_used_again(kind, goal):
    every, tuning = FILTERS[kind]
    loop = Loop(receivers(**goal), every, **tuning)
    assert set(loop.run(4)) == {"rtk"} and not loop.said

    loop.filter.dead = {"rtk"}
    asked = loop.run(5)
    assert asked.index("spare") <= 6 + (every / 40 + tuning.get("lag", 0)) * 20
    asked = loop.run(4)
    assert asked.count("rtk") <= 3 <= asked.count("spare")
    assert "rtk does not answer" in loop.status().message
    assert not any("spare" in text for text in loop.said)

    loop.filter.dead = set()
    loop.run(5)
    assert set(loop.run(2.5)) == {"rtk"} and loop.status().message == "scheduling"


@pytest.mark.parametrize("budget", [1, 2])
@pytest.mark.parametrize(("q", "r"), [(5, 1), (0.2, 1), (1, 4), (1, 0.1)])
@pytest.mark.parametrize("kind", ["each step", "slow", "late"])
def test_a_healthy_filter_with_its_own_tuning_raises_no_alarm(kind, q, r, budget):
    every, tuning = FILTERS[kind]
    loop = Loop(receivers(budget=budget), every, q=q, r=r, **tuning)
    loop.run(4)
    assert not loop.said and not loop.manager.running.scheduler.answers.missed.any()


@pytest.mark.parametrize(("q", "budget"), [(5, 1), (0.3, 1), (1, 2)])
def test_only_the_dead_sensor_is_blamed(q, budget):
    loop = Loop(receivers(budget=budget), 4, q=q)
    loop.run(1)
    loop.filter.dead = {"rtk"}
    loop.run(3)
    assert [text.split()[0] for text in loop.said] == ["rtk"]


def test_lost_readings_are_not_taken_for_late_ones():
    loop = Loop(receivers(**BOUNDED), 4)
    loop.run(2)
    for _ in range(3):
        loop.filter.dead = {"rtk"}
        while not loop.run(0.1):
            pass
        loop.filter.dead = set()
        loop.run(0.5)
    assert loop.manager.running.scheduler.answers.patience == pytest.approx(0.2)


def test_a_receiver_that_takes_longer_than_its_warm_up_is_waited_for():
    model = receivers(max_sigma={"x": 0.8})
    model["sensors"] = [model["sensors"][0] | {"warm_up": 1.0}]
    loop = Loop(model, 4)
    while not loop.run(0.1):
        loop.filter.dead = {"rtk"}
    assert loop.run(0.7) == ["rtk"] * 7
    loop.filter.dead = set()
    assert 1 <= len(loop.run(1)) <= 3
    assert not any("answer" in text for text in loop.said)


def test_the_status_describes_the_estimate_that_arrived():
    loop = Loop(receivers(**BOUNDED), 4)
    loop.filter.dead = {"rtk", "spare"}
    loop.run(6.1)
    status, sigma = loop.status(), (0.01 + 0.1 * 6) ** 0.5
    assert status.values["largest_sigma"] == f"{sigma:.4g} (x)"
    assert f"max_sigma is not held: x {sigma:.3g} > 0.4" in status.message


def test_a_lasting_excess_is_named_though_the_scheduler_expects_none():
    loop = Loop(receivers(max_sigma={"x": 0.03}), 4, r=4)
    loop.run(4)
    assert "max_sigma is not held: x 0.0375 > 0.03" in loop.status().message


def test_a_filter_that_publishes_rarely_is_not_missed():
    loop = Loop(receivers(), 120)
    loop.run(4)
    loop.said.clear()
    loop.run(7)
    assert not loop.said


def test_calibration_that_the_estimate_lacks_is_never_taken_for_learnt():
    """The scale is 10% unsure, so at 2 m/s x is 0.2 m less sure after a second with no reading."""
    dynamics = {"type": "unicycle", "noise_density": [1e-9, 1e-9], "u": [2, 0]}
    manager = started(
        {
            "dynamics": dynamics | {"input_scale": {"sigma": [0.1, 0]}},
            "prior": {"covariance": 1e-6},
            "sensors": [{"name": "gnss", "type": "direct", "states": ["x", "y"], "sigma": 0.01}],
            "horizon": {"steps": 5, "period": 0.1},
            "budget": 1,
        }
    )
    run(manager, 99, 102)
    forecast = manager.running.scheduler.forecast
    assert forecast.predicted(3.0)[0].covariance[0, 0] < 0.02**2
    estimate = Estimate(np.arange(3), np.zeros(3), 1e-6 * np.eye(3))
    manager.running.take_estimates("odometry", [estimate], ns(102), ns(102))
    assert forecast.predicted(3.0)[0].covariance[0, 0] ** 0.5 == pytest.approx(0.2, rel=1e-3)
