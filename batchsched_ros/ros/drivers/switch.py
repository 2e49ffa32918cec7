"""Keeping one driver in the wanted state, with one call under way at a time and no waiting."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic

from rclpy.task import Future

from .endpoints import Program, RemoteService
from .switch_kinds import Calls, Kind, SwitchError, Wanted
from .switch_parameters import PATIENCE


@dataclass
class _Call(Generic[Wanted]):
    goal: Wanted
    remaining: Calls
    endpoint: RemoteService | Program
    future: Future
    sent: float


class Switch(Generic[Wanted]):
    """Only the latest request counts, so a slow driver never has a queue of stale calls.
    ``on_answer`` is called whenever the driver has answered, with the error if there is one."""

    def __init__(self, kind: Kind[Wanted], on_answer: Callable[[str], None]) -> None:
        self.kind, self._on_answer = kind, on_answer
        self.patience = PATIENCE  # s before silence is reported, or a refused call is repeated
        self.wanted: Wanted | None = None
        self.error = ""
        self._confirmed: Wanted | None = None
        self._call: _Call[Wanted] | None = None
        self._retry_at, self._timeouts = 0.0, 0

    @property
    def busy(self) -> bool:
        """Whether the driver is yet to confirm the wanted state, and may be expected to."""
        return self._call is not None and self.wanted != self._confirmed and not self.error

    @property
    def waited(self) -> float | None:
        """The seconds for which a call has been under way, if one is."""
        return time.monotonic() - self._call.sent if self._call else None

    @property
    def is_absent(self) -> bool:
        return not all(service.ready for service in self.kind.services)

    def want(self, state: Wanted) -> None:
        if state != self.wanted:
            if self._call and self._call.goal != state:
                self._confirmed = None
            self.wanted, self._retry_at = state, 0.0
            self._begin()

    def repeat(self) -> None:
        """Tell the driver again, since something else may have switched it."""
        self._confirmed = None
        self._begin()

    def poll(self, graph: Callable[[], Mapping[str, Sequence[str]]]) -> None:
        """Notice silence, absence and restarts, and try again. Call it regularly."""
        waited, timeouts = self.waited or 0.0, self.kind.timeouts
        if self.kind.has_restarted():
            self._abandon()
        if absent := [service for service in self.kind.services if not service.ready]:
            self._abandon()  # it may come back in any state
            errors = [service.look_up(graph()) for service in absent]
            self.error = next(filter(None, errors), self.error)
        elif self._call and waited > self.patience:
            self.error = self._call.endpoint.overdue
            if waited > self.patience * timeouts[min(self._timeouts, len(timeouts) - 1)]:
                self._timeouts += 1
                self._abandon()
        elif self.wanted is None:
            self.error = ""
        self._begin(verify=self.kind.reads_state)

    def insist(self) -> None:
        """Send the wanted state at once, whatever is under way."""
        if self._call and self._call.goal != self.wanted:
            self._abandon()
        self._retry_at = 0.0
        self._begin()

    def close(self) -> None:
        self._abandon()
        self.kind.close()

    def _abandon(self) -> None:
        if self._call:
            self._call.endpoint.abandon(self._call.future)
        self._call, self._confirmed, self._retry_at = None, None, 0.0

    def _begin(self, *, verify: bool = False) -> None:
        if self.wanted is None or self._call or time.monotonic() < self._retry_at:
            return
        if self.wanted != self._confirmed:
            self._confirmed = None
        elif not verify:
            return
        if not self.is_absent:
            if self.kind.services:
                self.kind.has_restarted()  # so that this server is told only once
            self._advance(self.wanted, self.kind.bring(self.wanted), None)

    def _advance(self, goal: Wanted, remaining: Calls, answer: object) -> str:
        self._call = None
        try:
            endpoint, request = remaining.send(answer)
        except StopIteration:
            self._confirmed, self.error = goal, ""
        except SwitchError as error:
            self._confirmed, self.error = None, str(error)
            self._retry_at = time.monotonic() + self.patience if goal == self.wanted else 0.0
            return self.error
        else:
            future = endpoint.call(request)
            self._call = _Call(goal, remaining, endpoint, future, time.monotonic())
            future.add_done_callback(self._answered)
        return ""

    def _answered(self, future: Future) -> None:
        if self._call and future is self._call.future:
            error = self._advance(self._call.goal, self._call.remaining, future.result())
            self._begin()
            self._on_answer(error)
