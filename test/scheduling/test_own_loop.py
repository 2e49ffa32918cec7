"""``Scheduler`` as a user's program calls it."""

import numpy as np
import pytest

from batchsched_ros import InputError, Scheduler, build_problem, simulate
from support import problems
from support.scheduler import OutsideFilter, receivers, taking_turns


@pytest.mark.parametrize("method", ["greedy", "lookahead", "round_robin", "random"])
def test_it_steps_as_a_simulation_does(method):
    problem = build_problem(taking_turns(energy_limit=4))
    scheduler, run = Scheduler(problem, method, seed=3), simulate(problem, method, steps=12, seed=3)
    assert [scheduler.step() for _ in range(12)] == [problem.names_of(row) for row in run.active]
    assert scheduler.next_time == pytest.approx(1.2)


def test_unavailable_holds_for_one_step():
    scheduler = Scheduler(build_problem(problems.ranked()))
    given = (["best"], "best", {"best", "good"}, ())
    assert [scheduler.step(each) for each in given] == [["good"], ["good"], ["poor"], ["best"]]


def test_the_given_belief_goes_before_its_own_and_before_a_changed_prior():
    scheduler = Scheduler(build_problem(problems.two_axes()))
    assert scheduler.step(covariance=[1, 100]) == ["see_y"]
    assert scheduler.step(mean=[5, 5]) == ["see_y"]
    scheduler.update(build_problem(problems.two_axes(prior={"covariance": [9, 1]})))
    assert scheduler.step() == ["see_x"]
    scheduler.update(build_problem(problems.two_axes(prior={"covariance": [8, 1]})))
    assert scheduler.step(mean=[0, 0], covariance=np.diag([1, np.inf])) == ["see_y"]


def test_an_update_keeps_the_belief_and_a_warm_up():
    problem = build_problem(taking_turns(warm_up=0.25))
    plain, updated = Scheduler(problem), Scheduler(problem)
    for step in range(16):
        updated.update(build_problem(taking_turns(1 + 1e-9 * step, warm_up=0.25)))
        assert (updated.step(), updated.warming) == (plain.step(), plain.warming)
        assert step != 3 or not updated.warming


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
def test_an_update_takes_effect_at_once(method):
    scheduler = Scheduler(build_problem(problems.ranked()), method)
    assert scheduler.step() == ["best"]
    model = problems.ranked()
    model["sensors"][0]["R"] = 100
    scheduler.update(build_problem(model))
    assert scheduler.step() == ["good"]


def test_updates_that_keep_resetting_the_covariance_are_named():
    scheduler = Scheduler(build_problem(problems.ranked()))
    for count in range(1, 5):
        assert not scheduler.warnings()
        scheduler.update(build_problem(problems.ranked(prior={"mean": [count], "covariance": 1})))
    assert "sets the covariance back" in scheduler.warnings()[0]
    scheduler.update(build_problem(problems.ranked(prior={"mean": [5], "covariance": 0.9})))
    assert not scheduler.warnings()


def test_a_sensor_that_leaves_the_covariance_as_it_was_is_named_and_rested():
    scheduler, own = Scheduler(build_problem(receivers())), OutsideFilter(0.0)
    own.dead, asked, variance = {"rtk"}, [], 0.01
    for _ in range(40):
        time, names = scheduler.next_time, scheduler.step(mean=[0], covariance=[[variance]])
        own.read(time, names)
        asked, variance = asked + names, own.variance(time)
    assert asked[:4] == ["rtk"] * 3 + ["spare"] and asked.count("rtk") <= 7
    assert "rtk does not answer" in scheduler.warnings()[0]


def test_a_dead_camera_is_named_though_it_can_see_only_one_of_its_targets():
    still = {"state": ["x", "y"], "dynamics": {"type": "continuous", "A": np.zeros((2, 2)), "Q": 1}}
    places = {"far": [500, 0], "near": [5, 0]}
    camera = {"type": "range", "position": [0, 0], "sigma": 0.1, "max_range": 50, "target": "all"}
    model = {
        "targets": [
            {"name": name, **still, "prior": {"mean": place, "covariance": 1}}
            for name, place in places.items()
        ],
        "sensors": [{"name": "camera", **camera}],
        "horizon": {"steps": 3, "period": 0.1},
        "budget": 1,
    }
    scheduler = Scheduler(build_problem(model))
    for step in range(6):
        scheduler.step(covariance=1 + 0.1 * step)
    assert "camera does not answer" in scheduler.warnings()[0]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"unavailable": ["bets"]}, "unavailable: 'bets' is not known"),
        ({"mean": [1, 2]}, "mean: expected a list of 1"),
        ({"mean": [np.nan], "covariance": 1}, "must be finite"),
        ({"covariance": [[-1]]}, "covariance: must be positive"),
        ({"covariance": [[[1]], [[1]]]}, "expected one matrix"),
    ],
)
def test_bad_arguments_are_named_and_change_nothing(given, cause):
    scheduler = Scheduler(build_problem(problems.ranked()))
    with pytest.raises(InputError, match=cause):
        scheduler.step(**given)
    assert scheduler.next_time == 0 and scheduler.step() == ["best"]


def test_another_model_is_no_update_and_listed_times_end():
    scheduler = Scheduler(build_problem(problems.ranked(horizon={"times": [0, 1]})))
    with pytest.raises(InputError, match="differs in its period"):
        scheduler.update(build_problem(problems.ranked()))
    assert scheduler.step() == scheduler.step() == ["best"] and scheduler.ended
    with pytest.raises(InputError, match="all past"):
        scheduler.step()
