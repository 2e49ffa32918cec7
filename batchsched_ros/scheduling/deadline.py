"""When an anytime search has to stop."""

import math
import time


class Deadline:
    """Passes after ``seconds``, never if those are None, or when another thread cancels it."""

    def __init__(self, seconds: float | None = None) -> None:
        self.limited = seconds is not None
        self._end = math.inf if seconds is None else time.perf_counter() + seconds

    def passed(self) -> bool:
        return time.perf_counter() >= self._end

    def cancel(self) -> None:
        self._end = -math.inf
