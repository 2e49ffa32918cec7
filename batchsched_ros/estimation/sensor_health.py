"""Evidence on how each sensor really behaves. It fades, so a distrusted sensor is tried again."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices

# The model counts as this many readings that behaved as modelled.
_PRIOR_READINGS = 2.0
LEAST_TRUST = 1e-6
FAILING = 3  # missed requests in a row that are no accident


class Evidence(NamedTuple):
    """A fading count of samples and their sum, as they stood at ``time``."""

    time: float = -math.inf
    samples: float = 0.0
    total: float = 0.0

    def at(self, time: float, memory: float) -> "Evidence":
        kept = math.exp(min(self.time - time, 0.0) / memory)
        return Evidence(time, self.samples * kept, self.total * kept)

    def plus(self, total: float, samples: float = 1.0) -> "Evidence":
        return Evidence(self.time, self.samples + samples, self.total + total)

    def mean(self, modelled: float) -> float:
        return (self.total + _PRIOR_READINGS * modelled) / (self.samples + _PRIOR_READINGS)


NO_EVIDENCE = Evidence()


def variance_ratio(noise: Evidence) -> float:
    """Observed over modelled variance, less the excess that chance explains; at least 1."""
    chance = math.sqrt(2 / (noise.samples + _PRIOR_READINGS))
    return min(max(noise.mean(1.0) - chance, 1.0), 1 / LEAST_TRUST)


class Health(NamedTuple):
    noise_ratio: Array  # (m,), observed over modelled standard deviation
    miss_rate: Array  # (m,)
    received: Indices | None = None  # (m,), readings so far
    missed: Indices | None = None  # (m,), requests so far that got none

    def trust(self, age: float, memory: float) -> Array:
        """The share of its modelled information to expect from a request, ``age`` seconds on."""
        kept = math.exp(-max(age, 0.0) / memory)
        variance = 1 + (np.maximum(self.noise_ratio, 1.0) ** 2 - 1) * kept
        # Misses count twice over. The gain is only the log of the information, so a precise
        # sensor that never answers would otherwise still look better than a coarse one.
        return np.maximum((1 - self.miss_rate * kept) ** 4 / variance, LEAST_TRUST)
