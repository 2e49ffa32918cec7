"""Which recorded topic serves which sensor, input and truth of a model."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from ...conversion import RANGE, TF, Uses
from ...model import fields
from ...model.errors import InputError
from ...model.problem import Problem
from .decoding import MEASUREMENTS, STATE
from .rows import Rows
from .storage import absolute

_MOST_LISTED = 60


class Sources:
    """A sensor is read from the first of these that there is: the topic that ``mapped`` gives it,
    its own ``topic``, a Range topic with its name in it, and the SensorMeasurements topic.

    ``served`` names the sensors and inputs that need no topic.
    """

    def __init__(
        self,
        problem: Problem,
        types: Mapping[str, str],
        mapped: Mapping[str, str],
        served: Collection[str] = (),
    ) -> None:
        self._problem, self._types = problem, types
        self.uses: dict[str, Uses] = defaultdict(Uses)
        self.unused_ranges: list[str] = []
        own = self._of_type(MEASUREMENTS)
        done = {*served, *self._take_mapped(mapped)}
        for i, target in enumerate(problem.targets):
            if target.dynamics.topic and target.qualified("input") not in done:
                self.uses[self._find(target.dynamics.topic, "the input")].inputs.append(i)
            if (gyro := target.dynamics.turn_rate_topic) and target.qualified(
                "input"
            ) not in served:
                self.uses[self._find(gyro, "the turn rate")].turn_rates.append(i)
        for i, sensor in enumerate(problem.sensors):
            if sensor.topic and sensor.name not in done and (self._like(sensor.topic) or not own):
                self.uses[self._find(sensor.topic, f"the sensor {sensor.name!r}")].sensors.append(i)
                done.add(sensor.name)
        if mapped or not own:
            self._take_named_ranges(done)
        self.rows = self._rule()
        self.own = None  # the SensorMeasurements topic
        self.unserved = {i for i, name in enumerate(problem.sensor_names) if name not in done}
        if self.unserved and self.rows is not Rows.ROUND and len(own) == 1:
            self.own = own[0]
        elif len(self.unserved) == len(problem.sensors):
            raise InputError(
                "expected a 'topic' for each sensor in the model, --topic TOPIC=SENSOR, or one "
                f"SensorMeasurements topic; {self._there()}"
            )
        truths = [topic for topic in self._of_type(STATE) if topic.endswith("/truth")]
        self.own_truth = truths[0] if len(truths) == 1 else None

    def _take_mapped(self, mapped: Mapping[str, str]) -> set[str]:
        problem, done = self._problem, set()
        inputs = {t.qualified("input"): i for i, t in enumerate(problem.targets)}
        truths = {t.qualified("truth"): i for i, t in enumerate(problem.targets)}
        for topic, name in mapped.items():
            uses = self.uses[self._find(topic, repr(name))]
            fields.choice(name, f"topic {topic}", [*problem.sensors_named, *inputs, *truths])
            if name in problem.sensors_named:
                uses.sensors += problem.sensors_named[name]
                done |= {problem.sensor_names[i] for i in uses.sensors}
            elif name in inputs:
                uses.inputs.append(inputs[name])
                done.add(name)
            else:
                uses.truths.append(truths[name])
        return done

    def _take_named_ranges(self, done: set[str]) -> None:
        index = self._problem.sensor_index
        taken = set(done)
        for topic in self._of_type(RANGE):
            if topic in self.uses:
                continue
            if named := [part for part in topic.split("/") if part in index and part not in taken]:
                self.uses[topic].sensors.append(index[named[-1]])
                done.add(named[-1])
            else:
                self.unused_ranges.append(topic)

    def _rule(self) -> Rows:
        """Range topics that the model does not name are taken to be polled in turn."""
        sensors = self._problem.sensors
        polled = [
            self._types[topic] == RANGE and not sensors[i].topic
            for topic, uses in self.uses.items()
            for i in uses.sensors
        ]
        if not polled:
            return Rows.STAMP
        return Rows.ROUND if all(polled) else Rows.PERIOD

    def _of_type(self, kind: str) -> list[str]:
        return [topic for topic, each in self._types.items() if each == kind]

    def _like(self, topic: str) -> list[str]:
        """A name without a leading slash may be in any namespace."""
        if absolute(topic) in self._types:
            return [absolute(topic)]
        is_relative = not topic.startswith("/")
        return [each for each in self._types if is_relative and each.endswith(absolute(topic))]

    def _find(self, topic: str, purpose: str) -> str:
        found = self._like(topic)
        if not found:
            raise InputError(f"no topic {topic} for {purpose}; {self._there()}")
        if len(found) > 1:
            raise InputError(
                f"the topic {topic} of {purpose} may be {fields.listed(found)}; give its full name"
            )
        return found[0]

    def _there(self) -> str:
        return f"it has {described(self._types)}"


def tf_topics(types: Mapping[str, str], used: Collection[str], name: str) -> set[str]:
    """The topics called ``name``, "tf" or "tf_static", in the namespaces of the ``used`` ones."""
    return {
        topic
        for topic, kind in types.items()
        if kind == TF and topic.endswith(f"/{name}")
        if any(each.startswith(topic.removesuffix(name)) for each in used)
    }


def described(types: Mapping[str, str]) -> str:
    """The topics and their types, for a message."""
    names = [f"{topic} ({kind.rpartition('/')[2]})" for topic, kind in sorted(types.items())]
    more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
    return ", ".join(names[:_MOST_LISTED]) + more or "no topics"
