"""What the builds declare and install keeps up with the sources."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import yaml

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "batchsched_ros"
# Imported only where needed, with a message or a fallback if missing. The last three unpack bags.
OPTIONAL = {"bond", "rosbags", "backports", "compression", "lz4"}


def test_every_import_has_a_rosdep_key():
    sources = "\n".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    statements = re.findall(
        r"^ *(?:from (\w+)[\w.]* import |import (\w+)\S*(?: as |$))", sources, re.M
    )
    imported = {"".join(names) for names in statements} - sys.stdlib_module_names
    keys = {
        entry.text.removeprefix("python3-")
        for entry in ElementTree.parse(ROOT / "package.xml").getroot()
        if entry.tag in ("depend", "exec_depend")
    }
    assert {"numpy", "rclpy", "yaml"} <= imported
    assert imported - OPTIONAL - {PACKAGE.name} <= keys


def test_every_node_is_an_executable():
    listed = re.search(r"foreach\(name (.*)\)", (ROOT / "cmake/ros.cmake").read_text())[1]
    nodes = {path.stem for path in PACKAGE.glob("nodes/*.py")} - {"__init__", "demo"}
    assert set(listed.split()) == nodes | {"batchsched"}


def test_released_messages_keep_their_fields():
    for name, fields in yaml.safe_load((ROOT / "test/released_messages.yaml").read_text()).items():
        lines = (ROOT / f"msg/{name}.msg").read_text().splitlines()
        declared = [" ".join(line.partition("#")[0].split()) for line in lines]
        assert list(filter(None, declared)) == fields, name
