"""The limits hold across a new model, a restart and a leap of the clock."""

from pathlib import Path

import numpy as np
import pytest

from batchsched_ros import build_problem
from batchsched_ros.runtime.clock import nanoseconds as ns
from batchsched_ros.runtime.diagnostics import Reporter
from batchsched_ros.runtime.energy_journal import Entry, Journal
from support import problems
from support.scheduler import run, started, tick

STEPS, LIMIT = 20, 4


def tag(name="gnss"):
    return problems.ranked([name], horizon={"steps": STEPS, "period": 0.1}, energy_limit=LIMIT)


def uses(sent):
    return np.array([stamp for stamp, active in sent if active])


def assert_within_the_limit(stamps):
    assert len(stamps) > 2 * LIMIT
    assert (stamps[LIMIT:] - stamps[:-LIMIT]).min() > STEPS * 0.1 - 1e-6


def message(manager, now):
    return Reporter(manager).status(ns(now), None, []).message


@pytest.mark.parametrize("name", ["gnss", "renamed"])
@pytest.mark.parametrize("delay", [0.0, 0.13, 1.0])
def test_a_stream_of_new_models_gets_no_more_energy(name, delay):
    manager = started(tag())
    sent = run(manager, 99, 100.5)
    for count, now in enumerate(np.arange(100.5, 112, 1.3)):
        model = build_problem(tag(name if count % 2 else "gnss"))
        manager.set_model(model, ns(now + delay), ns(now))
        sent += run(manager, now, now + 1.29)
    assert_within_the_limit(uses(sent))


def test_sensors_go_off_while_a_new_model_is_awaited():
    manager = started(tag())
    tick(manager, 99.95)
    assert manager.on == {"gnss": ""}
    manager.set_model(build_problem(tag()), ns(101), ns(99.96))
    tick(manager, 99.96)
    assert manager.on == {}
    assert uses(run(manager, 100, 102)).size, "the wait is not charged"


@pytest.mark.parametrize("journal", [True, False], ids=["with a journal", "without"])
@pytest.mark.parametrize("crash", [100.0, 100.42, 101.2, 103.7, 104.0])
def test_a_restart_keeps_the_limit(tmp_path, journal, crash):
    file = tmp_path / "journal" if journal else ""
    sent = run(started(tag(), journal=file), 99, crash)
    again = started(tag(), now=crash + 0.21, journal=file)
    assert ("energy spent before this start is unknown" in message(again, crash + 0.21)) != journal
    later = run(again, crash + 0.25, crash + 8)
    assert_within_the_limit(uses(sent + later))
    assert uses(later)[0] < crash + 0.35 + STEPS * 0.1
    assert message(again, crash + 8) == "scheduling"


def test_with_a_journal_a_restart_spends_what_is_left_at_once(tmp_path):
    manager = started(tag(), journal=tmp_path / "journal")
    manager.availability.report(["gnss"], [False], [], 0, ns(99))
    run(manager, 99, 105)
    again = started(tag(), now=105.21, journal=tmp_path / "journal")
    assert uses(run(again, 105.25, 107))[0] < 105.9


def test_min_interval_outlasts_a_restart(tmp_path):
    model = problems.ranked(["gnss"])
    model["sensors"][0]["min_interval"] = 5
    sent = run(started(model, journal=tmp_path / "journal"), 99, 101)
    sent += run(started(model, now=102.01, journal=tmp_path / "journal"), 102.05, 106)
    assert uses(sent) == pytest.approx([100, 105])


def test_a_journal_of_another_clock_or_of_long_ago_costs_nothing(tmp_path):
    for stamp in (1.0, 1.8e9):
        Journal(str(tmp_path / "journal")).add(Entry(ns(stamp), ("gnss",), 1.0), 10, save=True)
        assert uses(run(started(tag(), journal=tmp_path / "journal"), 99, 101))[0] == 100


def test_the_file_stays_small_and_survives_a_power_cut(tmp_path):
    file = tmp_path / "folder" / "journal"
    journal = Journal(str(file))
    for stamp in range(3000):
        journal.add(Entry(stamp, ("a\nb",), 0.5), 10, save=True)
    assert len(file.read_text().splitlines()) < 1100
    file.write_bytes(file.read_bytes() + b'[3000, ["a\0\0\0')
    assert list(Journal(str(file)).entries)[-10:] == list(journal.entries)


def test_another_file_is_left_alone_and_a_bad_place_is_named(tmp_path):
    other = tmp_path / "notes"
    other.write_text("my notes\n")
    for file, cause in ((other, "not a readable journal"), (other / "below", "cannot write")):
        manager = started(tag(), journal=file)
        assert uses(run(manager, 99, 101)).size
        assert cause in message(manager, 101)
    assert other.read_text() == "my notes\n"


@pytest.mark.parametrize(
    "dynamics",
    [
        {"type": "continuous", "A": -1, "Q": 1},
        {"type": "discrete", "A": [[[0.9]], [[1.05]], [[1.0]], [[0.8]]], "Q": 1},
    ],
    ids=["continuous", "time-varying"],
)
def test_a_leap_of_years_is_crossed_at_once(dynamics):
    """Step by step, the billion steps would outlast any test."""
    manager = started(problems.ranked(dynamics=dynamics, energy_limit=3))
    run(manager, 99, 101)
    sent = run(manager, 1e8, 1e8 + 2)
    assert len(sent) > 15 and uses(sent).size and sent[0][0] > 1e8
    assert manager.counts.missed > 0.99e9


def station(**keys):
    model = problems.ranked(["gnss"], lifetime=12)
    model["sensors"][0].update({"battery": 12} | keys)
    return model


def test_a_journal_of_the_first_format_opens(tmp_path):
    """The sample is of ``tag``, from 100 to 101.8 s."""
    file = tmp_path / "journal"
    file.write_bytes((Path(__file__).parent / "format_1.journal").read_bytes())
    journal = Journal(str(file))
    assert not journal.trouble and len(journal.entries) == len(file.read_text().splitlines())
    before = np.array([entry.stamp / 1e9 for entry in journal.entries if entry.active])
    later = uses(run(started(tag(), now=102.01, journal=file), 102.05, 108))
    assert_within_the_limit(np.concatenate((before, later)))


@pytest.mark.parametrize("journal", [True, False], ids=["with a journal", "without"])
def test_restarts_neither_fill_a_battery_nor_hasten_it(tmp_path, journal):
    file, sent = tmp_path / "journal" if journal else "", []
    for now in np.arange(99.0, 115, 0.73):
        sent += run(started(station(), now=now, journal=file), now + 0.02, now + 0.7)
        if not journal and now > 105:  # it can only assume an even pace
            break
    stamps = uses(sent)
    assert len(stamps) <= 12 and (stamps < 106).sum() <= 9
    assert not journal or len(stamps) >= 10


def test_new_models_share_a_battery_by_name():
    manager = started(station())
    sent = run(manager, 99, 100.5)
    for now in np.arange(100.5, 114, 1.3):
        manager.set_model(build_problem(station()), ns(now + 0.3), ns(now))
        sent += run(manager, now, now + 1.29)
    assert 10 <= len(uses(sent)) <= 12 and (uses(sent) < 106).sum() <= 8


def test_a_simulation_that_starts_again_has_full_batteries(tmp_path):
    for _ in range(2):
        assert len(uses(run(started(station(), journal=tmp_path / "journal"), 99, 113))) == 12
