"""A short way to a Problem for linear systems."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from . import fields
from .parse import build_problem
from .problem import Problem
from .sizes import MAX_SENSORS


def problem_from_arrays(
    *,
    A: ArrayLike,
    Q: ArrayLike,
    C: Sequence[ArrayLike],
    R: Sequence[ArrayLike],
    prior_covariance: ArrayLike,
    budget: int | Sequence[int],
    steps: int | None = None,
    times: ArrayLike | None = None,
    continuous: bool = False,
) -> Problem:
    """A linear system with one entry of ``C`` and ``R`` per sensor, named s0, s1, ...

    Give ``times``, or ``steps`` for times 0, 1, ... Matrices take the forms of a model file, so
    a stack varies with time. ``build_problem`` takes everything else that a model can hold.
    """
    matrices, noises = fields.items(C, "C", MAX_SENSORS), fields.items(R, "R", MAX_SENSORS)
    if len(matrices) != len(noises):
        fields.refuse("R", f"{len(noises)} entries, but C has {len(matrices)}")
    return build_problem(
        {
            "dynamics": {"type": "continuous" if continuous else "discrete", "A": A, "Q": Q},
            "prior": {"covariance": prior_covariance},
            "sensors": [
                {"name": f"s{index}", "type": "linear", "C": matrix, "R": noise}
                for index, (matrix, noise) in enumerate(zip(matrices, noises, strict=True))
            ],
            "horizon": {"steps": steps, "times": times, "period": 1.0 if times is None else None},
            "budget": budget,
        }
    )
