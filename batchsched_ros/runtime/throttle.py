"""Taking only the latest of a flood of estimates."""

from collections.abc import Callable

_GAP = 40_000_000  # ns between messages, on average
_BURST = 5  # messages that may come at once after a lull


class Throttle:
    """For a topic on which each message makes the earlier ones void. Times are in ns."""

    def __init__(self) -> None:
        self._waiting: tuple[Callable[[], None], int] | None = None
        self._taken_at = self._busy_until = 0

    def offer(self, take: Callable[[], None], now: int, gap: int = 0) -> None:
        """Call ``take`` now if the rate allows. If not, it waits in place of any other. One that
        is much work may ask for a longer ``gap`` after it."""
        self._waiting = take, max(gap, _GAP)
        self.flush(now)

    def flush(self, now: int) -> None:
        has_jumped_back = now < self._taken_at - _GAP
        backlog = 0 if has_jumped_back else max(self._busy_until - now, 0)
        if self._waiting and backlog < _BURST * _GAP:
            (take, gap), self._waiting = self._waiting, None
            self._taken_at, self._busy_until = now, now + backlog + gap
            take()
