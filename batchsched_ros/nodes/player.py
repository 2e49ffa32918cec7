"""A recording in place of the simulator."""

from ..ros.node.startup import run

# isort: split
import sys

from batchsched_ros.msg import Conditions, SensorActivation, SensorAvailability

from ..files.model_file import load_problem
from ..files.recording_file import load_recording
from ..model import fields
from ..ros.codecs import messages
from ..ros.codecs.measurements import named_values
from ..ros.codecs.model import to_text
from ..ros.demo.sensing import Sensing
from ..ros.io.model import ModelOutput
from ..ros.node import qos
from ..ros.node.parameters import FRAME_ID, START_DELAY, Parameter, Parameters
from ..ros.node.shell import PlainNode, now_of, wall_timer
from ..runtime.clock import ModelClock, nanoseconds
from ..runtime.playback import LivePlayback

_DECLARED = (
    Parameter("model_file", "", "The YAML or JSON model.", fixed=True),
    Parameter("recording_file", "", "A CSV recording, or a bag.", fixed=True),
    Parameter("topics", (), "TOPIC=SENSOR entries for a bag's Range topics.", fixed=True),
    Parameter("exit_when_done", True, "End the process a second after the last row."),
    START_DELAY,
    FRAME_ID,
)


class PlayerNode(PlainNode):
    """Publishes the model itself, with the recording's times, once a scheduler and a listener are
    there. It tells which sensors a row has, and their variances, only after the activation of the
    row before, and an input only once its time has come."""

    def __init__(self) -> None:
        super().__init__("player")
        self._options = options = Parameters(self, _DECLARED)
        for name in ("model_file", "recording_file"):
            if not options[name]:
                fields.refuse(f"parameter {name}", "give a path")
        problem = load_problem(options["model_file"])
        topics = fields.pairs(options["topics"], "parameter topics", "TOPIC=SENSOR")
        recording = load_recording(options["recording_file"], problem, topics)
        self._playback = LivePlayback(problem, recording)
        self._model_clock: ModelClock | None = None
        self._next_row = 0
        self._models = ModelOutput(self)
        self._conditions = qos.publisher(self, Conditions, "conditions", qos.RELIABLE)
        self._sensing = Sensing(self, lambda: now_of(self), self._measure, self._on_activation)
        wall_timer(self, 0.1, self._poll)

    def _poll(self) -> None:
        now, problem = now_of(self), self._playback.problem
        if clock := self._model_clock:
            if self._next_row == 0:  # again and again, as nodes without the model pass it over
                self._announce(clock, 0)
            self._send_inputs(clock, clock.time(now))
            is_over = clock.time(now) > self._playback.times[-1] + 1.0
            self.done = is_over and self._options["exit_when_done"]
        elif now > 0 and self._has_company():
            start = now + nanoseconds(self._options["start_delay"])
            self._model_clock = ModelClock(problem.horizon, start, now)
            self._announce(self._model_clock, 0)
            head = messages.header(start, self._options["frame_id"])
            self._models.publish(problem, to_text(problem), head)
        else:
            waiting = "waiting for the clock, a scheduler and a subscriber to measurements"
            self.get_logger().info(waiting, throttle_duration_sec=5.0, skip_first=True)

    def _has_company(self) -> bool:
        schedulers = self.count_publishers(self.resolve_topic_name("sensor_activation"))
        return schedulers > 0 and self._sensing.measurements.get_subscription_count() > 0

    def _row(self, clock: ModelClock, activation: SensorActivation) -> int:
        time = clock.time(messages.from_time(activation.header.stamp))
        return self._playback.problem.horizon.nearest(time)

    def _on_activation(self, activation: SensorActivation) -> None:
        if clock := self._model_clock:
            self._next_row = self._row(clock, activation) + 1
            if self._next_row < len(self._playback.times):
                self._announce(clock, self._next_row)

    def _announce(self, clock: ModelClock, row: int) -> None:
        playback, problem = self._playback, self._playback.problem
        self._sensing.availability.publish(
            SensorAvailability(
                header=messages.header(now_of(self)),
                names=list(problem.sensor_names),
                available=playback.available(row).tolist(),
            )
        )
        if variances := named_values(problem, playback.variances(row)):
            head = messages.header(clock.stamp(playback.times[row]))
            self._conditions.publish(Conditions(header=head, variances=variances))

    def _send_inputs(self, clock: ModelClock, until: float) -> None:
        for time, input in self._playback.new_inputs(until):
            head = messages.header(clock.stamp(time))
            self._conditions.publish(Conditions(header=head, input=messages.floats(input)))

    def _measure(self, activation: SensorActivation) -> None:
        if clock := self._model_clock:
            row, playback = self._row(clock, activation), self._playback
            self._send_inputs(clock, playback.times[row])
            values, truth = playback.recording.values[row], playback.recording.truth[row]
            self._sensing.answer(playback.problem, activation, values, truth)


def main() -> int:
    return run("player", PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
