"""What ``init`` makes of each bag, and how fast it is read: bags.py BAG...

Reading is set against rosbags alone, which only decodes the same topics' messages.
"""

import sys
import time
from pathlib import Path

import yaml

from batchsched_ros import InputError, build_problem, load_recording, replay
from batchsched_ros.conversion import topics_of
from batchsched_ros.files.bags.storage import open_bag
from batchsched_ros.files.starting_model.writing import starting_model
from common import machine, show


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def decode(path, topics):
    with open_bag(path) as bag:
        return sum(1 for _ in bag.messages({*topics, "/tf", "/tf_static"}))


def row(path):
    try:
        (text, warnings), seconds = timed(starting_model, path)
    except InputError as error:
        return [path.name, "refused", *[None] * 4], [str(error)]
    model = yaml.safe_load(text)
    problem = build_problem(model)
    recording, reading = timed(load_recording, path, problem)
    count, decoding = timed(decode, path, topics_of(problem))
    motion = model["dynamics"]["type"] if "dynamics" in model else "distances"
    cells = [path.name, motion, len(problem.sensors), seconds, count, reading / decoding]
    return cells, [*warnings, *replay(problem, recording).warnings]


def main(paths):
    machine()
    rows = [row(Path(path)) for path in paths]
    header = ["bag", "dynamics", "sensors", "init (s)", "messages", "reading / decoding"]
    show("A starting model for each bag", header, [cells for cells, _ in rows])
    for cells, warnings in rows:
        for warning in warnings:
            print(f"{cells[0]}: {warning}")


if __name__ == "__main__":
    main(sys.argv[1:])
