"""From the plain data of a model to a Problem. Files, messages and arrays all come through here."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from . import fields
from .constraints import parse_constraints
from .errors import shown
from .horizon import parse_horizon
from .places import parse_points, parse_zones
from .problem import Problem, Robustness
from .sensors.parse import parse_sensors
from .sites import parse_sites
from .sizes import MAX_SENSORS, MAX_TIME, MIN_GAP
from .target import TARGET_KEYS, parse_max_sigma, parse_targets, parse_weights

OBJECTIVES = ("log_det", "mse", "filter_mse")
FORMAT = 1
_REQUIRED = ("sensors", "horizon", "budget")
_OPTIONAL = (
    *("format", "targets", "cost_limit", "energy_limit", "groups", "robust"),
    *("objective", "weights", "max_sigma", "datum", "lifetime", "route", "zones", "sites"),
)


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
    objective = given.get("objective")
    return Problem(
        targets,
        sensors,
        horizon,
        parse_constraints(given, sensors, horizon),
        _robustness(given.get("robust", False)),
        None if objective is None else fields.choice(objective, "objective", OBJECTIVES),
        parse_weights(given["weights"], targets) if "weights" in given else None,
        parse_max_sigma(given["max_sigma"], targets) if "max_sigma" in given else None,
        _datum(given["datum"]) if "datum" in given else None,
        parse_points(given["route"], "route", 2) if "route" in given else None,
        parse_zones(given.get("zones", ()), targets, sensors),
        sites,
    )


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


def _datum(value: Any) -> tuple[float, float, float]:
    latitude, longitude, altitude = fields.vector(value, "datum", 3)
    return (
        fields.number(latitude, "datum[0] (latitude)", -90, 90),
        fields.number(longitude, "datum[1] (longitude)", -180, 360),
        fields.number(altitude, "datum[2] (altitude)", -1e5, 1e8),
    )


def _robustness(value: Any) -> Robustness | None:
    if not isinstance(value, Mapping):
        return Robustness() if fields.flag(value, "robust") else None
    given = fields.section(value, "robust", (), ("threshold", "memory"))
    return Robustness(
        fields.number(given.get("threshold", Robustness.threshold), "robust.threshold", 0.5, 100),
        fields.number(given.get("memory", Robustness.memory), "robust.memory", MIN_GAP, MAX_TIME),
    )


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
