"""The scheduler: a lifecycle node around ``runtime.scheduler.Manager``, which states the cycle."""

from ..ros.node.startup import run

# isort: split
import sys
import threading
import traceback
from itertools import compress

import scipy.special  # noqa: F401  # now, or its import would hold up an early activation
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn

from batchsched_ros.msg import Schedule, SensorActivation

from ..model import fields
from ..model.errors import shown
from ..model.problem import Problem
from ..ros.codecs.scheduler_messages import activation_message, schedule_message
from ..ros.drivers.manager import Drivers
from ..ros.drivers.switch_parameters import declared_switches, switch_table
from ..ros.io.scheduler_inputs import SchedulerInputs
from ..ros.io.scheduler_parameters import (
    DECLARED,
    journal_parameter,
    odometry_topics_of,
    options_of,
)
from ..ros.node import qos
from ..ros.node.lifecycle import ManagedNode
from ..ros.node.parameters import Parameters, Values, given_names
from ..ros.node.shell import Cycle, Warnings, now_of, status_message, wall_timer
from ..runtime.diagnostics import Level, Reporter
from ..runtime.energy_journal import Journal
from ..runtime.planner_thread import BackgroundPlanner, Job, Planned
from ..runtime.scheduler import Manager

_UNHEARD_INTERVAL = 0.25  # s between schedule messages while nothing subscribes to them


class SchedulerNode(ManagedNode):
    """Callbacks hand their input to the manager, and the cycle sends what is due. Plans are made,
    and published, on the planner's thread. Inputs are heard in every lifecycle state, so that a
    latched model is there on activation; only an active node sends activations."""

    done = False

    def __init__(self) -> None:
        super().__init__("scheduler")
        self.lock = threading.Lock()
        declared = (*DECLARED, journal_parameter(self), *declared_switches(given_names(self)))
        self._options = Parameters(self, declared, self._apply)
        self._manager = Manager(Journal(self._options["journal_file"]))
        self._reporter = Reporter(self._manager)
        self._warnings = Warnings(self)
        self._drivers = Drivers(self)
        self._activations = qos.publisher(self, SensorActivation, "sensor_activation", qos.RELIABLE)
        self._schedules = qos.latched_publisher(self, Schedule, "schedule")
        self._diagnostics = qos.publisher(self, DiagnosticArray, "/diagnostics", qos.RELIABLE)
        self._cycle = Cycle(self, self.lock, self._step)
        self._planner = BackgroundPlanner(
            self._publish_schedule, self._on_planner_failure, self._cycle.run_soon
        )
        self._inputs = SchedulerInputs(
            self, self._manager, self._warnings, self._on_model, self._on_change
        )
        self._apply(self._options.values)
        wall_timer(self, 1.0, self._publish_diagnostics)
        if self._options["autostart"]:
            self.trigger_configure()
            self.trigger_activate()
        self._cycle.start()

    def _apply(self, values: Values) -> None:
        options, switches = options_of(values), switch_table(self, values)
        sources = fields.pairs(values["diagnostic_sources"], "diagnostic_sources", "SENSOR=STATUS")
        odometry_topics = odometry_topics_of(self, values)
        self._manager.configure(options)  # the last thing that may refuse
        self._named_sensors = {*sources, *switches.power, *switches.modes}
        self._manager.availability.configure(
            values["availability_timeout"], sources, values["diagnostic_timeout"]
        )
        self._drivers.configure(values["enable_topics"], switches, options.lead_time)
        self._inputs.configure(sources, odometry_topics)
        self._cycle.run_soon()

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._manager.set_active(True)
        self.bond.form()
        self._cycle.run_soon()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState | None) -> TransitionCallbackReturn:
        if self._manager.active:
            self._manager.set_active(False)
            self.bond.release()
            self._drivers.idle(self._options["idle_state"])
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        return self.on_deactivate(state)

    def close(self) -> None:
        self._cycle.close()
        self.on_deactivate(None)
        self._planner.close()
        self._drivers.flush()

    def _on_model(self, problem: Problem) -> None:
        self._drivers.set_sensors(problem.sensors, problem.horizon.typical_gap)
        self._cycle.run_soon()

    def _on_change(self) -> None:
        if self._manager.looks_ahead:
            self._cycle.run_soon()

    def _step(self) -> int | None:
        manager, planner, now = self._manager, self._planner, self._inputs.now()
        if not (running := manager.running):
            return None
        self._inputs.estimates.flush(now)
        for sent in manager.tick(now, planner.latest):
            stamp, step = running.clock.stamp(sent.time), sent.step + running.step_offset
            row = stamp, step, sent.active, sent.reading
            self._activations.publish(
                activation_message(running.model, self._inputs.model.frame_id, *row)
            )
        if manager.active and manager.finished(now):
            self._drivers.idle(self._options["idle_state"])
        elif manager.on is not None:
            self._drivers.switch(manager.on)
        unheard = 0.0 if self._schedules.get_subscription_count() else _UNHEARD_INTERVAL
        planner.report_interval = max(self._options["schedule_interval"], unheard)
        is_wanted = manager.looks_ahead or planner.report_due
        if is_wanted and (job := manager.job(now_of(self))):  # sending has taken time
            planner.submit(job)
        return manager.next_tick(now)

    def _publish_schedule(self, planned: Planned) -> None:
        running = self._manager.running
        if running and planned.job.generation == self._manager.generation:
            frame_id, certify = self._inputs.model.frame_id, self._options["certify"]
            self._schedules.publish(schedule_message(planned, frame_id, certify))
            self._inputs.route.show(planned.solution)
            running.meter.compare(planned.solution.window)

    def _on_planner_failure(self, job: Job | None, error: Exception) -> None:
        with self.lock:
            if job:
                self._manager.give_up(job)
                self._cycle.run_soon()
            self._warnings.add(f"planning failed, so steps are greedy: {error!r:.200}")
        self.get_logger().error(
            "".join(traceback.format_exception(error)), throttle_duration_sec=5.0
        )

    def _publish_diagnostics(self) -> None:
        now, running = self._inputs.now(), self._manager.running
        for name in self._named_sensors - running.model.sensors_named.keys() if running else ():
            self._warnings.add(f"a parameter names the sensor {shown(name)}, unknown to the model")
        if running and self._manager.active:
            silent = running.scheduler.forecast.misses.in_a_row > 0
            self._drivers.switch_on_again(
                {s.device for s in compress(running.model.sensors, silent)}
            )
        texts = (*self._inputs.troubles(), *self._drivers.troubles())
        findings = [(Level.WARN, text) for text in texts]
        if self._inputs.model.refusal:
            findings.append((Level.ERROR, self._inputs.model.refusal))
        status = self._reporter.status(now, self._planner.latest, findings)
        status.values.update(self._drivers.values())
        self._diagnostics.publish(status_message(self, "scheduling", status, now))


def main() -> int:
    return run("scheduler", SchedulerNode)


if __name__ == "__main__":
    sys.exit(main())
