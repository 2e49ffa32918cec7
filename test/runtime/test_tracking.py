"""The live tracker's rules, on a clock that the test moves."""

from pathlib import Path

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, load_problem, load_recording, replay
from batchsched_ros.conversion import Converted, TopicReading
from batchsched_ros.runtime.playback import LivePlayback
from batchsched_ros.runtime.tracker import LiveTracking
from batchsched_ros.simulation.recording import Recording

CASES = Path(__file__).parents[1] / "estimation" / "cases"
MAX_DELAY = 0.2
GAUGE = {"name": "gauge", "type": "linear", "C": 1, "R": 1, "topic": "level"}
MODEL = {
    "dynamics": {"type": "continuous", "A": 0, "Q": 0, "B": 1, "u": [0]},
    "prior": {"covariance": 1},
    "sensors": [GAUGE],
    "horizon": {"steps": 5, "period": 1},
    "budget": 1,
}


def message(*channels):
    return Converted(
        {i: TopicReading(np.ones(1), np.full(1, np.nan)) for i in channels}, None, None
    )


def received(live):
    return live.tracker.received.tolist()


def test_a_reading_is_of_the_mode_that_was_on_at_its_stamp_and_none_while_it_changes():
    modes = [{"name": "coarse"}, {"name": "fine", "R": 0.01}]
    live = LiveTracking(build_problem(MODEL | {"sensors": [GAUGE | {"modes": modes}]}))
    live.take_message("level", 0.5, 0.5, message(0, 1))
    assert received(live) == [0, 0], "no mode is known yet"
    live.take_activation(1.0, 0.95, [0], [0])
    live.take_activation(2.0, 1.95, [1], [])
    live.take_activation(3.0, 2.95, [1], [1])
    for time, expected in ((1.9, [1, 0]), (2.5, [1, 0]), (2.97, [1, 1])):
        live.take_message("level", time, 3.1, message(0, 1))
        assert received(live) == expected


def test_an_estimate_waits_for_a_requested_reading_but_not_for_ever():
    live = LiveTracking(build_problem(MODEL))

    def is_due(now, *channels):
        live.take_message("level", now, now, message(*channels))
        return live.is_estimate_due(now, MAX_DELAY)

    assert is_due(0.0) and not is_due(0.5)
    live.take_activation(1.0, 0.95, [0], [0])
    assert not is_due(1.05) and is_due(1.1, 0)
    assert not is_due(1.11, 0) and is_due(1.2), "a fast sensor's readings go out together"
    live.take_activation(3.0, 2.95, [0], [0])
    assert not is_due(3.05) and is_due(3.3)


def test_the_estimate_moves_on_once_measurements_have_ceased():
    live = LiveTracking(build_problem(MODEL))
    assert not live.coast(5.0, MAX_DELAY), "the prior is no news"
    live.take_readings("measurements", 6.0, 6.0, {0: np.ones(1)})
    assert not live.coast(6.5, MAX_DELAY) and live.time == 6.0
    assert live.coast(8.0, MAX_DELAY) and live.time == 8.0 - MAX_DELAY


@pytest.mark.parametrize("ahead", range(4))
def test_an_announced_variance_counts_from_its_time_on_even_if_readings_overtake_it(ahead):
    live = LiveTracking(build_problem(MODEL))

    def read(times):
        for time in times:
            live.take_readings("measurements", time, time, {0: np.ones(1)})
            live.estimate()

    read(range(ahead))
    live.announce_variances(1.0, {0: np.array([0.25])})
    live.announce_variances(2.0, {0: np.array([np.nan])})
    read(range(ahead, 3))
    assert live.tracker.beliefs[0].covariance[0, 0] == pytest.approx(1 / (1 + 1 + 4 + 1))


def test_stamps_off_the_clock_are_named_until_they_are_mended():
    live = LiveTracking(build_problem(MODEL))

    def about_stamps():
        return [text for text in live.warnings(100.0, MAX_DELAY) if "stamped" in text]

    with pytest.raises(InputError, match="future"):
        live.take_message("level", 137.0, 100.0, message(0))
    live.take_readings("measurements", -20.0, 100.0, {0: np.ones(1)})
    ahead, behind = about_stamps()
    assert (
        "level: stamped 37.0 s ahead" in ahead and "measurements: stamped 120.0 s behind" in behind
    )
    assert received(live) == [0]
    live.take_message("level", 100.0, 100.0, message(0))
    live.take_readings("measurements", 99.9, 100.0, {0: np.ones(1)})
    assert not about_stamps()


def test_a_tracker_that_joins_late_says_so_for_a_while():
    live = LiveTracking(build_problem(MODEL))
    live.settle(42.0, MAX_DELAY)
    live.take_message("level", 42.5, 42.5, message(0))
    assert "joined 42 s after the model's start" in live.warnings(43.0, MAX_DELAY)[0]
    assert not live.warnings(46.0, MAX_DELAY)


def test_an_estimate_goes_out_at_once_after_a_miss():
    live = LiveTracking(build_problem(MODEL))
    live.take_activation(1.0, 0.95, [0], [0])
    live.take_message("level", 0.4, 0.4, message(0))
    assert live.is_estimate_due(0.9, MAX_DELAY)
    assert live.settle(1.21, MAX_DELAY) and live.is_estimate_due(1.21, MAX_DELAY)


def test_an_update_counts_from_its_time_and_late_readings_still_come_in():
    live = LiveTracking(build_problem(MODEL))
    live.take_input("conditions", 0.0, 0.0, np.ones(1))
    live.take_readings("measurements", 1.0, 1.0, {0: np.array([3.0])})
    live.revise(build_problem(MODEL | {"dynamics": MODEL["dynamics"] | {"B": 10}}), 2.0)
    assert live.tracker.predicted(3.0)[0].mean == pytest.approx([2 + 1 + 10])
    assert live.take_readings("measurements", 1.99, 2.0, {0: np.array([2.99])})
    assert live.tracker.predicted(3.0)[0].mean == pytest.approx([3 + 0.01 / 3 + 10], abs=0.01)
    assert live.tracker.beliefs[0].covariance[0, 0] == pytest.approx(1 / 3)


def test_sigma_may_pass_its_bound_between_readings_but_not_for_long():
    zone = {"name": "gate", "center": [0, 0], "radius": 5, "max_sigma": {"x": 0.5}}
    dynamics = {"type": "constant_velocity", "dimensions": 2, "noise_density": 1}
    fix = {"name": "fix", "type": "direct", "states": ["x", "y"], "sigma": 0.1}
    live = LiveTracking(
        build_problem(MODEL | {"dynamics": dynamics, "sensors": [fix], "zones": [zone]})
    )
    for step in range(10):
        live.take_readings("measurements", step, step, {0: np.zeros(2)})
        live.estimate()
        assert not live.warnings(step + 0.9, MAX_DELAY)
    text, cause = live.warnings(13.0, MAX_DELAY)
    assert "passed max_sigma: x" in text and text.endswith("> 0.5")
    assert cause == "the scheduler has sent no activation so far"
    live.take_activation(13.0, 13.0, [], [])
    assert live.warnings(13.0, MAX_DELAY) == [text]


@pytest.mark.parametrize(("speed", "expected"), [(0.0, [1]), (1.0, [0])])
def test_an_old_first_message_is_the_present_pose_only_of_a_robot_that_stands(speed, expected):
    dynamics = MODEL["dynamics"] | {"still_below": [0.01], "topic": "speed"}
    live = LiveTracking(build_problem(MODEL | {"dynamics": dynamics}))
    live.take_message("level", -500.0, -0.5, message(0))
    for now in (0.0, 0.5, 1.0):
        live.settle(now, MAX_DELAY)
        live.take_message("speed", now, now, Converted({}, np.array([speed]), None))
        live.take_message("level", -500.0, now, message(0))
    assert received(live) == expected and not live.warnings(1.0, MAX_DELAY)
    live.take_message("level", -499.0, 1.0, message(0))
    assert "behind the clock" in live.warnings(1.0, MAX_DELAY)[0], (
        "a second one shows a wrong clock"
    )


@pytest.mark.parametrize(
    "stem",
    ["latency", "wheel_scale", "repeated_fix", "frozen_fix", "rtk_float", "odometry_dropout"],
)
def test_a_faulty_robot_is_tracked_live_as_in_a_replay(stem):
    """Its fixes arrive a row late, after the next input."""
    problem = load_problem(CASES / f"{stem}.yaml")
    recording = load_recording(CASES / f"{stem}.csv", problem).head(250)
    run, live, said, late = replay(problem, recording), LiveTracking(problem), set(), None
    for now, input, fix, on in zip(
        recording.times, recording.inputs, recording.values[:, 0], run.reading[:, 0], strict=True
    ):
        if not np.isnan(input).all():
            live.take_message("odom", now, now, Converted({}, input, None))
        if late:
            live.take_message("fix", late[0], now, Converted({0: late[1]}, None, None))
        late = on and (now, TopicReading(fix, np.full(2, np.nan)))
        said.update(live.warnings(now, MAX_DELAY))
    (belief,) = live.tracker.predicted(recording.times[-3] + 1e-4)
    assert belief.mean[:3] == pytest.approx(run.estimates[-3], abs=0.02)
    assert said == {text.partition(" s: ")[2] for text in run.warnings}


def test_a_playback_starts_at_zero_and_gives_no_input_early():
    problem = build_problem(MODEL | {"sensors": [GAUGE | {"outages": [[51, 52]]}]})
    values, inputs = np.array([[[1.0]], [[np.nan]], [[2.0]]]), np.array([[4.0], [5.0], [6.0]])
    playback = LivePlayback(
        problem, Recording(np.array([50.0, 51, 53]), values, values[:, 0], inputs)
    )
    assert playback.problem.outages == [(0, 1, 2)] and playback.problem.sensors[0].topic is None
    assert [playback.available(row)[0] for row in range(3)] == [True, False, True]
    given = [[(t, u[0]) for t, u in playback.new_inputs(until)] for until in (-0.5, 2.9, 2.9, 3)]
    assert given == [[], [(0, 4), (1, 5)], [], [(3, 6)]]
