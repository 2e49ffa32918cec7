"""What the launch tests share."""

import os
import tempfile
import unittest
from pathlib import Path

import launch_testing
import launch_testing.actions
import launch_testing.asserts
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetLaunchConfiguration
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import SetRemap
from nav_msgs.msg import Odometry

from batchsched_ros.msg import StateEstimate
from batchsched_ros.ros.launching import shared_file

from .ros import Probe, isolate, new_namespace

isolate()
NAMESPACE = new_namespace()
FOLDER = tempfile.TemporaryDirectory()  # for a test's files, and the nodes' own
os.environ["ROS_HOME"] = FOLDER.name


def include(launch_file, **arguments):
    source = PythonLaunchDescriptionSource(shared_file(str(Path("launch", launch_file))))
    texts = {key: str(value) for key, value in arguments.items()}
    return IncludeLaunchDescription(source, launch_arguments=texts.items())


def description(*actions):
    own_clock = SetRemap("/clock", f"{NAMESPACE}/clock")
    time_to_exit = SetLaunchConfiguration("sigterm_timeout", "30")  # for a busy machine
    ready = launch_testing.actions.ReadyToTest()
    return LaunchDescription([own_clock, time_to_exit, *actions, ready])


def including(launch_file, **arguments):
    """A test description that runs one of the installed launch files."""
    return description(include(launch_file, namespace=NAMESPACE, **arguments))


class WithProbe(unittest.TestCase):
    def setUp(self):
        self.probe = Probe(NAMESPACE)
        self.addCleanup(self.probe.close)

    def run_clock(self, proc_output, world, *, period, lag, topic="tracker/odometry"):
        """For a loop around the node ``world``, under use_sim_time. The clock starts once the model
        is taken, and waits while the estimate on ``topic`` is over ``lag`` s behind."""
        probe = self.probe
        estimates = probe.listen(Odometry if "odometry" in topic else StateEstimate, topic)

        def keeps_up():
            if not probe.activations:
                ready = {
                    e.process_name.split("-")[0] for e in proc_output if b"model taken" in e.text
                }
                return ready >= {"scheduler", "tracker"}
            return probe.is_scheduled(period) and (not estimates or probe.is_within(estimates, lag))

        probe.wait(lambda: probe.is_up(world), world)
        probe.run_clock(keeps_up)


def exit_codes_test(processes):
    @launch_testing.post_shutdown_test()
    class TestExit(unittest.TestCase):
        def test_every_process_exits_0(self, proc_info):
            self.assertEqual(len(proc_info.process_names()), processes)
            launch_testing.asserts.assertExitCodes(proc_info)

    return TestExit
