"""Message conversion, without a network."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name

from batchsched_ros import InputError, build_problem, load_problem, plan
from batchsched_ros.estimation.belief import Belief
from batchsched_ros.files.model_file import plain_model
from batchsched_ros.msg import Matrix, Sensor, SystemModel
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.estimates import estimate_message, read_estimate
from batchsched_ros.ros.codecs.model import exact_message, from_message, to_message
from batchsched_ros.ros.codecs.odometry import TargetOdometry, read_odometry
from batchsched_ros.ros.drivers.sensor_topics import topic_tokens
from support import problems
from support.files import MODELS, ROOT

HEADER = messages.header(0)
PROBLEMS = [
    *(problem for problem in map(load_problem, MODELS) if exact_message(problem, HEADER)),
    *(build_problem(problems.varied(seed)) for seed in range(6)),
    *(build_problem(problems.constrained(seed)) for seed in range(3)),
    build_problem(
        problems.ranked(
            dynamics={"type": "discrete", "A": 1, "Q": 1, "B": 2, "u": [[1], [2], [3], [4]]}
        )
    ),
]


@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_model_survives_the_wire(problem):
    received = deserialize_message(serialize_message(to_message(problem, HEADER)), SystemModel)
    assert plain_model(from_message(received)) == plain_model(problem)


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("steps", 2**32 - 1, "horizon.steps: must be at most 10000"),
        ("sensors", [Sensor()] * 5000, "sensors: 5000 entries; the limit is 4096"),
        (
            "prior_covariance",
            Matrix(rows=2**31, columns=2**31, data=[1.0]),
            "but data has 1 numbers",
        ),
        ("prior_mean", [math.nan], r"prior.mean\[0\]: must be finite"),
    ],
)
def test_a_bad_model_message_names_the_place(field, value, cause):
    message = to_message(build_problem(problems.ranked()), HEADER)
    setattr(message, field, value)
    with pytest.raises(InputError, match=cause):
        from_message(message)


def leaves(message):
    for name, kind in message.get_fields_and_field_types().items():
        value = getattr(message, name)
        if hasattr(value, "get_fields_and_field_types"):
            yield from leaves(value)
            continue
        yield message, name, kind
        if "/" in kind:
            for item in value:
                yield from leaves(item)


def mutate(data, message):
    owner, name, kind = data.draw(st.sampled_from(list(leaves(message))))
    value = getattr(owner, name)
    base = next((b for b in ("double", "string", "uint32", "boolean") if b in kind), None)
    scalars = {
        "double": st.floats(),
        "string": st.text(max_size=5),
        "boolean": st.booleans(),
        "uint32": st.integers(0, 2**32 - 1),
    }
    if base and kind == base:
        value = data.draw(scalars[base])
    elif base and len(value) and (isinstance(value, np.ndarray) or data.draw(st.booleans())):
        value[data.draw(st.integers(0, len(value) - 1))] = data.draw(scalars[base])
    elif kind.startswith("sequence"):
        value = data.draw(st.lists(scalars[base], max_size=1)) if base else list(value)[1:]
    setattr(owner, name, value)


@given(st.data())
def test_fuzzed_model_messages_give_a_plan_or_our_error(data):
    message = to_message(data.draw(st.sampled_from(PROBLEMS)), HEADER)
    for _ in range(data.draw(st.integers(1, 3))):
        mutate(data, message)
    with contextlib.suppress(InputError):
        assert math.isfinite(plan(from_message(message).overridden(steps=4)).gain)


@given(st.data())
def test_fuzzed_estimates_give_a_finite_one_or_our_error(data):
    problem = load_problem(ROOT / "config" / "onboard_robot.yaml")
    belief = Belief(*problem.blocks[0].prior)
    message, read = data.draw(
        st.sampled_from(
            [
                (estimate_message(problem, HEADER, [belief]), read_estimate),
                (TargetOdometry(problem, 0).message(HEADER, "base", belief, None), read_odometry),
            ]
        )
    )
    for _ in range(data.draw(st.integers(1, 3))):
        mutate(data, message)
    with contextlib.suppress(InputError):
        assert np.isfinite(belief.replaced(*read(problem, message)).covariance).all()


def test_the_twist_of_odometry_is_turned_into_the_world():
    problem = build_problem(problems.anchors())
    message = Odometry()
    message.pose.pose.orientation.w = message.pose.pose.orientation.z = math.sqrt(0.5)  # facing +y
    message.twist.twist.linear.x = 2.0
    message.pose.covariance = np.eye(6).ravel()
    message.twist.covariance = np.diag([9.0, 4.0, *[1.797e308] * 4]).ravel()
    estimate = read_odometry(problem, message)
    assert estimate.mean == pytest.approx([0, 0, 0, 2])
    assert estimate.covariance == pytest.approx(np.diag([1, 1, 4, 9]))
    message.twist.covariance = np.diag([9.0, 0, 0, 0, 0, 0]).ravel()  # vy is not filled in
    estimate = read_odometry(problem, message)
    assert estimate.states.tolist() == [0, 1, 3]
    assert estimate.mean == pytest.approx([0, 0, 2])
    assert estimate.covariance == pytest.approx(np.diag([1, 1, 9]))
    with pytest.raises(InputError, match="zero for every state"):
        read_odometry(problem, Odometry())


@given(st.lists(st.text("ab_3 -/é~{", min_size=1, max_size=4), unique=True, max_size=8))
def test_any_names_give_distinct_valid_topics(names):
    tokens = topic_tokens(names)
    assert len(set(tokens.values())) == len(names)
    assert all(validate_full_topic_name(f"/sensors/{token}/enable") for token in tokens.values())
