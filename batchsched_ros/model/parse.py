"""From the plain data of a model to a Problem. Files, messages and arrays all come through here."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import fields
from .constraints import Constraints, parse_budget
from .errors import shown
from .horizon import parse_horizon
from .keys import Keys, declared_keys
from .problem import Parts, Problem
from .sensors.parse import parse_sensors
from .sites import parse_sites
from .sizes import MAX_SENSORS
from .target import TARGET_KEYS, parse_targets

FORMAT = 1
_REQUIRED = ("sensors", "horizon", "budget")
_OPTIONAL = ("format", "targets", "sites", *declared_keys(Constraints), *declared_keys(Problem))


def build_problem(model: Mapping[str, Any]) -> Problem:
    """Validate a mapping with the keys of a model file. Its lists may be numpy arrays.

    Raises InputError, naming the first key that is wrong.
    """
    given = _sections(model)
    horizon = parse_horizon(given["horizon"])
    sites = parse_sites(given["sites"]) if "sites" in given else None
    targets = parse_targets(given, horizon, sites)
    if sites:
        sites.refuse_unknown(dict.fromkeys(name for t in targets for name in t.layout.names))
    sensors = parse_sensors(given["sensors"], targets, horizon)
    keys, budget = Keys(given, "", horizon), parse_budget(given["budget"], horizon)
    constraints = Constraints(budget, **keys.declared(Constraints, sensors))
    optional = keys.declared(Problem, Parts(targets, sensors))
    return Problem(targets, sensors, horizon, constraints, sites, **optional)


def _sections(model: Any) -> dict[str, Any]:
    # First, since a later format may have keys that this one does not know.
    version = model.get("format", FORMAT) if isinstance(model, Mapping) else FORMAT
    if fields.number(version, "format") != FORMAT:
        fields.refuse("format", f"this version reads format {FORMAT}, got {shown(version)}")
    required, optional = TARGET_KEYS
    if not isinstance(model, Mapping) or model.get("targets") is None:
        return fields.section(model, "", (*required, *_REQUIRED), (*optional, *_OPTIONAL))
    given = fields.section(model, "", _REQUIRED, (*required, *optional, *_OPTIONAL))
    for key in (*required, *optional):
        if key in given:
            fields.refuse(key, "in a model with 'targets', this key belongs to each target")
    return given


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
