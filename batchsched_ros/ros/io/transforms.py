"""The tracker's transform on /tf, placed in the tree as REP 105 asks. Needs tf2_msgs."""

import math
import time
from collections import deque

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ...conversion.messages import frames_of
from ...numerics.rotations import euler2quat, mat2euler, quat2mat
from ...runtime.clock import nanoseconds
from ..codecs import messages
from ..node import qos
from .tf_listener import TransformListener

_LISTEN_FIRST = 2.0  # s to learn the tree in, before anything is added to it
_GONE = 10.0  # s after which another's transform has left every tf2 buffer
_MOST_LINKS = 4096  # that are remembered, of others and of its own


class TransformOutput:
    """A frame has one parent. So where others already publish the frames above the robot's, as
    wheel odometry does with odom → base_link, the estimate goes out as the correction map → odom.
    Otherwise it is map → base_link. While another node publishes that link, nothing goes out.
    """

    def __init__(self, node: Node) -> None:
        self._ready = time.monotonic() + _LISTEN_FIRST
        self._first_pose = math.inf  # when it was asked to publish one
        self._publisher = node.create_publisher(TFMessage, "/tf", qos.RELIABLE)
        self._listener = TransformListener.of(node)
        self._listener.hear_moving()
        self._listener.observers.append(self._hear)
        self._sent: deque[tuple[int, float]] = deque(maxlen=_MOST_LINKS)  # to know them again
        self._taken: dict[tuple[str, str], float] = {}  # until when a link is another node's
        self._refused: set[tuple[str, str]] = set()

    @property
    def troubles(self) -> list[str]:
        return [
            f"publish_tf is set, but another node publishes {parent} -> {child}, so the tracker "
            "does not. Turn publish_tf off, or the other's: `tf_broadcast: false` for AMCL, "
            "`transform_publish_period: 0.0` for slam_toolbox"
            for parent, child in sorted(filter(self._is_taken, self._refused))
        ]

    def _hear(self, transform: TransformStamped, static: bool) -> None:
        link = frames_of(transform)
        is_own = link in self._listener.own and _mark(transform) in reversed(self._sent)
        if not is_own and (link in self._taken or len(self._taken) < _MOST_LINKS):
            self._taken[link] = math.inf if static else time.monotonic() + _GONE

    def _is_taken(self, link: tuple[str, str]) -> bool:
        return time.monotonic() < self._taken.get(link, -math.inf)

    def publish(self, odometry: Odometry, tolerance: float) -> None:
        """A correction is dated ``tolerance`` seconds ahead, so that it serves the odometry's
        newer transforms too. The robot's own pose holds only at its time."""
        now = time.monotonic()
        self._first_pose = min(self._first_pose, now)
        buffer, stamp = self._listener.buffer, messages.from_time(odometry.header.stamp)
        world, body = frames_of(odometry)
        chain = buffer.ancestors(body)
        top = chain[chain.index(world) - 1] if world in chain[1:] else chain[-1]
        # A base that starts after the tracker is heard only about when its first input is.
        if now < (self._first_pose + _LISTEN_FIRST if top == body else self._ready):
            return
        if self._is_taken((world, top)):
            self._refused.add((world, top))
            return
        below = buffer.lookup(body, top, stamp)
        if below is None:  # the odometry is far behind or ahead: its latest will do
            below = buffer.lookups(body, top, None)[0]
        at, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
        placed = np.eye(4)
        placed[:3, :3], placed[:3, 3] = (
            quat2mat((turn.w, turn.x, turn.y, turn.z)),
            (at.x, at.y, at.z),
        )
        placed = placed @ below
        head = messages.header(stamp + nanoseconds(tolerance) * (top != body), world)
        made = TransformStamped(header=head, child_frame_id=top)
        shift, turn = made.transform.translation, made.transform.rotation
        shift.x, shift.y, shift.z = placed[:3, 3].tolist()
        turn.w, turn.x, turn.y, turn.z = euler2quat(*mat2euler(placed[:3, :3]))
        self._listener.own.add((world, top))
        self._sent.append(_mark(made))
        self._publisher.publish(TFMessage(transforms=[made]))


def _mark(transform: TransformStamped) -> tuple[int, float]:
    return messages.from_time(transform.header.stamp), transform.transform.translation.x
