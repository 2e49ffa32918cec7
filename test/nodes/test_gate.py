"""The gate, for drivers that cannot be switched."""

import signal

import pytest
from sensor_msgs.msg import Image
from std_msgs.msg import Bool, String

from batchsched_ros.ros.node import qos
from support import problems
from support.ros import DEADLINE, Process


def test_it_follows_the_scheduler_and_is_not_subscribed_while_shut(probe):
    probe.start("gate", sensor="front cam", input_topic="raw", output_topic="gated")
    probe.start("scheduler")
    probe.send_model(problems.ranked(("front cam", "other")))
    probe.wait_for_active(["front cam"])
    camera = probe.publisher(Image, "raw", qos.BEST_EFFORT)  # later than the gate
    image = Image(height=2, width=3, encoding="mono8", data=bytes(range(6)))
    heard = probe.listen(Image, "gated")
    probe.wait(lambda: heard, "an image", lambda: camera.publish(image))
    assert heard[0] == image

    probe.send_availability(**{"front cam": False})
    probe.wait(lambda: camera.get_subscription_count() == 0, "the gate to let go")
    camera.publish(Image(encoding="while shut"))
    probe.send_availability(**{"front cam": True})
    image.encoding = "open again"
    probe.wait(lambda: heard[-1] == image, "an image", lambda: camera.publish(image))
    assert "while shut" not in [each.encoding for each in heard]


def test_it_starts_shut_and_keeps_a_latched_topic_latched(probe):
    source = probe.publisher(String, "raw", qos.LATCHED)
    source.publish(String(data="calibration"))
    probe.start("gate", sensor="lidar", input_topic="raw", output_topic="gated")
    probe.wait(lambda: probe.node.count_publishers(f"{probe.namespace}/gated"), "the output")
    assert source.get_subscription_count() == 0
    heard = probe.listen(String, "gated", qos.LATCHED)
    enable = probe.publisher(Bool, "sensors/lidar/enable", qos.RELIABLE)
    probe.wait(lambda: heard, "the message", lambda: enable.publish(Bool(data=True)))
    assert heard[0].data == "calibration"


def test_it_opens_while_the_scheduler_hangs(probe):
    gate = probe.start("gate", sensor="poor", input_topic="raw", output_topic="out", open_after=1)
    source, heard = probe.publisher(String, "raw", qos.RELIABLE), probe.listen(String, "out")
    probe.wait(source.get_subscription_count, "the gate to open with no scheduler at all")
    scheduler = probe.start("scheduler")
    probe.send_model(problems.ranked())
    for _ in range(2):
        scheduler.popen.send_signal(signal.SIGCONT)
        probe.wait(lambda: not source.get_subscription_count(), "the gate to shut")
        scheduler.popen.send_signal(signal.SIGSTOP)
        heard.clear()
        probe.wait(lambda: heard, "the gate to open", lambda: source.publish(String()))
    assert "no activation from the scheduler for 1 s" in gate.output


@pytest.mark.parametrize(
    ("topics", "cause"),
    [
        (("a", ""), "output_topic: it must be given"),
        (("a", "a"), "differ"),
        (("a b", "c"), "valid"),
    ],
)
def test_bad_topics_are_refused(probe, topics, cause):
    process = Process(
        "gate", probe.namespace, sensor="s", input_topic=topics[0], output_topic=topics[1]
    )
    assert process.popen.wait(DEADLINE) == 2
    assert cause in process.output and "Traceback" not in process.output
