"""Bags of standard messages, in every storage format."""

import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

from batchsched_ros import InputError, build_problem, load_recording, replay
from batchsched_ros.files.bags import recording as bag_recording
from support import standard
from support.bags import SPEED, START, TURN_RATE, drive, fix_at, pose_at, robot, write_bag

PROBLEM = build_problem(robot())
LONG_DRIVE = drive(40, noise=0.1)


def check_drive(recording, seconds=20):
    """Every fix is in a row with its own time, beside the IMU's nearest message."""
    times = recording.times + (recording.start / 1e9 - START)
    x, y, yaw = pose_at(times)
    fixes = ~np.isnan(recording.values[:, 0, 0])
    assert times[fixes] == pytest.approx(np.arange(seconds), abs=0.011)
    assert np.diff(times).max() < 0.6
    assert recording.values[fixes, 0] == pytest.approx(np.c_[x, y][fixes], abs=0.02)
    assert recording.values[:, 1, 0] == pytest.approx(yaw, abs=1e-3)
    assert np.all(recording.variances[fixes, 0] == 0.25)
    assert recording.input_log.values == pytest.approx(
        np.tile([SPEED, TURN_RATE], (seconds * 10, 1))
    )


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
        ("SQLITE3", None),
        ("SQLITE3", "FILE"),
        ("SQLITE3", "MESSAGE"),
    ],
)
def test_a_ros_2_bag_with_or_without_its_metadata(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", drive(4), storage, compression)
    for path in (bag, *bag.iterdir()):
        check_drive(load_recording(path, PROBLEM), 4)
    (bag / "metadata.yaml").unlink()
    check_drive(load_recording(bag, PROBLEM), 4)


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag(tmp_path, compression):
    bag = write_bag(tmp_path / "drive.2026.bag", drive(), "ROS1", compression)
    check_drive(load_recording(bag, PROBLEM))


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_split_bag_starts_at_its_first_fix(tmp_path, storage):
    entries, whole = drive(), tmp_path / "whole"
    whole.mkdir()
    for part in range(12):
        bag = write_bag(tmp_path / f"run_{part}", entries[60 * part : 60 * (part + 1)], storage)
        shutil.move(next(bag.glob("run*")), whole)
    check_drive(load_recording(whole, build_problem(robot(datum=None))))


def test_a_bag_whose_recorder_was_killed(tmp_path):
    entries = drive()
    entries[5], entries[9] = entries[9], entries[5]
    (file,) = write_bag(tmp_path / "bag", entries).glob("*.mcap")
    file.write_bytes(file.read_bytes()[:-300])
    recording = load_recording(file, PROBLEM)
    check_drive(recording)
    assert "was not closed" in recording.warnings[0]


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        ("MCAP", None),
        ("MCAP", "STORAGE"),
        ("MCAP", "FILE"),
        ("SQLITE3", None),
        ("ROS1", None),
        ("ROS1", "LZ4"),
    ],
)
@pytest.mark.parametrize("is_zeroed", [False, True])
def test_a_file_that_lost_its_end_is_read_as_far_as_it_goes(
    tmp_path, storage, compression, is_zeroed
):
    bag = write_bag(
        tmp_path / ("a.bag" if storage == "ROS1" else "a"), LONG_DRIVE, storage, compression
    )
    file = bag if storage == "ROS1" else next(bag.glob("a*"))
    content = file.read_bytes()
    cut = content[: len(content) * 5 // 10].ljust(len(content) * is_zeroed, b"\0")
    file.write_bytes(cut)
    recording = load_recording(bag, PROBLEM)
    assert file.name in recording.warnings[0] and file.read_bytes() == cut
    times = recording.readings.times[recording.readings.channels == 0]
    assert times == pytest.approx(np.arange(len(times)), abs=0.02) and 10 < len(times) < 40


def test_messages_lost_in_the_middle_of_a_file_are_counted(tmp_path):
    file = next(write_bag(tmp_path / "bag", drive(4), "SQLITE3").glob("*.db3"))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("UPDATE messages SET data = zeroblob(9) WHERE id IN (50, 51)")
    counts = [int(warning.split()[1]) for warning in load_recording(file, PROBLEM).warnings]
    assert sum(counts) == 2


@pytest.mark.parametrize("name", ["run#2", "50%25", "why?"])
def test_any_name_of_a_folder(tmp_path, name):
    write_bag(tmp_path / "bag", drive(4), "SQLITE3").rename(tmp_path / name)
    check_drive(load_recording(tmp_path / name, PROBLEM), 4)


def test_what_cannot_be_saved_is_named_with_a_remedy(tmp_path):
    file = next(write_bag(tmp_path / "bag", drive(4), "SQLITE3").glob("*.db3"))
    file.write_bytes(bytes(200) + file.read_bytes()[200:])
    with pytest.raises(InputError, match=r"bag.db3 cannot be read: .*copy it from the robot again"):
        load_recording(file.parent, PROBLEM)


def test_the_filter_follows_the_drive_and_is_scored_by_a_topic(tmp_path):
    truth = [
        ("/mocap", START + t, standard.pose(START + t, *pose_at(t))) for t in np.arange(-1, 61, 0.2)
    ]
    bag = write_bag(tmp_path / "bag", drive(60, noise=0.5) + truth)
    recording = load_recording(bag, PROBLEM, {"mocap": "truth"})
    times = recording.times + (recording.start / 1e9 - START)
    assert recording.truth == pytest.approx(np.transpose(pose_at(times)), abs=1e-3)
    rmse = replay(PROBLEM, recording).rmse
    assert max(rmse["x"], rmse["y"]) < 0.3 and rmse["yaw"] < 0.02


def test_topics_are_found_in_a_namespace_or_as_mapped(tmp_path):
    moved = [(f"/r1{topic}", *rest) for topic, *rest in drive()]
    bag = write_bag(tmp_path / "bag", moved)
    listed = r"it has /r1/gps/fix \(NavSatFix\), /r1/imu/data \(Imu\), /r1/odom \(Odometry\)"
    with pytest.raises(InputError, match=f"no topic /imu/data for the sensor 'imu'; {listed}"):
        load_recording(bag, PROBLEM)
    mapped = {"/r1/imu/data": "imu"}
    check_drive(load_recording(bag, PROBLEM, mapped))
    two = write_bag(tmp_path / "two", [*moved, ("/r2/odom", START, standard.odometry(START))])
    with pytest.raises(InputError, match="may be /r1/odom, /r2/odom; give its full name"):
        load_recording(two, PROBLEM, mapped)
    check_drive(load_recording(two, PROBLEM, mapped | {"/r1/odom": "input"}))


@pytest.mark.parametrize("clock", [lambda time: 0, lambda time: time - START + 100])
def test_a_topic_on_another_clock_goes_by_its_arrival(tmp_path, clock):
    entries = drive()
    for topic, time, message in entries:
        if topic == "/odom":
            message.header = standard.header(clock(time))
    recording = load_recording(write_bag(tmp_path / "bag", entries), PROBLEM)
    check_drive(recording)
    assert recording.input_log.times[[0, -1]] == pytest.approx([0.01, 19.91], abs=0.01)


def test_what_is_wrong_with_a_bag_is_said(tmp_path):
    def warnings(name, topic, message_at):
        entries = [(t, time, message_at(time) if t == topic else m) for t, time, m in drive()]
        return " ".join(load_recording(write_bag(tmp_path / name, entries), PROBLEM).warnings)

    assert not warnings("good", None, None)
    no_fix = warnings("indoors", "/gps/fix", lambda time: standard.fix(time, 0, 0, 0, -1))
    assert "no reading of gnss" in no_fix
    gps_time = warnings("leap", "/gps/fix", lambda time: fix_at(time + 18, 0, 0, 1))
    assert "is stamped 18 s behind /gps/fix" in gps_time


def test_a_bag_without_one_fix_is_refused_with_the_cause(tmp_path):
    unset = [(t, at, standard.fix(at, 45, 7, 0, -2) if "fix" in t else m) for t, at, m in drive(3)]
    problem = build_problem(robot(sensors=robot()["sensors"][:1]))
    with pytest.raises(InputError, match=r"no reading of any sensor.*its status is not set"):
        load_recording(write_bag(tmp_path / "bag", unset), problem)


def test_a_bag_with_idl_definitions(tmp_path):
    structs = {
        "builtin_interfaces/msg/Time": "int32 sec; uint32 nanosec;",
        "std_msgs/msg/Header": "builtin_interfaces::msg::Time stamp; string frame_id;",
        "geometry_msgs/msg/Point": "double x; double y; double z;",
        "geometry_msgs/msg/PointStamped": "std_msgs::msg::Header header; "
        "geometry_msgs::msg::Point point;",
    }
    form = "{}\nIDL: {}\nmodule {} {{ module {} {{ struct {} {{ {} }}; }}; }};\n"
    idl = "".join(form.format("=" * 80, k, *k.split("/"), body) for k, body in structs.items())
    bag = write_bag(tmp_path / "bag", [("/gps/fix", START, standard.point(START, 3, 4))], "SQLITE3")
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        change = (
            "UPDATE message_definitions SET encoding = 'ros2idl', encoded_message_definition = ?"
        )
        database.execute(change, [idl])
    model = robot(dynamics={"type": "unicycle", "noise_density": [1, 1]})
    problem = build_problem(model | {"sensors": model["sensors"][:1]})
    assert load_recording(bag, problem).values.tolist() == [[[3, 4]]]


def test_a_discrete_model_gets_a_row_for_every_step(tmp_path):
    sensor = {"name": "tag", "type": "direct", "states": ["x"], "sigma": 1, "topic": "tag"}
    discrete = {"type": "discrete", "A": 1, "Q": 1}
    model = robot(dynamics=discrete, prior={"covariance": 1}, state=["x"], sensors=[sensor])
    entries = [("/tag", START + t, standard.point(START + t, t, 0)) for t in (0, 0.5, 2)]
    recording = load_recording(write_bag(tmp_path / "bag", entries), build_problem(model))
    np.testing.assert_allclose(recording.values[:, 0, 0], [0, 0.5, np.nan, np.nan, 2])


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3", "ROS1"])
def test_images_cost_no_memory(tmp_path, storage):
    pixels = np.zeros(500_000, np.uint8)
    image = standard.make("sensor_msgs/CompressedImage", standard.header(0), "jpeg", pixels)
    images = [("/camera", START + t, image) for t in np.arange(0, 4, 0.04)]  # 50 MB
    entries = sorted(drive(4) + images, key=lambda entry: entry[1])
    bag = write_bag(tmp_path / ("a.bag" if storage == "ROS1" else "bag"), entries, storage)
    load_recording(bag, PROBLEM)  # so that imports are not counted
    tracemalloc.start()
    load_recording(bag, PROBLEM)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6


def test_sizes_are_limited(tmp_path, monkeypatch):
    bag = write_bag(tmp_path / "bag", drive())
    monkeypatch.setattr(bag_recording, "MAX_MESSAGES", 100)
    with pytest.raises(InputError, match=r"too many messages .* the limit is 100"):
        load_recording(bag, PROBLEM)


@pytest.mark.parametrize("name", ["a.bag", "a.mcap", "a.db3", "a.mcap.zstd"])
@pytest.mark.parametrize("content", [b"", b"time,a\n0,1\n"])
def test_a_file_that_is_no_bag(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"{name}: not a readable"):
        load_recording(tmp_path / name, PROBLEM)
