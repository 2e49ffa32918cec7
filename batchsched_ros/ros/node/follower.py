"""The base of the nodes that work on whatever model is published."""

from std_msgs.msg import Header

from ...model.problem import Problem
from ...runtime.clock import JumpWatch, ModelClock
from ..codecs import messages
from ..io.model import ModelInput
from .shell import PlainNode, Warnings, now_of


class ModelFollower(PlainNode):
    """A node that starts again with each new model, and when the clock jumps back."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.following: tuple[Problem, ModelClock] | None = None
        self.warnings = Warnings(self)
        self.model_input = ModelInput(self, self._accept)
        self._jump_watch = JumpWatch()

    def start(self, problem: Problem, clock: ModelClock, earlier: ModelClock | None) -> None:
        """Take a model up. May raise InputError to keep the last one.

        ``earlier`` is the clock of the model that ran until now. With None, nothing carries over.
        """

    def now(self) -> int:
        now = now_of(self)
        if self._jump_watch.jumped_back(now) and self.following:
            self.following[1].rewind(now)
            self.model_input.forget()
            self.start(*self.following, None)
        if self.following:
            self.following[1].date(now)
        return now

    def header(self, stamp: int) -> Header:
        return messages.header(stamp, self.model_input.frame_id)

    def _accept(self, problem: Problem, stamp: int) -> None:
        clock = ModelClock(problem.horizon, stamp, self.now())
        self.start(problem, clock, self.following[1] if self.following else None)
        self.following = problem, clock
