"""The conversion, on messages made by rosbags. Expected values are worked out by hand."""

import math

import numpy as np
import pytest

from batchsched_ros import InputError
from batchsched_ros.conversion import Conversion, stamp_of, topics_of
from support import standard
from support.standard import PLANAR, direct, problem_of

UNICYCLE = {"type": "unicycle", "noise_density": [0.1, 0.1]}
SPATIAL = PLANAR | {"dimensions": 3}
NAN = math.nan


def converted(problem, *messages):
    reader = Conversion(problem).reader("t", messages[0].__msgtype__)
    return [reader(message) for message in messages][-1]


def check(result, value, variances, tolerance=1e-9):
    assert result.readings[0].value == pytest.approx(value, abs=tolerance)
    assert result.readings[0].variances == pytest.approx(variances, nan_ok=True)


def test_a_fix_is_metres_east_north_and_up_of_the_datum():
    # At 45° a thousandth of a degree is 78.847 m east and 111.132 m north on WGS 84.
    problem = problem_of(direct("x", "y", "z"), dynamics=SPATIAL, datum=[45, 7, 0])
    fix = standard.fix(0, 45.001, 7.001, 5.0, variances=[1, 4, 9])
    check(converted(problem, fix), [78.846, 111.132, 4.999], [1, 4, 9], 2e-3)


@pytest.mark.parametrize(
    "bad", [(1, 1, 0, -1), (1, 1, 0, -2), (NAN, NAN, NAN, 0), (0, 0, 0, 0), (95, 1, 0, 0)]
)
def test_the_origin_is_the_first_real_fix(bad):
    problem, nothing = problem_of(direct("x", "y")), standard.fix(0, *bad)
    assert not converted(problem, nothing).readings
    check(converted(problem, nothing, standard.fix(1, 45, 7, NAN)), [0, 0], [NAN, NAN])


def test_fixes_cross_the_date_line_and_need_no_altitude():
    fixes = standard.fix(0, 45, 179.9995, 0), standard.fix(1, 45, -179.9995, NAN)
    check(converted(problem_of(direct("x", "y")), *fixes), [78.847, 0], [NAN, NAN], 2e-3)
    assert not converted(problem_of(direct("z"), dynamics=SPATIAL), *fixes).readings


def test_a_covariance_of_unknown_type_does_not_count():
    fix = standard.fix(0, 45, 7, 0, variances=[1, 1, 1])
    fix.position_covariance_type = 0
    check(converted(problem_of(direct("x")), fix), [0], [NAN])


@pytest.mark.parametrize(
    ("yaw", "body", "value", "variances"),
    [
        (math.pi / 2, [9, 4, 1e6], [0, 2], [4, 9]),
        (math.pi / 2, [9, 0, 0], [0, 2], [NAN, 9]),
        (math.pi / 4, [9, 0, 0], [2**0.5, 2**0.5], [9, 9]),
        (math.pi, [0, 0, 0], [-2, 0], [NAN, NAN]),
    ],
)
def test_the_twist_of_odometry_is_turned_into_the_world(yaw, body, value, variances):
    message = standard.odometry(0, yaw=yaw, speed=2, twist_variances=[*body, 0, 0, 0])
    check(converted(problem_of(direct("vx", "vy")), message), value, variances)


def test_a_unicycle_takes_its_input_in_its_own_frame():
    problem = problem_of(direct("yaw", topic="other"), dynamics=UNICYCLE | {"topic": "t"})
    assert list(topics_of(problem)) == ["t", "other"]
    message = standard.odometry(1.5, yaw=2, speed=0.7, turn_rate=-0.2)
    assert stamp_of(message) == 1_500_000_000
    assert converted(problem, message).input == pytest.approx([0.7, -0.2])
    assert converted(problem, standard.twist(0, 0.7, 0, 0.1)).input == pytest.approx([0.7, 0.1])
    assert "input is NaN" in converted(problem, standard.twist(0, NAN, 0, 0.1)).warning
    gyro = converted(problem, standard.imu(0, turn_rate=0.3))
    assert gyro.warning is None
    assert gyro.input == pytest.approx([NAN, 0.3], nan_ok=True)


def test_an_imu_drives_a_linear_model_without_gravity():
    dynamics = {"type": "continuous", "A": np.eye(4, k=2), "B": np.eye(4, 2, -2), "Q": 1}
    problem = problem_of(
        direct("x", topic="other"),
        dynamics=dynamics | {"topic": "t", "u": [0, 0]},
        state=["x", "y", "vx", "vy"],
    )
    message = standard.imu(0, yaw=math.pi / 2, acceleration=(1, 0, 9.80665))
    assert converted(problem, message).input == pytest.approx([0, 1])


def test_an_imu_says_what_it_lacks_and_which_way_is_down():
    problem = problem_of(direct("yaw"), dynamics=UNICYCLE)
    check(converted(problem, standard.imu(0, yaw=3, variance=0.01)), [3], [0.01])
    check(converted(problem, standard.imu(0, yaw=3)), [3], [NAN])
    assert not converted(problem, standard.imu(0, yaw=3, variance=-1)).readings
    north = standard.imu(0, yaw=0, frame="imu_link_ned")
    check(converted(problem, north), [math.pi / 2], [NAN])


@pytest.mark.parametrize("value", [NAN, math.inf, -math.inf, 0.05, 101])
def test_a_range_outside_its_limits_is_no_reading(value):
    problem = problem_of({"type": "range", "position": [0, 0]})
    assert not converted(problem, standard.range_(0, value)).readings
    check(converted(problem, standard.range_(0, 5, variance=0.25)), [5], [0.25])


def test_a_point_in_a_cameras_frame_is_a_range_and_a_bearing():
    camera = {"type": "range_bearing", "landmark": [9, 9], "sigma": [1, 1]}
    problem = problem_of(camera, dynamics=UNICYCLE)
    expected = [5, math.atan2(3, 4)]
    check(converted(problem, standard.pose(0, 4, 3, variance=1)), expected, [1, 1 / 25])
    optical = standard.point(0, -3, 0.5, 4, frame="camera_optical_frame")
    check(converted(problem, optical), expected, [NAN, NAN])


def test_a_frame_names_the_sensor_of_a_shared_topic():
    anchors = problem_of(*({"type": "range", "position": [i, 0]} for i in range(3)))
    assert list(converted(anchors, standard.range_(0, 5, frame="uwb/s1")).readings) == [1]
    unnamed = converted(anchors, standard.range_(0, 5, frame="uwb/s9"))
    assert not unnamed.readings
    assert "names none" in unnamed.warning


def test_a_twist_that_cannot_be_turned_is_warned_of():
    problem = problem_of(direct("vx", "vy"))
    assert "robot's frame" in converted(problem, standard.twist(0, 1, 0, 0, "base_link")).warning
    assert converted(problem, standard.twist(0, 1, 0, 0, "map")).warning is None


@pytest.mark.parametrize(
    ("sensor", "kind", "words"),
    [
        (direct("vx"), "sensor_msgs/msg/NavSatFix", "state 'vx', but .* only x, y, z"),
        (direct("x", "y"), "sensor_msgs/msg/Range", "more than one number"),
        (direct("x"), "sensor_msgs/msg/Image", "cannot read .*Image; the types are NavSatFix"),
        ({"type": "range", "position": [0, 0]}, "sensor_msgs/msg/Imu", "does not give"),
    ],
)
def test_a_type_that_cannot_serve_is_refused(sensor, kind, words):
    with pytest.raises(InputError, match=f"topic t: .*{words}"):
        Conversion(problem_of(sensor)).reader("t", kind)


@pytest.mark.parametrize("bad", [NAN, math.inf, -math.inf, 1.797e308, -1.0])
def test_no_value_in_a_message_gives_a_reading_that_is_not_finite(bad):
    problem = problem_of(direct("x", "y", "vx", "vy"))
    for message in (
        standard.odometry(0, x=bad, speed=bad),
        standard.odometry(0, yaw=1, speed=1, twist_variances=[bad] * 6),
    ):
        for value, variances in converted(problem, message).readings.values():
            assert np.isfinite(value).all()
            assert (np.isnan(variances) | ((variances > 0) & (variances < 1e19))).all()


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, [NAN, 4]), ({"reported_variance": "use"}, [0.01, 4])]
)
def test_an_approximated_variance_may_only_raise_the_models(keys, expected):
    fix = standard.fix(0, 45, 7, 0, variances=[0.01, 4, 1])
    fix.position_covariance_type = 1
    check(converted(problem_of(direct("x", "y", **keys)), fix), [0, 0], expected)


@pytest.mark.parametrize(
    "name", ["Temperature", "RelativeHumidity", "FluidPressure", "Illuminance"]
)
def test_an_instrument_gives_one_number_and_its_variance(name):
    def read(value, variance):
        return converted(
            problem, standard.make(f"sensor_msgs/{name}", standard.header(0), value, variance)
        )

    problem = problem_of(direct("x"))
    check(read(21.5, 0.25), [21.5], [0.25])
    check(read(-3.0, 0.0), [-3], [NAN])
    assert not read(NAN, 0.0).readings


@pytest.mark.parametrize("name", ["Float32", "Float64"])
def test_a_bare_number(name):
    check(converted(problem_of(direct("x")), standard.make(f"std_msgs/{name}", 2.5)), [2.5], [NAN])
