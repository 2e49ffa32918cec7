"""A model file and a parameter file bring up the scheduler, the tracker and each gate, for good."""

import os
import signal
from pathlib import Path

from std_msgs.msg import String

from batchsched_ros.ros.node import qos
from support import launching, problems
from support.files import write_model

PARAMETERS = """
/**/best_gate:
  ros__parameters: {sensor: best, input_topic: raw, output_topic: best}
/**/good_gate:
  ros__parameters: {sensor: good, input_topic: raw, output_topic: good}
"""


def generate_test_description():
    parameters = Path(launching.FOLDER.name, "parameters.yaml")
    parameters.write_text(PARAMETERS)
    model = write_model(Path(launching.FOLDER.name, "model.json"), problems.ranked())
    return launching.including("bringup.launch.py", model=model, params_file=parameters)


class TestBringup(launching.WithProbe):
    def test_each_gate_follows_its_sensor(self):
        probe = self.probe
        driver = probe.publisher(String, "raw", qos.RELIABLE)
        best, good = (probe.listen(String, topic) for topic in ("best", "good"))
        probe.wait(lambda: "tracker" in probe.node.get_node_names(), "the tracker")
        probe.wait(lambda: best, "the best sensor's gate", lambda: driver.publish(String()))
        probe.send_availability(best=False)
        probe.wait(lambda: good, "the next sensor's gate", lambda: driver.publish(String()))

    def test_a_node_that_ends_is_started_again(self, proc_info):
        probe = self.probe
        probe.wait(lambda: probe.activations, "the scheduler")
        (scheduler,) = (
            p for p in proc_info.processes() if "scheduler" in p.process_details["name"]
        )
        pid = scheduler.process_details["pid"]
        os.kill(pid, signal.SIGHUP)
        probe.wait(lambda: scheduler.process_details["pid"] != pid, "another process")
        probe.next_activations(3)


TestExit = launching.exit_codes_test(processes=5)
