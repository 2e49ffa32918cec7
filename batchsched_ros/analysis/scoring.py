"""What a run is judged by: the truth, or else the recorded readings."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array
from ..simulation.recording import ReadingLog, Recording
from ..simulation.run import Run
from .differences import rmse_terms

ENOUGH = 1.25  # an error is low enough if within this factor of that with all sensors
ERRORS = ("rmse", "smoothed_rmse", "reading_rmse", "station_rmse", "predicted_rmse")
NETWORK = 4  # sensors, from which they count as a network of stations
HELD_SLACK = 0.01  # of the steps
_CHUNK = 500_000  # numbers in the Jacobians that are evaluated at once


def _checking(recording: Recording) -> ReadingLog:
    """The readings that came with a step. Those of the first could only test the prior."""
    log = recording.readings
    return log.where((log.steps > 0) & (log.times <= recording.times[log.steps] + MIN_GAP))


def _residuals(run: Run, log: ReadingLog) -> Array:
    """(R, d): each reading less what the estimate just before it predicts, so that none is scored
    against itself."""
    problem, found = run.problem, np.empty_like(log.values)
    blocks, slots = np.array([(channel.block, channel.slot) for channel in problem.channels]).T
    delays = np.array([sensor.delay for sensor in problem.sensors])[problem.channel_sensors]
    moments = log.steps + 1j * (log.times - delays[log.channels])
    for number, block in enumerate(problem.blocks):
        own = np.flatnonzero(blocks[log.channels] == number)
        distinct, rows = np.unique(moments[own], return_inverse=True)
        most = 1 + _CHUNK // (len(block.channels) * problem.reading_size * block.size)
        order = np.argsort(rows, kind="stable")
        own, rows = own[order], rows[order]
        for first in range(0, len(distinct), most):
            chunk = distinct[first : first + most]
            span = slice(*rows.searchsorted([first, first + most]))
            steps, at = (
                chunk.real.astype(np.intp),
                (rows[span] - first, slots[log.channels[own[span]]]),
            )
            predicted = block.bank.observe(
                steps, run.means_before(number, steps, chunk.imag)
            ).values
            residuals = np.zeros_like(predicted)
            residuals[at] = log.values[own[span]] - predicted[at]
            found[own[span]] = block.bank.wrapped(residuals)[at]
    return found


def residual_rms(run: Run) -> dict[str, list[float]]:
    """For each channel, the RMS residual of each component of its readings, scheduled or not."""
    channels, log = run.problem.channels, _checking(run.recording)
    squares = np.zeros((len(channels), run.problem.reading_size))
    np.add.at(squares, log.channels, _residuals(run, log) ** 2)
    counts = np.bincount(log.channels, minlength=len(channels))
    return {
        channel.name: np.sqrt(total[: channel.size] / count).tolist()
        for channel, total, count in zip(channels, squares, counts, strict=True)
        if count
    }


class Score(NamedTuple):
    figures: dict[str, float]  # NaN for one that this run does not have
    use: Array  # (m,), the share of the steps that each sensor is on
    terms: dict[str, Array]  # for some figures, a series in time of which it is the mean
    warnings: list[str]


class Scorer:
    """The error of some states: against the truth, or else against sensors that read them
    directly, or else as the filter predicts it. ``basis`` names that figure."""

    def __init__(self, problem: Problem, wanted: list[int], recording: Recording | None) -> None:
        self.states, self.basis = wanted, "rmse"
        self.reading_sigma = 0.0  # of the readings that stand in for the truth
        if recording is None:
            return
        known = np.flatnonzero(~np.isnan(recording.truth).all(axis=0)).tolist()
        self.states = [state for state in wanted if state in known] or known or wanted
        if not known:
            log = _checking(recording)
            self._direct = _direct_readings(problem, set(log.channels.tolist()), wanted)
            self._log = log.where(np.isin(log.channels, [each.channel for each in self._direct]))
            self.reading_sigma = float(np.linalg.norm([each.sigma for each in self._direct]))
            self.basis = "reading_rmse" if len(self._direct) == len(wanted) else "predicted_rmse"
            # A network estimates its other stations' values of the moment, and not the next ones.
            sensors = {problem.channels[each.channel].sensor for each in self._direct}
            if self.basis == "reading_rmse" and len(sensors) == len(wanted) >= NETWORK:
                self.basis = "station_rmse"

    def score(self, run: Run) -> Score:
        terms = {
            "predicted_rmse": _error_terms(run.sigmas[:, self.states]),
            "energy_per_step": run.energies.sum(axis=1),
        }
        if self.basis == "rmse":
            terms["rmse"] = _error_terms(run.errors[:, self.states])
            terms["smoothed_rmse"] = _error_terms(run.smoothed_errors[:, self.states])
        elif self.basis != "predicted_rmse":
            terms["reading_rmse"] = _error_terms(self._reading_errors(run))
        if self.basis == "station_rmse":  # the estimates as if they had come before the readings
            after = replace(run, predicted_means=run.means)
            terms["station_rmse"] = _error_terms(self._reading_errors(after))
        figures = dict.fromkeys(ERRORS, np.nan)
        figures |= {key: float(series.mean()) for key, series in terms.items()}
        for key, value in (("nees", run.nees), ("held", run.held), ("watt_hours", run.watt_hours)):
            figures[key] = np.nan if value is None else value
        covered = [run.coverage.get(run.problem.state_names[i], np.nan) for i in self.states]
        figures["coverage"] = float(np.mean(covered))
        figures["planning_seconds_per_step"] = run.planning_seconds / run.steps
        return Score(figures, run.active.mean(axis=0), terms, run.warnings)

    def _reading_errors(self, run: Run) -> Array:
        """(T, k), NaN at the steps without a reading."""
        log, errors = self._log, np.full((run.steps, len(self._direct)), np.nan)
        residuals = _residuals(run, log)
        for column, (channel, component, _) in zip(errors.T, self._direct, strict=True):
            own = log.channels == channel
            column[log.steps[own]] = residuals[own, component]
        return errors


def wanted_states(problem: Problem, weights: Array | None) -> list[int]:
    """Those with a weight, or else with a ``max_sigma``, or else the position, or else all."""
    if weights is not None:
        return np.flatnonzero(weights).tolist()
    given = [problem.max_sigma, *(zone.max_sigma for zone in problem.zones)]
    bounds = [each for each in given if each is not None]
    if np.isfinite(bounds).any():
        return np.flatnonzero(np.isfinite(bounds).any(axis=0)).tolist()
    return list(problem.position_states or range(len(problem.state_names)))


def _error_terms(errors: Array) -> Array:
    """From (T, k) errors, NaN where not known. Each state's mean is over its own known steps."""
    errors = errors[~np.isnan(errors).all(axis=1)]
    known = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    return rmse_terms(np.nansum(errors**2 * (len(errors) / known), axis=1))


class _Direct(NamedTuple):
    """The component of a channel that reads just one state."""

    channel: int
    component: int
    sigma: float  # its modelled noise


def _direct_readings(problem: Problem, channels: set[int], states: list[int]) -> list[_Direct]:
    """The most precise of ``channels`` for each of the ``states`` that any reads directly."""
    found: dict[int, _Direct] = {}
    for block in problem.blocks:
        # Whatever its type, a sensor is direct if it follows a state, and only that, wherever that
        # is. A mount only turns with the angles, so those are probed apart.
        steps, layout = np.zeros(2, np.intp), block.layout
        noise = np.linalg.norm(block.bank.noise_roots(steps)[0], axis=-1)
        for is_varied in (~layout.angles, layout.angles):
            probes = np.zeros((2, block.size))
            probes[:, layout.own] = np.random.default_rng(0).uniform(-1, 1, (2, layout.own.stop))
            probes[1] = np.where(is_varied, probes[1], probes[0])
            change = np.diff(block.bank.observe(steps, probes).values, axis=0)[0]
            follows = (np.abs(change[..., None] - (probes[1] - probes[0])) < 1e-12) & is_varied
            for slot, component, at in np.argwhere(follows[..., layout.own]).tolist():
                state = int(block.states[at])
                direct = _Direct(int(block.channels[slot]), component, noise[slot, component])
                is_best = state not in found or direct.sigma < found[state].sigma
                if direct.channel in channels and is_best:
                    found[state] = direct
    return [found[state] for state in states if state in found]
