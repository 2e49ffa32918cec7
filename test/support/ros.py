"""Real nodes as processes, and a probe that talks to them over DDS on this machine."""

import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from batchsched_ros import build_problem
from batchsched_ros.msg import ModelDescription, SensorActivation, SensorAvailability, SystemModel
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.model import to_message, to_text
from batchsched_ros.ros.node import qos

DEADLINE = 90.0  # s; only a failing test waits this long
_LONGEST_HALT = 2.0  # s
_TICK = 0.025  # s of simulated time
_numbers = itertools.count()


def isolate():
    """A private domain, discovered on localhost only, for this process and its children. Each of
    pytest's workers has its own."""
    run = os.environ.get("PYTEST_XDIST_TESTRUNUID")
    first = 20 + (int(run, 16) if run else os.getpid()) % 40
    first = int(os.environ.setdefault("BATCHSCHED_TEST_DOMAIN", str(first)))
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
    os.environ["ROS_DOMAIN_ID"] = str(first + worker % (102 - first))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


def new_namespace():
    return f"/test_{os.getpid()}_{next(_numbers)}"


def stamp_of(message):
    return messages.from_time(message.header.stamp)


class Process:
    """One of our nodes by name, or a script by path. Its /clock is remapped into its namespace,
    so that tests cannot share one."""

    def __init__(self, node, namespace, prefix=(), params_file=None, **parameters):
        self.name = node
        program = [node] if isinstance(node, Path) else ["-m", f"batchsched_ros.nodes.{node}"]
        arguments = [*prefix, sys.executable, *program, "--ros-args"]
        arguments += ["-r", f"__ns:={namespace}", "-r", f"/clock:={namespace}/clock"]
        arguments += ["--params-file", params_file] if params_file else []
        self._folder = tempfile.TemporaryDirectory()
        for name, value in parameters.items():
            if isinstance(value, dict):  # only a file can nest parameters
                file = Path(self._folder.name, f"{name}.yaml")
                file.write_text(json.dumps({"/**": {"ros__parameters": {name: value}}}))
                arguments += ["--params-file", file]
            else:
                arguments += ["-p", f"{name}:={json.dumps(value, default=str)}"]
        self._log = Path(self._folder.name, "output")
        with self._log.open("w") as log:
            environment = os.environ | dict.fromkeys(("ROS_HOME", "ROS_LOG_DIR"), self._folder.name)
            self.popen = subprocess.Popen(
                arguments, stdout=log, stderr=log, env=environment, cwd=self._folder.name
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def stop(self):
        self.popen.send_signal(signal.SIGCONT)
        self.popen.terminate()
        try:
            return self.popen.wait(DEADLINE)
        finally:
            self.popen.kill()


class Probe:
    """Records what it subscribes to. All waiting is for a condition, with a deadline."""

    def __init__(self, namespace=None):
        self.namespace = namespace or new_namespace()
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.node = rclpy.create_node("probe", namespace=self.namespace, context=self.context)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._publishers, self.processes = {}, []
        self.sim_time = None  # ns
        self._moved_at = time.monotonic()
        self._may_advance, self._speed = None, 1
        self.arrivals = defaultdict(list)  # by topic, on the probe's clock
        self.activations = self.listen(SensorActivation, "sensor_activation")
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics")

    def close(self):
        """Ends the processes, and checks that each exits with 0 and without a traceback."""
        for process in self.processes:
            process.popen.terminate()
        ended = [(process.name, process.stop(), process.output) for process in self.processes]
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self.context)
        for name, code, output in ended:
            assert code == 0 and "Traceback" not in output, f"{name} exited with {code}:\n{output}"

    def start(self, node, **parameters):
        self.processes.append(Process(node, self.namespace, **parameters))
        return self.processes[-1]

    def is_up(self, node):
        names = [name for name, _ in self.node.get_service_names_and_types()]
        return f"{self.namespace}/{node}/set_parameters" in names

    def kill(self, process):
        """As a crash: the process tells nobody, and DDS goes on listing it for a while."""
        self.processes.remove(process)
        process.popen.kill()
        process.popen.wait()

    def now(self):
        return time.time_ns() if self.sim_time is None else self.sim_time

    def listen(self, kind, topic, profile=qos.RELIABLE):
        heard = []

        def keep(message):
            heard.append(message)
            self.arrivals[topic].append(self.now())

        self.node.create_subscription(kind, topic, keep, profile)
        return heard

    def publisher(self, kind, topic, profile=qos.LATCHED_EVENTS):
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(kind, topic, profile)
        return self._publishers[topic]

    def spin(self, seconds=0.02):
        if self._may_advance:
            last = stamp_of(self.activations[-1]) if len(self.activations) > 5 else 0
            pause = _TICK / (self._speed if last > self.sim_time - 0.3e9 else 1)
            until_tick = self._moved_at + pause - time.monotonic()
            if until_tick <= 0 and self._may_advance():
                self.tick(_TICK)
                until_tick = pause
            seconds = min(seconds, until_tick) if until_tick > 0 else seconds
        self._executor.spin_once(timeout_sec=seconds)

    def wait(self, condition, what, meanwhile=None, deadline=DEADLINE):
        """``meanwhile`` is called at 20 Hz until the condition holds."""
        end, again = time.monotonic() + deadline, 0.0
        while not (result := condition()):
            if time.monotonic() >= again:
                has_failed = any("Traceback" in process.output for process in self.processes)
                if has_failed or time.monotonic() > end:
                    raise AssertionError(f"gave up waiting for {what}\n{self._account()}")
                if meanwhile:
                    meanwhile()
                again = time.monotonic() + 0.05
            self.spin()
        return result

    def wait_for_output(self, process, text):
        self.wait(lambda: text in process.output, f"{process.name} to say {text!r}")

    def _account(self):
        """The latest diagnostics, and the end of each process's output."""
        statuses = filter(None, map(self.status, ("scheduler", "tracker")))
        parts = [f"{s.name}: {s.message} {[(v.key, v.value) for v in s.values]}" for s in statuses]
        return "\n".join(parts + [f"--- {p.name}\n{p.output[-3000:]}" for p in self.processes])

    def next_activations(self, count, meanwhile=None):
        """The next ``count`` that were decided from now on, given a lead time of up to 0.3 s."""
        first, settled = len(self.activations), self.now() + 500_000_000

        def fresh():
            found = [a for a in self.activations[first:] if stamp_of(a) > settled]
            return found[:count] if len(found) >= count else None

        return self.wait(fresh, f"{count} activations", meanwhile)

    def wait_for_active(self, names, meanwhile=None):
        first = len(self.activations)
        self.wait(
            lambda: any(a.active == names for a in self.activations[first:]),
            f"{names} on",
            meanwhile,
        )

    def send_model(self, model, delay=0.5, profile=qos.LATCHED):
        message = to_message(build_problem(model), messages.header(self.now() + round(delay * 1e9)))
        self.publisher(SystemModel, "system_model", profile).publish(message)
        return message

    def send_description(self, model, delay=0.5):
        """Returns the stamp, which is the model's time 0."""
        head = messages.header(self.now() + round(delay * 1e9), "map")
        message = ModelDescription(header=head, text=to_text(build_problem(model)))
        self.publisher(ModelDescription, "model_description", qos.LATCHED).publish(message)
        return stamp_of(message)

    def send_availability(self, **flags):
        message = SensorAvailability(
            header=messages.header(self.now()), names=list(flags), available=list(flags.values())
        )
        self.publisher(SensorAvailability, "sensor_availability").publish(message)

    def set_clock(self, seconds):
        self.sim_time = round(seconds * 1e9)
        self.tick(0)

    def tick(self, seconds=0.05):
        self.sim_time += round(seconds * 1e9)
        if seconds:
            self._moved_at = time.monotonic()
        self.publisher(Clock, "clock", qos.RELIABLE).publish(
            Clock(clock=messages.to_time(self.sim_time))
        )

    def run_clock(self, may_advance, speed=10):
        """Simulated time that moves on as soon as ``may_advance()`` is true: at up to ``speed``
        times real time while activations come, and at real time while nodes start. So a closed
        loop runs as fast as its nodes answer, on any machine."""
        self.set_clock(100)
        self._may_advance, self._speed = may_advance, speed
        self.node.create_timer(0.1, lambda: self.tick(0))  # for a node that joins during a wait

    def run_in_step(self, period, *heard, speed=4, last_step=None):
        """A clock that, once they have begun, waits for the activations and for each of the lists
        ``heard`` to be within two periods of it. No stall then makes a node late."""

        def keeps_up():
            if self.activations and self.activations[-1].step == last_step:
                return True
            is_scheduled = not self.activations or self.is_scheduled(period)
            return is_scheduled and all(not h or self.is_within(h, 2 * period) for h in heard)

        self.run_clock(keeps_up, speed)

    def is_within(self, heard, lag):
        """Whether the last message is at most ``lag`` s behind the clock. Some come only once the
        clock moves on, so they are not waited for without end."""
        if time.monotonic() > self._moved_at + _LONGEST_HALT:
            return True
        return heard and stamp_of(heard[-1]) > self.now() - lag * 1e9

    def is_scheduled(self, period):
        """Whether the next activation will still be ahead of its stamp after another tick."""
        return self.is_within(self.activations, period - _TICK)

    def statuses(self, node="scheduler"):
        name = f"{self.namespace}/{node}"
        return [s for array in self._diagnostics for s in array.status if s.hardware_id == name]

    def status(self, node="scheduler"):
        return self.statuses(node)[-1] if self.statuses(node) else None

    def wait_for_status(self, text, meanwhile=None, node="scheduler"):
        """``text`` may be a list of texts, which must then be in one status."""
        first, texts = len(self.statuses(node)), [text] if isinstance(text, str) else text

        def found():
            fresh = self.statuses(node)[first:]
            return next((s for s in fresh if all(each in s.message for each in texts)), None)

        return self.wait(found, f"a status with {text!r}", meanwhile)

    def wait_for_ok(self, meanwhile=None, node="scheduler"):
        first = len(self.statuses(node))

        def found():
            return next((s for s in self.statuses(node)[first:] if s.level == s.OK), None)

        return self.wait(found, f"{node} at OK", meanwhile)

    def status_value(self, key):
        """From the next report."""
        return next(pair.value for pair in self.wait_for_status("").values if pair.key == key)

    def call(self, kind, service, request):
        """Asks again if no answer comes: a server drops one to a client it has not yet matched."""
        client = self.node.create_client(kind, service)
        self.wait(client.service_is_ready, service)
        futures, again = [], 0.0

        def ask():
            nonlocal again
            if time.monotonic() >= again:
                futures.append(client.call_async(request))
                again = time.monotonic() + 8.0

        answer = self.wait(
            lambda: next((f.result() for f in futures if f.done()), None), service, ask
        )
        self.node.destroy_client(client)
        return answer

    def set_parameter(self, name, value, node="scheduler"):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]
