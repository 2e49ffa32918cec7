"""Receivers that lose the sky, die, start slowly or report a poor variance, in a blind replay."""

from dataclasses import replace

import numpy as np
import pytest

from batchsched_ros import Scheduler, build_problem, replay
from batchsched_ros.estimation.sensor_health import Health
from batchsched_ros.simulation.recording import Recording
from support.tracks import GNSS

CHEAP, DEAR = GNSS | {"name": "cheap"}, GNSS | {"name": "dear", "sigma": 0.1, "cost": 5}
METHODS = pytest.mark.parametrize("method", ["greedy", "lookahead", "trigger"])


def driving(sensors, steps, period=1.0, dynamics=None, **keys):
    """A robot on a straight road, which needs a reading every ten seconds or so."""
    model = {
        "dynamics": {"type": "unicycle", "noise_density": [0.07, 1e-6]} | (dynamics or {}),
        "prior": {"mean": [0, 0, 0], "covariance": [0.1, 0.1, 1e-4]},
        "sensors": sensors,
        "horizon": {"steps": 8, "period": period},
        "budget": 1,
        "max_sigma": {"x": 1, "y": 1},
    }
    problem = build_problem({key: v for key, v in (model | keys).items() if v is not None})
    times = period * np.arange(steps)
    truth = np.outer(times, [1, 0, 0])
    noise = np.random.default_rng(0).normal(0, 0.1, (steps, len(sensors), 2))
    inputs = np.tile([1.0, 0.0], (steps, 1))
    return problem, Recording(times, truth[:, None, :2] + noise, truth, inputs)


def blind(problem, recording, method="greedy"):
    return replay(problem, recording, method, availability="blind")


def runs_of(on):
    """The first step and the length of each."""
    starts, ends = np.flatnonzero(np.diff(on, prepend=0, append=0)).reshape(-1, 2).T
    return starts, ends - starts


@METHODS
@pytest.mark.parametrize("warm_up", [0, 2])
def test_with_no_sky_the_cheap_receiver_is_tried_ever_more_rarely(method, warm_up):
    problem, recording = driving([CHEAP | {"warm_up": warm_up}, DEAR | {"warm_up": warm_up}], 260)
    recording.values[20:200] = np.nan
    run = blind(problem, recording, method)
    cheap, dear = (runs_of(on)[0] for on in run.active[30:200].T)
    assert (np.diff(cheap, 2) >= 0).all() and np.diff(cheap)[-1] > 20
    assert len(dear) <= len(cheap) and run.active[100:200].mean(axis=0) @ [1, 5] < 0.6
    assert run.sigmas[235:, :2].max() < 1


@METHODS
@pytest.mark.parametrize(("other", "steps"), [(GNSS | {"sigma": 0.8}, 3), (DEAR, 7)])
def test_another_takes_over_from_a_dead_receiver_until_it_is_back(method, other, steps):
    problem, recording = driving([CHEAP, other], 200)
    recording.values[20:120, 0] = np.nan
    run = blind(problem, recording, method)
    asked, answered = (mask[20:].argmax() for mask in (run.active[:, 0], run.fused[:, 1]))
    assert answered <= asked + steps and run.active[20:120, 0].sum() < 12
    assert run.sigmas[20 + answered :, 0].max() < 1.03
    assert run.fused[150:, 0].any() and not run.active[160:, 1].any()


@METHODS
def test_a_receiver_that_is_late_after_its_warm_up_is_waited_for(method):
    problem, recording = driving([CHEAP | {"warm_up": 5}], 30)
    due = int(blind(problem, recording, method).reading.argmax())
    recording.values[: due + 4] = np.nan
    run = blind(problem, recording, method)
    assert run.active[due - 5 : due + 5].all() and run.fused[due + 4]


@METHODS
@pytest.mark.parametrize(("period", "rows"), [(0.1, 10), (1.0, 5)])
@pytest.mark.parametrize(("availability", "warm_up"), [("blind", 0), ("blind", 2), ("known", 2)])
def test_a_table_whose_rows_come_faster_than_its_fixes(method, period, rows, availability, warm_up):
    problem, recording = driving([CHEAP | {"warm_up": warm_up}], 301, period)
    recording.values[np.arange(301) % rows > 0] = np.nan
    run = replay(problem, recording, method, availability=availability)
    ends = np.sum(runs_of(run.active[:, 0]), axis=0)
    assert run.fused[ends[ends < run.steps] - 1].all(), "each run ends with a fix"
    assert run.sigmas[:, :2].max() < 1.2 and run.active.mean() < 0.6 and not run.warnings


def test_the_wait_ends_and_grows_while_a_receiver_has_never_answered():
    problem, recording = driving([CHEAP | {"warm_up": 4}], 120)
    recording.values[:] = np.nan
    assert runs_of(blind(problem, recording).active[:, 0])[1][:3].tolist() == [8, 12, 20]


def test_a_poor_variance_is_learnt_by_switching_on_and_is_not_held_against_it_for_ever():
    good, fair = GNSS | {"name": "good", "sigma": 0.1}, GNSS | {"name": "fair"}
    problem, recording = driving([good, fair], 120, max_sigma=None)
    variances = np.full(recording.values.shape, np.nan)
    variances[10:70, 0] = 25
    on = blind(problem, replace(recording, variances=variances)).active[:, 0]
    assert on[:11].all() and 1 < on[11:70].sum() < 5 and on[96:].all()


def test_a_sensor_that_is_silent_while_the_robot_stands_is_asked_as_soon_as_it_moves():
    problem, recording = driving([CHEAP], 230, dynamics={"still_below": [0.01, 0.01]})
    recording.values[:200], recording.inputs[14:200] = np.nan, 0
    recording.values[200:, 0, 0] -= 186
    run = blind(problem, recording)
    assert run.active[20:200].mean() < 0.05 and run.fused[200:203].any()


def test_a_rest_ends_when_a_driver_has_been_away_and_is_announced_again():
    scheduler, missed = Scheduler(driving([CHEAP], 1, dynamics={"u": [1, 0]})[0]), np.zeros(1, int)
    belief = np.zeros(3), 4 * np.eye(3)
    while missed[0] < 8:
        missed += len(scheduler.step((), *belief))
        scheduler.take_health(
            scheduler.last.time, Health(np.ones(1), np.zeros(1), 0 * missed, missed)
        )
    assert [scheduler.step(away, *belief) for away in ((), ["cheap"], ())] == [[], [], ["cheap"]]


def test_a_lost_track_does_not_make_the_dear_receiver_take_turns():
    scheduler = Scheduler(driving([CHEAP, DEAR], 1)[0])
    scheduler.forecast.take_lost(0.0, np.ones(1, dtype=bool))
    assert [scheduler.step((), np.zeros(3), 4 * np.eye(3)) for _ in range(3)] == [["cheap"]] * 3


@pytest.mark.parametrize(
    ("method", "sensors"), [("greedy", [CHEAP]), ("lookahead", [CHEAP, DEAR])], ids=["one", "two"]
)
def test_a_sensor_that_is_available_every_few_steps_is_read_on_a_beat_in_time(method, sensors):
    problem, recording = driving(sensors, 200)
    recording.values[np.arange(200) % 5 > 0, 0] = np.nan
    run = replay(problem, recording, method)
    assert run.sigmas[20:, :2].max() <= 1 and not run.active[20:, 1:].any()
    assert run.active.sum() == run.fused.sum() <= 42


def test_a_sensor_that_misses_its_beat_is_not_counted_on():
    problem, recording = driving([CHEAP, DEAR], 200)
    recording.values[(np.arange(200) % 3 > 0) | (np.arange(200) > 100), 0] = np.nan
    run = replay(problem, recording)
    assert run.held == 1 and not run.active[101:, 0].any()


def test_a_useless_receiver_with_a_long_warm_up_does_not_change_the_plans():
    slow = DEAR | {"warm_up": 150, "cost": 50}
    alone, both = (blind(*driving(s, 120), "lookahead") for s in ([CHEAP], [CHEAP, slow]))
    assert both.energy <= alone.energy and both.held == 1
