"""Runs the player node."""

import sys

from .process import run


def main() -> int:
    return run("player", "PlayerNode")


if __name__ == "__main__":
    sys.exit(main())
