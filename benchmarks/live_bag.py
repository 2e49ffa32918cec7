"""A bag through the live nodes, beside its replay: live_bag.py MODEL BAG [SECONDS].

The bag is played in real time onto its own topics, with its stamps moved to the present. There is
no truth, so an error is the distance from the fixes of the model's first sensor, after a minute.
Two sets of nodes listen. One hears every message, as with a driver that is never switched off.
The other has a gate before that sensor, and so gets only what its scheduler asks for.
"""

import sys
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry

from batchsched_ros import load_problem, load_recording, replay
from batchsched_ros.conversion import Conversion, stamp_of, topics_of
from batchsched_ros.files.bags.storage import open_bag
from batchsched_ros.files.model_file import plain_model
from batchsched_ros.msg import SensorHealth
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.io.any_type import message_type
from batchsched_ros.ros.node import qos
from common import machine, show
from support.files import filled
from support.ros import Probe, isolate

SETTLING = 60.0  # s


def read(path, topics, seconds):
    """(when it was recorded, topic, type name, message), in order."""
    with open_bag(Path(path)) as bag:
        recorded = sorted(bag.messages(topics), key=lambda each: each.received)
    return [
        (at, topic, bag.types[topic], filled(message_type(bag.types[topic])(), message))
        for topic, at, message in recorded
        if at <= recorded[0].received + seconds * 1e9
    ]


def fixes_in(problem, played):
    """Their stamps, their positions, and the datum of those."""
    conversion, topic = Conversion(problem), problem.sensors[0].topic
    found = [
        (m, conversion.reader(topic, kind)(m).readings) for _, t, kind, m in played if t == topic
    ]
    stamps, places = zip(
        *((stamp_of(m), each[0].value[:2]) for m, each in found if each), strict=True
    )
    return np.array(stamps), np.array(places), conversion.frames.datum


class Nodes:
    def __init__(self, model, gated):
        self.probe, self.model = Probe(), model
        self.odometry = self.probe.listen(Odometry, "tracker/odometry")
        self.health = self.probe.listen(SensorHealth, "sensor_health")
        for node in ("scheduler", "tracker"):
            self.probe.start(node)
        if gated:
            first, *others = model["sensors"]
            topics = {"input_topic": first["topic"], "output_topic": "gated"}
            self.probe.start("gate", sensor=first["name"], **topics)
            self.model = model | {"sensors": [first | {"topic": "gated"}, *others]}

    def track(self):
        places = [(m.pose.pose.position.x, m.pose.pose.position.y) for m in self.odometry]
        return np.array([stamp_of(message) for message in self.odometry]), places


def play(played, sets):
    """Returns what was added to the stamps."""
    player = sets[0].probe
    for _, topic, kind, _ in played:
        player.publisher(message_type(kind), topic, qos.RELIABLE)
    for nodes in sets:
        nodes.probe.wait_for_status("waiting for a model", node="tracker")
        nodes.probe.wait_for_status("waiting for a model")
    start = player.now() + 3 * 10**9
    for nodes in sets:
        nodes.probe.send_description(nodes.model, delay=(start - player.now()) / 1e9)
    shift = start - played[0][0]
    for at, topic, kind, message in played:
        while player.now() < at + shift:
            for nodes in sets:
                nodes.probe.spin(0.002)
        if hasattr(message, "header"):
            message.header.stamp = messages.to_time(stamp_of(message) + shift)
        player.publisher(message_type(kind), topic).publish(message)
    return shift


def main(model, bag, seconds="1e6"):
    problem = load_problem(model)
    played = read(bag, topics_of(problem), float(seconds))
    stamps, fixes, datum = fixes_in(problem, played)
    late = stamps > stamps[0] + SETTLING * 1e9

    def error_of(times, track):
        axes = [np.interp(stamps[late], times, axis) for axis in np.transpose(track)]
        return float(np.sqrt(np.square(np.transpose(axes) - fixes[late]).sum(axis=1).mean()))

    recording = load_recording(bag, problem)
    run, times = replay(problem, recording), recording.start + recording.times * 1e9
    offline = error_of(times, run.estimates[:, list(problem.position_states[:2])])
    used = (run.taken.channels == 0) & (recording.start + run.taken.times * 1e9 <= stamps[-1])
    rows = [("replay", int(used.sum()), offline, 1.0)]

    isolate()
    sets = {
        "live, every fix": Nodes(plain_model(problem), gated=False),
        "live, gated": Nodes(plain_model(problem) | {"datum": datum}, gated=True),
    }
    try:
        shift = play(played, list(sets.values()))
        for name, nodes in sets.items():
            times, track = nodes.track()
            error = error_of(times - shift, track)
            rows.append((name, nodes.health[-1].received[0], error, error / offline))
    finally:
        for nodes in sets.values():
            nodes.probe.close()
    machine()
    show(Path(bag).name, ("", "fixes used", "RMS from all fixes (m)", "over replay"), rows)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
