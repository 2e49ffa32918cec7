"""A process with the switching interfaces of common drivers, and the quirks of their sources.

The parameter ``drivers`` names those to run. Each says on standard output what its device does,
as a line "device: NAME VALUE SECONDS", and all start as the real ones do.
"""

import signal
import time

import rclpy
from rcl_interfaces.msg import SetParametersResult
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Empty, SetBool, Trigger

from batchsched_ros.ros.node.process import exit_in_time


def report(name, value):
    print(f"device: {name} {value} {time.monotonic()}", flush=True)


def events(process, device):
    """What the device did, and when."""
    lines = (line.split() for line in process.output.splitlines() if line.startswith("device: "))
    return [(value, float(time)) for _, name, value, time in lines if name == device]


def history(process, device):
    return [value for value, _ in events(process, device)]


def usb_cam(delay):
    """Its answer never sets success."""

    def set_capture(request, response):
        time.sleep(delay)
        report("usb_cam", request.data)
        response.message = "Start Capturing" if request.data else "Stop Capturing"
        return response

    node = Node("usb_cam")
    node.create_service(SetBool, "~/set_capture", set_capture)
    return node


def _start_and_stop(name, kind, start, stop, delay):
    def serve(state):
        def answer(request, response):
            time.sleep(delay)
            report(name, state)
            if kind is Trigger:
                response.success = True
            return response

        return answer

    node = Node(name)
    node.create_service(kind, start, serve(True))
    node.create_service(kind, stop, serve(False))
    return node


def rplidar(delay):
    return _start_and_stop("rplidar", Empty, "start_motor", "stop_motor", delay)


def depthai(delay):
    return _start_and_stop("depthai", Trigger, "~/start_camera", "~/stop_camera", delay)


def _with_parameters(node, defaults):
    def on_set(parameters):
        for parameter in parameters:
            report(parameter.name, parameter.value)
        return SetParametersResult(successful=True)

    for key, default in defaults.items():
        node.declare_parameter(key, default)
    node.add_on_set_parameters_callback(on_set)


def realsense(delay):
    """Declares its parameters only once it has found the camera, and acts on every set."""

    def found_camera():
        timer.cancel()
        _with_parameters(node, {"enable_depth": True, "enable_color": True})

    node = Node("realsense")
    timer = node.create_timer(1.0, found_camera)
    return node


def pan_tilt(delay):
    node = Node("pan_tilt")
    _with_parameters(node, {"pan": 0.0, "tilt": 0.0, "preset": "home"})
    return node


class Ouster(LifecycleNode):
    """Comes up unconfigured, as it does when it is respawned."""

    def __init__(self, delay):
        super().__init__("os_driver")

    def on_activate(self, state):
        report("ouster", True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state):
        report("ouster", False)
        return TransitionCallbackReturn.SUCCESS


def main():
    stops = []
    signal.signal(signal.SIGTERM, lambda *_: stops.append(True))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    options, executor = Node("stock_drivers"), SingleThreadedExecutor()
    delay = options.declare_parameter("delay", 0.0).value  # s that a service takes
    makers = {
        make.__name__.lower(): make
        for make in (usb_cam, rplidar, depthai, realsense, pan_tilt, Ouster)
    }
    for name in options.declare_parameter("drivers", list(makers)).value:
        executor.add_node(makers[name](delay))
    while not stops:
        executor.spin_once(timeout_sec=0.1)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    exit_in_time(0)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
