"""transforms3d, as we call it: its conventions against scipy's, and the word on an old version."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from batchsched_ros.numerics.rotations import euler2quat, mat2euler, quat2mat

ANGLES = np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [np.pi, np.pi / 2, np.pi]


def test_each_form_agrees_with_scipy():
    for angles in ANGLES:
        rotation = Rotation.from_euler("xyz", angles)
        quaternion = np.roll(rotation.as_quat(), 1)
        assert abs(quaternion @ euler2quat(*angles)) == pytest.approx(1, abs=1e-12)
        assert quat2mat(-1.7 * quaternion) == pytest.approx(rotation.as_matrix(), abs=1e-12)
        assert mat2euler(rotation.as_matrix()) == pytest.approx(angles, abs=1e-12)


@pytest.mark.parametrize("pitch", [np.pi / 2, -np.pi / 2, np.pi / 2 - 1e-7])
def test_pointing_straight_up_or_down_keeps_the_rotation(pitch):
    matrix = Rotation.from_euler("xyz", [0.3, pitch, -1.1]).as_matrix()
    assert quat2mat(euler2quat(*mat2euler(matrix))) == pytest.approx(matrix, abs=1e-7)


def test_an_unfilled_quaternion_is_no_turn():
    assert (quat2mat([0, 0, 0, 0]) == np.eye(3)).all()


def test_a_version_too_old_for_numpy_is_named_in_one_line(tmp_path):
    # Up to 0.4.1, importing it calls a function that numpy 2 has dropped.
    (tmp_path / "transforms3d.py").write_text("import numpy\nnumpy.a_dropped_function(float)")
    program = (
        f"import sys; sys.path.insert(0, {str(tmp_path)!r})\n"
        "from batchsched_ros.cli.main import main; sys.exit(main(['init', 'bag']))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "too old" in line and "pip install --upgrade 'transforms3d" in line
