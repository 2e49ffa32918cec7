"""Switching processes that have the interfaces of stock drivers."""

from pathlib import Path

import pytest
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger

from batchsched_ros import InputError
from batchsched_ros.ros.drivers.switch_parameters import declared_switches, switch_table
from batchsched_ros.ros.node import qos
from support import problems, stock_drivers
from support.stock_drivers import events, history

DRIVERS = Path(stock_drivers.__file__)
SWITCHES = {
    "usb_cam": {"service": "set_capture"},
    "rplidar": {"start": "start_motor", "stop": "stop_motor"},
    "depthai": {"start": "oak/start_camera", "stop": "oak/stop_camera"},
    "enable_depth": {"node": "camera/camera", "parameter": "enable_depth"},
    "ouster": {"lifecycle": "ouster/os_driver"},
}


def wait_for_histories(probe, process, **wanted):
    probe.wait(
        lambda: {name: history(process, name) for name in wanted} == wanted, f"drivers at {wanted}"
    )


def test_each_kind_is_told_once_per_change_also_when_late_and_after_a_crash(probe):
    names = list(SWITCHES)
    scheduler = probe.start("scheduler", switches=SWITCHES, lead_time=0.3)
    probe.send_model(problems.ranked(names, budget=5, period=0.5))
    probe.wait_for_status(["start_motor is not there", "get_state is not there"])

    drivers = probe.start(DRIVERS)
    # The camera's parameter is true from the start, and a set would restart it.
    on = {name: [] if name == "enable_depth" else ["True"] for name in names}
    wait_for_histories(probe, drivers, **on)
    probe.wait_for_ok()
    probe.send_availability(**dict.fromkeys(names, False))
    wait_for_histories(probe, drivers, **{name: [*on[name], "False"] for name in names})

    probe.send_availability(ouster=True)
    probe.wait_for_active(["ouster"])
    probe.kill(drivers)
    drivers = probe.start(DRIVERS)
    again = {name: [str(name == "ouster")] for name in names}
    wait_for_histories(probe, drivers, **again)

    scheduler.popen.terminate()
    wait_for_histories(probe, drivers, **again | {"ouster": ["True", "False"]})


def test_a_slow_driver_is_off_before_the_next_goes_on(probe):
    slow = probe.start(DRIVERS, drivers=["usb_cam"], delay=0.3)
    quick = probe.start(DRIVERS, drivers=["depthai"])
    names = ("usb_cam", "depthai")
    probe.start("scheduler", switches={name: SWITCHES[name] for name in names}, lead_time=10.0)
    probe.send_model(problems.ranked(names, period=0.5))
    wait_for_histories(probe, slow, usb_cam=["True"])
    wait_for_histories(probe, quick, depthai=["False"])
    probe.wait(lambda: "service" not in probe.wait_for_status("").message, "both answers")
    probe.send_availability(usb_cam=False)
    wait_for_histories(probe, quick, depthai=["False", "True"])
    assert history(slow, "usb_cam") == ["True", "False"]
    assert events(slow, "usb_cam")[-1][1] < events(quick, "depthai")[-1][1]


def test_sensors_that_share_a_driver_keep_it_on_for_each_other(probe):
    drivers = probe.start(DRIVERS, drivers=["usb_cam"])
    probe.start("scheduler", switches=dict.fromkeys(("best", "good"), SWITCHES["usb_cam"]))
    probe.send_model(problems.ranked())
    wait_for_histories(probe, drivers, usb_cam=["True"])
    probe.send_availability(best=False)
    probe.wait_for_active(["good"])
    probe.next_activations(2)
    assert history(drivers, "usb_cam") == ["True"]
    probe.send_availability(good=False)
    wait_for_histories(probe, drivers, usb_cam=["True", "False"])


def test_on_and_off_values_of_any_type_and_a_relay_that_starts_late(probe):
    drivers = probe.start(DRIVERS, drivers=["pan_tilt"])
    switches = {
        "a": {"node": "pan_tilt", "parameter": "preset", "on_value": "RUN", "off_value": "REST"},
        "b": {"node": "pan_tilt", "parameter": "pan", "on_value": 2, "off_value": 0},
        "c": {"topic": "relay"},
        "d": {"topic": "active_low", "on_value": False, "off_value": True},
    }
    probe.start("scheduler", switches=switches)
    probe.send_model(problems.ranked(list(switches), budget=4))
    wait_for_histories(probe, drivers, preset=["RUN"], pan=["2.0"])
    probe.wait_for_status(f"nothing subscribes to {probe.namespace}/relay")
    relay = probe.listen(Bool, "relay", qos.RELIABLE)  # which gets no latched message
    low = probe.listen(Bool, "active_low", qos.LATCHED)
    probe.wait(lambda: relay and low, "the relays' state")
    probe.send_availability(**dict.fromkeys(switches, False))
    wait_for_histories(probe, drivers, preset=["RUN", "REST"], pan=["2.0", "0.0"])
    probe.wait(lambda: len(relay) == len(low) == 2, "the relays to open")
    assert [m.data for m in relay + low] == [True, False, False, True]


def test_failures_are_named_and_a_switch_can_be_mended_while_running(probe):
    drivers = probe.start(DRIVERS, drivers=["realsense", "pan_tilt"])
    for name in ("on", "off"):
        probe.node.create_service(Trigger, name, lambda _, __: Trigger.Response(message="jammed"))
    probe.node.create_service(SetBool, "bool", lambda _, response: response)
    switches = {
        "a": {"node": "camera/camera", "parameter": "enable_dept"},
        "b": {"node": "pan_tilt", "parameter": "preset"},
        "c": {"start": "on", "stop": "off", "ignore_success": False},
        "d": {"start": "bool", "stop": "off"},
    }
    probe.start("scheduler", switches=switches)
    probe.send_model(problems.ranked(["best", *switches]))
    probe.wait_for_status("camera/camera has no parameter enable_dept")
    probe.wait_for_status("pan_tilt refused preset")
    probe.wait_for_status("off refused: jammed")
    probe.wait_for_status("bool is a std_srvs/srv/SetBool, not a std_srvs/srv/Empty or")
    assert not probe.set_parameter("switches.c.stop", "not a name").successful
    assert probe.set_parameter("switches.a.parameter", "enable_depth").successful
    assert probe.set_parameter("switches.c.ignore_success", True).successful
    wait_for_histories(probe, drivers, enable_depth=["False"])
    probe.wait(lambda: "jammed" not in probe.wait_for_status("").message, "the answer to count")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"switches.a": "/x"}, "switches.a: expected a mapping"),
        ({"switches.a.servce": "/x"}, "did you mean 'service'"),
        ({"switches.a.start": "/x"}, "switches.a: expected service, or start and stop"),
        ({"switches.a.service": "/x", "switches.a.lifecycle": "/y"}, "got lifecycle and service"),
        ({"switches.a.lifecycle": "os driver"}, "'os driver' is not a valid node name"),
        ({"switches.a.modes.left": 1, "switches.a.node": "n"}, "give the parameter"),
        ({"switches.a.modes.left.pan": 1}, "node: it is missing"),
        ({"switches.a.service": "/x", "enable_services": ["a=/y"]}, "under switches as well"),
        ({"switches.a.run_on": ["up"]}, "or run_on and run_off.*got run_on"),
        ({"switches.a.run_on": "up 1", "switches.a.run_off": ["x"]}, "run_on: .* no shell"),
        ({"switches.a.run_on": ["x"], "switches.a.run_off": [False]}, "run_off: expected a list"),
        ({"switches.a.topic": "/x", "switches.a.on_value": 7}, "go together"),
        ({"switches.a.topic": "/x", "switches.a.off_value": True}, "must differ from on_value"),
        ({"switches.a.topic": "/x y"}, "not a valid topic name"),
        ({"switches.a.patience": 5.0}, "got none"),
    ],
)
def test_a_bad_switch_is_refused_by_name(probe, given, cause):
    with pytest.raises(InputError, match=cause):
        declared_switches(given)
        switch_table(probe.node, {"enable_services": [], **given})
