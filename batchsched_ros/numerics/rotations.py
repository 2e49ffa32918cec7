"""The door to transforms3d. Quaternions are (w, x, y, z), and angles roll, pitch and yaw about the
fixed axes, as in REP 103. A zero quaternion, as in an unfilled message, is no turn."""

import numpy as np

try:
    from transforms3d.euler import euler2quat, mat2euler
    from transforms3d.quaternions import quat2mat
except AttributeError:  # it uses names that numpy has dropped
    raise ImportError(
        f"this transforms3d is too old for numpy {np.__version__}: "
        "run python3 -m pip install --upgrade 'transforms3d>=0.4.2'"
    ) from None

__all__ = ["euler2quat", "mat2euler", "quat2mat"]
