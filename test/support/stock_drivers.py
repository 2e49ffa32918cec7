"""A process with the names, interfaces, delays and quirks that common drivers' sources show.

The parameter ``drivers`` names those to run. Each says on standard output what its device does,
as a line "device: NAME VALUE SECONDS", and all start as the real ones do.
"""

import os
import re
import signal
import threading
import time

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan
from std_srvs.srv import Empty, SetBool, Trigger

from batchsched_ros.ros.node.process import exit_in_time


def report(name, value):
    """In one write, since an unbuffered print lets another thread in before its newline."""
    os.write(1, f"device: {name} {value} {time.monotonic()}\n".encode())


def events(process, device):
    """What the device did, and when."""
    lines = re.findall(r"device: (\S+) (\S+) (\S+)\n", process.output)
    return [(value, float(time)) for name, value, time in lines if name == device]


def history(process, device):
    return [value for value, _ in events(process, device)]


def node_in(namespace, name, option, kind=Node):
    """In the sub-namespace that its launch file gives it, under that of the test."""
    namespace = f"{option('namespace')}/{namespace}"
    return kind(name, namespace=namespace, use_global_arguments=False, enable_rosout=False)


def usb_cam(option):
    """Its service is not private to the node, and its answer never sets success."""

    def set_capture(request, response):
        time.sleep(option("delay"))
        report("usb_cam", request.data)
        response.message = "Start Capturing" if request.data else "Stop Capturing"
        return response

    node = Node("usb_cam")
    node.create_service(SetBool, "set_capture", set_capture)
    return node


class Rplidar(Node):
    """One loop waits for a scan, for 2 s at most, and then serves its requests. So while it is
    stopped it answers up to 2 s late. Under auto_standby it answers, and changes nothing."""

    def __init__(self, option):
        super().__init__("rplidar_node")
        self._option, self._scanning_from = option, 0.0
        self._scans = self.create_publisher(LaserScan, "scan", 10)
        self.create_service(Empty, "start_motor", lambda _, done: self._switch(True) or done)
        self.create_service(Empty, "stop_motor", lambda _, done: self._switch(False) or done)

    def _switch(self, on):
        if self._option("auto_standby"):
            return
        if not on:
            self._scanning_from = float("inf")
        elif self._scanning_from == float("inf"):
            self._scanning_from = time.monotonic() + self._option("spin_up")
        report("rplidar", on)

    def work_loop(self, stop):
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        while True:
            wait = max(self._scanning_from - time.monotonic(), 0.1)
            if stop.wait(min(wait, 2.0)):
                return
            if wait <= 2.0:
                self._scans.publish(LaserScan())
            for _ in range(2):  # as spin_some, which serves each service once
                executor.spin_once(timeout_sec=0)


def amcl(option):
    """A pose for each scan, as while the robot drives."""
    node = Node("amcl")
    poses = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", 1)

    def locate(_):
        poses.publish(PoseWithCovarianceStamped())

    node.create_subscription(LaserScan, "scan", locate, qos_profile_sensor_data)
    return node


def depthai(option):
    def serve(state):
        return lambda _, __: report("depthai", state) or Trigger.Response(success=True)

    node = Node("oak")
    node.create_service(Trigger, "~/start_camera", serve(True))
    node.create_service(Trigger, "~/stop_camera", serve(False))
    return node


def _with_parameters(node, defaults):
    def on_set(parameters):
        for parameter in parameters:
            report(parameter.name, parameter.value)
        return SetParametersResult(successful=True)

    for key, default in defaults.items():
        node.declare_parameter(key, default)
    node.add_on_set_parameters_callback(on_set)


def realsense(option):
    """Declares its parameters only once it has found the camera, and acts on every set."""

    def found_camera():
        timer.cancel()
        _with_parameters(node, {"enable_depth": True, "enable_color": True})

    node = node_in("camera", "camera", option)
    timer = node.create_timer(1.0, found_camera)
    return node


def pan_tilt(option):
    node = Node("pan_tilt")
    _with_parameters(node, {"pan": 0.0, "tilt": 0.0, "preset": "home"})
    return node


def ouster(option):
    """Comes up unconfigured. Deactivation stops only its receiving thread, not the lidar."""

    class Driver(LifecycleNode):
        def on_activate(self, state):
            report("ouster", True)
            return TransitionCallbackReturn.SUCCESS

        def on_deactivate(self, state):
            report("ouster", False)
            return TransitionCallbackReturn.SUCCESS

    return node_in("ouster", "os_driver", option, Driver)


def main():
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    options, executor = Node("stock_drivers"), SingleThreadedExecutor()
    makers = {
        make.__name__.lower(): make
        for make in (usb_cam, Rplidar, amcl, depthai, realsense, pan_tilt, ouster)
    }
    defaults = {
        "drivers": list(makers),
        "delay": 0.0,  # s that usb_cam's service takes
        "spin_up": 0.5,  # s from the lidar's start to its first scan; not in its source
        "auto_standby": False,
        "namespace": options.get_namespace().rstrip("/"),
    }
    values = {key: options.declare_parameter(key, value).value for key, value in defaults.items()}
    loops = []
    for name in values["drivers"]:
        node = makers[name](values.get)
        if isinstance(node, Rplidar):
            loops.append(threading.Thread(target=node.work_loop, args=(stop,)))
            loops[-1].start()
        else:
            executor.add_node(node)
    while not stop.is_set():
        executor.spin_once(timeout_sec=0.1)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    exit_in_time(0)
    for loop in loops:
        loop.join()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
