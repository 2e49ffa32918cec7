"""Sensor scheduling for batch state estimation. The names below are the whole public API."""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# In a checkout this folder shadows the installed package, which holds the generated messages.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from .files.model_file import load_problem
    from .files.recording_file import load_recording
    from .model.errors import InputError
    from .model.parse import build_problem, problem_from_arrays
    from .model.problem import Problem
    from .scheduling.bounds.limits import limits
    from .scheduling.planner import plan
    from .scheduling.result import Plan
    from .scheduling.scheduler import Scheduler
    from .simulation.loop import replay, simulate

__all__ = [
    "InputError",
    "Plan",
    "Problem",
    "Scheduler",
    "build_problem",
    "limits",
    "load_problem",
    "load_recording",
    "plan",
    "problem_from_arrays",
    "replay",
    "simulate",
]

_HOMES = {
    "InputError": "model.errors",
    "Plan": "scheduling.result",
    "Problem": "model.problem",
    "Scheduler": "scheduling.scheduler",
    "build_problem": "model.parse",
    "limits": "scheduling.bounds.limits",
    "load_problem": "files.model_file",
    "load_recording": "files.recording_file",
    "plan": "scheduling.planner",
    "problem_from_arrays": "model.parse",
    "replay": "simulation.loop",
    "simulate": "simulation.loop",
}


def __getattr__(name: str) -> Any:
    # Lazy, so that a node sets its signal handlers and BLAS threads before numpy loads, and a
    # program that only wants the messages does not load scipy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
