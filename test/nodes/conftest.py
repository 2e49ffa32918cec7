from importlib.util import find_spec

import pytest

HAS_ROS = find_spec("rclpy") is not None


class _WithoutRos(pytest.Module):
    def collect(self):
        pytest.skip("rclpy is not installed: ROS 2 has no wheels for this platform")


def pytest_pycollect_makemodule(module_path, parent):
    return None if HAS_ROS else _WithoutRos.from_parent(parent, path=module_path)


@pytest.fixture
def probe():
    from support.ros import Probe, isolate

    isolate()
    probe = Probe()
    yield probe
    probe.close()
