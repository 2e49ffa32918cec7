"""What each topic of standard messages in a recording says, before there is a model."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...conversion import FIELDS, FIX, RANGE, TYPES, Message, motion_of, stamp_of
from ...conversion.geodesy import Datum, LocalFrame
from ...conversion.motion import frame_of
from ...conversion.topics import range_reading
from ...model import fields
from ...model.errors import InputError
from ...numerics.linalg import Array
from ..bags.log import Series, needs_arrival_times
from ..bags.storage import MAX_MESSAGES, Topics

_ENOUGH = 30_000  # messages of one topic
_FEWEST = 3  # fewer are a goal or a start, not a sensor


@dataclass(frozen=True, eq=False)
class Stream:
    """One topic. The columns are FIELDS, with the rates in the body's frame; a range is "x"."""

    topic: str
    kind: str
    frame: str
    times: Array  # (T,), s
    values: Array  # (T, fields), NaN where not given
    variances: Array  # (T, fields), 0 where not given

    @property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    def given(self, *names: str) -> tuple[Array, Array]:
        """The times and the values of the messages that have all these fields."""
        values = self.values[:, [FIELDS.index(name) for name in names]]
        has = ~np.isnan(values).any(axis=1)
        return self.times[has], values[has]

    def has(self, *names: str) -> bool:
        return len(self.given(*names)[0]) >= _FEWEST

    def reported_sigma(self, name: str) -> float | None:
        variances = self.variances[:, FIELDS.index(name)]
        return float(np.sqrt(np.median(variances[variances > 0]))) if variances.any() else None

    def scatter(self, name: str) -> float:
        """The sigma of white noise on a smooth signal, from its second differences."""
        bends = np.diff(self.given(name)[1][:, 0], 2)
        return float(1.4826 * np.median(np.abs(bends)) / np.sqrt(6))


def survey(recorded: Topics) -> tuple[list[Stream], Datum | None]:
    """The streams in the order of their topics, and the first fix, which is their origin."""
    kinds = {t: kind for t, kind in recorded.types.items() if kind in TYPES and _is_valid(t)}
    series = {topic: Series(topic, 2 * len(FIELDS)) for topic in sorted(kinds)}
    local, frames, counts = LocalFrame(None), {}, Counter[str]()
    for topic, received, message in islice(recorded.messages(kinds), MAX_MESSAGES):
        counts[topic] += 1
        if counts[topic] <= _ENOUGH:
            frames[topic] = frame_of(message).lstrip("/")
            series[topic].add(stamp_of(message), received, _numbers(kinds[topic], message, local))
    filled = [each for topic, each in series.items() if counts[topic] >= _FEWEST]
    by_arrival, streams = needs_arrival_times(filled)[0], []
    for each in filled:
        stamps, numbers = each.in_order(by_arrival)
        about = each.topic, kinds[each.topic], frames[each.topic]
        streams.append(Stream(*about, stamps / 1e9, *np.hsplit(numbers, 2)))
    return streams, local.datum


def _is_valid(topic: str) -> bool:
    with suppress(InputError):
        return bool(fields.topic(topic, ""))
    return False


def _numbers(kind: str, message: Message, local: LocalFrame) -> Array:
    if kind == RANGE:
        value, variance = range_reading(message)
        return np.repeat([value[0], np.nan_to_num(variance[0])], len(FIELDS))
    motion = local.motion(message) if kind == FIX else motion_of(kind, message)
    return np.concatenate((motion.values, motion.covariance.diagonal()))
