"""Draws the sensors, the estimate and the truth for RViz."""

from ..ros.node.startup import run

# isort: split
import sys
from functools import partial
from typing import TypeAlias

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from batchsched_ros.msg import SensorActivation, StateEstimate, TargetEstimates

from ..model.problem import Problem
from ..ros.codecs.estimates import read_estimate, read_target_estimates
from ..ros.codecs.scene import MarkerScene
from ..ros.node import qos
from ..ros.node.follower import ModelFollower
from ..ros.node.shell import wall_timer
from ..runtime.clock import ModelClock

_Input: TypeAlias = SensorActivation | StateEstimate | TargetEstimates
_INPUTS = {
    "sensor_activation": SensorActivation,
    "state_estimate": StateEstimate,
    "target_estimates": TargetEstimates,
    "truth": StateEstimate,
}


class VisualizerNode(ModelFollower):
    """Publishes the whole scene, latched, at up to 10 Hz whenever it has changed."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        self._markers = qos.latched_publisher(self, MarkerArray, "markers")
        for topic, kind in _INPUTS.items():
            qos.subscribe(self, kind, topic, partial(self._hear, topic), (qos.BEST_EFFORT_LATEST,))
        wall_timer(self, 0.1, self._draw)

    def start(self, problem: Problem, clock: ModelClock, earlier: ModelClock | None) -> None:
        self._scene, self._changed = MarkerScene(problem), True
        self._active: set[str] = set()
        self._markers.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))

    def _hear(self, topic: str, message: _Input) -> None:
        if not self.following:
            return
        problem, self._changed = self.following[0], True
        with self.warnings.ignoring(topic):
            if topic == "sensor_activation":
                self._active = set(message.active)
            elif topic == "state_estimate":
                self._scene.take(read_estimate(problem, message))
            elif topic == "target_estimates":
                for estimate in read_target_estimates(problem, message):
                    self._scene.take(estimate)
            elif len(message.mean) == len(problem.state_names):
                self._scene.truth = np.array(message.mean)

    def _draw(self) -> None:
        if not (self.following and self._changed):
            return
        markers, self._changed = self._scene.markers(self._active), False
        head = self.header(0)  # a stamp of zero takes the latest transform
        head.frame_id = head.frame_id or "map"
        for marker in markers:
            marker.header = head
        self._markers.publish(MarkerArray(markers=markers))


def main() -> int:
    return run("visualizer", VisualizerNode)


if __name__ == "__main__":
    sys.exit(main())
