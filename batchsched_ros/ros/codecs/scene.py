"""What RViz shows: a model's sensors, route and zones, the estimate, the truth and the plan."""

import colorsys
import math
from collections import defaultdict
from collections.abc import Collection
from functools import cache, cached_property

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ...estimation.estimate import Estimate
from ...model.problem import Problem
from ...model.sensors import Placed, Sensor
from ...model.zones import outline
from ...numerics.linalg import Array
from ...numerics.rotations import euler2quat, mat2euler, quat2mat
from ...scheduling.result import Solution

Colour = tuple[float, float, float, float]

_CHI2_95 = {1: 3.841, 2: 5.991, 3: 7.815}


def in_space(values: Array) -> Array:
    """x, y and z, of which those that are missing or not known are zero."""
    return np.nan_to_num([*values, 0.0, 0.0, 0.0][:3], posinf=0.0, neginf=0.0)


def point(values: Array) -> Point:
    x, y, z = in_space(values).tolist()
    return Point(x=x, y=y, z=z)


def marker(
    space: str,
    number: int,
    kind: int,
    place: Array,
    size: Array | float,
    colour: Colour,
    rotation: Array | None = None,
) -> Marker:
    x, y, z = np.broadcast_to(size, 3).astype(float).tolist()
    r, g, b, a = colour
    made = Marker(
        ns=space,
        id=number,
        type=kind,
        scale=Vector3(x=x, y=y, z=z),
        color=ColorRGBA(r=r, g=g, b=b, a=a),
    )
    made.pose.position = point(place)
    if rotation is not None:
        w, x, y, z = euler2quat(*mat2euler(rotation))
        made.pose.orientation = Quaternion(w=w, x=x, y=y, z=z)
    return made


def ellipse(
    space: str, number: int, mean: Array, covariance: Array, least: float, colour: Colour
) -> Marker:
    """The 95% ellipse or ellipsoid of a position, at ``least`` that thick."""
    variances, directions = np.linalg.eigh(np.pad(covariance, (0, 3 - len(mean))))
    directions[:, 0] *= np.sign(np.linalg.det(directions))
    size = np.maximum(2 * np.sqrt(_CHI2_95[len(mean)] * np.maximum(variances, 0)), least)
    return marker(space, number, Marker.SPHERE, mean, size, colour, directions)


_ON, _OFF = (1.0, 0.75, 0.0, 1.0), (0.5, 0.5, 0.5, 0.6)
_ESTIMATE, _TRUTH, _TEXT = (0.0, 0.6, 1.0, 0.5), (0.0, 0.8, 0.4, 1.0), (1.0, 1.0, 1.0, 1.0)
_ROUTE, _BOUNDED, _BLOCKED = (0.8, 0.8, 0.8, 0.6), (0.7, 0.4, 1.0, 1.0), (1.0, 0.25, 0.2, 1.0)
_MOST_POINTS = 500  # of one line


def line(space: str, number: int, points: Array, width: float, colour: Colour) -> Marker:
    made = marker(space, number, Marker.LINE_STRIP, np.zeros(3), width, colour)
    kept = np.linspace(0, len(points) - 1, min(len(points), _MOST_POINTS)).round().astype(np.intp)
    made.points = [point(each) for each in points[kept]]
    return made


def planned_markers(solution: Solution) -> list[Marker]:
    """The first target's way over a plan. On it each sensor has dots of its own colour where it is
    to be on, which are faint while it warms up, and its name at the first."""
    problem, (active, reading) = solution.window.problem, solution.chosen
    markers = [Marker(action=Marker.DELETEALL)]
    if len(axes := problem.target_positions[0]) < 2:
        return markers
    way = solution.window.blocks[problem.target_blocks[0]].means[: len(active), axes]
    unit = max(float(np.ptp(way, axis=0).max()) / 40, 0.1)
    markers.append(line("way", 0, way, unit / 4, _ESTIMATE))
    for rank, sensor in enumerate(np.flatnonzero(active.any(axis=0)).tolist()):
        name, steps = problem.sensor_names[sensor], np.flatnonzero(active[:, sensor])
        steps = steps[:: 1 + len(steps) // _MOST_POINTS]
        r, g, b = colorsys.hsv_to_rgb((0.12 + 0.618 * sensor) % 1, 0.9, 1.0)
        beside = unit * np.array([0.0, rank, 0.0])
        dots = marker(f"on/{name}", 0, Marker.SPHERE_LIST, beside, unit, (r, g, b, 1.0))
        dots.points = [point(each) for each in way[steps]]
        alphas = np.where(reading[steps, sensor], 1.0, 0.3).tolist()
        dots.colors = [ColorRGBA(r=r, g=g, b=b, a=alpha) for alpha in alphas]
        above = in_space(way[steps[0]]) + beside + unit * np.array([0.0, 1.5, 1.0])
        label = marker(f"on/{name}", 1, Marker.TEXT_VIEW_FACING, above, 1.5 * unit, (r, g, b, 1.0))
        label.text = name
        markers += [dots, label]
    return markers


class MarkerScene:
    """Sizes follow the extent of the fixed things, so that a room and a field both look right.

    Carried sensors are drawn at the estimate, which is the prior until one is taken.
    """

    def __init__(self, problem: Problem) -> None:
        self.truth = np.full(len(problem.state_names), np.nan)
        self._problem = problem
        self._mean = np.concatenate([target.prior_mean for target in problem.targets])
        self._covariances: dict[int, Array] = {}  # of each estimated target's position
        self._first_axes = {axes[0]: i for i, axes in enumerate(problem.target_positions) if axes}
        self._devices: dict[str, list[Sensor]] = defaultdict(list)  # each with its modes
        for sensor in problem.sensors:
            self._devices[sensor.device].append(sensor)
        places = [at for sensor in problem.sensors if (at := _fixed_point(sensor)) is not None]
        lines = [*map(outline, problem.zones), *([] if problem.route is None else [problem.route])]
        places += [in_space(end) for each in lines for end in (each.min(axis=0), each.max(axis=0))]
        corner = np.min(places, axis=0) if places else np.zeros(3)
        self._extent = (float(np.ptp(places, axis=0).max()) if places else 0.0) or 10.0
        self._unit = self._extent / 40
        self._panel = corner + self._unit * np.array([0.0, -6.0, 0.0])
        self._outline = cache(self._outline_of)

    def take(self, estimate: Estimate) -> None:
        states = estimate.states.tolist()
        index = {state: at for at, state in enumerate(states) if state < len(self._mean)}
        self._mean[list(index)] = estimate.mean[list(index.values())]
        for target in (self._first_axes[state] for state in index if state in self._first_axes):
            at = [index[axis] for axis in self._problem.target_positions[target]]
            self._covariances[target] = estimate.covariance[np.ix_(at, at)]

    def markers(self, active: Collection[str]) -> list[Marker]:
        """Each has the same namespace and id every time, so none needs to be deleted."""
        return [
            *self._route_and_zones,
            *self._lamps(active),
            *self._views(active),
            *self._sight_lines(active),
            *self._estimates(),
            *self._truths(),
        ]

    @cached_property
    def _route_and_zones(self) -> list[Marker]:
        problem, width = self._problem, self._unit / 8
        markers = [] if problem.route is None else [line("route", 0, problem.route, width, _ROUTE)]
        for number, zone in enumerate(problem.zones):
            edge, colour = outline(zone), _BLOCKED if zone.unavailable else _BOUNDED
            markers.append(line("zones", number, edge, width, colour))
            markers.append(self._label("zone_names", number, edge[:-1].mean(axis=0), zone.name))
        return markers

    def _lamps(self, active: Collection[str]) -> list[Marker]:
        """One per sensor: where it stands, at its landmark, or else in a row below the scene."""
        markers, unplaced, unit = [], 0, self._unit
        for number, (device, modes) in enumerate(self._devices.items()):
            on = next((mode for mode in modes if mode.name in active), None)
            sensor = on or modes[0]
            place = _fixed_point(sensor)
            if place is None:
                place, unplaced = self._panel + np.array([8 * unit * unplaced, 0, 0]), unplaced + 1
            is_landmark = isinstance(sensor.model, Placed) and sensor.model.landmark is not None
            shape = Marker.CYLINDER if is_landmark else Marker.SPHERE
            markers.append(marker("sensors", number, shape, place, unit, _ON if on else _OFF))
            markers.append(self._label("names", number, place, on.name if on else device))
        return markers

    def _views(self, active: Collection[str]) -> list[Marker]:
        """The range and field of view of each mode."""
        markers = []
        for number, sensor in enumerate(self._problem.sensors):
            _, model, states = sensor.views[0]
            if isinstance(model, Placed) and model.is_limited:
                origin, rotation = model.pose(self._mean[list(states)])
                colour, width = _ON if sensor.name in active else _OFF, self._unit / 8
                view = marker("views", number, Marker.LINE_STRIP, origin, width, colour, rotation)
                view.points = self._outline(model.field_of_view, model.max_range)
                markers.append(view)
        return markers

    def _outline_of(self, field_of_view: float | None, max_range: float | None) -> list[Point]:
        """In the sensor's own xy plane."""
        half = min((field_of_view or math.tau) / 2, math.pi)
        angles = np.linspace(-half, half, 33)
        arc = (max_range or self._extent) * np.column_stack((np.cos(angles), np.sin(angles)))
        return [point(each) for each in (arc if half == math.pi else np.pad(arc, ((1, 1), (0, 0))))]

    def _sight_lines(self, active: Collection[str]) -> list[Marker]:
        """From each carried sensor that is on, to the landmark or the one target it looks at."""
        ends: list[Array] = []
        is_any_carried = False
        for channel in self._problem.channels:
            model, sensor = channel.model, self._problem.sensors[channel.sensor]
            if isinstance(model, Placed) and model.carrier_axes and len(sensor.views) == 1:
                is_any_carried = True
                if sensor.name in active:
                    seen = self._mean[list(self._problem.target_positions[channel.target])]
                    ends.append(model.pose(self._mean[list(channel.states)])[0])
                    ends.append(seen if model.landmark is None else model.landmark)
        lines = marker("sight", 0, Marker.LINE_LIST, np.zeros(3), self._unit / 8, _ON)
        lines.points = [point(end) for end in ends]
        return [lines] if is_any_carried else []

    def _estimates(self) -> list[Marker]:
        markers = []
        for target, covariance in self._covariances.items():
            place = self._mean[list(self._problem.target_positions[target])]
            if name := self._problem.target_names[target]:
                markers.append(self._label("targets", target, place, name))
            markers += self._arrows("heading", target, self._mean, _ESTIMATE)
            least = self._unit / 100
            markers.append(ellipse("estimate", target, place, covariance, least, _ESTIMATE))
        return markers

    def _truths(self) -> list[Marker]:
        markers = []
        for target, axes in enumerate(self._problem.target_positions):
            place = self.truth[list(axes)]
            if np.isfinite(place).any():
                markers += self._arrows("true_heading", target, self.truth, _TRUTH)
                markers.append(marker("truth", target, Marker.CUBE, place, self._unit / 3, _TRUTH))
        return markers

    def _arrows(self, space: str, target: int, state: Array, colour: Colour) -> list[Marker]:
        """One along the target's heading, if it has one."""
        problem, heading = self._problem, self._problem.targets[target].layout.heading
        yaw = math.nan if heading is None else state[problem.target_states[target]][heading]
        if not math.isfinite(yaw):
            return []
        place, size = state[list(problem.target_positions[target])], np.array([3, 0.3, 0.3])
        turn = quat2mat(euler2quat(0, 0, yaw))
        return [marker(space, target, Marker.ARROW, place, self._unit * size, colour, turn)]

    def _label(self, space: str, number: int, place: Array, text: str) -> Marker:
        above = in_space(place) + self._unit * np.array([0, 1.5, 1])
        label = marker(space, number, Marker.TEXT_VIEW_FACING, above, self._unit, _TEXT)
        label.text = text
        return label


def _fixed_point(sensor: Sensor) -> Array | None:
    """Where it stands, or else its landmark."""
    model = sensor.model
    if not isinstance(model, Placed):
        return None
    fixed = model.landmark if model.position is None else model.position
    return None if fixed is None else in_space(fixed)
