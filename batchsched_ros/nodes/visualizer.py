"""Runs the visualizer node."""

import sys

from .process import run


def main() -> int:
    return run("visualizer", "VisualizerNode")


if __name__ == "__main__":
    sys.exit(main())
