"""What the figures of a run show."""

import numpy as np
import pytest

from batchsched_ros import build_problem, simulate
from batchsched_ros.cli.plots import rendered, run_figure

SITES = {"quay": [0, 0], "$mill$": [4, 1], "ridge": [2, 9]}
ROBOT = {
    "dynamics": {"type": "unicycle", "noise_density": [0.05, 0.001], "u": [1, 0]},
    "prior": {"covariance": 0.01},
    "sensors": [{"name": "gnss", "type": "direct", "states": ["y", "x"], "sigma": 0.1}],
    "horizon": {"steps": 5, "period": 1},
    "budget": 1,
    "max_sigma": {"x": 1, "y": 1},
    "route": [[0, 0], [40, 0]],
    "zones": [{"name": "gate", "center": [15, 0], "radius": 4, "max_sigma": {"x": 0.3, "y": 0.3}}],
}


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_a_robots_run_shows_its_route_zones_readings_and_bound():
    run = simulate(build_problem(ROBOT), steps=30)
    track, _, sigmas = run_figure(run).axes
    drawn, on = lines(track), run.active[:, 0]
    assert drawn["route"].tolist() == ROBOT["route"] and 0 < on.sum() < 30
    assert drawn["gnss on"] == pytest.approx(run.estimates[on, :2])
    assert drawn["fixes"] == pytest.approx(run.truth[on, :2], abs=0.5)
    assert [text.get_text() for text in track.texts] == ["gate"]
    assert set(lines(sigmas)["max_sigma"][:, 1]) == {0.3, 1}


@pytest.mark.parametrize("count", [1, 3])
def test_a_networks_run_shows_the_field_its_sigma_and_the_use(count):
    sites = dict(list(SITES.items())[:count])
    model = {
        "sites": sites,
        "dynamics": {"type": "field", "sigma": 3, "length_scale": 5, "time_constant": 7200},
        "sensors": [{"name": n, "type": "direct", "states": [n], "sigma": 0.3} for n in sites],
        "horizon": {"steps": 3, "period": 600},
        "budget": 1,
    }
    run = simulate(build_problem(model), steps=12)
    figure = run_figure(run)
    expected = run.estimates[-1], np.sqrt((run.sigmas**2).mean(axis=0)), 100 * run.active.mean(0)
    for axes, values in zip(figure.axes, expected, strict=False):
        (image,) = axes.images
        left, right, bottom, top = image.get_extent()
        shares = (np.array(list(sites.values())) - [left, bottom]) / [right - left, top - bottom]
        columns, rows = (shares * image.get_array().shape).astype(int).T
        assert image.get_array()[rows, columns].tolist() == pytest.approx(values)
    assert rendered(figure, "png").startswith(b"\x89PNG")
