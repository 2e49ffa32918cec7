"""What topics gave over time, each at its own rate, and the recording that this makes."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...conversion.messages import Stamps
from ...model.channels import Channel
from ...model.errors import InputError
from ...model.fields import listed
from ...model.problem import Problem
from ...model.sizes import MAX_WINDOW_NUMBERS
from ...numerics.linalg import Array
from ...simulation.recording import Recording
from . import rows
from .clocks import on_one_clock
from .rows import Rows as Rows

# Beside the channels, what else a topic may give. Silence is a sensor's message with no reading.
INPUT, TRUTH, SILENCE = -1, -2, -3
_FEWEST_COMPARED = 10  # readings


class When(NamedTuple):
    """Of a message, or of several. In nanoseconds."""

    topic: str
    stamp: int | Stamps  # 0 if it has none
    received: int | Stamps


class _Series:
    def __init__(self) -> None:
        self.stamps, self.received, self.numbers = array("q"), array("q"), array("d")


class Log:
    """NaN stands for what a message does not give."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.warnings: dict[str, None] = {}
        self.ignored: dict[str, None] = {}
        self._topics: dict[str, dict[int, _Series]] = defaultdict(lambda: defaultdict(_Series))
        self._numbers = 0

    def add_reading(self, at: When, channel: int, value: Array, variances: Array) -> None:
        self.add(at, channel, np.concatenate((value, variances), axis=-1))

    def add_input(self, at: When, input: Array) -> None:
        self.add(at, INPUT, input)

    def add_truth(self, at: When, state: Array) -> None:
        self.add(at, TRUTH, state)

    def add(self, at: When, role: int, numbers: Array) -> None:
        """``numbers`` have a row for each message, if there are several."""
        stamps, received = (np.asarray(times, np.int64) for times in at[1:])
        self._numbers += numbers.size + 2 * stamps.size
        if self._numbers > MAX_WINDOW_NUMBERS:
            raise InputError(f"topic {at.topic}: over the limit of {MAX_WINDOW_NUMBERS} numbers")
        if stamps.size:
            series = self._topics[at.topic][role]
            series.stamps.frombytes(stamps.tobytes())
            series.received.frombytes(received.tobytes())
            series.numbers.frombytes(numbers.astype(float).tobytes())

    def recording(self, rule: Rows) -> Recording:
        problem, given = self.problem, self._in_order()
        readings = {role: each[0] for role, each in given.items() if role >= 0}
        if not readings:
            causes = ["it holds no reading of any sensor of the model", *self.warnings]
            if self.ignored:
                causes.append(f"not in the model: {listed(list(map(repr, self.ignored)))}")
            raise InputError("; ".join(causes))
        read = {problem.channels[channel].sensor for channel in readings}
        if unread := [name for i, name in enumerate(problem.sensor_names) if i not in read]:
            self.warnings[f"it holds no reading of {listed(unread)}"] = None
        self.warnings |= dict.fromkeys(_disagreements(problem, readings))
        silences = [stamps for stamps, _ in given[SILENCE]]
        recording = rows.arranged(problem, rule, readings, given[INPUT], silences)
        truth = recording.truth.copy()
        for stamps, states in given[TRUTH]:
            times = (stamps - recording.start) / 1e9
            for state in np.flatnonzero(~np.isnan(states).all(axis=0)):
                truth[:, state] = rows.interpolated(
                    times, states[:, state], recording.times, problem.angles[state]
                )
        return replace(
            recording, truth=truth, ignored=tuple(self.ignored), warnings=tuple(self.warnings)
        )

    def _in_order(self) -> dict[int, list[tuple[Stamps, Array]]]:
        """For each role, its topics' stamps and numbers, sorted and on one clock."""
        clocks = {
            topic: (
                np.concatenate([series.stamps for series in roles.values()]),
                np.concatenate([series.received for series in roles.values()]),
            )
            for topic, roles in self._topics.items()
        }
        timing = on_one_clock(clocks)
        self.warnings |= dict.fromkeys(timing.warnings)
        given = defaultdict(list)
        for topic, roles in self._topics.items():
            ends = np.cumsum([len(series.stamps) for series in roles.values()])
            for role, stamps in zip(roles, np.split(timing.stamps[topic], ends), strict=False):
                numbers = np.asarray(roles[role].numbers).reshape(len(stamps), -1)
                if len(order := timing.order(stamps)):
                    given[role].append((stamps[order], numbers[order]))
        return given


def _disagreements(problem: Problem, readings: dict[int, tuple[Stamps, Array]]) -> Iterator[str]:
    """Sensors that read the same position, and are always far apart."""
    first: dict[tuple[int, ...], int] = {}
    for index in sorted(readings):
        channel = problem.channels[index]
        place = problem.target_positions[channel.target][:2]
        is_direct = problem.sensors[channel.sensor].kind == "direct"
        if not is_direct or channel.bias or len(place) < 2 or channel.states[:2] != place:
            continue
        other = problem.channels[known := first.setdefault(place, index)]
        (stamps, numbers), (own, given) = sorted(
            (readings[index], readings[known]), key=lambda each: len(each[0])
        )
        is_shared = (own[0] <= stamps) & (stamps <= own[-1])
        if other is channel or is_shared.sum() < _FEWEST_COMPARED:
            continue
        errors = [np.interp(stamps, own, given[:, axis]) - numbers[:, axis] for axis in range(2)]
        apart = np.median(np.hypot(*errors)[is_shared])
        if apart > sum(_reach(problem.channels[i], readings[i][1]) for i in (index, known)):
            yield (
                f"{other.name} and {channel.name} read the same position, but are {apart:.3g} m "
                "apart; they are in different frames, or on different bodies, so leave one out"
            )


def _reach(channel: Channel, numbers: Array) -> float:
    """How far from the robot its position readings can usually be."""
    reported = np.median(np.nan_to_num(numbers[:, channel.size]))
    mount = getattr(channel.model, "mount", None)
    lever = 0.0 if mount is None else np.hypot(*mount[:2])
    return float(4 * np.sqrt(max(reported, channel.model.R[0, 0, 0])) + lever)
