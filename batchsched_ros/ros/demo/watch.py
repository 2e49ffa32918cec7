"""What the demo prints."""

import time
from collections import Counter
from typing import TypeAlias

import numpy as np

from batchsched_ros.msg import SensorActivation, StateEstimate, TargetEstimates

from ...cli.output import table
from ...model.problem import Problem
from ...numerics.linalg import Array
from ...simulation.run import rmse_by_state
from ..codecs import messages
from ..codecs.estimates import read_estimate, read_target_estimates

Heard: TypeAlias = SensorActivation | StateEstimate | TargetEstimates


class Watch:
    """Prints each measurement time as its estimate comes in, and keeps the score.

    The error and the sigma are horizontal, and the root mean square over the targets.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._planes = [axes[:2] for axes in problem.target_positions if axes]
        self._scored = [state for plane in self._planes for state in plane] or slice(None)
        self._estimate_topic = "target_estimates" if problem.targets[0].name else "state_estimate"
        self.topics: dict[str, type[Heard]] = {
            "sensor_activation": SensorActivation,
            self._estimate_topic: TargetEstimates if problem.targets[0].name else StateEstimate,
            "truth": StateEstimate,
        }
        self._times: dict[int, dict[str, Heard]] = {}  # by stamp, then topic
        self._errors: list[Array] = []
        self._first: int | None = None
        self.has_truth = True
        self.use: Counter[str] = Counter()
        self.steps, self.elapsed, self.heard = 0, 0.0, time.monotonic()

    def take(self, topic: str, message: Heard) -> None:
        stamp = messages.from_time(message.header.stamp)
        parts = self._times.setdefault(stamp, {})
        parts[topic], self.heard = message, time.monotonic()
        if topic == "sensor_activation":
            self.use.update(message.active)
            self.steps += 1
        if self.topics.keys() - parts.keys() <= (set() if self.has_truth else {"truth"}):
            self._show(stamp, self._times.pop(stamp))

    def _show(self, stamp: int, parts: dict[str, Heard]) -> None:
        if self._first is None:
            self._first = stamp
            print(f"{'step':>5} {'time':>7} {'error':>8} {'sigma':>8}  sensors on")
        self.elapsed = (stamp - self._first) / 1e9
        mean, variances = self._read(parts[self._estimate_topic])
        error = self._problem.wrapped(mean - (parts["truth"].mean if "truth" in parts else np.nan))
        self._errors.append(error)
        size, sigma = (self._per_target(squares) for squares in (error**2, variances))
        activation = parts["sensor_activation"]
        print(
            f"{activation.step:5} {self.elapsed:7.2f} {size:8.3f} {sigma:8.3f}  "
            f"{', '.join(activation.active)}",
            flush=True,
        )

    def _read(self, message: StateEstimate | TargetEstimates) -> tuple[Array, Array]:
        """The mean and the variance of each of the user's states."""
        problem, n = self._problem, len(self._problem.state_names)
        means, variances = np.full((2, sum(block.size for block in problem.blocks)), np.nan)
        for states, mean, covariance in (
            read_target_estimates(problem, message)
            if isinstance(message, TargetEstimates)
            else [read_estimate(problem, message)]
        ):
            means[states], variances[states] = mean, covariance.diagonal()
        return means[:n], variances[:n]

    def _per_target(self, squares: Array) -> float:
        return float(np.sqrt(squares[self._scored].sum() / max(len(self._planes), 1)))

    def summary(self) -> str:
        names = self._problem.state_names
        rmse = rmse_by_state(names, np.reshape(self._errors, (-1, len(names))))
        use = [(name, self.use[name]) for name in self._problem.sensor_names]
        parts = [f"\nSummary: {self.steps} activations", table([("sensor", "times on"), *use])]
        if rmse:
            parts.append(table([("state", "RMSE"), *rmse.items()]))
        horizontal = self._per_target(np.array([rmse.get(name, np.nan) for name in names]) ** 2)
        if any(len(plane) == 2 for plane in self._planes) and np.isfinite(horizontal):
            parts.append(f"horizontal RMSE {horizontal:.3f} m")
        return "\n\n".join(parts)
