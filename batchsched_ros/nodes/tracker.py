"""Runs the tracker node."""

import sys

from .process import run


def main() -> int:
    return run("tracker", "TrackerNode")


if __name__ == "__main__":
    sys.exit(main())
