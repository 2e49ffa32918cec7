"""What a table's columns may hold, and exports as people make them."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from batchsched_ros import InputError, build_problem, load_recording
from support.bags import DATUM, drive, robot, write_bag

NAN = math.nan
PLANAR = {"type": "constant_velocity", "dimensions": 2, "noise_density": 1}
RADAR = {"name": "radar", "type": "range_bearing", "position": [0, 0], "sigma": [1, 0.1]}
ANCHORS = [{"name": f"a{i}", "type": "range", "position": [i, 0], "sigma": 1} for i in range(2)]
COMMON = {"horizon": {"steps": 2, "period": 0.1}, "budget": 1}
ONE = COMMON | {"dynamics": PLANAR, "prior": {"covariance": 1}, "sensors": [RADAR]}


@pytest.fixture
def load(tmp_path):
    def load(text, model=ONE, topics=None):
        (tmp_path / "run.csv").write_text(text, encoding="utf-8")
        return load_recording(tmp_path / "run.csv", build_problem(model), topics)

    return load


def same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("text", "is_converted"),
    [
        ("time,radar[0],radar[1],true_x\ns,m,rad,m\n0,2,R,1\n0.5,3,0,1\n", False),
        ("time,radar[0],radar[1],true_x\n[s],[m],[rad],[m]\n0,2,R,1\n0.5,3,0,1\n", False),
        ("time,radar[0],radar[1],True X\n-,-,-,-\n0,2,R,1\n0.5,3,0,1\n", False),
        ("time,radar[0],radar[1],true_x,rate\ns,m,1,m,1/s\n0,2,R,1,\n0.5,3,0,1,\n", False),
        ("time,radar[0],radar[1],true_x\n,m,-,m\n0,2,R,1\n0.5,3,0,1\n", False),
        (
            "time;radar[0];radar[1];true_x\n(ms);(cm);(°);(mm)\n0;200;90;1000\n500;300;0;1000\n",
            True,
        ),
        ("Time (ms),radar[0] [cm],radar[1] (deg),true_x (m)\n0,200,90,1\n500,300,0,1\n", True),
    ],
)
def test_units_under_the_header_or_in_it(load, text, is_converted):
    recording = load(text.replace("R", str(math.pi / 2)))
    same(recording.times, [0, 0.5])
    same(recording.values[:, 0], [[2, math.pi / 2], [3, 0]])
    same(recording.truth[:, 0], [1, 1])
    assert ("converted radar[0]" in " ".join(recording.warnings)) == is_converted


def test_a_state_that_is_no_length_keeps_its_unit(load):
    gauge = {"name": "gauge", "type": "direct", "states": ["rain"], "sigma": 1}
    model = ONE | {"dynamics": {"type": "discrete", "A": 1, "Q": 1}, "state": ["rain"]}
    same(load("time,gauge\ns,mm\n0,7\n", model | {"sensors": [gauge]}).values, [[[7]]])


def test_a_readings_own_variance(load):
    both = load("time,radar[0],radar[1],variance_radar\n0,1,0,4\n1,1,0,\n2,1,0,0\n")
    same(both.variances[:, 0], [[4, 4], [NAN, NAN], [NAN, NAN]])
    each = "time,radar[0] (cm),radar[1],variance_radar[0],variance_radar[1]\n0,1,0,400,0.5\n"
    same(load(each).variances[0, 0], [0.04, 0.5])
    assert load("time,radar[0],radar[1]\n0,1,0\n").variances is None


def test_columns_of_several_targets_and_modes(load):
    wheels = {"type": "unicycle", "noise_density": [1, 1]}
    targets = [{"name": name, "dynamics": wheels, "prior": {"covariance": 1}} for name in "ab"]
    modes = [{"name": "near"}, {"name": "far", "sigma": 2}]
    model = COMMON | {
        "targets": targets,
        "sensors": [ANCHORS[0] | {"target": "all", "modes": modes}],
    }
    header = "time,a0/near.a,a0/near.b,a0/far.b,variance_a0/far.b,true_b.x,b.input[0],b.input[1]"
    recording = load(f"{header}\n0,1,2,3,4,5,6,7\n1,,8,,,,,\n", model)
    same(recording.values[..., 0], [[1, 2, NAN, 3], [NAN, 8, NAN, NAN]])
    same(recording.variances[0, :, 0], [NAN, NAN, NAN, 4])
    same(recording.truth[0], [NAN, NAN, NAN, 5, NAN, NAN])
    same(recording.inputs, [[NAN, NAN, 6, 7], [NAN] * 4])
    with pytest.raises(InputError, match=r"no column 'a0/far\.a'"):
        load("time,a0/near.a\n0,1\n", model)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,radar[0],radar[1],variance_radar\n0,1,0,-4\n", "line 2.*cannot be negative"),
        ("time,radar[0],radar[1],variance_radar[0]\n0,1,0,4\n", r"no column 'variance_radar\[1\]'"),
        ("time,radar[0],radar[1],variance_radar,variance_radar[0]\n0,1,0,4,4\n", "keep one form"),
        ("time,radar[0],radar[1]\n0,1,\n0,,1\n", "must increase.*call the time __time"),
        ("time (ticks),radar[0],radar[1]\n0,1,0\n", "unit 'ticks' is not one of"),
        ("time,radar[0] (m),radar[0] (ft),radar[1]\n0,1,3,0\n", "duplicate column"),
        ("time,radar[0],radar[1]\n0,far,0\n", "line 2, column 'radar.*expected a number"),
    ],
)
def test_ambiguity_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    "header",
    [
        "__time,a0,a1,true_x",
        "__time,/a0/data,/a1/data,/true_x/data",
        "__time,/uwb/a0/range,/uwb/a1/range,true_x",
        "time,/uwb/a0/range,/uwb/a1/range,true_x",
    ],
)
def test_one_topic_in_each_row_is_gathered_into_steps(load, header):
    rows = ["0.000,1,,", "0.001,,,7", "0.002,,2,", "0.100,3,,", "0.101,,,8", "0.102,,4,"]
    text = "\n".join([header, *("179786640" + row for row in rows)])
    recording = load(text, ONE | {"sensors": ANCHORS})
    same(recording.times, [0, 0.1])
    same(recording.values[..., 0], [[1, 2], [3, 4]])
    assert recording.truth[:, 0] == pytest.approx([7, 8], abs=0.011)  # between its own stamps


def flattened(prefix, value):
    """A message's numbers by the names that PlotJuggler gives them."""
    if isinstance(value, np.ndarray) and "position_cov" in prefix:
        return {f"{prefix}[{i}]": entry for i, entry in enumerate(value)}
    if isinstance(value, np.ndarray):
        n = math.isqrt(len(value))
        return {f"{prefix}/[{i};{j}]": value[i * n + j] for i in range(n) for j in range(i, n)}
    if not hasattr(value, "__msgtype__"):
        return {prefix: value}
    parts = [(name, part) for name, part in vars(value).items() if name[0].islower()]
    return {k: v for name, part in parts for k, v in flattened(f"{prefix}/{name}", part).items()}


def exported(entries):
    rows = [{"__time": f"{t:.6f}"} | flattened(topic, message) for topic, t, message in entries]
    header = ["__time", *sorted({name for row in rows for name in row} - {"__time"})]
    lines = [header, *([str(row.get(name, "")) for name in header] for row in rows)]
    return "\n".join(map(",".join, lines))


@pytest.mark.parametrize("spelling", [str, str.upper])
def test_plotjugglers_export_of_a_bag_reads_as_the_bag_does(load, tmp_path, spelling):
    late = [(topic, time + 0.3 * ("fix" in topic), message) for topic, time, message in drive(5)]
    table = load(spelling(exported(late)), robot())
    bag = load_recording(write_bag(tmp_path / "bag", drive(5)), build_problem(robot()))
    np.testing.assert_allclose(table.times, bag.times, atol=2e-6)
    same(table.values, bag.values)
    same(table.variances, bag.variances)
    same(table.input_log.values, bag.input_log.values)


def test_an_export_of_a_few_fields(load):
    header = "__time,/gps/fix/latitude,/gps/fix/longitude,/imu/data/orientation/yaw,"
    header += "/odom/twist/twist/linear/x,/odom/twist/twist/angular/z"
    text = f"{header}\n0,{DATUM[0]},{DATUM[1]},,,\n0.01,,,2.5,,\n0.02,,,,0.7,0.1\n"
    recording = load(text, robot())
    same(recording.values, [[[0, 0], [2.5, 0]]])
    same(recording.input_log.values, [[0.7, 0.1]])
    with pytest.raises(InputError, match=r"no topic odom for the input; it has .*/wheels"):
        load(text.replace("/odom", "/wheels"), robot())


CELLS = [
    "",
    "-",
    "nan",
    "inf",
    "-1",
    "0",
    "1e30",
    "1e308",
    "1e-320",
    "9e9",
    "x",
    "ms",
    "__time",
    "/",
]
EXPORT = [line.split(",") for line in exported(drive(1)[:8]).split("\n")]
EDITS = st.tuples(st.integers(0, 8), st.integers(0, len(EXPORT[0]) - 1), st.sampled_from(CELLS))


@given(st.lists(EDITS | st.tuples(st.integers(0, 8), st.just(0), st.sampled_from(CELLS))))
def test_a_fuzzed_export_gives_a_recording_or_our_error(tmp_path_factory, edits):
    path, rows = tmp_path_factory.getbasetemp() / "export.csv", [list(row) for row in EXPORT]
    for row, column, cell in edits:
        rows[row][column] = cell
    path.write_text("\n".join(map(",".join, rows)))
    with contextlib.suppress(InputError):
        recording = load_recording(path, build_problem(robot()))
        assert (np.diff(recording.times) > 0).all() and not np.isinf(recording.values).any()
