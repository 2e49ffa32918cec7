"""The budget holds at every step."""

from support import launching, scenarios


def generate_test_description():
    return launching.including(
        "scheduler.launch.py", lead_time=scenarios.LEAD_TIME, method="lookahead"
    )


class TestBudget(launching.WithProbe):
    def test_the_budget_holds(self):
        scenarios.the_budget_holds(self.probe)


TestExit = launching.exit_codes_test(processes=1)
