"""The example's wheeled robot: it drives round a circle, and counts what its sensors use."""

import math
from collections.abc import Collection

import numpy as np

from ..model import fields
from ..model.problem import Problem
from ..numerics.linalg import Array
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
        self._seconds, self._seconds_on = 0.0, dict.fromkeys(problem.sensor_names, 0.0)
        self._squared_errors, self._estimates = 0.0, 0

    @property
    def truth(self) -> Array:
        return self._world.truth

    def drive(self, seconds: float, on: Collection[str]) -> None:
        """Go on at the present speeds, with the sensors ``on``, and then steer."""
        self._seconds += seconds
        for name in on:
            self._seconds_on[name] += seconds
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
        problem = self._problem
        period = 1.0 if problem.constraint_arrays.in_watts else problem.horizon.period
        powers = {sensor.name: sensor.cost / period for sensor in problem.sensors}
        used = sum(powers[name] * seconds for name, seconds in self._seconds_on.items())
        all_on = sum(powers.values()) * self._seconds
        return {
            "seconds": self._seconds,
            "position_rmse": math.sqrt(self._squared_errors / max(self._estimates, 1)),
            "energy": used,
            "energy_all_on": all_on,
            "energy_saved": 1 - used / all_on if all_on else 0.0,
            **{f"seconds_on.{name}": seconds for name, seconds in self._seconds_on.items()},
        }

    def summary(self) -> str:
        if not self._seconds:
            return "standing until it is located"
        return (
            "after {seconds:.0f} s: position error {position_rmse:.2f} m RMS; {energy:.1f} J used "
            "against {energy_all_on:.1f} J with everything on: "
            "{energy_saved:.0%} of the energy saved"
        ).format_map(self.figures())
