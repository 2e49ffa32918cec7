"""The way ahead: where the robot is on its route, and which zones a plan passes through.

The route is the first target's, whose states and inputs come first in the problem and in its
block. Points of the plane are complex numbers here.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..estimation.belief import Belief, priors
from ..model.block import Block
from ..model.dynamics.unicycle import Unicycle
from ..model.problem import Problem
from ..model.sizes import MAX_SIGMA
from ..model.transition import Path
from ..model.zones import Points, as_points, blocked_at, max_sigma_at, nearest_shares
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, Mask

if TYPE_CHECKING:
    from .window import LinearBlock, Linearised, Situation

# A robot has left its route when it is further from it than these together.
_STRAY_METRES, _STRAY_SECONDS, _STRAY_SIGMAS = 2.0, 2.0, 3.0
_STANDING = 0.1  # of the usual speed
_SPEED_MEMORY = 15.0  # s
_SPEED_ERROR = 0.1  # a plan is ready for a bound that comes this much sooner than expected
_LEAST_NOTICE = 5.0  # s before a zone without readings, besides the warm-up
_SAMPLES = 64  # places at a time at which to look for the end of such a zone
_DOUBLINGS = 8  # of the time ahead, in that search


class Route:
    """A line through two or more different points. A place on it is its distance from the start."""

    def __init__(self, points: Points) -> None:
        self._points, self._edges = points, np.diff(points)
        self._places = np.concatenate(([0.0], np.abs(self._edges).cumsum()))
        self.length = float(self._places[-1])

    @staticmethod
    def through(xy: Array | None) -> "Route | None":
        if xy is None:
            return None
        points = as_points(xy)
        points = points[np.diff(points, prepend=np.inf) != 0]
        return Route(points) if len(points) > 1 else None

    def at(self, places: Array) -> Points:
        """A route that ends where it begins is driven again. Any other stops at its end."""
        places = places % self.length if self._points[0] == self._points[-1] else places
        return np.asarray(np.interp(places, self._places, self._points))

    def locate(
        self, point: complex, velocity: complex, stray: float, start: float = 0, end: float = np.inf
    ) -> float | None:
        """The place between ``start`` and ``end`` that a robot is at, unless it is more than
        ``stray`` away, drives the other way or has arrived.

        Where the route meets itself, the pass in the robot's direction wins, and then the earlier.
        """
        first, last = np.searchsorted(self._places, (start, end)).tolist()
        span = slice(max(first - 1, 0), min(max(last, 1), len(self._edges)))
        starts, edges = self._points[span] - point, self._edges[span]
        shares = nearest_shares(starts, edges)
        places, distances = self._places[span] + shares * abs(edges), abs(starts + shares * edges)
        cosines = np.cos(np.angle(edges / velocity)) if velocity else np.ones(len(edges))
        fits = (distances <= stray) & (cosines > -0.5) & (places < self.length * (1 - 1e-12))
        if not fits.any():
            return None
        misfits = distances + stray / 4 * (1 - cosines + places / self.length)
        return float(places[np.where(fits, misfits, np.inf).argmin()])


@dataclass(frozen=True, eq=False)
class Course:
    """What one plan expects of the way ahead. Off the route, the robot moves by its dynamics."""

    problem: Problem
    mean: Array  # of the robot's block
    velocity: complex = 0j
    route: Route | None = None
    place: float = 0.0
    speed: float = 0.0  # along the route
    gain: float = 1.0  # the true speed for an input of 1, which a learnt scale changes

    def path(self, block: Block, steps: Indices, belief: Belief, input: Array | None) -> Path:
        problem = self.problem
        if self.route is None or block.targets[0] != 0 or len(steps) == 1:
            return block.path(steps, belief.mean, input)
        times, start = problem.horizon.times_of(steps), belief.mean.copy()
        points = self._points(times - times[0])
        if _is_steered(problem):
            yaws, gaps = _directions(points, start[2]), np.diff(times)
            inputs = np.tile(problem.default_input if input is None else input, (len(gaps), 1))
            inputs[:, problem.target_inputs[0]] = 0
            inputs[:, 0], inputs[:, 1] = abs(np.diff(points)) / self.gain, np.diff(yaws)
            inputs[:, :2] /= gaps[:, None]
            start[2], input = yaws[0], inputs
        means, A, noise = block.path(steps, start, input)
        means, (x, y) = means.copy(), problem.target_positions[0][:2]
        means[:, x], means[:, y], means[0] = points.real, points.imag, belief.mean
        return Path(means, A, noise)

    def _points(self, seconds: Array) -> Points:
        """Where the robot will be after ``seconds``; with no route, if it drove straight on."""
        if self.route:
            return self.route.at(self.place + self.speed * seconds)
        return np.asarray(_position(self.problem, self.mean) + self.velocity * seconds)

    def limits(self, situation: "Situation", window: "Linearised") -> tuple[Array | None, Mask]:
        """For each step, the bounds (K, n) and the sensors (K, m) that no zone blocks.

        Which zones the belief reaches into depends on the schedule, so it is settled here for the
        largest spread that a plan may leave: that of no reading, up to the model's own bound.
        """
        problem, count = self.problem, len(window.steps)
        means, variances = np.zeros((2, count, len(problem.state_names)))
        for block in window.blocks if problem.zones else ():
            own = slice(len(block.states))
            means[:, block.states] = block.means[:, own]
            variances[:, block.states] = _unread_variances(block, count)[:, own]
        if problem.max_sigma is not None:
            variances = np.minimum(variances, np.maximum(variances[0], problem.max_sigma**2))
        bounds = max_sigma_at(problem, means, variances, self._margins(means))
        blocked = blocked_at(problem, means, variances)
        # Once the robot may be in such a zone, it is too late to get ready. From there on the mean
        # decides, or a spread that grows for want of readings would keep the sensor off for good.
        if (entered := np.logical_and.accumulate(blocked)).any():
            blocked = np.where(entered, blocked_at(problem, means), blocked)
        firsts = np.searchsorted(problem.channel_sensors, np.arange(len(problem.sensors)))
        return bounds, np.logical_or.reduceat(~blocked, firsts, axis=1)

    def _margins(self, means: Array) -> Array | float:
        """(K,): each step stands for the way halfway to its neighbours, and may come early."""
        axes = self.problem.target_positions[0][:2]
        if len(axes) < 2 or len(means) < 2:
            return 0.0
        moves = abs(np.diff(as_points(means[:, axes])))
        driven = np.concatenate(([0.0], moves.cumsum()))
        return np.asarray(np.gradient(driven) / 2 + _SPEED_ERROR * driven)

    @cached_property
    def seconds_ahead(self) -> float:
        """How far a plan must look to see through a zone without readings that is coming up."""
        problem, axes = self.problem, self.problem.target_positions[0][:2]
        if len(axes) < 2 or not any(zone.unavailable for zone in problem.zones):
            return 0.0
        horizon, warm_up = problem.horizon, float(problem.constraint_arrays.warm_up.max())
        notice = max(horizon.steps * horizon.typical_gap, _LEAST_NOTICE) + warm_up
        states, last = np.full((_SAMPLES + 1, len(problem.state_names)), np.nan), 0.0
        seconds = np.linspace(0, notice, len(states))
        for _ in range(_DOUBLINGS):
            points = self._points(seconds)
            states[:, axes[0]], states[:, axes[1]] = points.real, points.imag
            blocked = np.asarray(blocked_at(problem, states).any(axis=1))
            if last:  # only the zone that was under way counts
                blocked = np.logical_and.accumulate(blocked)
            if not blocked.any() or points[0] == points[-1]:
                break
            last = float(seconds[blocked][-1] + seconds[1] - seconds[0])
            if not blocked[-1]:
                break
            seconds = np.linspace(seconds[-1], 2 * seconds[-1], len(states))
        return last and (1 + _SPEED_ERROR) * last + warm_up

    def steering(self, pose: Array, elapsed: float) -> Array:
        """(p,): for a simulated robot, which heads for where this course is a moment after
        ``elapsed`` seconds."""
        input, ahead = self.problem.default_input.copy(), 2 * self.problem.horizon.typical_gap
        ahead = max(ahead, 1.0)
        goal = complex(self._points(np.array(elapsed + ahead)))
        way = (goal - _position(self.problem, pose)) * cmath.rect(1, -pose[2])
        input[self.problem.target_inputs[0]] = 0
        if abs(way) > self.speed * ahead / 4:  # or it has arrived
            input[:2] = max(way.real, 0) / ahead, 2 * cmath.phase(way) / ahead
        return input


class RouteFollower:
    """Keeps the robot's place on its route, and its recent speed, from one plan to the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._live: tuple[Route | None] | None = None  # in place of the model's
        self._last: tuple[float, Course] | None = None
        self._speed, self._averaged = 0.0, 0.0  # while it moved, and over how many seconds

    @property
    def is_needed(self) -> bool:
        return bool(self._live or self.problem.zones) or self.problem.route is not None

    def follow(self, points: Array | None) -> None:
        """Take ``points`` (R, 2) for the route, or with None the model's again."""
        self._live = None if points is None else (Route.through(points),)

    def course(self, time: float, beliefs: Sequence[Belief], input: Array | None) -> Course | None:
        """For the ``beliefs`` at ``time``. None if there is neither a route nor a zone."""
        problem, belief = self.problem, beliefs[self.problem.target_blocks[0]]
        route = self._live[0] if self._live else _own_route(problem)
        if not route or len(problem.target_positions[0]) < 2:
            if not problem.zones:
                return None
            return Course(problem, belief.mean, _velocity(problem, time, belief.mean, input))
        before, last = self._last or (time - problem.horizon.typical_gap, None)
        velocity = _velocity(problem, time, belief.mean, input)
        usual = abs(_velocity(problem, time, belief.mean, None))
        if abs(velocity) > _STANDING * (usual or self._speed):
            speed = self._average(abs(velocity), max(time - before, 0.0))
        else:
            velocity, speed = 0j, usual or self._speed
        sigma = np.linalg.norm(belief.sqrt_cov[list(problem.target_positions[0][:2])])
        stray = _STRAY_METRES + _STRAY_SECONDS * speed + _STRAY_SIGMAS * float(sigma)
        point, place = _position(problem, belief.mean), None
        if last and last.route is route:
            reach = stray + abs(point - _position(problem, last.mean))
            place = route.locate(point, velocity, stray, last.place - reach, last.place + reach)
        if place is None:
            place = route.locate(point, velocity, stray)
        course = Course(problem, belief.mean, velocity)
        if place is not None:
            gain = _gain(problem, time, belief.mean, speed)
            course = Course(problem, belief.mean, velocity, route, place, speed, gain)
        self._last = time, course
        return course

    def _average(self, speed: float, seconds: float) -> float:
        """A change by half is no noise, and starts the average afresh."""
        if abs(speed - self._speed) > self._speed / 2:
            self._speed, self._averaged = speed, 0.0
        if seconds:
            self._averaged = min(self._averaged, _SPEED_MEMORY) + seconds
            self._speed += (speed - self._speed) * seconds / self._averaged
        return self._speed


def initial_course(problem: Problem) -> Course | None:
    """From the prior."""
    follower, start = RouteFollower(problem), problem.horizon.time(0)
    return follower.course(start, priors(problem), None) if follower.is_needed else None


def route_warnings(problem: Problem) -> list[str]:
    """Why a plan from the prior, or a simulation, does not follow the model's route."""
    course = initial_course(problem)
    if problem.route is None or (course and course.speed):
        return []
    if course and course.route:
        return ["the route is not followed, since the robot has no speed; give the dynamics a `u`"]
    return ["the route is not followed, since the prior is off it or faces the other way"]


def driven_course(problem: Problem) -> Course | None:
    """That of a simulated robot, if it has wheels and starts on its route."""
    course = initial_course(problem)
    return course if course and course.route and _is_steered(problem) else None


def _is_steered(problem: Problem) -> bool:
    """Whether the robot's state is (x, y, yaw), and its input begins with speed and turn rate."""
    return isinstance(problem.targets[0].dynamics, Unicycle)


@lru_cache(maxsize=4)
def _own_route(problem: Problem) -> Route | None:
    return Route.through(problem.route)


def _position(problem: Problem, mean: Array) -> complex:
    return complex(*mean[list(problem.target_positions[0][:2])])


def _velocity(problem: Problem, time: float, mean: Array, input: Array | None) -> complex:
    block, seconds = problem.blocks[problem.target_blocks[0]], problem.horizon.typical_gap
    moved = block.transition(time, time + seconds, mean, input).of(mean)
    return _position(problem, moved - mean) / seconds


def _gain(problem: Problem, time: float, mean: Array, speed: float) -> float:
    if not (speed and _is_steered(problem)):
        return 1.0
    straight = np.zeros(len(problem.default_input))
    straight[0] = speed
    return abs(_velocity(problem, time, mean, straight)) / speed or 1.0


def _directions(points: Points, yaw: float) -> Array:
    """The heading at each of ``points``, without jumps of a whole turn. A robot that stands keeps
    the last one, which at first is ``yaw``."""
    ways = np.concatenate(([cmath.rect(1, yaw)], np.gradient(points)))
    moving = np.maximum.accumulate(np.arange(len(ways)) * (ways != 0))
    return np.unwrap(np.angle(ways[moving]))[1:]


def _unread_variances(block: "LinearBlock", count: int) -> Array:
    """(K, N), if no sensor reads."""
    stops = np.arange(count)
    sqrt_covs = compiled.predict_along(block.sqrt_cov, block.A, block.noise, stops, MAX_SIGMA)
    return np.asarray((sqrt_covs**2).sum(axis=2))
