"""How to plan, and for how long."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..model import fields
from ..model.problem import OBJECTIVES as OBJECTIVES
from ..model.problem import Problem
from ..numerics.kernel import compiled
from ..numerics.linalg import Array

METHODS = ("greedy", "lookahead", "timetable", "exact", "trigger", "round_robin", "random", "all")
SEARCHES = ("lookahead", "timetable", "exact")

Weights = Mapping[str, float] | Sequence[float] | Array | None


@dataclass(frozen=True)
class Settings:
    """An ``objective`` or ``weights`` of None are the model's."""

    method: str = "greedy"
    objective: str | None = None
    weights: Weights = None
    seed: int = 0
    time_limit: float | None = None  # s, for the searches
    # The weights for the latest problem, as every step asks for them.
    _parsed: dict[Problem, Array] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __post_init__(self) -> None:
        fields.choice(self.method, "method", METHODS)
        if self.objective is not None:
            fields.choice(self.objective, "objective", OBJECTIVES)
        object.__setattr__(self, "seed", fields.whole(self.seed, "seed", 0, 2**53))
        if self.time_limit is not None:
            object.__setattr__(self, "time_limit", fields.number(self.time_limit, "time limit", 0))
        if self.weights is not None and self.objective == "log_det":
            fields.refuse("weights", "they apply to the objectives mse and filter_mse only")

    def for_problem(self, problem: Problem) -> "Settings":
        """The same with the objective settled. Raises InputError if the weights do not suit."""
        if self.method == "trigger" and problem.max_sigma is None:
            fields.refuse("method", "trigger needs a max_sigma")
        if self.weights is not None:
            self.state_weights(problem)
        if self.objective is not None:
            return self
        live = problem.max_sigma is not None or self.method == "timetable"
        objective = problem.objective or ("filter_mse" if live else "log_det")
        return Settings(self.method, objective, self.weights, self.seed, self.time_limit)

    def state_weights(self, problem: Problem) -> Array:
        """(n,). A state that a mapping leaves out gets none."""
        if self.weights is None:
            return np.ones(len(problem.state_names)) if problem.weights is None else problem.weights
        if (parsed := self._parsed.get(problem)) is None:
            self._parsed.clear()
            parsed = self._parsed[problem] = problem.weights_of(self.weights)
        return parsed

    def looks_ahead(self, problem: Problem) -> bool:
        """If not, the first step of a plan is the same however many steps follow it."""
        if self.method != "greedy":
            return self.method in (*SEARCHES, "trigger")
        objective = self.objective or problem.objective or "log_det"
        return objective != "log_det" or problem.max_sigma is not None


def parse_weights(texts: Sequence[str] | None) -> Weights:
    """From one number per state, or from "state=weight" entries. None if there are none."""
    if not texts:
        return None
    if any("=" in text for text in texts):
        named = fields.pairs(texts, "weights", "STATE=WEIGHT")
        return {name: fields.number(weight, f"weights.{name}") for name, weight in named.items()}
    return [fields.number(text, "weights") for text in texts]


class Deadline(compiled.Deadline):  # type: ignore[name-defined]
    """``passed()`` after ``seconds``, never if those are None, or once any thread calls
    ``cancel()``."""

    def __init__(self, seconds: float | None = None) -> None:
        super().__init__(math.inf if seconds is None else seconds)
        self.limited = seconds is not None
