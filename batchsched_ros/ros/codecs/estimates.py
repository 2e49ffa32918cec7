"""StateEstimate and TargetEstimates, to and from the beliefs of a model's blocks.

States are numbered through the whole model: first the n that the user named, then the
calibration and the biases, block by block.
"""

from collections.abc import Sequence

import numpy as np
from std_msgs.msg import Header

from batchsched_ros.msg import StateEstimate, TargetEstimate, TargetEstimates

from ...estimation.belief import Belief
from ...estimation.estimate import Estimate, checked_estimate
from ...model import fields
from ...model.errors import located
from ...model.problem import Problem
from ...model.sizes import MAX_STATES, MAX_TARGETS
from ...numerics.linalg import Array, Indices
from .messages import floats


def fits_state_estimate(problem: Problem) -> bool:
    """That message holds one dense covariance, which for many targets is mostly zeros."""
    return problem.joint_size <= MAX_STATES


def estimate_message(problem: Problem, head: Header, beliefs: Sequence[Belief]) -> StateEstimate:
    size = problem.joint_size
    mean, covariance = np.empty(size), np.zeros((size, size))
    for block, belief in zip(problem.blocks, beliefs, strict=True):
        states = block.layout.joint
        mean[states], covariance[states[:, None], states] = belief.mean, belief.covariance
    return StateEstimate(header=head, **_numbers(len(problem.state_names), mean, covariance))


def targets_message(problem: Problem, head: Header, beliefs: Sequence[Belief]) -> TargetEstimates:
    estimates = [
        TargetEstimate(
            targets=[problem.target_names[target] for target in block.targets],
            **_numbers(len(block.states), belief.mean, belief.covariance),
        )
        for block, belief in zip(problem.blocks, beliefs, strict=True)
    ]
    return TargetEstimates(header=head, estimates=estimates)


def truth_message(head: Header, truth: Array) -> StateEstimate:
    """With a covariance of zeros, where that is not too large to send."""
    zeros = np.zeros(len(truth) ** 2 if len(truth) <= MAX_STATES else 0)
    return StateEstimate(header=head, mean=floats(truth), covariance=floats(zeros))


def _numbers(n: int, mean: Array, covariance: Array) -> dict[str, Sequence[float]]:
    return {
        "mean": floats(mean[:n]),
        "covariance": floats(covariance[:n, :n]),
        "bias_mean": floats(mean[n:]),
        "bias_covariance": floats(covariance[n:]),
    }


def read_estimate(problem: Problem, message: StateEstimate) -> Estimate:
    return _read(message, np.arange(problem.joint_size), len(problem.state_names))


def read_target_estimates(problem: Problem, message: TargetEstimates) -> list[Estimate]:
    """Targets that the model does not have are passed over, as a tracker may know of more."""
    numbers = {name: number for number, name in enumerate(problem.target_names)}
    estimates = []
    for index, entry in enumerate(fields.items(message.estimates, "estimates", MAX_TARGETS)):
        with located(f"estimates[{index}]"):
            names = fields.names(list(entry.targets), "targets", MAX_TARGETS)
            if numbers.keys().isdisjoint(names):
                continue
            for name in set(names) - numbers.keys():
                fields.choice(name, "targets", problem.target_names)
            targets = tuple(numbers[name] for name in names)
            states = np.r_[tuple(problem.target_states[target] for target in targets)]
            block = problem.blocks[problem.target_blocks[targets[0]]]
            with_biases = block.layout.joint if targets == block.targets else states
            estimates.append(_read(entry, with_biases, len(states)))
    if message.estimates and not estimates:
        fields.refuse("estimates", "they name no target of the model")
    return estimates


def _read(message: StateEstimate | TargetEstimate, states: Indices, n: int) -> Estimate:
    """``states`` are the n that the message must give, and then the biases that it may."""
    size = len(states) if len(message.bias_mean) or len(message.bias_covariance) else n
    lengths = {
        "mean": n,
        "covariance": n * n,
        "bias_mean": size - n,
        "bias_covariance": (size - n) * size,
    }
    for key, length in lengths.items():
        if (given := len(getattr(message, key))) != length:
            fields.refuse(key, f"{given} numbers, but the model needs {length}")
    covariance = np.zeros((size, size))
    covariance[:n, :n] = np.reshape(message.covariance, (n, n))
    covariance[n:] = np.reshape(message.bias_covariance, (size - n, size))
    covariance[:n, n:] = covariance[n:, :n].T
    mean = np.concatenate((message.mean, message.bias_mean))
    return checked_estimate(states[:size], mean, covariance)
