"""What a launch file sets up without launch: the gates of a parameter file, and a lossy link."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from pathlib import Path

import yaml

from ..files.text import read_text
from ..model.errors import InputError, located

# Fast DDS 2 (Humble, Jazzy) and 3 (Kilted on) read different variables, and spell the file
# differently. Setting both would not do: Kilted also loads the older one, and reports errors in it.
_FAST_DDS_2 = ("FASTRTPS_DEFAULT_PROFILES_FILE", "lossy_link_fastdds2.xml")
_FAST_DDS_3 = ("FASTDDS_DEFAULT_PROFILES_FILE", "lossy_link.xml")
_KILTED_RCLPY = 9


def variables(config: Path, environment: Mapping[str, str]) -> dict[str, str]:
    """What to add to ``environment``, given the folder of the profiles."""
    recent = int(version("rclpy").split(".")[0]) >= _KILTED_RCLPY
    variable, name = _FAST_DDS_3 if recent else _FAST_DDS_2
    # The variable names one file, and the user's may be what keeps their network together.
    if (own := environment.get(variable)) and Path(own).name != name:
        raise InputError(
            f"lossy_link would replace {own}, which {variable} names; "
            f"copy the profile in {config / name} into that file instead"
        )
    return {variable: str(config / name)}


_MAX_BYTES = 2**20
_GATE_PARAMETERS = {"sensor", "input_topic", "output_topic"}


def gate_names(path: str) -> list[str]:
    """The nodes that have all of a gate's parameters. The file may hold other packages' too."""
    with located(f"params_file {path}"):
        try:
            # Composed and not loaded, since ROS allows a key to be repeated.
            nodes = list(_nodes(yaml.compose(read_text(path, _MAX_BYTES), yaml.SafeLoader), ""))
        except (yaml.YAMLError, RecursionError) as error:
            raise InputError(f"not valid YAML: {error}") from None
        names = [name for name, parameters in nodes if parameters >= _GATE_PARAMETERS]
        if any(not name or "*" in name for name in names):
            raise InputError("a gate's parameters must stand under its name, as in /**/camera_gate")
    return list(dict.fromkeys(names))


def _nodes(section: yaml.Node | None, name: str) -> Iterator[tuple[str, set[str]]]:
    """The name of each node, less its namespace, and the names of its parameters."""
    for key, value in _entries(section):
        if key == "ros__parameters":
            yield name, {parameter for parameter, _ in _entries(value)}
        else:
            yield from _nodes(value, key.rpartition("/")[2])


def _entries(section: yaml.Node | None) -> list[tuple[str, yaml.Node]]:
    if not isinstance(section, yaml.MappingNode):
        return []
    return [(str(key.value), value) for key, value in section.value]
