"""A recording in place of the simulator."""

from ..ros.node.startup import run

# isort: split
import sys
from collections import deque

import numpy as np

from batchsched_ros.msg import Conditions, SensorActivation, SensorAvailability, SensorMeasurements

from ..files.model_file import load_problem
from ..files.recording_file import load_recording
from ..model import fields
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array
from ..ros.codecs import messages
from ..ros.codecs.measurements import measurements_message, named_values, read_activation
from ..ros.codecs.model import to_text
from ..ros.demo.sensing import Sensing
from ..ros.io.model import ModelOutput
from ..ros.node import qos
from ..ros.node.parameters import FRAME_ID, START_DELAY, Parameter, Parameters
from ..ros.node.shell import Alarm, PlainNode, now_of, wall_timer
from ..runtime.clock import ModelClock, nanoseconds
from ..runtime.playback import LivePlayback
from ..simulation.recording import AVAILABILITIES

_DECLARED = (
    Parameter("model_file", "", "The YAML or JSON model.", fixed=True),
    Parameter("recording_file", "", "A CSV recording, or a bag.", fixed=True),
    Parameter("topics", (), "TOPIC=SENSOR entries for a bag's Range topics.", fixed=True),
    Parameter("availability", "", "known or blind; by default as in a replay.", fixed=True),
    Parameter("exit_when_done", True, "End the process a second after the last row."),
    START_DELAY,
    FRAME_ID,
)


class PlayerNode(PlainNode):
    """Plays the drivers: while a sensor is on, each of its readings comes under its own stamp.

    It publishes the model itself, with the recording's times, once a scheduler and a listener are
    there. Unless it is blind, it tells which sensors have a reading at a step, and their
    variances, after the activation of the step before.
    """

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
        given = options["availability"] or recording.availability
        self._is_blind = fields.choice(given, "parameter availability", AVAILABILITIES) == "blind"
        self._waiting: deque[SensorMeasurements] = deque()  # until their stamps
        self._alarm = Alarm(self, self._send_due)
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
            is_over = clock.time(now) > self._playback.times[-1] + 1.0 and not self._waiting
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
        if not (clock := self._model_clock):
            return
        row, playback = self._row(clock, activation), self._playback
        if playback.recording.variances is not None and (
            self._is_blind or playback.recording.reading_log is not None
        ):
            # The measurements have no field for them, so they go ahead.
            on, size = (
                read_activation(playback.problem, activation)[1],
                playback.problem.reading_size,
            )
            for time, readings, variances, _ in playback.messages(row, on):
                unknown = dict.fromkeys(readings, np.full(size, np.nan))
                self._send_variances(clock, time, unknown | variances)
                if variances and self._is_blind:  # nothing is promised for later readings
                    self._send_variances(clock, time + 2 * MIN_GAP, unknown)
        self._next_row = row + 1
        if self._next_row < len(playback.times):
            self._announce(clock, self._next_row)

    def _announce(self, clock: ModelClock, row: int) -> None:
        playback = self._playback
        self._sensing.availability.publish(
            SensorAvailability(
                header=messages.header(now_of(self)),
                names=list(playback.problem.sensor_names),
                available=playback.available(row, blind=self._is_blind).tolist(),
            )
        )
        if not self._is_blind:
            self._send_variances(clock, playback.times[row], playback.variances(row))

    def _send_variances(self, clock: ModelClock, time: float, variances: dict[int, Array]) -> None:
        if named := named_values(self._playback.problem, variances):
            head = messages.header(clock.stamp(time))
            self._conditions.publish(Conditions(header=head, variances=named))

    def _send_inputs(self, clock: ModelClock, until: float) -> None:
        for time, input in self._playback.new_inputs(until):
            head = messages.header(clock.stamp(time))
            self._conditions.publish(Conditions(header=head, input=messages.floats(input)))

    def _measure(self, activation: SensorActivation) -> None:
        if clock := self._model_clock:
            row, playback = self._row(clock, activation), self._playback
            on = read_activation(playback.problem, activation)[1]
            for time, readings, *_ in playback.messages(row, on):
                head = messages.header(clock.stamp(time), activation.header.frame_id)
                self._waiting.append(measurements_message(playback.problem, head, readings))
            self._send_due()
            self._sensing.publish_truth(activation.header, playback.recording.truth[row])

    def _send_due(self) -> None:
        now, waiting = now_of(self), self._waiting
        if waiting and (clock := self._model_clock):
            self._send_inputs(clock, clock.time(now))
        while waiting and messages.from_time(waiting[0].header.stamp) <= now:
            self._sensing.measurements.publish(waiting.popleft())
        self._alarm.set(messages.from_time(waiting[0].header.stamp) if waiting else None)


def main() -> int:
    return run("player", PlayerNode)


if __name__ == "__main__":
    sys.exit(main())
