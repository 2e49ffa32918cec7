"""The calls that bring each kind of driver to a state.

``bring`` is a generator: it yields an endpoint and a request, and is resumed with the answer. So it
reads like blocking code, while ``switch.Switch`` runs it without ever waiting.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from typing import Any, Generic, TypeVar

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy
from std_msgs.msg import Bool
from std_srvs.srv import Empty, SetBool, Trigger

from ..node import qos
from ..node.parameters import Values
from .endpoints import Program, RemoteService
from .switch_parameters import SwitchConfig, frozen_value

Wanted = TypeVar("Wanted")
Calls = Generator[tuple[RemoteService | Program, object], Any, None]

# usb_cam answers with these when it has done as asked, and leaves success false.
_DONE_ALL_THE_SAME = ("Start Capturing", "Stop Capturing")


class SwitchError(Exception):
    """The driver answered, and is not in the state asked for."""


class Kind(ABC, Generic[Wanted]):
    reads_state = False  # if so, `bring` changes nothing that is right, and can be repeated
    timeouts: tuple[int, ...] = (2, 4, 8, 16)  # of calls in a row, in units of the patience

    def __init__(self, config: SwitchConfig, *services: RemoteService) -> None:
        self.config, self.services = config, services

    @abstractmethod
    def bring(self, wanted: Wanted) -> Calls: ...

    def has_restarted(self) -> bool:
        """Whether a driver that has not been told its state has appeared since the last call."""
        return not self.reads_state and any(s.has_new_server() for s in self.services[:1])

    def warning(self) -> str:
        """A fault that no call shows."""
        return ""

    def close(self) -> None:
        for service in self.services:
            service.close()

    def _check(self, service: RemoteService, answer: SetBool.Response | Trigger.Response) -> None:
        if not (
            answer.success or self.config.ignore_success or answer.message in _DONE_ALL_THE_SAME
        ):
            raise SwitchError(f"the service {service.name} refused: {answer.message[:200]}")


class SetBoolService(Kind[bool]):
    def __init__(self, node: Node, config: SwitchConfig) -> None:
        super().__init__(config, RemoteService(node, config.target, SetBool))

    def bring(self, wanted: bool) -> Calls:
        self._check(self.services[0], (yield self.services[0], SetBool.Request(data=wanted)))


class StartAndStop(Kind[bool]):
    def __init__(self, node: Node, config: SwitchConfig) -> None:
        names = config.on, config.off
        super().__init__(config, *(RemoteService(node, name, Empty, Trigger) for name in names))

    def bring(self, wanted: bool) -> Calls:
        service = self.services[0 if wanted else 1]
        answer = yield service, service.client.srv_type.Request()
        if isinstance(answer, Trigger.Response):
            self._check(service, answer)


class Programs(Kind[bool]):
    timeouts = (3,)

    def __init__(self, node: Node, config: SwitchConfig) -> None:
        super().__init__(config)
        self._on = Program(node, "run_on", config.on)
        self._off = Program(node, "run_off", config.off)

    def bring(self, wanted: bool) -> Calls:
        if failure := (yield self._on if wanted else self._off, None):
            raise SwitchError(failure)


class LatchedTopic(Kind[bool]):
    def __init__(self, node: Node, config: SwitchConfig) -> None:
        super().__init__(config)
        self._node, self._publisher = node, qos.latched_publisher(node, Bool, config.target)
        self._volatile: set[bytes] = set()

    def bring(self, wanted: bool) -> Calls:
        self._publisher.publish(Bool(data=self.config.on if wanted else self.config.off))
        yield from ()

    def has_restarted(self) -> bool:
        """A subscriber with the default QoS does not get the latched message."""
        earlier = self._volatile
        self._volatile = {
            bytes(each.endpoint_gid)
            for each in self._node.get_subscriptions_info_by_topic(self._publisher.topic_name)
            if each.qos_profile.durability != DurabilityPolicy.TRANSIENT_LOCAL
        }
        return bool(self._volatile - earlier)

    def warning(self) -> str:
        if self._publisher.get_subscription_count():
            return ""
        return f"nothing subscribes to {self._publisher.topic_name} as a std_msgs/Bool"

    def close(self) -> None:
        self._publisher.wait_for_all_acked(Duration(seconds=0.2))
        self._node.destroy_publisher(self._publisher)


class NodeParameters(Kind[Values]):
    """Sets only what differs: realsense-ros, for one, restarts its sensor at every set."""

    reads_state = True

    def __init__(self, node: Node, config: SwitchConfig) -> None:
        super().__init__(
            config,
            RemoteService(node, f"{config.target}/get_parameters", GetParameters),
            RemoteService(node, f"{config.target}/set_parameters", SetParameters),
        )

    def bring(self, wanted: Values) -> Calls:
        driver, (getter, setter) = self.config.target, self.services
        answer = yield getter, GetParameters.Request(names=list(wanted))
        present = [frozen_value(parameter_value_to_python(value)) for value in answer.values]
        if len(present) != len(wanted) or None in present:
            raise SwitchError(f"the node {driver} has no parameter {' or '.join(wanted)}")
        changes = []
        for (name, value), old in zip(wanted.items(), present, strict=True):
            if value != old:
                changes.append(Parameter(name, value=_typed_like(old, value)).to_parameter_msg())
        if changes:
            answer = yield setter, SetParameters.Request(parameters=changes)
            for change, result in zip(changes, answer.results, strict=False):
                if not result.successful:
                    reason = result.reason[:200]
                    raise SwitchError(f"the node {driver} refused {change.name}: {reason}")


def _typed_like(old: Any, value: Any) -> Any:
    """YAML makes 1 an integer, which a double parameter would refuse."""
    if isinstance(value, tuple):
        return [_typed_like(old[0] if old and type(old) is tuple else None, v) for v in value]
    return float(value) if type(old) is float and type(value) is int else value


class OnOffParameter(Kind[bool]):
    reads_state = True

    def __init__(self, node: Node, config: SwitchConfig) -> None:
        self._parameters = NodeParameters(node, config)
        super().__init__(config, *self._parameters.services)

    def bring(self, wanted: bool) -> Calls:
        config = self.config
        return self._parameters.bring({config.parameter: config.on if wanted else config.off})


class Lifecycle(Kind[bool]):
    """Asks for the state first, as a transition that is not possible ends some drivers."""

    reads_state = True

    def __init__(self, node: Node, config: SwitchConfig) -> None:
        super().__init__(
            config,
            RemoteService(node, f"{config.target}/get_state", GetState),
            RemoteService(node, f"{config.target}/change_state", ChangeState),
        )

    def bring(self, wanted: bool) -> Calls:
        driver, (getter, changer) = self.config.target, self.services
        state = (yield getter, GetState.Request()).current_state
        routes = {
            State.PRIMARY_STATE_UNCONFIGURED: ("configure", "activate") if wanted else (),
            State.PRIMARY_STATE_INACTIVE: ("activate",) if wanted else (),
            State.PRIMARY_STATE_ACTIVE: () if wanted else ("deactivate",),
        }
        if state.id not in routes:
            raise SwitchError(f"the node {driver} is {state.label[:40]}")
        for label in routes[state.id]:
            transition = Transition(id=getattr(Transition, f"TRANSITION_{label.upper()}"))
            if not (yield changer, ChangeState.Request(transition=transition)).success:
                raise SwitchError(f"the node {driver} failed to {label}")


POWER_KINDS: dict[str, Callable[[Node, SwitchConfig], Kind[bool]]] = {
    "service": SetBoolService,
    "start": StartAndStop,
    "program": Programs,
    "topic": LatchedTopic,
    "parameter": OnOffParameter,
    "lifecycle": Lifecycle,
}
