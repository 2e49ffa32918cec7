"""The kernel's two filter steps, against the textbook formulas and exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from batchsched_ros.numerics import kernel


@pytest.mark.parametrize("seed", range(30))
def test_against_the_textbook(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 9), rng.integers(0, 5)
    root, A, noise = rng.normal(size=(3, n, n)) * (rng.random((3, 1, n)) < 0.7)  # some singular
    units = 10 ** rng.uniform(-9, 9, n)
    P, mean, rows, residuals = root @ root.T, *(rng.normal(size=s) for s in (n, (p, n), p))
    scaled = units[:, None] * root
    found = kernel.predict(scaled, units[:, None] * A / units, units[:, None] * noise)
    assert found @ found.T / units / units[:, None] == pytest.approx(A @ P @ A.T + noise @ noise.T)
    gain = P @ rows.T @ np.linalg.inv(rows @ P @ rows.T + np.eye(p))
    moved, found = kernel.update(units * mean, scaled, rows / units, residuals)
    assert moved / units == pytest.approx(mean + gain @ residuals)
    assert found @ found.T / units / units[:, None] == pytest.approx(P - gain @ rows @ P)


def test_precise_readings_under_a_vast_prior():
    rows, residuals = np.array([[1e3, 2e3], [3e3, -1e3], [1e3, 1e3]]), np.array([5e3, 1e3, 3001])
    mean, root = kernel.update(np.zeros(2), 1e9 * np.eye(2), rows, residuals)
    assert mean == pytest.approx(np.linalg.lstsq(rows, residuals, rcond=None)[0], rel=1e-7)
    assert root @ root.T == pytest.approx(np.linalg.inv(rows.T @ rows), rel=1e-3)
    exact = Fraction(1) / (Fraction(1, 10**18) + 10**12)
    _, root = kernel.update([0], [[1e9]], [[1e6]], [0])
    assert root[0, 0] ** 2 == pytest.approx(float(exact), rel=1e-12, abs=0)


@pytest.mark.parametrize("growth", [1.5, 1e10, 1e60])
def test_an_unstable_state_saturates_and_leaves_the_others(growth):
    root = kernel.predict(np.diag([1e9, 2.0]), np.diag([growth, 1]), np.zeros((2, 2)), 1e9)
    assert np.linalg.norm(root, axis=1) == pytest.approx([1e9, 2])


@pytest.mark.parametrize("wrong", range(4))
@pytest.mark.parametrize("shape", [(), (0,), (4,), (2, 4), (3, 3, 3), (0, 0)])
def test_wrong_shapes_are_refused(wrong, shape):
    arguments = [np.zeros(3), np.eye(3), np.ones((2, 3)), np.ones(2)]
    arguments[wrong] = np.ones(shape)
    with pytest.raises(ValueError, match=r"wrong|not square"):
        kernel.update(*arguments)
