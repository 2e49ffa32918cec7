"""Runs the simulator node."""

import sys

from .process import run


def main() -> int:
    return run("simulator", "SimulatorNode")


if __name__ == "__main__":
    sys.exit(main())
