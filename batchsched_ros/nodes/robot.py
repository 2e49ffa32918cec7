"""A simulated wheeled robot that knows nothing of the scheduler: it speaks standard messages."""

from ..ros.node.startup import run

# isort: split
import math
import sys
from collections import deque

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path

from ..files.model_file import load_problem
from ..model import fields
from ..model.errors import located
from ..numerics.linalg import Array
from ..ros.codecs import messages
from ..ros.codecs.odometry import planar_pose
from ..ros.demo.rover_drivers import RoverDrivers
from ..ros.node import qos
from ..ros.node.parameters import SEED, Parameter, Parameters
from ..ros.node.shell import PlainNode, now_of, status_message, wall_timer
from ..runtime.diagnostics import Level, Status
from ..simulation.rover import Rover

_DECLARED = (Parameter("model_file", "", "rover.yaml, or a variant of it.", fixed=True), SEED)
_TICK = 0.05  # s
_PLAN_SECONDS = 20


class RobotNode(PlainNode):
    """It stands until the tracker has located it. From then on it drives, and keeps the score."""

    def __init__(self) -> None:
        super().__init__("robot")
        options = Parameters(self, _DECLARED)
        if not options["model_file"]:
            fields.refuse("parameter model_file", "give the path of a model")
        self._problem = load_problem(options["model_file"])
        with located(options["model_file"]):
            self._rover = Rover(self._problem, options["seed"])
            self._drivers = RoverDrivers(self, self._problem)
        self._last_tick: int | None = None  # None while it stands
        self._next_readings = dict.fromkeys(self._drivers.by_sensor, 0)
        self._truths: deque[tuple[int, Array]] = deque(maxlen=200)
        self._wheels = self.create_publisher(Odometry, "odom", qos.RELIABLE)
        self._truth = self.create_publisher(Odometry, "ground_truth", qos.RELIABLE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_subscription(Odometry, "tracker/odometry", self._on_estimate, qos.RELIABLE)
        self._plan = self.create_publisher(Path, "plan", qos.RELIABLE_LATEST)
        self.create_timer(_TICK, self._tick)
        self.create_timer(1.0, self._publish_plan)
        wall_timer(self, 1.0, self._report)

    def _tick(self) -> None:
        for node in self._drivers.nodes:
            self.executor.add_node(node)
        now, rover, drivers = now_of(self), self._rover, self._drivers.by_sensor
        on = [name for name, driver in drivers.items() if driver.is_on()]
        if self._last_tick is not None:
            rover.drive(max(now - self._last_tick, 0) / 1e9, on)
            self._last_tick = now
        self._truths.append((now, rover.truth))
        self._wheels.publish(_odometry(now, "odom", rover.wheel_pose, rover.speeds))
        self._truth.publish(_odometry(now, "map", rover.truth, rover.speeds))
        for name, driver in drivers.items():
            if name not in on:
                self._next_readings[name] = 0
            elif now >= self._next_readings[name] and (reading := rover.reading(name)):
                self._next_readings[name] = now + round(self._problem.horizon.period * 1e9)
                message = driver.message(*reading)
                message.header = messages.header(now, driver.frame_id)
                driver.publisher.publish(message)

    def _publish_plan(self) -> None:
        """The way ahead, once a second as from Nav2's planner."""
        head, goals = messages.header(now_of(self), "map"), range(_PLAN_SECONDS)
        poses = [PoseStamped(header=head, pose=planar_pose(self._rover.goal(t))) for t in goals]
        self._plan.publish(Path(header=head, poses=poses))

    def _on_estimate(self, message: Odometry) -> None:
        if self._last_tick is None:
            self._last_tick = now_of(self)
        stamp, at = messages.from_time(message.header.stamp), message.pose.pose.position
        for time, truth in self._truths:
            if time == stamp:
                self._rover.score(math.dist((at.x, at.y), truth[:2]))

    def _report(self) -> None:
        figures = {key: f"{value:.4g}" for key, value in self._rover.figures().items()}
        status = Status(Level.OK, self._rover.summary(), figures)
        self._diagnostics.publish(status_message(self, "run", status, now_of(self)))
        self.get_logger().info(status.message, throttle_duration_sec=10.0)

    def close(self) -> None:
        self.get_logger().info(self._rover.summary())


def _odometry(stamp: int, frame_id: str, pose: Array, speeds: Array) -> Odometry:
    message = Odometry(header=messages.header(stamp, frame_id), child_frame_id="base_link")
    message.pose.pose = planar_pose(pose)
    message.twist.twist.linear.x, message.twist.twist.angular.z = speeds.tolist()
    return message


def main() -> int:
    return run("robot", RobotNode)


if __name__ == "__main__":
    sys.exit(main())
