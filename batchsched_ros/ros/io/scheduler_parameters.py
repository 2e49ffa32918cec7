"""The scheduler node's parameters."""

import os

from rclpy.node import Node

from ...model import fields
from ...model.sizes import MAX_STEPS, MAX_TARGETS, MAX_TIME, MIN_GAP
from ...runtime.running import Options
from ...scheduling.settings import METHODS, OBJECTIVES, Settings, parse_weights
from ..node.parameters import Parameter, Values
from ..node.qos import resolved_topic

DECLARED = (
    Parameter("autostart", True, "Configure and activate without a lifecycle manager.", fixed=True),
    Parameter("method", "greedy", "How to choose the sensors.", choices=METHODS),
    Parameter(
        "objective", "", "What to minimise; empty takes the model's.", choices=(*OBJECTIVES, "")
    ),
    Parameter("weights", (), "One per state, or STATE=WEIGHT entries; none takes the model's."),
    Parameter("max_sigma", (), "STATE=SIGMA entries to hold; none takes the model's."),
    Parameter("seed", 0, "For random, and the first sensor of round_robin.", (0, 2**53)),
    Parameter("time_limit", 1.0, "The most seconds that a search may take.", (1e-4, 3600)),
    Parameter(
        "wait_for_plan", False, "Each activation waits for its whole search, so that runs repeat."
    ),
    Parameter("lead_time", 0.05, "Seconds by which an activation precedes its stamp.", (0, 3600)),
    Parameter("steps", 0, "Length of the horizon; 0 takes the model's.", (0, MAX_STEPS)),
    Parameter(
        "period", 0.0, "Seconds between measurement times; 0 takes the model's.", (0, MAX_TIME)
    ),
    Parameter(
        "budget", (), "Sensors per step: one number, or one per step; -1 or none takes the model's."
    ),
    Parameter("certify", False, "Put a bound on the best possible gain in the schedule message."),
    Parameter("schedule_interval", 0.05, "The least seconds between schedule messages.", (0, 3600)),
    Parameter(
        "availability_timeout",
        0.0,
        "Seconds of silence on sensor_availability after which a sensor once named "
        "there is unavailable; 0 never.",
        (0, MAX_TIME),
    ),
    Parameter(
        "odometry_topics", (), "TARGET=TOPIC entries: nav_msgs/Odometry with a target's estimate."
    ),
    Parameter(
        "diagnostic_sources", (), "SENSOR=STATUS entries: the /diagnostics status of a sensor."
    ),
    Parameter(
        "diagnostic_timeout",
        5.0,
        "Seconds without its status after which a sensor is unavailable; 0 never.",
        (0, MAX_TIME),
    ),
    Parameter("enable_topics", True, "Publish sensors/<name>/enable and sensors/<name>/mode."),
    Parameter(
        "enable_services", (), "SENSOR=SERVICE entries: a std_srvs/SetBool that switches a sensor."
    ),
    Parameter(
        "idle_state",
        "disable",
        "What the sensors are told on deactivation and shutdown.",
        choices=("disable", "enable", "keep"),
    ),
)


def journal_parameter(node: Node) -> Parameter:
    """By default each scheduler on a machine has a file of its own, beside ROS's logs."""
    home = os.environ.get("ROS_HOME") or "~/.ros"
    name = os.environ.get("ROS_DOMAIN_ID", "0") + node.get_fully_qualified_name().replace("/", ".")
    description = "Where the energy spent is kept for a restart; empty for nowhere."
    return Parameter("journal_file", f"{home}/batchsched/{name}.jsonl", description, fixed=True)


def options_of(values: Values) -> Options:
    objective = values["objective"] or None
    settings = Settings(values["method"], objective, None, values["seed"], values["time_limit"])
    budget = [fields.whole(text, "budget", -1) for text in values["budget"]]
    if -1 in budget and len(budget) > 1:
        fields.refuse("budget", "-1 cannot be part of a list")
    bounds = fields.pairs(values["max_sigma"], "max_sigma", "STATE=SIGMA")
    return Options(
        settings,
        values["lead_time"],
        values["wait_for_plan"],
        values["steps"] or None,
        fields.number(values["period"], "period", MIN_GAP) if values["period"] else None,
        None if budget in ([], [-1]) else budget,
        {name: fields.number(text, f"max_sigma.{name}", 0) for name, text in bounds.items()},
        parse_weights(values["weights"]),
    )


def odometry_topics_of(node: Node, values: Values) -> dict[str, str]:
    """The topic of each target that has one."""
    topics = fields.pairs(values["odometry_topics"], "odometry_topics", "TARGET=TOPIC")
    fields.items(list(topics), "odometry_topics", MAX_TARGETS)
    for topic in topics.values():
        resolved_topic(node, topic, "odometry_topics")
    return topics
