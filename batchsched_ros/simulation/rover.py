"""The example's wheeled robot: it drives round a circle, and counts what its sensors use."""

import math
from collections.abc import Collection

import numpy as np

from ..model import fields
from ..model.problem import Problem
from ..numerics.linalg import Array
from ..scheduling.energy import energy_model
from .world import World

_LOOK_AHEAD = 2.0  # s along the circle, to the point that it steers for


class Rover:
    """Follows the circle that the model's input ``u`` makes from the prior's mean."""

    def __init__(self, problem: Problem, seed: int) -> None:
        if [target.dynamics.kind for target in problem.targets] != ["unicycle"]:
            fields.refuse("dynamics", "the robot is one unicycle")
        self._problem, self._world = problem, World(problem, seed)
        self._readings = self._world.sample(self._world.time)
        self.speeds = np.zeros(2)  # forward and turning, as the wheels report them
        self.wheel_pose = np.zeros(3)  # by dead reckoning, from where it started
        self._seconds, self._on = 0.0, np.ones(len(problem.sensors), dtype=bool)
        self._seconds_on, self._starts = np.zeros((2, len(problem.sensors)))
        self._squared_errors, self._estimates = 0.0, 0

    @property
    def truth(self) -> Array:
        return self._world.truth

    def drive(self, seconds: float, on: Collection[str]) -> None:
        """Go on at the present speeds, with the sensors ``on``, and then steer."""
        self._seconds += seconds
        before, self._on = self._on, np.array([name in on for name in self._problem.sensor_names])
        self._seconds_on += seconds * self._on
        self._starts += self._on > before
        self._readings = self._world.sample(self._world.time + seconds, self.speeds)
        self.wheel_pose = self._moved(self.wheel_pose, self.speeds, seconds)
        goal = self.goal(_LOOK_AHEAD)
        x, y, yaw = self.truth.tolist()
        distance = math.dist(goal[:2], (x, y))
        bearing = math.atan2(goal[1] - y, goal[0] - x) - yaw
        self.speeds = np.array([distance, 2 * math.sin(bearing)]) / _LOOK_AHEAD  # pure pursuit

    def goal(self, seconds: float) -> Array:
        """The pose that it means to have ``seconds`` from now."""
        start, usual = self._problem.targets[0].prior_mean, self._problem.default_input
        return self._moved(start, usual, self._seconds + seconds)

    def _moved(self, pose: Array, speeds: Array, seconds: float) -> Array:
        block = self._problem.blocks[0]
        state = np.concatenate([pose, block.prior[0][len(pose) :]])  # with calibration and biases
        return block.transition(0.0, seconds, state, speeds).of(state)[: len(pose)]

    def reading(self, sensor: str) -> tuple[Array, Array] | None:
        """The latest one and its variances, or None if the sensor sees nothing."""
        index = self._problem.channel_index[sensor]
        model = self._problem.channels[index].model
        value = self._readings[index, : model.size]
        return None if np.isnan(value).any() else (value, model.R[0].diagonal())

    def score(self, error: float) -> None:
        """Count an estimate that was ``error`` metres off."""
        self._squared_errors += error**2
        self._estimates += 1

    def figures(self) -> dict[str, float]:
        problem, energy = self._problem, energy_model(self._problem)
        powers, asleep = energy.per_step / energy.gap, energy.sleep.sum() * self._seconds
        starting = problem.constraint_arrays.start_costs @ self._starts
        used = float(powers @ self._seconds_on + asleep + starting)
        all_on = float(powers.sum() * self._seconds + asleep)
        times = zip(problem.sensor_names, self._seconds_on.tolist(), strict=True)
        return {
            "seconds": self._seconds,
            "position_rmse": math.sqrt(self._squared_errors / max(self._estimates, 1)),
            "energy": used,
            "energy_all_on": all_on,
            "energy_saved": 1 - used / all_on if all_on else 0.0,
            **{f"seconds_on.{name}": seconds for name, seconds in times},
        }

    def summary(self) -> str:
        if not self._seconds:
            return "standing until it is located"
        return (
            "after {seconds:.0f} s: position error {position_rmse:.2f} m RMS; {energy:.1f} J used "
            "against {energy_all_on:.1f} J with everything on: "
            "{energy_saved:.0%} of the energy saved"
        ).format_map(self.figures())
