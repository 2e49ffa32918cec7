"""The tracker's transform on /tf, placed in the tree as REP 105 asks. Needs tf2_msgs."""

import time
from collections import deque

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ...numerics.linalg import Array
from ...numerics.rotations import euler2quat, mat2euler, quat2mat
from ..codecs.messages import from_time
from ..node import qos

_LISTEN_FIRST = 2.0  # s to learn the tree in, before anything is added to it
_KEPT = 200  # transforms of each frame
_MOST_FRAMES = 4096


class TransformOutput:
    """A frame has one parent. So where others already publish the frames above the robot's, as
    wheel odometry does with odom → base_link, the estimate goes out as the correction map → odom.
    Otherwise it is map → base_link.
    """

    def __init__(self, node: Node) -> None:
        self._heard: dict[str, deque[TransformStamped]] = {}  # by child frame
        self._own: set[tuple[str, str]] = set()  # parent, child
        self._ready = time.monotonic() + _LISTEN_FIRST
        self._publisher = node.create_publisher(TFMessage, "/tf", qos.RELIABLE)
        node.create_subscription(TFMessage, "/tf", self._hear, qos.BEST_EFFORT)
        node.create_subscription(TFMessage, "/tf_static", self._hear, qos.LATCHED_EVENTS)

    def _hear(self, message: TFMessage) -> None:
        for each in message.transforms:
            child = each.child_frame_id
            has_room = child in self._heard or len(self._heard) < _MOST_FRAMES
            if has_room and (each.header.frame_id, child) not in self._own:
                self._heard.setdefault(child, deque(maxlen=_KEPT)).append(each)

    def publish(self, odometry: Odometry) -> None:
        if time.monotonic() < self._ready:
            return
        head, pose = odometry.header, odometry.pose.pose
        frame, placed = odometry.child_frame_id, _matrix(pose.position, pose.orientation)
        stamp, passed = from_time(head.stamp), {head.frame_id}
        while frame in self._heard:
            passed.add(frame)
            link = min(self._heard[frame], key=lambda t: abs(from_time(t.header.stamp) - stamp))
            if link.header.frame_id in passed:
                break
            frame, step = link.header.frame_id, link.transform
            placed = placed @ np.linalg.inv(_matrix(step.translation, step.rotation))
        self._own.add((head.frame_id, frame))
        made = TransformStamped(header=head, child_frame_id=frame)
        shift, turn = made.transform.translation, made.transform.rotation
        shift.x, shift.y, shift.z = placed[:3, 3].tolist()
        turn.w, turn.x, turn.y, turn.z = euler2quat(*mat2euler(placed[:3, :3]))
        self._publisher.publish(TFMessage(transforms=[made]))


def _matrix(shift: Vector3, turn: Quaternion) -> Array:
    """(4, 4), from the child's frame to the parent's."""
    matrix = np.eye(4)
    matrix[:3, :3] = quat2mat((turn.w, turn.x, turn.y, turn.z))
    matrix[:3, 3] = shift.x, shift.y, shift.z
    return matrix
