"""Which fields of a message stand for a target's states, and for its input."""

import numpy as np

from ..model.dynamics.linear import ConstantVelocity
from ..model.dynamics.unicycle import Unicycle
from ..model.problem import Problem
from ..model.target import Target
from .messages import ACCELERATION, FIELDS, ORIENTATION, VELOCITY

YAW = FIELDS.index("yaw")
STEERING = [FIELDS.index(name) for name in ("vx", "wz", "vy")]  # the input of a wheeled robot


def field_states(problem: Problem, target: int = 0) -> dict[int, int]:
    """The state of the problem that each of FIELDS stands for, where ``target`` has one.

    A state goes by its name, or else by its place in the dynamics.
    """
    layout, first = problem.targets[target].layout, problem.target_states[target].start
    by_place = {
        axis: state - first for axis, state in enumerate(problem.target_positions[target][:3])
    }
    if layout.heading is not None:
        by_place[YAW] = layout.heading
    by_name = {FIELDS.index(name): at for at, name in enumerate(layout.names) if name in FIELDS}
    states = {at: state for at, state in by_place.items() if state not in by_name.values()}
    states |= by_name
    if isinstance(problem.targets[target].dynamics, ConstantVelocity):
        half = len(layout.names) // 2
        for at, state in list(states.items()):
            if at < VELOCITY and state < half and state + half not in states.values():
                states.setdefault(at + VELOCITY, state + half)
    return {at: first + state for at, state in sorted(states.items())}


def is_steered(target: Target) -> bool:
    """Whether its input is a speed, a turn rate and perhaps a leftward speed, in its own frame."""
    dynamics = target.dynamics
    is_planar = dynamics.input_size == 2 or isinstance(dynamics, Unicycle)
    return dynamics.heading is not None and is_planar


def input_fields(problem: Problem, number: int) -> list[int] | None:
    """The field of each input of a target, or None if that cannot be told.

    In linear dynamics an input is the rate of what it drives: that of vx is ax, that of x is vx.
    """
    target, first = problem.targets[number], problem.target_states[number].start
    if is_steered(target):
        return STEERING[: target.dynamics.input_size]
    dynamics, found = target.dynamics, []
    field_of = {state - first: at for at, state in field_states(problem, number).items()}
    for input in np.eye(dynamics.input_size):
        offset = dynamics.transition(0, problem.horizon.gap(0), 0 * target.prior_mean, input)[2]
        driven = [field_of.get(state, -1) for state in np.flatnonzero(offset).tolist()]
        axes = {at % VELOCITY for at in driven}
        if len(axes) != 1 or not 0 <= min(driven) <= max(driven) < VELOCITY + ORIENTATION:
            return None
        found.append(max(driven) + ACCELERATION - VELOCITY)
    return found or None
