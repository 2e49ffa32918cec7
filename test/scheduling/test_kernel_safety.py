"""The kernel refuses arrays that do not fit, survives any numbers, and can be stopped."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from batchsched_ros import build_problem
from batchsched_ros.numerics.kernel import compiled
from batchsched_ros.scheduling.objectives import system_of, term_of
from batchsched_ros.scheduling.planner import solve
from batchsched_ros.scheduling.settings import OBJECTIVES, SEARCHES, Deadline, Settings
from batchsched_ros.scheduling.window import Situation, Window
from support import problems


def window_of(model):
    return Window.of(Situation.initial(build_problem(model)))


def calls(system, rules, schedule):
    periods, deadline = (1, 4, 0), Deadline(5)
    return [
        lambda: compiled.greedy(system, rules, None, schedule, 4),
        lambda: compiled.relax(system, rules, schedule, 3),
        lambda: compiled.beam_pass(system, rules, None, schedule, 4, 3, 1.0),
        lambda: compiled.polish(system, rules, None, schedule, 4, 20, 0),
        lambda: compiled.branch_and_bound(system, rules, deadline, schedule, np.inf, 4),
        lambda: compiled.repeatable(system, rules, None, periods, [schedule]),
        lambda: compiled.anneal(system, rules, None, periods, schedule, np.inf, 20, 0.1, 0),
    ]


@pytest.mark.parametrize(
    "change",
    [
        {"sqrt_cov": np.eye(3)[:2]},
        {"sqrt_cov": np.zeros((0, 0))},
        {"A": np.eye(3)},
        {"A": np.zeros((0, 3, 3))},
        {"noise": np.zeros((1, 4, 4))},
        {"whitened_jacobian": np.zeros((1, 2, 1, 3))},
        {"whitened_jacobian": np.zeros((1, 3, 0, 3))},
        {"whitened_jacobian": np.zeros((1, 3, 1, 2))},
        {"sensors": np.array([0, 1, 3])},
        {"sensors": np.array([-1, 1, 2])},
        {"scale": np.ones(2)},
        {"max_variance": np.ones((1, 4))},
        {"past_weight": np.ones((3, 2))},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_block_of_the_wrong_shape_is_refused_by_name(change):
    window = window_of(problems.sized(3, 3, 1, 4))
    with pytest.raises(ValueError, match=next(iter(change))):
        system_of(window, "mse", [term_of(window, window.blocks[0])._replace(**change)])


@pytest.mark.parametrize("shape", [(4, 2), (5, 3), (12,), (4, 3, 1)])
def test_a_schedule_of_the_wrong_shape_is_refused(shape):
    window = window_of(problems.sized(3, 3, 1, 4))
    system = system_of(window, "log_det", [term_of(window, window.blocks[0])])
    for call in calls(system, window.rules, np.zeros(shape)):
        with pytest.raises(ValueError, match=r"schedule|pattern"):
            call()


def test_the_rules_of_another_window_are_refused():
    window, other = (window_of(problems.sized(3, m, 1, 4)) for m in (3, 4))
    system = system_of(window, "log_det", [term_of(window, window.blocks[0])])
    for call in calls(system, other.rules, np.zeros((4, 3))):
        with pytest.raises(ValueError, match="rules"):
            call()


@pytest.mark.parametrize("goal", OBJECTIVES)
@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e300, 0.0])
@pytest.mark.parametrize("field", ["sqrt_cov", "A", "noise", "whitened_jacobian", "scale"])
def test_no_number_crashes_it_or_breaks_a_rule(field, poison, goal):
    window = window_of(problems.constrained(len(field)))
    term = term_of(window, window.blocks[0], np.ones(3))
    values = getattr(term, field).copy()
    values.flat[::2] = poison
    system = system_of(window, goal, [term._replace(**{field: values})])
    idle = window.rules.repaired(np.zeros((4, 3)))
    greedy, _, beam, polish, exact, *_ = (call() for call in calls(system, window.rules, idle))
    for schedule, _ in (greedy, beam, polish, exact[0]):
        assert np.array_equal(window.rules.repaired(schedule), schedule)


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e300, 0.0])
@pytest.mark.parametrize("field", ["sqrt_cov", "A", "noise", "whitened_jacobian", "max_variance"])
def test_no_number_makes_the_cost_to_go_break_a_rule(field, poison):
    window = window_of(problems.constrained(len(field)))
    term = term_of(window, window.blocks[0], np.ones(3))._replace(max_variance=np.ones((1, 3)))
    values = getattr(term, field).copy()
    values.flat[::2] = poison
    terms, sequel = [term._replace(**{field: values})], (np.inf, np.ones((5, 3)))
    system = system_of(window, "filter_mse", terms, np.ones((4, 3)), sequel)
    idle = window.rules.repaired(np.zeros((4, 3)))
    greedy, _, beam, polish, exact, *_ = (call() for call in calls(system, window.rules, idle))
    for schedule, _ in (greedy, beam, polish, exact[0]):
        assert np.array_equal(window.rules.repaired(schedule), schedule)


@pytest.mark.parametrize("method", SEARCHES)
def test_another_thread_can_end_a_search(method):
    """Which also shows that the search has let go of the interpreter's lock."""
    problem, deadline = build_problem(problems.sized(6, 40, 4, 300)), Deadline(3600)
    threading.Timer(0.2, deadline.cancel).start()
    solution = solve(Situation.initial(problem), Settings(method), deadline=deadline, sliding=False)
    assert not solution.optimal and solution.chosen.active.any()


ENDLESS = """
import numpy as np
from batchsched_ros.numerics.kernel import compiled
from scheduling.test_kernel_safety import *
signal.signal(signal.SIGINT, signal.default_int_handler)
window = window_of(problems.sized(6, 40, 4, 60))
system = system_of(window, "log_det", [term_of(window, window.blocks[0])])
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
compiled.branch_and_bound(system, window.rules, None, np.zeros((60, 40)), np.inf, 60)
"""


def test_ctrl_c_stops_a_search():
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    child = subprocess.run(
        [sys.executable, "-c", ENDLESS],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert child.returncode == -signal.SIGINT and "KeyboardInterrupt" in child.stderr
