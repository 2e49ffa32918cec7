"""Between a node's clock, in nanoseconds, and a model's times, in seconds."""

import math

from ..model.horizon import Horizon
from ..model.sizes import MAX_TIME

_JUMP = 500_000_000  # ns. A smaller step back, as NTP makes, is simply waited out.
_FOR_EVER = 1e10  # s
_HEAD_START = 200_000_000  # ns, for a model without a stamp
_SKEW = 100_000_000  # ns by which "now" may be ahead, on another machine or after a tick of /clock


def nanoseconds(seconds: float) -> int:
    return round(seconds * 1e9)


class JumpWatch:
    def __init__(self) -> None:
        self._latest = 0

    def jumped_back(self, now: int) -> bool:
        jumped = now < self._latest - _JUMP
        self._latest = now if jumped else max(now, self._latest)
        return jumped


class ModelClock:
    """Times count from ``origin``, the stamp of the model."""

    def __init__(self, horizon: Horizon, stamp: int, now: int) -> None:
        self._period = nanoseconds(horizon.period) or 1
        self._first = nanoseconds(horizon.time(0))
        self.origin = stamp
        self.date(now)

    def date(self, now: int) -> None:
        """Start a model without a stamp now, once the clock shows that 1970 cannot be meant."""
        if self.origin == 0 and now > nanoseconds(MAX_TIME):
            self._start_after(now)

    def _start_after(self, now: int) -> None:
        # By whole periods, so that nodes that do this at different moments agree on the times.
        periods = math.ceil((now + _HEAD_START - self._first - self.origin) / self._period)
        self.origin += periods * self._period

    def rewind(self, now: int) -> None:
        """After a jump back to before the model's start, start now instead of waiting for it."""
        if self.stamp(0.0) + self._first > now + _HEAD_START + self._period:
            self._start_after(now)

    def takes_update(self, stamp: int, now: int) -> bool:
        """Whether a model with this stamp can go on with these times. One stamped in the future
        starts afresh, and so does one that replaces a model that is still waiting for its start."""
        return stamp <= now + _SKEW and self.origin <= now + _HEAD_START + self._period

    def shift_of(self, horizon: Horizon, stamp: int, now: int) -> float:
        """The time from which the outages and listed times of an update count."""
        return self.time(ModelClock(horizon, stamp, now).origin)

    def time(self, stamp: int) -> float:
        return (stamp - self.origin) / 1e9

    def stamp(self, time: float) -> int:
        return self.origin + nanoseconds(min(max(time, -_FOR_EVER), _FOR_EVER))


AHEAD = 0.25  # s by which a stamp may lead the clock before that is worth a warning
BEHIND = 0.5  # s by which it may trail, beyond the delay that is allowed for
_RECENT = 30.0  # s for which a source's last message speaks for it
_MOST_NAMED = 3


class StampWatch:
    """Judges by each source's latest message, so a backlog that has cleared leaves no warning."""

    def __init__(self) -> None:
        self._latest: dict[str, tuple[float, float]] = {}  # offset, and when it was seen

    def note(self, source: str, stamped: float, now: float) -> None:
        self._latest[source] = stamped - now, now

    def warnings(self, now: float, max_delay: float) -> list[str]:
        self._latest = {s: seen for s, seen in self._latest.items() if now - seen[1] < _RECENT}
        offsets = {source: offset for source, (offset, _) in self._latest.items()}
        sides = {
            "ahead of": {s: offset for s, offset in offsets.items() if offset > AHEAD},
            "behind": {s: -offset for s, offset in offsets.items() if -offset > max_delay + BEHIND},
        }
        return [_worded(side, found) for side, found in sides.items() if found]


def _worded(side: str, offsets: dict[str, float]) -> str:
    names = sorted(offsets, key=offsets.__getitem__, reverse=True)
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return (
        f"{', '.join(sorted(names[:_MOST_NAMED]))}{more}: stamped {offsets[names[0]]:.1f} s "
        f"{side} the clock; check use_sim_time, and synchronise the machines"
    )
