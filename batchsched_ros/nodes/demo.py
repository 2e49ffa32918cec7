"""The demo: the real nodes as processes on this machine, and a view of what they say."""

import argparse
import ctypes
import json
import os
import random
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from ..cli.main import main as command
from ..files.model_file import load_problem
from ..files.recording_file import load_recording
from ..model import fields
from ..model.errors import InputError
from ..ros.node.process import StopRequest
from ..scheduling.settings import METHODS

if TYPE_CHECKING:  # what needs ROS is imported only once it is known to be there
    from ..ros.demo.watch import Watch

_PATIENCE = 60.0  # s of silence, beyond the longest gap between times, before giving up
_PR_SET_PDEATHSIG = 1


def _start(node: str, namespace: str, parameters: dict[str, str]) -> "subprocess.Popen[bytes]":
    arguments = [sys.executable, "-m", f"batchsched_ros.nodes.{node}", "--ros-args"]
    arguments += ["-r", f"__ns:={namespace}", "--log-level", "warn"]
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    # The kernel ends the node if this process is killed outright.
    prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else lambda *_: None
    return subprocess.Popen(arguments, preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM))


def _end(processes: dict[str, "subprocess.Popen[bytes]"]) -> list[str]:
    """Returns the names of those that did not exit with 0."""
    for process in processes.values():
        process.terminate()
    for process in processes.values():
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
    return [name for name, process in processes.items() if process.wait()]


def _watch(
    watch: "Watch", namespace: str, keep_going: Callable[[], bool], begin: Callable[[], None]
) -> None:
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("demo", namespace=namespace)
    for topic, kind in watch.topics.items():
        node.create_subscription(kind, topic, partial(watch.take, topic), 100)
    try:
        while keep_going() and not all(
            node.count_publishers(f"{namespace}/{t}") for t in watch.topics
        ):
            rclpy.spin_once(node, timeout_sec=0.1)
        begin()
        while keep_going():
            rclpy.spin_once(node, timeout_sec=0.1)
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _run(arguments: argparse.Namespace) -> int:
    from ..ros.demo.watch import Watch

    problem = load_problem(arguments.model)
    watch, model = Watch(problem), os.path.abspath(arguments.model)
    nodes: dict[str, dict[str, str]] = {
        "scheduler": {"method": arguments.method, "journal_file": ""},
        "tracker": {},
    }
    seconds, times = fields.number(arguments.seconds, "--seconds", 0), problem.horizon.times
    if arguments.recording:
        recording = load_recording(arguments.recording, problem)
        watch.has_truth = not np.isnan(recording.truth).all()
        nodes["player"] = {
            "model_file": model,
            "recording_file": os.path.abspath(arguments.recording),
        }
        seconds, times = np.inf, recording.times
    else:
        nodes |= {"simulator": {}, "model_publisher": {"model_file": model}}
        seconds = seconds if times is None else min(seconds, times[-1] - times[0] - 1e-6)
    patience = _PATIENCE + (
        problem.horizon.period if times is None else np.diff(times).max(initial=0)
    )
    os.environ.setdefault("ROS_DOMAIN_ID", str(random.randint(60, 100)))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    namespace, stop = f"/demo_{os.getpid()}", StopRequest()
    processes: dict[str, subprocess.Popen[bytes]] = {}
    print(
        f"Starting {', '.join(nodes)} on localhost, "
        f"in {namespace} of ROS domain {os.environ['ROS_DOMAIN_ID']}",
        flush=True,
    )

    def keep_going() -> bool:
        all_alive = all(process.poll() is None for process in processes.values())
        return (
            all_alive
            and not stop.made
            and watch.elapsed < seconds
            and time.monotonic() - watch.heard < patience
        )

    def start(names: set[str]) -> None:
        for name in sorted(names & nodes.keys()) if keep_going() else ():
            processes[name] = _start(name, namespace, nodes[name])

    try:
        start({"scheduler", "tracker", "simulator", "player"})
        # The model's time starts running when it is published, so that waits for the others.
        _watch(watch, namespace, keep_going, begin=lambda: start({"model_publisher"}))
    finally:
        failed = _end(processes)
    print(watch.summary())
    if not stop.made and (failed or not watch.steps):
        print(
            f"demo: {', '.join(failed) + ' failed' if failed else 'no activation arrived'}",
            file=sys.stderr,
        )
        return 1
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument(
        "model",
        nargs="?",
        metavar="MODEL",
        default=os.environ.get("BATCHSCHED_DEMO_MODEL"),
        help="(the tracking field)",
    )
    parser.add_argument(
        "recording", nargs="?", metavar="RECORDING", help="play this instead of simulating"
    )
    parser.add_argument("--method", choices=METHODS, default="greedy")
    parser.add_argument("--seconds", default=10, help="of simulation (10)")
    arguments = parser.parse_args()
    if not arguments.model:
        parser.error("give a MODEL")
    if find_spec("rclpy") is None:
        print(
            "ROS 2 has no wheels for this platform or Python, so this is the same loop offline.\n"
        )
        files = (
            ["replay", arguments.model, arguments.recording]
            if arguments.recording
            else ["simulate", arguments.model]
        )
        return command([*files, "--method", arguments.method])
    try:
        return _run(arguments)
    except InputError as error:
        print(f"demo: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
