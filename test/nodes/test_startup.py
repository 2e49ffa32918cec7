"""Starting in any order, dying and coming back, and ending on signals."""

import itertools
import os
import signal
import subprocess
import sys

import psutil
import pytest
from std_msgs.msg import Bool

from batchsched_ros import load_problem
from batchsched_ros.msg import Schedule, SensorAvailability, StateEstimate, SystemModel
from batchsched_ros.ros.node import qos
from support import problems, scenarios
from support.files import FIELD
from support.ros import DEADLINE, Process, stamp_of

ORDER = ("model_publisher", "scheduler", "simulator", "tracker")


def end_by_signals(probe):
    """The nodes share their handlers, and SIGTERM ends those of every other test."""
    others = itertools.cycle([[signal.SIGINT] * 2, [signal.SIGINT]])
    for process in probe.processes:
        for number in [signal.SIGHUP] if process.name == "scheduler" else next(others):
            process.popen.send_signal(number)
    assert {process.popen.wait(DEADLINE) for process in probe.processes} == {0}


@pytest.mark.parametrize("order", [ORDER, ORDER[::-1]], ids=["model first", "model last"])
def test_any_order_and_a_hang_up_that_leaves_the_sensors_on(probe, order):
    for node in order:
        probe.start(node, model_file=FIELD, idle_state="enable")
        probe.wait(lambda node=node: probe.is_up(node), node)
    estimates = probe.listen(StateEstimate, "state_estimate")
    truths = probe.listen(StateEstimate, "truth")
    errors = scenarios.position_errors
    probe.wait(
        lambda: len(errors(estimates, truths)) > 20 and errors(estimates, truths)[-5:].max() < 1,
        "a track",
    )
    names = load_problem(FIELD).sensor_names
    enables = [probe.listen(Bool, f"sensors/{name}/enable", qos.LATCHED) for name in names]
    probe.wait(lambda: all(enables), "the enable topics")
    end_by_signals(probe)
    probe.wait(lambda: all(heard[-1].data for heard in enables), "all six on, not two")


def test_a_killed_scheduler_resumes_on_the_same_times_and_availability(probe):
    first = probe.start("scheduler")
    model = probe.send_model(problems.ranked())
    probe.send_availability(best=False)
    probe.wait_for_active(["good"])
    probe.kill(first)
    last = probe.activations[-1].step
    probe.start("scheduler")
    probe.next_activations(1)
    probe.wait_for_active(["good"])
    for activation in probe.next_activations(5):
        assert activation.step > last and activation.active == ["good"]
        assert stamp_of(activation) == stamp_of(model) + activation.step * 100_000_000


def test_a_late_subscriber_gets_the_latched_state(probe):
    """One activation is sent, maybe before the probe is matched, and the next 100 s later."""
    probe.start("scheduler", certify=True, lead_time=100.0)
    probe.send_model(problems.ranked(period=100), delay=99)
    probe.wait(lambda: probe.status_value("sent") == "1", "the activation")
    schedules = probe.listen(Schedule, "schedule", qos.LATCHED)
    enables = [
        probe.listen(Bool, f"sensors/{name}/enable", qos.LATCHED) for name in ("best", "good")
    ]
    probe.wait(lambda: schedules and all(enables), "latched messages")
    assert [heard[-1].data for heard in enables] == [True, False]
    assert [step.active for step in schedules[-1].steps] == [["best"]] * 5
    assert schedules[-1].certified_ratio == pytest.approx(1.0, abs=0.02)


def test_best_effort_availability_and_a_volatile_model(probe):
    probe.start("scheduler")
    models = probe.publisher(SystemModel, "system_model", qos.RELIABLE)
    probe.publisher(SensorAvailability, "sensor_availability", qos.BEST_EFFORT)
    model = probe.send_model(problems.ranked())
    probe.wait_for_active(["best"], meanwhile=lambda: models.publish(model))
    probe.wait_for_active(["good"], meanwhile=lambda: probe.send_availability(best=False))
    steps = [a.step for a in probe.next_activations(5, meanwhile=lambda: models.publish(model))]
    assert steps == sorted(set(steps)), "a repeated model must not restart the count"


def test_a_best_effort_model_is_diagnosed_by_name(probe):
    probe.start("scheduler")
    probe.send_model(problems.ranked(), profile=qos.BEST_EFFORT)
    probe.wait_for_status(f"{probe.namespace}/probe publishes system_model with best-effort")


def test_signals_end_the_other_nodes_cleanly(probe, tmp_path):
    model, recording = scenarios.replay_files(tmp_path)
    probe.start("visualizer")
    probe.start("player", model_file=model, recording_file=recording)
    probe.wait(lambda: probe.is_up("visualizer") and probe.is_up("player"), "the nodes")
    end_by_signals(probe)


def test_interrupts_while_starting_and_stopping(probe):
    process = probe.start("scheduler")
    libraries = psutil.Process(process.popen.pid).memory_maps
    probe.wait(lambda: any("numpy" in library.path for library in libraries()), "the imports")
    probe.wait(
        lambda: process.popen.poll() is not None,
        "the end",
        lambda: process.popen.send_signal(signal.SIGINT),
    )
    assert process.popen.returncode == 0


@pytest.mark.parametrize(
    ("node", "parameters", "cause"),
    [
        ("scheduler", {"method": "gready"}, "did you mean 'greedy'"),
        ("scheduler", {"lead_time": -1.0}, "lead_time"),
        ("model_publisher", {"model_file": "absent.yaml"}, "absent.yaml: cannot read it"),
        ("player", {}, "model_file"),
    ],
)
def test_a_bad_start_exits_2_with_the_cause(probe, node, parameters, cause):
    process = Process(node, probe.namespace, **parameters)
    assert process.popen.wait(DEADLINE) == 2
    assert cause in process.output and "Traceback" not in process.output


def test_an_exit_that_hangs_with_the_gil_is_cut_short():
    program = (
        "import ctypes; from batchsched_ros.ros.node.process import exit_in_time; "
        "print('said', end=''); exit_in_time(3); ctypes.PyDLL(None).sleep(1000)"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=DEADLINE)
    assert (result.returncode, result.stdout) == (3, b"said")


def test_a_node_runs_blas_on_one_thread(probe):
    program = (
        "import batchsched_ros.nodes.player, scipy.linalg, threadpoolctl; "
        "print({pool['num_threads'] for pool in threadpoolctl.threadpool_info()})"
    )
    environment = {key: value for key, value in os.environ.items() if "_NUM_THREADS" not in key}
    result = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert result.stdout.strip() == "{1}", result.stderr
