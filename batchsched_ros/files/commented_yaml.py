"""The lines of a model file that a person will edit."""

import math
from collections.abc import Mapping
from typing import Any

import yaml

from .text import printable


def comment(text: str) -> list[str]:
    return [f"# {printable(line)}" for line in text.split("\n")]


def inline(value: Any) -> str:
    listed = yaml.safe_dump(
        [value], default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    )
    return listed.strip()[1:-1]


def block(keys: Mapping[str, Any], *, nested: bool = False) -> list[str]:
    """With a line for each key of a section, and for each sensor, target and row of a matrix."""
    lines = []
    for key, value in keys.items():
        if isinstance(value, dict) and not nested:
            lines += [f"{key}:", *(f"  {line}" for line in block(value, nested=True))]
        elif isinstance(value, list) and value and isinstance(value[0], list | dict):
            lines += [f"{key}:", *(f"  - {inline(item)}" for item in value)]
        else:
            lines.append(f"{inline(key)}: {inline(value)}")
    return lines
