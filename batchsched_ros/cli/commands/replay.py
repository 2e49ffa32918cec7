"""``batchsched replay``."""

from argparse import ArgumentParser, Namespace

from ...model.errors import located
from ...simulation import loop
from .. import options, output, runs

SUMMARY = "track through a recording, reading only scheduled sensors"


def add_arguments(parser: ArgumentParser) -> None:
    options.add_model(parser)
    options.add_recording(parser)
    options.add_availability(parser)
    options.add_method(parser)
    runs.add_files(parser)


def run(arguments: Namespace) -> None:
    problem, planning = options.problem(arguments), options.planning(arguments)
    files = runs.files(arguments, problem)
    recording = options.recording(arguments, problem)
    with located(arguments.model):
        result = loop.replay(
            problem, recording, arguments.method, progress=output.progress, **planning
        )
    runs.finish(arguments, result, files)
