"""The scheduler's condition in words, for /diagnostics."""

from collections.abc import Sequence
from dataclasses import asdict
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..model.fields import listed
from .planner_thread import Planned
from .running import ActiveRun
from .scheduler import Manager


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


class Status(NamedTuple):
    level: Level
    message: str
    values: dict[str, str]


Finding = tuple[Level, str]


class Reporter:
    def __init__(self, manager: Manager) -> None:
        self._manager = manager
        self._last_now, self._last_missed = 0, 0

    def status(self, now: int, planned: Planned | None, others: Sequence[Finding]) -> Status:
        """Call once per report: missed deadlines and a paused clock are judged since the last."""
        manager = self._manager
        counts, running = asdict(manager.counts), manager.running
        missed = counts.pop("missed")
        values = {"missed_deadlines": str(missed)} | {key: str(n) for key, n in counts.items()}
        values["method"] = manager.options.settings.method
        values["planning_time"] = f"{planned.solution.seconds:.6f}" if planned else ""
        findings = [*others, *((Level.WARN, text) for text in self._waiting_for(now))]
        if manager.journal.trouble:
            findings.append((Level.WARN, manager.journal.trouble))
        if missed > self._last_missed:
            findings.append((Level.WARN, f"missed deadlines: {missed - self._last_missed}"))
        self._last_now, self._last_missed = now, missed
        if running:
            findings += self._of_model(running, now, values)
        findings.sort(key=lambda finding: -finding[0])
        message = "; ".join(dict.fromkeys(text for _, text in findings)) or "scheduling"
        return Status(findings[0][0] if findings else Level.OK, message, values)

    def _waiting_for(self, now: int) -> list[str]:
        manager, waits = self._manager, []
        if now == 0:
            waits.append("waiting for /clock: use_sim_time is set and the time is 0")
        elif now == self._last_now:
            waits.append("waiting for /clock: simulated time is paused")
        if not manager.active:
            waits.append("waiting to be activated")
        if not manager.running:
            waits.append("waiting for a model on system_model or model_description")
        elif now > 0:
            clock, times = manager.running.clock, manager.running.model.horizon
            if (wait := times.time(0) - clock.time(now)) > 2.0:
                waits.append(f"waiting {wait:.3g} s for the model's first time; check use_sim_time")
        return waits

    def _of_model(self, running: ActiveRun, now: int, values: dict[str, str]) -> list[Finding]:
        problem, scheduler = running.model, running.scheduler
        reasons = self._manager.availability.unavailable(now)
        reasons = {name: why for name, why in reasons.items() if name in problem.sensors_named}
        warnings = [f"unavailable sensors: {listed(list(reasons))}"] if reasons else []
        for index in np.flatnonzero(~scheduler.last.available) if scheduler.last else ():
            sensor = problem.sensors[index]
            if sensor.device not in reasons:
                reasons.setdefault(sensor.name, "in an outage or out of view")
        sigmas = np.sqrt(running.monitor.variances(running.clock.time(now)))
        values["method"] = scheduler.settings.method
        values["objective"] = str(scheduler.settings.objective)
        values["step"] = str(scheduler.next_step + running.step_offset)
        values["unavailable_sensors"] = "; ".join(f"{name}: {why}" for name, why in reasons.items())
        values["largest_sigma"] = f"{sigmas.max():.4g} ({problem.state_names[sigmas.argmax()]})"
        values |= running.meter.values()
        findings = [(Level.WARN, text) for text in warnings]
        if scheduler.ended:
            return [*findings, (Level.OK, "finished: the model's listed times are past")]
        return findings + [(Level.WARN, text) for text in running.warnings(now)]
