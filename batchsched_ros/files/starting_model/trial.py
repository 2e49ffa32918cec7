"""Replays a proposed model through the tracker, to see how well it predicts."""

from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np

from ...estimation.tracker import Tracker
from ...model.parse import build_problem
from ...numerics.linalg import Array, Indices
from .checks import Wheels
from .survey import Stream

_INTERVAL = 10.0  # s between the positions that a trial is given
_FEWEST_GIVEN, _MOST_GIVEN = 8, 60
_COMPASS_READINGS = 4  # in each interval
_SCORED = 5  # readings in each interval


@dataclass(frozen=True)
class Proposal:
    """Keys of a model. The first of ``sensors`` reads the position, and any other the yaw."""

    label: str
    dynamics: dict[str, Any]
    prior: dict[str, Any]
    sensors: tuple[tuple[dict[str, Any], Stream], ...]
    wheels: Wheels | None = None


class Trial:
    """Gives each proposal one position every ``interval``, as a scheduler might, and scores its
    predictions of the others. A long recording is tried up to a while after the robot sets off."""

    def __init__(self, main: Stream, sigma: float) -> None:
        times, points = main.path
        self.interval = max(min(_INTERVAL, np.ptp(times) / _FEWEST_GIVEN), 2 * main.interval, 1e-3)
        sets_off = times[np.argmax(np.abs(points - points[0]) > 5 * sigma)]
        self._end = sets_off + _MOST_GIVEN * self.interval
        given = self._thinned(times, self.interval)
        scored = np.setdiff1d(self._thinned(times, self.interval / _SCORED), given)
        scored = scored[len(scored) // 10 :]  # the filter settles first
        self._times, self._points = times[scored], points[scored]
        self.errors: dict[str, float] = {}  # RMS, in metres, by the proposal's label

    def _thinned(self, times: Array, interval: float) -> Indices:
        slots = (times[times <= self._end] - times[0]) / interval + 0.1
        return np.unique(slots // 1, return_index=True)[1]

    def error(self, proposal: Proposal) -> float:
        """0 if the recording is too short to tell."""
        if len(self._times) and proposal.label not in self.errors:
            self.errors[proposal.label] = self._replayed(proposal)
        return self.errors.get(proposal.label, 0.0)

    def _replayed(self, proposal: Proposal) -> float:
        sensors = [keys for keys, _ in proposal.sensors]
        model = {"dynamics": proposal.dynamics, "prior": proposal.prior, "sensors": sensors}
        problem = build_problem(
            model | {"horizon": {"steps": 1, "period": 1}, "budget": len(sensors)}
        )
        tracker = Tracker(problem)
        streams = [stream for _, stream in proposal.sensors] + list((proposal.wheels or ())[:2])
        start = min(stream.times[0] for stream in streams)
        if proposal.wheels:
            times, inputs = _inputs(proposal.wheels)
            tracker.add_inputs(times[times <= self._end] - start, inputs[times <= self._end])
        readings = [
            (time - start, channel, value, variances)
            for channel, (keys, stream) in enumerate(proposal.sensors)
            for time, value, variances in self._readings(keys, stream, is_main=not channel)
        ]
        readings.sort(key=lambda reading: reading[0])
        times, means = self._times - start, []
        stretches = np.split(times, np.searchsorted(times, [reading[0] for reading in readings]))
        for due, reading in zip_longest(stretches, readings):
            if len(due):
                means.append(tracker.trajectory(due)[0][0])
            if reading:
                time, channel, value, variances = reading
                tracker.add(time, {channel: value}, {channel: variances})
        main = problem.channels[0]
        predicted = main.model.measure(np.concatenate(means)[:, list(main.states)])[0]
        misses = np.abs(predicted[:, 0] + 1j * predicted[:, 1] - self._points)
        # One jump of the sensor must not decide.
        return float(np.sqrt(np.mean(np.minimum(misses, np.percentile(misses, 95)) ** 2)))

    def _readings(
        self, keys: dict[str, Any], stream: Stream, is_main: bool
    ) -> "zip[tuple[float, Array, Array]]":
        times, values = stream.given(*keys["states"])
        variances = stream.variances_of(*keys["states"])
        least = np.square(keys["sigma"]) if stream.is_approximated else 0.0
        at = self._thinned(times, self.interval / (1 if is_main else _COMPASS_READINGS))
        return zip(
            times[at], values[at], np.where(variances > least, variances, np.nan)[at], strict=True
        )


def _inputs(wheels: Wheels) -> tuple[Array, Array]:
    """In the order of their times, with NaN for what a topic does not give."""
    names = ("vx", "wz", "vy")[: 2 + wheels.is_sideways]
    parts = []
    for stream in dict.fromkeys(wheels[:2]):
        own = [name for name in names if stream is (wheels.turn if name == "wz" else wheels.speed)]
        times, values = stream.given(*own)
        parts.append(np.full((len(times), 1 + len(names)), np.nan))
        parts[-1][:, [0, *(1 + names.index(name) for name in own)]] = np.column_stack(
            (times, values)
        )
    rows = np.concatenate(parts)
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return rows[:, 0], rows[:, 1:]
