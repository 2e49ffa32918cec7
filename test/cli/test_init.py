"""``batchsched init``, and the commands that must accept its model."""

import math
import re

import numpy as np
import pytest
import yaml

from batchsched_ros.files.starting_model.writing import starting_model
from support import standard
from support.bags import HEADING, START, drive, fix_at, pose_at, write_bag

TIMES = np.arange(0, 60, 0.5)
ANCHOR = (-5.0, 8.0)


def on(topic, message_at):
    return [(topic, START + t, message_at(START + t, *pose_at(t))) for t in TIMES]


def ranges(topic="/uwb/range"):
    return on(topic, lambda t, x, y, _: standard.range_(t, math.dist((x, y), ANCHOR), 0.01))


def noisy_drive(*without):
    entries = [entry for entry in drive(60, noise=0.3) if entry[0] != "/imu/data"]
    entries += on("/imu/data", lambda t, x, y, yaw: standard.imu(t, yaw, variance=0.01))
    return [entry for entry in entries if entry[0] not in without]


@pytest.fixture
def init(run, tmp_path):
    def init(entries):
        bag, model = write_bag(tmp_path / "bag", entries), tmp_path / "model.yaml"
        assert f"batchsched compare {model} {bag}" in run("init", bag, "--output", model)
        return yaml.safe_load(model.read_text()), model, bag

    return init


def test_the_prior_is_where_the_bag_begins_though_the_first_fix_comes_later(init):
    entries = drive(60, noise=0.3)
    model, *_ = init([e for e in entries if e[0] != "/gps/fix" or e[1] >= START + 15])
    x, y, _ = pose_at(15)
    assert model["prior"]["mean"][:2] == pytest.approx([-x, -y], abs=1.5)


def test_a_wheeled_robot_goes_from_its_bag_to_every_command(init, run, tmp_path):
    estimate = on(
        "/odometry/filtered", lambda t, x, y, yaw: standard.odometry(t, x, y, yaw, 1, 0.05)
    )
    model, path, bag = init(noisy_drive() + ranges() + estimate)
    assert (model["dynamics"]["type"], model["dynamics"]["topic"]) == ("unicycle", "/odom")
    assert model["prior"]["mean"] == pytest.approx([0, 0, HEADING], abs=0.15)
    gnss, imu, uwb = model["sensors"]
    assert (gnss["topic"], gnss["sigma"], imu["states"]) == ("/gps/fix", 0.3, ["yaw"])
    assert uwb["position"] == pytest.approx(ANCHOR, abs=0.6)
    assert "# - {name: odometry_filtered" in path.read_text()
    scored = run("replay", path, bag, "--topic", "/odometry/filtered=truth", "--json")
    assert max(scored["rmse"].values()) < 0.3
    assert run("fit", path, bag, "--rows", 30, "--output", tmp_path / "fitted.yaml", "--json")
    flags = ("--methods", "greedy", "--steps", 30, "--seeds", 1, "--json")
    compared = run("compare", path, bag, *flags)
    assert compared["scored_by"] == "reading_rmse"
    assert compared["recommended"]["min_interval"].keys() == {"gnss", "uwb"}


def test_topics_that_disagree_with_the_track_are_left_out(init):
    mounted = on("/imu/data", lambda t, x, y, yaw: standard.imu(t, -yaw))
    spinning = on("/a_odom", lambda t, *_: standard.odometry(t, speed=1, turn_rate=1))
    sonar = on("/sonar", lambda t, *_: standard.range_(t, 30 + 20 * math.sin(t)))
    model, path, _ = init(noisy_drive("/imu/data") + mounted + spinning + sonar)
    assert model["dynamics"]["topic"] == "/odom"
    assert [sensor["name"] for sensor in model["sensors"]] == ["gnss"]
    assert re.search(r"yaw of /imu/data, since it strays \d+ degrees", path.read_text())


@pytest.mark.parametrize(
    ("entries", "names"),
    [
        (lambda: noisy_drive("/odom"), ["gnss"]),
        (lambda: on("/no", standard.pose) + on("/on", standard.point), ["no", "on"]),
        (lambda: ranges("/a/range") + ranges("/a/data"), ["a", "a2"]),
    ],
    ids=["fixes", "poses", "ranges"],
)
def test_a_bag_without_wheels_or_without_gnss(init, run, entries, names):
    model, path, bag = init(entries())
    assert [sensor["name"] for sensor in model["sensors"]] == names
    assert max(map(max, run("replay", path, bag, "--json")["residual_rms"].values())) < 1.5


def proposed(tmp_path, entries):
    text, warnings = starting_model(
        write_bag(tmp_path / "bag", sorted(entries, key=lambda e: e[1]))
    )
    return yaml.safe_load(text), " ".join(warnings)


def wheels(speed=1.0, turn_rate=0.05):
    return on("/odom", lambda t, *_: standard.odometry(t, speed=speed, turn_rate=turn_rate))


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({}, set()), ({"speed": 1.08}, {"input_scale"}), ({"turn_rate": 0.07}, {"input_bias"})],
)
def test_it_writes_the_calibration_that_the_wheels_need(tmp_path, keys, expected):
    fixes = on("/fix", lambda t, x, y, _: fix_at(t, x, y, 0.05))
    dynamics = proposed(tmp_path, fixes + wheels(**keys))[0]["dynamics"]
    found = dynamics.keys() & {"input_scale", "input_bias", "still_below"}
    assert found >= expected and bool(found) == bool(expected)


def test_a_compass_that_points_elsewhere_steers_wheels_whose_turn_rate_is_poor(tmp_path):
    rates = iter(np.random.default_rng(1).normal(0.05, 0.15, len(TIMES)))
    poor = on("/odom", lambda t, *_: standard.odometry(t, speed=1, turn_rate=next(rates)))
    compass = on("/imu", lambda t, x, y, yaw: standard.imu(t, yaw + 1, variance=1e-4))
    fixes = on("/fix", lambda t, x, y, _: fix_at(t, x, y, 0.1))
    model, _ = proposed(tmp_path, fixes + poor + compass)
    assert model["sensors"][1]["mount"] == pytest.approx([0, 0, 1], abs=0.1)


def test_an_antennas_mount_comes_from_tf(tmp_path):
    fixes = on("/fix", lambda t, x, y, yaw: fix_at(t, x + math.cos(yaw), y + math.sin(yaw), 0.05))
    link = standard.transform(START, "base_link", "gps", (1, 0, 0.7))
    static = ("/tf_static", START, standard.make("tf2_msgs/TFMessage", [link]))
    assert proposed(tmp_path, [*fixes, *wheels(), static])[0]["sensors"][0]["mount"] == [1, 0, 0]


def test_a_base_that_drives_sideways(tmp_path):
    def course(t):
        return np.exp(0.25j * (t - START))

    def slide(t, *_):
        return standard.twist(t, course(t + 0.25).real, course(t + 0.25).imag, 1e-6)

    fixes = on("/fix", lambda t, *_: fix_at(t, 4 * course(t).imag, -4 * course(t).real, 0.05))
    model, _ = proposed(tmp_path, fixes + on("/base/velocity", slide))
    assert model["dynamics"]["type"] == "omnidirectional"


def test_a_noisy_topic_is_a_sensor_whatever_its_name(tmp_path):
    renamed = [(t.replace("gps/fix", "ekf/goal/filtered"), *rest) for t, *rest in noisy_drive()]
    model, warnings = proposed(tmp_path, renamed)
    assert model["sensors"][0]["topic"] == "/ekf/goal/filtered" and not warnings


def test_commands_drive_the_model_only_for_want_of_wheels_and_with_a_warning(tmp_path):
    commands = on("/cmd_vel", lambda t, *_: standard.twist(t, 1, 0, 0.05))
    assert (
        "/cmd_vel seems to be a command"
        in proposed(tmp_path / "a", noisy_drive("/odom") + commands)[1]
    )
    assert proposed(tmp_path / "b", noisy_drive() + commands)[0]["dynamics"]["topic"] == "/odom"


def test_a_parked_robot_and_a_base_station(tmp_path):
    noise = iter(np.random.default_rng(2).normal(0, 0.1, (len(TIMES), 2)))
    base = on("/base/fix", lambda t, *_: fix_at(t, *np.add(next(noise), (748, 0)), 0.5))
    assert "/base/fix hardly moves" in proposed(tmp_path / "a", base)[1]
    model, warnings = proposed(tmp_path / "b", base + noisy_drive("/imu/data"))
    assert [sensor["topic"] for sensor in model["sensors"]] == ["/gps/fix"]
    assert "disagrees with /base/fix" in warnings and "datum" in model


def test_ranges_correct_dead_reckoning(tmp_path):
    odometry = on("/odom", lambda t, *pose: standard.odometry(t, *pose, 1, 0.05))
    model, warnings = proposed(tmp_path, odometry + ranges())
    assert model["dynamics"]["topic"] == "/odom" and "corrects drift" not in warnings
    (sensor,) = model["sensors"]
    assert sensor["position"] == pytest.approx(ANCHOR, abs=0.1)


def test_a_sensor_that_understates_its_noise_is_not_believed(tmp_path):
    noise = iter(np.random.default_rng(3).normal(0, 0.3, (len(TIMES), 2)))
    poses = on("/tag", lambda t, x, y, _: standard.pose(t, *np.add((x, y), next(noise)), 0, 1e-5))
    model, _ = proposed(tmp_path, poses + wheels())
    assert model["dynamics"]["topic"] == "/odom"
    assert model["sensors"][0]["reported_variance"] == "at_least_sigma"
    assert model["sensors"][0]["sigma"] == pytest.approx(0.3, rel=0.3)


def test_it_prints_the_model_and_replaces_no_file_unasked(init, run):
    _, path, bag = init(on("/pose", standard.pose))
    assert run("init", bag) == path.read_text()
    path.write_text("# edited by hand")
    assert "--force" in run("init", bag, "-o", path, code=2)
    assert path.read_text() == "# edited by hand"
    assert run("init", bag, "-o", path, "--force", "--json")["model"]["budget"] == 1
    assert "an input" in run("init", bag, "-o", bag / "metadata.yaml", "--force", code=2)


def test_a_bag_with_no_position_is_refused_with_its_topics(run, tmp_path):
    bag = write_bag(tmp_path / "bag", on("/imu", lambda t, *_: standard.imu(t)))
    assert "it has /imu (Imu)" in run("init", bag, code=2)
