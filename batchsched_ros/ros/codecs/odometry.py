"""nav_msgs/Odometry to and from the states of one target.

In the model all states are in the world's frame. In the message the twist is in the child's.
"""

import math

import numpy as np
from geometry_msgs.msg import Pose
from nav_msgs.msg import Odometry
from std_msgs.msg import Header

from ... import conversion
from ...estimation.belief import Belief
from ...estimation.estimate import Estimate, checked_estimate
from ...model import fields
from ...model.dynamics.unicycle import Unicycle
from ...model.errors import shown
from ...model.problem import Problem
from ...numerics.linalg import Array, squared
from ...numerics.rotations import euler2quat, quat2mat

_FIELDS = conversion.FIELDS[:12]  # the pose, then the twist
_YAW, _VX, _VY, _WZ = map(_FIELDS.index, ("yaw", "vx", "vy", "wz"))
_UNKNOWN = 1e6  # the variance given to fields that are not states


def field_states(problem: Problem, target: int) -> dict[int, int]:
    """The state that each field of the pose and the twist stands for."""
    every = conversion.field_states(problem, target)
    return {field: state for field, state in every.items() if field < len(_FIELDS)}


def planar_pose(state: Array) -> Pose:
    """Of x, y and yaw."""
    pose, (x, y, yaw) = Pose(), state.tolist()
    pose.position.x, pose.position.y = x, y
    pose.orientation.w, pose.orientation.z = math.cos(yaw / 2), math.sin(yaw / 2)
    return pose


class TargetOdometry:
    """Makes the messages of one target.

    A target with a velocity but no heading is turned to face the way that it last clearly moved,
    so that its twist is that of a robot's base. The variance of that yaw says "unknown".
    """

    def __init__(self, problem: Problem, target: int) -> None:
        self._problem, self._target = problem, target
        self.block = problem.target_blocks[target]
        mapping, layout = field_states(problem, target), problem.blocks[self.block].layout
        self._at, self._states = list(mapping), layout.columns(list(mapping.values()))
        self._faces_its_course = _YAW not in mapping and {_VX, _VY} <= mapping.keys()
        self._course = 0.0

    def message(self, head: Header, child_frame_id: str, belief: Belief, input: Array) -> Odometry:
        """``belief`` is that of its block, and ``input`` the whole model's."""
        values, covariance, at = np.zeros(12), _UNKNOWN * np.eye(12), self._at
        values[at] = belief.mean[self._states]
        covariance[np.ix_(at, at)] = squared(belief.sqrt_cov[self._states])
        if self._faces_its_course:
            vx, vy = values[_VX], values[_VY]
            if vx**2 + vy**2 > covariance[_VX, _VX] + covariance[_VY, _VY]:
                self._course = math.atan2(vy, vx)
            values[_YAW] = self._course
        quaternion = euler2quat(*values[3:6])
        turn = np.eye(12)
        turn[6:9, 6:9] = turn[9:, 9:] = quat2mat(quaternion)
        values, covariance = turn.T @ values, turn.T @ covariance @ turn
        self._add_speeds(values, covariance, input)
        message = Odometry(header=head, child_frame_id=child_frame_id)
        pose, twist = message.pose.pose, message.twist.twist
        for vector, first in ((pose.position, 0), (twist.linear, 6), (twist.angular, 9)):
            vector.x, vector.y, vector.z = values[first : first + 3].tolist()
        turned = pose.orientation
        turned.w, turned.x, turned.y, turned.z = quaternion
        message.pose.covariance = covariance[:6, :6].flatten()
        message.twist.covariance = covariance[6:, 6:].flatten()
        return message

    def _add_speeds(self, values: Array, covariance: Array, input: Array) -> None:
        """A unicycle's twist is its input, with the variance of its mean over one second."""
        dynamics = self._problem.targets[self._target].dynamics
        if isinstance(dynamics, Unicycle):
            at = [_VX, _WZ, _VY]
            values[at[: dynamics.input_size]] = input[self._problem.target_inputs[self._target]]
            covariance[at, at] = np.maximum(dynamics.Q[0].diagonal(), 1e-9)


def read_odometry(problem: Problem, message: Odometry, target: int | None = None) -> Estimate:
    """The states for which the publisher filled in a variance."""
    target = _target_of(problem, message.child_frame_id) if target is None else target
    mapping = field_states(problem, target)
    if not mapping:
        fields.refuse("", f"no state of the model is named like any of {', '.join(_FIELDS)}")
    values, covariance = conversion.fields_in_world(conversion.ODOMETRY, message, list(mapping))
    given = covariance.diagonal() > 0
    if not given.any():
        fields.refuse("covariance", "it is zero for every state of the model")
    states = np.array(list(mapping.values()))
    return checked_estimate(states[given], values[given], covariance[np.ix_(given, given)])


def _target_of(problem: Problem, child_frame_id: str) -> int:
    """Among several, the one that the frame is named after, as in "r1/base_link"."""
    if len(problem.targets) == 1:
        return 0
    name = child_frame_id.lstrip("/").partition("/")[0]
    if name not in problem.target_names:
        fields.refuse("child_frame_id", f"{shown(child_frame_id)} starts with no target's name")
    return problem.target_names.index(name)
