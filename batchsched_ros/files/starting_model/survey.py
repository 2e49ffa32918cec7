"""What each topic of standard messages in a recording says, before there is a model."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...conversion import FIELDS, FIX, RANGE, TF, TYPES, Datum, Frames, Messages
from ...conversion.frames import COVARIANCE_APPROXIMATED
from ...conversion.messages import SCALARS, Batch, Stamps
from ...model import fields
from ...model.errors import InputError
from ...numerics.linalg import Array
from ..bags.clocks import on_one_clock
from ..bags.recording import Contents
from ..bags.storage import Topics

_FEWEST = 3  # fewer are a goal or a start, not a sensor


@dataclass(frozen=True, eq=False)
class Stream:
    """One topic, or one transform. The columns are FIELDS: the pose in the frame ``world``, and
    the rates in the robot's axes. A range is "x"."""

    topic: str
    kind: str
    frame: str  # as its messages give it
    world: str
    times: Array  # (T,), s
    values: Array  # (T, fields), NaN where not given
    variances: Array  # (T, fields), 0 where not given
    between: tuple[str, str] | None = None  # a transform's parent and child
    is_approximated: bool = False  # its variances, as a NavSatFix may say

    @cached_property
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


class Survey:
    """Reads a recording once. ``streams`` are in the order of their topics, and the first fix is
    their origin."""

    def __init__(self, recorded: Topics) -> None:
        kinds = {
            topic: kind for topic, kind in sorted(recorded.types.items()) if _is_read(topic, kind)
        }
        self.contents = Contents(kinds)
        self.contents.read(recorded, needs_moving=True)
        self.frames = Frames(self.contents.transforms)
        parts = {
            topic: part
            for topic, messages in self.contents.messages.items()
            if (part := self._numbers(messages)) is not None
        }
        timing = on_one_clock({topic: (part[1], part[2]) for topic, part in parts.items()})
        self.warnings = [*recorded.warnings, *timing.warnings]
        self.streams: list[Stream] = []
        for topic, (batch, _, _, numbers) in parts.items():
            order = timing.order(stamps := timing.stamps[topic])
            between = self._transform() if batch.kind == TF else None
            frame = between[0] if between else batch.frame
            is_carried = batch.kind != FIX and not self._rides(batch)
            stream = Stream(
                topic,
                batch.kind,
                frame,
                self.frames.world_of(frame) if is_carried else frame,
                stamps[order] / 1e9,
                *np.hsplit(numbers[order], 2),
                between=between,
                is_approximated=batch.kind == FIX
                and batch.scalars[-1, -1] == COVARIANCE_APPROXIMATED,
            )
            if len(order) >= _FEWEST:
                self.streams.append(stream)

    @property
    def datum(self) -> Datum | None:
        return self.frames.datum

    def _rides(self, batch: Batch) -> bool:
        return batch.kind != TF and self.frames.rides_on_robot(batch.frame)

    def _transform(self) -> tuple[str, str] | None:
        """From the world to the robot; or else to the one frame that moves."""
        tree = self.frames.transforms
        moving = {
            frame: links
            for frame in sorted(tree.frames, key=lambda frame: frame != self.frames.body)
            if (links := tree.moving_links(self.frames.world_of(frame), frame))
        }
        bodies = [frame for frame in moving if self.frames.is_body(frame)]
        ends = list({links[0][1] for links in moving.values()})
        child = bodies[0] if bodies else ends[0] if len(ends) == 1 else None
        return (self.frames.world_of(child), child) if child else None

    def _numbers(self, messages: Messages) -> tuple[Batch, Stamps, Stamps, Array] | None:
        """Its largest batch; and its stamps, its arrivals, and its values and variances."""
        between = self._transform() if messages.kind == TF else None
        links = self.frames.transforms.moving_links(*between) if between else None
        batches, numbers = [], []
        for batch in messages.batches():
            if messages.kind != TF or (links and links[0] == (batch.frame, batch.child)):
                motion = self.frames.motion(batch, to_world=not self._rides(batch), between=between)
                numbers.append(np.hstack((motion.values, motion.covariance.diagonal(0, 1, 2))))
                batches.append(batch._replace(vectors={}, covariances={}))
        if not batches:
            return None
        rows = np.concatenate([batch.rows for batch in batches])
        stamps, received = messages.clocks()
        largest = max(batches, key=lambda batch: len(batch.rows))
        return largest, stamps[rows], received[rows], np.concatenate(numbers)


def _is_read(topic: str, kind: str) -> bool:
    if kind not in TYPES or (kind in SCALARS and kind != RANGE) or topic.endswith("/tf_static"):
        return False
    with suppress(InputError):
        return bool(fields.topic(topic, ""))
    return False
