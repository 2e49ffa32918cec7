"""Fuses the readings, and reports the estimate and how each sensor behaves."""

from ..ros.node.startup import run

# isort: split
import math
import sys
import time as wall
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Header

from batchsched_ros.msg import Conditions, SensorActivation, SensorMeasurements

from ..conversion import Converted
from ..estimation.tracker import MAX_DELAY
from ..model.problem import Problem
from ..model.updates import mismatch, shifted
from ..ros.codecs import messages
from ..ros.codecs.measurements import read_activation, read_conditions, read_measurements
from ..ros.io.model import Copies
from ..ros.io.standard_topics import StandardTopics
from ..ros.io.tracker_outputs import EstimateOutput, OdometryOutput
from ..ros.node import qos
from ..ros.node.follower import ModelFollower
from ..ros.node.parameters import Parameter, Parameters
from ..ros.node.shell import status_message, wall_timer
from ..runtime.clock import ModelClock
from ..runtime.diagnostics import Level, Status
from ..runtime.throttle import Throttle
from ..runtime.tracker import LiveTracking

_DECLARED = (
    Parameter(
        "max_delay", MAX_DELAY, "Seconds after which a requested reading is missed.", (0, 60)
    ),
    Parameter("child_frame_id", "base_link", "The robot's frame, in the odometry and on /tf."),
    Parameter("publish_tf", False, "Publish the estimate on /tf.", fixed=True),
    Parameter("transform_tolerance", 0.2, "Seconds by which map -> odom is dated ahead.", (0, 60)),
)
_RECURS = 30.0  # s within which a second start from the same model is worth a warning
_ANY_RELIABILITY = (qos.RELIABLE, qos.BEST_EFFORT)


class TrackerNode(ModelFollower):
    _live: LiveTracking  # from the first model on

    def __init__(self) -> None:
        super().__init__("tracker")
        self._options = Parameters(self, _DECLARED)
        self._output = EstimateOutput(self)
        self._odometry = OdometryOutput(self, self._options["publish_tf"])
        self._diagnostics = qos.publisher(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._topics = StandardTopics(self, self.warnings, self._on_standard_message)
        self._unstamped, self._health = Copies(0.25), Throttle()
        self._repeated_at = -math.inf
        for route, profile in enumerate(_ANY_RELIABILITY):
            hear = partial(self._on_measurements, route)
            qos.subscribe(self, SensorMeasurements, "measurements", hear, (profile,))
        qos.subscribe(self, Conditions, "conditions", self._on_conditions, _ANY_RELIABILITY)
        qos.subscribe(
            self, SensorActivation, "sensor_activation", self._on_activation, (qos.RELIABLE,)
        )
        wall_timer(self, 0.1, self._advance)
        wall_timer(self, 1.0, self._publish_diagnostics)

    def start(self, problem: Problem, clock: ModelClock, earlier: ModelClock | None) -> None:
        live = LiveTracking(problem)
        if earlier:
            live.inherit(self._live, earlier.time(clock.origin))
        self._live, self._model_clock = live, clock
        self._follow(problem, is_update=False)

    def _accept(self, problem: Problem, stamp: int) -> None:
        """An update keeps the clock and the belief. Any other model starts afresh."""
        now, is_repeat = self.now(), self.model_input.is_repeat
        if is_repeat:
            if wall.monotonic() < self._repeated_at + _RECURS:
                self.warnings.add(
                    "the same model keeps coming under new stamps, and each time the tracker "
                    "starts again from its prior; publish it once, or keep its stamp"
                )
            self._repeated_at = wall.monotonic()
        running, clock = self.following or (None, None)
        if (
            is_repeat
            or not (running and clock and clock.takes_update(stamp, now))
            or mismatch(running, problem)
        ):
            super()._accept(problem, stamp)
            return
        problem = shifted(problem, clock.shift_of(problem.horizon, stamp, now))
        time, present = self._times(stamp)
        self._live.revise(problem, min(max(time, present - self._options["max_delay"]), present))
        self.following = problem, clock
        self._follow(problem, is_update=True)

    def _follow(self, problem: Problem, *, is_update: bool) -> None:
        frames = self.model_input.frame_id or "map", self._options["child_frame_id"]
        self._topics.follow(problem, *frames, is_update=is_update)
        self._odometry.follow(problem)

    def _times(self, stamp: int = 0) -> tuple[float, float]:
        """The model's time of ``stamp``, and of now. A stamp of 0 means now."""
        now = self.now()
        return self._model_clock.time(stamp or now), self._model_clock.time(now)

    def _header_at(self, time: float) -> Header:
        return self.header(self._model_clock.stamp(time))

    def _on_activation(self, message: SensorActivation) -> None:
        if self.following:
            times = self._times(messages.from_time(message.header.stamp))
            self._live.take_activation(*times, *read_activation(self._live.problem, message))
            self._advance()

    def _on_conditions(self, message: Conditions) -> None:
        if not self.following:
            return
        time, now = self._times(messages.from_time(message.header.stamp))
        with self.warnings.ignoring("conditions"):
            input, variances = read_conditions(self._live.problem, message)
            self._live.announce_variances(time, variances)
            if input is not None:
                self._live.take_input("conditions", time, now, input)

    def _on_measurements(self, route: int, message: SensorMeasurements) -> None:
        if not self.following:
            return
        stamp = messages.from_time(message.header.stamp)
        time, now = self._times(stamp)
        # It comes once by each subscription, and without a stamp only its content tells.
        if not stamp and self._unstamped.is_copy(repr(message), route, now):
            return
        with self.warnings.ignoring("measurements"):
            readings, faults = read_measurements(self._live.problem, message)
            for fault in faults[:5]:
                self.warnings.add(f"a measurement ignored: {fault}")
            if self._live.take_readings("measurements", time, now, readings):
                self._publish_estimate(now)
                self._publish_odometry()

    def _on_standard_message(self, topic: str, stamp: int, converted: Converted) -> None:
        times = self._times(stamp)
        self._live.take_message(topic, *times, converted)
        self._advance()

    def _advance(self) -> None:
        if not (self.following and (stamp := self.now())):  # simulated time is 0 until it is heard
            return
        now, live, max_delay = self._model_clock.time(stamp), self._live, self._options["max_delay"]
        any_missed = live.settle(now, max_delay)
        self._health.flush(stamp)
        if live.is_estimate_due(now, max_delay):
            self._publish_estimate(now)
        elif any_missed and live.coast(now, max_delay):
            self._publish_estimate(now)
            self._publish_odometry()
        elif any_missed:
            self._health.offer(self._publish_health, stamp)
        if live.is_odometry_due(now):
            self._publish_odometry()

    def _publish_health(self) -> None:
        now, _ = self._times()
        live, head = self._live, self._header_at(now)
        self._output.health(live.problem, head, live.tracker.health(now))
        self._output.report(head, live.tracker, self._findings(now))

    def _publish_estimate(self, now: float) -> None:
        self._health.offer(self._publish_health, self._model_clock.stamp(now))
        live, head = self._live, self._header_at(self._live.time)
        self._output.estimate(live.problem, head, live.estimate())

    def _publish_odometry(self) -> None:
        tracker, time = self._live.tracker, self._live.time
        if self._odometry.is_wanted:
            head, frame = self._header_at(time), self._options["child_frame_id"]
            tolerance = self._options["transform_tolerance"]
            self._odometry.publish(head, frame, tracker.predicted(time), tracker.input, tolerance)

    def _findings(self, now: float) -> list[str]:
        of_data = self._live.warnings(now, self._options["max_delay"])
        return of_data + self._topics.troubles() + self._odometry.troubles + self.warnings.recent()

    def _publish_diagnostics(self) -> None:
        findings, values = ["waiting for a model"], {}
        if self.following:
            now, _ = self._times()
            findings, values = self._findings(now), self._live.figures(now)
            self._output.report(self._header_at(now), self._live.tracker, findings)
            of_data = self._live.warnings(now, self._options["max_delay"])
            if of_data or self._odometry.troubles:
                text = "; ".join(of_data + self._topics.troubles() + self._odometry.troubles)
                self.get_logger().warning(text, throttle_duration_sec=10.0)
        if self._topics.datum:
            values["datum"] = "[{:.8f}, {:.8f}, {:.2f}]".format(*self._topics.datum)
        level = Level.WARN if findings else Level.OK
        if self.model_input.refusal:
            level, findings = Level.ERROR, [self.model_input.refusal, *findings]
        status = Status(level, "; ".join(findings) or "tracking", values)
        self._diagnostics.publish(status_message(self, "tracking", status, self.now()))


def main() -> int:
    return run("tracker", TrackerNode)


if __name__ == "__main__":
    sys.exit(main())
