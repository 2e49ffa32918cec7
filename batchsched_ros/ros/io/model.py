"""Hearing and publishing the model, on ``model_description`` and on ``system_model``."""

import hashlib
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Header

from batchsched_ros.msg import ModelDescription, SystemModel

from ...model.errors import InputError
from ...model.problem import Problem
from ..codecs import messages
from ..codecs.model import exact_message, from_message, from_text, to_text
from ..node import qos


class Copies:
    """A publication reaches a node once by each subscription that matches it, its routes.

    Content is a copy if it came lately by another route, and not yet by this one.
    """

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._heard: OrderedDict[Hashable, tuple[float, set[Hashable]]] = OrderedDict()

    def is_copy(self, content: Hashable, route: Hashable, now: float) -> bool:
        heard = self._heard
        while heard and now - next(iter(heard.values()))[0] > self._seconds:
            heard.popitem(last=False)
        if content in heard and route not in heard[content][1]:
            heard[content][1].add(route)
            return True
        heard[content] = now, {route}
        heard.move_to_end(content)
        return False


_SPREAD = 10.0  # s within which all the copies of one publication arrive
_TOPICS = {"model_description": ModelDescription, "system_model": SystemModel}


class _Model(NamedTuple):
    problem: Problem
    stamp: int
    frame_id: str
    digest: bytes  # of the content, whichever message and spelling it came in

    @property
    def identity(self) -> tuple[int, str, bytes]:
        return self.stamp, self.frame_id, self.digest


def _read(message: ModelDescription | SystemModel) -> _Model:
    is_text = isinstance(message, ModelDescription)
    problem = from_text(message.text) if is_text else from_message(message)
    digest = hashlib.sha256(to_text(problem).encode()).digest()
    head = message.header
    return _Model(problem, messages.from_time(head.stamp), head.frame_id, digest)


class ModelInput:
    """Hands each new valid model to ``accept``, which may still refuse it with InputError.

    One publication arrives up to four times, in any order: on two topics, each heard with and
    without latching. Only its first copy counts.
    """

    def __init__(self, node: Node, accept: Callable[[Problem, int], None]) -> None:
        self.frame_id = ""
        self.refusal = ""  # why the latest model was refused, if it was
        self.is_repeat = False  # whether the latest differs from the one before in its stamp alone
        self._logger, self._accept = node.get_logger(), accept
        self._running: _Model | None = None
        self._refused: _Model | None = None
        self._copies = Copies(_SPREAD)
        self._first_heard: dict[str, float] = {}
        self._parsed: dict[str, tuple[ModelDescription | SystemModel, _Model]] = {}
        for topic, kind in _TOPICS.items():
            for route, profile in enumerate((qos.LATCHED, qos.RELIABLE_LATEST)):
                qos.subscribe(node, kind, topic, partial(self._hear, topic, route), (profile,))

    def forget(self) -> None:
        """Let a repeat of the running model count as new, as when a bag loops."""
        self._running, self._copies = None, Copies(_SPREAD)

    def retry(self) -> None:
        """Offer the refused model again, as after a change of parameters."""
        if self._refused is not None:
            self._offer(self._refused)

    def _hear(self, topic: str, route: int, message: ModelDescription | SystemModel) -> None:
        try:
            if topic not in self._parsed or self._parsed[topic][0] != message:
                self._parsed[topic] = message, _read(message)
        except InputError as error:
            self._refuse(error, None)
            return
        model, now = self._parsed[topic][1], time.monotonic()
        is_left_over = self._is_left_over(topic, model, now)
        if self._copies.is_copy(model.identity, (topic, route), now) or is_left_over:
            return
        if self._running is not None and model.identity == self._running.identity:
            self.refusal, self._refused = "", None
        else:
            self._offer(model)

    def _is_left_over(self, topic: str, model: _Model, now: float) -> bool:
        """A node that joins late gets what is latched on both topics. The later stamp holds."""
        is_first = topic not in self._first_heard
        self._first_heard.setdefault(topic, now)
        is_joining = is_first and now - min(self._first_heard.values()) < _SPREAD
        return is_joining and self._running is not None and 0 < model.stamp < self._running.stamp

    def _offer(self, model: _Model) -> None:
        problem = model.problem
        self.is_repeat = self._running is not None and model.digest == self._running.digest
        try:
            self._accept(problem, model.stamp)
        except InputError as error:
            self._refuse(error, model)
            return
        self.refusal, self._refused = "", None
        self._running, self.frame_id = model, model.frame_id
        self._logger.info(
            f"model taken: {len(problem.state_names)} states, {len(problem.sensors)} sensors"
        )

    def _refuse(self, error: InputError, model: _Model | None) -> None:
        refusal = f"model refused: {error}"
        if refusal != self.refusal:
            self._logger.error(refusal)
        self.refusal, self._refused = refusal, model


class ModelOutput:
    """Latches each model on ``model_description``, and on ``system_model`` if that can say it."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._descriptions = qos.latched_publisher(node, ModelDescription, "model_description")
        self._models: Publisher | None = self._model_publisher()

    def _model_publisher(self) -> Publisher:
        return qos.latched_publisher(self._node, SystemModel, "system_model")

    def publish(self, problem: Problem, text: str, header: Header) -> None:
        message = exact_message(problem, header)
        if message is not None:
            self._models = self._models or self._model_publisher()
            self._models.publish(message)
        elif self._models is not None:
            # The only way to take back the earlier model, which late subscribers would get.
            self._node.destroy_publisher(self._models)
            self._models = None
        self._descriptions.publish(ModelDescription(header=header, text=text))
