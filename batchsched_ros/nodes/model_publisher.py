"""Runs the model publisher node."""

import sys

from .process import run


def main() -> int:
    return run("model_publisher", "ModelPublisherNode")


if __name__ == "__main__":
    sys.exit(main())
