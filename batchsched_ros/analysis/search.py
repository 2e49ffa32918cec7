"""The search for the likeliest levels, and for the biases and scales that are worth having."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..estimation.tracker import Tracker
from ..model.problem import Problem, Robustness
from ..numerics.linalg import Array, Mask
from ..simulation.playback import Playback
from ..simulation.recording import Recording
from .levels import Levels, LevelSpace
from .linearised import LinearisedBlock, linearise

_ITERATIONS = 100
_MOST_PATHS = 4
_SETTLED = 0.02  # change of the loss per scalar reading, from one path to the next
# Gains of log-likelihood that new biases, and a new scale, must pass.
_BIAS_GAIN, _SCALE_GAIN = 3.0, 5.0


class Candidate(NamedTuple):
    point: Array  # in the LevelSpace
    biased: Mask  # (m,)
    held: Mask  # the coordinates of the point that the optimiser leaves alone
    loss: float = np.inf  # with the prior's


class NoiseSearch:
    def __init__(
        self,
        problem: Problem,
        recording: Recording,
        space: LevelSpace,
        on_iteration: Callable[[], object],
    ) -> None:
        self._problem, self._space, self._on_iteration = problem, space, on_iteration
        self._recording = recording
        self._threshold = (problem.robust or Robustness()).threshold
        self._blocks: list[LinearisedBlock] = []
        biased = np.array([sensor.bias is not None for sensor in problem.sensors])
        self.given = Candidate(np.zeros(space.size), biased, np.zeros(space.size, dtype=bool))

    def model(self, candidate: Candidate) -> Problem:
        return self._space.model(self._space.levels(candidate.point), candidate.biased)

    def loss(self, candidate: Candidate) -> tuple[float, Array]:
        """The negative log-likelihood, and its gradient by the point."""
        levels, gradient = self._space.levels(candidate.point), self._space.zeros()
        with np.errstate(all="ignore"):
            loss = sum(
                block.loss(levels, candidate.biased, self._threshold, gradient)
                for block in self._blocks
            )
        return loss, self._space.gradient(gradient)

    def settled(self, biased: Mask) -> Candidate:
        """Linearise about the best model's path and optimise, in turn, until little changes."""
        problem, best = self._problem, self.given
        is_linear = all(block.is_linear and block.bank.is_linear for block in problem.blocks)
        needs_path = not is_linear or problem.angles.any()
        for _ in range(_MOST_PATHS):
            path = self._path(best) if needs_path else np.zeros(self._recording.truth.shape)
            self._blocks = linearise(problem, self._recording, path, self._space)
            before, best = best.loss, self._optimised(best._replace(biased=biased))
            if not needs_path or abs(best.loss - before) < _SETTLED * self._counts().sum():
                break
        return best

    def with_shrunk_scales(self, best: Candidate) -> Candidate:
        """A new scale is shrunk towards 1, and the more so the less it adds to the likelihood.

        A bias, or a height that is poorly seen, can pass for a small scale, and a wrong scale does
        harm at ranges that the recording did not have.
        """
        for coordinates in self._space.new_scales():
            held = best.held | coordinates
            without = self._optimised(best._replace(point=best.point * ~coordinates, held=held))
            gain = without.loss - best.loss
            if gain <= _SCALE_GAIN:
                best = without
            else:
                factors = np.where(coordinates, 1 - (_SCALE_GAIN / gain) ** 2, 1.0)
                best = self._optimised(best._replace(point=best.point * factors, held=held))
        return best

    def without_needless_biases(self, best: Candidate) -> Candidate:
        """A family of sensors keeps new biases only if they explain clearly more."""
        new, families = best.biased & ~self.given.biased, self._space.families
        for family in np.unique(families[new]):
            biased = best.biased & ~(new & (families == family))
            without = self._optimised(best._replace(biased=biased))
            best = without if without.loss < best.loss + _BIAS_GAIN else best
        return best

    def _path(self, candidate: Candidate) -> Array:
        """(T, n): the filter's, with every reading."""
        recording = self._recording
        model = recording.retimed(self.model(candidate))
        tracker, playback = Tracker(model), Playback(model, recording, foresees_gaps=True)
        path, everything = np.empty(recording.truth.shape), np.ones(len(model.sensors), dtype=bool)
        for row, time in enumerate(recording.times.tolist()):
            for sample in playback.inputs_until(time):
                tracker.add_input(*sample)
            tracker.add(time, *playback.readings(row, everything))
            for block, belief in zip(model.blocks, tracker.beliefs, strict=True):
                path[row, block.states] = belief.mean[: len(block.states)]
        return path

    def _optimised(self, start: Candidate) -> Candidate:
        from scipy.optimize import minimize  # slow to import

        stretch = np.sqrt(1 + self._curvature(start.biased))

        def penalised(stretched: Array) -> tuple[float, Array]:
            point = stretched / stretch
            loss, slope = self.loss(start._replace(point=point))
            if not np.isfinite(loss + slope.sum()):
                return np.inf, point
            return loss + point @ point / 2, (slope + point) / stretch

        bounds = np.where(start.held[:, None], start.point[:, None], self._space.bounds)
        found = minimize(
            penalised,
            start.point * stretch,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds * stretch[:, None],
            callback=lambda _: self._on_iteration(),
            options={"maxiter": _ITERATIONS, "ftol": 1e-6, "gtol": 0.02},
        )
        return start._replace(point=found.x / stretch, loss=float(found.fun))

    def _counts(self) -> Array:
        return np.sum([block.reading_counts() for block in self._blocks], axis=0)

    def _curvature(self, biased: Mask) -> Array:
        """A guess at the loss's second derivatives, so that the optimiser's steps suit them all."""
        counts, process = self._counts(), self._space.zeros().process
        drifting = counts * biased[:, None]
        process += counts.sum() / process.size / 20
        return self._space.curvature(
            Levels(process, counts, drifting / 4, drifting / 20, 100 * counts)
        )
