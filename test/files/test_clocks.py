"""Messages on one clock. Times are in seconds here."""

import numpy as np
import pytest

from batchsched_ros.files.bags.clocks import on_one_clock

EPOCH, TIMES = 1.7e9, np.arange(0, 100, 0.5)


def timing(**topics):
    whole = {
        name: tuple((np.array(t) * 1e9).astype(np.int64) for t in each)
        for name, each in topics.items()
    }
    found = on_one_clock(whole)
    stamps = {name: each[found.order(each)] / 1e9 for name, each in found.stamps.items()}
    return stamps, " ".join(found.warnings)


def close(expected):
    return pytest.approx(expected, abs=1e-3, rel=0)


@pytest.mark.parametrize("at", [0, 77, -1, slice(0, 60), slice(90, 95)])
@pytest.mark.parametrize("error", [-3600, 30, -EPOCH + 200])
def test_stamps_from_elsewhere_go_by_their_arrival(at, error):
    stamps = EPOCH + TIMES
    stamps[at] += error
    found, warnings = timing(fix=(stamps, EPOCH + TIMES + 0.2))
    assert found["fix"] == close(EPOCH + TIMES) and "fix: the stamps of" in warnings


def test_late_delivery_and_a_pause_leave_the_stamps_alone():
    stamps = EPOCH + np.delete(TIMES, slice(60, 90))
    received = np.where((stamps > EPOCH + 22) & (stamps < EPOCH + 31), EPOCH + 40, stamps)
    found, warnings = timing(odom=(stamps, received), fast=(stamps, EPOCH + (stamps - EPOCH) / 1e3))
    assert found["odom"] == close(stamps) and found["fast"] == close(stamps) and not warnings


def test_a_stray_in_a_converted_bag_is_left_out():
    stamps = EPOCH + np.append(-3600, TIMES)
    found, warnings = timing(fix=(stamps, stamps))
    assert found["fix"] == close(stamps[1:]) and "left out" in warnings


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (EPOCH + TIMES + 15, EPOCH + TIMES + 15),
        (EPOCH + TIMES - 0.3, EPOCH + TIMES),
        (TIMES / 3 + 1, TIMES / 3 + 1),
    ],
    ids=["another clock", "latency", "simulated time"],
)
def test_a_message_with_no_stamp_is_put_on_the_stamps_clock(stamps, expected):
    found, warnings = timing(pose=(stamps, EPOCH + TIMES), twist=(0 * TIMES, EPOCH + TIMES))
    assert found["twist"] == close(expected) and not warnings
