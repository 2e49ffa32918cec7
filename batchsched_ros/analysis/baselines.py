"""A run beside what a robot with no scheduler would do: leave one sensor on, or all of them."""

from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Mask
from ..scheduling.energy import all_on_energy, energy_of, watt_hours
from ..scheduling.settings import Settings
from ..simulation.loop import Progress, closed_loop
from ..simulation.run import Run
from .scoring import ENOUGH, HELD_SLACK, wanted_states

MOSTLY_HELD = 0.9  # of the steps
MOST_TRIED = 8  # sensors that are each replayed alone


class Savings(NamedTuple):
    """In watt-hours. The last three are None if no sensor would do alone."""

    spent: float
    all_on: float
    saved_against_all_on: float
    cheapest_sensor: str | None = None
    cheapest_left_on: float | None = None
    saved_against_cheapest: float | None = None


def left_on(run: Run, sensors: Mask | None = None, progress: Progress = iter) -> Run:
    """The same recording with only ``sensors``, by default all, on throughout."""
    return closed_loop(
        run.problem, Settings("all"), run.recording, run.availability, progress, usable=sensors
    )


def savings(run: Run, progress: Progress = iter) -> Savings | None:
    """None unless the model gives power."""
    problem, limits = run.problem, run.problem.constraint_arrays
    if (spent := run.watt_hours) is None:
        return None
    most = watt_hours(problem, all_on_energy(problem, run.available, run.times)) or 0.0
    for sensor in np.argsort(limits.costs * ~limits.always_on, kind="stable")[:MOST_TRIED]:
        on = limits.always_on | (np.arange(len(limits.costs)) == sensor)
        if on.all() or _would_do(left_on(run, on, progress), run):
            energy = energy_of(problem, np.tile(on, (run.steps, 1)), run.times).sum()
            alone = watt_hours(problem, float(energy)) or 0.0
            name = problem.sensor_names[sensor]
            return Savings(spent, most, most - spent, name, alone, alone - spent)
    return Savings(spent, most, most - spent)


def _would_do(alone: Run, scheduled: Run) -> bool:
    """Whether it mostly holds ``max_sigma``, or else is about as certain as the schedule."""
    if scheduled.held:
        return (alone.held or 0.0) >= min(MOSTLY_HELD, (1 - HELD_SLACK) * scheduled.held)
    states = wanted_states(alone.problem, alone.problem.weights)
    theirs, ours = (np.linalg.norm(run.sigmas[:, states]) for run in (alone, scheduled))
    return bool(theirs <= ENOUGH * ours)
