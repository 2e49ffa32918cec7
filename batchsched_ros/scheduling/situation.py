"""All that a plan depends on. It is immutable, so another thread may plan from it."""

from dataclasses import dataclass, field

from ..estimation.belief import Belief, priors
from ..model.problem import Problem
from ..numerics.linalg import Array, Mask
from .constraints import Usage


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
        return Situation(problem, 0, priors(problem), Usage.none(len(problem.sensors)))
