"""The outcome of a closed loop, and its scoring. Only this module reads the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimation.belief import Belief
from ..estimation.inputs import InputHistory
from ..estimation.smoother import Batch, Outliers, smoothed
from ..model.block import Block
from ..model.problem import Problem
from ..model.zones import max_sigma_at
from ..numerics.linalg import Array, Mask, squared
from .recording import ReadingLog, Recording

_HELD_SLACK = 1 + 1e-9  # rounding does not break a bound


def rmse_by_state(names: tuple[str, ...], errors: Array) -> dict[str, float]:
    """For each state with any truth in ``errors`` (T, n), which is NaN where there is none."""
    return {
        name: float(np.sqrt(np.nanmean(column**2)))
        for name, column in zip(names, errors.T, strict=True)
        if not np.isnan(column).all()
    }


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """What ``simulate`` and ``replay`` return.

    ``times``, ``active``, ``warnings`` and the properties are public.
    """

    problem: Problem
    recording: Recording
    availability: str
    active: Mask  # (T, m)
    reading: Mask  # (T, m), those of `active` that are not warming up
    available: Mask  # (T, m)
    taken: ReadingLog  # the readings that the filter fused
    predicted_means: tuple[Array, ...]  # per block (T, N), just before each row's readings
    means: tuple[Array, ...]  # per block (T, N), of the filter
    roots: tuple[Array, ...]  # per block (T, its user's states, N)
    noise_ratios: Array  # (T, m), which a robust model weighs the readings by; else ones
    warnings: list[str]
    planning_seconds: float

    def __repr__(self) -> str:
        return f"<Run: {self.steps} steps, rmse {self.rmse}>"

    @property
    def times(self) -> Array:
        return self.recording.times

    @property
    def truth(self) -> Array:
        """(T, n), NaN where it is not known."""
        return self.recording.truth

    @property
    def steps(self) -> int:
        return len(self.times)

    @property
    def activations(self) -> dict[str, int]:
        return dict(zip(self.problem.sensor_names, self.active.sum(axis=0).tolist(), strict=True))

    @property
    def energy(self) -> float:
        return float(self.active.sum(axis=0) @ self.problem.constraint_arrays.costs)

    @property
    def fused(self) -> Mask:
        """(T, c): the channels of which the filter took a reading at each step."""
        fused = np.zeros((self.steps, len(self.problem.channels)), dtype=bool)
        fused[self.taken.steps, self.taken.channels] = True
        return fused

    @property
    def readings(self) -> list[dict[int, Array]]:
        """For each step, the last reading that the filter took of each channel."""
        each: list[dict[int, Array]] = [{} for _ in range(self.steps)]
        _, steps, channels, values, _ = self.taken
        for step, channel, value in zip(steps.tolist(), channels.tolist(), values, strict=True):
            each[step][channel] = value[: self.problem.channels[channel].size]
        return each

    @cached_property
    def estimates(self) -> Array:
        """(T, n): the filter's estimate at each time."""
        return self.problem.wrapped(self._joined(self.means))

    @property
    def predictions(self) -> Array:
        """(T, n): the filter's estimate just before each time's readings."""
        return self.problem.wrapped(self._joined(self.predicted_means))

    @cached_property
    def sigmas(self) -> Array:
        """(T, n): the filter's standard deviations."""
        return self._joined([np.linalg.norm(roots, axis=2) for roots in self.roots])

    def covariances_of(self, states: Sequence[int]) -> Array:
        """(T, k, k): the filter's covariance of ``states``."""
        wanted = np.array(states, dtype=np.intp)
        covariances = np.zeros((self.steps, len(wanted), len(wanted)))
        for block, roots in zip(self.problem.blocks, self.roots, strict=True):
            at = np.flatnonzero(np.isin(wanted, block.states))
            rows = roots[:, np.searchsorted(block.states, wanted[at])]
            covariances[:, at[:, None], at] = squared(rows)
        return covariances

    @property
    def covariances(self) -> Array:
        """(T, n, n)"""
        return self.covariances_of(range(len(self.problem.state_names)))

    @cached_property
    def smoothed(self) -> Array:
        """(T, n): the batch estimate, from all the readings of the run."""
        inputs, blocks = self.recording.input_history(self.problem), self.problem.blocks
        each = [self._smoothed(*pair, inputs) for pair in zip(blocks, self.means, strict=True)]
        return self.problem.wrapped(self._joined(each))

    def _smoothed(self, block: Block, guess: Array, inputs: InputHistory) -> Array:
        problem, own, variances = self.problem, block.channels, self.recording.variances
        batch = Batch(
            problem.horizon.time(0),
            Belief(*block.prior),
            self.times,
            np.arange(self.steps),
            self.taken.table(self.taken.steps, self.recording.values.shape)[0][:, own],
            None if variances is None else variances[:, own],
        )
        outliers = None
        if problem.robust:
            sizes = np.array([problem.channels[index].size for index in own.tolist()])
            outliers = Outliers(
                problem.robust.threshold, self.noise_ratios[:, block.sensors], sizes
            )
        return smoothed(block, inputs, batch, guess, outliers).means

    def _joined(self, per_block: Sequence[Array]) -> Array:
        joined = np.empty((self.steps, len(self.problem.state_names)))
        for block, values in zip(self.problem.blocks, per_block, strict=True):
            joined[:, block.states] = values[:, : len(block.states)]
        return joined

    @property
    def errors(self) -> Array:
        """(T, n): the filter's estimate less the truth, with angles wrapped."""
        return self.problem.wrapped(self.estimates - self.truth)

    @property
    def smoothed_errors(self) -> Array:
        return self.problem.wrapped(self.smoothed - self.truth)

    @property
    def rmse(self) -> dict[str, float]:
        return rmse_by_state(self.problem.state_names, self.errors)

    @property
    def smoothed_rmse(self) -> dict[str, float]:
        if np.isnan(self.truth).all():
            return {}
        return rmse_by_state(self.problem.state_names, self.smoothed_errors)

    @property
    def predicted_rmse(self) -> dict[str, float]:
        """What the filter takes its own ``rmse`` to be. It needs no truth."""
        return rmse_by_state(self.problem.state_names, self.sigmas)

    @cached_property
    def bounds(self) -> Array | None:
        """(T, n): the ``max_sigma`` in force at each step, zones included; inf where none is."""
        return max_sigma_at(self.problem, self.estimates, self.sigmas**2)

    @property
    def is_held(self) -> Mask:
        """(T,): whether all standard deviations are within ``bounds``."""
        bounds = np.inf if self.bounds is None else self.bounds
        return np.asarray((self.sigmas <= bounds * _HELD_SLACK).all(axis=1))

    @property
    def held(self) -> float | None:
        """The share of the steps at which all standard deviations are within ``max_sigma``."""
        return None if self.bounds is None else float(self.is_held.mean())

    @property
    def coverage(self) -> dict[str, float]:
        """Per state with a truth, the share of its errors within 2σ: 0.95 if the model is right."""
        errors = self.errors
        within, known = (np.abs(errors) <= 2 * self.sigmas).sum(axis=0), (~np.isnan(errors)).sum(0)
        counts = zip(self.problem.state_names, within.tolist(), known.tolist(), strict=True)
        return {name: count / total for name, count, total in counts if total}

    @property
    def nees(self) -> float | None:
        """The filter's mean eᵀ P⁻¹ e per state that has a truth: 1 if it knows its own error."""
        errors, total, count = self.errors, 0.0, 0
        for block, roots in zip(self.problem.blocks, self.roots, strict=True):
            own = errors[:, block.states]
            scored = ~np.isnan(own).all(axis=0)
            known = ~np.isnan(own[:, scored]).any(axis=1)
            if scored.any() and known.any():
                total += _squared_distances(own[known][:, scored], roots[known][:, scored])
                count += known.sum() * scored.sum()
        return float(total / count) if count else None


def _squared_distances(errors: Array, roots: Array) -> float:
    """The sum of eᵀ P⁻¹ e over stacks, in which P may be singular."""
    sigma = np.linalg.norm(roots, axis=2)
    sigma = np.where(sigma > 0, sigma, 1.0)
    inverse = np.linalg.pinv(squared(roots / sigma[..., None]), 1e-12, hermitian=True)
    return float(np.einsum("ti,tij,tj->", errors / sigma, inverse, errors / sigma))
