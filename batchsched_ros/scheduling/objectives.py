"""What a schedule is judged by. Each objective describes a window to the kernel, whose methods
minimise the cost without knowing what it stands for.

For ``mse`` P_k is the smoother's covariance, and for ``filter_mse`` the filter's.

Under ``max_sigma`` the cost has three parts, each far heavier than the next: by how much the bounds
are passed, as Σ log(variance / bound²); the energy; and the variances, which only break ties.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..model.transition import Transition
from ..numerics import kernel
from ..numerics.kernel import compiled
from ..numerics.linalg import Array, Indices, Mask, saturated, triangle
from .energy import energy_model
from .settings import Settings
from .window import LinearBlock, Window


class System(Protocol):
    @property
    def goal(self) -> str:
        """The name of the objective that the cost is, or is built on."""


class Term(NamedTuple):
    """One block's part in the cost. ``Block`` in src/objective/system.hpp describes the fields."""

    sqrt_cov: Array
    A: Array
    noise: Array
    whitened_jacobian: Array
    sensors: Indices
    scale: Array
    max_variance: Array | None = None
    past_weight: Array | None = None
    sign: float = 1.0


def system_of(
    window: Window,
    goal: str,
    terms: list[Term],
    prices: Array | None = None,
    sequel: tuple[float, Array] | None = None,
) -> System:
    """``system_of`` in src/python/bind_window.cpp describes the last two."""
    return compiled.System(goal, *window.available.shape, terms, prices, sequel)


def term_of(window: Window, block: LinearBlock, scale: Array | None = None) -> Term:
    """``scale`` (n,) has the square roots of the weights of the problem's states."""
    rows, sensors = block.whitened_jacobian, block.sensors
    if len(window.problem.channels) > len(window.problem.sensors):
        rows, sensors = _by_sensor(rows, sensors)
    own = np.zeros(len(block.sqrt_cov)) if scale is None else padded(scale, block, 0.0)
    return Term(block.sqrt_cov, block.A, block.noise, rows, sensors, own)


def padded(values: Array, block: LinearBlock, fill: float) -> Array:
    """(..., N): a block's own entries of ``values`` (..., n), and ``fill`` for its extra states."""
    result = np.full((*values.shape[:-1], len(block.sqrt_cov)), fill)
    result[..., : len(block.states)] = values[..., block.states]
    return result


def _by_sensor(rows: Array, sensors: Indices) -> tuple[Array, Indices]:
    """Joins the rows of a sensor that reads several targets of a block. ``sensors`` are sorted."""
    if len(set(sensors.tolist())) == len(sensors):
        return rows, sensors
    each, firsts, slots = np.unique(sensors, return_index=True, return_inverse=True)
    places = np.arange(len(sensors)) - firsts[slots]
    joined = np.zeros((len(rows), len(each), places.max() + 1, *rows.shape[2:]))
    joined[:, slots, places] = rows
    return joined.reshape(len(rows), len(each), -1, rows.shape[-1]), each


def cost_of(system: System, schedule: Array | Mask) -> float:
    return compiled.cost(system, schedule)


def excess_of(system: System, schedule: Array) -> float:
    """By how much the bounds are passed."""
    return compiled.excess(system, schedule)


def marginal_gains(system: System, schedule: Array | Mask) -> tuple[Array, float]:
    """(K, m): by how much one more reading would lower the cost; and the cost."""
    return compiled.marginal_gains(system, schedule, True)


def slopes_of(system: System, shares: Array | Mask) -> tuple[Array, float]:
    """(K, m): how fast the cost falls with each share of a reading; and the cost."""
    return compiled.marginal_gains(system, shares, False)


def log_det(window: Window, prices: Array | None = None) -> System:
    """Over the user's states and the calibration, which moves them, but not the sensors' biases.

    The gain of the whole state would reward learning a bias, and so favour the worst sensors. By
    the chain rule, the user's share of it is that gain less the gain of the biases given the
    user's states.
    """
    return system_of(window, "log_det", [*whole_terms(window), *bias_terms(window)], prices)


def whole_terms(window: Window) -> list[Term]:
    return [term_of(window, block) for block in window.blocks]


def bias_terms(window: Window) -> list[Term]:
    """The biases of each block that has some, were the user's states known."""
    return [
        _biases_alone(term_of(window, block), first)
        for block, model in zip(window.blocks, window.problem.blocks, strict=True)
        if (first := model.layout.biases.start) < model.size
    ]


def _biases_alone(whole: Term, n: int) -> Term:
    known, biases = whole.sqrt_cov[:n], whole.sqrt_cov[n:]
    sigma = np.linalg.norm(known, axis=1, keepdims=True)
    _, values, right = np.linalg.svd(known / np.where(sigma > 0, sigma, 1.0))
    unseen = right[np.count_nonzero(values > 1e-12) :]
    root, A, noise = triangle(unseen @ biases.T).T, whole.A[:, n:, n:], whole.noise[:, n:, n:]
    return Term(
        root, A, noise, whole.whitened_jacobian[..., n:], whole.sensors, whole.scale[n:], sign=-1.0
    )


def squared_error(
    window: Window,
    goal: str,
    weights: Array,
    past_weights: tuple[Array, ...] | None = None,
    prices: Array | None = None,
) -> System:
    """On a sliding horizon, ``past_weights`` bring the states committed before the window into
    mse. Without them, waiting would cost the smoother nothing."""
    scale = np.sqrt(weights)
    terms = [term_of(window, block, scale) for block in window.blocks]
    if past_weights:
        terms = [t._replace(past_weight=w) for t, w in zip(terms, past_weights, strict=True)]
    return system_of(window, goal, terms, prices)


def carried_weight(root: Array, move: Transition, scale: Array, before: Array | None) -> Array:
    """The past weight of a block's next state, once the current one has the root ``root``."""
    inverse = np.linalg.pinv(kernel.predict(root, move.A, move.noise))
    smoother_gain = root @ (inverse @ move.A @ root).T @ inverse
    own = np.eye(len(root)) * np.pad(scale, (0, len(root) - len(scale)))
    weight = own if before is None else triangle(np.concatenate((before, own)))
    return saturated(weight @ smoother_gain)


def variances_of(window: Window, reading: Array | Mask) -> tuple[Array, Array]:
    """(K, n) each: the filter's and the smoother's, of the user's states."""
    system = system_of(window, "mse", [term_of(window, block) for block in window.blocks])
    filtered, smoothed = kernel.compiled.variances(system, reading)
    columns, first = np.empty(len(window.problem.state_names), dtype=np.intp), 0
    for block in window.blocks:
        columns[block.states] = first + np.arange(len(block.states))
        first += len(block.sqrt_cov)
    return filtered[:, columns], smoothed[:, columns]


# A nonlinear filter linearises about its own estimate, and so ends up a little off the plan. If
# only the motion is nonlinear, that error builds up over time.
_MARGIN, _LEAST_MARGIN = 0.03, 1e-4
_MARGIN_SECONDS = 30.0
_TIE_BREAK = 1e-4
_SEQUEL_WORK = 50_000  # multiplications a step, beyond which the cost to go takes too long


def planned_sigma(window: Window) -> Array:
    """(K + 1, n): the bounds that a plan aims for at each step, and then after the window."""
    problem = window.problem
    assert window.max_sigma is not None and problem.max_sigma is not None
    bounds = np.empty((len(window) + 1, len(problem.max_sigma)))
    bounds[:-1], bounds[-1] = window.max_sigma, problem.max_sigma
    ahead = np.append(window.times - window.times[0], 0.0)[:, None]
    growing = np.clip(ahead * (_MARGIN / _MARGIN_SECONDS), _LEAST_MARGIN, _MARGIN)
    growing[-1] = growing[-2]
    for block in problem.blocks:
        if not (
            block.bank.is_linear or all(problem.sensors[i].kind == "direct" for i in block.sensors)
        ):
            bounds[:, block.states] *= 1 - _MARGIN
        elif not (block.is_linear and block.bank.is_linear):
            bounds[:, block.states] *= 1 - growing
    return bounds


def least_energy(window: Window, *, sliding: bool = False) -> System:
    """A ``sliding`` window also pays for what its last covariance will cost, and pays more for
    energy from a battery that is ahead of its pace."""
    problem, limits, usage = window.problem, window.limits, window.situation.usage
    max_sigma, energy = planned_sigma(window), energy_model(problem)
    tightest = max_sigma.min(axis=0)
    scale = math.sqrt(_TIE_BREAK / max(int((tightest < np.inf).sum()), 1)) / tightest
    terms = [
        term_of(window, block, scale)._replace(max_variance=padded(max_sigma, block, np.inf) ** 2)
        for block in window.blocks
    ]
    price = energy_price(window)
    each = price / window.rules.battery_weights() if sliding and window.pacing else price
    prices = [energy.per_step * each, limits.start_costs * each]
    if limits.timed:
        steps_on = np.where(usage.on, np.inf, 0)  # what is left of those runs, every plan pays
        prices += [steps_on, (window.times[0] - usage.last_read) / energy.gap - 1]
    sequel = _sequel(window, each) if sliding and window.work() <= _SEQUEL_WORK else None
    return system_of(window, "filter_mse", terms, np.array(prices), sequel)


def energy_price(window: Window) -> float:
    """So that starting the dearest sensor for one step costs 1."""
    dearest = (energy_model(window.problem).per_step + window.limits.start_costs).max()
    return 1 / max(float(dearest), 1e-30)


def _sequel(window: Window, price: Array | float) -> tuple[float, Array]:
    """The fields of ``Sequel`` in src/objective/cost_to_go.hpp."""
    limits, energy, times = (
        window.limits,
        energy_model(window.problem),
        window.problem.horizon.times,
    )
    steps = math.inf if times is None else len(times) - 1 - int(window.steps[-1])
    usable = window.available.any(axis=0)
    # An always-on sensor is paid for anyway.
    price = price * ~limits.always_on
    return steps, np.array(
        [
            energy.per_step * price,
            np.where(usable, energy.of_run(limits.warm_up) * price, np.inf),
            energy.of_run(limits.hot_warm_up) * price,
            energy.steps_in(limits.hot_warm_up),
            np.floor(limits.hot_within / energy.gap + 1e-6),
        ]
    )


def steps_held(variances: Array, max_sigma: Array) -> Mask:
    """(K,), from ``variances`` (K, n) and ``max_sigma`` (1 or K, n)."""
    return np.asarray((variances <= max_sigma**2 * (1 + 1e-9)).all(axis=1))


def objective_of(
    window: Window, settings: Settings, *, sliding: bool = False, prices: Array | None = None
) -> System:
    """``settings`` have their objective settled. A model's ``max_sigma`` takes its place, and has
    ``prices`` of its own."""
    if window.max_sigma is not None:
        return least_energy(window, sliding=sliding)
    if settings.objective == "log_det":
        return log_det(window, prices)
    weights, past = settings.state_weights(window.problem), window.situation.past_weights
    return squared_error(window, str(settings.objective), weights, past, prices)
