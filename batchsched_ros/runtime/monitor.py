"""What the scheduler can tell is wrong from the steps it commits and the estimates it hears."""

from collections import deque

import numpy as np

from ..estimation.estimate import Estimate
from ..estimation.tracker import MAX_DELAY
from ..model.fields import listed
from ..model.sizes import MAX_SIGMA
from ..model.zones import marginals, max_sigma_of
from ..numerics.linalg import Array, Indices, Mask
from ..scheduling.scheduler import Activation, Scheduler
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
_LONGEST_PATIENCE = 30.0  # s
_FIRST_READINGS = 1.0  # s from the first step, in which an estimate may still be the prior
_SIGMA_SLACK = 1.02  # an estimate moves the point of linearisation, and so the covariance


class Monitor:
    """Times are the model's. While estimates arrive, it goes by their variances, and else by those
    that the scheduler expects."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler, problem = scheduler, scheduler.problem
        self.stamps = StampWatch()  # of the estimates
        self._growth = GrowthWatch(problem.horizon.steps)
        # Sensors whose information depends on the state are chosen blindly without an estimate.
        self._expects_estimates = not all(block.bank.is_linear for block in problem.blocks)
        self._unanswered_since: float | None = None  # the first reading since the last estimate
        # Each state's latest variance, when that came, and when one was last within its bound.
        count = len(problem.state_names)
        self._arrived, self._arrived_at, self._held_at = np.full((3, count), -np.inf)
        self._patience = _PATIENCE  # longer for an estimator that publishes rarely
        self._idle_since: float | None = None
        self._idle_steps = 0
        self._began = np.inf
        self._excess: tuple[float, str] | None = None  # when max_sigma was last passed, and how

    def variances(self, present: float) -> Array:
        """(n,)"""
        return np.where(self._fresh(present), self._arrived, self._scheduler.forecast.variances)

    def _fresh(self, present: float) -> Mask:
        return self._arrived_at > present - self._patience

    def note_step(self, step: Activation) -> None:
        forecast, self._began = self._scheduler.forecast, min(self._began, step.time)
        variances, fresh = forecast.variances, self._fresh(step.time)
        self._growth.add(variances)
        if step.reading.any():
            self._idle_since, self._idle_steps = None, 0
            if self._unanswered_since is None:
                self._unanswered_since = step.time
        else:
            self._idle_since = step.time if self._idle_since is None else self._idle_since
            self._idle_steps += 1
        if (bounds := forecast.max_sigma) is not None:
            past = ~fresh & (variances > (_SIGMA_SLACK * bounds) ** 2)
            self._note_excess(step.time, past, variances, bounds)

    def note_estimate(self, estimate: Estimate, time: float, present: float) -> None:
        """One for ``time``, which the scheduler has taken."""
        scheduler, own = self._scheduler, estimate.states < len(self._arrived)
        problem, states = scheduler.problem, estimate.states[own]
        if 0 < (gap := present - self._arrived_at[states[0]]) < np.inf:
            self._patience = min(max(_PATIENCE, 3 * gap, self._patience / 2), _LONGEST_PATIENCE)
        self._arrived[states] = estimate.covariance.diagonal()[own]
        self._arrived_at[states] = present
        self.excuse_silence()
        if problem.max_sigma is None or time < self._began + _FIRST_READINGS or scheduler.ended:
            return
        forecast, bounds = scheduler.forecast, problem.max_sigma
        if problem.zones:
            bounds = np.asarray(max_sigma_of(problem, forecast.predicted(time)))
        most, past = (_SIGMA_SLACK * bounds) ** 2, np.zeros(len(bounds), dtype=bool)
        past[states] = self._arrived[states] > most[states]
        self._held_at[states] = np.where(
            past[states], self._held_at[states].clip(self._began), time
        )
        if past.any():
            # The bound is for just after each step. An estimate from between two steps, or one
            # whose readings are still under way, has grown since.
            expected = forecast.variances
            growth = marginals(problem, forecast.predicted(scheduler.next_time))[1] - expected
            lag = scheduler.answers.patience if scheduler.answers else MAX_DELAY
            steps = 1 + lag / problem.horizon.typical_gap
            is_lasting = self._held_at < time - self._patience - lag
            past &= is_lasting | (self._arrived > most + steps * growth)
        self._note_excess(present, past, self._arrived, bounds)

    def _note_excess(self, time: float, past: Mask, variances: Array, bounds: Array) -> None:
        if past.any():
            names = self._scheduler.problem.state_names
            each = (
                f"{names[i]} {variances[i] ** 0.5:.3g} > {bounds[i]:g}" for i in past.nonzero()[0]
            )
            self._excess = time, listed(list(each))
        elif self._excess and time - self._excess[0] > self._patience:
            self._excess = None

    def excuse_silence(self) -> None:
        """The estimator is alive."""
        self._expects_estimates, self._unanswered_since = True, None

    def pause(self) -> None:
        """No steps are committed for now, so none can be at fault."""
        self._unanswered_since = self._idle_since = self._excess = None
        self._idle_steps, self._began = 0, np.inf

    def warnings(self, present: float) -> list[str]:
        names = self._scheduler.problem.state_names
        found = self.stamps.warnings(present, _PATIENCE)
        if cause := self._why_idle(present):
            found.append(f"nothing is measured: {cause}")
        since = self._unanswered_since
        if self._expects_estimates and since is not None and present - since > self._patience:
            found.append(f"no estimate for {present - since:.0f} s; is the tracker running?")
        if self._excess:
            found.append(f"max_sigma is not held: {self._excess[1]}")
        if (growing := self._growth.growing()).size:
            found.append(
                f"uncertainty growing without bound: {listed([names[i] for i in growing])}"
            )
        return found

    def _why_idle(self, present: float) -> str:
        """Empty if sensors read, or rest as the limits or max_sigma would have them."""
        problem, last = self._scheduler.problem, self._scheduler.last
        if self._idle_since is None or not last or present - self._idle_since < _PATIENCE:
            return ""
        if not last.available.any():
            return "every sensor is unavailable or out of view"
        limits, horizon = problem.constraint_arrays, problem.horizon
        rest = float((limits.min_interval + limits.warm_up + limits.switch_time).max())
        is_saving = problem.max_sigma is not None and not self._excess
        if is_saving or self._idle_steps <= horizon.steps or present - self._idle_since <= rest:
            return ""
        return "the limits allow no sensor that would tell anything"
