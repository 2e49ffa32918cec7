"""A replay plays the drivers: it passes on all that a sensor gives while it is on, and no more."""

import numpy as np
import pytest

from batchsched_ros import InputError, Scheduler, build_problem, load_recording, replay
from batchsched_ros.runtime.playback import LivePlayback
from batchsched_ros.simulation.recording import Recording
from support import bags, standard
from support.files import receiver_drive, receiver_robot

WALK = {
    "state": ["x"],
    "dynamics": {"type": "continuous", "A": 0, "Q": 1},
    "prior": {"covariance": 1},
    "sensors": [{"name": "s", "type": "direct", "states": ["x"], "sigma": 0.1}],
    "horizon": {"steps": 3, "period": 1},
    "budget": 1,
}


def table(*columns, times=None, truth=np.nan, variances=None):
    values = np.array(columns, dtype=float).T[..., None]
    times = np.arange(len(values), dtype=float) if times is None else np.array(times, dtype=float)
    truth = np.full(len(values), truth)[:, None]
    return Recording(times, values, truth, variances=variances)


def replayed(model, bag, *method, **options):
    problem = build_problem(model)
    return replay(problem, load_recording(bag, problem), *method, **options)


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    return bags.write_bag(tmp_path_factory.mktemp("drive") / "bag", receiver_drive(20))


def test_the_period_does_not_change_what_a_sensor_that_is_always_on_gives(bag):
    slow, fast = (replayed(receiver_robot(period), bag) for period in (1, 0.1))
    assert len(slow.taken.times) == len(fast.taken.times) == 200
    assert slow.sigmas[:20] == pytest.approx(fast.sigmas[::10], rel=1e-3)
    assert slow.estimates[:20] == pytest.approx(fast.estimates[::10], abs=1e-4)
    assert slow.smoothed[:20] == pytest.approx(fast.smoothed[::10], abs=1e-3)


def test_a_sensor_gives_the_messages_of_the_steps_that_it_is_on(bag):
    run = replayed(receiver_robot(1, {"min_interval": 5}), bag)
    expected = np.add.outer([0, 5, 10, 15], np.arange(10) / 10).ravel()
    assert run.taken.times[:40] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_readings_between_the_steps_are_filtered_at_their_own_stamps(tmp_path, seed):
    random = np.random.default_rng(seed)
    stamps = np.append(0, np.sort(random.choice(np.arange(600, 6000), 25, replace=False)) / 1000)
    values = random.normal(size=len(stamps))
    entries = [
        ("/s", bags.START + t, standard.point(bags.START + t, x, 0))
        for t, x in zip(stamps, values, strict=True)
    ]
    model = WALK | {"sensors": [WALK["sensors"][0] | {"topic": "s"}]}
    run = replayed(model, bags.write_bag(tmp_path / "bag", entries), "all")
    for time, mean, sigma in zip(run.times, run.estimates[:, 0], run.sigmas[:, 0], strict=True):
        seen = stamps[stamps <= time + 1e-5]  # Brownian motion, conditioned on those
        gain = np.linalg.solve(
            1 + np.minimum.outer(seen, seen) + 0.01 * np.eye(len(seen)), 1 + seen
        )
        assert mean == pytest.approx(gain @ values[: len(seen)], abs=1e-3)
        assert sigma**2 == pytest.approx(1 + time - gain @ (1 + seen), abs=1e-4)
    assert run.recording.readings.times == pytest.approx(stamps, abs=1e-5)


def test_a_slow_sensor_out_of_phase_comes_in_order_among_a_fast_ones_messages(tmp_path):
    first = WALK["sensors"][0]
    sensors = [first | {"name": name, "topic": name} for name in ("fast", "early", "late")]
    stamps = {"fast": np.arange(0, 1500, 0.9), "early": [0, 600, 1200], "late": [280, 880, 1480]}
    entries = [
        (f"/{topic}", bags.START + time, standard.point(bags.START + time, time, 0))
        for topic, times in stamps.items()
        for time in times
    ]
    model = WALK | {"sensors": sensors, "horizon": {"steps": 2, "period": 600}, "budget": 3}
    run = replayed(model, bags.write_bag(tmp_path / "bag", sorted(entries, key=lambda e: e[1])))
    assert run.fused[:3].all() and (np.diff(run.taken.steps) >= 0).all() and not run.warnings


def test_a_bag_is_blind_and_pays_through_a_silence(tmp_path):
    bag = bags.write_bag(tmp_path / "bag", receiver_drive(10, gaps=[(3, 6)]))
    blind = replayed(receiver_robot(0.5), bag)
    known = replayed(receiver_robot(0.5), bag, availability="known")
    assert blind.availability == "blind" and blind.active.all()
    assert known.times[~known.active[:, 0]][:6] == pytest.approx(np.arange(3, 6, 0.5), abs=1e-3)
    assert "gnss does not answer" in " ".join(blind.warnings) and not known.warnings


def test_a_blind_player_hides_a_silence_but_not_the_phase_of_a_slow_driver(tmp_path):
    problem = build_problem(receiver_robot(0.5))
    bag = bags.write_bag(tmp_path / "bag", receiver_drive(6, hertz=1, gaps=[(2, 4)]))
    playback = LivePlayback(problem, load_recording(bag, problem))
    told = [int(playback.available(step, blind=True)[0]) for step in range(10)]
    assert told == [1, 0, 1, 1, 1, 1, 1, 0, 1, 0]


def test_a_table_is_known_unless_it_is_made_blind():
    problem, recording = build_problem(WALK), table([1, np.nan, 1])
    assert replay(problem, recording).energy == 2
    assert replay(problem, recording, availability="blind").energy == 3
    with pytest.raises(InputError, match="availability"):
        replay(problem, recording, availability="deaf")


def test_a_blind_scheduler_learns_of_a_poor_variance_only_from_a_reading():
    first = WALK["sensors"][0]
    problem = build_problem(WALK | {"sensors": [first, first | {"name": "t", "sigma": 0.2}]})
    variances = np.full((6, 2, 1), np.nan)
    variances[3:, 0] = 100
    recording = table([0] * 6, [0] * 6, variances=variances)
    for availability, uses in (("known", 3), ("blind", 4)):
        run = replay(problem, recording, availability=availability)
        assert run.active[:, 0].tolist() == [True] * uses + [False] * (6 - uses)


def test_a_miss_counts_only_after_the_delay_that_the_tracker_allows():
    def wasted(period):
        first = WALK["sensors"][0]
        model = WALK | {"sensors": [first, first | {"name": "t", "sigma": 0.2}]}
        recording = table([np.nan] * 12, np.arange(12), times=period * np.arange(12))
        problem = build_problem(model).overridden(period=period)
        return replay(problem, recording, availability="blind").active[:, 1].argmax()

    assert wasted(0.1) == wasted(1) + 2


def test_a_discrete_model_warns_of_missing_rows():
    problem = build_problem(WALK | {"dynamics": {"type": "discrete", "A": 1, "Q": 1}})
    (warning,) = replay(problem, table([0, 1, 2, 3], times=[0, 1, 32, 33])).warnings
    assert "1 gap" in warning and "31 s after t = 1 s" in warning
    assert not replay(problem, table([0, 1, 2, 3], times=[0, 1.1, 2, 3])).warnings
    assert not replay(build_problem(WALK), table([0, 1, 2, 3], times=[0, 1, 32, 33])).warnings


def test_coverage_counts_the_errors_within_two_sigma_where_there_is_a_truth():
    run = replay(build_problem(WALK), table([0] * 5, truth=[0.1, -0.19, 0.21, 5, np.nan]))
    assert run.coverage == {"x": 0.5}


def test_held_goes_by_the_bound_of_the_place():
    model = receiver_robot(1, max_sigma={"x": 50, "y": 50})
    model["prior"] = {"mean": [0, 0, 0], "covariance": [1, 1, 1e-6]}
    model["dynamics"] = {"type": "unicycle", "noise_density": [1e-6, 1e-9], "u": [10, 0]}
    model["zones"] = [{"name": "gate", "center": [50, 0], "radius": 12, "max_sigma": {"x": 0.5}}]
    recording = Recording(np.arange(10.0), np.full((10, 1, 2), np.nan), np.full((10, 3), np.nan))
    run = replay(build_problem(model), recording)
    assert run.bounds[:, 0].tolist() == [50] * 4 + [0.5] * 3 + [50] * 3 and run.held == 0.7


@pytest.mark.parametrize("method", ["greedy", "round_robin", "all"])
@pytest.mark.parametrize("seed", range(10))
def test_a_run_with_no_choice_is_the_same_as_if_it_were_planned(monkeypatch, method, seed):
    random, first = np.random.default_rng(seed), WALK["sensors"][0]

    def timers():
        keys = ("min_interval", "min_interval", "min_on", "warm_up")
        return {
            key: random.integers(1, 7) / 2 for key in keys if seed > 1 and random.random() < 0.6
        }

    sensors = [
        first | {"name": name, "topic": name, "outages": [[9, 12]] * (seed == 2)} | timers()
        for name in "ab"
    ]
    problem = build_problem(WALK | {"sensors": sensors, "budget": 2})
    values = np.where(random.random((2, 40)) < 0.2, np.nan, random.normal(size=(2, 40)))
    recording = table(*values, times=np.arange(40) / 2)
    options = {"availability": ("known", "blind")[seed % 2]}
    quick = replay(problem, recording, method, **options)
    monkeypatch.setattr(Scheduler, "has_choice", True)
    planned = replay(problem, recording, method, **options)
    for part in ("active", "reading", "available", "estimates", "predictions", "sigmas"):
        np.testing.assert_allclose(getattr(quick, part), getattr(planned, part), 1e-9, 1e-12)
