"""Planning on a thread of its own, so that it never holds up an activation."""

import math
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from ..scheduling.planner import solve
from ..scheduling.result import Solution
from ..scheduling.settings import Deadline, Settings
from ..scheduling.window import Situation

_LEAST_PATIENCE = 0.02  # s
_LINGER = 0.02  # s that a due report waits for a timely plan, after which there is room for it


class Job(NamedTuple):
    situation: Situation
    settings: Settings
    seconds: float | None  # for a search, from when it is submitted; None if it is waited for
    generation: int  # plans of another generation are for another model, clock or method
    origin: int  # of the model's times, in ns
    step_offset: int  # of the steps' numbers in messages

    def overtakes(self, other: "Job", *, patient: bool) -> bool:
        """Whether the other is of no more use. If ``patient``, its first step may have gone."""
        is_late = self.situation.step != other.situation.step and not patient
        return is_late or self.generation != other.generation


class Planned(NamedTuple):
    job: Job
    solution: Solution


class BackgroundPlanner:
    """Plans the latest job submitted. ``report`` is called on its thread with the latest result,
    at most once per ``report_interval`` seconds, and ``awaited`` after each job that is waited for.

    A search that was too rushed to find its timetable would start over at every step. So the next
    one gets twice the time, within the time limit, and may outlast its step.
    """

    def __init__(
        self,
        report: Callable[[Planned], None],
        failed: Callable[[Job | None, Exception], None],
        awaited: Callable[[], None] = lambda: None,
    ) -> None:
        self.latest: Planned | None = None
        self.report_interval = 0.0
        self._report, self._failed, self._awaited = report, failed, awaited
        self._changed = threading.Condition()
        self._job: Job | None = None
        self._submitted_at = 0.0
        self._running: tuple[Job, Deadline] | None = None
        self._patience = 0.0  # s for the next search, if the last was rushed
        self._reported: Planned | None = None
        self._reported_at = -math.inf
        self._closed = False
        self._thread = threading.Thread(target=self._work, name="planner", daemon=True)
        self._thread.start()

    @property
    def report_due(self) -> bool:
        """Whether a job submitted now would be reported at once."""
        return not (self._job or self._running) and self._until_report() == 0

    def submit(self, job: Job) -> None:
        with self._changed:
            self._job = job
            self._submitted_at = time.monotonic()
            if self._running and job.overtakes(self._running[0], patient=self._patience > 0):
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
        while True:
            with self._changed:
                self._running = None
                while not self._closed and (wait := self._wait()) != 0:
                    self._changed.wait(wait)
                if self._closed:
                    return
                job, self._job = self._job, None
                submitted_at = self._submitted_at
                waited, seconds = time.monotonic() - submitted_at, job.seconds if job else None
                deadline = Deadline(
                    None if seconds is None else max(seconds - waited, self._patience)
                )
                self._running = (job, deadline) if job else None
            try:
                if job:
                    self._plan(job, deadline)
                is_late = seconds is not None and time.monotonic() - submitted_at > 2 * seconds
                is_due = self._until_report(_LINGER if is_late else 0.0) == 0
                if self.latest and self.latest is not self._reported and is_due:
                    self._reported, self._reported_at = self.latest, time.monotonic()
                    self._report(self.latest)
            except Exception as error:  # the activations must go on without this plan
                if not self._closed:
                    self._failed(job, error)

    def _until_report(self, linger: float = 0.0) -> float:
        return max(self._reported_at + self.report_interval + linger - time.monotonic(), 0)

    def _wait(self) -> float | None:
        """Seconds until there is work, or None if there is none in sight."""
        if self._job:
            return 0
        return None if self.latest is self._reported else self._until_report(_LINGER)

    def _plan(self, job: Job, deadline: Deadline) -> None:
        last = self.latest
        earlier = last.solution if last and last.job.generation == job.generation else None
        self.latest = Planned(job, solve(job.situation, job.settings, earlier, deadline=deadline))
        if job.seconds is None:
            self._awaited()
            return
        longer = max(2 * job.seconds, 2 * self._patience, _LEAST_PATIENCE)
        limit = job.settings.time_limit or math.inf
        self._patience = min(longer, limit) if self.latest.solution.rushed else 0.0
