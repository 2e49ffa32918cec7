"""One activation per time, in order and ahead of its stamp."""

from support import launching, scenarios


def generate_test_description():
    return launching.including(
        "scheduler.launch.py", lead_time=scenarios.LEAD_TIME, use_sim_time=True
    )


class TestCadence(launching.WithProbe):
    def test_one_activation_per_time(self):
        scenarios.one_activation_per_time(self.probe)


TestExit = launching.exit_codes_test(processes=1)
