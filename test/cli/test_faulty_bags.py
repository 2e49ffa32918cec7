"""Each kind of fault that public bags showed, from ``init`` on. The cases say what is right."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
import yaml

from batchsched_ros import InputError, build_problem, load_recording, replay
from batchsched_ros.cli.main import main
from batchsched_ros.files.starting_model.writing import starting_model
from support import faulty_bags as cases


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    @cache
    def started(case, variant=0):
        bag = tmp_path_factory.mktemp(case.__name__) / "bag"
        truth = case(bag, variant)
        files = {file: file.read_bytes() for file in bag.iterdir()}
        text, warnings = starting_model(bag)
        assert files == {file: file.read_bytes() for file in bag.iterdir()}
        (path := bag.with_name("model.yaml")).write_text(text)
        model, said = yaml.safe_load(text), " ".join(warnings)
        return SimpleNamespace(bag=bag, truth=truth, text=text, said=said, model=model, path=path)

    return started


def replayed(case, **keys):
    problem = build_problem(case.model | keys)
    return replay(problem, load_recording(case.bag, problem))


def largest_error(case, run):
    times = run.times + run.recording.start / 1e9
    true = [np.interp(times, case.truth[:, 0], case.truth[:, axis]) for axis in (1, 2)]
    return np.hypot(*(run.estimates[:, :2].T - true)).max()


def residual(run, case):
    return max(map(max, run("replay", case.path, case.bag, "--json")["residual_rms"].values()))


def topics(case):
    return [sensor["topic"] for sensor in case.model["sensors"]]


@pytest.mark.parametrize("variant", range(3))
def test_a_receivers_velocity_is_no_wheels(started, run, variant):
    case = started(cases.gnss_velocity_as_wheels, variant)
    assert case.model["dynamics"]["type"] == "constant_velocity"
    assert "velocity of the receiver" in case.text
    assert residual(run, case) < 1


@pytest.mark.parametrize("variant", range(2))
def test_wheels_without_a_turn_rate_are_left_out(started, run, variant):
    case = started(cases.wheels_without_turn_rate, variant)
    assert "/odometry, since its turn rate is always 0" in case.text
    assert residual(run, case) < 1


@pytest.mark.parametrize("variant", range(2))
def test_odometry_alone_means_nothing(started, variant):
    case = started(cases.odometry_alone, variant)
    assert "nothing in this bag corrects drift" in case.said
    assert "topic" not in case.model["dynamics"]


def test_a_pose_that_is_always_zero_is_refused(started):
    with pytest.raises(InputError, match="corrects drift: /odom gives the same position"):
        started(cases.odometry_alone, 2)


def test_an_estimate_is_no_sensor_without_a_warning(started):
    filtered, true = (started(cases.estimate_as_sensor, variant) for variant in range(2))
    assert topics(filtered) == ["/ekf"]
    assert "/ekf has no noise, and seems to be a filter's output" in filtered.said
    assert filtered.model["dynamics"]["topic"] == "/odom"
    assert topics(true) == ["/odom"] and "corrects drift" in true.said


@pytest.mark.parametrize("variant", range(2))
def test_two_frames_of_one_name_are_not_fused(started, variant):
    case = started(cases.two_frames_one_name, variant)
    assert topics(case) == ["/a_pose"] and "disagrees with /b_pose" in case.said
    assert largest_error(case, replayed(case)) < 0.1
    (first,) = case.model["sensors"]
    both = replayed(case, sensors=[first, first | {"name": "b", "topic": "/b_pose"}], budget=2)
    assert any("a_pose and b" in text and "apart" in text for text in both.recording.warnings)


@pytest.mark.parametrize("variant", range(3))
def test_a_fit_to_a_smooth_pose_does_not_collapse(started, variant):
    case = started(cases.fit_collapses, variant)
    fitted = SimpleNamespace(bag=case.bag, path=case.path.with_name("fitted.yaml"))
    flags = ["--rows", "200", "--output", str(fitted.path)]
    assert not main(["fit", str(case.path), str(case.bag), *flags])
    fitted.model = yaml.safe_load(fitted.path.read_text())
    assert np.min(fitted.model["sensors"][0]["sigma"]) >= 1e-3
    assert np.ravel(fitted.model["dynamics"]["noise_density"])[0] >= 1e-6
    before, after = replayed(case), replayed(fitted)
    assert largest_error(case, after) <= max(1.05 * largest_error(case, before), 0.01)
    assert not any("lost" in warning for warning in after.warnings)


@pytest.mark.parametrize("variant", range(2))
def test_a_latched_pose_does_not_drive_the_robot_off(started, variant):
    case = started(cases.latched_pose_before_wheels, variant)
    assert "still_below" in case.model["dynamics"]
    result = replayed(case)
    assert largest_error(case, result) < 0.2
    assert result.times[-1] < 91


@pytest.mark.parametrize("variant", range(3))
def test_an_input_with_no_stamp_is_put_on_the_stamps_clock(started, run, variant):
    case = started(cases.unstamped_input_other_clock, variant)
    assert case.model["dynamics"]["topic"] == "/wheel_speed"
    assert residual(run, case) < 0.005


@pytest.mark.parametrize("variant", range(2))
def test_an_interval_takes_its_share_of_jittered_fixes(started, variant):
    case = started(cases.jittered_fixes, variant)
    for interval in (2, 5):
        result = replayed(case, sensors=[case.model["sensors"][0] | {"min_interval": interval}])
        assert len(result.taken.times) == pytest.approx(101 / interval, abs=1)


def test_an_imus_yaw_offset_changes_neither_the_model_nor_its_input(started):
    *turned, straight = (started(cases.imu_with_yaw_offset, variant) for variant in range(3))
    assert straight.model["dynamics"]["turn_rate_topic"] == "/imu"
    problem = build_problem(straight.model)
    expected = load_recording(straight.bag, problem).input_log.values
    for case in turned:
        assert case.model == straight.model
        np.testing.assert_allclose(load_recording(case.bag, problem).input_log.values, expected)


@pytest.mark.parametrize("variant", range(3))
def test_a_position_in_tf_or_in_a_bare_pose(started, variant):
    case = started(cases.position_not_read, variant)
    assert "corrects drift" not in case.said
    assert largest_error(case, replayed(case)) < 0.05


def test_a_renamed_file(started):
    case = started(cases.renamed_file)
    assert not case.said and replayed(case).times[-1] == pytest.approx(60, abs=0.1)


@pytest.mark.parametrize(("variant", "topic"), [(0, "/fix"), (1, "/odom"), (2, "/fix")])
def test_one_wrong_stamp_changes_nothing(started, variant, topic):
    case, clean = started(cases.one_wrong_stamp, variant), started(cases.power_lost, 1)
    assert case.model == clean.model and topic in case.said
    problem = build_problem(case.model)
    ours, theirs = (load_recording(each.bag, problem) for each in (case, clean))
    assert topic in ours.warnings[0]
    for own, other in zip(
        (*ours.readings, *ours.input_log), (*theirs.readings, *theirs.input_log), strict=True
    ):
        np.testing.assert_allclose(own, other, atol=1e-9)


@pytest.mark.parametrize(
    ("variant", "seconds", "words"),
    [(0, 120, "db3-wal"), (1, 120, "_1.db3"), (2, 120, "_1.mcap"), (3, 84, "are zeros")],
)
def test_all_that_reached_the_disk_is_read(started, variant, seconds, words):
    case = started(cases.power_lost, variant)
    recording = load_recording(case.bag, build_problem(case.model))
    assert recording.times[-1] == pytest.approx(seconds, abs=2)
    assert words in recording.warnings[0] and words in case.said


@pytest.mark.parametrize("variant", range(2))
def test_the_advice_for_one_sensor_is_an_interval(started, run, variant):
    case = started(cases.long_drive, variant)
    text = run("compare", case.path, case.bag, "--intervals", "2,5")
    assert "min_interval" in text and "method: round_robin" not in text
