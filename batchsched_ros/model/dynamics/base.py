"""What every type of dynamics provides."""

# ruff: noqa: RUF009  (model_key is dataclasses.field)

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ...numerics.linalg import Array, Indices
from ..bias import Bias, parse_bias
from ..fields import topic as read_topic
from ..fields import vector
from ..keys import Configurable, Keys, model_key
from ..transition import Path, Transition


@dataclass(frozen=True, eq=False, kw_only=True)
class Dynamics(Configurable, ABC):
    """A type of motion. A subclass gives ``state_names``, ``parse`` and ``transition``."""

    is_linear: ClassVar[bool] = False  # then a move's A and noise depend on no state or input

    Q: Array  # (1 or one per interval, q, q); the covariance of a move is linear in it
    # The keys that all types share, filled in after `parse`.
    kind: str = ""
    u: Array | None = None  # (1 or one per interval, p), the input to expect
    topic: str | None = model_key(read_topic)
    turn_rate_topic: str | None = model_key(read_topic)
    still_below: Array | None = model_key(
        partial(vector, least=1e-15, or_one=True), in_context=True
    )
    input_scale: Bias | None = model_key(parse_bias, in_context=True)
    input_bias: Bias | None = model_key(parse_bias, in_context=True)

    @classmethod
    @abstractmethod
    def parse(cls, keys: Keys) -> "Dynamics":
        """Read the type's own keys."""

    @property
    @abstractmethod
    def state_names(self) -> tuple[str, ...]:
        """What the states are called unless the model says otherwise."""

    @abstractmethod
    def transition(
        self, step: int, seconds: float, mean: Array, input: Array
    ) -> tuple[Array, Array, Array]:
        """A, a root of cov(w) and the offset of x' = A x + offset + w, which is the move over
        ``seconds`` from ``step`` and is exact at ``mean``."""

    @property
    def size(self) -> int:
        return len(self.state_names)

    @property
    def input_size(self) -> int:
        return 0

    @property
    def positions(self) -> tuple[int, ...] | None:
        """The states that are x, y and z, as far as it has them. None leaves it to their names."""
        return None

    @property
    def heading(self) -> int | None:
        """The state that is its yaw."""
        return None

    @property
    def default_prior(self) -> tuple[Array, Array] | None:
        """The mean and covariance of a target that gives no ``prior``, if it may leave it out."""
        return None

    @property
    def cycle(self) -> int:
        """After this many intervals its matrices start again."""
        return 1

    @property
    def follows_steps(self) -> bool:
        """Whether a move depends on which steps it spans, and not only on its duration."""
        return self.cycle > 1

    def is_still(self, input: Array) -> bool:
        """Whether the target stands under this input, by ``still_below``."""
        return self.still_below is not None and bool((np.abs(input) < self.still_below).all())

    def input_jacobians(self, steps: Indices, gaps: Array, means: Array, inputs: Array) -> Array:
        """(K, n, p): how the end of each of K moves changes with its input. By default, from
        central differences."""
        result = np.empty((len(gaps), self.size, self.input_size))
        for k, (step, gap) in enumerate(zip(steps.tolist(), gaps.tolist(), strict=True)):
            for i, nudge in enumerate(np.diag(1e-4 * np.maximum(np.abs(inputs[k]), 1.0))):
                up, down = (
                    Transition(*self.transition(step, gap, means[k], input)).of(means[k])
                    for input in (inputs[k] + nudge, inputs[k] - nudge)
                )
                change = up - down
                if self.heading is not None:  # which a type may wrap
                    change[self.heading] = math.remainder(change[self.heading], math.tau)
                result[k, :, i] = change / (2 * nudge[i])
        return result

    def transitions(self, gaps: Array, means: Array, inputs: Array) -> Transition:
        """Stacks of K moves, each from its own mean, for dynamics that do not follow the steps."""
        moves = map(self.transition, [0] * len(gaps), gaps.tolist(), means, inputs)
        return Transition(*map(np.array, zip(*moves, strict=True)))

    def path(self, steps: Indices, gaps: Array, mean: Array, inputs: Array) -> Path:
        """The moves from each of ``steps``. One entry of ``gaps`` or ``inputs`` stands for all."""
        means, moves, seconds = [mean], [], gaps.tolist()
        for k, step in enumerate(steps.tolist()):
            gap, input = seconds[k % len(gaps)], inputs[k % len(inputs)]
            moves.append(Transition(*self.transition(step, gap, means[-1], input)))
            means.append(moves[-1].of(means[-1]))
        A, noise, _ = zip(*moves, strict=True)
        return Path(np.array(means), np.array(A), np.array(noise))

    def remembering(self, moves: int) -> "Dynamics":
        """The same dynamics with room to cache so many ``moves``, for a type that gains by it."""
        return self

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
