"""The steps that one plan covers: all that it depends on, and its linear systems."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..estimation.belief import Belief, priors
from ..model.block import Block
from ..model.horizon import in_outage
from ..model.problem import Problem
from ..model.sizes import MAX_WINDOW_NUMBERS
from ..numerics.linalg import Array, Indices, Mask
from .constraints import Pacing, Rules, Usage, rules_of
from .energy import energy_model
from .route import Course, initial_course

_MOST_STEPS = 50_000  # to which a window is stretched


@dataclass(frozen=True, eq=False)
class Conditions:
    """What is known beyond the model. It is taken to last over the horizon."""

    available: Mask | None = None  # (m,)
    outages: tuple[tuple[int, float, float], ...] = ()  # sensor, start, end
    trust: Array | None = None  # (m,), the share of its modelled information a reading brings
    input: Array | None = None  # (p,)
    variances: Array | None = None  # (c, d), of the readings; NaN is the model's
    searched: Mask | None = None  # (c,), channels that count as in view wherever the target is
    silent: Mask | None = None  # (c,), channels from which nothing is expected
    course: Course | None = None  # the way ahead, if there is a route or a zone
    beats: tuple[Indices, Indices] | None = None  # (m,), available from a step, every so many


@dataclass(frozen=True, eq=False)
class Situation:
    problem: Problem
    step: int
    beliefs: tuple[Belief, ...]  # one per block, predicted for `step`
    usage: Usage
    conditions: Conditions = field(default_factory=Conditions)
    # For mse, per block: the committed states add |weight x|² for an error x of the state.
    past_weights: tuple[Array, ...] | None = None

    @staticmethod
    def initial(problem: Problem) -> "Situation":
        usage, conditions = (
            Usage.none(len(problem.sensors)),
            Conditions(course=initial_course(problem)),
        )
        return Situation(problem, 0, priors(problem), usage, conditions)

    def reach(self) -> int:
        """The steps that a sliding window must cover: a horizon, or more to see the end of the
        longest warm-up, and of a zone without readings that is coming up."""
        problem, usage, course = self.problem, self.usage, self.conditions.course
        limits, horizon = problem.constraint_arrays, problem.horizon
        now, steps = horizon.time(self.step), horizon.steps
        if limits.timed:
            waits = usage.warm_ups(limits, now + steps * energy_model(problem).gap)
            wait = np.maximum(waits, limits.switch_time).max(where=~limits.always_on, initial=0.0)
            steps = max(steps, horizon.first_from(now + wait) - self.step + max(steps // 2, 2))
        if course and problem.bounded:
            steps = max(steps, horizon.first_from(now + course.seconds_ahead) - self.step + 1)
        if steps == horizon.steps:
            return steps
        numbers = len(problem.sensors) + sum(
            block.size * (len(block.channels) * problem.reading_size + block.size)
            for block in problem.blocks
        )
        return max(min(steps, _MOST_STEPS, MAX_WINDOW_NUMBERS // numbers), horizon.steps)


class LinearBlock(NamedTuple):
    """One block over K steps. A stack with one entry stands for all steps."""

    states: Indices  # in the problem, of the block's first states; its biases follow them
    sqrt_cov: Array  # (N, N), of the covariance before the first step's readings
    A: Array  # (1 or K - 1, N, N)
    noise: Array  # (1 or K - 1, N, N), roots
    whitened_jacobian: Array  # (1 or K, c, d, N), whitened; zero where a channel gives nothing
    sensors: Indices  # (c,), the one that each channel belongs to
    means: Array  # (K, N), the path that it is linearised on


class Linearised(NamedTuple):
    steps: Indices  # (K,)
    times: Array  # (K,)
    blocks: tuple[LinearBlock, ...]
    available: Mask  # (K, m): in no outage, and with some target in view
    max_sigma: Array | None  # (1 or K, n), infinite where there is no bound


def linearise(situation: Situation, steps: int | None = None) -> Linearised:
    """Over ``steps`` steps, by default a horizon."""
    problem, conditions = situation.problem, situation.conditions
    numbers = problem.horizon.window(situation.step, steps)
    times = problem.horizon.times_of(numbers)
    in_view = np.empty((len(numbers), len(problem.channels)), dtype=bool)
    blocks, course = [], conditions.course
    for block, belief in zip(problem.blocks, situation.beliefs, strict=True):
        if course:
            means, A, noise = course.path(block, numbers, belief, conditions.input)
        else:
            means, A, noise = block.path(numbers, belief.mean, conditions.input)
        rows, in_view[:, block.channels] = _jacobians(
            block, numbers, means, belief.sqrt_cov, conditions
        )
        blocks.append(
            LinearBlock(block.states, belief.sqrt_cov, A, noise, rows, block.sensors, means)
        )
    count = len(problem.sensors)
    available = in_view
    if count < len(problem.channels):
        firsts = np.searchsorted(problem.channel_sensors, np.arange(count))
        available = np.logical_or.reduceat(in_view, firsts, axis=1)
    if problem.outages or conditions.outages:
        available &= ~in_outage([*problem.outages, *conditions.outages], times, count)
    if conditions.available is not None:
        available &= conditions.available
    if conditions.beats is not None:
        available &= (numbers[:, None] - conditions.beats[0]) % conditions.beats[1] == 0
    bounds = None if problem.max_sigma is None else problem.max_sigma[None]
    linearised = Linearised(numbers, times, tuple(blocks), available, bounds)
    if course and problem.zones:
        bounds, unblocked = course.limits(situation, linearised)
        return linearised._replace(available=available & unblocked, max_sigma=bounds)
    return linearised


def having_read(
    block: Block, step: int, belief: Belief, reading: Mask, conditions: Conditions
) -> Belief:
    """``belief`` if the sensors in ``reading`` read just what it expects."""
    on = reading[block.sensors]
    if not on.any():
        return belief
    rows = _jacobians(block, np.array([step]), belief.mean[None], belief.sqrt_cov, conditions)[0][
        0, on
    ]
    rows = rows.reshape(-1, block.size)
    return belief.update(rows, np.zeros(len(rows)))


def _jacobians(
    block: Block, steps: Indices, means: Array, root: Array, conditions: Conditions
) -> tuple[Array, Mask]:
    """The rows to expect at ``means``, and (K, c) which channels are in view."""
    bank, channels = block.bank, block.channels
    variances = None if conditions.variances is None else conditions.variances[channels]
    if bank.is_linear and not bank.varies:
        steps, means = steps[:1], means[:1]
    _, rows, in_view = bank.observe(steps, means, variances)
    if conditions.searched is not None:
        in_view = in_view | conditions.searched[channels]
    elif not in_view.any():  # the mean is out of all view, but the belief need not be
        in_view = in_view | (bank.view_margins(means[:1], root) > -1)
    shares = in_view if conditions.silent is None else in_view & ~conditions.silent[channels]
    if conditions.trust is not None:
        return rows * (shares * np.sqrt(conditions.trust[block.sensors]))[..., None, None], in_view
    return rows if shares.all() else rows * shares[..., None, None], in_view


class Window:
    """A situation as linear systems, with the rules that hold over those steps."""

    def __init__(self, situation: Situation, linearised: Linearised) -> None:
        self.situation, self.problem = situation, situation.problem
        self.steps, self.times, self.blocks, self.available, self.max_sigma = linearised
        self.limits = self.problem.constraint_arrays

    @cached_property
    def pacing(self) -> Pacing | None:
        return self.situation.usage.pacing(self.problem, float(self.times[0]))

    @cached_property
    def rules(self) -> Rules:
        situation, available = self.situation, self.available
        if self.max_sigma is not None and (trust := situation.conditions.trust) is not None:
            available = available & ((trust > 0) | self.limits.always_on)  # or it is only paid for
        step, usage = situation.step, situation.usage
        return rules_of(self.problem, step, self.times, available, usage, self.pacing)

    @staticmethod
    def of(situation: Situation, steps: int | None = None) -> "Window":
        """Over ``steps`` steps, by default a horizon."""
        return Window(situation, linearise(situation, steps))

    def __len__(self) -> int:
        return len(self.steps)

    def head(self, count: int) -> "Window":
        if count >= len(self):
            return self
        moves = slice(max(count - 1, 1))
        blocks = tuple(
            block._replace(
                A=block.A[moves],
                noise=block.noise[moves],
                whitened_jacobian=block.whitened_jacobian[:count],
                means=block.means[:count],
            )
            for block in self.blocks
        )
        steps, times, available = self.steps[:count], self.times[:count], self.available[:count]
        bounds = None if self.max_sigma is None else self.max_sigma[:count]
        return Window(self.situation, Linearised(steps, times, blocks, available, bounds))

    def without(self, sensors: Mask) -> "Window":
        available = self.available & ~sensors
        linearised = Linearised(self.steps, self.times, self.blocks, available, self.max_sigma)
        return Window(self.situation, linearised)

    @property
    def is_linear(self) -> bool:
        """Whether the model is, so that its covariances are foreseen exactly."""
        return all(block.is_linear and block.bank.is_linear for block in self.problem.blocks)

    def work(self) -> int:
        """About how many multiplications one step of the filter takes, overhead included."""
        return (
            sum(len(block.sqrt_cov) ** 3 + 100 for block in self.blocks) + self.available.shape[1]
        )
