"""A model on its two topics."""

import pytest

from batchsched_ros import InputError, build_problem
from batchsched_ros.msg import ModelDescription, SystemModel
from batchsched_ros.ros.codecs import messages
from batchsched_ros.ros.codecs.model import MAX_TEXT, from_text, to_message, to_text
from batchsched_ros.ros.io.model import Copies, ModelInput
from batchsched_ros.ros.node import qos
from support import problems
from support.files import write_model

TOPICS = ("model_description", "system_model")


def send(probe, topic, budget, stamp):
    problem, head = build_problem(problems.ranked(budget=budget)), messages.header(stamp)
    if topic == "system_model":
        message = to_message(problem, head)
    else:
        message = ModelDescription(header=head, text=to_text(problem))
    probe.publisher(type(message), topic, qos.LATCHED).publish(message)
    for _ in range(20):  # lets it be heard before the next one replaces it
        probe.spin(0.005)


def listener(probe):
    taken = []
    heard = ModelInput(probe.node, lambda problem, stamp: taken.append(stamp))
    return heard, taken


def drain(probe, heard):
    """Each topic keeps its order, so all before a bad message has been heard once it is."""
    for topic, bad, cause in zip(
        TOPICS, (ModelDescription(), SystemModel()), ("text is empty", "is missing"), strict=True
    ):
        probe.publisher(type(bad), topic, qos.LATCHED).publish(bad)
        probe.wait(lambda cause=cause: cause in heard.refusal, "the refusal")


@pytest.mark.parametrize("order", [TOPICS, TOPICS[::-1]])
def test_a_model_on_both_topics_starts_once_even_if_its_twin_comes_after_the_next(probe, order):
    heard, taken = listener(probe)
    for topic in order:
        for stamp in (10, 20):
            send(probe, topic, 1, stamp)
            probe.wait(lambda stamp=stamp: stamp in taken, "the model")
    drain(probe, heard)
    assert taken == [10, 20]


@pytest.mark.parametrize("order", [TOPICS, TOPICS[::-1]])
def test_a_late_joiner_ends_on_the_later_of_two_latched_models(probe, order):
    send(probe, order[0], 1, 10)
    send(probe, order[1], 2, 20)
    heard, taken = listener(probe)
    probe.wait(lambda: 20 in taken, "the model")
    drain(probe, heard)
    assert taken in ([20], [10, 20])


def test_an_edited_system_model_with_the_same_stamp_is_a_new_model(probe):
    _, taken = listener(probe)
    send(probe, "model_description", 1, 10)
    probe.wait(lambda: taken, "the model")
    send(probe, "system_model", 2, 10)
    probe.wait(lambda: taken == [10, 10], "the edited model")


def test_the_publisher_sends_the_files_own_text_and_its_system_model(probe, tmp_path):
    path = write_model(tmp_path / "m.yaml", problems.ranked())
    probe.start("model_publisher", model_file=path)
    texts = probe.listen(ModelDescription, "model_description", qos.LATCHED)
    models = probe.listen(SystemModel, "system_model", qos.LATCHED)
    probe.wait(lambda: texts and models, "both messages")
    assert texts[0].text == (tmp_path / "m.yaml").read_text()
    assert models[0] == to_message(from_text(texts[0].text), texts[0].header)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        pytest.param(" " * (MAX_TEXT + 1), "the limit is", id="long"),
        pytest.param("[" * 100, "nested too deep", id="deep"),
        ("format: 1\nsensors: [", "line 3: not valid YAML"),
    ],
)
def test_bad_text_names_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        from_text(text)


def test_a_copy_is_the_same_content_by_another_route_soon_after():
    copies = Copies(1.0)
    arrivals = [("a", 0, 0.0), ("a", 1, 0.1), ("a", 1, 0.2), ("a", 0, 0.3), ("b", 0, 0.4)]
    arrivals.append(("b", 1, 2.0))
    assert [copies.is_copy(*each) for each in arrivals] == [False, True, False, True, False, False]
