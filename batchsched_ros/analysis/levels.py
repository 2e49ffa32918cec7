"""What a fit may change in a model, and how far it is believed to be off beforehand."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..model.dynamics import Dynamics
from ..model.problem import Problem
from ..model.sensors import Placed, Sensor
from ..model.sizes import MAX_TIME
from ..numerics.linalg import Array, Indices, Mask

_MOST_PARTS = 12  # of Q, to be scaled separately
# Standard deviations of a level: of what like sensors or targets share, and of each one's own.
_SHARED_SPREAD, _OWN_SPREAD = 1.5, 0.35
_TARGET_SPREAD = 0.7  # of how much more agile one target is than others that look alike
_REACH = 6.0  # of those standard deviations


class Levels(NamedTuple):
    """Logarithms. The first three are those of factors on the given standard deviations."""

    process: Array  # (targets, parts), on each part of Q
    noise: Array  # (m, d)
    reported: Array  # (m, d), on those that come with the readings
    bias: Array  # (m, d), of its sigma; -inf where there is none
    time_constant: Array  # (m, d), of its seconds; inf for a constant


def noise_parts(dynamics: Dynamics) -> list[Array]:
    """Stacks that add up to Q: one per axis if it is diagonal."""
    Q = dynamics.Q
    axes = np.eye(Q.shape[1])
    is_diagonal = not (Q * (1 - axes)).any() and len(axes) <= _MOST_PARTS
    return [Q * axis for axis in axes] if is_diagonal else [Q]


def noise_sigma(sensor: Sensor) -> Array:
    return np.sqrt(sensor.model.R[0].diagonal())


def sensor_entries(model: dict[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """For each sensor of a described model: all its keys, and the mapping that can change them."""
    return [(each | mode, mode) for each in model["sensors"] for mode in each.get("modes", [each])]


def families(problem: Problem) -> Indices:
    """(m,): sensors that look alike have the same number."""
    return _numbered(map(_family, problem.sensors))


class LevelSpace:
    """Coordinates in which the prior is standard normal, and the levels that they stand for.

    ``typical_gaps`` (m,) are the seconds between each sensor's readings, and ``reports`` (m,) says
    which of them give variances of their own.
    """

    def __init__(self, problem: Problem, typical_gaps: Array, reports: Mask) -> None:
        from scipy import sparse  # slow to import

        self._problem, self._reports, self.families = problem, reports, families(problem)
        shape = (len(problem.sensors), problem.reading_size)
        parts = max(len(noise_parts(target.dynamics)) for target in problem.targets)
        self._shapes = [(len(problem.targets), parts), *[shape] * 4]
        self._ends = np.cumsum([np.prod(each) for each in self._shapes])
        self.has_bias = np.array([bool(s.bias and s.bias.sigma.any()) for s in problem.sensors])
        self._start = self.zeros()  # with the first guess of each bias that the model lacks
        self._start.bias[:] = -np.inf
        for i, sensor in enumerate(problem.sensors):
            sigma, seconds = noise_sigma(sensor) / 2, 30 * typical_gaps[i]
            if sensor.bias and self.has_bias[i]:
                sigma, seconds = sensor.bias.sigma, sensor.bias.time_constant or np.inf
            np.log(sigma, out=self._start.bias[i, : sensor.size], where=sigma > 0)
            self._start.time_constant[i] = np.log(seconds)
        # Each coordinate moves some levels together: (their places, by how much, its least value).
        self._coordinates: list[tuple[Indices, float, float]] = []
        self._add_coordinates(typical_gaps)
        places, spreads, least = zip(*self._coordinates, strict=True)
        columns = np.repeat(np.arange(len(places)), [len(each) for each in places])
        self._map = sparse.csr_matrix(
            (np.array(spreads)[columns], (np.concatenate(places), columns)),
            shape=(self._ends[-1], len(places)),
        )
        self.size = len(places)
        self.bounds = np.column_stack((least, np.full(self.size, _REACH)))

    def zeros(self) -> Levels:
        return self._split(np.zeros(self._ends[-1]))

    def levels(self, point: Array, biased: Mask) -> Levels:
        """With a bias for the sensors ``biased`` (m,)."""
        levels = self._split(_joined(self._start) + self._map @ point)
        levels.bias[~biased] = -np.inf
        return levels

    @property
    def given(self) -> Levels:
        return self.levels(np.zeros(self.size), self.has_bias)

    def at_least(self, levels: Levels, share: float) -> Levels:
        """With no noise below this ``share`` of the given one, and no given bias made smaller."""
        process, noise, reported = (np.maximum(each, np.log(share)) for each in levels[:3])
        return Levels(
            process, noise, reported, np.maximum(levels.bias, self.given.bias), levels.time_constant
        )

    def scaled(self, levels: Levels, factor: float) -> Levels:
        """With every standard deviation that a model can state times ``factor``."""
        free = self._split(self._map.getnnz(axis=1) > 0)
        each = (level + np.log(factor) * at for level, at in zip(levels[:4], free, strict=False))
        return Levels._make((*each, levels.time_constant))

    def gradient(self, by_levels: Levels) -> Array:
        return self._map.T @ _joined(by_levels)

    def curvature(self, of_levels: Levels) -> Array:
        """By each coordinate, from second derivatives by each level on its own."""
        return self._map.power(2).T @ _joined(of_levels)

    def write(self, levels: Levels, model: dict[str, Any]) -> None:
        """Put ``levels`` into a described model that has the given noise."""
        targets = model.get("targets", [model]), self._problem.targets, np.exp(levels.process)
        for entry, target, factors in zip(*targets, strict=True):
            dynamics, factors = entry["dynamics"], factors[: len(noise_parts(target.dynamics))]
            if "noise_density" in dynamics:
                density = np.atleast_1d(dynamics["noise_density"])
                dynamics["noise_density"] = rounded(density * factors[: len(density)] ** 2)
            elif "Q" in dynamics:
                dynamics["Q"] = _times(dynamics["Q"], factors)
        for i, (given, own) in enumerate(sensor_entries(model)):
            size = self._problem.sensors[i].size
            noise, reported, bias, seconds = (np.exp(level[i, :size]) for level in levels[1:])
            if "R" in given:
                own["R"] = _times(given["R"], noise)
            elif "sigma" in given:
                own["sigma"] = rounded(
                    given["sigma"] * (noise if np.ndim(given["sigma"]) else noise[0])
                )
            if self._reports[i]:
                own["variance_factor"] = rounded(given.get("variance_factor", 1) * reported[0] ** 2)
            if bias.any() and np.isfinite(seconds[0]):
                drift = {
                    "sigma": rounded(bias),
                    "time_constant": rounded(min(seconds[0], MAX_TIME)),
                }
                own["bias"] = given.get("bias", {}) | drift

    def _add_coordinates(self, typical_gaps: Array) -> None:
        problem, at = self._problem, self._split(np.arange(self._ends[-1]))
        alike: dict[tuple[Hashable, ...], list[Indices]] = defaultdict(list)
        for target, places in zip(problem.targets, at.process, strict=True):
            dynamics = target.dynamics
            if {"Q", "noise_density"} & dynamics.describe().keys():
                if len(problem.targets) > 1:
                    self._coordinates.append((places, _TARGET_SPREAD, -_REACH))
                for part in range(len(noise_parts(dynamics))):
                    # A free body's axes with the same noise are alike; speed and turn rate are not.
                    axis = dynamics.Q[0, part, part] if dynamics.is_linear else part
                    kind = (dynamics.kind, dynamics.Q.tobytes(), axis)
                    alike["process", kind].append(places[[part]])
        drifts = np.isfinite(self._start.time_constant[:, 0])
        for i, (sensor, family) in enumerate(zip(problem.sensors, self.families, strict=True)):
            for group, components in enumerate(_like_components(sensor)):
                if drifts[i]:
                    alike["bias", family, group].append(at.bias[i, components])
                if {"sigma", "R"} & sensor.model.describe().keys():
                    alike["noise", family, group].append(at.noise[i, components])
            if self._reports[i]:
                alike["reported", family].append(at.reported[i])
        for members in alike.values():
            self._coordinates.append((np.concatenate(members), _SHARED_SPREAD, -_REACH))
            if len(members) > 1:
                self._coordinates += [(member, _OWN_SPREAD, -_REACH) for member in members]
        for family in range(self.families.max() + 1):
            # A bias faster than a few readings could not be told from noise.
            own = (self.families == family) & drifts
            faster = np.log(3 * typical_gaps[own]) - self._start.time_constant[own, 0]
            least = min(faster.max(initial=-np.inf) / _SHARED_SPREAD, 0)
            self._coordinates.append(
                (at.time_constant[own].ravel(), _SHARED_SPREAD, max(least, -_REACH))
            )

    def _split(self, flat: Array) -> Levels:
        pieces = np.split(flat, self._ends[:-1])
        return Levels(*map(np.reshape, pieces, self._shapes))


def _family(sensor: Sensor) -> Hashable:
    """Range and bearing sensors go by type. Others may read anything, so also by given noise."""
    is_placed = isinstance(sensor.model, Placed)
    return (sensor.kind, sensor.size, () if is_placed else tuple(noise_sigma(sensor)))


def _like_components(sensor: Sensor) -> list[list[int]]:
    """Those that get one factor: all that were given the same noise, or are correlated."""
    R, sigma = sensor.model.R, noise_sigma(sensor)
    if (R * (1 - np.eye(sensor.size))).any():
        return [list(range(sensor.size))]
    kinds = _numbered((s, j in sensor.model.angles) for j, s in enumerate(sigma.tolist()))
    return [np.flatnonzero(kinds == kind).tolist() for kind in range(kinds.max() + 1)]


def _numbered(kinds: Iterable[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds])


def _joined(levels: Levels) -> Array:
    return np.concatenate([level.ravel() for level in levels])


def _times(covariances: Array, factors: Array) -> Array:
    """With the standard deviations scaled. Rounding could spoil a stack that is not diagonal."""
    scaled = covariances * np.outer(factors, factors)
    return scaled if (scaled * (1 - np.eye(scaled.shape[-1]))).any() else rounded(scaled)


def rounded(values: Array | float) -> Array:
    """To four digits, which is more than a fit can know."""
    return np.reshape([float(f"{value:.4g}") for value in np.ravel(values)], np.shape(values))
