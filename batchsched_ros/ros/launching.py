"""What the launch files share.

A parameter comes from a launch argument if one is given, else from ``params_file``, else from the
launch file's defaults.
"""

import json
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from ..model.errors import InputError
from . import launch_settings
from .launch_settings import gate_names

Given = str | bool | list[str] | None  # a parameter's value; None and empty ones are not given
_RESPAWN_DELAY = 1.0  # s
_WAIT_FOR_DEVICE = 'trap "exit 0" INT TERM; until [ -e "$0" ]; do sleep 0.2; done; exec "$@"'


def shared_file(path: str) -> str:
    return str(Path(get_package_share_directory("batchsched_ros"), path))


def argument(name: str, default: str | None, description: str) -> DeclareLaunchArgument:
    return DeclareLaunchArgument(name, default_value=default, description=description)


class Launch:
    """The values of the launch arguments, and nodes that obey them."""

    def __init__(self, context: LaunchContext) -> None:
        self.arguments: dict[str, str] = context.launch_configurations
        # A relative namespace goes under PushRosNamespace's. It is never left open, since the
        # launch arguments would then be written for /**, and lose to a node's own entry.
        self._namespace = self.arguments["namespace"] or self.arguments.get("ros_namespace") or "/"
        self._environment: dict[str, str] = {}
        if self.flag("lossy_link"):
            config = Path(shared_file("config"))
            self._environment = launch_settings.variables(config, context.environment)
        self._params_file = self.path("params_file")
        self._gates = gate_names(self._params_file) if self._params_file else []

    def flag(self, name: str) -> bool | None:
        text = self.arguments[name]
        if text.lower() not in ("true", "1", "false", "0", ""):
            raise InputError(f"{name}: expected true or false, not {text!r}")
        return text.lower() in ("true", "1") if text else None

    def path(self, name: str) -> str:
        """The shell leaves the tilde of ``model:=~/robot.yaml`` alone."""
        return os.path.expanduser(self.arguments[name])

    def node(
        self,
        executable: str,
        given: Mapping[str, Given] | None = None,
        *,
        name: str | None = None,
        on_exit: Action | None = None,
        defaults: Mapping[str, str] | None = None,
    ) -> Node:
        """``given`` wins over the parameter file, and that over ``defaults``."""
        rules = [
            f"{key}:={json.dumps(text, ensure_ascii=False)}"
            for key, text in (defaults or {}).items()
        ]
        return Node(
            package="batchsched_ros",
            executable=executable,
            name=name or executable,
            namespace=self._namespace,
            ros_arguments=[word for rule in rules for word in ("-p", rule)] or None,
            parameters=self._parameters(given or {}),
            additional_env=self._environment,
            output="screen",
            on_exit=on_exit,
            respawn=bool(self.flag("respawn")) and on_exit is None,
            respawn_delay=_RESPAWN_DELAY,
        )

    def scheduler(self, *, afresh: bool = False) -> Node:
        """``afresh``: each run is a world of its own, whatever energy the last one spent."""
        given = {name: self.arguments[name] for name in ("method", "objective", "lead_time")}
        weights = re.findall(r"""[^\s,\[\]'"]+""", self.arguments["weights"])
        defaults = {"journal_file": ""} if afresh else {}
        return self.node("scheduler", {**given, "weights": weights}, defaults=defaults)

    def tracker(self) -> Node:
        return self.node("tracker", {"publish_tf": self.flag("publish_tf")})

    def onboard(self) -> list[Node]:
        """All that a real robot needs beside its drivers."""
        publisher = self.node("model_publisher", {"model_file": self.path("model")})
        return [self.scheduler(), self.tracker(), publisher, *self.gates()]

    def serial_driver(self, package: str, executable: str, port: str) -> Node:
        """A driver that exits when its device loses power. It starts again only once the device is
        back: to start it in vain every second would take more energy than the device does."""
        return Node(
            package=package,
            executable=executable,
            exec_name=executable,
            namespace=self._namespace,
            parameters=self._parameters({"port": port}),
            additional_env=self._environment,
            output="screen",
            prefix=shlex.join(["sh", "-c", _WAIT_FOR_DEVICE, port]),
            respawn=True,
            respawn_delay=_RESPAWN_DELAY,
        )

    def gates(self) -> list[Node]:
        return [self.node("gate", name=name) for name in self._gates]

    def display(self) -> list[Node]:
        nodes = [self.node("visualizer")] if self.flag("rviz") or self.flag("markers") else []
        if self.flag("rviz"):
            nodes.append(
                Node(
                    package="rviz2",
                    executable="rviz2",
                    namespace=self._namespace,
                    arguments=["-d", shared_file("resource/tracking.rviz")],
                    parameters=self._parameters({}),
                    additional_env=self._environment,
                )
            )
        return nodes

    def _parameters(self, given: Mapping[str, Given]) -> list[object]:
        # Typed, or launch would read text as YAML. The nodes read numbers from text themselves.
        values = {
            name: ParameterValue(
                value, value_type=list[str] if isinstance(value, list) else type(value)
            )
            for name, value in {**given, "use_sim_time": self.flag("use_sim_time")}.items()
            if value not in (None, "", [])
        }
        return [source for source in (self._params_file, values) if source]


def tracker_arguments() -> list[DeclareLaunchArgument]:
    return [argument("publish_tf", "", "Publish the tracker's transform; empty: as params_file.")]


def described(
    own: Sequence[DeclareLaunchArgument],
    nodes: Callable[[Launch], list[Node]],
    params_file: str = "parameters.yaml",
    *,
    respawn: bool = False,
) -> LaunchDescription:
    """A launch description with the file's ``own`` arguments and the common ones."""

    def start(context: LaunchContext) -> list[Node]:
        launch = Launch(context)
        return [*nodes(launch), *launch.display()]

    common = [
        argument("params_file", shared_file(f"config/{params_file}"), "Parameters of the nodes."),
        argument("method", "", "Scheduling method; empty: as params_file."),
        argument("objective", "", "What to minimise; empty: as params_file, else the model."),
        argument("weights", "", "Like x=1,y=1; empty: as params_file, else the model."),
        argument("lead_time", "", "Seconds from activation to reading; empty: as params_file."),
        argument("namespace", "", "Namespace of all the nodes."),
        argument("use_sim_time", "", "Follow /clock; empty: as params_file."),
        argument("respawn", str(respawn).lower(), "Start a node again when it ends."),
        argument("lossy_link", "false", "Have Fast DDS resend lost samples within 10 ms."),
        argument("markers", "false", "Publish RViz markers."),
        argument("rviz", "false", "Publish markers, and start RViz to show them."),
    ]
    # In a group, so that these defaults do not reach the rest of a launch file that includes ours.
    return LaunchDescription([GroupAction([*own, *common, OpaqueFunction(function=start)])])


def example(
    model: str, params_file: str = "parameters.yaml", world: str = "simulator"
) -> LaunchDescription:
    """The closed loop around the node ``world``, by default on the named files of config/."""

    def nodes(launch: Launch) -> list[Node]:
        shipped = {"model_file": shared_file(f"config/{model}")}
        given = {"model_file": launch.path("model")}
        return [
            launch.scheduler(afresh=True),
            launch.tracker(),
            launch.node(world, given | {"seed": launch.arguments["seed"]}, defaults=shipped),
            launch.node("model_publisher", given, defaults=shipped),
            *launch.gates(),
        ]

    own = [
        argument("model", "", f"Model file; empty: as params_file, else {model}."),
        argument("seed", "", "Seed of the simulation."),
        *tracker_arguments(),
    ]
    return described(own, nodes, params_file)
