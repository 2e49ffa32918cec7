"""Planning along a route: route.py [cases] [growth] [node], by default all three."""

import sys
import time

import numpy as np

from batchsched_ros import Scheduler, build_problem, load_problem, load_recording, replay
from batchsched_ros.files.model_file import plain_model
from common import ROOT, machine, show

CASES = ROOT / "test" / "scheduling" / "cases"
METHODS = ("trigger", "greedy", "lookahead")


def cases():
    rows, everywhere = [], {"max_sigma": {"x": 0.3, "y": 0.3}, "route": None, "zones": None}
    for name, note, keys in (
        ("narrow_gates", ", 0.3 m everywhere", everywhere),
        *((name, "", {}) for name in ("narrow_gates", "tunnels", "variable_warm_up")),
    ):
        problem = build_problem(plain_model(load_problem(CASES / f"{name}.yaml")) | keys)
        recording = load_recording(CASES / f"{name}.csv", problem)
        runs = [replay(problem, recording, method, availability="blind") for method in METHODS]
        rows.append([name + note, *(f"{run.energy:.0f} ({run.held:.1%})" for run in runs)])
    show("Energy (share of the steps held)", ["", *METHODS], rows)


def road(points, zones):
    """At 10 Hz along a winding road, with a point every 5 cm, and a gate or a tunnel every 30 m."""
    model = plain_model(load_problem(CASES / "narrow_gates.yaml"))
    model["dynamics"]["u"], model["horizon"] = [1, 0], {"steps": 20, "period": 0.1}
    x = 0.05 * np.arange(points)
    model["route"] = np.column_stack((x, 1 - np.cos(x / 20))).tolist()
    kinds = ({"max_sigma": {"x": 0.3, "y": 0.3}}, {"unavailable": ["gnss", "rtk"]})
    model["zones"] = [
        {"center": [15 + 30 * i, 0], "radius": 5} | kinds[i % 2] for i in range(zones)
    ]
    return model


def growth():
    rows = []
    for points, zones in ((2_000, 2), (100_000, 2), (2_000, 1_000), (100_000, 1_000)):
        problem, row = build_problem(road(points, zones)), [points, zones]
        for method in METHODS[1:]:
            scheduler, started = Scheduler(problem, method), time.process_time()
            for _ in range(500):
                scheduler.step()
            row.append(f"{(time.process_time() - started) * 2:.1f}")
        rows.append(list(map(str, row)))
    show("CPU ms a step, through a gate and a tunnel", ["points", "zones", *METHODS[1:]], rows)


def node(seconds=45):
    """The route comes as Nav2 sends it: anew once a second."""
    import psutil
    from geometry_msgs.msg import Point, Pose, PoseStamped
    from nav_msgs.msg import Path
    from rclpy.serialization import serialize_message

    from batchsched_ros.ros.node import qos
    from support.ros import Probe, isolate

    isolate()
    model, probe = road(4_000, 6), Probe()
    poses = [PoseStamped(pose=Pose(position=Point(x=x, y=y))) for x, y in model.pop("route")]
    paths = [serialize_message(Path(poses=poses[first:])) for first in (0, 1)]
    try:
        process = psutil.Process(probe.start("scheduler", method="lookahead").popen.pid)
        publisher = probe.publisher(Path, "plan", qos.RELIABLE_LATEST)
        probe.wait(publisher.get_subscription_count, "the scheduler")
        probe.send_description(model)
        before, started = sum(process.cpu_times()[:2]), time.monotonic()
        for second in range(seconds):
            publisher.publish(paths[second % 2])
            while time.monotonic() < started + second + 1:
                probe.spin()
        cores = (sum(process.cpu_times()[:2]) - before) / seconds
        counts = {pair.key: pair.value for pair in probe.status().values}
    finally:
        probe.close()
    keys = ["sent", "missed_deadlines", "unplanned"]
    show(
        "The node, lookahead at 10 Hz", ["cores", *keys], [[f"{cores:.2f}", *map(counts.get, keys)]]
    )


if __name__ == "__main__":
    machine()
    for part in sys.argv[1:] or ("cases", "growth", "node"):
        {"cases": cases, "growth": growth, "node": node}[part]()
