"""The gates that the launch files find in a parameter file."""

import pytest

from batchsched_ros import InputError
from batchsched_ros.ros.launch_settings import gate_names

GATE = "{ros__parameters: {sensor: a, input_topic: in, output_topic: out}}"


def names_in(folder, text):
    (folder / "parameters.yaml").write_text(text)
    return gate_names(str(folder / "parameters.yaml"))


def test_gates_are_found_however_their_names_are_written(tmp_path):
    text = f"""
/**: {{ros__parameters: {{method: greedy}}}}
/**/wild: {GATE}
plain: {GATE}
robot: {{nested: {GATE}}}
robot: {{repeated: {GATE}}}
/other_robot/plain: {GATE}
relay: {{ros__parameters: {{input_topic: in, output_topic: out}}}}
"""
    assert names_in(tmp_path, text) == ["wild", "plain", "nested", "repeated"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(f"/**: {GATE}", "under its name"), ("a: [", "not valid YAML"), ("&a {b: *a}", "not valid")],
)
def test_a_bad_file_is_named(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"parameters\.yaml.*{cause}"):
        names_in(tmp_path, text)
