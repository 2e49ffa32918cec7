"""What the commands cost: compare on drives of growing length, and fit on many sensors.

Times are the CPU seconds of whole processes on one thread, with their start and their files, as
GNU time gives them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from batchsched_ros import build_problem, load_problem, load_recording, replay
from common import machine, show
from support.bags import write_bag
from support.files import receiver_drive, receiver_robot, write_model, write_recording

SATELLITES, ROWS = 24, 300
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def command(*arguments):
    """Its CPU seconds, and its peak memory in MB."""
    program = ["time", "-f", "%U %S %M", sys.executable, "-m", "batchsched_ros"]
    done = subprocess.run(
        [*program, *map(str, arguments)],
        env=os.environ | ONE_THREAD,
        capture_output=True,
        check=True,
    )
    user, system, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    return user + system, kilobytes / 1000


def error(model, path):
    """The horizontal RMSE with every sensor on."""
    problem = load_problem(model)
    errors = replay(problem, load_recording(path, problem), "all").errors[:, :2]
    return float(np.sqrt(np.nanmean((errors**2).sum(axis=1))))


def receiver(sigmas, **keys):
    """Position, velocity and clock, read by the pseudorange of each satellite."""
    random, sensors = np.random.default_rng(0), []
    for number, sigma in enumerate(sigmas):
        azimuth, elevation = random.uniform((0, 0.2), (2 * np.pi, 1.5))
        flat = np.cos(elevation)
        sight = [flat * np.sin(azimuth), flat * np.cos(azimuth), np.sin(elevation)]
        row = np.array([[*np.negative(sight), 1, 0, 0, 0, 0]])
        sensors.append({"name": f"sv{number}", "type": "linear", "C": row, "R": sigma**2, **keys})
    return {
        "state": ["x", "y", "z", "clock", "vx", "vy", "vz", "drift"],
        "dynamics": {
            "type": "continuous",
            "A": np.eye(8, k=4),
            "F": np.eye(8, 4, k=-4),
            "Q": [1, 1, 0.1, 0.1],
        },
        "prior": {"covariance": 25},
        "sensors": sensors,
        "horizon": {"steps": 10, "period": 1},
        "budget": 6,
    }


def many_sensors(folder):
    """A guess of 3 m for each satellite, where the truth has unlike noises and slow biases."""
    sigmas = np.geomspace(0.5, 5, SATELLITES)
    true = receiver(sigmas, bias={"sigma": 2, "time_constant": 60})
    model = write_model(folder / "gnss.json", receiver([3.0] * SATELLITES))
    path = write_recording(folder / "gnss.csv", true, ROWS, gaps=0.2)
    seconds, _ = command("fit", model, path, "--output", folder / "fitted.yaml")
    rmse = error(folder / "fitted.yaml", path)
    best = error(write_model(folder / "true.json", true), path)
    show(
        f"fit on {ROWS} simulated rows of {SATELLITES} satellites",
        ("seconds", "RMSE as given", "fitted", "with the true model"),
        [(seconds, error(model, path), rmse, best)],
    )


def drives(folder, lengths):
    model, rows = write_model(folder / "robot.json", receiver_robot(0.1)), []
    for minutes in lengths:
        bag = write_bag(folder / f"drive_{minutes}", receiver_drive(60 * minutes))
        seconds, memory = command("compare", model, bag, "--jobs", 1)
        rows.append((minutes, command("replay", model, bag)[0], seconds, seconds / minutes, memory))
    header = ("minutes", "replay (s)", "compare (s)", "per minute", "MB")
    show("a bag with fixes and wheels at 10 Hz", header, rows)


def periods(folder):
    bag, rows = write_bag(folder / "drive", receiver_drive(60)), []
    for period in (0.1, 0.5, 1):
        problem = build_problem(receiver_robot(period))
        run = replay(problem, load_recording(bag, problem))
        rows.append((period, len(run.taken.times), float(np.median(run.sigmas[:, :2]))))
    show("that receiver, always on", ("period (s)", "fixes used", "median σ (m)"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", type=int, nargs="*", default=[5, 20, 60], help="of the drives")
    arguments = parser.parse_args()
    machine()
    with tempfile.TemporaryDirectory() as folder:
        periods(Path(folder))
        drives(Path(folder), arguments.minutes)
        many_sensors(Path(folder))


if __name__ == "__main__":
    main()
