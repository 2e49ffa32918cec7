"""How good a model is on a recording with no truth, from readings that its filter did not get."""

from collections.abc import Sequence

import numpy as np

from ..numerics.linalg import Array, Indices
from .levels import Levels
from .linearised import Estimates, LinearisedBlock, Runs, estimates, innovations

FOLDS = 3  # that take turns through the stretches of a recording
_STRETCHES = 24
_CELL = 16  # consecutive readings of one channel
_TURNS = 4  # a channel is unread in one of so many cells
_UNREAD = 1e30  # the variance of a reading that is only predicted
_SLIGHT = 0.007  # of the squared innovations' variance, which is the least standard error


def stretches(block: LinearisedBlock) -> Indices:
    """(R,): the one that each scalar is in."""
    readings = block.scalars.readings
    return readings * _STRETCHES // (readings[-1] + 1)


def _cells(block: LinearisedBlock) -> Indices:
    """(R,): counts up with every few readings of the scalar's channel."""
    scalars, cells = block.scalars, np.empty(len(block.sensors), np.intp)
    for slot in np.unique(scalars.slots):
        own = scalars.slots == slot
        cells[own] = np.unique(scalars.readings[own], return_inverse=True)[1] // _CELL
    return cells


def prediction_losses(blocks: Sequence[LinearisedBlock], levels: Levels, threshold: float) -> Array:
    """For each stretch: how badly the filter predicts readings that it does not get.

    It gets one reading a step, and each channel is taken from it in turn for some time. That
    channel is predicted from the state alone, since to predict a sensor's bias helps no user. The
    errors are in units of the given noise, so the model's own σ plays no part.
    """
    losses = np.zeros(_STRETCHES)
    for block in blocks:
        turns = (_cells(block) + block.scalars.slots) % _TURNS
        read = np.zeros(len(turns), bool)
        read[block.thinned(block.readings_per_step)[0]] = True
        for turn in range(_TURNS):
            runs = Runs(block, [np.flatnonzero(read | (turns == turn))])
            (moves, readings), taken = runs.system(levels), turns[runs.picks] == turn
            rows = readings.rows.copy()
            rows[taken, block.block.size :] = 0.0
            readings = readings._replace(
                rows=rows, variances=np.where(taken, _UNREAD, readings.variances)
            )
            errors = innovations(moves, readings, threshold, runs.pushes, rows[:, :0])[0]
            each = np.log1p((errors / threshold) ** 2) * taken
            losses += np.bincount(stretches(block)[runs.picks], each, _STRETCHES)
    return losses


def nis(block: LinearisedBlock, levels: Levels, threshold: float) -> Array:
    """(R,): the normalised innovations squared, with all the readings."""
    runs = Runs(block, block.thinned(1))
    moves, readings = runs.system(levels)
    errors, variances, _ = innovations(
        moves, readings, threshold, runs.pushes, readings.rows[:, :0]
    )
    return errors**2 / variances


def unsteadiness(blocks: Sequence[LinearisedBlock], levels: Levels, threshold: float) -> float:
    """By how many standard errors the innovations are larger at some times than at others. Under a
    true model they are not, even with outliers. It is an analysis of variance of their squares."""
    between = within = count = scalars = 0.0
    for block in blocks:
        slots, squares = block.scalars.slots, np.minimum(nis(block, levels, threshold), 9.0)
        squares -= (np.bincount(slots, squares) / np.maximum(np.bincount(slots), 1))[slots]
        keys = _cells(block) * len(block.block.channels) + slots
        cells, sizes = np.unique(keys, return_inverse=True, return_counts=True)[1:]
        means = np.bincount(cells, squares) / sizes
        between += float(sizes @ means**2)
        within += ((squares - means[cells]) ** 2).sum()
        count, scalars = (
            count + len(sizes) - len(np.unique(slots)),
            scalars + len(squares) - len(sizes),
        )
    if not (count and within):
        return np.inf
    excess = between / count / (within / scalars) - 1
    return float(excess / max(np.sqrt(2 / count), _SLIGHT * scalars / count))


def typical_sigma(blocks: Sequence[LinearisedBlock], levels: Levels, threshold: float) -> float:
    """What the filter says of itself, with one reading a step."""
    each = (_estimates(b, b.thinned(b.readings_per_step)[0], levels, threshold) for b in blocks)
    return float(
        np.sqrt(np.median(np.concatenate([found.variances.mean(axis=1) for found in each])))
    )


def sigma_factor(blocks: Sequence[LinearisedBlock], levels: Levels, threshold: float) -> float:
    """By how much the filter's errors pass its σ when it has few readings.

    The smoother with all the readings stands in for the truth. Under a true model the two differ
    by the filter's variance less the smoother's.
    """
    ratios: dict[int, list[Array]] = {1: [], 4: [], 16: []}  # by the steps between readings
    for block in blocks:
        *_, truth, known = _estimates(block, block.thinned(1)[0], levels, threshold)
        for steps, found in ratios.items():
            for run in block.thinned(steps * block.readings_per_step)[:3]:
                means, variances, *_ = _estimates(block, run, levels, threshold)
                shows = variances - known > 0.05 * np.abs(variances)
                found.append(np.abs(means - truth)[shows] / np.sqrt((variances - known)[shows]))
    pooled = (np.concatenate([np.empty(0), *each]) for each in ratios.values())
    quantiles = [np.quantile(each, (0.5, 0.95)) for each in pooled if len(each)]
    # A few spells that no σ would cover, as when a robot is lost, count only so far.
    factors = [min(2 * median / 0.674, most / 1.96) for median, most in quantiles]
    return float(np.exp(np.mean(np.log(np.maximum(factors, 1e-3))))) if factors else 1.0


def _estimates(block: LinearisedBlock, run: Indices, levels: Levels, threshold: float) -> Estimates:
    """At every step, of x and y if there are such, and else of all the user's states."""
    problem, layout = block.whole.problem, block.block.layout
    states = [state for i in layout.targets for state in problem.target_positions[i][:2]]
    found = estimates(*Runs(block, [run], at_all_steps=True).system(levels), threshold)
    return Estimates(*(each[:, layout.columns(states) if states else layout.own] for each in found))
