"""The outcome of a closed loop, and its scoring. Nothing before it reads the truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..estimation.smoother import FilterLog, smooth
from ..model.problem import Problem
from ..model.zones import max_sigma_at
from ..numerics.linalg import Array, Indices, Mask, squared
from ..scheduling.energy import Batteries, batteries_of, energy_of, step_seconds, watt_hours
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
    sqrt_covs: tuple[Array, ...]  # per block (T, its user's states, N)
    log: FilterLog  # for the smoother
    calibration: dict[str, tuple[float, float]]  # what the filter learnt by the end, and its σ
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

    @cached_property
    def energies(self) -> Array:
        """(T, m)"""
        return energy_of(self.problem, self.active, self.times)

    @property
    def energy(self) -> float:
        return float(self.energies.sum())

    @property
    def watt_hours(self) -> float | None:
        return watt_hours(self.problem, self.energy)

    @cached_property
    def batteries(self) -> Batteries | None:
        seconds = float(step_seconds(self.problem, self.times).sum())
        return batteries_of(self.problem, self.energies.sum(axis=0), seconds)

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

    def means_before(self, block: int, steps: Indices, times: Array) -> Array:
        """(R, N): a block's estimates at ``times``, which lie up to a period before their
        ``steps``, without the readings of those steps. None is the first step."""
        predicted = self.predicted_means[block][steps]
        moved = self.problem.blocks[block].wrapped(predicted - self.means[block][steps - 1])
        early = (self.times[steps] - times) / (self.times[steps] - self.times[steps - 1])
        return predicted - moved * early[:, None]

    @cached_property
    def sigmas(self) -> Array:
        """(T, n): the filter's standard deviations."""
        return self._joined([np.linalg.norm(sqrt_covs, axis=2) for sqrt_covs in self.sqrt_covs])

    def covariances_of(self, states: Sequence[int]) -> Array:
        """(T, k, k): the filter's covariance of ``states``."""
        wanted = np.array(states, dtype=np.intp)
        covariances = np.zeros((self.steps, len(wanted), len(wanted)))
        for block, sqrt_covs in zip(self.problem.blocks, self.sqrt_covs, strict=True):
            at = np.flatnonzero(np.isin(wanted, block.states))
            rows = sqrt_covs[:, block.layout.columns(wanted[at])]
            covariances[:, at[:, None], at] = squared(rows)
        return covariances

    @property
    def covariances(self) -> Array:
        """(T, n, n)"""
        return self.covariances_of(range(len(self.problem.state_names)))

    @cached_property
    def smoothed(self) -> Array:
        """(T, n): the batch estimate, from all the readings of the run."""
        paths = smooth(self.problem, self.log, self.times, self.means)
        return self.problem.wrapped(self._joined(paths))

    def _joined(self, per_block: Sequence[Array]) -> Array:
        joined = np.empty((self.steps, len(self.problem.state_names)))
        for block, values in zip(self.problem.blocks, per_block, strict=True):
            joined[:, block.states] = values[:, block.layout.own]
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
    def over_bounds(self) -> Mask:
        """(T, n): the standard deviations that pass ``bounds``."""
        return self.sigmas > (np.inf if self.bounds is None else self.bounds) * _HELD_SLACK

    @property
    def held(self) -> float | None:
        """The share of the steps at which all standard deviations are within ``max_sigma``."""
        return None if self.bounds is None else float(np.mean(~self.over_bounds.any(axis=1)))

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
        for block, sqrt_covs in zip(self.problem.blocks, self.sqrt_covs, strict=True):
            own = errors[:, block.states]
            scored = ~np.isnan(own).all(axis=0)
            known = ~np.isnan(own[:, scored]).any(axis=1)
            if scored.any() and known.any():
                total += _squared_distances(own[known][:, scored], sqrt_covs[known][:, scored])
                count += known.sum() * scored.sum()
        return float(total / count) if count else None


def _squared_distances(errors: Array, sqrt_covs: Array) -> float:
    """The sum of eᵀ P⁻¹ e over stacks, in which P may be singular."""
    sigma = np.linalg.norm(sqrt_covs, axis=2)
    sigma = np.where(sigma > 0, sigma, 1.0)
    inverse = np.linalg.pinv(squared(sqrt_covs / sigma[..., None]), 1e-12, hermitian=True)
    return float(np.einsum("ti,tij,tj->", errors / sigma, inverse, errors / sigma))
