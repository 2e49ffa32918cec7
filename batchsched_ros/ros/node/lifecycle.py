"""A lifecycle node that Nav2's lifecycle manager can manage."""

import uuid

from lifecycle_msgs.srv import ChangeState
from rclpy.lifecycle import LifecycleNode
from rclpy.node import Node
from rclpy.timer import Timer

from ..codecs import messages
from .shell import now_of, wall_timer

try:
    from bond.msg import Status
except ImportError:
    Status = None

_HEARTBEAT_PERIOD, _HEARTBEAT_TIMEOUT = 0.1, 4.0  # s, as Nav2's own servers have them


class Bond:
    """This node's half of a bond: a heartbeat on ``bond`` under the node's name, from ``form``
    until ``release``. It does nothing where the ``bond`` package is not installed.

    Nav2's servers take no notice if the manager's heartbeat stops, so that is not listened to.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(Status, "bond", 5) if Status else None
        self._timer: Timer | None = None
        self._instance = ""

    def form(self) -> None:
        if self._publisher and not self._timer:
            self._instance = str(uuid.uuid4())
            self._timer = wall_timer(self._node, _HEARTBEAT_PERIOD, self._beat)
            self._beat()

    def release(self) -> None:
        if self._timer:
            self._node.destroy_timer(self._timer)
            self._timer = None
            self._beat()

    def _beat(self) -> None:
        if self._publisher:
            status = Status(
                header=messages.header(now_of(self._node)),
                id=self._node.get_name(),
                instance_id=self._instance,
                active=self._timer is not None,
                heartbeat_timeout=_HEARTBEAT_TIMEOUT,
                heartbeat_period=_HEARTBEAT_PERIOD,
            )
            self._publisher.publish(status)


class ManagedNode(LifecycleNode):
    """Answers a transition that is not possible with a failure. Up to Jazzy, rclpy raises
    instead, and the caller waits for ever."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.bond = Bond(self)
        service = next(each for each in self.services if each.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._try_to_change_state

    def _try_to_change_state(
        self, request: ChangeState.Request, response: ChangeState.Response
    ) -> ChangeState.Response:
        try:
            return self._change_state(request, response)
        except RuntimeError as error:  # RCLError, which rclpy does not export, is one
            self.get_logger().warning(f"the transition is not possible: {error}")
            response.success = False
            return response
