"""What the scheduler can tell is wrong from the steps it commits and the estimates it hears."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..model.problem import Problem
from ..model.sizes import MAX_SIGMA
from ..numerics.linalg import Array, Indices
from ..scheduling.scheduler import Activation
from .clock import StampWatch

_BLOCKS = 5


class GrowthWatch:
    """Follows each state's least variance over blocks of steps, so a periodic schedule is flat.

    A variance that settles rises by less and less. One that rises as fast as before, block after
    block, has nothing holding it; nor has one that reached the ceiling.
    """

    def __init__(self, block: int) -> None:
        self._block, self._count = max(block, 10), 0
        self._lows: deque[Array] = deque(maxlen=_BLOCKS)
        self._low: Array | None = None

    def add(self, variances: Array) -> None:
        self._low = variances if self._low is None else np.minimum(self._low, variances)
        self._count += 1
        if self._count % self._block == 0:
            self._lows.append(self._low)
            self._low = None

    def growing(self) -> Indices:
        if len(self._lows) < _BLOCKS:
            return np.zeros(0, dtype=np.intp)
        lows = np.array(self._lows)
        rises = np.diff(lows, axis=0)
        steady = (rises > 1e-12 * lows[1:]).all(axis=0) & (rises[1:] >= 0.98 * rises[:-1]).all(
            axis=0
        )
        return np.flatnonzero(steady | (lows[-1] > 1e-3 * MAX_SIGMA**2))


_PATIENCE = 2.0  # s for which a silence is no cause for a warning, and a past fault still is
_SIGMA_SLACK = 1.02  # an estimate moves the point of linearisation, and so the covariance
_MOST_NAMES = 20


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + (f" and {more} more" if more > 0 else "")


class Monitor:
    """Times are the model's."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.stamps = StampWatch()  # of the estimates
        self._growth = GrowthWatch(problem.horizon.steps)
        # Sensors whose information depends on the state are chosen blindly without an estimate.
        self._expects_estimates = not all(block.bank.is_linear for block in problem.blocks)
        self._unanswered_since: float | None = None  # the first reading since the last estimate
        self._idle_since: float | None = None
        self._idle_steps = 0
        self._last: Activation | None = None
        self._excess: tuple[float, Array] | None = None  # the latest variances past max_sigma

    def note_step(self, step: Activation, variances: Array) -> None:
        """``variances`` (n,) are those expected after the step's readings."""
        self._last = step
        self._growth.add(variances)
        if step.reading.any():
            self._idle_since, self._idle_steps = None, 0
            if self._unanswered_since is None:
                self._unanswered_since = step.time
        else:
            self._idle_since = step.time if self._idle_since is None else self._idle_since
            self._idle_steps += 1
        bounds = self.problem.max_sigma
        if bounds is not None and (variances > (_SIGMA_SLACK * bounds) ** 2).any():
            self._excess = step.time, variances
        elif self._excess and step.time - self._excess[0] > _PATIENCE:
            self._excess = None

    def note_estimate(self) -> None:
        self._expects_estimates, self._unanswered_since = True, None

    def pause(self) -> None:
        """No steps are committed for now, so none can be at fault."""
        self._unanswered_since = self._idle_since = self._excess = None
        self._idle_steps = 0

    def warnings(self, present: float) -> list[str]:
        names = self.problem.state_names
        found = self.stamps.warnings(present, _PATIENCE)
        if cause := self._why_idle(present):
            found.append(f"nothing is measured: {cause}")
        since = self._unanswered_since
        if self._expects_estimates and since is not None and present - since > _PATIENCE:
            found.append(f"no estimate for {present - since:.0f} s; is the tracker running?")
        if self._excess and (bounds := self.problem.max_sigma) is not None:
            sigmas = np.sqrt(self._excess[1])
            past = np.flatnonzero(sigmas > _SIGMA_SLACK * bounds)
            each = (f"{names[i]} {sigmas[i]:.3g} > {bounds[i]:g}" for i in past)
            found.append(f"max_sigma is not held: {listed(each)}")
        if (growing := self._growth.growing()).size:
            found.append(f"uncertainty growing without bound: {listed(names[i] for i in growing)}")
        return found

    def _why_idle(self, present: float) -> str:
        """Empty if sensors read, or rest as the limits or max_sigma would have them."""
        if self._idle_since is None or not self._last or present - self._idle_since < _PATIENCE:
            return ""
        if not self._last.available.any():
            return "every sensor is unavailable or out of view"
        limits, horizon = self.problem.constraint_arrays, self.problem.horizon
        rest = float((limits.min_interval + limits.warm_up + limits.switch_time).max())
        is_saving = self.problem.max_sigma is not None and not self._excess
        if is_saving or self._idle_steps <= horizon.steps or present - self._idle_since <= rest:
            return ""
        return "the limits allow no sensor that would tell anything"
