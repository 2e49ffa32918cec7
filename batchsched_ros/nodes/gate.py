"""Passes a topic's messages on, unparsed, while a sensor is switched on."""

from ..ros.node.startup import run

# isort: split
import sys

from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.subscription import Subscription
from std_msgs.msg import Bool

from batchsched_ros.msg import SensorActivation

from ..model import fields
from ..model.sizes import MAX_TIME
from ..ros.drivers.sensor_topics import topic_tokens
from ..ros.io.any_type import matching_profile, message_type
from ..ros.node import qos
from ..ros.node.parameters import Parameter, Parameters
from ..ros.node.shell import PlainNode, Warnings, now_of, wall_timer

_REQUIRED = (
    Parameter("sensor", "", "The sensor whose enable topic opens the gate.", fixed=True),
    Parameter("input_topic", "", "What the driver publishes.", fixed=True),
    Parameter("output_topic", "", "Where the messages are passed on to.", fixed=True),
)
_OPEN_AFTER = Parameter(
    "open_after",
    0.0,
    "Seconds without an activation after which the gate opens; 0 never.",
    (0, MAX_TIME),
)
_DEPTH = 10


class GateNode(PlainNode):
    """While shut it is not subscribed, so that a lazy publisher rests. The input's type and QoS
    are taken from its publishers, whenever they appear."""

    def __init__(self) -> None:
        super().__init__("gate")
        self._options = options = Parameters(self, (*_REQUIRED, _OPEN_AFTER))
        for parameter in _REQUIRED:
            if not options[parameter.name]:
                fields.refuse(f"parameter {parameter.name}", "it must be given")
        self._input, self._output = options["input_topic"], options["output_topic"]
        self._resolved_input = qos.resolved_topic(self, self._input, "parameter input_topic")
        if self._resolved_input == qos.resolved_topic(self, self._output, "parameter output_topic"):
            fields.refuse("parameter output_topic", "it must differ from input_topic")
        self._warnings = Warnings(self)
        self._enabled = self._unscheduled = False  # either one opens it
        self._last_activation = 0  # on the node's clock; 0 while that has not started
        self._activations: list[Subscription] = []
        self._offered: tuple[str, QoSProfile] | None = None
        self._publisher: Publisher | None = None
        self._subscription: Subscription | None = None
        (token,) = topic_tokens([options["sensor"]]).values()
        profiles = (qos.LATCHED, qos.BEST_EFFORT_LATEST)
        qos.subscribe(self, Bool, f"sensors/{token}/enable", self._on_enable, profiles)
        wall_timer(self, 0.25, self._poll)

    def _on_enable(self, message: Bool) -> None:
        self._enabled = message.data
        self._subscribe(self._enabled or self._unscheduled)

    def _on_activation(self, _: SensorActivation) -> None:
        self._last_activation = now_of(self)

    def _poll(self) -> None:
        self._watch_scheduler()
        self._follow_publishers()
        self._subscribe(self._enabled or self._unscheduled)

    def _watch_scheduler(self) -> None:
        now, open_after = now_of(self), self._options["open_after"]
        if open_after and not self._activations:
            topic, profiles = "sensor_activation", (qos.BEST_EFFORT_LATEST,)
            self._activations = qos.subscribe(
                self, SensorActivation, topic, self._on_activation, profiles
            )
        if not (open_after and 0 < self._last_activation <= now):
            self._last_activation = now
        unscheduled = now - self._last_activation > open_after * 1e9
        if unscheduled and not self._unscheduled:
            self._warnings.add(f"no activation from the scheduler for {open_after:g} s: opening")
        self._unscheduled = unscheduled

    def _follow_publishers(self) -> None:
        publishers = self.get_publishers_info_by_topic(self._resolved_input)
        types = {publisher.topic_type for publisher in publishers}
        if not types:
            return
        profile = matching_profile(publishers, _DEPTH)
        name = self._offered[0] if self._offered and self._offered[0] in types else min(types)
        if (name, profile) != self._offered:
            with self._warnings.ignoring(self._input):
                self._advertise(message_type(name), profile)
                self._offered = name, profile

    def _advertise(self, kind: type, profile: QoSProfile) -> None:
        """The output is reliable, which suits every subscriber, and latched if the input is."""
        self._subscribe(False)
        if self._publisher:
            self.destroy_publisher(self._publisher)
        latched = profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        output = qos.LATCHED if latched else QoSProfile(depth=_DEPTH)
        self._publisher = self.create_publisher(kind, self._output, output)

    def _subscribe(self, wanted: bool) -> None:
        if self._subscription and not wanted:
            self.destroy_subscription(self._subscription)
            self._subscription = None
        elif wanted and not self._subscription and self._publisher and self._offered:
            kind, publish = self._publisher.msg_type, self._publisher.publish
            self._subscription = self.create_subscription(
                kind, self._input, publish, self._offered[1], raw=True
            )


def main() -> int:
    return run("gate", GateNode)


if __name__ == "__main__":
    sys.exit(main())
