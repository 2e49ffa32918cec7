"""What the scheduler notices of its drivers: delays, silence, and who depends on them."""

import re
from pathlib import Path

import pytest
import rclpy
from sensor_msgs.msg import LaserScan, NavSatFix
from std_msgs.msg import Bool
from std_srvs.srv import Empty

from batchsched_ros import build_problem
from batchsched_ros.ros.drivers.response import DeviceResponse
from batchsched_ros.ros.node import qos
from support import problems, stock_drivers
from support.stock_drivers import history

DRIVERS = Path(stock_drivers.__file__)
MOTOR = {"start": "start_motor", "stop": "stop_motor"}


def with_topics(topics, **keys):
    model = problems.ranked(list(topics), **keys)
    for sensor in model["sensors"]:
        sensor |= {"topic": topics[sensor["name"]]} if topics[sensor["name"]] else {}
    return model


def test_a_late_lidar_is_timed_and_is_started_again_when_something_else_stops_it(probe):
    drivers = probe.start(DRIVERS, drivers=["rplidar", "amcl"], spin_up=0.8)
    scheduler = probe.start("scheduler", switches={"lidar": MOTOR})
    probe.send_availability(lidar=False)
    probe.send_description(with_topics({"lidar": "amcl_pose", "spare": None}))
    probe.wait(lambda: history(drivers, "rplidar")[-1:] == ["False"], "the motor to stop")
    probe.send_availability(lidar=True)
    message = probe.wait_for_status("from its switch to its first reading").message
    advice = float(re.search(r"lidar takes .* set its warm_up to ([\d.]+), not 0", message)[1])
    (_, stopped), (_, started) = stock_drivers.events(drivers, "rplidar")[-2:]
    assert started - stopped > 1.9, "the mock answers as late as the real driver"
    assert 0.8 <= advice < started - stopped + 0.8 + 2
    assert not any("does not answer" in status.message for status in probe.statuses())

    told = len(history(drivers, "rplidar"))
    probe.call(Empty, "stop_motor", Empty.Request())
    probe.wait(lambda: history(drivers, "rplidar")[told:][-1:] == ["True"], "the motor to start")
    assert "switching on again, as nothing comes: lidar" in scheduler.output


def test_a_sensor_with_no_topic_is_switched_on_again_when_the_tracker_misses_it(probe):
    drivers = probe.start(DRIVERS, drivers=["usb_cam"])
    switches = {"camera": {"service": "set_capture", "patience": 0.5}}
    scheduler = probe.start("scheduler", switches=switches)
    probe.start("tracker")
    probe.send_model(problems.ranked(["camera"]))
    probe.wait_for_output(scheduler, "switching on again, as nothing comes: camera")
    probe.wait(lambda: history(drivers, "usb_cam")[-2:] == ["True"] * 2, "a second call")


def test_a_second_scheduler_is_named_and_its_last_word_is_undone(probe):
    drivers = probe.start(DRIVERS, drivers=["usb_cam"])
    switches = {"best": {"service": "set_capture"}}
    probe.start("scheduler", switches=switches)
    probe.send_model(problems.ranked())
    second = probe.start("scheduler", switches=switches)
    enables = probe.listen(Bool, "sensors/best/enable", qos.LATCHED_EVENTS)
    probe.wait(lambda: history(drivers, "usb_cam") == ["True"] * 2 and len(enables) > 1, "both")
    probe.wait_for_status("two schedulers")
    assert second.stop() == 0
    probe.wait(lambda: history(drivers, "usb_cam")[2:4] == ["False", "True"], "the camera")
    probe.wait(lambda: [m.data for m in enables[2:4]] == [False, True], "the enable topic")
    probe.wait(lambda: "schedulers" not in probe.wait_for_status("").message, "no warning")


def test_sensors_behind_nav2_and_a_driver_that_ignores_its_switch_are_named(probe):
    probe.start(DRIVERS, drivers=["rplidar", "amcl"], auto_standby=True)
    nodes = {}
    for space, name, heard in (
        ("", "collision_monitor", "scan"),
        ("", "scan_filter", "scan"),
        ("/local_costmap", "local_costmap", "scan_filtered"),
    ):
        namespace = probe.namespace + space
        nodes[name] = rclpy.create_node(name, namespace=namespace, context=probe.context)
        nodes[name].create_subscription(LaserScan, f"{probe.namespace}/{heard}", print, 1)
    nodes["scan_filter"].create_publisher(LaserScan, "scan_filtered", 1)
    nodes["scan_filter"].create_publisher(NavSatFix, "fix", 1)  # as a simulator's bridge would
    switches = {
        "gnss": {"topic": "power"},
        "lidar": MOTOR | {"patience": 0.5},
        "relayed": {"topic": "relay"},
    }
    probe.start("scheduler", switches=switches)
    topics = {"gnss": "fix", "lidar": "amcl_pose", "relayed": "amcl_pose", "free": "amcl_pose"}
    probe.send_description(with_topics(topics))
    fed = (
        f"feeds {probe.namespace}/collision_monitor, {probe.namespace}/local_costmap/local_costmap"
    )
    probe.wait_for_status(f"lidar {fed}: never schedule")
    probe.wait_for_status(f"relayed {fed}: never schedule")
    message = probe.wait_for_status("lidar still publishes amcl_pose while it is switched").message
    assert "gnss feeds" not in message and "free feeds" not in message
    for node in nodes.values():
        node.destroy_node()


def receiver():
    model = problems.ranked(["gnss"])
    model["sensors"][0] |= {"warm_up": 25, "hot_start": {"warm_up": 2, "within": 100}}
    return DeviceResponse(build_problem(model).sensors[0])


def start(response, at, takes):
    response.switch(True, at, is_starting=False)
    response.hear(at + takes / 2, has_reading=False, is_shared=False)
    response.hear(at + takes, has_reading=True, is_shared=False)
    response.switch(False, at + takes + 1, is_starting=False)


def test_hot_and_cold_starts_are_timed_apart_and_one_tunnel_does_not_count():
    response = receiver()
    start(response, 0, takes=24)
    for at, takes in ((50, 3.0), (100, 40.0), (150, 3.5), (200, 3.2), (250, 3.1)):
        start(response, at, takes)
    assert response.delays() == {False: 24, True: pytest.approx(3.5)}
    (warning,) = response.warnings(300, period=0.5, lead_time=0.05)
    assert "set its hot_start.warm_up to 3.5, not 2" in warning


def test_a_silent_driver_is_retried_ever_more_rarely_but_not_one_without_a_fix():
    silent, searching = receiver(), receiver()
    for response in (silent, searching):
        response.switch(True, 0, is_starting=False)
    assert [t for t in range(200) if silent.is_retry_due(t, 0.5)] == [29, 36, 49, 74, 123, 184]
    for time in range(200):
        searching.hear(time, has_reading=False, is_shared=False)
        assert not searching.is_retry_due(time, 0.5)
