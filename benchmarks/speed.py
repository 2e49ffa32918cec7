"""Time and memory of the methods, as ratios within this run."""

import multiprocessing
import re
import time
from itertools import product
from pathlib import Path

import numpy as np

from batchsched_ros import build_problem, plan
from common import best_times, machine, show
from support.oracles import integrated
from support.problems import sized

SMALL, MEDIUM, LARGE = (4, 8, 2, 20, 1), (12, 32, 4, 50, 2), (50, 200, 10, 50, 2)
HUGE = (100, 1000, 20, 50, 2)
WORKS = ("greedy", "lookahead", "certificate")
SIZE = "n, m, r, K, d"


def papers_algorithm(model):
    """Algorithm 1, with log det of the block-tridiagonal Σ⁻¹ worked out for each candidate."""
    steps, dynamics, sensors = model["horizon"]["steps"], model["dynamics"], model["sensors"]
    A, Q = integrated(dynamics["A"], dynamics["Q"], model["horizon"]["period"])
    inverse = np.linalg.inv(Q)
    coupling = -inverse @ A
    firsts = [np.linalg.inv(model["prior"]["covariance"]), *[inverse] * (steps - 1)]
    blocks = [first + A.T @ inverse @ A * (k < steps - 1) for k, first in enumerate(firsts)]
    information = [s["C"].T @ np.linalg.solve(s["R"], s["C"]) for s in sensors]

    def log_det(k, i):
        total, schur = 0.0, None
        for j, block in enumerate(blocks):
            block = block + information[i] if j == k else block
            schur = (
                block if schur is None else block - coupling @ np.linalg.solve(schur, coupling.T)
            )
            total += np.linalg.slogdet(schur)[1]
        return total

    schedule = []
    for k in range(steps):
        left = list(range(len(sensors)))
        for _ in range(model["budget"]):
            best = max(left, key=lambda i, k=k: log_det(k, i))
            blocks[k] = blocks[k] + information[best]
            left.remove(best)
        schedule.append([s["name"] for i, s in enumerate(sensors) if i not in left])
    return schedule


def against_the_paper():
    rows = []
    for size in (SMALL, MEDIUM):
        model = sized(*size)
        problem = build_problem(model)
        assert papers_algorithm(model) == plan(problem).schedule
        ours, theirs = best_times(
            lambda p=problem: plan(p).schedule, lambda m=model: papers_algorithm(m), rounds=3
        )
        rows.append((size, 1e3 * ours, 1e3 * theirs, theirs / ours))
    show("Greedy against the paper's evaluation", (SIZE, "ms", "paper ms", "ratio"), rows)


def run(problem, work):
    return plan(problem).gain_bound if work == "certificate" else plan(problem, work).gain


def measured(work, size):
    """The least CPU seconds of one call, and by how many kB the first raises the resident memory
    at its peak. It needs Linux, and a process of its own."""

    def peak():
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    problem, seconds, memory = build_problem(sized(*size)), [], None
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = peak()
    while sum(seconds) < 0.3:
        started = time.process_time()
        run(problem, work)
        seconds.append(time.process_time() - started)
        memory = peak() - before if memory is None else memory
    return min(seconds), memory


def plan_times():
    cases = [*product(WORKS, (SMALL, MEDIUM)), ("greedy", LARGE), ("lookahead", LARGE)]
    show("One plan", ("", SIZE, "ms"), [(*case, 1e3 * measured(*case)[0]) for case in cases])


def growth():
    rows = []
    for work in WORKS:
        row = [work]
        for sizes in (
            ((8, 16, 2, 1000, 1), (8, 16, 2, 10_000, 1)),
            ((8, 400, 2, 200, 1), (8, 4000, 2, 200, 1)),
        ):
            figures = []
            for size in sizes:
                with multiprocessing.get_context("spawn").Pool(1) as fresh:
                    figures.append(fresh.apply(measured, (work, size)))
            row += np.divide(*figures[::-1]).tolist()
        rows.append(row)
    show("Growth", ("", "10x K: time", "memory", "10x m: time", "memory"), rows)


def time_limits(limit=0.1):
    rows = []
    for size, objective in product((MEDIUM, LARGE, HUGE), ("log_det", "filter_mse")):
        problem = build_problem(sized(*size) | {"objective": objective})
        row = [size, objective, best_times(lambda p=problem: plan(p).schedule, rounds=2)[0]]
        for method in ("lookahead", "timetable", "exact"):
            started = time.perf_counter()
            plan(problem, method, time_limit=limit)
            row.append(time.perf_counter() - started)
        rows.append(row)
    header = (SIZE, "objective", "greedy", "lookahead", "timetable", "exact")
    show(f"Seconds with a time limit of {limit} s", header, rows)


if __name__ == "__main__":
    machine()
    plan_times()
    against_the_paper()
    growth()
    time_limits()
