"""The scheduler at 100 Hz under flapping availability: soak.py [SECONDS]."""

import gc
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

from batchsched_ros.msg import SensorAvailability
from common import machine, show
from support.problems import sized
from support.ros import Probe, isolate, stamp_of

BUDGET, WARM_UP, LEAD_TIME = 3, 10.0, 0.05


class Flapping:
    """About 15 times a second, changes s0 and draws the other sensors' states anew."""

    def __init__(self, probe):
        self._probe, self._random, self._next = probe, np.random.default_rng(0), 0
        self.changes = []  # when, and the new state of s0

    def __call__(self):
        now = self._probe.now()
        if now >= self._next:
            flags = (self._random.random(16) > 0.2).tolist()
            flags[0] = len(self.changes) % 2 == 1
            self._probe.send_availability(**{f"s{i}": flag for i, flag in enumerate(flags)})
            self.changes.append((now, flags[0]))
            self._next = now + self._random.uniform(0.04, 0.09) * 1e9


def percentiles(nanoseconds):
    return (np.percentile(nanoseconds, [50, 99, 100]) / 1e6).tolist()


def soak(probe, seconds):
    model = sized(6, 16, BUDGET, 20) | {"horizon": {"steps": 20, "period": 0.01}}
    model["sensors"][0]["R"] = 1e-6  # so good that it is on whenever it is available
    scheduler = psutil.Process(probe.start("scheduler", lead_time=LEAD_TIME).popen.pid)
    echoes, flap = probe.listen(SensorAvailability, "echo"), Flapping(probe)
    probe.send_model(model)
    probe.next_activations(1)

    def run_for(duration):
        end = time.monotonic() + duration
        while time.monotonic() < end:
            flap()
            probe.spin(0.004)

    gc.disable()  # a collection in the probe would be blamed on the node
    run_for(WARM_UP)
    first, start, cpu = len(probe.activations), probe.now(), sum(scheduler.cpu_times()[:2])
    memory = [scheduler.memory_info().rss]
    for _ in range(60):
        run_for(seconds / 60)
        memory.append(scheduler.memory_info().rss)
    cores = (sum(scheduler.cpu_times()[:2]) - cpu) / ((probe.now() - start) / 1e9)

    activations = probe.activations[first:]
    arrivals = np.array(probe.arrivals["sensor_activation"][first:])
    margins = np.array([stamp_of(activation) for activation in activations]) - arrivals
    times = activations[-1].step - activations[0].step + 1
    show(
        f"{seconds:g} s at 100 Hz, n=6, m=16, K=20",
        ("", ""),
        [
            ("measurement times", times),
            ("share with an activation ahead of its stamp", f"{(margins > 0).sum() / times:.5f}"),
            ("over budget", sum(len(activation.active) > BUDGET for activation in activations)),
            ("resident MB at the start", memory[0] / 1e6),
            ("its range in MB", float(np.ptp(memory)) / 1e6),
            ("cores", cores),
        ],
    )
    has_s0 = np.array(["s0" in activation.active for activation in activations])
    delays = {False: [], True: []}
    for when, state in flap.changes:
        later = np.searchsorted(arrivals, when)
        if when > start and (changed := np.flatnonzero(has_s0[later : later + 100] == state)).size:
            delays[state].append(arrivals[later + changed[0]] - when)
    echoed = [
        at - stamp_of(echo)
        for echo, at in zip(echoes, probe.arrivals["echo"], strict=True)
        if at > start
    ]
    show(
        "Latency in ms",
        ("", "median", "99%", "most"),
        [
            ("sensor fails, to an activation without it", *percentiles(delays[False])),
            ("sensor returns, to an activation with it", *percentiles(delays[True])),
            ("bare rclpy echo of the same messages", *percentiles(echoed)),
            ("activation, after it is due", *percentiles(LEAD_TIME * 1e9 - margins)),
        ],
    )


def main():
    machine()
    isolate()
    probe = Probe()
    with subprocess.Popen(
        [sys.executable, Path(__file__).with_name("echo_node.py"), probe.namespace]
    ) as echo:
        try:
            soak(probe, float(sys.argv[1]) if len(sys.argv) > 1 else 600.0)
        finally:
            echo.terminate()
            probe.close()


if __name__ == "__main__":
    main()
