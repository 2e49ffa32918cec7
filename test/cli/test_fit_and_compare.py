"""The commands fit and compare, and the report."""

import base64
import math
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
import yaml

from support import problems, robots
from support.files import write_model

MARKUP = '<script>alert("$\\x$")</script>'


def test_fit_writes_a_model_that_loads_and_a_failed_fit_writes_nothing(run, files, tmp_path):
    output = tmp_path / "fitted.yaml"
    assert "too few" in run("fit", *files, "--output", output, "--rows", 2, code=2)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.json", "run.csv"]
    assert "The given model is kept" in run("fit", *files, "--output", output)
    assert run("replay", output, files[1], "--json")["rmse"]["x"] < 0.3


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_compare_and_its_report_keep_markup_as_text(run, tmp_path):
    model = problems.anchors(state=["<b>", "y", "vx", "vy"])
    model["sensors"][0].update(name=MARKUP, outages=[[0.5, 1]])
    path = write_model(tmp_path / "<i>.json", model)
    flags = ("--methods", "greedy", "--seeds", 2, "--steps", 20, "--report", tmp_path / "r.html")
    data = run("compare", path, *flags, "--json")
    greedy = [row for row in data["results"] if row["method"] == "greedy"]
    assert [row["sensors_per_step"] for row in greedy] == pytest.approx([1, 2, 3])
    assert greedy[0]["rmse"] > greedy[-1]["rmse"] > greedy[-1]["rmse_spread"] > 0
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert MARKUP in page.text and not page.tags & {"script", "b", "i", "link"}
    assert len(page.sources) == 2
    for source in page.sources:
        svg = ElementTree.fromstring(
            base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        )
        assert not [element for element in svg.iter() if "script" in element.tag]
    run("plan", path, "--plot", tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "model",
    [problems.ranked(), problems.sized(3, 3, 1, 4), robots.team(), robots.cameras()],
    ids=["one state", "no position", "a team", "modes"],
)
def test_a_report_of_each_kind_of_model(run, tmp_path, model):
    path = write_model(tmp_path / "model.json", model)
    flags = ("--methods", "greedy", "--budgets", 1, "--seeds", 1, "--steps", 10)
    assert "budget" in run("compare", path, *flags, "--report", tmp_path / "r.html")
    assert len(Page((tmp_path / "r.html").read_text()).sources) == 2


def test_compare_keeps_its_released_keys_and_adds_the_timetable(run, tmp_path):
    path = write_model(tmp_path / "model.json", problems.ranked())
    data = run("compare", path, "--budgets", 1, "--seeds", 2, "--steps", 10, "--json")
    assert data.keys() >= {"scored_states", "steps", "results", "enough_budget"}
    rows = {row["method"]: row for row in data["results"]}
    assert list(rows) == ["greedy", "lookahead", "timetable", "round_robin", "random", "all"]
    released = {"method", "budget", "runs", "rmse", "rmse_spread", "predicted_rmse", "nees", "use"}
    released |= {"sensors_per_step", "energy_per_step", "planning_seconds_per_step"}
    assert all(row.keys() >= released for row in rows.values())
    gap = rows["greedy"]["less_round_robin"]["rmse"]
    assert gap["mean"] == pytest.approx(rows["greedy"]["rmse"] - rows["round_robin"]["rmse"])
    assert gap["low"] < gap["mean"] < gap["high"]


def test_compare_says_when_round_robin_does_as_well(run, tmp_path):
    model = problems.ranked()
    model["sensors"] = [sensor | {"R": 0.01} for sensor in model["sensors"]]
    flags = ("--methods", "greedy", "--budgets", 2, "--seeds", 2, "--steps", 10)
    text = " ".join(run("compare", write_model(tmp_path / "model.json", model), *flags).split())
    assert "Round robin does as well" in text and "--method round_robin --budget 2" in text


@pytest.mark.parametrize("goal", [(), ("--objective", "mse"), ("--max-sigma", "x=0.3,y=0.3")])
def test_the_settings_to_use_give_the_error_that_was_shown(run, tmp_path, goal):
    model, steps = robots.robot(), ("--steps", 30, "--json")
    path = write_model(tmp_path / "model.json", model)
    flags = ("compare", path, "--methods", "greedy", "--budgets", 1, "--seeds", 1, *goal)
    data = run(*flags, *steps)
    *keys, pasted = run(*flags, *steps[:2]).partition("Settings to use:")[2].splitlines()
    keys = yaml.safe_load("\n".join(keys))
    (shown,) = (
        row["rmse"]
        for row in data["results"] + data["further_results"]
        if (row["method"], row["objective"]) == (keys["method"], keys.get("objective"))
    )
    method = ("--method", keys.pop("method"))
    edited = write_model(tmp_path / "edited.json", model | keys)
    for arguments in ((path, *shlex.split(pasted)), (edited, *method)):
        rmse = run("simulate", *arguments, *steps)["rmse"]
        assert math.hypot(rmse["x"], rmse["y"]) == pytest.approx(shown)
