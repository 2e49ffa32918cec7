"""What a run is judged by, and how sure a difference between two runs is."""

from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..numerics.linalg import Array
from ..simulation.recording import Recording
from ..simulation.run import Run

CONFIDENCE = 0.95
_BLOCK_COUNTS = (20, 10, 5)
_SHORTEST_BLOCK = 10  # steps


class Difference(NamedTuple):
    mean: float
    low: float | None = None  # None where there is too little data for an interval
    high: float | None = None

    @property
    def is_proven(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low is not None and self.high is not None and not self.low <= 0 <= self.high


def over_runs(ours: Array, theirs: Array) -> Difference:
    """Of one figure from each of several independent runs."""
    differences = _less(ours, theirs)
    return _around(float(differences.mean()), _half_width(differences))


def over_time(ours: Array, theirs: Array) -> Difference:
    """Of the means of two series from one run."""
    differences = _less(ours, theirs)
    return _around(float(differences.mean()), _half_width(_block_means(differences)))


def rmse_terms(squared_errors: Array) -> Array:
    """A series whose mean is the RMSE, and varies to first order as that does: the delta method."""
    rmse = np.sqrt(squared_errors.mean())
    return (rmse + squared_errors / (rmse or 1.0)) / 2


def _less(ours: Array, theirs: Array) -> Array:
    """Rounding is no difference."""
    return np.where(np.isclose(ours, theirs, rtol=1e-9, atol=0), 0.0, ours - theirs)


def _block_means(series: Array) -> Array:
    """Errors at nearby steps are alike, so steps are not samples; long blocks nearly are.

    Blocks are doubled until neighbours look unrelated, and then once more, because that test is
    weak on so few values. None are given if the series is too short.
    """
    means, settled = series[:0], False
    for count in _BLOCK_COUNTS:
        if len(series) < count * _SHORTEST_BLOCK:
            continue
        means = np.array([block.mean() for block in np.array_split(series, count)])
        if settled:
            break
        centred = means - means.mean()
        settled = bool(centred[1:] @ centred[:-1] <= 0)
    return means


def _half_width(samples: Array) -> float | None:
    """Of Student's interval on the mean."""
    from scipy.special import stdtrit  # slow to import

    count = len(samples)
    if count < 2:
        return None
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * samples.std(ddof=1) / np.sqrt(count))


def _around(mean: float, half_width: float | None) -> Difference:
    if half_width is None:
        return Difference(mean)
    return Difference(mean, mean - half_width, mean + half_width)


_CHUNK = 500_000  # numbers in the Jacobians that are evaluated at once


def residual_rms(run: Run) -> dict[str, list[float]]:
    """For each channel with readings after the first step, the RMS of each component's residual.

    Every recorded reading counts, scheduled or not, against the estimate just before it.
    """
    problem, found = run.problem, {}
    for block, means in zip(problem.blocks, run.means, strict=True):
        biases = means[:-1, len(block.states) :]
        before = np.hstack((run.predictions[1:, block.states], biases))
        values = run.recording.values[1:, block.channels]
        squares, counts = np.zeros(values.shape[1:]), np.zeros(values.shape[1])
        chunks = min(len(values), 1 + values.size * block.size // _CHUNK)
        for rows in np.array_split(np.arange(len(values)), chunks) if chunks else ():
            predicted = block.bank.observe(rows + 1, before[rows]).values
            present = ~np.isnan(values[rows]).any(axis=2, keepdims=True)
            residuals = block.bank.wrapped(np.where(present, values[rows] - predicted, 0.0))
            squares += (residuals**2).sum(axis=0)
            counts += present.sum(axis=(0, 2))
        for index, total, count in zip(block.channels.tolist(), squares, counts, strict=True):
            if count:
                found[index] = np.sqrt(total[: problem.channels[index].size] / count).tolist()
    return {problem.channel_names[index]: found[index] for index in sorted(found)}


class Score(NamedTuple):
    figures: dict[str, float]  # NaN for one that this run does not have
    use: Array  # (m,), the share of the steps that each sensor is on
    terms: dict[str, Array]  # for some figures, a series in time of which it is the mean
    warnings: list[str]


class Scorer:
    """The error of some states: against the truth, or else against sensors that read them
    directly, or else as the filter predicts it. ``basis`` names that figure."""

    def __init__(self, problem: Problem, wanted: list[int], recording: Recording | None) -> None:
        self._recording, self.states, self.basis = recording, wanted, "rmse"
        self.reading_sigma = 0.0  # of the readings that stand in for the truth
        if recording is None:
            return
        known = np.flatnonzero(~np.isnan(recording.truth).all(axis=0)).tolist()
        self.states = [state for state in wanted if state in known] or known or wanted
        if not known:
            self._readings, self.reading_sigma = _direct_readings(problem, recording, wanted)
            unread = np.isnan(self._readings).all(axis=0).any()
            self.basis = "predicted_rmse" if unread else "reading_rmse"

    def score(self, run: Run) -> Score:
        terms = {
            "predicted_rmse": _error_terms(run.sigmas[:, self.states]),
            "energy_per_step": run.active @ run.problem.constraint_arrays.costs,
        }
        if self.basis == "rmse":
            terms["rmse"] = _error_terms(run.errors[:, self.states])
            terms["smoothed_rmse"] = _error_terms(run.smoothed_errors[:, self.states])
        elif self.basis == "reading_rmse":
            terms["reading_rmse"] = _error_terms(self._surprises(run))
        figures = dict.fromkeys(("rmse", "smoothed_rmse", "reading_rmse"), np.nan)
        figures |= {key: float(series.mean()) for key, series in terms.items()}
        for key, value in (("nees", run.nees), ("held", run.held)):
            figures[key] = np.nan if value is None else value
        figures["planning_seconds_per_step"] = run.planning_seconds / run.steps
        return Score(figures, run.active.mean(axis=0), terms, run.warnings)

    def _surprises(self, run: Run) -> Array:
        """Each reading less the estimate just before it, so that none is scored against itself."""
        errors = run.predictions[:, self.states] - self._readings
        wrapped = (errors + np.pi) % (2 * np.pi) - np.pi
        return np.where(run.problem.angles[self.states], wrapped, errors)


def wanted_states(problem: Problem, weights: Array | None) -> list[int]:
    """Those with a weight, or else with a ``max_sigma``, or else the position, or else all."""
    if weights is not None:
        return np.flatnonzero(weights).tolist()
    if problem.max_sigma is not None:
        return np.flatnonzero(np.isfinite(problem.max_sigma)).tolist()
    return list(problem.position_states or range(len(problem.state_names)))


def _error_terms(errors: Array) -> Array:
    """From (T, k) errors, NaN where not known. Each state's mean is over its own known steps."""
    errors = errors[~np.isnan(errors).all(axis=1)]
    known = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    return rmse_terms(np.nansum(errors**2 * (len(errors) / known), axis=1))


def _direct_readings(
    problem: Problem, recording: Recording, states: list[int]
) -> tuple[Array, float]:
    """(T, k): for each state the readings of the most precise sensor that reads just it, else NaN.
    The first row is left out, as it could only test the prior. Also their modelled noise."""
    readings, sigmas = np.full((len(recording), len(states)), np.nan), np.full(len(states), np.inf)
    for block in problem.blocks:
        # Whatever its type, a sensor is direct if it gives back a state's value wherever that is.
        steps, own = np.zeros(2, np.intp), len(block.states)
        probes = np.zeros((2, block.size))
        probes[:, :own] = np.random.default_rng(0).uniform(-1, 1, (2, own))
        values = block.bank.observe(steps, probes).values
        same = (np.abs(values[..., None] - probes[:, None, None, :own]) < 1e-12).all(axis=0)
        noise = np.linalg.norm(block.bank.noise_roots(steps)[0], axis=-1)
        for channel, component, state in np.argwhere(same):
            if block.states[state] in states:
                column = states.index(block.states[state])
                recorded = recording.values[:, block.channels[channel], component]
                if noise[channel, component] < sigmas[column] and not np.isnan(recorded[1:]).all():
                    readings[1:, column], sigmas[column] = recorded[1:], noise[channel, component]
    return readings, float(np.linalg.norm(sigmas))
