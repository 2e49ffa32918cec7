"""An unavailable sensor is left out, and used again on its return."""

from support import launching, scenarios


def generate_test_description():
    return launching.including("scheduler.launch.py", lead_time=scenarios.LEAD_TIME)


class TestAvailability(launching.WithProbe):
    def test_an_unavailable_sensor_is_left_out(self):
        scenarios.an_unavailable_sensor_is_left_out(self.probe)


TestExit = launching.exit_codes_test(processes=1)
