"""A convex set that holds the readings of every feasible schedule."""

from typing import Any

import numpy as np

from ...numerics.linalg import Array
from ..energy import energy_model
from ..window import Window


class Polytope:
    """Shares s in [0, 1] of each reading, under the linear consequences of the rules.

    A sensor reads only while it is on, so readings obey every limit on what is on. The minimum
    on-time, and the places taken while warming up, are dropped; that only loosens a bound.
    """

    def __init__(self, window: Window) -> None:
        self._window, rules = window, window.rules
        self.fixed, self._open = np.maximum(rules.fixed(), 0.0), rules.readable()
        self._capacities = rules.capacities()
        self._system = None if window.limits.budget_only else self._inequalities()

    def best(self, values: Array) -> tuple[float, Array]:
        """An upper bound on Σ values * s over the set, and shares that attain it."""
        useful = np.maximum(values, 0.0) * self._open
        fixed = float((values * self.fixed).sum())
        if self._system is None:
            places = np.argsort(np.argsort(-useful, axis=1), axis=1)
            shares = ((places < self._capacities[:, :1]) & (useful > 0)).astype(float)
            return float((useful * shares).sum()), shares
        scale = useful.max()
        if not scale:
            return fixed, self.fixed
        from scipy.optimize import linprog  # slow to import, and seldom needed

        matrix, limits = self._system
        profit = useful.ravel() / scale
        bounds = np.column_stack((np.zeros(profit.size), self._open.ravel()))
        solved = linprog(-profit, A_ub=matrix, b_ub=limits, bounds=bounds, method="highs")
        if not solved.success:
            return fixed + float(useful.sum()), self.fixed + self._open
        # Weak duality gives a bound for any prices, so the solver's tolerances cannot spoil it.
        prices = np.maximum(-solved.ineqlin.marginals, 0.0)
        bound = prices @ limits + np.maximum(profit - matrix.T @ prices, 0.0).sum()
        shares = np.clip(solved.x, 0.0, 1.0).reshape(values.shape)
        return fixed + float(bound * scale), self.fixed + shares

    def _costs(self, energy: float) -> Array:
        """(m,): the least per reading, which bears its part of the warm-up of the longest run that
        ``energy`` pays for."""
        window, model = self._window, energy_model(self._window.problem)
        shortest = min(map(model.seconds_of, window.steps.tolist()))
        costs = model.on * (shortest if window.limits.in_watts else 1.0)
        if not window.limits.timed or len(window) < 2:
            return costs
        warming = np.ceil((window.limits.hot_warm_up - 1e-6) / np.diff(window.times).max())
        warming = np.where(window.situation.usage.on, 0, np.maximum(warming, 0))
        longest = np.clip(np.floor(energy / np.maximum(costs, 1e-30) + 1e-6), 1, len(window))
        return np.asarray(costs * longest / np.maximum(longest - warming, 1))

    def _inequalities(self) -> tuple[Any, Array]:
        from scipy import sparse

        rules, limits = self._window.rules, self._window.limits
        steps, sensors = self._open.shape
        each_step = sparse.identity(steps)
        blocks = [sparse.kron(each_step, sparse.csr_matrix(limits.loads))]
        bounds = [self._capacities.ravel()]
        if limits.has_modes:
            devices = sparse.csr_matrix((np.ones(sensors), (limits.device, np.arange(sensors))))
            blocks.append(sparse.kron(each_step, devices))
            bounds.append(np.ones(steps * devices.shape[0]))
        if len(energy := rules.energy_caps()):
            # A cap that the next one equals is implied by it.
            binding = np.flatnonzero(np.diff(energy, append=np.inf) > 0)
            for k in binding:
                so_far = sparse.csr_matrix(np.arange(steps) <= k)
                blocks.append(sparse.kron(so_far, sparse.csr_matrix(self._costs(energy[k]))))
            bounds.append(energy[binding])
        single_reading = (limits.min_on == 0) & (limits.min_interval > 0)
        rests = rules.rests().astype(np.intp)
        for i in np.flatnonzero(single_reading):
            spans = [np.arange(k, end) for k, end in enumerate(rests[:, i])]
            columns = np.concatenate(spans) * sensors + i
            starts = np.cumsum([0, *map(len, spans)])
            entries = (np.ones(len(columns)), columns, starts)
            blocks.append(sparse.csr_matrix(entries, shape=(steps, steps * sensors)))
            bounds.append(np.ones(steps))
        return sparse.vstack(blocks, format="csr"), np.maximum(np.concatenate(bounds), 0.0)
