"""A new model takes effect."""

from support import launching, scenarios


def generate_test_description():
    return launching.including("scheduler.launch.py", lead_time=scenarios.LEAD_TIME)


class TestNewModel(launching.WithProbe):
    def test_a_new_model_takes_effect(self):
        scenarios.a_new_model_takes_effect(self.probe)


TestExit = launching.exit_codes_test(processes=1)
