"""Running a callback at times of its own choosing, on the node's clock."""

import threading
import traceback
from collections.abc import Callable

from rclpy.node import Node

from .shell import LONGEST_WAIT, Alarm, now_of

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
