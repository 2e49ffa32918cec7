"""A model's calibration and noise from a recording. No truth is read."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.problem import Problem, Robustness
from ..model.sizes import MAX_WINDOW_NUMBERS
from ..numerics.linalg import Array, Mask
from ..simulation.recording import Recording
from . import calibration, held_out
from .levels import Levels, LevelSpace
from .linearised import Runs, innovation_loss
from .search import Composite, Noise, Search

LEAST_READINGS = 20
MOST_STATES = 96  # of a block that is given biases; every plan pays for their cube
_LIKELIHOOD_GAIN = 3.0  # on the held-out readings, for new noise levels to be taken
_LEAST_SHARE = 0.02  # of a given standard deviation; what looks smaller was rounded or filtered
_UNSTEADY = 3.0  # standard errors; half as many will do for sensors that also drift
# Errors that come and go are not as any model has them, and some of them cannot be seen. Then:
_CAUTIOUS_SHARE = 0.5  # of a given standard deviation is the least that is believed,
_PREDICTION_GAIN = 0.08  # new levels must take this share off the errors of prediction,
_MARGIN = 1.2  # and σ is made so much larger than the errors that can be seen.
_FAR = 2.5  # a factor on σ that takes more than scaling the given noise
_NEAR = 1.1  # a factor on σ that is not worth a change
_CHANCE = 1.3  # one that a true model may seem to need


class Fit(NamedTuple):
    problem: Problem
    readings: int
    log_likelihood_gain: float  # over the model as given
    notes: list[str]  # on what was decided, and what could not be fitted
    calibration: list[calibration.Finding]
    sigma_factor: float  # on all the noise, so that σ covers the errors
    kept: bool  # the model is the given one


def fit(
    problem: Problem, recording: Recording, progress: Callable[[str], object] = lambda _: None
) -> Fit:
    """Find the calibration, and then the noise. Each is taken only if it better predicts readings
    that it was not fitted to. ``progress`` is told the stage at every small step."""
    log = recording.readings
    if (count := len(log.times)) < LEAST_READINGS:
        fields.refuse("", f"{count} readings are too few to fit; {LEAST_READINGS} are needed")
    if len(recording) > (most := most_rows(problem, recording)):
        fields.refuse("", f"{len(recording)} rows are too many for this model; the limit is {most}")
    sensors, m = problem.channel_sensors[log.channels], len(problem.sensors)
    counts = np.bincount(sensors, minlength=m)
    reports = np.bincount(sensors, (log.variances > 0).any(axis=1), m) > 0
    reports &= [sensor.reported_variance != "ignore" for sensor in problem.sensors]
    space = LevelSpace(problem, _typical_gaps(problem, recording), reports)
    search = Search(problem, recording, space, progress)
    if (count := sum(block.scalars.readings[-1] + 1 for block in search.blocks)) < LEAST_READINGS:
        fields.refuse("", f"only {count} readings are usable; the rest are repeats or impossible")
    if not np.isfinite(before := _loss(search, space.given)):
        fields.refuse("", "the model cannot follow these readings: its filter overflows")
    search.calibrate(space.given)
    wanted = space.has_bias | (counts >= LEAST_READINGS)
    biased = _within_size(problem, wanted, space.has_bias)
    levels, factor, is_steady = _noise(search, Noise(np.zeros(space.size), biased))
    found = calibration.findings(search.unknowns, search.values, search.sigmas, problem)
    kept = not (levels or found or factor != 1)
    notes = _decisions(kept, bool(levels), is_steady, factor)
    causes = {
        "No readings, so the noise follows that of like sensors": (counts == 0) & bool(levels),
        f"No bias was tried, as that would take over {MOST_STATES} states": wanted & ~biased,
    }
    notes += [
        f"{cause}: {fields.listed(problem.names_of(at))}."
        for cause, at in causes.items()
        if at.any()
    ]
    if kept:
        return Fit(problem, len(log.times), 0.0, notes, found, factor, kept)
    levels = space.scaled(levels or space.given, factor)
    gain = before - _loss(search, levels)
    # With wider noise, the same readings are outliers at a lower threshold.
    robust = problem.robust or Robustness()
    threshold = min(max(round(robust.threshold / factor, 2), 1.0), robust.threshold)
    fitted = replace(search.model(levels), robust=replace(robust, threshold=threshold))
    return Fit(fitted, len(log.times), gain, notes, found, factor, kept)


def _noise(search: Search, start: Noise) -> tuple[Levels | None, float, bool]:
    """The levels, unless the given ones are as good; the factor that they need for σ to cover the
    errors; and whether the errors are steady."""
    space, composite = search.space, Composite(search)
    squares = [held_out.nis(block, space.given, search.threshold) for block in search.blocks]
    if np.mean(np.concatenate(squares) > search.threshold**2) > 0.25:
        # With so many outliers the loss is too rough to descend, and the Gaussian one is not.
        start = composite.optimised(start, robust=False)
    best = composite.optimised(start)
    levels = space.levels(best.point, best.biased)
    unsteadiness = held_out.unsteadiness(search.blocks, levels, search.threshold)
    if unsteadiness < _UNSTEADY:
        # The model is of the right kind, so all the readings together say the most.
        whole = Composite(search, thins=False)
        likeliest = whole.without_needless_biases(whole.optimised(best))
        if unsteadiness < _UNSTEADY / 2 or not likeliest.biased.any():
            found = _steady_noise(search, whole, likeliest)
            factor = held_out.sigma_factor(search.blocks, found or space.given, search.threshold)
            return found, factor if factor > _CHANCE else 1.0, True
    found, factor = _cautious_noise(search, best)
    return found, factor * _MARGIN if factor * _MARGIN > _NEAR else 1.0, False


def _steady_noise(search: Search, whole: Composite, best: Noise) -> Levels | None:
    """The likeliest levels, if they make each fold, given the rest, likelier than it was."""
    space, gain = search.space, 0.0
    for _, rest, levels in _cross_fitted(search, best, _LEAST_SHARE, thins=False):
        given, new = (whole.loss(each)[0] - rest.loss(each)[0] for each in (space.given, levels))
        gain += given - new
    if not gain > _LIKELIHOOD_GAIN:
        search.refine(space.given)
        return None
    levels = space.at_least(space.levels(best.point, best.biased), _LEAST_SHARE)
    search.calibrate(levels)  # the given noise weighed the readings wrongly
    search.refine(levels)
    best = Composite(search, thins=False).optimised(best)
    return space.at_least(space.levels(best.point, best.biased), _LEAST_SHARE)


def _cross_fitted(
    search: Search, best: Noise, share: float, *, thins: bool
) -> Iterator[tuple[int, Composite, Levels]]:
    """For each fold of the recording: the rest, and the levels that are fitted to the rest."""
    for fold in range(held_out.FOLDS):
        among = [held_out.stretches(block) % held_out.FOLDS != fold for block in search.blocks]
        rest = Composite(search, among, thins=thins)
        point, biased, _ = rest.optimised(best)
        yield fold, rest, search.space.at_least(search.space.levels(point, biased), share)


def _cautious_noise(search: Search, best: Noise) -> tuple[Levels | None, float]:
    """The fitted levels, if they lower the errors in predicting each fold, clearly and in most
    stretches; or if they predict as well, and show the given σ to be far too small."""
    space, blocks, threshold = search.space, search.blocks, search.threshold
    losses = held_out.prediction_losses(blocks, space.given, threshold)
    gains = losses.copy()
    for fold, _, levels in _cross_fitted(search, best, _CAUTIOUS_SHARE, thins=True):
        own = slice(fold, None, held_out.FOLDS)
        gains[own] -= held_out.prediction_losses(blocks, levels, threshold)[own]
    clear = max(_PREDICTION_GAIN * losses.sum(), 2 * gains.std(ddof=1) * np.sqrt(len(gains)))
    levels = space.at_least(space.levels(best.point, best.biased), _CAUTIOUS_SHARE)
    given, fitted = (held_out.typical_sigma(blocks, x, threshold) for x in (space.given, levels))
    if gains.sum() > (-clear if fitted > _FAR * given else clear):
        return levels, held_out.sigma_factor(blocks, levels, threshold)
    factor = held_out.sigma_factor(blocks, space.given, threshold)
    return None, max(factor, fitted / given if given else 0.0)


def _loss(search: Search, levels: Levels) -> float:
    """The negative log-likelihood of all the readings."""
    systems = (Runs(block, block.thinned(1)).system(levels) for block in search.blocks)
    return sum(innovation_loss(*system, search.threshold)[0] for system in systems)


def _decisions(kept: bool, has_new_noise: bool, is_steady: bool, factor: float) -> list[str]:
    notes = {
        "The given model is kept: no change predicts the held-out readings clearly better.": kept,
        "The noise figures stay in their given proportions: others predict the held-out readings "
        "no better.": not (kept or has_new_noise),
        "The errors are larger at some times than at others, so no noise was fitted below half of "
        "the given one.": has_new_noise and not is_steady,
        f"All standard deviations were multiplied by {factor:.2g}, so that σ covers the errors of "
        "a filter with few readings.": factor != 1,
    }
    return [note for note, holds in notes.items() if holds]


def most_rows(problem: Problem, recording: Recording) -> int:
    """How many of the recording's rows a fit can hold in memory."""
    per_row = widest = 0
    for block in problem.blocks:
        with_biases = block.layout.biases.start + len(block.channels) * problem.reading_size
        size = max(block.size, min(with_biases, MOST_STATES))
        per_row, widest = per_row + size**2, max(widest, size)
    readings = np.bincount(recording.readings.steps, minlength=len(recording))
    numbers = per_row + widest * problem.reading_size * readings
    return max(int((numbers.cumsum() <= 2 * MAX_WINDOW_NUMBERS).sum()), 1)


def _typical_gaps(problem: Problem, recording: Recording) -> Array:
    """(m,): the median of the seconds between each sensor's readings, or else between rows."""
    log, steps = recording.readings, recording.retimed(problem).horizon
    gaps = np.full(len(problem.sensors), steps.typical_gap)
    for channel, sensor in enumerate(problem.channel_sensors):
        if len(times := np.unique(log.times[log.channels == channel])) >= LEAST_READINGS:
            gaps[sensor] = np.median(np.diff(times))
    return gaps


def _within_size(problem: Problem, wanted: Mask, given: Mask) -> Mask:
    """``wanted``, less the new biases of any block that they would make too large."""
    allowed = wanted.copy()
    for block in problem.blocks:
        sizes = np.array([problem.channels[channel].size for channel in block.channels])
        if block.layout.biases.start + sizes @ wanted[block.sensors] > MOST_STATES:
            allowed[block.sensors] = given[block.sensors]
    return allowed
