"""What real robots and drivers do to a filter, in other forms than in ``cases``."""

import math

import numpy as np
import pytest

from batchsched_ros import build_problem, replay, simulate
from batchsched_ros.estimation.tracker import Tracker
from batchsched_ros.simulation.world import Episode, World
from support import problems
from support.tracks import GNSS, SQUARE, coverage, placed, walker, warned

RTK = GNSS | {"sigma": 0.02}
COMPASS = {"name": "compass", "type": "direct", "states": ["yaw"], "sigma": 0.02}


def wheeled(sensors, robust=False, **dynamics):
    return build_problem(
        {
            "dynamics": {"type": "unicycle", "noise_density": [1e-4, 1e-6, 1e-5], **dynamics},
            "prior": {"covariance": [0.01, 0.01, 0.001]},
            "sensors": sensors,
            "horizon": {"steps": 5, "period": 0.1},
            "budget": len(sensors),
            "robust": robust,
        }
    )


class Drive:
    """Along x, in ticks of 0.1 s. A receiver is on ``offset``, which the wheels know nothing of."""

    def __init__(self, problem, speed=1.0):
        self.tracker, self.speed, self.ticks = Tracker(problem), speed, 0
        self.pose, self.offset = np.zeros(3), np.zeros(3)
        self.noise, self.said = np.random.default_rng(0), set()

    def go(self, seconds, every=(1,), changed=lambda value: value, wheels=True):
        """Each channel reads on every so many ticks. Returns how many readings were refused."""
        problem, refused = self.tracker.problem, 0
        for _ in range(round(10 * seconds)):
            if wheels:
                self.tracker.add_input(self.ticks / 10, np.array([self.speed, 0.0]))
            self.ticks, self.pose[0] = self.ticks + 1, self.pose[0] + self.speed / 10
            bank, step = problem.blocks[0].bank, np.array([0])
            exact = bank.observe(step, (self.pose + self.offset)[None]).values[0]
            noise = bank.noise_roots(step)[0] @ self.noise.normal(size=(*exact.shape, 1))
            readings = {
                i: changed((exact + noise[..., 0])[i, : problem.channels[i].size])
                for i, ticks in enumerate(every)
                if self.ticks % ticks == 0
            }
            self.tracker.add(self.ticks / 10, readings)
            refused += len(self.tracker.refused)
            if self.ticks % 10 == 0:
                self.said.update(self.tracker.warnings(self.ticks / 10))
        return refused

    @property
    def error(self):
        return np.hypot(*(self.tracker.beliefs[0].mean - self.pose)[:2])

    @property
    def sigma(self):
        return math.sqrt(self.tracker.beliefs[0].covariance[0, 0])

    def has_said(self, words):
        return any(words in text for text in self.said)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("kind", ["range", "range_bearing"])
def test_slow_landmarks_find_a_carried_robot_beside_a_fast_compass(kind, robust):
    drive = Drive(wheeled([COMPASS, *placed(kind, 5 * SQUARE, "landmark")], robust))
    every = (1, 19, 21, 23, 29)
    drive.go(5, every)
    drive.pose[:2] += 4, -7
    drive.go(10, every)
    assert drive.error < 0.3 and drive.has_said("started again")


def test_one_slow_sensor_that_lies_does_not_outvote_a_fast_one():
    drive = Drive(wheeled([RTK, GNSS | {"name": "slow"}], robust=True))
    drive.go(30, (1, 10))
    for second in range(31, 50):
        drive.go(1, (1,))
        drive.tracker.add(second, {1: drive.pose[:2] + 20 + second / 100})
        assert drive.error < 0.1


@pytest.mark.parametrize(("jump", "every"), [(0.4, 1), (2.0, 1), (1.0, 10)])
def test_a_small_jump_stays_the_sensors_for_a_while_and_the_way_back_does_not(jump, every):
    drive = Drive(wheeled([RTK], robust=True))
    drive.go(10, (every,))
    drive.offset[1] = jump
    drive.go(15, (every,))
    assert drive.error < 0.15 and drive.has_said("gnss has jumped")
    drive.go(15, (every,))
    assert drive.error == pytest.approx(jump, abs=0.1), "in the end it is believed"
    drive.offset[1] = 0.0
    drive.go(6, (every,))
    assert drive.error < 0.1


@pytest.mark.parametrize(("sensors", "jump"), [([RTK], 20), ([RTK, RTK | {"name": "other"}], 1)])
def test_a_large_jump_or_one_that_two_sensors_see_is_believed_soon(sensors, jump):
    drive, every = Drive(wheeled(sensors, robust=True)), (1,) * len(sensors)
    drive.go(5, every)
    drive.pose[1] += jump
    drive.go(2, every)
    assert drive.error < 0.1


def repeating(ticks, drive):
    held = {}
    return lambda value: held.setdefault(drive.ticks // ticks, value)


@pytest.mark.parametrize(("speed", "copies"), [(1.0, 2), (0.05, 10), (0.0, 5)])
def test_a_driver_that_repeats_each_fix_counts_once(speed, copies):
    drive, honest = (Drive(wheeled([GNSS]), speed) for _ in range(2))
    drive.go(60, changed=repeating(copies, drive))
    honest.go(60, (copies,))
    assert drive.sigma > 0.75 * honest.sigma and drive.has_said("repeats")
    assert drive.tracker.received[0] > 590, "the copies still answer requests"


@pytest.mark.parametrize("sensor", [RTK, GNSS, placed("range", [(-9, 1)], "landmark")[0]])
def test_a_frozen_reading_is_left_out_until_it_changes(sensor):
    drive = Drive(wheeled([sensor]))
    drive.go(5)
    drive.go(10, changed=repeating(10**6, drive))
    assert drive.error < 0.4 and drive.has_said("frozen")
    assert drive.go(2) == 0


@pytest.mark.parametrize("speed", [0.0, 0.1, 1.0, 7.0])
@pytest.mark.parametrize("step", [0.25, 1.0, 1.7])
def test_a_coarse_scale_loses_no_reading(speed, step):
    drive = Drive(wheeled([GNSS]), speed)

    def coarse(value):
        return np.round((0.9 * drive.pose[:2] + 0.1 * value) / step) * step

    assert drive.go(20, changed=coarse) == 0 and not drive.has_said("repeats")


def test_a_robot_that_stands_may_read_the_same():
    drive = Drive(wheeled([RTK]))
    for _ in range(5):
        drive.speed = 1.0
        drive.go(1)
        drive.speed = 0.0
        assert drive.go(2, changed=repeating(10**6, drive)) == 0
    assert not drive.said


def test_a_delay_is_an_earlier_stamp():
    late, prompt = Tracker(wheeled([RTK | {"delay": 0.25}])), Tracker(wheeled([RTK]))
    for tracker in (late, prompt):
        tracker.add_input(0.0, np.array([2.0, 0.1]))
    assert late.add(0.1, {0: np.ones(2)}) and late.refused == [0], "it is from before the start"
    for time in (0.5, 1.0):
        late.expect(time, [0])
        late.add(time, {0: np.array([2 * time - 0.5, 0.01])})
        prompt.add(time - 0.25, {0: np.array([2 * time - 0.5, 0.01])})
    assert late.beliefs[0].mean == pytest.approx(prompt.predicted(1.0)[0].mean)
    assert not late.settle(2.0)


@pytest.mark.parametrize(("before", "after"), [(1.0, 0.5), (0.0, 0.2)])
def test_sigma_covers_what_the_robot_does_while_its_wheels_are_silent(before, after):
    drive = Drive(wheeled([RTK], topic="odom", still_below=[0.01, 0.01]), before)
    drive.go(5)
    assert not drive.said and drive.sigma < 0.02
    drive.speed = after
    drive.go(4, (), wheels=False)
    assert drive.has_said("odom has given no input") and 0.5 < drive.error < 4 * drive.sigma
    assert not drive.tracker.problem.blocks[0].is_still(drive.tracker.input_at(9.0))
    drive.go(12)
    assert drive.error < 0.1 and not drive.tracker.warnings(21.0)


def test_commands_that_end_with_a_stop_have_not_dropped_out():
    drive = Drive(wheeled([RTK], topic="cmd_vel", still_below=[0.01, 0.01]))
    drive.go(5)
    drive.speed = 0.0
    drive.go(1)
    sigma = drive.sigma
    drive.go(30, (), wheels=False)
    assert drive.sigma == pytest.approx(sigma) and not drive.said


@pytest.mark.parametrize(
    ("topic", "learning", "ticks"), [("fix", 0, 10), (None, 6, 10), ("amcl_pose", 0, 25)]
)
def test_a_driver_that_is_slower_than_the_steps_misses_nothing_until_it_dies(
    topic, learning, ticks
):
    keys = {"still_below": [0.01, 0.01]} if topic == "amcl_pose" else {}
    drive = Drive(wheeled([GNSS | ({"topic": topic} if topic else {})], **keys), speed=0.1)

    def misses(seconds, every):
        before = drive.tracker.missed[0]
        for _ in range(10 * seconds):
            drive.tracker.expect(drive.ticks / 10 + 0.1, [0])
            drive.go(0.1, every)
            drive.tracker.settle(drive.ticks / 10 - 0.2)
        return drive.tracker.missed[0] - before

    misses(learning, (ticks,))
    assert misses(10, (ticks,)) == 0
    assert misses(ticks // 4 + 1, ()) >= 3 and drive.has_said("gnss does not answer")


def test_calibration_is_given_by_name():
    drive = Tracker(wheeled([RTK], input_scale={"sigma": [0.1, 0]}))
    drive.add_input(0.0, np.array([1.25, 0.0]))
    for time in range(1, 30):
        drive.add(time, {0: np.array([time, 0.0])})
    assert drive.calibration(30.0) == {"input_scale[0]": pytest.approx((0.8, 0.0015), abs=0.001)}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sensors", [[GNSS], placed("range", SQUARE)], ids=["gnss", "ranges"])
def test_overconfidence_is_named_for_a_wrong_model_alone(sensors, seed):
    problem, name = walker(sensors, covariance=[0.1] * 4, density=0.001), sensors[0]["name"]
    assert not simulate(problem, "all", steps=150, seed=seed).warnings
    noisy = simulate(problem, "all", steps=150, seed=seed, faults=[f"{name}:0:99:4"])
    assert warned(noisy, "overconfident", name, "raise its `sigma`")


def test_what_a_robust_filter_copes_with_is_no_overconfidence():
    problem = build_problem(problems.anchors(6, robust=True))
    recording = World(problem, 0, [Episode("a0", 5, 25, 10)]).record(300)
    recording.values[np.random.default_rng(0).random((300, 6)) < 0.05] += 5
    run = replay(problem, recording, "all")
    assert coverage(run) > 0.9 and not warned(run, "overconfident")


def test_many_sensors_that_share_one_unlucky_prediction_are_no_evidence():
    tracker = Tracker(walker([GNSS | {"name": f"g{i}", "sigma": 0.1} for i in range(40)]))
    tracker.add(0.0, {i: np.array([3.0, -2.5]) for i in range(40)})
    assert not tracker.warnings(0.0)
