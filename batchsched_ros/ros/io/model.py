"""Hearing and publishing the model, on ``model_description`` and on ``system_model``."""

import hashlib
import math
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import NamedTuple

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from batchsched_ros.msg import ModelDescription, SystemModel

from ...model.errors import InputError
from ...model.problem import Problem
from ...model.updates import mismatch
from ..codecs import messages
from ..codecs.model import exact_message, from_message, from_text, to_text
from ..node import qos
from ..node.shell import wall_timer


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
_STREAM = 0.25  # s between models, under which they count as a stream
_QUIET = 2.0  # s between updates, under which they are not logged
_PAUSE = 4  # times as long as it took to read a model, before the next is read
_LONGEST_PAUSE, _BURST, _POLL = 0.2, 0.05, 0.01  # s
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
    without latching. Only its first copy counts. Of models that come so fast that reading them
    would take over a fifth of the time, only the latest is read.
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
        self._parsed: dict[str, tuple[bytes, _Model]] = {}
        self._unread: dict[tuple[str, int], bytes] = {}  # the latest by each route, oldest first
        self._busy_until = self._taken_at = -math.inf
        self._timer = wall_timer(node, _POLL, self._catch_up)
        self._timer.cancel()
        for topic, kind in _TOPICS.items():
            for route, profile in enumerate((qos.LATCHED, qos.RELIABLE_LATEST)):
                hear = partial(self._hear, topic, route)
                qos.subscribe(node, kind, topic, hear, (profile,), raw=True)

    def forget(self) -> None:
        """Let a repeat of the running model count as new, as when a bag loops."""
        self._running, self._copies = None, Copies(_SPREAD)

    def retry(self) -> None:
        """Offer the refused model again, as after a change of parameters."""
        if self._refused is not None:
            self._offer(self._refused)

    def _hear(self, topic: str, route: int, data: bytes) -> None:
        self._unread.pop((topic, route), None)
        self._unread[topic, route] = data
        if time.monotonic() >= self._busy_until:
            self._read_all()
        elif self._timer.is_canceled():
            self._timer.reset()

    def _catch_up(self) -> None:
        if time.monotonic() >= self._busy_until:
            self._timer.cancel()
            self._read_all()

    def _read_all(self) -> None:
        started, unread, self._unread = time.thread_time(), self._unread, {}
        for (topic, route), data in unread.items():
            self._take(topic, route, data)
        cost, now = time.thread_time() - started, time.monotonic()
        pause = min(_PAUSE * cost, _LONGEST_PAUSE)
        self._busy_until = max(self._busy_until + cost, now - _BURST) + pause

    def _take(self, topic: str, route: int, data: bytes) -> None:
        try:
            if topic not in self._parsed or self._parsed[topic][0] != data:
                self._parsed[topic] = data, _read(deserialize_message(data, _TOPICS[topic]))
        except InputError as error:
            self._refuse(error, None)
            return
        model, now = self._parsed[topic][1], time.monotonic()
        is_overtaken = self._is_overtaken(topic, model, now)
        if self._copies.is_copy(model.identity, (topic, route), now) or is_overtaken:
            return
        if self._running is not None and model.identity == self._running.identity:
            self.refusal, self._refused = "", None
        else:
            self._offer(model)

    def _is_overtaken(self, topic: str, model: _Model, now: float) -> bool:
        """The later stamp holds for a node that joins late and gets what is latched on both topics,
        and in a stream of updates, whose copies may pass each other."""
        is_first = topic not in self._first_heard
        self._first_heard.setdefault(topic, now)
        if self._running is None or not 0 < model.stamp < self._running.stamp:
            return False
        is_joining = is_first and now - min(self._first_heard.values()) < _SPREAD
        is_stream = max(now - self._taken_at, (self._running.stamp - model.stamp) / 1e9) < _STREAM
        return is_joining or is_stream

    def _offer(self, model: _Model) -> None:
        problem, self.frame_id = model.problem, model.frame_id
        self.is_repeat = self._running is not None and model.digest == self._running.digest
        try:
            self._accept(problem, model.stamp)
        except InputError as error:
            self.frame_id = self._running.frame_id if self._running else ""
            self._refuse(error, model)
            return
        self.refusal, self._refused = "", None
        before, now = self._running, time.monotonic()
        if not before or now - self._taken_at > _QUIET or mismatch(before.problem, problem):
            self._logger.info(
                f"model taken: {len(problem.state_names)} states, {len(problem.sensors)} sensors"
            )
        self._running, self._taken_at = model, now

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
