"""What a closed loop writes down as it goes."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..estimation.belief import Belief
from ..model.problem import Problem
from ..scheduling.receding_horizon import Activation
from .recording import Recording
from .run import Run

_MOST_WARNINGS = 50


class RunLog:
    def __init__(self, problem: Problem, recording: Recording) -> None:
        self._problem, self._recording = problem, recording
        rows, blocks = len(recording), problem.blocks
        self._active, self._reading, self._available = np.zeros(
            (3, rows, len(problem.sensors)), dtype=bool
        )
        self._fused = np.zeros(recording.values.shape[:2], dtype=bool)
        self._predicted = tuple(np.empty((rows, block.size)) for block in blocks)
        self._means = tuple(np.empty((rows, block.size)) for block in blocks)
        self._roots = tuple(np.empty((rows, block.size, block.size)) for block in blocks)
        self.noise_ratios = np.ones(self._active.shape)
        self._warnings: dict[str, float] = {}  # with the time at which each was first given
        self._seconds = 0.0

    def planned(
        self, row: int, activation: Activation, predicted: Sequence[Belief], seconds: float
    ) -> None:
        self._active[row], self._reading[row] = activation.active, activation.reading
        self._available[row] = activation.available
        for means, belief in zip(self._predicted, predicted, strict=True):
            means[row] = belief.mean
        self._seconds += seconds

    def filtered(self, row: int, channels: Iterable[int], beliefs: Sequence[Belief]) -> None:
        for channel in channels:
            self._fused[row, channel] = True
        for means, roots, belief in zip(self._means, self._roots, beliefs, strict=True):
            means[row], roots[row] = belief

    def warn(self, time: float, warnings: Iterable[str]) -> None:
        for text in warnings:
            if len(self._warnings) < _MOST_WARNINGS:
                self._warnings.setdefault(text, time)

    def run(self) -> Run:
        pairs = zip(self._problem.blocks, self._roots, strict=True)
        return Run(
            self._problem,
            self._recording,
            self._active,
            self._reading,
            self._available,
            np.where(self._fused[..., None], self._recording.values, np.nan),
            self._predicted,
            self._means,
            tuple(roots[:, : len(block.states)] for block, roots in pairs),
            self.noise_ratios,
            [f"by t = {time:g} s: {text}" for text, time in self._warnings.items()],
            self._seconds,
        )
