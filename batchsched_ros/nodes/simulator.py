"""Simulated targets, and sensors that read them when activated."""

from ..ros.node.startup import run

# isort: split
import sys

from batchsched_ros.msg import Outage, SensorActivation, SensorAvailability

from ..model import fields
from ..model.problem import Problem
from ..ros.codecs import messages
from ..ros.codecs.measurements import measurements_message, read_activation
from ..ros.demo.sensing import Sensing
from ..ros.node.follower import ModelFollower
from ..ros.node.parameters import SEED, Parameter, Parameters
from ..runtime.clock import ModelClock
from ..simulation.recording import readings_of
from ..simulation.world import World, parse_episode

_DECLARED = (
    SEED,
    Parameter(
        "outages", (), "NAME:START:END entries, announced beside the model's own.", fixed=True
    ),
    Parameter(
        "faults",
        (),
        "NAME:START:END:FACTOR entries: noise multiplied without notice; inf is silence.",
        fixed=True,
    ),
)


class SimulatorNode(ModelFollower):
    _world: World  # from the first model on

    def __init__(self) -> None:
        super().__init__("simulator")
        options = Parameters(self, _DECLARED)
        self._seed = options["seed"]
        self._outages = [parse_episode(text, with_factor=False) for text in options["outages"]]
        self._faults = [parse_episode(text, with_factor=True) for text in options["faults"]]
        self._sensing = Sensing(self, self.now, self._measure)

    def start(self, problem: Problem, clock: ModelClock, earlier: ModelClock | None) -> None:
        for outage in self._outages:
            fields.choice(outage.sensor, "parameter outages", list(problem.sensors_named))
        world = World(problem, self._seed, [*self._faults, *self._outages])
        if earlier and problem.targets[0].name:  # targets that are still named go on their way
            self._world.sample(max(earlier.time(clock.stamp(world.time)), self._world.time))
            world.inherit(self._world)
        self._world = world
        self._sensing.clear()
        self._announce_outages(problem, clock)

    def _announce_outages(self, problem: Problem, clock: ModelClock) -> None:
        # An empty outage withdraws what was announced under an earlier model.
        spans = [(sensor, 0.0, 0.0) for sensor in range(len(problem.sensors))] + problem.outages
        for name, start, end, _ in self._outages:
            spans += [(sensor, start, end) for sensor in problem.sensors_named[name]]
        outages = [
            Outage(
                name=problem.sensor_names[sensor],
                start=messages.to_time(clock.stamp(start)),
                end=messages.to_time(clock.stamp(end)),
            )
            for sensor, start, end in spans
        ]
        self._sensing.availability.publish(
            SensorAvailability(header=self.header(self.now()), outages=outages)
        )

    def _measure(self, activation: SensorActivation) -> None:
        if self.following:
            problem, clock = self.following
            time = clock.time(messages.from_time(activation.header.stamp))
            with self.warnings.ignoring("sensor_activation"):
                if time >= self._world.time - 1e-9:
                    values, on = self._world.sample(time), read_activation(problem, activation)[1]
                    readings, head = readings_of(problem, values, on), activation.header
                    self._sensing.measurements.publish(
                        measurements_message(problem, head, readings)
                    )
                    self._sensing.publish_truth(head, self._world.truth)


def main() -> int:
    return run("simulator", SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
