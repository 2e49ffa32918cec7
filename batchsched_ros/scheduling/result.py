"""A schedule with its predicted quality."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from ..model import fields
from ..numerics.linalg import Array, Mask, log_det_of
from .bounds.certificate import gain_bound, least_cost
from .constraints import Schedule, Usage
from .energy import energy_of
from .methods.timetable import Timetable
from .objectives import cost_of, log_det, squared_error, steps_held, variances_of
from .settings import Settings
from .window import Window


@dataclass(eq=False)
class Solution:
    """A method's answer for one window."""

    window: Window
    settings: Settings
    chosen: Schedule
    gain: float | None = None  # where the method had it anyway
    optimal: bool = False
    turn: int = 0  # round robin's, after the first step
    timetable: Timetable | None = None  # that was followed, or is to follow
    rushed: bool = False  # the deadline came before there was a timetable to follow
    seconds: float = 0.0
    whole: Window | None = None  # that it was planned on, if that is longer
    onwards: Mask | None = None  # what is on, if it was planned on that
    searched: int | None = None  # the step of the search that it comes from

    def remainder(self, step: int) -> Mask | None:
        """What is on from ``step`` onwards, if the plan reaches that far."""
        past = step - self.window.situation.step
        active = self.chosen.active if self.onwards is None else self.onwards
        return active[past:] if 0 <= past < len(active) else None

    def usage(self) -> Usage:
        """Once its first step is committed."""
        usage = self.window.situation.usage.after(self.whole or self.window, self.chosen.active[0])
        return replace(usage, turn=self.turn) if self.settings.method == "round_robin" else usage


class Plan:
    """What ``plan`` returns. Σ is the error covariance of the batch estimate over the horizon.

    Each figure is computed when first read. None covers the sensors' biases, and only the gain
    covers the calibration.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, self._window = solution, solution.window
        self._problem, self._chosen = solution.window.problem, solution.chosen
        self.method = solution.settings.method
        self.objective = solution.settings.objective
        self.seconds = solution.seconds
        self.optimal = solution.optimal

    def __repr__(self) -> str:
        return f"<Plan: {self.method}, {len(self._window)} steps, gain {self.gain:.6g}>"

    def _names(self, mask: Mask) -> list[list[str]]:
        names = self._problem.sensor_names
        return [list(compress(names, row)) for row in mask.tolist()]

    @cached_property
    def times(self) -> list[float]:
        return np.round(self._window.times, 12).tolist()

    @cached_property
    def schedule(self) -> list[list[str]]:
        """The sensors that are on at each time, in the order of the model."""
        return self._names(self._chosen.active)

    @cached_property
    def warming(self) -> list[list[str]]:
        """Those of ``schedule`` that give no reading yet."""
        return self._names(self._chosen.active & ~self._chosen.reading)

    @cached_property
    def pattern(self) -> list[list[str]] | None:
        """With the method timetable: the sensors that are on at each step of one cycle."""
        table = self._solution.timetable
        if table is None or self.method != "timetable":
            return None
        return self._names(table.rows(self._window.steps[0] + np.arange(len(table.pattern))) != 0)

    @property
    def energy(self) -> float:
        """What the schedule spends: in the unit of ``cost``, or in joules with ``power``."""
        before = self._window.situation.usage.on
        spent = energy_of(self._problem, self._chosen.active, self._window.times, before)
        return float(spent.sum())

    @cached_property
    def gain(self) -> float:
        """log det Σ with no sensors, less log det Σ."""
        known = self._solution.gain
        return abs(cost_of(log_det(self._window), self._chosen.reading) if known is None else known)

    @cached_property
    def log_det_unsensed(self) -> float | None:
        """None where the prior or a process noise is singular, as that of a calibration is."""
        total, moves = 0.0, len(self._window) - 1
        if any(b.layout.biases.start > len(b.states) for b in self._problem.blocks):
            return None
        for block in self._window.blocks:
            repeats = moves if len(block.noise) == 1 else 1
            for root, count in ((block.sqrt_cov, 1), *((q, repeats) for q in block.noise[:moves])):
                if (term := log_det_of(root[: len(block.states)])) is None:
                    return None
                total += count * term
        return total

    @property
    def log_det(self) -> float | None:
        return None if self.log_det_unsensed is None else self.log_det_unsensed - self.gain

    @cached_property
    def _variances(self) -> tuple[Array, Array]:
        return variances_of(self._window, self._chosen.reading)

    @cached_property
    def _weights(self) -> Array:
        return self._solution.settings.state_weights(self._problem)

    @property
    def variances(self) -> Array:
        """(K, n): the diagonal of Σ."""
        return self._variances[1]

    @property
    def filter_variances(self) -> Array:
        """(K, n): the filter's, after each step's readings."""
        return self._variances[0]

    @property
    def mse(self) -> float:
        """The trace of Σ."""
        return float(self.variances.sum())

    @property
    def weighted_mse(self) -> float:
        return float(self.variances.sum(axis=0) @ self._weights)

    @property
    def filter_mse(self) -> float:
        """The weighted sum of ``filter_variances``."""
        return float(self.filter_variances.sum(axis=0) @ self._weights)

    @property
    def held(self) -> float | None:
        """The share of the steps at which the filter is within the model's ``max_sigma``."""
        bounds = self._window.max_sigma
        return None if bounds is None else float(steps_held(self.filter_variances, bounds).mean())

    def log_ellipsoid_volume(self, confidence: float = 0.95) -> float | None:
        """The log of the volume of {e: eᵀ Σ⁻¹ e ≤ χ²(confidence)}, the paper's Remark 3."""
        from scipy.special import gammaincinv  # slow to import

        confidence = fields.number(confidence, "confidence", 1e-9, 1 - 1e-12)
        if self.log_det is None:
            return None
        half = len(self._window) * len(self._problem.state_names) / 2
        radius_squared = 2 * gammaincinv(half, confidence)
        return half * math.log(radius_squared * math.pi) - math.lgamma(half + 1) + self.log_det / 2

    def _is_best_in(self, objective: str) -> bool:
        plain = self._problem.max_sigma is None and not self._window.situation.past_weights
        return self.optimal and self.objective == objective and plain

    @cached_property
    def gain_bound(self) -> float:
        """No schedule within the limits gains more."""
        if self._is_best_in("log_det"):
            return self.gain
        return gain_bound(self._window, self._chosen.reading)

    @property
    def certified_ratio(self) -> float:
        """The share of the best possible gain that this schedule is proven to reach."""
        return self.gain / self.gain_bound if self.gain_bound else 1.0

    @cached_property
    def mse_bound(self) -> float | None:
        """With the objective mse: no schedule within the limits has a lower ``weighted_mse``."""
        return self.weighted_mse if self._is_best_in("mse") else self._least("mse")

    @cached_property
    def filter_mse_bound(self) -> float | None:
        """With the objective filter_mse: no schedule within the limits has a lower one."""
        return self.filter_mse if self._is_best_in("filter_mse") else self._least("filter_mse")

    def _least(self, objective: str) -> float | None:
        if self.objective != objective:
            return None
        system = squared_error(self._window, objective, self._weights)
        return max(least_cost(self._window, system, self._chosen.reading), 0.0)
