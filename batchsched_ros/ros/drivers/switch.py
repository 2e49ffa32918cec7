"""Keeping one driver in the wanted state, with one call under way at a time and no waiting."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic

from rclpy.task import Future

from .endpoints import RemoteService
from .switch_kinds import Calls, Kind, SwitchError, Wanted

_PATIENCE = 2.0  # s before silence is reported, and before a refused call is repeated
_FIRST_TIMEOUT, _LAST_TIMEOUT = 5.0, 40.0  # s before an unanswered call is repeated


@dataclass
class _Call(Generic[Wanted]):
    goal: Wanted
    remaining: Calls
    service: RemoteService
    future: Future
    sent: float


class Switch(Generic[Wanted]):
    """Only the latest wish counts, so a slow driver never has a queue of stale calls to work off.
    ``on_answer`` is called whenever the driver has answered."""

    def __init__(self, kind: Kind[Wanted], on_answer: Callable[[], None]) -> None:
        self.kind, self._on_answer = kind, on_answer
        self.wanted: Wanted | None = None
        self.trouble = ""
        self._confirmed: Wanted | None = None
        self._call: _Call[Wanted] | None = None
        self._retry_at, self._timeout = 0.0, _FIRST_TIMEOUT

    @property
    def busy(self) -> bool:
        """Whether the driver is yet to confirm the wanted state, and may be expected to."""
        return self._call is not None and self.wanted != self._confirmed and not self.trouble

    @property
    def calling(self) -> bool:
        return self._call is not None

    def want(self, state: Wanted) -> None:
        if state != self.wanted:
            if self._call and self._call.goal != state:
                self._confirmed = None
            self.wanted, self._retry_at = state, 0.0
            self._begin()

    def poll(self, graph: Callable[[], Mapping[str, Sequence[str]]]) -> None:
        """Notice silence, absence and restarts, and try again. Call it regularly."""
        now, services = time.monotonic(), self.kind.services
        if not self.kind.reads_state and services[0].has_new_server():
            self._forget()
        if absent := [service for service in services if not service.ready]:
            self._forget()  # it may come back in any state
            for service in absent:
                service.look_up(graph())
            self.trouble = f"the service {absent[0].name} {absent[0].absence}"
        elif self._call and now - self._call.sent > _PATIENCE:
            self.trouble = f"the service {self._call.service.name} does not answer"
            if now - self._call.sent > self._timeout:
                self._timeout = min(2 * self._timeout, _LAST_TIMEOUT)
                self._forget()
        elif self.wanted is None:
            self.trouble = ""
        self._begin(verify=self.kind.reads_state)

    def insist(self) -> None:
        """Say the last word at once, whatever is under way."""
        if self._call is None or self._call.goal != self.wanted:
            if self._call:
                self._forget()
            self._retry_at = 0.0
            self._begin()

    def close(self) -> None:
        self._forget()
        for service in self.kind.services:
            service.close()

    def _forget(self) -> None:
        if self._call:
            self._call.service.client.remove_pending_request(self._call.future)
        self._call, self._confirmed, self._retry_at = None, None, 0.0

    def _begin(self, *, verify: bool = False) -> None:
        if self.wanted is None or self._call or time.monotonic() < self._retry_at:
            return
        if self.wanted != self._confirmed:
            self._confirmed = None
        elif not verify:
            return
        if all(service.ready for service in self.kind.services):
            if not self.kind.reads_state:
                self.kind.services[0].has_new_server()  # so this server is told only once
            self._advance(self.wanted, self.kind.bring(self.wanted), None)

    def _advance(self, goal: Wanted, remaining: Calls, answer: object) -> None:
        self._call = None
        try:
            service, request = remaining.send(answer)
        except StopIteration:
            self._confirmed, self.trouble = goal, ""
        except SwitchError as error:
            self._confirmed, self.trouble = None, str(error)
            self._retry_at = time.monotonic() + _PATIENCE if goal == self.wanted else 0.0
        else:
            future = service.client.call_async(request)
            self._call = _Call(goal, remaining, service, future, time.monotonic())
            future.add_done_callback(self._answered)

    def _answered(self, future: Future) -> None:
        if self._call and future is self._call.future:
            self._advance(self._call.goal, self._call.remaining, future.result())
            self._begin()
            self._on_answer()
