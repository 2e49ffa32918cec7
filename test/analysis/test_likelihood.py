"""The likelihood's kernel, against a dense Gaussian, a plain filter and numerical derivatives."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from batchsched_ros.analysis.linearised import (
    Moves,
    ScalarReadings,
    estimates,
    innovation_loss,
    innovations,
)
from batchsched_ros.numerics.kernel import compiled

NO_OUTLIERS = 1e6  # as a threshold


def drawn(seed, steps=7):
    """Singular A and Q, steps with no readings, and from none to three biases."""
    rng = np.random.default_rng(seed)
    n, b = rng.integers(1, 5), rng.integers(0, 4)
    A = rng.normal(size=(steps, n, n)) * (rng.random((steps, 1, n)) < 0.8) / np.sqrt(n)
    roots = rng.normal(size=(steps, n, n)) * (rng.random((steps, 1, n)) < 0.6)
    biases = rng.uniform(0.1, 1, (2, steps, b))
    moves = Moves(A, roots @ roots.swapaxes(1, 2), rng.normal(size=(steps, n)), *biases)
    counts = rng.integers(0, 4, steps)
    total = counts.sum()
    rows = rng.normal(size=(total, n + b)) * (rng.random((total, n + b)) < 0.7)
    values = 2 * rng.standard_t(2, total)
    return moves, ScalarReadings(counts, rows, values, rng.uniform(0.1, 1, total))


def whole_moves(moves):
    for A, Q, offset, decay, noise in zip(*moves, strict=True):
        yield block_diag(A, np.diag(decay)), block_diag(Q, np.diag(noise)), [*offset, *0 * decay]


def dense_loss(moves, readings):
    """All readings as one Gaussian vector, from the noises of all moves."""
    Fs, Qs, offsets = zip(*whole_moves(moves), strict=True)
    size, steps = len(Fs[0]), len(Fs)
    reach, maps = np.zeros((size, size * steps)), []
    for k, F in enumerate(Fs):
        reach = F @ reach + np.eye(size, size * steps, k * size)
        maps += [reach] * readings.counts[k]
    H = np.einsum("ri,rij->rj", readings.rows, maps)
    S = H @ block_diag(*Qs) @ H.T + np.diag(readings.variances)
    residuals = readings.values - H @ np.ravel(offsets)
    return (np.linalg.slogdet(S)[1] + residuals @ np.linalg.solve(S, residuals)) / 2


def robust_loss(moves, readings, threshold):
    """Also the number of outliers."""
    size = readings.rows.shape[1]
    mean, P, loss, outliers = np.zeros(size), np.zeros((size, size)), 0.0, 0
    each = zip(*readings[1:], strict=True)
    for (F, Q, offset), count in zip(whole_moves(moves), readings.counts, strict=True):
        mean, P = F @ mean + offset, F @ P @ F.T + Q
        for h, value, variance in (next(each) for _ in range(count)):
            residual, s = value - h @ mean, h @ P @ h + variance
            excess = max(abs(residual) / np.sqrt(s) / threshold, 1.0)
            loss += (np.log(s) + (residual / excess) ** 2 / s) / 2 + threshold**2 * np.log(excess)
            gain = P @ h / (s * excess**2)
            mean, P, outliers = (
                mean + gain * residual,
                P - np.outer(gain, h @ P),
                outliers + (excess > 1),
            )
    return loss, outliers


@pytest.mark.parametrize("seed", range(30))
def test_without_outliers_it_is_the_gaussian_likelihood(seed):
    problem = drawn(seed)
    assert innovation_loss(*problem, NO_OUTLIERS)[0] == pytest.approx(dense_loss(*problem), 1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_the_smoother_is_the_dense_posterior(seed):
    moves, readings = drawn(seed)
    Fs, Qs, offsets = zip(*whole_moves(moves), strict=True)
    size, reach, maps = len(Fs[0]), 0 * np.hstack(Fs), []
    for k, F in enumerate(Fs):
        maps.append(reach := F @ reach + np.eye(size, reach.shape[1], k * size))
    H = np.einsum("ri,rij->rj", readings.rows, np.repeat(maps, readings.counts, axis=0))
    Q, mean = block_diag(*Qs), np.ravel(offsets)
    gain = Q @ H.T @ np.linalg.inv(H @ Q @ H.T + np.diag(readings.variances))
    states = np.array(maps)[:, : moves.A.shape[1]]
    found = estimates(moves, readings, NO_OUTLIERS)
    assert np.allclose(found.smoothed_means, states @ (mean + gain @ (readings.values - H @ mean)))
    assert np.allclose(found.smoothed_variances, (states @ (Q - gain @ H @ Q) * states).sum(axis=2))
    assert np.allclose(found.variances[-1], found.smoothed_variances[-1])


@pytest.mark.parametrize("seed", range(10))
def test_parameters_lower_the_innovations_by_their_slopes(seed):
    (moves, readings), rng = drawn(seed), np.random.default_rng(seed)
    pushes, effects = (
        rng.normal(size=(*moves.offset.shape, 2)),
        rng.normal(size=(len(readings.values), 3)),
    )
    errors, _, slopes = innovations(moves, readings, NO_OUTLIERS, pushes, effects)
    change = rng.normal(size=3)
    moves = moves._replace(offset=moves.offset + pushes @ change[:2])
    readings = readings._replace(values=readings.values - effects @ change)
    assert np.allclose(
        innovations(moves, readings, NO_OUTLIERS, pushes, effects)[0], errors - slopes @ change
    )
    with pytest.raises(ValueError, match="parameters"):
        innovations(moves, readings, NO_OUTLIERS, pushes, effects[:, :1])


def test_joined_moves_are_their_products():
    A, first, second, pushes = np.random.default_rng(0).normal(size=(4, 3, 2, 2))
    arrays = [each.reshape(6, -1) for each in (A, np.concatenate((first, second), axis=2), pushes)]
    move, noises, push = compiled.joined_moves(*arrays, np.array([0, 2]))
    assert np.allclose(move, np.vstack((A[0], A[2] @ A[1])))
    assert np.allclose(noises[2:, 2:], A[2] @ second[1] @ A[2].T + second[2])
    assert np.allclose(push[2:], A[2] @ pushes[1] + pushes[2])
    for stops in ([1, 1], [3], [-1]):
        with pytest.raises(ValueError, match="stops"):
            compiled.joined_moves(*arrays, np.array(stops))


def test_outliers_count_as_in_a_plain_robust_filter():
    problems = [drawn(seed) for seed in range(30)]
    expected, outliers = np.transpose([robust_loss(*problem, 2.0) for problem in problems])
    assert outliers.sum() > 30
    assert [innovation_loss(*problem, 2.0)[0] for problem in problems] == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_gradient_is_the_numerical_one(seed):
    moves, readings = drawn(seed)
    gradient = innovation_loss(moves, readings, 2.0)[1]
    rng = np.random.default_rng(seed)
    for name, slope in gradient._asdict().items():
        along = rng.normal(size=slope.shape)
        if name == "Q":
            along = moves.Q @ along @ along.swapaxes(1, 2) @ moves.Q  # so that Q stays a covariance

        def loss(step, name=name, along=along):
            fields = moves._asdict() | readings._asdict()
            if name == "log_decay":
                fields["decay"] = moves.decay * np.exp(step * along)
            else:
                fields[name] = fields[name] + step * along
            values = list(fields.values())
            return robust_loss(Moves(*values[:5]), ScalarReadings(*values[5:]), 2.0)[0]

        step = 1e-6 / max(np.abs(along).max(initial=0), 1)
        numerical = (loss(step) - loss(-step)) / (2 * step)
        assert (slope * along).sum() == pytest.approx(numerical, rel=1e-4, abs=1e-5), name


@pytest.mark.parametrize("seed", range(10))
def test_the_units_of_the_states_do_not_matter(seed):
    moves, readings = drawn(seed)
    n = moves.A.shape[1]
    units = 10.0 ** np.random.default_rng(seed).integers(-12, 12, n)
    scaled = moves._replace(
        A=moves.A * np.outer(units, 1 / units),
        Q=moves.Q * np.outer(units, units),
        offset=moves.offset * units,
    )
    rows = np.hstack((readings.rows[:, :n] / units, readings.rows[:, n:]))
    loss = innovation_loss(scaled, readings._replace(rows=rows), NO_OUTLIERS)[0]
    assert loss == pytest.approx(dense_loss(moves, readings), 1e-7)


def test_a_vague_prior_with_precise_readings_keeps_its_gradient():
    """A constant, read 200 times: the best variance is the readings' own."""
    values = 1e-3 * np.random.default_rng(0).standard_normal(200)
    Q = np.zeros((200, 1, 1))
    Q[0] = 1e18
    moves = Moves(np.ones_like(Q), Q, np.zeros((200, 1)), *np.zeros((2, 200, 0)))

    def slope(variance):
        readings = ScalarReadings(
            np.ones(200, int), np.ones((200, 1)), values, np.full(200, variance)
        )
        return innovation_loss(moves, readings, NO_OUTLIERS)[1].variances.sum()

    assert slope(0.95 * values.var()) < 0 < slope(1.05 * values.var())


@pytest.mark.parametrize("name", [*Moves._fields, *ScalarReadings._fields])
def test_any_array_of_the_wrong_length_is_refused(name):
    parts = drawn(0)
    for change in (lambda array: array[1:], lambda array: np.concatenate((array, array))):
        wrong = [
            p._replace(**{name: change(getattr(p, name))}) if name in p._fields else p
            for p in parts
        ]
        with pytest.raises(ValueError, match="wrong"):
            innovation_loss(*wrong, 2.0)


@pytest.mark.parametrize("shift", [5, 2**62])
def test_counts_that_add_up_but_leave_the_readings_are_refused(shift):
    moves, readings = drawn(0)
    readings.counts[:2] += (shift, -shift)
    with pytest.raises(ValueError, match="counts"):
        innovation_loss(moves, readings, 2.0)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("name", ["A", "Q", "offset"])
def test_numbers_that_are_not_finite_give_such_a_loss(name, value):
    moves, readings = drawn(0)
    getattr(moves, name)[1] = value
    assert not np.isfinite(innovation_loss(moves, readings, 2.0)[0])
