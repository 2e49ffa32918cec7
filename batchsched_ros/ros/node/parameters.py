"""Declared parameters with descriptions and ranges, tolerant of how YAML types them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter as RosParameter

from ...model import fields
from ...model.errors import InputError, located, shown

Values = dict[str, Any]


@dataclass(frozen=True)
class Parameter:
    name: str
    default: bool | int | float | str | tuple[()] | None  # gives the type: () a list, None any
    description: str
    bounds: tuple[float, float] | None = None
    choices: Sequence[str] = ()
    fixed: bool = False  # cannot change at run time

    def descriptor(self) -> ParameterDescriptor:
        # Typed dynamically, as ROS would refuse 1 for 1.0 and cannot type an empty list.
        described = ParameterDescriptor(
            description=self.description, dynamic_typing=True, read_only=self.fixed
        )
        if self.choices:
            described.additional_constraints = "one of " + ", ".join(
                c or '""' for c in self.choices
            )
        if self.bounds and isinstance(self.default, float):
            low, high = map(float, self.bounds)
            described.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
        elif self.bounds:
            low, high = map(int, self.bounds)
            described.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
        return described

    def checked(self, value: Any) -> Any:
        """The value in the parameter's type. A list holds text, and one entry needs no list."""
        if self.default is None:
            return value
        if self.default == ():
            entries = (
                [] if value is None else [value] if isinstance(value, str | int | float) else value
            )
            return [str(entry) for entry in entries if entry != ""]
        if isinstance(self.default, bool):
            return fields.flag(value, self.name)
        if isinstance(self.default, float):
            return fields.number(value, self.name, *self.bounds or ())
        if isinstance(self.default, int):
            return fields.whole(value, self.name, *map(int, self.bounds or ()))
        if not isinstance(value, str):
            fields.refuse(self.name, f"expected text, got {shown(value)}")
        return fields.choice(value, self.name, self.choices) if self.choices else value


def given_names(node: Node) -> list[str]:
    """The parameters in the node's files and arguments. rclpy has no public call for them."""
    return list(node._parameter_overrides)


class Parameters:
    """``apply`` gets all the values whenever some change, and may refuse them with InputError."""

    def __init__(
        self,
        node: Node,
        declared: Sequence[Parameter],
        apply: Callable[[Values], None] = lambda _: None,
    ) -> None:
        self._declared = {parameter.name: parameter for parameter in declared}
        self._apply = apply
        self.values: Values = {}
        for parameter in declared:
            default = [""] if parameter.default == () else parameter.default
            try:
                value = node.declare_parameter(
                    parameter.name, default, parameter.descriptor()
                ).value
            except ParameterException as error:
                raise InputError(f"parameter {parameter.name}: {error.args[0]}") from None
            with located("parameter"):
                self.values[parameter.name] = parameter.checked(value)
        node.add_on_set_parameters_callback(self._on_set)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def _on_set(self, changes: Sequence[RosParameter]) -> SetParametersResult:
        values = dict(self.values)
        try:
            for change in changes:
                if change.name in self._declared:
                    if change.value is None:
                        fields.refuse(change.name, "it cannot be unset")
                    values[change.name] = self._declared[change.name].checked(change.value)
            if any(change.name in self._declared for change in changes):
                self._apply(values)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self.values = values
        return SetParametersResult(successful=True)


FRAME_ID = Parameter("frame_id", "map", "The frame of the model's positions.", fixed=True)
SEED = Parameter("seed", 0, "For the true path and the sensors' noise.", (0, 2**53), fixed=True)
START_DELAY = Parameter(
    "start_delay",
    1.0,
    "Seconds from publishing a model to its time 0, for all nodes to get it.",
    (0, 3600),
)
