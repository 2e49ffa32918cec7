"""The ``switches`` parameters, which say how each sensor's driver is switched."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from rclpy.exceptions import InvalidServiceNameException, InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.validate_full_topic_name import validate_full_topic_name

from ...model import fields
from ...model.errors import InputError, located, shown
from ...model.sizes import MAX_SENSORS
from ..node.parameters import Parameter, Values

_KEYS = {
    "service": "A std_srvs/SetBool service that switches the sensor.",
    "start": "A std_srvs/Empty or Trigger service that switches the sensor on.",
    "stop": "A std_srvs/Empty or Trigger service that switches the sensor off.",
    "node": "The driver whose parameters switch the sensor.",
    "parameter": "The driver's boolean parameter, or the one that takes the values of modes.",
    "lifecycle": "A lifecycle node that is active while the sensor is on.",
    "ignore_success": "Take any answer as a yes, for a driver that never sets success.",
    "modes": "What the driver's parameter is set to in this mode.",
}
_MODE = re.compile(r"switches\.(.+?)\.modes\.([^.]+)(?:\.(.+))?")


@dataclass(frozen=True)
class Interface:
    """How a driver is switched. Sensors with equal interfaces share the driver."""

    kind: str  # service, start, parameter, lifecycle or modes
    target: str  # the full name of the service or node
    second: str = ""  # the stop service, or the parameter
    ignore_success: bool = False


@dataclass
class SwitchTable:
    power: dict[str, Interface] = field(default_factory=dict)  # by sensor
    pointing: dict[str, Interface] = field(default_factory=dict)  # by sensor
    modes: dict[str, dict[str, Values]] = field(default_factory=dict)  # by sensor, then mode


def declared_switches(given: Iterable[str]) -> list[Parameter]:
    """A declaration for each name under ``switches`` among the ``given`` parameter names."""
    names = [name for name in given if name.partition(".")[0] == "switches"]
    declared = []
    for name in fields.items(names, "parameter switches", 16 * MAX_SENSORS):
        key = "modes" if _MODE.fullmatch(name) else name.rpartition(".")[2]
        if name.count(".") < 2 or name.endswith(".modes"):
            fields.refuse(f"parameter {name}", "expected a mapping, such as {service: NAME}")
        fields.choice(key, f"parameter {name}", list(_KEYS))
        default = None if key == "modes" else False if key == "ignore_success" else ""
        declared.append(Parameter(name, default, _KEYS[key]))
    return declared


def switch_table(node: Node, values: Values) -> SwitchTable:
    """From the values of ``switches`` and ``enable_services``."""
    keys: dict[str, Values] = defaultdict(dict)
    modes: dict[str, dict[str, Values]] = defaultdict(lambda: defaultdict(dict))
    for name, value in values.items():
        if match := _MODE.fullmatch(name):
            modes[match[1]][match[2]][match[3] or ""] = value
        elif name.startswith("switches.") and value:
            sensor, _, key = name.removeprefix("switches.").rpartition(".")
            keys[sensor][key] = value
    table = SwitchTable()
    for sensor in dict.fromkeys([*keys, *modes]):
        with located(f"switches.{sensor}"):
            given = keys[sensor]
            if sensor in modes:
                table.pointing[sensor] = Interface("modes", _full_name(node, given, "node"))
                table.modes[sensor] = _named_values(modes[sensor], given)
                if "parameter" not in given:
                    del given["node"]
            if given:
                table.power[sensor] = _interface(node, given)
    services = fields.pairs(values["enable_services"], "enable_services", "SENSOR=SERVICE")
    for sensor, service in services.items():
        with located("enable_services"):
            if sensor in table.power:
                fields.refuse("", f"{shown(sensor)} is under switches as well")
            table.power[sensor] = _interface(node, {"service": service})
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


def _interface(node: Node, given: Values) -> Interface:
    ignore_success = given.pop("ignore_success", False)
    match sorted(given):
        case ["service"]:
            return Interface("service", _full_name(node, given, "service"), "", ignore_success)
        case ["start", "stop"]:
            start, stop = (_full_name(node, given, key) for key in ("start", "stop"))
            return Interface("start", start, stop, ignore_success)
        case ["node", "parameter"]:
            return Interface("parameter", _full_name(node, given, "node"), given["parameter"])
        case ["lifecycle"]:
            return Interface("lifecycle", _full_name(node, given, "lifecycle"))
    raise InputError(
        "expected service, or start and stop, or node and parameter, or lifecycle; "
        f"got {' and '.join(sorted(given)) or 'none'}",
    )


def _full_name(node: Node, given: Values, key: str) -> str:
    if key not in given:
        fields.refuse(key, "it is missing")
    try:
        name = expand_topic_name(given[key], node.get_name(), node.get_namespace())
        validate_full_topic_name(name, is_service=True)
    except (InvalidServiceNameException, InvalidTopicNameException, ValueError):
        what = "node" if key in ("node", "lifecycle") else "service"
        fields.refuse(key, f"{shown(given[key])} is not a valid {what} name")
    return name
