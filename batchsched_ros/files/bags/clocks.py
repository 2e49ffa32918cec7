"""Puts a recording's messages on one clock, by their stamps and their times of arrival (ns)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...conversion.messages import Stamps
from ...model.sizes import MAX_TIME
from ...numerics.linalg import Indices, Mask

_SECOND = 10**9
_LATENCY = _SECOND  # a stamp that is up to this old on arrival is on the recorder's clock
_JUMP = 2 * _SECOND  # between two delays; more is no latency, but a clock that is off
_OTHER_CLOCK = 60 * _SECOND
_FEW = 2  # messages, too few to show their own clock


class Clock(NamedTuple):
    """Of one topic's messages, in the order of their arrival."""

    stamps: Stamps  # 0 where there is none
    received: Stamps

    def where(self, mask: Mask) -> "Clock":
        return Clock(self.stamps[mask], self.received[mask])

    @property
    def lead(self) -> int:
        """How far its stamps usually are ahead of their arrival."""
        return int(np.sort(self.stamps - self.received)[len(self.stamps) // 2])

    @property
    def rate(self) -> float:
        """1 if it was recorded in real time."""
        return float(np.ptp(self.stamps)) / max(float(np.ptp(self.received)), 1.0)

    def stamps_at(self, received: Stamps) -> Stamps:
        """What this clock showed at those times of arrival."""
        first, lead = self.received[0], self.lead
        wander = np.interp(received - first, self.received - first, self.wander)
        return received + lead + wander.astype(np.int64)

    @property
    def wander(self) -> Stamps:
        return self.stamps - self.received - self.lead


class Timing(NamedTuple):
    stamps: dict[str, Stamps]  # by topic, in the order given
    span: tuple[int, int]  # what lies outside is a stray, to be left out
    warnings: list[str]

    def order(self, stamps: Stamps) -> Indices:
        """What sorts these stamps, without the strays."""
        order = np.argsort(stamps, kind="stable")
        return order[(self.span[0] <= stamps[order]) & (stamps[order] <= self.span[1])]


def on_one_clock(topics: Mapping[str, tuple[Stamps, Stamps]]) -> Timing:
    """``topics`` have their stamps and their times of arrival. A message with no stamp, or with
    one from elsewhere, goes by its arrival, on the clock of the other stamps."""
    orders = {topic: np.argsort(received, kind="stable") for topic, (_, received) in topics.items()}
    clocks = {t: Clock(*(part[order] for part in topics[t])) for t, order in orders.items()}
    stamped = {topic: _stamped(clock) for topic, clock in clocks.items()}
    sound = {topic: _sound(clock, stamped[topic]) for topic, clock in clocks.items()}
    known = {t: clock.where(sound[t]) for t, clock in clocks.items() if sound[t].sum() > _FEW}
    by_arrival, warnings = _differ(known)
    common = max(known.values(), key=lambda clock: clock.lead, default=None)
    result = {}
    for topic, (stamps, received) in clocks.items():
        expected, is_sound = received, sound[topic]
        if by_arrival:
            is_sound = stamped[topic] = np.zeros_like(is_sound)
        elif topic in known:
            expected = known[topic].stamps_at(received)
        elif common is not None:
            expected = _stamps_for_unstamped(common, received)
            if 0.5 < common.rate < 2:
                is_sound = is_sound & (np.abs(stamps - expected) <= _JUMP)
        elif is_sound.any():
            expected = clocks[topic].where(is_sound).stamps_at(received)
        if (is_wrong := stamped[topic] & ~is_sound).any():
            error = np.abs(stamps - expected)[is_wrong].max() / _SECOND
            warnings.append(
                f"{topic}: the stamps of {is_wrong.sum()} of its messages are up to {error:.0f} s "
                "off, as when a clock is set or a message is latched; those go by their arrival"
            )
        result[topic] = np.where(is_sound, stamps, expected)[np.argsort(orders[topic])]
    span = _span(np.concatenate([*result.values(), np.empty(0, np.int64)]))
    for topic, stamps in result.items():
        if strays := np.count_nonzero((stamps < span[0]) | (stamps > span[1])):
            cause = "are stamped far from the rest of the recording, and are left out"
            warnings.append(f"{topic}: {strays} of its messages {cause}")
    return Timing(result, span, warnings)


def _stamped(clock: Clock) -> Mask:
    """A stamp that never changes is none. One of 0 is none, unless time starts there."""
    stamps, received = clock
    if not stamps.any() or (np.ptp(stamps) == 0 and len(np.unique(received)) > _FEW):
        return np.zeros(len(stamps), dtype=bool)
    return (stamps != 0) | (max(stamps.max(), received.max()) <= MAX_TIME * _SECOND)


def _sound(clock: Clock, is_stamped: Mask) -> Mask:
    """Cuts the topic where its stamps jump and its arrivals do not, and keeps the stretches that
    agree with the longest. Messages that were only delivered late have no jump in their stamps."""
    if is_stamped.sum() <= _FEW:
        return is_stamped
    stamps, received = clock = clock.where(is_stamped)
    steps = np.diff(stamps)
    jumps = np.abs(steps - np.diff(received)) > _JUMP
    jumps &= (steps < 0) | (steps > 2 * np.sort(steps)[(len(steps) - 1) // 2])
    stretches = np.append(0, jumps.cumsum())
    main = clock.where(stretches == np.bincount(stretches).argmax())
    if not jumps.any() or not 0.1 < main.rate < 10:  # then the arrivals tell nothing
        return is_stamped
    distances = np.abs(received - received.clip(main.received[0], main.received[-1]))
    drift = 2 * abs(1 - main.rate) * distances  # simulated time runs at a rate of its own
    is_off = np.abs(stamps - main.stamps_at(received)) > _JUMP + drift
    is_sound = is_stamped.copy()
    is_sound[is_stamped] = (np.bincount(stretches, is_off) < np.bincount(stretches) / 2)[stretches]
    return is_sound


def _differ(clocks: Mapping[str, Clock]) -> tuple[bool, list[str]]:
    """Whether the topics are stamped by unlike clocks, which their delays show; and warnings."""
    leads = {topic: clock.lead for topic, clock in clocks.items() if 0.5 <= clock.rate <= 2}
    order = sorted(leads, key=leads.__getitem__)
    offset = leads[order[-1]] - leads[order[0]] if order else 0
    if offset <= _JUMP:
        return False, []
    cause = f"{order[0]} is stamped {offset / _SECOND:.3g} s behind {order[-1]}"
    outcome = "the times of arrival are used" if offset > _OTHER_CLOCK else "check their clocks"
    return offset > _OTHER_CLOCK, [f"{cause}, going by when their messages arrived; {outcome}"]


def _stamps_for_unstamped(common: Clock, received: Stamps) -> Stamps:
    """Without the other topic's own latency and jitter, where those are all that it shows."""
    if np.percentile(np.abs(common.wander), 90) > _LATENCY / 4:
        return common.stamps_at(received)
    return received if -_LATENCY < common.lead <= 0 else received + common.lead


def _span(stamps: Stamps) -> tuple[int, int]:
    """Around all but a hundredth at each end, with a margin of twice that length."""
    if len(stamps) < 50:
        return -(2**63), 2**63 - 1
    ends = len(stamps) // 100 + 1
    first, last = map(int, np.sort(stamps)[[ends, -1 - ends]])
    margin = max(2 * (last - first), _OTHER_CLOCK)
    return first - margin, last + margin
