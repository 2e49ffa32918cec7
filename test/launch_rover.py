"""The wheeled robot holds its accuracy, in the gate and the tunnel too, and saves energy."""

import numpy as np

from batchsched_ros import load_problem
from batchsched_ros.msg import StateEstimate
from support import launching, scenarios
from support.ros import DEADLINE


def generate_test_description():
    return launching.including("rover.launch.py", use_sim_time=True)


class TestRover(launching.WithProbe):
    def test_it_holds_its_accuracy_and_reports_the_energy_saved(self, proc_output):
        estimates = self.probe.listen(StateEstimate, "state_estimate")
        self.run_clock(proc_output, "robot", period=0.25, lag=0.125)
        scenarios.the_rover_holds_its_accuracy(self.probe)
        proc_output.assertWaitFor("of the energy saved", timeout=DEADLINE)

        problem = load_problem(scenarios.ROVER)
        gate, tunnel = problem.zones
        places = np.array([each.mean[:2] for each in estimates])
        sigmas = np.sqrt([np.reshape(e.covariance, (3, 3)).diagonal()[:2].max() for e in estimates])
        in_gate = np.linalg.norm(places - gate.center, axis=1) < gate.radius
        in_tunnel = ((tunnel.polygon.min(0) < places) & (places < tunnel.polygon.max(0))).all(1)
        self.assertTrue(in_gate.any() and in_tunnel.any())
        self.assertGreaterEqual(np.mean(sigmas[in_gate] < 1.1 * gate.max_sigma[0]), 0.8)
        self.assertLess(sigmas[in_tunnel].max(), 1.1 * problem.max_sigma[0])
        self.assertGreater(np.median(sigmas), 1.1 * gate.max_sigma[0], "tight only in the gate")


TestExit = launching.exit_codes_test(processes=5)
