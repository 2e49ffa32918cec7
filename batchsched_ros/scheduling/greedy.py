"""The paper's Algorithms 1 and 2, as one forward pass."""

import numpy as np

from .draft import draft
from .feasibility import Schedule
from .objective import Objective
from .window import Window


def greedy(window: Window, objective: Objective) -> tuple[Schedule, float]:
    """Fill each step in turn with the sensor that saves the most, until none can be added.

    While step k is filled the later steps are empty, so the marginal gain of a sensor is
    log det(I + W P Wᵀ) with P the filter's covariance: the paper's choices, in O(K r m n²).
    Returns the schedule and its cost.
    """
    writing = draft(window.rules)
    # Ties, rounding included, go to the sensor listed first.
    tilt = 1 - 1e-12 * np.arange(window.available.shape[1])
    past = objective.start(window.root)
    future = None
    for k, future in enumerate(objective.empty_futures(window)):
        if k:
            past = objective.move(past, window.moves[k - 1])
        rows = window.rows[k]
        if (committed := writing.begin(k)) is not None:
            past = objective.read(past, window.rows_read(k, committed))
        while (options := writing.options()) is not None:
            savings = objective.savings(past, rows, future)
            best = int(((savings + 1e-300) * options * tilt).argmax())
            if writing.add(best):
                past = objective.read(past, rows[best])
    return writing.schedule, float(past.cost if future is None else objective.total(past, future))
