"""``field``: a quantity at several sites, which varies about its mean."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...numerics.linalg import Array, frozen, root_of
from ..keys import Keys
from ..sizes import MAX_MEAN, MAX_SIGMA, MAX_STATES, MIN_GAP
from ..transition import Transition
from .linear import Continuous

_MATERN = ("sigma", "length_scale", "time_constant")
_MATRICES = ("A", "Q")


@dataclass(frozen=True, eq=False, kw_only=True)
class Field(Continuous):
    """dx/dt = A (x - mean) + w, where w has the spectral density Q.

    The model gives A and Q, or else a Matérn 3/2 covariance over its sites and one time constant.
    """

    required = ()
    optional = ("mean", *_MATERN, *_MATRICES)

    mean: Array
    covariance: Array  # in the steady state
    names: tuple[str, ...] = ()
    sigma: Array | None = None
    length_scale: float | None = None
    time_constant: float | None = None

    @classmethod
    def parse(cls, keys: Keys) -> "Field":
        is_learnt = any(key in keys for key in _MATRICES)
        for key in (*_MATERN, *_MATRICES):
            if (key in keys) != ((key in _MATRICES) == is_learnt):
                keys.refuse(key, "give sigma, length_scale and time_constant, or else A and Q")
        own = cls._from_matrices(keys) if is_learnt else cls._from_sites(keys)
        size = len(own["covariance"])
        mean = np.zeros(size)
        if "mean" in keys:
            mean = keys.vector("mean", size, -MAX_MEAN, MAX_MEAN, or_one=True)
        return cls(mean=frozen(mean), **own)

    @classmethod
    def _from_matrices(cls, keys: Keys) -> dict[str, Any]:
        from scipy.linalg import solve_continuous_lyapunov

        A, Q, _ = cls._matrices(keys)
        if len(A) > 1 or len(Q) > 1:
            keys.refuse("", "a field has one A and one Q; `continuous` takes lists of them")
        if np.linalg.eigvals(A[0]).real.max() >= 0:
            keys.refuse("A", "a field returns to its mean, so A's eigenvalues must be negative")
        covariance = solve_continuous_lyapunov(A[0], -Q[0])
        return {"A": A, "Q": Q, "covariance": (covariance + covariance.T) / 2}

    @staticmethod
    def _from_sites(keys: Keys) -> dict[str, Any]:
        if keys.sites is None:
            keys.refuse("length_scale", "this needs the model's `sites`, like {quay: [0, 4]}")
        size = len(keys.sites.names)
        if size > MAX_STATES:
            keys.refuse("", f"{size} sites; the limit for one field is {MAX_STATES}")
        sigma = keys.vector("sigma", size, 1e-15, MAX_SIGMA, or_one=True)
        length_scale = keys.number("length_scale", 1e-9)
        time_constant = keys.number("time_constant", MIN_GAP)
        apart = math.sqrt(3) * keys.sites.distances() / length_scale
        covariance = np.outer(sigma, sigma) * (1 + apart) * np.exp(-apart)
        return {
            "A": frozen(-np.eye(size)[None] / time_constant),
            "Q": frozen(2 * covariance[None] / time_constant),
            "covariance": covariance,
            "names": keys.sites.names,
            "sigma": sigma,
            "length_scale": length_scale,
            "time_constant": time_constant,
        }

    def describe(self) -> dict[str, Any]:
        own = _MATRICES if self.time_constant is None else _MATERN
        return {key: getattr(self, key) for key in ("mean", *own)}

    @property
    def state_names(self) -> tuple[str, ...]:
        return self.names or super().state_names

    @property
    def positions(self) -> tuple[int, ...]:
        return ()

    @property
    def default_prior(self) -> tuple[Array, Array]:
        return self.mean, self.covariance

    def transition(
        self, step: int, seconds: float, mean: Array | None = None, input: Array | None = None
    ) -> Transition:
        A, noise, _ = super().transition(step, seconds)
        return Transition(A, noise, self.mean - A @ self.mean)

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        A, noise, _ = super().transitions(gaps, means, inputs)
        return Transition(A, noise, self.mean - A @ self.mean)

    @cached_property
    def _sqrt_cov(self) -> Array:
        return root_of(self.covariance)

    def _per_input(self, step: int, seconds: float) -> Transition:
        """In closed form where it can be, since a table may have a gap of its own for every row."""
        if self.time_constant is None:
            return super()._per_input(step, seconds)
        decay = seconds / self.time_constant
        A, share = math.exp(-decay) * np.eye(self.size), math.sqrt(-math.expm1(-2 * decay))
        return Transition(frozen(A), frozen(share * self._sqrt_cov), A[:, :0])
