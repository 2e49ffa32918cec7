"""Build for pip: with the messages where ROS wheels exist, else the library and command alone."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

import setuptools

PACKAGES = setuptools.find_packages(include=["batchsched_ros*"])


def build_with_ros() -> None:
    import ament_package
    import skbuild

    prefix = str(Path(ament_package.__file__).parents[4])
    os.environ["AMENT_PREFIX_PATH"] = os.environ["CMAKE_PREFIX_PATH"] = prefix
    skbuild.setup(
        packages=PACKAGES,
        cmake_args=[
            f"-DPython3_EXECUTABLE={sys.executable}",
            "-DBUILD_TESTING=OFF",
            "-DPYTHON_INSTALL_DIR=.",
        ],
        cmake_process_manifest_hook=lambda files: [f for f in files if not f.endswith(".pyc")],
    )


def build_without_ros() -> None:
    models = [str(path) for path in Path("config").glob("*.yaml")]
    setuptools.setup(packages=PACKAGES, data_files=[("share/batchsched_ros/config", models)])


# The markers in pyproject.toml install scikit-build only where the ROS wheels exist.
if find_spec("skbuild") and find_spec("ament_package"):
    build_with_ros()
else:
    build_without_ros()
