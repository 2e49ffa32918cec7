"""Planning on a thread of its own, so that it never holds up an activation."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from ..scheduling.deadline import Deadline
from ..scheduling.planner import solve
from ..scheduling.result import Solution
from ..scheduling.settings import Settings
from ..scheduling.window import Situation


class Job(NamedTuple):
    situation: Situation
    settings: Settings
    seconds: float  # for a search
    origin: int  # of the model's times, in ns
    generation: int  # plans of another generation are for another model, clock or method


class Planned(NamedTuple):
    job: Job
    solution: Solution


class BackgroundPlanner:
    """Plans the latest job submitted. ``report`` is called on its thread with the latest result,
    at most once per ``report_interval`` seconds. A method that does not look ahead is planned
    only for those reports."""

    def __init__(
        self, report: Callable[[Planned], None], failed: Callable[[Exception], None]
    ) -> None:
        self.latest: Planned | None = None
        self.report_interval = 0.0
        self._report, self._failed = report, failed
        self._changed = threading.Condition()
        self._job: Job | None = None
        self._running: tuple[int, Deadline] | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="planner", daemon=True)
        self._thread.start()

    def submit(self, job: Job) -> None:
        with self._changed:
            self._job = job
            if self._running and self._running[0] != job.generation:
                self._running[1].cancel()
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            if self._running:
                self._running[1].cancel()
            self._changed.notify()
        self._thread.join(timeout=3.0)

    def _work(self) -> None:
        reported, report_at = None, 0.0
        while True:
            with self._changed:
                while not self._closed and (wait := self._wait(reported, report_at)) != 0:
                    self._changed.wait(wait)
                if self._closed:
                    return
                job, self._job = self._job, None
                deadline = Deadline(job.seconds if job else None)
                self._running = (job.generation, deadline) if job else None
            try:
                if job:
                    self._plan(job, deadline)
                if self.latest and self.latest is not reported and time.monotonic() >= report_at:
                    reported, report_at = self.latest, time.monotonic() + self.report_interval
                    self._report(self.latest)
            except Exception as error:  # the activations must go on without this plan
                if not self._closed:
                    self._failed(error)

    def _wait(self, reported: Planned | None, report_at: float) -> float | None:
        """Seconds until there is work, or None if there is none in sight."""
        if self._job and self._job.settings.looks_ahead:
            return 0
        if self._job or self.latest is not reported:
            return max(report_at - time.monotonic(), 0)
        return None

    def _plan(self, job: Job, deadline: Deadline) -> None:
        last = self.latest
        earlier = last.solution if last and last.job.generation == job.generation else None
        self.latest = Planned(job, solve(job.situation, job.settings, earlier, deadline=deadline))
