"""The scheduler node at 100 Hz: soak.py [SECONDS [PART ...]], with the parts greedy, estimates,
lookahead, loop and updates. Each runs for SECONDS, 20 by default."""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import psutil
import yaml
from rclpy.qos import QoSProfile

from batchsched_ros import build_problem
from batchsched_ros.model.sensors.sensor import DURATIONS
from batchsched_ros.msg import (
    ModelDescription,
    Schedule,
    SensorActivation,
    SensorAvailability,
    SensorHealth,
    StateEstimate,
    TrackerReport,
)
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.model import to_message, to_text
from batchsched_ros.ros.node import qos
from common import ROOT, machine, show
from support.problems import sized
from support.ros import Probe, isolate, stamp_of

STATES, SENSORS, BUDGET = 6, 16, 3
HORIZON = {"steps": 20, "period": 0.01}
WARM_UP, LEAD_TIME = 4.0, 0.05


class Flapping:
    """About 15 times a second, changes s0 and draws the other sensors' states anew."""

    def __init__(self, probe):
        self._probe, self._random, self._next = probe, np.random.default_rng(0), 0
        self.changes = []  # when, and the new state of s0

    def __call__(self):
        now = self._probe.now()
        if now >= self._next:
            flags = (self._random.random(SENSORS) > 0.2).tolist()
            flags[0] = len(self.changes) % 2 == 1
            self._probe.send_availability(**{f"s{i}": flag for i, flag in enumerate(flags)})
            self.changes.append((now, flags[0]))
            self._next = now + self._random.uniform(0.04, 0.09) * 1e9


def answer_as_a_tracker(probe, names):
    """For each activation, what the tracker sends of the measurement time that has just passed."""
    count = len(names)
    health = SensorHealth(
        names=names, noise_ratio=[1.0] * count, miss_rate=[0.0] * count, missed=[0] * count
    )
    answers = {
        "sensor_health": health,
        "tracker_report": TrackerReport(lost=[False]),
        "state_estimate": StateEstimate(
            mean=[0.0] * STATES, covariance=messages.floats(np.eye(STATES) / 100)
        ),
    }

    def answer(activation):
        head = messages.header(stamp_of(activation) - round(LEAD_TIME * 1e9))
        health.received = [activation.step] * count
        for topic, message in answers.items():
            message.header = head
            probe.publisher(type(message), topic, qos.RELIABLE).publish(message)

    probe.node.create_subscription(SensorActivation, "sensor_activation", answer, qos.RELIABLE)


def arrivals_of(probe, kind, topic):
    """Each message with when DDS delivered it, so that the probe's own backlog does not count."""
    heard = []

    def keep(message, info):
        heard.append((message, info["received_timestamp"]))

    probe.node.create_subscription(kind, topic, keep, QoSProfile(depth=10_000))
    return heard


def run_for(probe, seconds, meanwhile=lambda: None):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        meanwhile()
        probe.spin(0.01)


@contextmanager
def running(script, *arguments):
    with subprocess.Popen([sys.executable, Path(__file__).with_name(script), *arguments]) as popen:
        try:
            yield psutil.Process(popen.pid)
        finally:
            popen.kill()  # rclpy's own handler of SIGTERM can hang


class Meter:
    """What has happened since it was made."""

    def __init__(self, probe, *processes):
        self._probe, self._processes = probe, processes
        self._heard = arrivals_of(probe, SensorActivation, "sensor_activation")
        self.start, self._cpu = probe.now(), self._seconds()

    def _seconds(self):
        return np.array([sum(process.cpu_times()[:2]) for process in self._processes])

    def cores(self):
        return ((self._seconds() - self._cpu) / ((self._probe.now() - self.start) / 1e9)).tolist()

    def activations(self):
        """Each with when it arrived."""
        activations, arrivals = zip(*self._heard, strict=True)
        return activations, np.array(arrivals)

    def timeliness(self):
        activations, arrivals = self.activations()
        ahead = np.array([stamp_of(activation) for activation in activations]) > arrivals
        times = activations[-1].step - activations[0].step + 1
        return [
            ("measurement times", times),
            ("share with an activation ahead of its stamp", f"{ahead.sum() / times:.5f}"),
            ("over budget", sum(len(activation.active) > BUDGET for activation in activations)),
        ]


def greedy(probe, seconds, *, with_estimates=False):
    model = sized(STATES, SENSORS, BUDGET, 20) | {"horizon": HORIZON}
    model["sensors"][0]["R"] = 1e-6  # so good that it is on whenever it is available
    names = [sensor["name"] for sensor in model["sensors"]]
    scheduler = psutil.Process(probe.start("scheduler", lead_time=LEAD_TIME).popen.pid)
    echoes, flap = arrivals_of(probe, SensorAvailability, "echo"), Flapping(probe)
    for topic in ("schedule", "bare/schedule"):
        probe.node.create_subscription(Schedule, topic, len, qos.LATCHED, raw=True)
    probe.node.create_subscription(SensorActivation, "bare/sensor_activation", len, 100, raw=True)
    if with_estimates:
        answer_as_a_tracker(probe, names)
    probe.send_model(model)
    probe.next_activations(200, flap)
    with ExitStack() as stack:
        record = Path(stack.enter_context(tempfile.TemporaryDirectory()), "activations.json")
        record.write_text(json.dumps([names, [a.active for a in probe.activations[-200:]]]))
        bare = stack.enter_context(running("bare_node.py", probe.namespace, record))
        stack.enter_context(running("echo_node.py", probe.namespace))
        run_for(probe, WARM_UP, flap)
        meter, memory = Meter(probe, scheduler, bare), [scheduler.memory_info().rss]
        for _ in range(20):
            run_for(probe, seconds / 20, flap)
            memory.append(scheduler.memory_info().rss)
        cores, bare_cores = meter.cores()
    show(
        f"Greedy for {seconds:g} s at 100 Hz, n=6, m=16, K=20"
        + ", with a tracker's messages at every step" * with_estimates,
        ("", ""),
        [
            *meter.timeliness(),
            ("resident MB at the start", memory[0] / 1e6),
            ("its range in MB", float(np.ptp(memory)) / 1e6),
            ("cores", cores),
            ("cores of a bare node with the same messages", bare_cores),
            ("ratio", cores / bare_cores),
            ("load average", os.getloadavg()[0]),
        ],
    )
    if not with_estimates:
        show_latency(meter, flap, [at - stamp_of(echo) for echo, at in echoes if at > meter.start])


def show_latency(meter, flap, echo_delays):
    activations, arrivals = meter.activations()
    has_s0 = np.array(["s0" in activation.active for activation in activations])
    delays = {False: [], True: []}
    for when, state in flap.changes:
        later = np.searchsorted(arrivals, when)
        changed = np.flatnonzero(has_s0[later : later + 100] == state)
        if when > meter.start and changed.size:
            delays[state].append(arrivals[later + changed[0]] - when)
    due = np.array([stamp_of(activation) for activation in activations]) - LEAD_TIME * 1e9
    rows = {
        "sensor fails, to an activation without it": delays[False],
        "sensor returns, to an activation with it": delays[True],
        "bare rclpy echo of the same messages": echo_delays,
        "activation, after it is due": arrivals - due,
    }
    show(
        "Latency in ms",
        ("", "median", "99%", "most"),
        [(key, *(np.percentile(ns, [50, 99, 100]) / 1e6).tolist()) for key, ns in rows.items()],
    )


def lookahead(probe, seconds, *, others=()):
    """The sensors' durations shrink with the period, so they last as many steps as before."""
    model = yaml.safe_load((ROOT / "config" / "onboard_robot.yaml").read_text())
    faster = HORIZON["period"] / model["horizon"]["period"]
    for sensor in model["sensors"]:
        sensor |= {key: sensor[key] * faster for key in DURATIONS if key in sensor}
    settings = {"method": "lookahead", "objective": "filter_mse", "weights": ["x=1", "y=1"]}
    scheduler = psutil.Process(probe.start("scheduler", **settings).popen.pid)
    for node in others:
        probe.start(node)
    probe.wait(lambda: all(probe.is_up(node) for node in ("scheduler", *others)), "the nodes")
    probe.node.create_subscription(Schedule, "schedule", len, qos.LATCHED, raw=True)
    probe.send_model(model | {"horizon": HORIZON})
    probe.next_activations(1)
    run_for(probe, WARM_UP)

    def counts():
        values = {pair.key: pair.value for pair in probe.wait_for_status("").values}
        return np.array([int(values["sent"]), int(values["unplanned"])])

    before, meter = counts(), Meter(probe, scheduler)
    run_for(probe, seconds)
    sent, unplanned = counts() - before
    show(
        f"Lookahead with filter_mse on onboard_robot's sensors for {seconds:g} s at 100 Hz"
        + ", with the simulator and the tracker" * bool(others),
        ("", ""),
        [
            *meter.timeliness(),
            ("share unplanned", f"{unplanned / sent:.5f}"),
            ("cores", meter.cores()[0]),
            ("load average", os.getloadavg()[0]),
        ],
    )


def updates(probe, seconds):
    """A period of 0.1 s, and a new model every 10 ms. Each second, s0 turns useless or good."""
    scheduler, rows = psutil.Process(probe.start("scheduler").popen.pid), []
    model, problems = sized(STATES, SENSORS, BUDGET, 20), {}
    for is_good in (False, True):
        model["sensors"][0]["R"] = 1e-6 if is_good else 1e6
        problems[is_good] = build_problem(model)
    forms = {
        "system_model": lambda problem: to_message(problem, messages.header(0)),
        "model_description": lambda problem: ModelDescription(text=to_text(problem)),
    }
    for method, topic in product(("greedy", "lookahead"), forms):
        probe.set_parameter("method", method)
        made = {is_good: forms[topic](each) for is_good, each in problems.items()}
        publisher = probe.publisher(type(made[True]), topic, qos.LATCHED)

        def publish(made=made, publisher=publisher):
            message = made[probe.now() // 10**9 % 2 == 0]
            message.header = messages.header(probe.now())
            publisher.publish(message)

        timer = probe.node.create_timer(0.01, publish)
        probe.next_activations(10)
        meter = Meter(probe, scheduler)
        run_for(probe, seconds)
        cores, (activations, arrivals) = meter.cores()[0], meter.activations()
        probe.node.destroy_timer(timer)
        stale = Counter(
            second
            for second, activation in zip(arrivals // 10**9, activations, strict=True)
            if ("s0" in activation.active) != (second % 2 == 0)
        )
        timely = meter.timeliness()[1][1]
        rows.append((method, topic, timely, max(stale.values(), default=0), cores))
    header = "method", "topic", "share ahead of its stamp", "most steps on an old model", "cores"
    show(f"Model updates at 100 Hz for {seconds:g} s each, n=6, m=16, K=20", header, rows)


PARTS = {
    "greedy": greedy,
    "estimates": partial(greedy, with_estimates=True),
    "lookahead": lookahead,
    "loop": partial(lookahead, others=("simulator", "tracker")),
    "updates": updates,
}


def main():
    machine()
    isolate()
    gc.disable()  # a collection in the probe would be blamed on the node
    for part in sys.argv[2:] or PARTS:
        probe = Probe()
        try:
            PARTS[part](probe, float(sys.argv[1]) if len(sys.argv) > 1 else 20.0)
        finally:
            probe.close()
        gc.collect()


if __name__ == "__main__":
    main()
