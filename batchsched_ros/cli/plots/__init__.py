"""Figures. They are built without pyplot, so no backend or global setting is touched."""

from .canvas import rendered
from .figures import intervals_figure, methods_figure, plan_figure, run_figure

__all__ = ["intervals_figure", "methods_figure", "plan_figure", "rendered", "run_figure"]
