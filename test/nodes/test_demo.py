import os
import re
import subprocess
import sys

import psutil

from support.files import FIELD
from support.ros import isolate


def test_the_demo_tracks_ends_by_itself_and_leaves_no_process(tmp_path):
    isolate()
    command = [sys.executable, "-m", "batchsched_ros.nodes.demo", FIELD, "--seconds", "3"]
    environment = os.environ | {"ROS_LOG_DIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as demo:
        header = [demo.stdout.readline() for _ in range(3)]
        children = psutil.Process(demo.pid).children()
        rest = demo.stdout.read()
    assert demo.returncode == 0 and "sensors on" in header[1]
    assert float(re.search(r"horizontal RMSE (\S+) m", rest)[1]) < 1
    assert len(children) == 4 and not any(child.is_running() for child in children)
