"""The scheduler's topics for the way ahead: Nav2's ``plan``, and ``schedule_markers`` for RViz."""

from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import QoSProfile
from visualization_msgs.msg import MarkerArray

from ...model.errors import shown
from ...model.sizes import MAX_MEAN, MAX_ROUTE
from ...numerics.linalg import Array
from ...runtime.scheduler import Manager
from ...scheduling.result import Solution
from ..codecs import messages
from ..codecs.path import read_path
from ..codecs.scene import planned_markers
from ..node import qos
from .tf_listener import TransformListener


class RouteTopics:
    """A path replaces the route, and one that is empty or of no use leaves the robot with none:
    the last one is no longer where it means to go. ``frame`` gives the model's."""

    def __init__(self, node: Node, manager: Manager, frame: Callable[[], str]) -> None:
        self._node, self._manager, self._frame = node, manager, frame
        self._data = b""
        self._path: tuple[str, Array] | None = None
        self._given_to: object = None  # the forecast that follows the path
        self._trouble = ""
        self._markers = qos.publisher(node, MarkerArray, "schedule_markers", qos.RELIABLE_LATEST)
        self._hears_latched = False
        self._subscribe(qos.RELIABLE_LATEST, qos.BEST_EFFORT_LATEST)

    def _subscribe(self, *profiles: QoSProfile) -> None:
        qos.subscribe(self._node, Path, "plan", self._hear, profiles, raw=True)

    def _look_for_latched(self) -> None:
        """Nav2's publisher is not, and would warn of a subscription that asks for that."""
        publishers = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name("plan"))
        if any(each.qos_profile.durability == qos.LATCHED.durability for each in publishers):
            self._hears_latched = True
            self._subscribe(qos.LATCHED)

    def _hear(self, data: bytes) -> None:
        if data != self._data:
            frame, points = read_path(data)
            if len(points) > MAX_ROUTE:
                points = points[np.linspace(0, len(points) - 1, MAX_ROUTE).astype(np.intp)]
            self._data, self._path, self._given_to = data, (frame.lstrip("/"), points), None
            self.refresh()

    def refresh(self) -> None:
        """Hands the path to a new model too, and looks again for a transform that was missing."""
        if not self._hears_latched:
            self._look_for_latched()
        running = self._manager.running
        if not (running and self._path):
            return
        forecast = running.scheduler.forecast
        if forecast is not self._given_to or self._trouble:
            points, self._trouble = self._in_the_models_frame(*self._path)
            if len(running.model.target_positions[0]) < 2:
                self._trouble = "the model has no states x and y"
            forecast.follow(points[: 0 if self._trouble else None, :2])
            self._given_to = forecast
            running.version += 1

    def _in_the_models_frame(self, frame: str, points: Array) -> tuple[Array, str]:
        """And what is wrong with them, if anything."""
        own = self._frame().lstrip("/") or "map"
        if not np.abs(points).max(initial=0.0) < MAX_MEAN:
            return points, "a position is not a finite number"
        if frame in ("", own) or not len(points):
            return points, ""
        listener = TransformListener.of(self._node)
        listener.hear_moving()
        if (transform := listener.buffer.lookup(own, frame)) is None:
            return points, f"no transform from its frame {shown(frame)} to {shown(own)}"
        return points @ transform[:3, :3].T + transform[:3, 3], ""

    def troubles(self) -> list[str]:
        return [f"plan ignored, so there is no route: {self._trouble}"] if self._trouble else []

    def show(self, solution: Solution) -> None:
        if self._markers.get_subscription_count():
            markers = planned_markers(solution)
            for marker in markers:  # a stamp of zero takes the latest transform
                marker.header = messages.header(0, self._frame() or "map")
            self._markers.publish(MarkerArray(markers=markers))
