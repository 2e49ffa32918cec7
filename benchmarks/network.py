"""Packet loss and a partition between two network namespaces. Needs root, iproute2 and nftables.

The namespaces are joined only to each other, so nothing leaves this machine.
"""

import os
import subprocess
import sys

import numpy as np

from batchsched_ros.msg import StateEstimate
from batchsched_ros.ros import launch_settings
from common import ROOT, machine, show
from support.files import FIELD
from support.ros import Probe, stamp_of

PARTITION = 5.0


def run(command, **options):
    subprocess.run(command.split(), check=True, text=True, **options)


def drop(spaces, percent):
    """Of the packets that arrive over the link, in each direction."""
    rule = "drop" if percent == 100 else f"numgen random mod 100 < {percent} drop"
    rules = f"""flush ruleset
        table inet faults {{
            chain in {{ type filter hook input priority 0; iifname link0 {rule}; }}
        }}
    """
    for space in spaces:
        run(f"ip netns exec {space} nft -f -", input=rules)


def measure(spaces):
    """Runs in the sensors' namespace, with the scheduler alone in the other."""
    drop(spaces, 10)
    probe = Probe()
    try:
        probe.start("scheduler", prefix=("ip", "netns", "exec", spaces[1]))
        for node in ("simulator", "tracker"):
            probe.start(node)
        probe.start("model_publisher", model_file=FIELD)
        estimates, truths = (
            probe.listen(StateEstimate, topic) for topic in ("state_estimate", "truth")
        )
        probe.wait(lambda: len(estimates) > 10, "the loop to close", deadline=120)
        marks = [probe.now()]
        for loss, seconds in ((10, 30.0), (100, PARTITION), (10, 10.0), (10, 30.0)):
            drop(spaces, loss)
            probe.wait(lambda end=marks[-1] + seconds * 1e9: probe.now() > end, "the phase to last")
            marks.append(probe.now())
        probe.next_activations(30)
    finally:
        probe.close()
    stamps = np.array([stamp_of(activation) for activation in probe.activations])
    arrivals = np.array(probe.arrivals["sensor_activation"])
    true = {stamp_of(truth): truth.mean[:2] for truth in truths}
    errors = {
        stamp_of(e): np.linalg.norm(np.subtract(e.mean[:2], true[stamp_of(e)]))
        for e in estimates
        if stamp_of(e) in true
    }
    rows = []
    for name, start, end in zip(
        ("10% loss", "partition", "next 10 s", "10% loss again"), marks, marks[1:], strict=False
    ):
        inside, times = (stamps >= start) & (stamps < end), round((end - start) / 1e8)
        rmse = float(
            np.sqrt(
                np.mean([e**2 for stamp, e in errors.items() if start <= stamp < end] or np.nan)
            )
        )
        rows.append(
            (name, times, int(inside.sum()), int((inside & (arrivals < stamps)).sum()), rmse)
        )
    show(
        "Activations at the sensors",
        ("phase", "times", "arrived", "ahead of stamp", "RMSE m"),
        rows,
    )
    timely = arrivals[(arrivals > marks[2]) & (arrivals < stamps)]
    print(f"First timely activation {(timely[0] - marks[2]) / 1e9:.2f} s after the link returned")
    assert (np.diff(stamps) > 0).all()


def main():
    machine()
    spaces = [f"batchsched{os.getpid()}{side}" for side in "ab"]
    # Shared memory would get round the link.
    environment = os.environ | {
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_DOMAIN_ID": "61",
    }
    environment.pop("ROS_STATIC_PEERS", None)
    try:
        for space in spaces:
            run(f"ip netns add {space}")
        run(f"ip link add link0 netns {spaces[0]} type veth peer name link0 netns {spaces[1]}")
        for host, space in enumerate(spaces, 1):
            for step in (
                f"addr add 10.231.0.{host}/24 dev link0",
                "link set lo up",
                "link set link0 up",
                "route add 224.0.0.0/4 dev link0",
            ):
                run(f"ip -n {space} {step}")
        for profile in ({}, launch_settings.variables(ROOT / "config", environment)):
            print("\nWith lossy_link" if profile else "\nWith Fast DDS's defaults", flush=True)
            inside = ["ip", "netns", "exec", spaces[0], sys.executable, __file__, *spaces]
            subprocess.run(inside, env=environment | profile, check=True)
    finally:
        for space in spaces:
            subprocess.run(["ip", "netns", "delete", space], check=False)


if __name__ == "__main__":
    measure(sys.argv[1:]) if len(sys.argv) == 3 else main()
