"""Noise levels, biases and scales from a recording, by penalised likelihood. No truth is read."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model import fields
from ..model.problem import Problem
from ..model.sizes import MAX_WINDOW_NUMBERS
from ..numerics.linalg import Array, Mask
from ..simulation.recording import Recording
from .levels import LevelSpace
from .search import NoiseSearch

LEAST_READINGS = 20
MOST_STATES = 96  # of a block that is given biases; every plan pays for their cube


class Fit(NamedTuple):
    problem: Problem
    readings: int
    log_likelihood_gain: float  # over the model as given
    notes: list[str]  # on what could not be fitted


def fit(
    problem: Problem, recording: Recording, on_iteration: Callable[[], object] = lambda: None
) -> Fit:
    """Scale the process noise and each sensor's noise, and find biases and range scales.

    A weak prior keeps the factors near 1, and those of like sensors near each other, so what the
    recording says little about stays as the user gave it.
    """
    present: Mask = np.logical_not(np.isnan(recording.values).any(axis=2))
    readings = int(present.sum())
    if readings < LEAST_READINGS:
        fields.refuse("", f"{readings} readings are too few to fit; {LEAST_READINGS} are needed")
    if len(recording) > (most := most_rows(problem, recording)):
        fields.refuse("", f"{len(recording)} rows are too many for this model; the limit is {most}")
    space = LevelSpace(problem, _typical_gaps(problem, recording.times, present))
    search = NoiseSearch(problem, recording, space, on_iteration)
    counts = np.bincount(problem.channel_sensors, present.sum(axis=0), len(problem.sensors))
    wanted = search.given.biased | (counts >= LEAST_READINGS)
    biased = _within_size(problem, wanted, search.given.biased)
    best = search.without_needless_biases(search.with_shrunk_scales(search.settled(biased)))
    gain = search.loss(search.given)[0] - search.loss(best)[0]
    if not np.isfinite(gain):
        fields.refuse("", "the model cannot follow these readings: its filter overflows")
    notes = _notes(problem, recording, present, wanted & ~biased)
    return Fit(search.model(best), readings, gain, notes)


def most_rows(problem: Problem, recording: Recording) -> int:
    """How many of the recording's rows a fit can hold in memory."""
    per_row = widest = 0
    for block in problem.blocks:
        with_biases = len(block.states) + len(block.channels) * problem.reading_size
        size = max(block.size, min(with_biases, MOST_STATES))
        per_row, widest = per_row + size**2, max(widest, size)
    numbers = per_row + widest * (~np.isnan(recording.values)).sum(axis=(1, 2))
    return max(int((numbers.cumsum() <= 2 * MAX_WINDOW_NUMBERS).sum()), 1)


def _typical_gaps(problem: Problem, times: Array, present: Mask) -> Array:
    """(m,): the median of the seconds between each sensor's readings, or else between rows."""
    gaps = np.full(len(problem.sensors), np.median(np.diff(times)) if len(times) > 1 else 1.0)
    for sensor, column in zip(problem.channel_sensors, present.T, strict=True):
        if column.sum() >= LEAST_READINGS:
            gaps[sensor] = np.median(np.diff(times[column]))
    return gaps


def _within_size(problem: Problem, wanted: Mask, given: Mask) -> Mask:
    """``wanted``, less the new biases of any block that they would make too large."""
    allowed = wanted.copy()
    for block in problem.blocks:
        sizes = np.array([problem.channels[channel].size for channel in block.channels])
        if len(block.states) + sizes @ wanted[block.sensors] > MOST_STATES:
            allowed[block.sensors] = given[block.sensors]
    return allowed


def _notes(problem: Problem, recording: Recording, present: Mask, too_many: Mask) -> list[str]:
    def sensors_of(readings: Mask) -> Mask:
        return np.bincount(problem.channel_sensors, readings.sum(axis=0), len(problem.sensors)) > 0

    modelled = present
    if recording.variances is not None:
        modelled = present & ~(recording.variances > 0).any(axis=2)
    read = sensors_of(present)
    causes = {
        "No readings, so the noise follows that of like sensors": ~read,
        "Every reading has its own variance, which replaces sigma": read & ~sensors_of(modelled),
        f"No bias was tried, as that would take over {MOST_STATES} states": too_many,
    }
    return [
        f"{cause}: {fields.listed(problem.names_of(sensors))}."
        for cause, sensors in causes.items()
        if sensors.any()
    ]
