"""The calls that bring each kind of driver to a state.

``bring`` is a generator: it yields a service and a request, and is resumed with the answer. So it
reads like blocking code, while ``switch.Switch`` runs it without ever waiting.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Any, Generic, TypeVar

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from std_srvs.srv import Empty, SetBool, Trigger

from ..node.parameters import Values
from .endpoints import RemoteService
from .switch_parameters import Interface

Wanted = TypeVar("Wanted")
Calls = Generator[tuple[RemoteService, object], Any, None]  # each service has its own answer type

# usb_cam answers with these when it has done as asked, and leaves success false.
_DONE_ALL_THE_SAME = ("Start Capturing", "Stop Capturing")


class SwitchError(Exception):
    """The driver answered, and is not in the state asked for."""


class Kind(ABC, Generic[Wanted]):
    services: tuple[RemoteService, ...]
    reads_state = False  # if so, `bring` changes nothing that is right, and can be repeated

    def __init__(self, interface: Interface) -> None:
        self.interface = interface

    @abstractmethod
    def bring(self, wanted: Wanted) -> Calls: ...

    def _check(self, service: RemoteService, answer: SetBool.Response | Trigger.Response) -> None:
        if not (
            answer.success or self.interface.ignore_success or answer.message in _DONE_ALL_THE_SAME
        ):
            raise SwitchError(f"the service {service.name} refused: {answer.message[:200]}")


class SetBoolService(Kind[bool]):
    def __init__(self, node: Node, interface: Interface) -> None:
        super().__init__(interface)
        self.services = (RemoteService(node, interface.target, SetBool),)

    def bring(self, wanted: bool) -> Calls:
        self._check(self.services[0], (yield self.services[0], SetBool.Request(data=wanted)))


class StartAndStop(Kind[bool]):
    def __init__(self, node: Node, interface: Interface) -> None:
        super().__init__(interface)
        names = interface.target, interface.second
        self.services = tuple(RemoteService(node, name, Empty, Trigger) for name in names)

    def bring(self, wanted: bool) -> Calls:
        service = self.services[0 if wanted else 1]
        answer = yield service, service.client.srv_type.Request()
        if isinstance(answer, Trigger.Response):
            self._check(service, answer)


class NodeParameters(Kind[Values]):
    """Sets only what differs: realsense-ros, for one, restarts its sensor at every set."""

    reads_state = True

    def __init__(self, node: Node, interface: Interface) -> None:
        super().__init__(interface)
        self.services = (
            RemoteService(node, f"{interface.target}/get_parameters", GetParameters),
            RemoteService(node, f"{interface.target}/set_parameters", SetParameters),
        )

    def bring(self, wanted: Values) -> Calls:
        driver, (getter, setter) = self.interface.target, self.services
        answer = yield getter, GetParameters.Request(names=list(wanted))
        present = [parameter_value_to_python(value) for value in answer.values]
        if len(present) != len(wanted) or None in present:
            raise SwitchError(f"the node {driver} has no parameter {' or '.join(wanted)}")
        changes = []
        for (name, value), old in zip(wanted.items(), present, strict=True):
            if value != old:  # YAML makes 1 an integer, which a double parameter would refuse
                new = float(value) if type(old) is float and type(value) is int else value
                changes.append(Parameter(name, value=new).to_parameter_msg())
        if changes:
            answer = yield setter, SetParameters.Request(parameters=changes)
            for change, result in zip(changes, answer.results, strict=False):
                if not result.successful:
                    reason = result.reason[:200]
                    raise SwitchError(f"the node {driver} refused {change.name}: {reason}")


class BooleanParameter(Kind[bool]):
    reads_state = True

    def __init__(self, node: Node, interface: Interface) -> None:
        super().__init__(interface)
        self._parameters = NodeParameters(node, interface)
        self.services = self._parameters.services

    def bring(self, wanted: bool) -> Calls:
        return self._parameters.bring({self.interface.second: wanted})


class Lifecycle(Kind[bool]):
    """Asks for the state first, as a transition that is not possible ends some drivers."""

    reads_state = True

    def __init__(self, node: Node, interface: Interface) -> None:
        super().__init__(interface)
        self.services = (
            RemoteService(node, f"{interface.target}/get_state", GetState),
            RemoteService(node, f"{interface.target}/change_state", ChangeState),
        )

    def bring(self, wanted: bool) -> Calls:
        driver, (getter, changer) = self.interface.target, self.services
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


def power_kind(node: Node, interface: Interface) -> Kind[bool]:
    match interface.kind:
        case "service":
            return SetBoolService(node, interface)
        case "start":
            return StartAndStop(node, interface)
        case "parameter":
            return BooleanParameter(node, interface)
    return Lifecycle(node, interface)
