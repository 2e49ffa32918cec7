"""The search for the calibration and the noise levels under which a recording is likeliest.

The likelihood is a composite one: that of all the readings, and those of ever fewer of them. With
all the readings alone, a filter that follows a wandering sensor would do well. A schedule that
saves energy has few readings, and relies on predictions far ahead.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..estimation.tracker import Tracker
from ..model.block import Block
from ..model.describe import describe
from ..model.parse import build_problem
from ..model.problem import Problem, Robustness
from ..numerics.linalg import Array, Mask
from ..simulation.drivers import RecordedDrivers
from ..simulation.recording import ReadingLog, Recording
from . import calibration
from .levels import Levels, LevelSpace, sensor_entries
from .linearised import (
    Linearisation,
    LinearisedBlock,
    Moves,
    Runs,
    ScalarReadings,
    Trajectory,
    estimates,
    innovations,
)

_ITERATIONS = 60
_MOST_ROUNDS = 5  # of linearising anew
_STRETCHES = 8  # for the cross-validation of the calibration
_LEAST_PER_RUN = 8  # readings
_RESTART = 8.0  # standard deviations
_BIAS_GAIN = 3.0  # of log-likelihood, that new biases must pass


class Noise(NamedTuple):
    point: Array  # in the LevelSpace
    biased: Mask  # (m,)
    loss: float = np.inf  # with the prior's


class Composite:
    """Sets of runs over the scalars ``among`` of each block, with all the readings and, if it
    ``thins``, with fewer."""

    def __init__(
        self, search: "Search", among: Sequence[Mask] | None = None, *, thins: bool = True
    ) -> None:
        self._space, self._threshold, self._progress = (
            search.space,
            search.threshold,
            search.progress,
        )
        self._counts = self._space.zeros().noise
        self.runs: list[tuple[Runs, calibration.Slopes, float]] = []  # each with its weight
        for i, (block, slopes) in enumerate(zip(search.blocks, search.slopes, strict=True)):
            few, count = max(block.readings_per_step, 4), block.scalars.readings[-1] + 1
            rates = [
                1,
                *(n for n in (few, 4 * few, 16 * few) if thins and count >= _LEAST_PER_RUN * n),
            ]
            kept = np.ones(len(block.sensors), bool) if among is None else among[i]
            np.add.at(self._counts, (block.sensors, block.scalars.components), kept / 2)
            for each in filter(None, (block.thinned(every, kept) for every in rates)):
                runs = Runs(block, each, slopes.pushes)
                self.runs.append((runs, slopes, kept.sum() / len(runs.picks) / len(rates)))

    def loss(self, levels: Levels, *, robust: bool = True) -> tuple[float, Array]:
        """The negative log-likelihood, and its gradient by the point."""
        gradient, threshold = self._space.zeros(), self._threshold if robust else 1e9
        with np.errstate(all="ignore"):
            loss = sum(runs.loss(levels, threshold, gradient, w) for runs, _, w in self.runs)
        return loss, self._space.gradient(gradient)

    def optimised(self, start: Noise, *, robust: bool = True) -> Noise:
        from scipy.optimize import minimize  # slow to import

        stretch = np.sqrt(1 + self._curvature(start.biased))

        def penalised(stretched: Array) -> tuple[float, Array]:
            point = stretched / stretch
            loss, slope = self.loss(self._space.levels(point, start.biased), robust=robust)
            if not np.isfinite(loss + slope.sum()):
                return np.inf, point
            return loss + point @ point / 2, (slope + point) / stretch

        found = minimize(
            penalised,
            start.point * stretch,
            jac=True,
            method="L-BFGS-B",
            bounds=self._space.bounds * stretch[:, None],
            callback=lambda _: self._progress("noise"),
            options={"maxiter": _ITERATIONS, "ftol": 1e-5, "gtol": 0.1},
        )
        return start._replace(point=found.x / stretch, loss=float(found.fun))

    def without_needless_biases(self, best: Noise) -> Noise:
        """A family of sensors keeps new biases only if they explain clearly more."""
        new, families = best.biased & ~self._space.has_bias, self._space.families
        for family in np.unique(families[new]):
            biased = best.biased & ~(new & (families == family))
            without = self.optimised(best._replace(biased=biased))
            best = without if without.loss < best.loss + _BIAS_GAIN else best
        return best

    def _curvature(self, biased: Mask) -> Array:
        """A guess at the loss's second derivatives, so that the optimiser's steps suit them all."""
        counts, process = self._counts, self._space.zeros().process
        drifting = counts * biased[:, None]
        process += counts.sum() / process.size / 10
        return self._space.curvature(Levels(process, counts, counts, drifting / 4, drifting / 20))


class Search:
    """Holds the calibration so far, and the recording linearised under it."""

    def __init__(
        self,
        problem: Problem,
        recording: Recording,
        space: LevelSpace,
        progress: Callable[[str], object],
    ) -> None:
        self._problem, self._recording = problem, recording
        self.space, self.progress = space, progress
        self.threshold = (problem.robust or Robustness()).threshold
        self.unknowns = calibration.unknowns_of(problem, recording)[: calibration.MOST_UNKNOWNS]
        self.values, self.sigmas = np.zeros((2, len(self.unknowns)))
        self._trajectories, self._log = self._tracked()
        self._linearise()
        for block in self.blocks:  # the tracker takes a while to believe a jump
            times, states, jumps = self._trajectories[block.index]
            dated = tuple((block.lost_since(time), jump) for time, jump in jumps)
            for (start, jump), (end, _) in zip(dated, jumps, strict=True):
                states[(start <= times) & (times < end)] += jump
            self._trajectories[block.index] = Trajectory(times, states, dated)
        if any(each.jumps for each in self._trajectories.values()):
            self._linearise()

    def model(self, levels: Levels | None = None) -> Problem:
        """With the calibration. With ``levels`` it is the finished model, which goes on
        learning the calibration of its inputs."""
        problem, model = self._problem, describe(self._problem)
        sigmas = self.sigmas * (levels is not None)
        calibration.write(self.unknowns, self.values, sigmas, problem, model)
        if levels is not None:
            self.space.write(levels, model)
        return build_problem(model)

    def refine(self, levels: Levels) -> None:
        """The unknowns that were taken, by the likelihood of all the readings alone. Under a true
        model that is the most precise."""
        if self.values.any():
            self.calibrate(levels, selects=False)

    def calibrate(self, levels: Levels, *, selects: bool = True) -> None:
        """Gauss-Newton steps on the calibration and the trajectory, until they are small."""
        priors = np.array([unknown.sigma for unknown in self.unknowns])
        for _ in range(_MOST_ROUNDS):
            self.progress("calibration")
            values = self._regressed(levels, priors, selects) if self.unknowns else self.values
            change, self.values = values - self.values, values
            is_small = bool((np.abs(change) <= np.maximum(self.sigmas / 2, priors / 500)).all())
            for block, (bears, pushes, effects) in zip(self.blocks, self.slopes, strict=True):
                runs = Runs(block, block.thinned(1), pushes, at_all_steps=True)
                found = estimates(*_shifted(runs, levels, effects, change[bears]), self.threshold)
                if np.isfinite(shift := found.smoothed_means).all():
                    jumps = self._trajectories[block.index].jumps
                    self._trajectories[block.index] = Trajectory(
                        block.times, block.path + shift, jumps
                    )
            self._linearise()
            if is_small:
                break

    def _regressed(self, levels: Levels, priors: Array, selects: bool) -> Array:
        """The unknowns that explain the innovations, by least squares with outlier weights."""
        p, values = len(priors), self.values
        limits = calibration.limits(self.unknowns, self._problem, self.blocks, self.slopes)
        taken = None if selects else np.flatnonzero(values).tolist()
        sets = Composite(self, thins=selects).runs
        for _ in range(2):
            sums, count = np.zeros((_STRETCHES, p + 1, p + 1)), 0.0
            for runs, (bears, _, effects), weight in sets:
                own, at = effects[runs.picks], np.append(np.flatnonzero(bears), p)
                system = _shifted(runs, levels, own, (values - self.values)[bears])
                errors, variances, X = innovations(*system, self.threshold, runs.pushes, own)
                weights = weight / np.maximum(variances, (errors / self.threshold) ** 2)
                table = np.column_stack((X * priors[bears], errors + X @ values[bears]))
                table *= np.sqrt(weights)[:, None]
                stretches = runs.picks * _STRETCHES // len(effects)
                for stretch, each in enumerate(sums):
                    rows = table[stretches == stretch]
                    each[np.ix_(at, at)] += rows.T @ rows
                count += weight * len(errors)
            if np.isfinite(sums).all():
                values, self.sigmas = priors * calibration.selected(
                    sums, count, limits / priors, taken
                )
        return values

    def _linearise(self) -> None:
        whole = Linearisation(self.model(), self._recording, self._log)
        blocks = (LinearisedBlock(whole, *each) for each in self._trajectories.items())
        self.blocks = [block for block in blocks if len(block.sensors)]
        self.slopes = [calibration.slopes(self.unknowns, block) for block in self.blocks]

    def _tracked(self) -> tuple[dict[int, Trajectory], ReadingLog]:
        """The tracker's way through the recording, and the readings that it does not refuse."""
        problem, recording = self._problem, self._recording
        model = {"robust": True} | describe(problem)
        # A compass that is a quarter turn off would lead it astray, unless it learns that.
        for key, i, (owner, *_), sigma, _ in self.unknowns:
            if key == "bias" and i in problem.sensors[owner].model.angles:
                unit = np.eye(problem.sensors[owner].size)[i]
                sensor_entries(model)[owner][1]["bias"] = {"sigma": sigma * unit}
        problem = recording.retimed(build_problem(model))
        tracker, drivers = Tracker(problem), RecordedDrivers(problem, recording)
        if recording.all_inputs is not None:
            tracker.add_inputs(*recording.all_inputs)
        on, taken = np.ones(len(problem.sensors), bool), np.ones(len(drivers.log.times), bool)
        # For each step: the mean after its readings, and the mean and sigma before them.
        paths = [np.empty((3, len(recording), block.size)) for block in problem.blocks]
        times = recording.times.copy()  # of each step's last reading
        np.maximum.at(times, drivers.log.steps, drivers.log.times)
        for step, time in enumerate(times.tolist()):
            self.progress("tracking")
            expected = tracker.predicted(time)
            for stamp, readings, variances, entries in drivers.messages(step, on):
                tracker.add(stamp, readings, variances)
                if tracker.refused:
                    taken[entries] = ~np.isin(drivers.log.channels[entries], tracker.refused)
            for path, before, after in zip(paths, expected, tracker.predicted(time), strict=True):
                path[:, step] = after.mean, before.mean, np.linalg.norm(before.sqrt_cov, axis=1)
        each = enumerate(zip(problem.blocks, paths, strict=True))
        found = {i: _trajectory(b, times, *path) for i, (b, path) in each if len(b.channels)}
        return found, drivers.log.where(taken)


def _trajectory(
    block: Block, times: Array, means: Array, expected: Array, sigmas: Array
) -> Trajectory:
    """A robust update moves the mean by a few σ at most, so a longer move is a new start: the prior
    was wrong, or the robot was carried. That is no noise, unless it keeps happening."""
    n, moves = block.layout.biases.start, block.wrapped(means - expected)
    restarts = np.flatnonzero((np.abs(moves) > _RESTART * sigmas + 1e-9)[:, :n].any(axis=1))
    jumps = tuple((times[k], moves[k, :n]) for k in restarts) if len(restarts) <= 2 else ()
    means[:, block.angles] = np.unwrap(means[:, block.angles], axis=0)
    return Trajectory(times, means[:, :n], jumps)


def _shifted(
    runs: Runs, levels: Levels, effects: Array, change: Array
) -> tuple[Moves, ScalarReadings]:
    """The system of ``runs`` after a ``change`` of the unknowns."""
    moves, readings = runs.system(levels)
    offset = moves.offset + runs.pushes @ change[: runs.pushes.shape[2]]
    values = readings.values - effects @ change
    return moves._replace(offset=offset), readings._replace(values=values)
