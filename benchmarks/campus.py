"""GNSS on a real robot, against "if σ is too large, switch on": campus.py FOLDER [NAME...]

Anywhere below FOLDER are NAME.yaml and NAME.csv, with the receivers gps and rtk. All runs are
blind: a receiver that is on is paid for, whether or not it has a fix.
"""

import itertools
import sys

import numpy as np
from robots import load

from batchsched_ros import build_problem, replay
from batchsched_ros.files.model_file import plain_model
from common import machine, show

NAMES = ("campus", "campus_winter", "campus_indoors")
METHODS = ("trigger", "greedy", "lookahead")
BOUNDS = (3, 5, 10)  # m
WARM_UPS = {"gps": 2, "rtk": 8}  # s
EARLY = (1, 0.8, 0.6, 0.45)  # shares of the bound at which the rival may switch on
HELD = 0.9  # of the steps


def variant(problem, bound, warms_up):
    model = plain_model(problem) | {"max_sigma": {"x": bound, "y": bound}}
    model["dynamics"]["input_scale"] = {"sigma": [0.1, 0]}
    for sensor in model["sensors"] if warms_up else ():
        sensor["warm_up"] = WARM_UPS[sensor["name"]]
    return build_problem(model)


def rule(problem, recording, sensor, threshold):
    """A plain Kalman filter of the same model, whose one receiver is on while σ is over the
    threshold. Returns the energy and σ at each step."""
    (block,), times, receiver = problem.blocks, recording.times, problem.sensors[sensor]
    x, root = block.prior
    P, R = root @ root.T, problem.channels[sensor].model.R[0]
    H = np.eye(2, block.size)
    H[:, block.layout.bias_of(sensor)] = np.eye(2)
    sigmas, steps_on, since = np.empty(len(times)), 0, None
    for k, (time, fix) in enumerate(zip(times, recording.values[:, sensor], strict=True)):
        if k:
            A, noise, offset = block.transition(times[k - 1], time, x, recording.inputs[k - 1])
            x, P = A @ x + offset, A @ P @ A.T + noise @ noise.T
        if max(P[0, 0], P[1, 1]) <= threshold**2:
            since = None
        else:
            since, steps_on = time if since is None else since, steps_on + 1
            if time >= since + receiver.warm_up and not np.isnan(fix).any():
                innovation, inverse = fix - H @ x, np.linalg.inv(H @ P @ H.T + R)
                gain = P @ H.T @ inverse / max(innovation @ inverse @ innovation / 9, 1)
                x, P = x + gain @ innovation, P - gain @ H @ P
                P = (P + P.T) / 2
        sigmas[k] = np.sqrt(max(P[0, 0], P[1, 1]))
    return steps_on * receiver.cost, sigmas


def rival(problem, recording, bound):
    """The rule's least energy, with the receiver and the threshold picked in hindsight."""
    least = np.inf
    for sensor in range(len(problem.sensors)):
        for share in EARLY:
            energy, sigmas = rule(problem, recording, sensor, share * bound)
            if (sigmas <= bound).mean() >= HELD:
                least = min(least, energy)
                break  # a lower threshold costs more
    return least


def compared(name, given, recording):
    rows = []
    for warms_up, bound in itertools.product((False, True), BOUNDS):
        problem = variant(given, bound, warms_up)
        least = rival(problem, recording, bound)
        runs = [replay(problem, recording, method, availability="blind") for method in METHODS]
        row = [f"{bound} m" + ", warm-ups" * warms_up, f"{least:.0f}" if least < np.inf else "-"]
        row += [f"{run.energy:.0f} ({run.held:.0%})" for run in runs]
        rows.append([*row, f"{np.mean([runs[-1].coverage[axis] for axis in 'xy']):.0%}"])
    header = ["max_sigma", "the rule", *METHODS, "lookahead within 2σ"]
    show(f"{name}: energy (share of the steps held)", header, rows)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    machine()
    for each in sys.argv[2:] or NAMES:
        compared(each, *load(sys.argv[1], each))
