"""Slow, literal versions of the mathematics. Nothing here uses the package."""

import itertools
import statistics

import numpy as np
from scipy.linalg import block_diag, expm


def matrix_at(value, k):
    value = np.asarray(value, dtype=float)
    return value[k % len(value)] if value.ndim == 3 else np.atleast_2d(value)


def times_of(model, count=None):
    horizon = model["horizon"]
    if "times" in horizon:
        return np.asarray(horizon["times"], dtype=float)
    return np.arange(count or horizon["steps"]) * horizon["period"]


def budget_at(model, k):
    budget = np.atleast_1d(model["budget"])
    return int(budget[k % len(budget)])


def is_out(sensor, time):
    return any(start <= time + 1e-9 < end for start, end in sensor.get("outages", []))


def integrated(A, density, seconds):
    """exp(A t), and the noise integral by Gauss-Legendre quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    flows = [expm(A * seconds * (node + 1) / 2) for node in nodes]
    noise = sum(w * flow @ density @ flow.T for w, flow in zip(weights, flows, strict=True))
    return expm(A * seconds), noise * seconds / 2


class Dense:
    """A linear model as one Gaussian over the nK stacked states."""

    def __init__(self, model):
        self.model, self.times = model, times_of(model)
        self.names = [sensor["name"] for sensor in model["sensors"]]
        self.prior = np.asarray(model["prior"]["covariance"], dtype=float)
        self.n, self.K = len(self.prior), len(self.times)
        self.moves = [self._move(k) for k in range(self.K - 1)]
        n, K = self.n, self.K
        self.flow = np.eye(n * K)  # stacked states from the prior's error and the process noises
        for k, (A, _) in enumerate(self.moves):
            rows = self.flow[k * n : (k + 1) * n, : (k + 1) * n]
            self.flow[(k + 1) * n : (k + 2) * n, : (k + 1) * n] = A @ rows
        noises = block_diag(self.prior, *(Q for _, Q in self.moves))
        self.unsensed = self.flow @ noises @ self.flow.T
        self.information = [
            {
                s["name"]: matrix_at(s["C"], k).T
                @ np.linalg.solve(matrix_at(s["R"], k), matrix_at(s["C"], k))
                for s in model["sensors"]
            }
            for k in range(K)
        ]

    def _move(self, k):
        dynamics = self.model["dynamics"]
        A, Q = matrix_at(dynamics["A"], k), matrix_at(dynamics["Q"], k)
        if "F" in dynamics:
            F = np.reshape(dynamics["F"], (self.n, -1))
            Q = F @ Q @ F.T
        if dynamics["type"] == "discrete":
            return A, Q
        return integrated(A, Q, self.times[k + 1] - self.times[k])

    def available(self, k):
        return [s["name"] for s in self.model["sensors"] if not is_out(s, self.times[k])]

    def _growth(self, schedule):
        H = np.zeros_like(self.unsensed)
        for k, names in enumerate(schedule):
            block = slice(k * self.n, (k + 1) * self.n)
            for name in names:
                H[block, block] += self.information[k][name]
        return np.eye(len(H)) + self.unsensed @ H

    def gain(self, schedule):
        return np.linalg.slogdet(self._growth(schedule))[1]

    def sigma(self, schedule):
        """(unsensed⁻¹ + H)⁻¹, in a form that allows a singular prior."""
        return np.linalg.solve(self._growth(schedule), self.unsensed)

    def mse(self, schedule, weights=None):
        return np.diag(self.sigma(schedule)) @ np.resize(
            1.0 if weights is None else weights, self.n * self.K
        )

    def filter_variances(self, schedule):
        """(K, n): at each step, the batch estimate's from the readings up to that step."""
        each = (np.diag(self.sigma(schedule[: k + 1])).reshape(self.K, -1) for k in range(self.K))
        return np.array([variances[k] for k, variances in enumerate(each)])

    def filter_mse(self, schedule, weights=None):
        return (self.filter_variances(schedule) * (1.0 if weights is None else weights)).sum()

    def algorithm1(self, value=None):
        """The paper's Algorithms 1 and 2: the whole objective is evaluated for each candidate."""
        value = value or self.gain
        schedule = []
        for k in range(self.K):
            chosen, left = [], self.available(k)
            while left and len(chosen) < budget_at(self.model, k):
                best = max(left, key=lambda name: value([*schedule, [*chosen, name]]))
                chosen.append(best)
                left.remove(best)
            schedule.append([name for name in self.names if name in chosen])
        return schedule

    def full_schedules(self):
        """Every schedule that uses all of the budget that it can."""
        steps = []
        for k in range(self.K):
            names = self.available(k)
            steps.append(itertools.combinations(names, min(len(names), budget_at(self.model, k))))
        return itertools.product(*steps)

    def feasible_readings(self):
        """What reads in each schedule that keeps every limit."""
        return (readings(self.model, schedule) for schedule in self.feasible_schedules())

    def feasible_schedules(self):
        steps = [
            [
                c
                for size in range(budget_at(self.model, k) + 1)
                for c in itertools.combinations(self.available(k), size)
            ]
            for k in range(self.K)
        ]
        for schedule in itertools.product(*steps):
            if not next(violations(self.model, schedule), None):
                yield schedule


def _runs(name, schedule):
    """The steps of each unbroken run of one sensor."""
    groups = itertools.groupby(range(len(schedule)), lambda k: name in schedule[k])
    return [list(steps) for on, steps in groups if on]


def _warm_ups(sensor, runs, times):
    """Of each run: the short one if it starts soon enough after the last reading."""
    hot, last_read = sensor.get("hot_start"), -np.inf
    for run in runs:
        is_hot = hot and times[run[0]] - last_read < hot["within"] + 1e-9
        wait = (hot if is_hot else sensor).get("warm_up", 0)
        if times[run[-1]] - times[run[0]] > wait - 1e-9:
            last_read = times[run[-1]]
        yield wait


def readings(model, schedule):
    times = times_of(model, len(schedule))
    result = [[] for _ in schedule]
    for sensor in model["sensors"]:
        runs = _runs(sensor["name"], schedule)
        for run, wait in zip(runs, _warm_ups(sensor, runs, times), strict=True):
            for k in run:
                if times[k] - times[run[0]] > wait - 1e-9:
                    result[k].append(sensor["name"])
    return result


def energies(model, schedule):
    """(steps, sensors)"""
    gaps = np.diff(times_of(model, len(schedule) + 1))
    seconds = [*gaps, statistics.median(gaps)]
    result = np.zeros((len(schedule), len(model["sensors"])))
    for (k, on), (i, sensor) in itertools.product(enumerate(schedule), enumerate(model["sensors"])):
        if sensor["name"] not in on:
            result[k, i] = sensor.get("sleep_power", 0) * seconds[k]
            continue
        result[k, i] = sensor["power"] * seconds[k] if "power" in sensor else sensor.get("cost", 1)
        if k == 0 or sensor["name"] not in schedule[k - 1]:
            result[k, i] += sensor.get("start_cost", 0)
    return result


def violations(model, schedule):
    """Each limit of docs/model.md that a schedule of any length breaks."""
    times = times_of(model, len(schedule))
    sensors = {sensor["name"]: sensor for sensor in model["sensors"]}
    fixed = {name for name, sensor in sensors.items() if sensor.get("always_on")}

    def cost(names):
        return sum(sensors[name].get("power", sensors[name].get("cost", 1)) for name in names)

    scheduled = np.zeros(len(schedule))
    batteries = [sensor.get("battery", np.inf) for sensor in sensors.values()]
    if "energy_limit" in model or min(batteries) < np.inf:
        spent = energies(model, schedule)
        scheduled = spent[:, [name not in fixed for name in sensors]].sum(axis=1)
        if (spent.sum(axis=0) > np.add(batteries, 1e-6)).any():
            yield "a battery is overdrawn"

    for k, on in enumerate(schedule):
        out = {name for name, sensor in sensors.items() if is_out(sensor, times[k])}
        recent = range(max(0, k + 1 - model["horizon"].get("steps", len(times))), k + 1)
        reserved = cost(fixed) * model["horizon"].get("steps", len(times))
        energy = reserved + scheduled[recent].sum()
        broken = {
            "budget": len(on) > budget_at(model, k),
            "outage": out & set(on),
            "always_on": fixed - out - set(on),
            "cost_limit": cost(on) > model.get("cost_limit", np.inf) + 1e-6,
            "energy_limit": energy > model.get("energy_limit", np.inf) + 1e-6,
            "group": any(
                len(set(on) & set(g["sensors"])) > g["limit"] for g in model.get("groups", [])
            ),
        }
        yield from (f"{rule} at step {k}" for rule, is_broken in broken.items() if is_broken)
    for name, sensor in sensors.items():
        yield from _timing_violations(sensor, _runs(name, schedule), times[: len(schedule)])


def _timing_violations(sensor, runs, times):
    previous = None
    for run, wait in zip(runs, _warm_ups(sensor, runs, times), strict=True):
        for k in [*run, run[-1] + 1]:
            held = run[0] < k < len(times) and (
                times[k] - times[run[0]] < sensor.get("min_on", 0) - 1e-9
                or times[k - 1] - times[run[0]] < wait - 1e-9
            )
            if k not in run:
                if held and not is_out(sensor, times[k]):
                    yield f"{sensor['name']} is switched off too soon at step {k}"
                continue
            rested = previous is None or times[k] - previous > sensor.get("min_interval", 0) - 1e-9
            if not (held or rested):
                yield f"{sensor['name']} is used again too soon at step {k}"
            previous = times[k]
