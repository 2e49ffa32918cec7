"""The simulated target is tracked."""

from support import launching, scenarios


def generate_test_description():
    return launching.including("tracking.launch.py", markers=True)


class TestTracking(launching.WithProbe):
    def test_the_target_is_tracked(self):
        scenarios.the_target_is_tracked(self.probe)


TestExit = launching.exit_codes_test(processes=5)
