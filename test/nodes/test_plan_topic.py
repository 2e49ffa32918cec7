"""Nav2's path on the scheduler's topic `plan`."""

import numpy as np
import pytest
from geometry_msgs.msg import Point, Pose, PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rclpy.serialization import serialize_message
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from batchsched_ros.msg import Conditions, Schedule
from batchsched_ros.ros.codecs.path import read_path
from batchsched_ros.ros.node import qos
from support.tracks import GNSS

# The robot stands, so that the test does not depend on how far it has got. Its plans are at 1 m/s.
MODEL = {
    "dynamics": {"type": "unicycle", "noise_density": [1e-6, 1e-8], "u": [1, 0]},
    "prior": {"mean": [0, 0, 0], "covariance": [0.25, 0.25, 1e-4]},
    "sensors": [GNSS | {"sigma": 0.05}],
    "horizon": {"steps": 100, "period": 0.1},
    "budget": 1,
    "max_sigma": {"x": 5, "y": 5},
    "zones": [{"center": [2, 6], "radius": 1, "max_sigma": {"x": 0.2}}],
}
TO_THE_GATE = [(0, 0, 0), (2, 0, 0), (2, 20, 0)]


def path(points, frame="map", frames=None):
    poses = [
        PoseStamped(header=Header(frame_id=own), pose=Pose(position=Point(x=x, y=y, z=z)))
        for own, (x, y, z) in zip(
            frames or [frame] * len(points), np.array(points, float).tolist(), strict=True
        )
    ]
    return Path(header=Header(frame_id=frame), poses=poses)


@pytest.mark.parametrize("seed", range(40))
def test_the_positions_are_read_from_the_bytes_whatever_the_frames_are_called(seed):
    random = np.random.default_rng(seed)
    points = random.normal(size=(seed % 5, 3))
    frame, *frames = ("m" * length for length in random.integers(0, 14, 1 + len(points)))
    frames = frames if seed % 3 == 0 else frames[:1] * len(points)
    read_frame, read = read_path(serialize_message(path(points, frame, frames)))
    assert read_frame == (frame or "".join(frames[:1])) and np.array_equal(read, points)


def stand(probe):
    """The input holds from its stamp on, so it is sent once the model is there to take it."""
    conditions = probe.publisher(Conditions, "conditions")
    probe.wait(conditions.get_subscription_count, "the scheduler")
    probe.send_description(MODEL, delay=2)
    probe.wait_for_output(probe.processes[0], "model taken")
    conditions.publish(Conditions(input=[0.0, 0.0]))


@pytest.fixture
def planning(probe):
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    probe.start("scheduler")
    stand(probe)
    publisher = probe.publisher(Path, "plan", qos.RELIABLE_LATEST)

    def follow(message, *, reads):
        def is_so():
            return schedules and any(step.active for step in schedules[-1].steps) == reads

        data = serialize_message(message)
        probe.wait(is_so, f"a plan that reads: {reads}", lambda: publisher.publish(data))

    return follow


def test_each_path_replaces_the_route(probe, planning):
    markers = probe.listen(MarkerArray, "schedule_markers", qos.RELIABLE_LATEST)
    planning(path(TO_THE_GATE), reads=True)
    (dots,) = probe.wait(
        lambda: markers and [m for m in markers[-1].markers if m.ns == "on/gnss" and m.points],
        "the place of the reading",
    )
    assert dots.points[0].x == pytest.approx(2, abs=0.1) and 2 < dots.points[0].y < 5

    planning(path([]), reads=False)
    planning(path([*TO_THE_GATE, *((2, y, 0) for y in range(21, 2000))]), reads=True)
    planning(path(TO_THE_GATE, "moon"), reads=False)
    probe.wait_for_status("no transform from its frame 'moon' to 'map'")
    planning(path(TO_THE_GATE, ""), reads=True)
    planning(path([*TO_THE_GATE, (np.nan, 0, 0)]), reads=False)
    probe.wait_for_status("not a finite number")


def test_a_path_that_was_latched_before_the_start_is_followed(probe):
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    probe.publisher(Path, "plan", qos.LATCHED).publish(path(TO_THE_GATE))
    probe.start("scheduler")
    stand(probe)
    probe.wait(lambda: schedules and any(step.active for step in schedules[-1].steps), "a reading")


@pytest.fixture
def tf():
    return pytest.importorskip("tf2_msgs.msg", reason="transforms need tf2_msgs")


def test_a_path_in_another_frame_is_transformed(tf, probe, planning):
    link = TransformStamped(header=Header(frame_id="map"), child_frame_id="odom")
    link.transform.translation.x = 50.0
    link.transform.rotation.z, link.transform.rotation.w = 1.0, 0.0
    static = probe.publisher(tf.TFMessage, "/tf_static")
    static.publish(tf.TFMessage(transforms=[link]))
    planning(path([(50 - x, -y, 0) for x, y, _ in TO_THE_GATE], "odom"), reads=True)
