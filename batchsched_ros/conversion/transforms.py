"""The tf tree over time, with no ROS. Stamps are in nanoseconds."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..model.sizes import MAX_MEAN
from ..numerics.linalg import Array, transposed
from ..numerics.rotations import quat2mat
from .messages import Message, Stamps, frames_of, stamp_of

_MOST_LINKS = 4096
_FRESH = 10**9  # a moving transform holds this long beside a sample, or for three of its intervals


def rotations(quaternions: Array) -> Array:
    """(N, 3, 3) from (N, 4) as w, x, y, z."""
    return np.array([quat2mat(each) for each in quaternions.tolist()])


def inverse(transforms: Array) -> Array:
    """Of rigid transforms (..., 4, 4)."""
    result = transforms.copy()
    result[..., :3, :3] = transposed(transforms[..., :3, :3])
    result[..., :3, 3:] = -result[..., :3, :3] @ transforms[..., :3, 3:]
    return result


class _Link:
    """From one frame to its parent."""

    def __init__(self, is_static: bool) -> None:
        self.is_static = is_static
        self._stamps, self._samples = array("q"), array("d")  # x, y, z and a unit quaternion
        self._latest: Array | None = None

    def add(self, stamp: int, sample: list[float], kept: float) -> None:
        stamps, self._latest = self._stamps, None
        if self.is_static or (stamps and stamp < stamps[0] - kept):  # or the clock was reset
            del stamps[:], self._samples[:]
        first, last = bisect_left(stamps, stamp), bisect_right(stamps, stamp)
        stamps[first:last] = array("q", [stamp])
        self._samples[7 * first : 7 * last] = array("d", sample)
        if old := bisect_left(stamps, stamps[-1] - kept):
            del stamps[:old], self._samples[: 7 * old]

    def latest(self) -> Array:
        if self._latest is None:
            self._latest = _matrices(np.array([self._samples[-7:]]))[0]
        return self._latest

    def at(self, stamps: Stamps) -> Array:
        """(N, 4, 4), NaN far from any sample; or (4, 4) if it is static."""
        if self.is_static:
            return self.latest()
        first = max(bisect_left(self._stamps, int(stamps.min())) - 2, 0)
        last = bisect_right(self._stamps, int(stamps.max())) + 2
        own = np.array(self._stamps[first:last])
        samples = np.array(self._samples[7 * first : 7 * last]).reshape(-1, 7)
        after = np.searchsorted(own, stamps)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(own) - 1)
        since, until = np.abs(stamps - own[before]), np.abs(own[after] - stamps)
        usual = np.sort(np.diff(own))[(len(own) - 2) // 2] if len(own) > 2 else 0
        fresh = max(_FRESH, 3 * usual)
        share = since / np.maximum(since + until, 1)
        share = np.where(since + until > 2 * fresh, share.round(), share)  # not across a gap
        matrices = _matrices(_between(samples[before], samples[after], share[:, None]))
        matrices[np.minimum(since, until) > fresh] = np.nan
        return matrices


def _between(start: Array, end: Array, share: Array) -> Array:
    """Along a line, and along the shorter arc at an even rate."""
    cosine = (start[:, 3:] * end[:, 3:]).sum(axis=1, keepdims=True)
    angle = np.arccos(np.minimum(np.abs(cosine), 1.0)) + 1e-9
    turned = np.sin((1 - share) * angle) * start[:, 3:]
    turned += np.copysign(np.sin(share * angle), cosine) * end[:, 3:]
    return np.hstack((start[:, :3] + share * (end[:, :3] - start[:, :3]), turned / np.sin(angle)))


def _matrices(samples: Array) -> Array:
    matrices = np.zeros((len(samples), 4, 4))
    matrices[:, :3, :3], matrices[:, :3, 3] = rotations(samples[:, 3:]), samples[:, :3]
    matrices[:, 3, 3] = 1.0
    return matrices


class TransformBuffer:
    """Keeps the last ``seconds`` of each moving transform. A frame's parent is the last one heard.

    A lookup gives the matrix that takes points from the frame ``source`` to the frame ``target``.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self._kept = seconds * 1e9
        self._links: dict[tuple[str, str], _Link] = {}  # by parent and child
        self._parents: dict[str, str] = {}

    def add(self, transform: Message, static: bool = False) -> None:
        """Take a TransformStamped. One that tf2 would refuse, such as a NaN, is passed over."""
        parent, child = key = frames_of(transform)
        shift, turn = transform.transform.translation, transform.transform.rotation
        norm = math.hypot(turn.w, turn.x, turn.y, turn.z)
        is_sound = 0.5 < norm < 2 and math.hypot(shift.x, shift.y, shift.z) <= MAX_MEAN
        has_room = key in self._links or len(self._links) < _MOST_LINKS
        if not (is_sound and has_room and parent and child and parent != child):
            return
        if key not in self._links or self._links[key].is_static != static:
            self._links[key] = _Link(static)
        quaternion = [part / norm for part in (turn.w, turn.x, turn.y, turn.z)]
        sample = [shift.x, shift.y, shift.z, *quaternion]
        self._links[key].add(stamp_of(transform), sample, self._kept)
        self._parents[child] = parent

    @property
    def frames(self) -> list[str]:
        return list(dict.fromkeys(frame for key in self._links for frame in key))

    def ancestors(self, frame: str) -> list[str]:
        """``frame``, its parent, and so on up to the root."""
        chain = {(frame := frame.lstrip("/")): None}
        while (frame := self._parents.get(frame, frame)) not in chain:
            chain[frame] = None
        return list(chain)

    def moving_links(self, target: str, source: str) -> list[tuple[str, str]] | None:
        """The parent and child of each link between them that is not static, from ``source`` on.
        None if they are not connected."""
        path = self._path(target, source)
        return None if path is None else [key for key, _ in path if not self._links[key].is_static]

    def lookup(self, target: str, source: str, stamp: int | None = None) -> Array | None:
        """(4, 4), or None if it is not known then. With no stamp, each link's latest counts."""
        matrix = self.lookups(target, source, None if stamp is None else np.array([stamp]))[0]
        return None if np.isnan(matrix).any() else matrix

    def lookups(self, target: str, source: str, stamps: Stamps | None) -> Array:
        """(N, 4, 4), interpolated; NaN where they are not connected or a link has gone stale."""
        path = self._path(target, source)
        result = np.eye(4)[None].repeat(1 if stamps is None else len(stamps), axis=0)
        if path is None:
            return result * np.nan
        for key, is_upward in path:
            link = self._links[key].latest() if stamps is None else self._links[key].at(stamps)
            result = (link if is_upward else inverse(link)) @ result
        return result

    def _path(self, target: str, source: str) -> list[tuple[tuple[str, str], bool]] | None:
        """The links from ``source`` to ``target``, and whether each leads to a parent."""
        up, down = self.ancestors(source), self.ancestors(target)
        if (down[0], up[0]) in self._links:  # even if another parent was heard since
            return [((down[0], up[0]), True)]
        common = next((frame for frame in up if frame in down), None)
        if common is None:
            return None

        def links(chain: list[str]) -> Iterator[tuple[str, str]]:
            return ((parent, child) for child, parent in pairwise(chain[: chain.index(common) + 1]))

        return [(key, True) for key in links(up)] + [(key, False) for key in links(down)][::-1]
