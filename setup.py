"""The build for pip. colcon does not use it: the messages need ament_cmake.

CMake builds the kernel and, where ROS has wheels, the messages. What it installs outside the Python
package goes to the environment's lib/ and share/, where ROS looks for it.
"""

from scikit_build_core.setuptools.wrapper import setup
from setuptools import find_packages


def without_rosidl_stubs(installed: list[str]) -> list[str]:
    """rosidl describes a Python package of its own, under the name of ours."""
    return [
        path
        for path in installed
        if path != "batchsched_ros/__init__.py" and ".egg-info/" not in path
    ]


setup(
    packages=find_packages(include=["batchsched_ros", "batchsched_ros.*"]),
    package_data={"batchsched_ros": ["py.typed"]},
    include_package_data=False,
    cmake_source_dir=".",
    cmake_process_manifest_hook=without_rosidl_stubs,
)
