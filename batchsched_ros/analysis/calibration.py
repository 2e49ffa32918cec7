"""Mounts, delays, scales and offsets: what a model may have wrong by a constant, and which of
those a recording shows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.problem import Problem
from ..model.sensors import Placed
from ..model.sensors.linear import Direct
from ..model.sizes import MIN_GAP
from ..numerics.linalg import Array, Mask, transposed
from ..simulation.recording import Recording
from .levels import families, noise_sigma, rounded, sensor_entries
from .linearised import LinearisedBlock, Trajectory

INPUT_KEYS = ("input_scale", "input_bias")
_MOST_APART = 16  # like sensors, for each to be tried with a scale and an offset of its own
# A mount or a delay moves the whole estimate, so a small one is left alone. For a sensor that reads
# landmarks it must be larger, since an error in their places looks much the same.
_CLEAR, _CLEAR_IF_DIRECT = 2.0, 0.25  # standard deviations of a reading
# To be taken, an unknown must lower the squared innovations of stretches that it was not fitted to
# by so much in all, and by so many standard errors.
_LEAST_GAIN, _LEAST_SIGNIFICANCE = 10.0, 2.0
MOST_UNKNOWNS = 160


class Unknown(NamedTuple):
    """One number that is added to a key of some targets or sensors. For ``scale``, to its log."""

    key: str
    component: int
    owners: tuple[int, ...]  # the target for an input's key, and else sensors
    sigma: float  # beforehand
    least: float = 0.0  # the effect on a reading, in its standard deviations, for it to be believed


class Slopes(NamedTuple):
    """What the unknowns do in one block."""

    bears: Mask  # which of them bear on it
    pushes: Array  # (T, n, q), what the first q of those add to its moves
    effects: Array  # (R, all of those), what they add to its predicted readings


def unknowns_of(problem: Problem, recording: Recording) -> list[Unknown]:
    """Those of the inputs come first. What the model learns while it runs is left to it."""
    found, driven = list(_of_inputs(problem, recording)), recording.all_inputs is not None
    kinds, groups = families(problem), defaultdict(list)
    for i, sensor in enumerate(problem.sensors):
        mount = sensor.model.describe().get("mount")
        # Landmarks that one device sees are sensors of one kind, in one place.
        device = None if isinstance(sensor.model, Placed) else sensor.device
        groups[kinds[i], device, sensor.carrier, sensor.delay, str(mount)].append(i)
    may_lag = (driven or len(groups) > 1) and not any(
        t.dynamics.follows_steps for t in problem.targets
    )
    apart = []
    for members in groups.values():
        owners, sensor = tuple(members), problem.sensors[members[0]]
        model = sensor.model
        least = _CLEAR_IF_DIRECT if isinstance(model, Direct) else _CLEAR
        if may_lag:
            found.append(Unknown("delay", 0, owners, 0.3, least))
        if driven and _carrier(problem, members[0]) is not None:
            found += [Unknown("mount", axis, owners, 0.5, least) for axis in (0, 1)]
            if isinstance(model, Placed) and model.reads_bearing:
                found.append(Unknown("mount", 2, owners, 0.2))
        if isinstance(model, Placed) and model.reads_range:
            errors = ("scale", 0.05), ("bias", 3 * noise_sigma(sensor)[0])
            found += [
                Unknown(key, 0, owners, sigma, _CLEAR * (not driven)) for key, sigma in errors
            ]
            if 1 < len(members) <= _MOST_APART:
                apart += [
                    Unknown(key, 0, (i,), sigma / 3, _CLEAR)
                    for i in members
                    for key, sigma in errors
                ]
    return [*found, *_offsets(problem, driven), *apart]


def _of_inputs(problem: Problem, recording: Recording) -> Iterator[Unknown]:
    samples = recording.all_inputs
    for index, (target, span) in enumerate(
        zip(problem.targets, problem.target_inputs, strict=True)
    ):
        for i, column in enumerate([] if samples is None else samples.values[:, span].T):
            if len(heard := column[~np.isnan(column)]) and heard.any():
                for key, sigma in zip(
                    INPUT_KEYS, (0.1, 0.2 * np.sqrt(np.mean(heard**2))), strict=True
                ):
                    if f"{key}[{i}]" not in target.motion.state_names:
                        yield Unknown(key, i, (index,), sigma)


def _offsets(problem: Problem, driven: bool) -> Iterator[Unknown]:
    """Of sensors that read a state directly. An offset can be told from the state only by a
    sensor that reads it better, or for a heading by the way that the robot drives."""
    readers = defaultdict(list)
    for channel in problem.channels:
        if isinstance(channel.model, Direct):
            bias = channel.bias.sigma if channel.bias else 0 * channel.model.sigma
            for i, sigma in enumerate(np.hypot(channel.model.sigma, bias)):
                readers[channel.states[i]].append((sigma, channel.sensor, i))
    spans = zip(problem.targets, problem.target_states, strict=True)
    headings = {
        s.start + t.dynamics.heading for t, s in spans if driven and t.dynamics.heading is not None
    }
    found = set()
    for state, each in readers.items():
        for sigma, sensor, i in sorted(each)[state not in headings :]:
            given = problem.sensors[sensor].bias
            if not (given and given.sigma[i] and not given.time_constant):
                found.add(
                    Unknown("bias", i, (sensor,), 2.0 if problem.angles[state] else 10 * sigma)
                )
    yield from sorted(found)


def _carrier(problem: Problem, sensor: int) -> int | None:
    """The robot that a sensor rides on, if it takes a ``mount`` that moves what it reads."""
    channel = problem.channels[int(np.searchsorted(problem.channel_sensors, sensor))]
    model, state = channel.model, channel.states[0]
    index = next(i for i, span in enumerate(problem.target_states) if state < span.stop)
    target, first = problem.targets[index], problem.target_states[index].start
    if target.dynamics.heading is None or len(target.dynamics.positions or ()) < 2:
        return None
    if isinstance(model, Placed):
        return index if model.carrier_axes else None
    is_own = len(problem.targets) == 1 or problem.sensors[sensor].carrier == target.name
    reads_place = set(channel.states) >= {first + i for i in target.dynamics.positions or ()}
    return index if isinstance(model, Direct) and is_own and reads_place else None


def limits(
    unknowns: Sequence[Unknown],
    problem: Problem,
    blocks: Sequence[LinearisedBlock],
    each: Sequence[Slopes],
) -> Array:
    """(2, p): an unknown is believed below the first or above the second."""
    squares, counts = np.zeros((2, len(unknowns)))
    biases = np.zeros((len(problem.sensors), problem.reading_size))
    for row, sensor in zip(biases, problem.sensors, strict=True):
        row[: sensor.size] = sensor.bias.sigma if sensor.bias else 0.0
    for block, (bears, _, effects) in zip(blocks, each, strict=True):
        variances = 1 + ((block.scalars.whitener * biases[block.sensors]) ** 2).sum(axis=1)
        squares[bears] += (1 / variances) @ effects**2
        readings = np.bincount(block.sensors[block.scalars.components == 0], minlength=len(biases))
        counts += [readings[list(u.owners)].sum() if u.least else 0 for u in unknowns]
    least = np.array([u.least for u in unknowns]) * np.sqrt(counts / (squares + 1e-60))
    below = -least
    for i, unknown in enumerate(unknowns):
        if unknown.key == "delay" and least[i] > problem.sensors[unknown.owners[0]].delay:
            below[i] = -np.inf
    return np.array([below, least])


def selected(
    sums: Array, count: float, limits: Array, taken: list[int] | None = None
) -> tuple[Array, Array]:
    """Forward selection by cross-validation, for least squares with a standard normal prior.

    ``sums`` (stretches, p + 1, p + 1) are those of [X y]ᵀ [X y] over ``count`` rows in all. Returns
    the p values, zero where not taken, and their standard errors by the jackknife. With
    ``taken``, just those are fitted.
    """
    p, total, chosen = sums.shape[1] - 1, sums.sum(axis=0), list(taken or ())
    variance, eye = max(total[p, p] / count, 1e-12), np.eye(p + 1)
    while True:
        for _ in range(2):  # the prior's weight depends on the variance that is left
            # The last of each stack is fitted to everything, and the others to all but one stretch.
            fitted = np.concatenate((total - sums, total[None])) + variance * eye
            rest = eye[None].repeat(len(fitted), axis=0)  # each column less what the chosen explain
            rest[:, chosen] -= np.linalg.solve(fitted[:, chosen][..., chosen], fitted[:, chosen])
            variance = max(rest[-1, :, p] @ total @ rest[-1, :, p] / count, 1e-12)
        left, held = fitted @ rest, transposed(rest[:-1]) @ sums @ rest[:-1]
        values = left[:, :p, p] / np.maximum(left[:, range(p), range(p)], 1e-12 * variance)
        gains = (
            values[:-1]
            * (2 * held[:, :p, p] - values[:-1] * held[:, range(p), range(p)])
            / variance
        )
        gain, error = gains.sum(axis=0), gains.std(axis=0, ddof=1) * np.sqrt(len(sums))
        passes = (gain > _LEAST_GAIN) & (gain > _LEAST_SIGNIFICANCE * error)
        passes &= (values[-1] < limits[0]) | (values[-1] > limits[1])
        passes[chosen] = False
        if taken or not passes.any():
            return -rest[-1, :p, p], rest[:-1, :p, p].std(axis=0) * np.sqrt(len(sums) - 1)
        chosen.append(int(np.argmax(gain * passes)))


class Finding(NamedTuple):
    """A change of one number of a key, for the user."""

    key: str
    of: list[str]  # the sensors, or the target
    change: float
    standard_error: float


def findings(
    unknowns: Sequence[Unknown], values: Array, sigmas: Array, problem: Problem
) -> list[Finding]:
    found = []
    for (key, i, owners, *_), value, sigma in zip(unknowns, values, sigmas, strict=True):
        names = problem.target_names if key in INPUT_KEYS else problem.sensor_names
        name = (
            key
            if key in ("delay", "scale")
            else f"{key}[{i}]"
            if key == "mount"
            else f"{key}.mean[{i}]"
        )
        change = np.expm1(value) if key == "scale" else value
        if value:
            of = [names[owner] or "dynamics" for owner in owners]
            found.append(Finding(name, of, float(rounded(change)), float(rounded(sigma))))
    return found


def write(
    unknowns: Sequence[Unknown],
    values: Array,
    sigmas: Array,
    problem: Problem,
    model: dict[str, Any],
) -> None:
    """Add ``values`` to the keys of ``model``, which describes ``problem``. An input's calibration
    goes on being learnt while the filter runs, where it has one of ``sigmas``. It may be another
    on another day, so it stays uncertain by half of what was found."""
    for (key, i, owners, *_), value, sigma in zip(unknowns, values, sigmas, strict=True):
        for owner in owners if value else ():
            if key in INPUT_KEYS:
                given = own = model.get("targets", [model])[owner]["dynamics"]
                size = problem.targets[owner].dynamics.input_size
            else:
                (given, own), size = sensor_entries(model)[owner], problem.sensors[owner].size
            if key == "scale":
                own[key] = float(f"{(given.get(key) or 1.0) * np.exp(value):.5g}")
            elif key == "delay":
                own[key] = float(rounded(max(given.get(key, 0.0) + value, 0.0)))
            elif key == "mount":
                own[key] = _plus(np.zeros(3) if given.get(key) is None else given[key], i, value)
            else:
                before = {
                    "sigma": np.zeros(size),
                    "mean": np.full(size, float(key == "input_scale")),
                } | given.get(key, {})
                own[key] = before | {"mean": _plus(before["mean"], i, value)}
                if key in INPUT_KEYS:
                    own[key]["sigma"] = _plus(
                        before["sigma"], i, sigma and max(sigma, abs(value) / 2)
                    )


def _plus(vector: Array, component: int, value: float) -> Array:
    result = vector.copy()
    result[component] = rounded(result[component] + value)
    return result


def slopes(unknowns: Sequence[Unknown], block: LinearisedBlock) -> Slopes:
    owned = {False: set(block.block.sensors.tolist()), True: set(block.block.targets)}
    bears = np.array([not owned[u.key in INPUT_KEYS].isdisjoint(u.owners) for u in unknowns], bool)
    own = [unknown for unknown, is_own in zip(unknowns, bears, strict=True) if is_own]
    effects = np.zeros((len(block.sensors), len(own)))
    for column, unknown in enumerate(own):
        if unknown.key not in INPUT_KEYS:
            at = np.isin(block.sensors, unknown.owners)
            effects[at, column] = _effect(unknown, block, at)
    return Slopes(bears, _pushes([u for u in own if u.key in INPUT_KEYS], block), effects)


def _effect(unknown: Unknown, block: LinearisedBlock, at: Mask) -> Array:
    (key, component, owners, *_), scalars = unknown, block.scalars
    problem, steps = block.whole.problem, scalars.steps[at]
    if key == "bias":
        return scalars.whitener[at, component]
    if key == "scale":
        return scalars.whitener[at, 0] * scalars.predicted[at]
    if key == "delay":
        return -(scalars.rows[at] * _velocities(block, block.times[steps])).sum(axis=1)
    if component == 2:  # the sensor turns, so its azimuth falls
        return -scalars.whitener[at, problem.sensors[owners[0]].model.angles[0]]
    carrier = _carrier(problem, owners[0]) or 0
    dynamics, first = problem.targets[carrier].dynamics, block.block.layout.targets[carrier].start
    direction = block.path[steps, first + dynamics.heading] + component * np.pi / 2
    east, north = (scalars.rows[at, first + state] for state in (dynamics.positions or ())[:2])
    return east * np.cos(direction) + north * np.sin(direction)


def _velocities(block: LinearisedBlock, times: Array) -> Array:
    """As the dynamics expect them, averaged over a few samples of the input on either side. One
    sample's noise is also in the innovation, and would draw a delay to between two samples."""
    recording = block.whole.recording
    samples = (
        recording.times if recording.all_inputs is None else np.unique(recording.all_inputs.times)
    )
    reach = 3 * np.median(np.diff(samples)) if len(samples) > 1 else 1.0
    travel = Trajectory(block.times, np.vstack((0 * block.path[0], block.changes)).cumsum(axis=0))
    before, after = (
        np.clip(times + side, block.times[0], block.times[-1]) for side in (-reach, reach)
    )
    return (travel.at(after) - travel.at(before)) / np.maximum(after - before, MIN_GAP)[:, None]


def _pushes(unknowns: Sequence[Unknown], block: LinearisedBlock) -> Array:
    """They are columns of A in a model that has a state for every input's scale and bias."""
    pushes = np.zeros((*block.path.shape, len(unknowns)))
    if not unknowns:
        return pushes
    targets = block.whole.problem.targets
    probe = block.whole.with_calibration[block.index]
    kept = [probe.layout.names.index(name) for name in block.block.layout.names]
    path = probe.prior[0][None].repeat(len(block.path), axis=0)
    path[:, kept] = block.path
    names = [targets[owners[0]].qualified(f"{key}[{i}]") for key, i, owners, *_ in unknowns]
    pushes[1:] = block.moves_of(probe, path).A[:, kept][
        ..., list(map(probe.layout.names.index, names))
    ]
    return pushes
