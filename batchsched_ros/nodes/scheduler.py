"""Runs the scheduler node."""

import sys

from .process import run


def main() -> int:
    return run("scheduler", "SchedulerNode")


if __name__ == "__main__":
    sys.exit(main())
