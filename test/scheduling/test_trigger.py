"""The trigger, on a random walk whose variances can be worked out by hand."""

import numpy as np
import pytest

from batchsched_ros import InputError, Scheduler, build_problem, plan


def walk(*sensors, states=1, **keys):
    """Its variance starts at 1 and grows by 1 a step, and may be 6.25."""
    model = {
        "dynamics": {"type": "discrete", "A": np.eye(states), "Q": np.eye(states)},
        "state": ["x", "y"][:states],
        "prior": {"mean": [0] * states, "covariance": [1] * states},
        "sensors": [{"type": "direct", "states": ["x"], "sigma": 0.1} | each for each in sensors],
        "horizon": {"steps": 20, "period": 1},
        "budget": 2,
        "max_sigma": dict.fromkeys("xy"[:states], 2.5),
    }
    return build_problem(model | keys)


def drawn(schedule):
    return " ".join("".join(on) or "." for on in schedule)


@pytest.mark.parametrize(
    ("sensors", "expected"),
    [
        ([{}], ". . . . . . a . . . . . . a"),
        ([{"warm_up": 2}], ". . . . a a a . . . . a a a"),
        ([{"warm_up": 7}], "a a a a a a a a a a a a a a"),
        ([{"cost": 2}, {"sigma": 1}], ". . . . . . b . . . . . b ."),
        ([{"cost": 2}, {"warm_up": 2}], ". . . . . . a . . . . . . a"),
        ([{"cost": 2}, {"start_cost": 3}], ". . . . . . a . . . . . . a"),
        ([{"cost": 2}, {"sigma": 30}], ". . . . . . a . . . . . . a"),
        ([{"min_interval": 9}], ". . . . . . a . . . . . . ."),
        ([{"outages": [[5, 8]]}], ". . . . . . . . a . . . . ."),
        (
            [{"warm_up": 3, "hot_start": {"warm_up": 1, "within": 9}}],
            ". . . a a a a . . . . . a a",
        ),
    ],
)
def test_the_cheapest_sensor_that_will_do_is_warm_just_in_time(sensors, expected):
    problem = walk(*({"name": name} | each for name, each in zip("ab", sensors, strict=False)))
    scheduler = Scheduler(problem, "trigger")
    assert drawn(plan(problem, "trigger").schedule[:14]) == expected
    assert drawn(scheduler.step() for _ in range(14)) == expected


@pytest.mark.parametrize(("budget", "expected"), [(2, "ab ."), (1, "a b")])
def test_it_takes_as_many_sensors_as_are_needed_and_allowed(budget, expected):
    problem = walk({"name": "a"}, {"name": "b", "states": ["y"]}, states=2, budget=budget)
    assert drawn(plan(problem, "trigger").schedule[6:8]) == expected


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
@pytest.mark.parametrize(
    "dear", [{"cost": 9, "min_on": 2}, {"start_cost": 20}, {"cost": 5, "warm_up": 1}]
)
def test_no_method_puts_off_a_cheap_warm_up_until_a_dear_sensor_must_step_in(method, dear):
    scheduler = Scheduler(walk({"name": "a", "warm_up": 2}, {"name": "b"} | dear), method)
    assert drawn(scheduler.step() for _ in range(14)) == ". . . . a a a . . . . a a a"


def test_a_sensor_that_stood_in_during_an_outage_goes_off_though_it_is_slow_to_start():
    usual = {"name": "a", "cost": 3, "outages": [[30, 45]]}
    scheduler = Scheduler(walk(usual, {"name": "b", "warm_up": 12}))
    schedule = [scheduler.step() for _ in range(80)]
    assert "b" in drawn(schedule[30:45]) and "b" not in drawn(schedule[50:])


def test_a_long_cold_start_is_not_made_for_a_saving_that_comes_too_late():
    hot = {"warm_up": 30, "hot_start": {"warm_up": 0, "within": 60}, "cost": 2}
    scheduler = Scheduler(walk({"name": "a", "cost": 3}, {"name": "b"} | hot), "lookahead")
    assert set(drawn(scheduler.step() for _ in range(70))) == set("a. ")


def test_it_needs_a_bound():
    with pytest.raises(InputError, match="max_sigma"):
        plan(walk({"name": "a"}, max_sigma=None), "trigger")
