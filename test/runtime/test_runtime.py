"""The sliding horizon and the real-time logic, with the time handed in."""

from functools import partial
from queue import SimpleQueue

import numpy as np
import pytest
import yaml

from batchsched_ros import InputError, build_problem, load_problem, plan, simulate
from batchsched_ros.estimation.estimate import Estimate
from batchsched_ros.runtime.availability import Availability
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.monitor import GrowthWatch
from batchsched_ros.runtime.planner_thread import BackgroundPlanner, Planned
from batchsched_ros.runtime.running import Options
from batchsched_ros.runtime.scheduler import Manager
from batchsched_ros.runtime.throttle import Throttle
from batchsched_ros.scheduling.planner import solve
from batchsched_ros.scheduling.scheduler import Scheduler
from batchsched_ros.scheduling.settings import Settings
from batchsched_ros.scheduling.window import Conditions
from support import problems
from support.files import ROOT
from support.scheduler import started, tick


@pytest.mark.parametrize("method", ["greedy", "round_robin", "random"])
@pytest.mark.parametrize("seed", range(6))
def test_sliding_a_short_window_gives_the_long_plan(method, seed):
    problem = build_problem(problems.varied(seed))
    run = simulate(problem.overridden(steps=2), method, seed=seed, steps=100)
    slid = [[problem.sensor_names[i] for i in np.flatnonzero(row)] for row in run.active]
    assert slid == plan(problem, method, seed=seed).schedule


def test_a_late_estimate_is_carried_through_the_commits_since():
    problem = build_problem(problems.sized(3, 4, 1, 5))
    horizon = Scheduler(problem)
    commits = [horizon.advance(Conditions()) for _ in range(5)]
    mean, covariance = np.ones(3), np.diag([1.0, 2, 3])
    horizon.forecast.take_estimate(0.2, np.arange(3), mean, covariance)
    (block,) = problem.blocks
    A, noise, _ = block.step_transition(0, block.prior[0])
    for commit in commits[3:]:
        sensor = problem.sensors[commit.active.argmax()].model
        mean, covariance = A @ mean, A @ covariance @ A.T + noise @ noise.T
        covariance = np.linalg.inv(
            np.linalg.inv(covariance) + sensor.C[0].T @ sensor.C[0] / sensor.R[0]
        )
    assert horizon.forecast.beliefs[0].mean == pytest.approx(mean)
    assert horizon.forecast.beliefs[0].covariance == pytest.approx(covariance)


@pytest.mark.parametrize("seed", range(6))
def test_sliding_mse_counts_the_committed_states(seed):
    """So on listed times that shrink to their end, sliding the exact plan changes nothing."""
    problem = build_problem(problems.varied(seed, most_steps=4, most_sensors=4))
    for method in ("greedy", "exact"):
        run = simulate(problem, method, objective="mse")
        slid = [[problem.sensor_names[i] for i in np.flatnonzero(row)] for row in run.active]
        assert slid == plan(problem, method, objective="mse").schedule


@pytest.mark.parametrize("method", ["greedy", "lookahead"])
@pytest.mark.parametrize("objective", ["log_det", "mse"])
def test_sliding_spreads_the_energy(method, objective):
    """It pays for a fix every fifth step, and could be spent in four."""
    problem = load_problem(ROOT / "config" / "battery_tag.yaml")
    run = simulate(problem, method, steps=45, objective=objective)
    assert np.diff([0, *np.flatnonzero(run.active.any(axis=1)), 45]).max() <= 7


def steps_at(manager, *times):
    return [[activation.step for activation in tick(manager, now)] for now in times]


def test_an_activation_is_due_one_lead_time_early():
    manager = started()
    assert manager.next_tick(ns(99)) == ns(99.95)
    assert steps_at(manager, 99.949, 99.95, 100.0, 100.06, 100.2) == [[], [0], [], [1], [2]]
    assert manager.counts.missed == 0


def test_a_stall_skips_and_counts_even_with_a_long_lead():
    manager = started(lead_time=0.35)
    assert steps_at(manager, 99.65, 99.9, 105.0, 105.05) == [[0], [1, 2], [53], [54]]
    assert manager.counts.missed == 50


def test_joining_late_is_no_miss_and_a_zero_lead_still_sends():
    manager = started(now=200.01, lead_time=0.0)
    assert steps_at(manager, 200.101, 200.202) == [[1001], [1002]]
    assert manager.counts.missed == 2  # each left a moment after its stamp


@pytest.mark.parametrize("stamp", [100.0, 190.0])
def test_a_jump_back_resumes_at_once_whenever_the_model_began(stamp):
    manager = started(stamp=stamp)
    tick(manager, 200.06)
    sent = [a for now in np.arange(160, 160.5, 0.01) for a in tick(manager, now)]
    stamps = [manager.running.clock.stamp(a.time) / 1e9 for a in sent]
    assert len(stamps) >= 3 and 160 <= stamps[0] < 160.31
    assert np.diff(stamps) == pytest.approx(0.1)


def test_a_small_step_back_repeats_nothing():
    assert steps_at(started(), 99.95, 100.05, 99.9, 100.05, 100.15) == [[0], [1], [], [], [2]]


def test_a_new_model_nearer_than_the_lead_time_loses_no_step():
    manager = Manager()
    manager.configure(Options(lead_time=1.0))
    manager.set_active(True)
    manager.set_model(build_problem(problems.ranked()), ns(100), ns(99.25))
    assert steps_at(manager, 99.25, 99.3) == [[0, 1, 2], [3]]


@pytest.mark.parametrize("arrival", [1.8e9, 0], ids=["wall clock", "before a bag's clock starts"])
def test_a_model_without_a_stamp_starts_on_arrival(arrival):
    manager = Manager()
    manager.set_active(True)
    manager.set_model(build_problem(problems.ranked()), 0, ns(arrival))
    assert [
        step for steps in steps_at(manager, *(1.8e9 + np.arange(0, 0.4, 0.02))) for step in steps
    ][:2] == [0, 1]


def test_listed_times_end():
    manager = started(problems.ranked(horizon={"times": [0, 0.1, 0.35], "steps": 2}))
    assert steps_at(manager, 99.95, 100.05, 100.3) == [[0], [1], [2]]
    assert not manager.finished(ns(100.34)) and manager.finished(ns(100.36))
    assert manager.next_tick(ns(101)) is manager.job(ns(101)) is None


def test_an_old_plan_is_sent_less_a_sensor_that_has_failed():
    manager = started(problems.ranked(budget=2), settings=Settings("lookahead"))
    job = manager.job(ns(99))
    assert manager.job(ns(99.1)) is None, "nothing has changed"
    planned = Planned(job, solve(job.situation, job.settings))
    manager.availability.report(["best"], [False], [], 0, ns(99.9))
    assert manager.job(ns(99.9)) is not None
    for now in (99.95, 100.05):
        assert tick(manager, now, planned)[0].active.tolist() == [False, True, False]
    assert tick(manager, 100.96, planned)[0].active.tolist() == [False, True, True]  # past the plan


def test_a_timetable_is_found_however_little_time_each_step_leaves():
    model = yaml.safe_load((ROOT / "config" / "battery_tag.yaml").read_text())
    job = started(model, settings=Settings("lookahead")).job(ns(99))._replace(seconds=0.0)
    done = SimpleQueue()
    planner = BackgroundPlanner(done.put, lambda _, error: done.put(error))
    found = []
    while len(found) < 12 and not any(found):
        planner.submit(job)
        found.append(done.get(timeout=90).solution.timetable is not None)
    planner.close()
    assert found[-1] and not found[0]


def test_sensors_left_on_by_a_stall_are_charged():
    manager = started(problems.ranked(energy_limit=3))
    assert tick(manager, 99.95)[0].active.any()
    assert not tick(manager, 100.36)[0].active.any()


def test_refused_options_and_estimates_change_nothing():
    manager = started(problems.ranked(dynamics={"type": "discrete", "A": 1, "Q": 1}))
    with pytest.raises(InputError, match="its own times only"):
        manager.configure(Options(period=1.0))
    with pytest.raises(InputError, match="use_sim_time"):
        estimate = Estimate(np.arange(1), np.ones(1), np.eye(1))
        manager.running.take_estimates("topic", [estimate], ns(1.8e9), ns(99))
    assert manager.options == Options() and manager.running.scheduler.forecast.beliefs[0].mean == 0
    assert steps_at(manager, 99.95, 100.05) == [[0], [1]]


def test_availability_ignores_a_late_copy_and_withdraws_outages():
    board = Availability()
    board.report(["a"], [True], [("a", 50, 60)], 20, 25)
    board.report(["a"], [False], [], 10, 26)
    assert board.unavailable(30) == {} and board.outages(30) == [("a", 50, 60)]
    board.report([], [], [("a", 0, 0)], 0, 31)
    assert board.outages(31) == []


def test_growth_is_told_from_settling_and_from_a_periodic_schedule():
    watch = GrowthWatch(10)
    for k in range(100):
        watch.add(np.array([1.0 + k, 2 - 0.97**k, 1.0 + k % 7, 1e18]))
    assert watch.growing().tolist() == [0, 3]


def test_a_throttle_passes_a_burst_then_the_latest_and_never_loses_the_last():
    throttle, taken = Throttle(), []
    for count in range(1000):
        throttle.offer(partial(taken.append, count), ns(100 + count / 1000))
    assert taken[:5] == [0, 1, 2, 3, 4] and 25 <= len(taken) <= 31 and taken[-1] < 999
    throttle.flush(ns(101.04))
    assert taken[-1] == 999
    throttle.offer(partial(taken.append, "after a jump back"), ns(50))
    assert taken[-1] == "after a jump back"


@pytest.mark.parametrize(("age", "rate"), [(0.02, 25), (1.0, 10 / 3)])
def test_old_estimates_are_taken_more_rarely(age, rate):
    running, throttle, taken = started(problems.ranked(period=0.01)).running, Throttle(), []
    for now in range(ns(110), ns(120), ns(0.01)):
        gap = running.gap_after_estimate(now - ns(age), now)
        throttle.offer(partial(taken.append, now), now, gap)
    assert len(taken) / 10 == pytest.approx(rate, abs=0.6)


def test_beliefs_pass_through_a_model_that_never_began_but_a_prior_does_not():
    def named(prior):
        model = problems.ranked()
        target = {"name": "a", "dynamics": model.pop("dynamics"), "prior": {"covariance": prior}}
        del model["prior"]
        return model | {"targets": [target]}

    def variance_after_two_more_models(manager):
        for prior in (50, 70):
            manager.set_model(build_problem(named(prior)), ns(100.5), ns(100))
        return manager.running.scheduler.forecast.predicted(0.0)[0].covariance.item()

    assert variance_after_two_more_models(started(named(1))) == pytest.approx(70)
    manager = started(named(1))
    tick(manager, 99.95)
    assert variance_after_two_more_models(manager) == pytest.approx(1 / 101 + 0.5)
