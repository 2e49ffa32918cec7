"""What a running schedule has spent and saved, and what the batteries have left."""

import math
from dataclasses import replace

import numpy as np

from ..analysis.baselines import MOST_TRIED, MOSTLY_HELD
from ..analysis.scoring import ENOUGH, wanted_states
from ..model.fields import listed
from ..numerics.linalg import Array
from ..scheduling.energy import energy_model, watt_hours
from ..scheduling.objectives import variances_of
from ..scheduling.scheduler import Activation, Scheduler
from ..scheduling.window import Conditions, Window

_STEPS = 1000  # for which a sensor is imagined to be left on
_WORK = 2_000_000  # multiplications, to which a large model cuts them
_INTERVAL = 30.0  # s from one such comparison to the next


class EnergyMeter:
    """Spending counts from the model's first activation. Times are the model's."""

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._began: float | None = None
        self._steps, self._variances = 0, np.zeros(len(scheduler.problem.state_names))  # their mean
        self._cheapest: int | None = None
        self._compare_at = -math.inf
        self._reports: dict[str, tuple[float, float]] = {}  # by device: its share left, and when

    def note_step(self, step: Activation) -> None:
        self._began = step.time if self._began is None else self._began
        if self._scheduler.problem.constraint_arrays.in_watts:
            self._steps += 1
            change = self._scheduler.forecast.variances - self._variances
            self._variances = self._variances + change / self._steps

    def compare(self, plan: Window) -> None:
        """Now and then, find the cheapest sensor that would do if it were left on. It takes a
        while, so it is for the planner's thread."""
        time = float(plan.times[0])
        if self._steps and self._began is not None and time >= self._compare_at:
            self._compare_at = time + min(time - self._began, _INTERVAL)
            self._cheapest = _cheapest_that_would_do(plan, self._variances)

    def take_battery(self, device: str, share: float, time: float) -> None:
        """``device`` had this ``share`` of its battery left at ``time``."""
        self._reports[device] = share, time

    def correct_batteries(self) -> None:
        """Put the reports into the account. Call it when no step is being planned from that."""
        scheduler, problem = self._scheduler, self._scheduler.problem
        reports, self._reports = self._reports, {}
        for device, (share, time) in reports.items():
            usage, model, now = scheduler.usage, energy_model(problem), scheduler.next_time
            counted, modes = usage.batteries(problem, now), problem.sensors_named[device]
            if not counted or device not in counted.left:
                continue
            left = share * float(problem.constraint_arrays.batteries[modes[0]])
            # The report knows nothing of the steps since, of which one or all have drawn on it.
            if (since := float(usage.last_on[modes].max()) - time) > 0:
                step = float(model.per_step[modes].max())
                least = left - step * math.ceil(since / model.gap)
                left = min(max(counted.left[device], least), left - step)
            scheduler.usage = usage.with_battery(problem, device, max(left, 0.0), now)

    def values(self) -> dict[str, str]:
        figures = {**self._watt_hours(), **self._batteries()}
        return {key: x if isinstance(x, str) else f"{x:.6g}" for key, x in figures.items()}

    def _watt_hours(self) -> dict[str, float | str]:
        scheduler, problem = self._scheduler, self._scheduler.problem
        limits, model, last = problem.constraint_arrays, energy_model(problem), scheduler.last
        if not (limits.in_watts and last and self._began is not None):
            return {}
        seconds = last.time + model.seconds_of(last.step) - self._began
        each = model.on * seconds + limits.start_costs  # if left on, over the sleep power
        dearest = np.zeros(len(each))
        np.maximum.at(dearest, limits.device, each)
        spent = scheduler.usage.drawn.sum()
        awake = spent - model.sleep.sum() * seconds
        joules = {"watt_hours": spent, "watt_hours_saved_against_all_on": dearest.sum() - awake}
        name = ""
        if (cheapest := self._cheapest) is not None:
            on = limits.always_on | (np.arange(len(each)) == cheapest)
            joules["watt_hours_saved_against_cheapest"] = each @ on - awake
            name = problem.sensor_names[cheapest]
        figures = {key: watt_hours(problem, float(x)) or 0.0 for key, x in joules.items()}
        return {**figures, "cheapest_sensor": name}

    def _batteries(self) -> dict[str, float | str]:
        problem = self._scheduler.problem
        if not (batteries := self._scheduler.usage.batteries(problem, self._time)):
            return {}
        figures: dict[str, float | str] = {"first_empty": batteries.first_empty or ""}
        if batteries.first_empty:
            figures["first_empty_in"] = batteries.lasts[batteries.first_empty]
        for name, left in batteries.left.items():
            figures[f"battery_left.{name}"] = left
            if (in_watt_hours := watt_hours(problem, left)) is not None:
                figures[f"battery_watt_hours.{name}"] = in_watt_hours
        return figures

    @property
    def _time(self) -> float:
        scheduler = self._scheduler
        return scheduler.problem.horizon.time(scheduler.next_step - scheduler.ended)

    def warnings(self) -> list[str]:
        problem = self._scheduler.problem
        if not (batteries := self._scheduler.usage.batteries(problem, self._time)):
            return []
        limits = problem.constraint_arrays
        runs = energy_model(problem).of_run(limits.warm_up)
        empty = [
            name
            for name, left in batteries.left.items()
            if left < (1 - 1e-6) * runs[problem.sensors_named[name]].min()
        ]
        return [f"batteries that are empty, or too low for a reading: {listed(empty)}"] * bool(
            empty
        )


def _cheapest_that_would_do(plan: Window, scheduled: Array) -> int | None:
    """By the model, one that mostly holds the tightest ``max_sigma``, or else is about as certain
    as the schedule, whose mean variances are ``scheduled``."""
    problem, limits, situation = plan.problem, plan.limits, plan.situation
    steps = max(min(_WORK // plan.work(), _STEPS), problem.horizon.steps)
    sound = Conditions(input=situation.conditions.input)
    window = Window.of(replace(situation, conditions=sound), steps)
    given = problem.max_sigma, *(zone.max_sigma for zone in problem.zones)
    bounds = [each for each in given if each is not None]
    wanted = wanted_states(problem, problem.weights)
    for sensor in np.argsort(limits.costs * ~limits.always_on, kind="stable")[:MOST_TRIED].tolist():
        on = limits.always_on | (np.arange(len(limits.costs)) == sensor)
        settled = variances_of(window, window.available & on)[0][len(window) // 2 :]
        if bounds:
            would_do = (settled <= np.min(bounds, axis=0) ** 2).all(axis=1).mean() >= MOSTLY_HELD
        else:
            would_do = settled.mean(axis=0)[wanted].sum() <= ENOUGH**2 * scheduled[wanted].sum()
        if would_do or on.all():
            return int(sensor)
    return None
