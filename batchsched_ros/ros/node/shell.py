"""What all the nodes share."""

import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from ...model.errors import InputError
from ...runtime.diagnostics import Status
from ..codecs import messages

_REPEAT = 5.0  # s before the same warning is logged again, and for which it counts as recent
_MOST_WARNINGS = 10
LONGEST_WAIT = 100_000_000  # ns, so that a jump of the clock is soon seen


class Warnings:
    """Logs bad input without flooding the log, and remembers it for the diagnostics."""

    def __init__(self, node: Node) -> None:
        self._logger = node.get_logger()
        self._logged: dict[str, float] = {}

    def recent(self) -> list[str]:
        now = time.monotonic()
        self._logged = {text: at for text, at in self._logged.items() if now - at < _REPEAT}
        return list(self._logged)

    def add(self, text: str) -> None:
        recent = self.recent()
        if text not in recent and len(recent) < _MOST_WARNINGS:
            self._logged[text] = time.monotonic()
            self._logger.warning(text)

    @contextmanager
    def ignoring(self, topic: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.add(f"{topic} ignored: {error}")


def status_message(node: Node, task: str, status: Status, now: int) -> DiagnosticArray:
    """For /diagnostics, named "NODE: TASK" as diagnostic_updater would."""
    name = node.get_fully_qualified_name()
    entry = DiagnosticStatus(
        level=bytes([status.level]),
        name=f"{name.lstrip('/')}: {task}",
        message=status.message,
        hardware_id=name,
        values=[KeyValue(key=key, value=value) for key, value in status.values.items()],
    )
    return DiagnosticArray(header=messages.header(now), status=[entry])


def now_of(node: Node) -> int:
    return node.get_clock().now().nanoseconds


def wall_timer(node: Node, seconds: float, callback: Callable[[], None]) -> Timer:
    """A timer that also runs while simulated time stands still."""
    return node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Alarm:
    """Calls back at a time on the node's clock, and at least ten times per second of it."""

    def __init__(self, node: Node, callback: Callable[[], object]) -> None:
        self._node = node
        self._timer = node.create_timer(LONGEST_WAIT / 1e9, callback)

    def set(self, stamp: int | None) -> None:
        wait = LONGEST_WAIT if stamp is None else stamp - now_of(self._node)
        self._timer.timer_period_ns = min(max(wait, 1), LONGEST_WAIT)
        self._timer.reset()


class PlainNode(Node):
    done = False  # set to end the process
    lock: AbstractContextManager[object] = nullcontext()  # held during each callback

    def close(self) -> None:
        """Called once before the process ends, while messages can still be sent."""


_LEAST_WAIT = 50e-6  # s, so that callbacks get the lock even when the steps cannot keep up


class Cycle:
    """``step`` returns the stamp at which to call it next, or None. It is also called at least ten
    times a second, and always under ``lock``, as the node's callbacks are.

    On the wall clock a thread does the waiting. rclpy's executor goes through all the node's
    subscriptions and services twice for each timer call, which takes longer than a greedy step.
    """

    def __init__(self, node: Node, lock: threading.Lock, step: Callable[[], int | None]) -> None:
        self._node, self._lock, self._step = node, lock, step
        self._wake = threading.Event()
        self._closed = False
        self._alarm: Alarm | None = None  # for simulated time
        self._thread = threading.Thread(target=self._keep_time, name="cycle", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def _run(self) -> int | None:
        """Returns when the thread is to call again, unless the alarm will."""
        due = self._step()
        if not self._node.get_clock().ros_time_is_active:
            return due
        self._alarm = self._alarm or Alarm(self._node, self._run)
        self._alarm.set(due)
        return None

    def run_soon(self) -> None:
        """Have ``step`` called once the present callback has ended."""
        self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()
        self._thread.join()

    def _keep_time(self) -> None:
        while not self._closed:
            self._wake.clear()
            try:
                with self._lock:
                    due = self._run()
            except Exception:  # one failed step must not end a robot's sensing
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                due = None
            wait = LONGEST_WAIT if due is None else min(due - now_of(self._node), LONGEST_WAIT)
            if not self._closed:
                self._wake.wait(max(wait / 1e9, _LEAST_WAIT))
