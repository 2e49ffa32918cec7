"""The ``switches`` parameters, which say how each sensor's driver is switched."""

import re
from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rclpy.exceptions import InvalidServiceNameException, InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from ...model import fields
from ...model.errors import InputError, located, shown
from ...model.sizes import MAX_SENSORS
from ..node.parameters import Parameter, Values

PATIENCE = 3.0  # s; a stopped rplidar_ros answers up to 2 s late
_MOST_ARGUMENTS = 256
_KEYS = {
    key.name: key
    for key in (
        Parameter("service", "", "A std_srvs/SetBool service that switches the sensor."),
        Parameter("start", "", "A std_srvs/Empty or Trigger service that switches the sensor on."),
        Parameter("stop", "", "A std_srvs/Empty or Trigger service that switches the sensor off."),
        # Fixed, since whoever could set these could run anything on the robot.
        Parameter("run_on", None, "A program and its arguments: switches it on.", fixed=True),
        Parameter("run_off", None, "A program and its arguments: switches it off.", fixed=True),
        Parameter("topic", "", "A latched std_msgs/Bool that switches the sensor."),
        Parameter("node", "", "The driver whose parameters switch the sensor."),
        Parameter("parameter", "", "The driver's parameter for on and off, or for the modes."),
        Parameter("on_value", None, "The value of the parameter or topic that means on."),
        Parameter("off_value", None, "The value of the parameter or topic that means off."),
        Parameter("lifecycle", "", "A lifecycle node that is active while the sensor is on."),
        Parameter("ignore_success", False, "For a driver that never sets success in its answer."),
        Parameter("patience", PATIENCE, "Seconds that switching may take.", (0.1, 3600)),
        Parameter("modes", None, "What the driver's parameter is set to in this mode."),
    )
}
_MODE = re.compile(r"switches\.(.+?)\.modes\.([^.]+)(?:\.(.+))?")


@dataclass(frozen=True)
class SwitchConfig:
    """Sensors with equal ones share a driver."""

    kind: str  # a key of switch_kinds.POWER_KINDS, or "modes"
    target: str = ""  # the full name of the service, topic or node
    on: Any = True  # the value, the service or the program that switches it on
    off: Any = False
    parameter: str = ""
    ignore_success: bool = False


@dataclass
class SwitchTable:
    """Each by sensor."""

    power: dict[str, tuple[SwitchConfig, ...]] = field(default_factory=dict)
    pointing: dict[str, SwitchConfig] = field(default_factory=dict)
    modes: dict[str, dict[str, Values]] = field(default_factory=dict)  # then by mode
    patience: dict[str, float] = field(default_factory=dict)


def frozen_value(value: Any) -> Any:
    """A parameter's value with a tuple for any kind of array, to compare and to hash."""
    return tuple(value) if isinstance(value, list | array) else value


def declared_switches(given: Iterable[str]) -> list[Parameter]:
    """A declaration for each name under ``switches`` among the ``given`` parameter names."""
    names = [name for name in given if name.partition(".")[0] == "switches"]
    declared = []
    for name in fields.items(names, "parameter switches", 16 * MAX_SENSORS):
        key = "modes" if _MODE.fullmatch(name) else name.rpartition(".")[2]
        if name.count(".") < 2 or name.endswith(".modes"):
            fields.refuse(f"parameter {name}", "expected a mapping, such as {service: NAME}")
        fields.choice(key, f"parameter {name}", list(_KEYS))
        declared.append(replace(_KEYS[key], name=name))
    return declared


def switch_table(node: Node, values: Values) -> SwitchTable:
    """From the values of ``switches`` and ``enable_services``."""
    keys: dict[str, Values] = defaultdict(dict)
    modes: dict[str, dict[str, Values]] = defaultdict(lambda: defaultdict(dict))
    for name, value in values.items():
        if match := _MODE.fullmatch(name):
            modes[match[1]][match[2]][match[3] or ""] = frozen_value(value)
        elif name.startswith("switches."):
            sensor, _, key = name.removeprefix("switches.").rpartition(".")
            if value or _KEYS[key].default is None:
                keys[sensor][key] = frozen_value(value)
    services = fields.pairs(values["enable_services"], "enable_services", "SENSOR=SERVICE")
    table = SwitchTable()
    for sensor in dict.fromkeys([*keys, *modes]):
        with located(f"switches.{sensor}"):
            given = keys[sensor]
            table.patience[sensor] = given.pop("patience", PATIENCE)
            if sensor in modes:
                table.pointing[sensor] = SwitchConfig("modes", _full_name(node, given, "node"))
                table.modes[sensor] = _named_values(modes[sensor], given)
                if "parameter" not in given:
                    del given["node"]
            if given or not (sensor in modes or sensor in services):
                table.power[sensor] = _power(node, given)
    for sensor, service in services.items():
        with located("enable_services"):
            if sensor in table.power:
                fields.refuse("", f"{shown(sensor)} is under switches as well")
            table.power[sensor] = _power(node, {"service": service})
    return table


def _named_values(modes: Mapping[str, Values], given: Values) -> dict[str, Values]:
    """A mode's bare value is that of ``parameter``, which then no longer means on and off."""
    bare = any("" in values for values in modes.values())
    if bare and "parameter" not in given:
        fields.refuse("modes", "give the parameter that takes these values")
    parameter = given.pop("parameter") if bare else ""
    return {
        mode: {name or parameter: value for name, value in values.items()}
        for mode, values in modes.items()
    }


def _power(node: Node, given: Values) -> tuple[SwitchConfig, ...]:
    def name(key: str) -> str:
        return _full_name(node, given, key)

    lenient = given.pop("ignore_success", False)
    on, off = given.get("on_value", True), given.get("off_value", False)
    if on == off:
        fields.refuse("off_value", "it must differ from on_value")
    match sorted(given):
        case ["service"]:
            return (SwitchConfig("service", name("service"), ignore_success=lenient),)
        case ["start", "stop"]:
            return (SwitchConfig("start", "", name("start"), name("stop"), ignore_success=lenient),)
        case ["run_off", "run_on"]:
            return (_programs(given),)
        case ["lifecycle", "run_off", "run_on"]:
            return _programs(given), SwitchConfig("lifecycle", name("lifecycle"))
        case ["lifecycle"]:
            return (SwitchConfig("lifecycle", name("lifecycle")),)
        case ["topic"] | ["off_value", "on_value", "topic"]:
            on, off = fields.flag(on, "on_value"), fields.flag(off, "off_value")
            return (SwitchConfig("topic", name("topic"), on, off),)
        case ["node", "parameter"] | ["node", "off_value", "on_value", "parameter"]:
            return (SwitchConfig("parameter", name("node"), on, off, given["parameter"]),)
    raise InputError(
        "expected service, or start and stop, or run_on and run_off, or topic, or lifecycle, or "
        "node and parameter (on_value and off_value go together, with topic or parameter); "
        f"got {' and '.join(sorted(given)) or 'none'}",
    )


def _programs(given: Values) -> SwitchConfig:
    for key in ("run_on", "run_off"):
        words = given[key] if isinstance(given[key], tuple) else ()
        if not (words and words[0] and all(isinstance(w, str) and "\0" not in w for w in words)):
            example = '[uhubctl, -p, "2", -a, "on"]'
            fields.refuse(key, f"expected a list of texts, such as {example}; there is no shell")
        fields.items(words, key, _MOST_ARGUMENTS)
    return SwitchConfig("program", "", given["run_on"], given["run_off"])


def _full_name(node: Node, given: Values, key: str) -> str:
    if key not in given:
        fields.refuse(key, "it is missing")
    try:
        name = expand_topic_name(given[key], node.get_name(), node.get_namespace())
        validate_full_topic_name(name, is_service=True)
    except (InvalidServiceNameException, InvalidTopicNameException, ValueError):
        what = {"node": "node", "lifecycle": "node", "topic": "topic"}.get(key, "service")
        fields.refuse(key, f"{shown(given[key])} is not a valid {what} name")
    return name
