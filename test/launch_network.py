"""The stations share the work by their batteries, and the field is estimated as well as claimed."""

from collections import Counter

import numpy as np

from batchsched_ros import load_problem
from batchsched_ros.msg import StateEstimate
from batchsched_ros.ros.launching import shared_file
from support import launching
from support.ros import DEADLINE, stamp_of

PROBLEM = load_problem(shared_file("config/network.yaml"))
STEPS = 200


def generate_test_description():
    return launching.including("network.launch.py", use_sim_time=True)


class TestNetwork(launching.WithProbe):
    def test_the_batteries_are_paced_and_the_field_is_known(self, proc_output):
        probe, period = self.probe, PROBLEM.horizon.period
        estimates = probe.listen(StateEstimate, "state_estimate")
        truths = probe.listen(StateEstimate, "truth")
        self.run_clock(proc_output, "simulator", period=period, lag=0.6, topic="state_estimate")
        probe.wait(lambda: len(probe.activations) >= STEPS, "the steps", deadline=4 * DEADLINE)

        used = Counter(name for each in probe.activations[:STEPS] for name in each.active)
        share = STEPS * period / PROBLEM.constraints.lifetime
        for sensor in PROBLEM.sensors:
            self.assertTrue(0.5 < used[sensor.name] / (share * sensor.battery) < 1.5, used)
        true = {stamp_of(truth): np.array(truth.mean) for truth in truths}
        matched = [each for each in estimates if stamp_of(each) in true]
        errors = np.array([each.mean - true[stamp_of(each)] for each in matched])
        sigmas = np.sqrt([np.reshape(each.covariance, (8, 8)).diagonal() for each in matched])
        self.assertGreater(len(matched), STEPS / 2)
        self.assertLess(np.sqrt(np.mean(errors**2)), 1.5)  # 3 with no readings
        self.assertGreater(np.mean(abs(errors) <= 2 * sigmas), 0.9)


TestExit = launching.exit_codes_test(processes=4)
