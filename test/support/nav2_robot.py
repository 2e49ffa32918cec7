"""Mocks of what surrounds nav2_gnss.launch.py, with the names and timing in their sources.

``install`` puts two on the search paths: uhubctl, and nmea_navsat_driver's nmea_serial_driver.
The third, ``robot``, is the robot and Nav2. It drives east from the datum, once it is located.
"""

import os
import signal
import sys
import time
from pathlib import Path

SPEED = 1.0  # m/s
DATUM = (48.0, 11.0, 500.0)
COLD_START, HOT_START = 25.0, 2.0  # s to the first fix


class Receiver:
    """A USB receiver with a backup battery. Its state is in files, so all processes share it."""

    def __init__(self, folder):
        self.port, self._log = Path(folder, "ttyACM0"), Path(folder, "power")
        self.departure = Path(folder, "departure")

    def switch(self, on):
        with self._log.open("a") as log:
            if on != self.port.exists():
                print(time.time(), file=log)
        self.port.touch() if on else self.port.unlink(missing_ok=True)

    def powered(self, now):
        """The start and end of each time that it had power."""
        times = [float(line) for line in self._log.read_text().split() if float(line) <= now]
        return list(zip(times[::2], [*times[1::2], now], strict=False))

    def seconds_on(self, start, end):
        return sum(max(off - max(on, start), 0) for on, off in self.powered(end))

    def has_fix(self, now):
        *earlier, (since, _) = self.powered(now)
        is_hot = any(off - on > COLD_START for on, off in earlier)
        return now - since > (HOT_START if is_hot else COLD_START)

    def true_x(self, now):
        """Where the robot has carried it."""
        return (
            SPEED * max(now - self.departure.stat().st_mtime, 0) if self.departure.exists() else 0.0
        )


def install(folder):
    """Returns the receiver, plugged in."""
    programs = {
        "uhubctl": Path(folder, "bin", "uhubctl"),
        "nmea_serial_driver": Path(folder, "lib", "nmea_navsat_driver", "nmea_serial_driver"),
    }
    index = Path(folder, "share", "ament_index", "resource_index", "packages", "nmea_navsat_driver")
    for path in (*programs.values(), index):
        path.parent.mkdir(parents=True)
    index.touch()
    for name, path in programs.items():
        path.write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" {name} "{folder}" "$@"\n')
        path.chmod(0o755)
    for variable, first in (("PATH", Path(folder, "bin")), ("AMENT_PREFIX_PATH", folder)):
        os.environ[variable] = f"{first}{os.pathsep}{os.environ[variable]}"
    receiver = Receiver(folder)
    receiver.switch(True)
    return receiver


def uhubctl(receiver):
    assert sys.argv[3:-1] == ["-l", "1-1", "-p", "2", "-a"], "no such hub or port"
    receiver.switch({"on": True, "off": False}[sys.argv[-1]])


def nmea_serial_driver(receiver):
    """It has no service, never spins, and exits with 0 when its port cannot be opened or read. It
    publishes each second, with or without a fix, and makes a covariance up from HDOP."""
    import numpy as np
    import rclpy
    from pymap3d import enu2geodetic
    from sensor_msgs.msg import NavSatFix, NavSatStatus

    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("nmea_navsat_driver")
    fixes = node.create_publisher(NavSatFix, "fix", 10)
    port = Path(node.declare_parameter("port", "/dev/ttyUSB0").value)
    opened, second = len(receiver.powered(time.time())), int(time.time())
    while port.exists() and len(receiver.powered(time.time())) == opened:
        time.sleep(0.02)
        if (now := time.time()) < second + 1:
            continue
        second, fix = int(now), NavSatFix(status=NavSatStatus(status=NavSatStatus.STATUS_NO_FIX))
        fix.header.stamp, fix.header.frame_id = node.get_clock().now().to_msg(), "gps"
        fix.latitude = fix.longitude = fix.altitude = np.nan
        if receiver.has_fix(now):
            seed = int(receiver.true_x(now))
            east, north = np.random.default_rng(seed).normal((receiver.true_x(now), 0), 2.0)
            place = enu2geodetic(east, north, 0.0, *DATUM)
            fix.latitude, fix.longitude, fix.altitude = map(float, place)
            fix.status.status, hdop = NavSatStatus.STATUS_FIX, 0.6
            fix.position_covariance = np.diag(np.square(hdop * 4.0 * np.array([1, 1, 4]))).ravel()
            fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
        fixes.publish(fix)


def robot(receiver):
    """The wheels, a lidar for Nav2's collision monitor and costmaps, and its planner."""
    import rclpy
    from geometry_msgs.msg import PoseStamped, TransformStamped
    from nav_msgs.msg import Odometry
    from nav_msgs.msg import Path as Plan
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import LaserScan
    from std_msgs.msg import Header
    from tf2_msgs.msg import TFMessage

    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    base, planner, lidar = map(rclpy.create_node, ("base", "planner_server", "rplidar_node"))
    guards = list(map(rclpy.create_node, ("collision_monitor", "local_costmap", "global_costmap")))
    lidar.create_publisher(LaserScan, "scan", 10)
    for guard in guards:
        guard.create_subscription(LaserScan, "scan", print, qos_profile_sensor_data)
    wheels = base.create_publisher(Odometry, "odom", 10)
    frames = base.create_publisher(TFMessage, "/tf", 100)
    plans = planner.create_publisher(Plan, "plan", 1)

    def header(frame):
        return Header(stamp=base.get_clock().now().to_msg(), frame_id=frame)

    def drive():
        odometry = Odometry(header=header("odom"), child_frame_id="base_link")
        frame = TransformStamped(header=odometry.header, child_frame_id="base_link")
        odometry.pose.pose.position.x = frame.transform.translation.x = receiver.true_x(time.time())
        odometry.twist.twist.linear.x = SPEED * receiver.departure.exists()
        wheels.publish(odometry)
        frames.publish(TFMessage(transforms=[frame]))

    def plan():
        path = Plan(header=header("map"), poses=[PoseStamped() for _ in range(100)])
        for metres, pose in enumerate(path.poses):
            pose.pose.position.x = receiver.true_x(time.time()) + metres
        plans.publish(path)

    def depart(_):
        if not receiver.departure.exists():
            receiver.departure.touch()

    base.create_subscription(Odometry, "tracker/odometry", depart, 1)
    base.create_timer(0.1, drive)
    base.create_timer(1.0, plan)
    rclpy.spin(base)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    program = {each.__name__: each for each in (uhubctl, nmea_serial_driver, robot)}[sys.argv[1]]
    program(Receiver(sys.argv[2]))
    os._exit(0)
