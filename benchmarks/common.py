"""Shared by the benchmarks. Importing it makes the tests' problems and oracles importable."""

import platform
import sys
import time
from pathlib import Path

import numpy as np

from batchsched_ros.cli.output import table

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "test"))


def show(title, header, rows):
    print(f"\n## {title}\n{table([header, *rows])}", flush=True)


def machine():
    print(f"{platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}")


def best_times(*functions, rounds=7):
    """The least seconds per call of each. They take turns, so that all meet the same machine."""
    best = [np.inf] * len(functions)
    for _ in range(rounds):
        for index, function in enumerate(functions):
            end = time.perf_counter() + 0.05
            while (started := time.perf_counter()) < end:
                function()
                best[index] = min(best[index], time.perf_counter() - started)
    return best
