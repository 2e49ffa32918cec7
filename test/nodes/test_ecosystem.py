"""Lifecycle, parameters, drivers and diagnostics."""

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import DescribeParameters
from std_msgs.msg import Bool
from std_srvs.srv import SetBool

from batchsched_ros.ros.io.scheduler_parameters import DECLARED
from batchsched_ros.ros.node import qos
from support import problems
from support.files import write_model
from support.ros import stamp_of


def change_state(probe, transition):
    request = ChangeState.Request(transition=Transition(id=transition))
    assert probe.call(ChangeState, "scheduler/change_state", request).success


def enable_states(probe):
    heard = [probe.listen(Bool, f"sensors/{name}/enable", qos.LATCHED) for name in ("best", "good")]
    return lambda: [messages[-1].data if messages else None for messages in heard]


def serve(probe, service, succeed=lambda: True):
    requests = []

    def answer(request, response):
        requests.append(request.data)
        response.success, response.message = succeed(), "busy"
        return response

    probe.node.create_service(SetBool, service, answer)
    return requests


def test_lifecycle_without_autostart(probe):
    probe.start("scheduler", autostart=False)
    probe.send_model(problems.ranked())
    states = enable_states(probe)
    probe.wait_for_status("waiting to be activated")
    assert (
        probe.call(GetState, "scheduler/get_state", GetState.Request()).current_state.label
        == "unconfigured"
    )
    change_state(probe, Transition.TRANSITION_CONFIGURE)
    assert not probe.activations and states() == [None, None]
    change_state(probe, Transition.TRANSITION_ACTIVATE)
    probe.wait(lambda: states() == [True, False], "the best sensor on")
    change_state(probe, Transition.TRANSITION_DEACTIVATE)
    probe.wait(lambda: states() == [False, False], "all off")
    probe.wait_for_status("waiting to be activated")
    count = len(probe.activations)
    probe.wait_for_status("waiting to be activated")
    assert len(probe.activations) == count
    change_state(probe, Transition.TRANSITION_ACTIVATE)
    probe.wait_for_active(["best"])
    paused = probe.activations[count].step - probe.activations[count - 1].step - 1
    assert int(probe.status_value("missed_deadlines")) < paused, "the pause must not count"


@pytest.mark.parametrize(
    ("policy", "final"),
    [("disable", [False, False]), ("enable", [True, True]), ("keep", [True, False])],
)
def test_what_sensors_are_told_at_shutdown(probe, policy, final):
    requests = [serve(probe, f"{name}/power") for name in ("best", "good")]
    scheduler = probe.start(
        "scheduler", idle_state=policy, enable_services=["best=best/power", "good=good/power"]
    )
    probe.send_model(problems.ranked())
    states = enable_states(probe)
    probe.wait(
        lambda: states() == [True, False] and requests == [[True], [False]], "topics and services"
    )
    scheduler.popen.terminate()
    probe.wait(lambda: scheduler.popen.poll() is not None, "the end")
    probe.wait(lambda: states() == final == [each[-1] for each in requests], "the last word")


def test_absent_mute_and_refusing_services_block_nothing(probe):
    mute = probe.node.create_service(SetBool, "mute", lambda request, response: response)
    mute.send_response = lambda *_: None
    requests = serve(probe, "fussy", succeed=lambda: len(requests) > 1)
    probe.start(
        "scheduler", lead_time=1.5, enable_services=["best=mute", "good=absent", "poor=fussy"]
    )
    probe.send_model(problems.ranked())
    probe.wait_for_status("fussy refused: busy")
    probe.wait_for_status(["absent is not there", "mute does not answer"])
    probe.wait(lambda: requests == [False, False], "a second try")
    steps = [activation.step for activation in probe.activations]
    assert steps == list(range(steps[0], steps[0] + len(steps)))
    late = serve(probe, "absent")
    probe.wait(lambda: late[:1] == [False], "a driver that starts late to be told")


def test_parameters_are_described_lenient_and_changeable(probe):
    probe.start(
        "scheduler", lead_time=0, time_limit=1, diagnostic_sources=[], weights=[], steps=4.0
    )
    probe.send_model(problems.ranked())
    probe.wait_for_active(["best"])
    request = DescribeParameters.Request(names=[parameter.name for parameter in DECLARED])
    described = {
        d.name: d
        for d in probe.call(
            DescribeParameters, "scheduler/describe_parameters", request
        ).descriptors
    }
    assert all(described[parameter.name].description for parameter in DECLARED)
    assert described["lead_time"].floating_point_range and described["steps"].integer_range

    for name, value, reason in [
        ("method", "magic", "expected one of greedy"),
        ("lead_time", -1, "at least 0"),
        ("lead_time", float("nan"), "nan"),
        ("budget", [1, 2], "one per measurement time"),
        ("enable_services", ["best"], "sensor=service"),
        ("enable_services", ["best=no such name"], "not a valid service name"),
        ("autostart", False, "read-only"),
    ]:
        result = probe.set_parameter(name, value)
        assert not result.successful and reason in result.reason.lower()

    assert probe.set_parameter("budget", 2).successful
    probe.wait_for_active(["best", "good"])
    assert probe.set_parameter("budget", []).successful
    assert probe.set_parameter("method", "round_robin").successful
    probe.wait_for_active(["poor"])
    assert probe.set_parameter("period", 1).successful
    first, second = probe.next_activations(2)
    assert stamp_of(second) - stamp_of(first) == (second.step - first.step) * 10**9


def test_a_model_refused_for_an_override_is_taken_once_that_is_mended(probe):
    probe.start("scheduler", budget=0)
    model = problems.ranked()
    model["sensors"][2]["always_on"] = True
    probe.send_model(model)
    probe.wait_for_status("budget: 0 contradicts always_on of poor")
    assert probe.set_parameter("budget", 2).successful
    probe.wait_for_active(["best", "poor"])


def test_the_model_file_changes_at_run_time_and_a_bad_one_is_refused(probe, tmp_path):
    first = tmp_path / "first.yaml"
    first.write_text(
        "dynamics: {type: continuous, A: 0, Q: 5e-06}\nprior: {covariance: 1}\n"
        "sensors: [{name: best, type: linear, C: 1, R: 1, cost: 2, outages: [[100, 101]]}]\n"
        "horizon: {steps: 5, period: 0.1}\nbudget: 1\n"
    )
    probe.start("scheduler")
    probe.start("model_publisher", model_file=first, start_delay=0)
    probe.wait_for_active(["best"])
    result = probe.set_parameter(
        "model_file", write_model(tmp_path / "bad", {"budgett": 1}), "model_publisher"
    )
    assert not result.successful and "did you mean 'budget'" in result.reason
    second = write_model(tmp_path / "second", problems.ranked(("other",)))
    assert probe.set_parameter("model_file", second, "model_publisher").successful
    probe.wait_for_active(["other"])


def test_availability_from_diagnostics_and_silence(probe):
    probe.start(
        "scheduler",
        diagnostic_sources=["best=driver: Link"],
        diagnostic_timeout=1,
        availability_timeout=1,
    )
    probe.send_model(problems.ranked())
    publisher = probe.publisher(DiagnosticArray, "/diagnostics", qos.RELIABLE)

    def saying(level):
        return lambda: publisher.publish(
            DiagnosticArray(status=[DiagnosticStatus(name="driver: Link", level=level)])
        )

    probe.wait_for_active(["good"])  # never heard
    probe.wait_for_active(["best"], saying(DiagnosticStatus.WARN))
    probe.wait_for_active(["good"], saying(DiagnosticStatus.ERROR))
    probe.wait_for_active(["best"], saying(DiagnosticStatus.OK))
    probe.wait_for_active(["good"])
    probe.send_availability(good=True)
    probe.wait_for_active(["poor"])
    assert (
        probe.status_value("unavailable_sensors")
        == "best: 'driver: Link' is silent; good: its reports are silent"
    )
    assert float(probe.status_value("planning_time")) > 0


def test_a_transition_that_is_not_possible_gets_a_reply(probe):
    probe.start("scheduler", autostart=False)
    for transition in (Transition(id=Transition.TRANSITION_ACTIVATE), Transition(label="nap")):
        request = ChangeState.Request(transition=transition)
        assert not probe.call(ChangeState, "scheduler/change_state", request).success
    change_state(probe, Transition.TRANSITION_CONFIGURE)


def test_a_bond_lasts_from_activation_to_deactivation(probe):
    bond = pytest.importorskip("bond.msg", reason="the ROS package bond is not installed")
    beats = probe.listen(bond.Status, "bond")
    probe.start("scheduler", autostart=False)
    change_state(probe, Transition.TRANSITION_CONFIGURE)
    assert not beats
    change_state(probe, Transition.TRANSITION_ACTIVATE)
    probe.wait(lambda: len(beats) > 3, "heartbeats")
    assert {(beat.id, beat.active) for beat in beats} == {("scheduler", True)}
    change_state(probe, Transition.TRANSITION_DEACTIVATE)
    probe.wait(lambda: not beats[-1].active, "the bond's end")
    change_state(probe, Transition.TRANSITION_ACTIVATE)
    probe.wait(lambda: beats[-1].active, "another bond")
    assert beats[-1].instance_id != beats[0].instance_id
