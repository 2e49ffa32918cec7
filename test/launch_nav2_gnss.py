"""The shipped Nav2 set-up really cuts its receiver's power, and stays located. In real time."""

import sys
import time
import unittest

import launch_testing
import launch_testing.asserts
import numpy as np
from launch.actions import ExecuteProcess
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from batchsched_ros import load_problem
from batchsched_ros.ros.launching import shared_file
from support import launching, nav2_robot
from support.ros import stamp_of

PROBLEM = load_problem(shared_file("config/nav2_gnss.yaml"))
RECEIVER = nav2_robot.install(launching.FOLDER.name)


def generate_test_description():
    robot = [sys.executable, nav2_robot.__file__, "robot", launching.FOLDER.name]
    return launching.description(
        launching.include("nav2_gnss.launch.py", namespace=launching.NAMESPACE, port=RECEIVER.port),
        ExecuteProcess(cmd=[*robot, "--ros-args", "-r", f"__ns:={launching.NAMESPACE}"]),
    )


class TestNav2(launching.WithProbe):
    def test_it_saves_energy_at_the_port_and_stays_located(self, proc_output):
        probe, (gnss,) = self.probe, PROBLEM.sensors
        estimates, frames = (
            probe.listen(Odometry, "tracker/odometry"),
            probe.listen(TFMessage, "/tf"),
        )
        probe.wait(lambda: probe.activations, "the scheduler")
        start = stamp_of(probe.activations[0]) / 1e9

        def ends_with_a_fix():
            return [off for _, off in RECEIVER.powered(time.time()) if RECEIVER.has_fix(off - 1e-3)]

        probe.wait(
            lambda: not RECEIVER.port.exists() and len(ends_with_a_fix()) >= 4,
            "a cold start and three hot ones",
            deadline=400,
        )
        status, end = probe.wait_for_status(""), time.time()
        values = {pair.key: pair.value for pair in status.values}
        seconds_on = RECEIVER.seconds_on(start, end)
        saved = gnss.power * (end - start - seconds_on) / 3600
        claimed = float(values["watt_hours_saved_against_all_on"])
        print(
            f"The receiver had power for {seconds_on:.0f} s of {end - start:.0f} s: "
            f"{saved:.5f} Wh saved. The scheduler counts {claimed:.5f} Wh."
        )
        self.assertAlmostEqual(claimed, saved, delta=0.1 * saved)
        self.assertTrue(0 < float(values["start_delay.gnss"]) - nav2_robot.COLD_START < 5, values)
        self.assertGreater(float(values["hot_start_delay.gnss"]), nav2_robot.HOT_START)
        located = ends_with_a_fix()[0]
        self.assertLess(RECEIVER.seconds_on(located, end), 0.5 * (end - located))

        later = [each for each in estimates if stamp_of(each) > located * 1e9]
        places = np.array([(e.pose.pose.position.x, e.pose.pose.position.y) for e in later])
        errors = places - [(RECEIVER.true_x(stamp_of(each) / 1e9), 0) for each in later]
        sigmas = np.sqrt([each.pose.covariance[[0, 7]] for each in later])
        self.assertLess(np.sqrt(np.mean(errors**2)), PROBLEM.max_sigma[0])
        self.assertGreater(np.mean(sigmas.max(axis=1) <= 1.1 * PROBLEM.max_sigma[0]), 0.9)
        sent = [each for m in frames for each in m.transforms if stamp_of(each) > located * 1e9]
        links = {(each.header.frame_id, each.child_frame_id) for each in sent}
        self.assertEqual(links, {("map", "odom"), ("odom", "base_link")})
        self.assertFalse([each for each in probe.statuses() if "feeds" in each.message])


@launch_testing.post_shutdown_test()
class TestExit(unittest.TestCase):
    def test_the_receiver_is_left_on(self, proc_info):
        for node in ("scheduler", "tracker", "model_publisher"):
            launch_testing.asserts.assertExitCodes(proc_info, process=node)
        self.assertTrue(RECEIVER.port.exists())
