"""Switches that run a program: run_on and run_off."""

import json
from pathlib import Path

import psutil
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter

from batchsched_ros.msg import ModelDescription
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.node import qos
from support import problems, stock_drivers
from support.stock_drivers import history


def logging_to(log, on="on", off="off"):
    program = ["sh", "-c", 'echo "$1" >> "$0"', str(log)]
    return {"run_on": [*program, on], "run_off": [*program, off]}


def lines(log):
    return log.read_text().splitlines() if log.exists() else []


def test_an_ouster_gets_its_program_and_its_lifecycle_and_is_left_on(probe, tmp_path):
    log, normal = tmp_path / "log", "-n; $HOME *"  # which a shell would act on
    drivers = probe.start(Path(stock_drivers.__file__), drivers=["ouster"])
    switch = {"lifecycle": "ouster/os_driver", **logging_to(log, normal, "-s")}
    scheduler = probe.start("scheduler", switches={"best": switch}, idle_state="enable")
    probe.send_model(problems.ranked())
    probe.wait(lambda: lines(log) == [normal] and history(drivers, "ouster") == ["True"], "on")
    probe.send_availability(best=False)
    probe.wait(lambda: lines(log)[1:] == ["-s"] and history(drivers, "ouster")[1:], "standby")
    assert scheduler.stop() == 0
    assert lines(log) == [normal, "-s", normal]
    assert history(drivers, "ouster") == ["True", "False", "True"]


def test_a_program_that_hangs_fails_or_is_missing_is_named_and_blocks_nothing(probe, tmp_path):
    log, pids = tmp_path / "log", tmp_path / "pids"
    hang = ["sh", "-c", 'sleep 600 & echo $! >> "$0"; wait', str(pids)]
    switches = {
        "best": logging_to(log),
        "hung": {"run_on": ["true"], "run_off": hang, "patience": 0.3},
        "failed": {"run_on": ["true"], "run_off": ["sh", "-c", "echo no such hub >&2; exit 3"]},
        "missing": {"run_on": ["true"], "run_off": [str(tmp_path / "absent")]},
    }
    scheduler = probe.start("scheduler", switches=switches)
    probe.send_model(problems.ranked(list(switches)))
    for text in ("hangs", "failed with exit code 3", "absent cannot be started: No such file"):
        probe.wait_for_status(text)
    assert lines(log) == ["on"] and "no such hub" in scheduler.output
    probe.wait(lambda: len(lines(pids)) >= 2, "another try")
    assert all(each.active == ["best"] for each in probe.next_activations(3))
    assert scheduler.stop() == 0

    def has_ended(pid):
        try:
            return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    probe.wait(lambda: all(map(has_ended, lines(pids))), "the children of the hung runs to end")


def test_nothing_over_dds_sets_or_changes_a_program(probe, tmp_path):
    log, mark = tmp_path / "log", tmp_path / "mark"
    other = ["touch", str(mark)]
    switches = {"best": logging_to(log), "good": {"topic": "relay"}}
    scheduler = probe.start("scheduler", switches=switches)
    probe.send_model(problems.ranked())
    probe.wait(lambda: lines(log) == ["on"], "the program")

    for sensor in ("best", "good", "poor"):  # with a program, with another switch, with none
        changes = {f"switches.{sensor}.{key}": other for key in ("run_on", "run_off")}
        for name, value in changes.items():
            assert not probe.set_parameter(name, value).successful
            assert not probe.set_parameter(name, None).successful or sensor != "best"
        request = SetParametersAtomically.Request(
            parameters=[Parameter(n, value=v).to_parameter_msg() for n, v in changes.items()]
        )
        answer = probe.call(SetParametersAtomically, "scheduler/set_parameters_atomically", request)
        assert not answer.result.successful

    from_model = {"run_on": other, "run_off": other}
    model = problems.ranked()
    model["sensors"][0] |= from_model
    for refused in (model, problems.ranked() | {"switches": {"best": from_model}}):
        head = messages.header(probe.now())
        description = ModelDescription(header=head, text=json.dumps(refused))
        probe.publisher(ModelDescription, "model_description", qos.LATCHED).publish(description)
        probe.wait_for_status("'switches'" if "switches" in refused else "'run_o")

    probe.send_availability(best=False)
    probe.wait(lambda: lines(log) == ["on", "off"], "the program given at the start")
    assert scheduler.stop() == 0 and not mark.exists()
