"""Tables under dates, and the model that `init` learns from a history of stations."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

from batchsched_ros import InputError, build_problem, load_recording, replay
from batchsched_ros.files.history import history_model

DAY = 86400
GAUGE = {
    "state": ["a"],
    "dynamics": {"type": "continuous", "A": -1e-5, "Q": 1e-5},
    "prior": {"covariance": 1},
    "sensors": [{"name": "a", "type": "direct", "states": ["a"], "sigma": 1}],
    "horizon": {"steps": 2, "period": DAY},
    "budget": 1,
}
MOVE = np.array([[0.6, 0.25, 0], [-0.1, 0.7, 0], [0.2, 0, 0.5]])
NOISE = np.array([[1, 0, 0], [0.8, 0.6, 0], [1.5, 0.5, 1]])


@pytest.fixture
def table(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def history(rows, move=MOVE, noise=NOISE, seed=0):
    random, values = np.random.default_rng(seed), np.zeros((rows + 50, len(move)))
    for k in range(1, len(values)):
        values[k] = move @ values[k - 1] + noise @ random.normal(size=len(move))
    return values[50:] + 10


def dated(values, kept=None, names=None):
    names = names or [f"s{i}" for i in range(values.shape[1])]
    lines = [",".join(["date", *names])]
    for k in range(len(values)) if kept is None else kept:
        cells = ("" if np.isnan(value) else f"{value:.4f}" for value in values[k])
        lines.append(",".join([f"{datetime(1961, 1, 1) + timedelta(int(k)):%Y-%m-%d}", *cells]))
    return "\n".join(lines) + "\n"


def learnt(path, sites=None):
    text, warnings = history_model(path, sites)
    return build_problem(yaml.safe_load(text)), warnings


@pytest.mark.parametrize(
    ("header", "first", "second", "gap"),
    [
        ("date", "2024-01-31", "2024-02-01", DAY),
        ("Time (UTC)", "2024-01-31T00:00Z", "2024-01-31T00:00:01.25Z", 1.25),
        ("timestamp", "2024-01-31 01:00:00+01:00", "2024-01-30 21:30:00-0330", 3600),
        ("datetime", "2024/01/31 00:00", "2054/01/31 00:00", 10958 * DAY),
        ("Datum", "31.01.2024", "01.02.2024", DAY),
        ("", "2024-01-31", "2024-01-31 24:00", DAY),
        ("date", "31/01/2024", "01/02/2024", DAY),
        ("date", "1/31/24 12:00 AM", "2/1/24 1:30 PM", DAY + 13.5 * 3600),
        ("date", "31-Jan-24", "1-Feb-24", DAY),
        ("date", "20240131", "20240201", DAY),
        ("Date,Time", "2024-01-31,0:00", "2024-01-31,18:00:00", 18 * 3600),
    ],
)
def test_dates_as_they_are_written(table, header, first, second, gap):
    for rows in (f"{first},1\n{second},2\n", f"{second},2\n{first},1\n"):
        recording = load_recording(table(f"{header},a\n{rows}"), build_problem(GAUGE))
        assert recording.times.tolist() == [0, gap] and recording.values.ravel().tolist() == [1, 2]
        assert recording.start == 1_706_659_200 * 10**9 and not recording.ignored


def test_a_time_in_seconds_goes_before_a_date(table):
    recording = load_recording(table("date,time,a\n1/2/3,0,1\n1/2/3,5,2\n"), build_problem(GAUGE))
    assert recording.times.tolist() == [0, 5] and recording.ignored == ("date",)


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        (["01/02/2024", "02/02/2024"], "line 2, column 'date': '01/02/2024' is an ambiguous date"),
        (["13/02/2024", "02/14/2024"], "line 3.*not one like those above"),
        (["2023-02-29"], "'2023-02-29' is no date"),
        (["45292"], "'45292' is no date"),
        (["2024-01-01 25:00"], "no time of day"),
        (["2024-01-01T00:00Z", "2024-01-02T00:00"], "line 2 has a time zone, but line 3 has none"),
        (["2024-10-27 01:30", "2024-10-27 02:30", "2024-10-27 02:00"], "clocks were put back"),
    ],
)
def test_a_doubtful_date_is_refused_by_name(table, dates, cause):
    with pytest.raises(InputError, match=cause):
        load_recording(table("date,a\n" + "".join(f"{d},1\n" for d in dates)), build_problem(GAUGE))


def test_the_motion_is_learnt_across_missing_rows_and_cells(table):
    values, random = history(4000), np.random.default_rng(1)
    values[random.random(values.shape) < 0.02] = np.nan
    path = table(dated(values, [*range(1000), *range(1400, 4000)]))
    problem, warnings = learnt(path)
    (target,) = problem.targets
    move = target.dynamics.transition(0, DAY)
    assert not warnings and problem.horizon.period == DAY
    assert problem.state_names == problem.sensor_names == ("s0", "s1", "s2")
    assert target.prior_mean == pytest.approx(10, abs=0.4)
    assert expm(target.dynamics.A[0] * DAY) == pytest.approx(MOVE, abs=0.07)
    assert move.noise @ move.noise.T == pytest.approx(NOISE @ NOISE.T, rel=0.1)

    run = replay(problem, load_recording(path, problem).head(1010))
    assert run.predictions[1000] == pytest.approx(target.prior_mean, abs=1e-3), "400 days later"
    errors = run.estimates - run.recording.values[..., 0]
    assert np.mean((np.abs(errors) <= 2 * run.sigmas)[~np.isnan(errors)]) > 0.93


@pytest.mark.parametrize("rows", [6, 20])
def test_fewer_rows_than_stations_give_an_honest_model(table, rows):
    places = np.linspace(0, 3, 30)
    noise = np.linalg.cholesky(np.exp(-np.abs(places[:, None] - places)))
    values = history(rows + 200, 0.5 * np.eye(30), noise)
    problem, warnings = learnt(table(dated(values[:rows])))
    run = replay(problem, load_recording(table(dated(values[rows:])), problem))
    errors = run.estimates - values[rows:]
    assert "rows are few" in warnings[0]
    assert errors.std() < 0.8 * values.std() and np.mean(np.abs(errors) <= 2 * run.sigmas) > 0.8


def test_stations_that_log_in_turn_share_a_period(table):
    values = history(300)
    lines = [
        f"{600 * k + 7 * i}," + "," * i + f"{value:.3f}" + "," * (2 - i)
        for k, row in enumerate(values)
        for i, value in enumerate(row)
    ]
    problem, _ = learnt(table("time,s0,s1,s2\n" + "\n".join(lines)))
    assert problem.horizon.period == 600
    assert np.corrcoef(values.T)[0, 2] > 0.7 < problem.targets[0].prior_covariance[0, 2]


def test_columns_that_are_no_stations_are_named(table):
    rows = "".join(f"{k},{k % 3},{k % 3},7,ok,\n" for k in range(30))
    problem, warnings = learnt(table("time,a (°C),true_a,stuck,note,spare\n" + rows))
    assert problem.state_names == ("a",)
    assert [warning.split("'")[1] for warning in warnings] == ["stuck", "note", "spare"]


@pytest.mark.parametrize(
    ("cell", "cause"), [("-999", "line 7, column 's1': -999 seems"), ("1O", "line 7.*a number")]
)
def test_a_cell_that_is_no_reading_is_refused(table, cell, cause):
    values = history(30)
    values[5, 1] = 1234
    with pytest.raises(InputError, match=cause):
        learnt(table(dated(values).replace("1234.0000", cell)))


def test_sites_are_matched_by_name(table):
    path = table(dated(history(50), names=["no", "a: b", "007"]))
    sites = table("Town;ID;x (km);y (km)\nCork;007;1,5;2\nLuz;No;0;0\nRye;far;9;9\n", "sites.csv")
    problem, warnings = learnt(path, sites)
    assert problem.sites.describe() == {"no": [0, 0], "007": [1500, 2000]}
    assert "does not place" in warnings[0] and "a: b" in warnings[0]
    problem, _ = learnt(path, table("lon,lat,name\n-7,53,no\n", "sites.csv"))
    assert problem.sites.describe() == {"no": {"latitude": 53, "longitude": -7}}
    with pytest.raises(InputError, match=r"sites\.csv.*expected a header"):
        learnt(path, table("name,height\nno,3\n", "sites.csv"))
