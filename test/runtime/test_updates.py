"""Model updates and ``wait_for_plan``, with the time handed in."""

import numpy as np
import pytest

from batchsched_ros import Scheduler, build_problem
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.planner_thread import Planned
from batchsched_ros.scheduling.planner import solve
from batchsched_ros.scheduling.settings import Settings
from support import problems
from support.scheduler import run, started, taking_turns, tick

WALL = 2e8  # s, late enough for a clock on which a stamp of 0 means now


def follow(manager, start, end, model_at=None, stamped=True):
    """The activations, with a tick and an update every 20 ms."""
    sent = []
    for count in range(round((end - start) * 50)):
        now = ns(start) + count * 20_000_000
        manager.observe_clock(now)
        if model_at:
            manager.set_model(build_problem(model_at(count)), now * stamped, now)
        running = manager.running
        sent += [
            (
                a.step + running.step_offset,
                running.clock.stamp(a.time),
                running.model.names_of(a.reading),
            )
            for a in manager.tick(now, None)
        ]
    return sent


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.parametrize("extra", [{}, {"warm_up": 0.35}, {"energy_limit": 2}], ids=str)
def test_a_stream_of_updates_gives_the_schedule_of_one_model(stamped, extra):
    def model_at(count):
        return taking_turns(1 + 1e-9 * count, **extra)

    plain, updated = (started(model_at(0), WALL, WALL - 0.1) for _ in range(2))
    expected = follow(plain, WALL - 0.1, WALL + 2)
    assert follow(updated, WALL - 0.1, WALL + 2, model_at, stamped) == expected
    assert len(expected) == 21 and sum(len(names) for _, _, names in expected) > 5
    assert updated.counts.updates == 105 and updated.counts.missed == 0


def test_an_updates_outages_count_from_its_stamp_and_its_budgets_go_on():
    model = problems.ranked(budget=[1, 1, 1, 0, 1])
    manager = started(model)
    run(manager, 99, 100.62)
    model["sensors"][0]["outages"] = [[0, 0.35]]
    manager.set_model(build_problem(model), ns(100.62), ns(100.63))
    assert [names for _, names in run(manager, 100.66, 101)] == [["good"], [], ["good"], ["best"]]


def test_a_model_stamped_in_the_future_or_with_other_sensors_starts_afresh():
    for model, stamp in ((problems.ranked(), 102), (problems.ranked(["best"]), 101.04)):
        manager = started()
        run(manager, 99, 101)
        manager.set_model(build_problem(model), ns(stamp), ns(101.04))
        assert manager.running.clock.origin == ns(stamp) and manager.counts.updates == 0


def test_a_model_on_the_wrong_clock_can_be_replaced():
    manager = started(stamp=1e6)
    manager.set_model(build_problem(problems.ranked()), ns(99), ns(99))
    assert run(manager, 99, 99.2)


def test_a_changed_prior_is_the_belief_on_arrival():
    manager = started(problems.ranked(budget=0))
    run(manager, 99, 101.02)
    model = problems.ranked(budget=0, prior={"mean": [3], "covariance": 7})
    manager.set_model(build_problem(model), ns(101.02), ns(101.02))
    (belief,) = manager.running.scheduler.forecast.predicted(1.1)
    assert (belief.mean.item(), belief.covariance.item()) == pytest.approx((3, 7.08))


def listed(count=0):
    return problems.ranked(horizon={"times": [0, 0.1, 0.25, 0.4]})


def test_listed_times_count_from_the_updates_stamp_and_the_steps_go_on():
    manager = started(listed())
    sent = follow(manager, 99.9, 100.14)
    manager.set_model(build_problem(listed()), ns(100.13), ns(100.14))
    sent += follow(manager, 100.14, 101)
    times = [100, 100.1, 100.23, 100.38, 100.53]
    assert [each[:2] for each in sent] == list(enumerate(map(ns, times)))


def test_updates_never_put_listed_times_off_in_silence():
    manager = started(listed(), WALL, WALL - 0.1)
    assert len(follow(manager, WALL - 0.1, WALL + 3, listed, stamped=False)) > 15
    follow(manager, WALL + 3, WALL + 6, lambda _: problems.ranked(horizon={"times": [0.2, 0.3]}))
    assert "puts the next listed time off" in str(manager.running.warnings(ns(WALL + 6)))


@pytest.mark.parametrize("method", ["greedy", "lookahead", "timetable", "round_robin"])
def test_waiting_for_plans_gives_the_librarys_steps_however_the_clock_runs(method):
    model, sent, planned = taking_turns(warm_up=0.15, energy_limit=4), [], None
    manager = started(model, settings=Settings(method, time_limit=1e-4), wait_for_plan=True)
    assert not (manager.looks_ahead and manager.job(ns(99)))
    for now in np.repeat([100.3, 100.31, 101.96], 25):
        sent += tick(manager, now, planned)
        if manager.looks_ahead and (job := manager.job(ns(now))):
            assert job.seconds is None
            settings = Settings(method)
            planned = Planned(job, solve(job.situation, settings, planned and planned.solution))
    scheduler = Scheduler(build_problem(model), method)
    names = [scheduler.problem.names_of(each.active) for each in sent]
    assert names == [scheduler.step() for _ in range(21)]


def test_a_search_that_fails_is_not_waited_for():
    manager = started(settings=Settings("lookahead"), wait_for_plan=True)
    assert not tick(manager, 99.96)
    manager.give_up(manager.job(ns(99.96)))
    assert len(tick(manager, 99.97)) == manager.counts.unplanned == 1
