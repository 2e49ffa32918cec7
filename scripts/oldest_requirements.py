"""Prints what the package, its build and its tests need without ROS, with each of the package's own
dependencies at the oldest release that pyproject.toml allows."""

from pathlib import Path

from pip._vendor import tomli

TEST_TOOLS = ("cmake", "hypothesis", "ninja", "psutil", "pytest", "threadpoolctl")

settings = tomli.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())
project = settings["project"]
for entry in project["dependencies"]:
    name, _, oldest = entry.partition(">=")
    if not name.startswith("ros-"):
        print(f"{name}=={oldest}.*" if oldest else entry)
for entry in settings["build-system"]["requires"]:
    if "platform_machine" not in entry:
        print(entry)
for entry in project["optional-dependencies"]["test"]:
    if entry.startswith(TEST_TOOLS):
        print(entry)
