"""What each topic of standard messages in a recording says, before there is a model."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...conversion import FIELDS, FIX, IMU, RANGE, TF, TYPES, Frames, Messages
from ...conversion.frames import COVARIANCE_APPROXIMATED
from ...conversion.messages import SCALARS, Stamps
from ...model import fields
from ...model.errors import InputError
from ...numerics.linalg import Array
from ..bags.clocks import on_one_clock
from ..bags.recording import Contents
from ..bags.storage import Topics

_ENOUGH = 500_000  # messages, from the start of a recording
_FEWEST = 3  # fewer are a goal or a start, not a sensor

Points = NDArray[np.complex128]


def rounded(value: float) -> float:
    return float(f"{value:.2g}")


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
    mount: Array | None = None  # (4, 4): where tf puts an antenna or an IMU on the robot
    is_approximated: bool = False  # its variances, as a NavSatFix may say
    drifts: bool | None = None  # for a pose in an odom frame: whether tf leaves that uncorrected

    @property
    def name(self) -> str:
        return f"{self.topic} ({' -> '.join(self.between)})" if self.between else self.topic

    @property
    def lever(self) -> complex:
        """Forward and left."""
        return 0j if self.mount is None else complex(*self.mount[:2, 3].round(3) + 0.0)

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.times)))

    @cached_property
    def path(self) -> tuple[Array, Points]:
        """Its times, and its places as x + iy."""
        times, places = self.given("x", "y")
        return times, places[:, 0] + 1j * places[:, 1]

    def given(self, *names: str) -> tuple[Array, Array]:
        """The times and the values of the messages that have all these fields."""
        values = self.values[:, [FIELDS.index(name) for name in names]]
        has = ~np.isnan(values).any(axis=1)
        return self.times[has], values[has]

    def variances_of(self, *names: str) -> Array:
        """Those that go with ``given``."""
        columns = [FIELDS.index(name) for name in names]
        return self.variances[~np.isnan(self.values[:, columns]).any(axis=1)][:, columns]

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
        kinds = {t: kind for t, kind in sorted(recorded.types.items()) if _is_read(t, kind)}
        contents = Contents(kinds)
        contents.read(recorded, needs_moving=True, enough=_ENOUGH)
        self.frames = Frames(contents.transforms)
        self.empty = [topic for topic, messages in contents.messages.items() if not len(messages)]
        found = [self._stream(*each) for each in contents.messages.items()]
        clocks = {stream.topic: clock for stream, clock in filter(None, found)}
        timing = on_one_clock(clocks)
        self.warnings = [*recorded.warnings, *timing.warnings]
        self.streams: list[Stream] = []
        for stream, _ in filter(None, found):
            order = timing.order(stamps := timing.stamps[stream.topic])
            values, variances = stream.values[order], stream.variances[order]
            if len(order) >= _FEWEST:
                timed = replace(
                    stream, times=stamps[order] / 1e9, values=values, variances=variances
                )
                self.streams.append(timed)

    def _stream(
        self, topic: str, messages: Messages
    ) -> tuple[Stream, tuple[Stamps, Stamps]] | None:
        """With no times yet, but with its stamps and its times of arrival."""
        frames, kind = self.frames, messages.kind
        between = self._transform() if kind == TF else None
        links = frames.transforms.moving_links(*between) if between else None
        rows, values, variances, named, is_approximated = [], [], [], Counter[str](), False
        for batch in messages.batches():
            if kind != TF or (links and links[0] == (batch.frame, batch.child)):
                frame = between[0] if between else batch.frame
                motion = frames.motion(
                    batch, to_world=not frames.rides_on_robot(frame), between=between
                )
                rows.append(batch.rows)
                values.append(motion.in_body())
                variances.append(motion.covariance.diagonal(0, 1, 2).copy())
                named[frame] += len(batch.rows)
                is_approximated |= kind == FIX and COVARIANCE_APPROXIMATED in batch.scalars[-1]
        if not rows:
            return None
        at, frame = np.concatenate(rows), named.most_common(1)[0][0]
        stamps, received = (times[at] for times in messages.clocks())
        world = frame if kind == FIX or frames.rides_on_robot(frame) else frames.world_of(frame)
        stream = Stream(
            topic,
            kind,
            frame,
            world,
            np.empty(0),
            np.concatenate(values),
            np.concatenate(variances),
            between,
            mount=frames.mount_of(frame) if kind in (FIX, IMU) else None,
            is_approximated=is_approximated,
            drifts=self._drifts(between[1] if between else frame, world, stamps),
        )
        return stream, (stamps, received)

    def _drifts(self, frame: str, world: str, stamps: Stamps) -> bool | None:
        """Whether ``frame`` hangs from an odom frame (REP 105) that nothing moves in ``world``."""
        tree = self.frames.transforms
        odom = next((each for each in tree.ancestors(frame) if "odom" in each), None)
        if odom is None:
            return None
        corrections = tree.lookups(world, odom, stamps[:: len(stamps) // 200 + 1])
        corrections = corrections[~np.isnan(corrections).any(axis=(1, 2))]
        return not len(corrections) or bool(np.ptp(corrections, axis=0).max() < 1e-6)

    def _transform(self) -> tuple[str, str] | None:
        """From the world to the robot; or else to the one frame that moves."""
        tree = self.frames.transforms
        moving = {
            frame: links
            for frame in sorted(tree.frames, key=lambda frame: frame != self.frames.body)
            if (links := tree.moving_links(self.frames.world_of(frame), frame))
        }
        bodies = [frame for frame in moving if self.frames.is_body(frame)]
        ends = {links[0][1] for links in moving.values()} - {
            links[0][0] for links in moving.values()
        }
        ends = {end for end in ends if "odom" not in end}
        child = bodies[0] if bodies else ends.pop() if len(ends) == 1 else None
        return (self.frames.world_of(child), child) if child else None


def _is_read(topic: str, kind: str) -> bool:
    if kind not in TYPES or (kind in SCALARS and kind != RANGE) or topic.endswith("/tf_static"):
        return False
    with suppress(InputError):
        return bool(fields.topic(topic, ""))
    return False
