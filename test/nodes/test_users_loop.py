"""The scheduler in a user's own loop: model updates, another estimator, and repeatable runs."""

import math
from itertools import pairwise

import numpy as np
import pytest
import yaml
from nav_msgs.msg import Odometry
from sensor_msgs.msg import BatteryState

from batchsched_ros import Scheduler, build_problem
from batchsched_ros.msg import ModelDescription, SystemModel
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.model import to_message
from batchsched_ros.ros.node import qos
from support import problems
from support.ros import stamp_of
from support.scheduler import OutsideFilter, receivers, taking_turns


def start_with_updates(probe, kind, rate, *, stamped, **extra):
    """A slightly different model each time, as after a new linearisation. The clock shows a real
    date, and waits for the scheduler."""
    topic = "system_model" if kind is SystemModel else "model_description"
    publisher, sent = probe.publisher(kind, topic, qos.LATCHED), [0]
    message = to_message(build_problem(taking_turns(**extra)), messages.header(0))
    text = yaml.safe_dump(taking_turns("NOISE", **extra))

    def may_advance():
        if probe.now() >= sent[-1] + 1e9 / rate:
            sent.append(probe.now())
            head, noise = messages.header(probe.now() * stamped), 1 + 1e-6 * len(sent)
            message.header, message.dynamics.q[0].data = head, [noise, 0.0, 0.0, noise]
            described = ModelDescription(header=head, text=text.replace("NOISE", str(noise)))
            publisher.publish(message if kind is SystemModel else described)
        return not probe.activations or probe.is_scheduled(0.1)

    probe.start("scheduler", use_sim_time=True)
    probe.wait_for_status("waiting for a model")
    probe.run_clock(may_advance, speed=2)
    probe.set_clock(1.8e9)


@pytest.mark.parametrize(
    ("kind", "rate", "stamped"),
    [(SystemModel, 10, False), (SystemModel, 10, True), (ModelDescription, 40, True)],
)
def test_a_stream_of_updates_drops_no_time_and_starves_no_sensor(probe, kind, rate, stamped):
    start_with_updates(probe, kind, rate, stamped=stamped)
    probe.wait(lambda: len(probe.activations) > 3, "the first activations")
    sent = probe.next_activations(12)
    assert np.diff([each.step for each in sent]).tolist() == [1] * 11
    assert np.diff([stamp_of(each) for each in sent]).tolist() == [100_000_000] * 11
    assert all(a.active != b.active for a, b in pairwise(sent))
    assert int(probe.status_value("updates")) > 5


def test_a_warm_up_outlasts_the_updates(probe):
    start_with_updates(probe, SystemModel, 1, stamped=True, warm_up=1.5)
    probe.wait(lambda: any(a.active and not a.warming for a in probe.activations), "a reading")
    warming = [stamp_of(each) for each in probe.activations if each.warming]
    assert warming[-1] - warming[0] <= 1.4e9 and int(probe.status_value("updates")) >= 1


def test_a_receiver_dies_beside_the_users_own_filter_and_comes_back(probe):
    probe.start("scheduler", use_sim_time=True)
    probe.wait(lambda: probe.is_up("scheduler"), "the scheduler")
    publisher, own = probe.publisher(Odometry, "odometry", qos.RELIABLE), OutsideFilter(100.0)
    fused, latest = 0, 0

    def may_advance():
        nonlocal fused, latest
        for each in probe.activations[fused:]:
            own.read(stamp_of(each) / 1e9, each.active)
        fused = len(probe.activations)
        if fused and probe.now() >= latest + 50e6:
            latest = probe.now()
            message = Odometry(header=messages.header(latest))
            message.pose.covariance[0] = own.variance(latest / 1e9)
            publisher.publish(message)
        return not fused or probe.is_scheduled(0.1)

    probe.run_clock(may_advance, speed=4)
    probe.send_description(receivers(max_sigma={"x": 0.4}))
    probe.wait(lambda: sum(a.active == ["rtk"] for a in probe.activations) >= 2, "two fixes")
    assert not any("answer" in status.message for status in probe.statuses())

    own.dead = {"rtk"}
    probe.wait_for_status("rtk does not answer")
    later = [name for each in probe.next_activations(40) for name in each.active]
    assert later.count("rtk") <= 8 and later.count("spare") >= 4  # of 40 steps
    assert own.variance(probe.now() / 1e9) < 0.55**2

    own.dead = set()
    probe.wait(lambda: "answer" not in probe.wait_for_status("").message, "the warning to end")
    assert {name for each in probe.next_activations(20) for name in each.active} == {"rtk"}


def test_wait_for_plan_gives_the_librarys_schedule_even_if_the_clock_leaps(probe):
    probe.set_clock(100)
    probe.start("scheduler", use_sim_time=True, method="lookahead", wait_for_plan=True)
    model = taking_turns(warm_up=0.15, energy_limit=4)
    probe.send_description(model)
    probe.wait(lambda: probe.node.count_publishers("sensor_activation"), "the scheduler")
    probe.wait(lambda: probe.status() and probe.status_value("method"), "it", lambda: probe.tick(0))
    probe.wait(lambda: len(probe.activations) >= 30, "30 activations", lambda: probe.tick(0.37))
    scheduler = Scheduler(build_problem(model), "lookahead")
    expected = [(step, scheduler.step()) for step in range(30)]
    assert [(each.step, each.active) for each in probe.activations[:30]] == expected


def test_a_battery_topic_corrects_the_count(probe):
    probe.start("scheduler")
    model = problems.ranked(["best", "good"])
    for sensor, watts in zip(model["sensors"], (2, 1), strict=True):
        sensor |= {"power": watts, "battery": 7200, "battery_topic": f"{sensor['name']}/battery"}
    probe.send_description(model)
    best = probe.publisher(BatteryState, "best/battery", qos.BEST_EFFORT)
    probe.publisher(BatteryState, "good/battery", qos.LATCHED).publish(
        BatteryState(percentage=math.nan, charge=1.0, capacity=4.0)
    )
    probe.wait(lambda: probe.activations and probe.status_value("first_empty"), "a count")
    probe.wait(lambda: probe.status_value("battery_watt_hours.good") == "0.5", "a quarter")
    assert float(probe.status_value("watt_hours_saved_against_all_on")) > 0
    probe.wait(lambda: probe.status_value("cheapest_sensor") == "best", "the comparison")

    def send(percentage):
        return lambda: best.publish(BatteryState(percentage=percentage))

    probe.wait_for_status("best/battery ignored: percentage", send(-1.0))
    probe.wait(
        lambda: 3500 < float(probe.status_value("battery_left.best")) <= 3600, "%", send(50.0)
    )
    probe.wait_for_status("too low for a reading: best", send(0.0))
    assert probe.next_activations(1)[0].active == ["good"]
