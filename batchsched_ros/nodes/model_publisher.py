"""Publishes a model file."""

from ..ros.node.startup import run

# isort: split
import sys

from ..files.model_file import MAX_BYTES
from ..files.text import read_text
from ..model import fields
from ..model.errors import located
from ..ros.codecs import messages
from ..ros.codecs.model import from_text
from ..ros.io.model import ModelOutput
from ..ros.node.parameters import FRAME_ID, START_DELAY, Parameter, Parameters, Values
from ..ros.node.shell import PlainNode, now_of, wall_timer
from ..runtime.clock import JumpWatch, ModelClock, nanoseconds

MODEL_FILE = Parameter(
    "model_file", "", "The YAML or JSON model. Setting it, even unchanged, reads it again."
)


class ModelPublisherNode(PlainNode):
    """Publishes once the clock runs, and again if it jumps back to before the model's start."""

    def __init__(self) -> None:
        super().__init__("model_publisher")
        self._options = Parameters(self, (MODEL_FILE, START_DELAY, FRAME_ID), self._load)
        self._output = ModelOutput(self)
        self._jump_watch = JumpWatch()
        self._load(self._options.values)
        wall_timer(self, 0.1, self._poll)

    def _load(self, values: Values) -> None:
        if not values["model_file"]:
            fields.refuse("parameter model_file", "give the path of a model")
        with located(values["model_file"]):
            text = read_text(values["model_file"], MAX_BYTES)
            self._problem, self._text = from_text(text), text
        self._model_clock: ModelClock | None = None

    def _poll(self) -> None:
        now, clock = now_of(self), self._model_clock
        jumped = self._jump_watch.jumped_back(now)
        if clock is None and now > 0:
            start = now + nanoseconds(self._options["start_delay"])
            self._publish(ModelClock(self._problem.horizon, start, now))
        elif clock and jumped and clock.origin > now:
            clock.rewind(now)
            self._publish(clock)

    def _publish(self, clock: ModelClock) -> None:
        self._model_clock = clock
        head = messages.header(clock.origin, self._options["frame_id"])
        self._output.publish(self._problem, self._text, head)
        self.get_logger().info(f"model sent: {self._options['model_file']}")


def main() -> int:
    return run("model_publisher", ModelPublisherNode)


if __name__ == "__main__":
    sys.exit(main())
