"""The channels of one block as arrays, so that one operation serves all of them at every step.

Shapes: K steps, c channels, N states (biases included), and d components, to which shorter
readings are padded with zeros. ``variances`` are the readings' own, (c, d) or (K, c, d): each
replaces the model's, keeping its correlations, unless it is NaN or not positive, or the sensor's
``reported_variance`` says otherwise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.linalg import Array, Indices, Mask, frozen
from .channels import Channel
from .layout import StateLayout, wrapped
from .sensors import Linear, Placed
from .sizes import MIN_VARIANCE


class Observation(NamedTuple):
    values: Array  # (K, c, d), readings without noise
    rows: Array  # (K, c, d, N), W = R^(-1/2) C
    visible: Mask  # (K, c), within range and field of view


class _Group:
    """Nonlinear channels that are evaluated together."""

    def __init__(self, members: dict[int, Channel], layout: StateLayout) -> None:
        at, models = list(members), [member.model for member in members.values()]
        self.at = slice(at[0], at[-1] + 1) if at[-1] - at[0] < len(at) else np.array(at)
        self.size, self.batch = models[0].size, models[0].batch(models)
        self._shifts = np.array([model.arguments[1] for model in models])
        self.maps = np.zeros((*self._shifts.shape, layout.size))  # (g, s, N), states to arguments
        for rows, member in zip(self.maps, members.values(), strict=True):
            np.add.at(rows.T, layout.columns(member.states), member.model.arguments[0].T)
        self._flat = self.maps.reshape(-1, layout.size).T.copy()

    def arguments(self, states: Array) -> Array:
        return states.dot(self._flat).reshape(-1, *self._shifts.shape) + self._shifts


class SensorBank:
    def __init__(self, channels: Sequence[Channel], size: int, layout: StateLayout) -> None:
        count, states = len(channels), layout.size
        self.shape = (count, size, states)
        self.angles = np.zeros((count, size), dtype=bool)  # the components that wrap
        self.limited = np.array([channel.model.is_limited for channel in channels], dtype=bool)
        self._factors = np.array([[channel.variance_factor] for channel in channels])
        rules = np.array([[channel.reported_variance or ""] for channel in channels], dtype=str)
        self._reports = rules != "ignore"
        self._most_ratio = np.where(rules == "at_least_sigma", 1.0, np.inf)
        self._C = np.zeros(self.shape)  # the constant linear part, with the bias columns
        self._noise, self._whitener = np.zeros((2, 1, count, size, size))
        self.least, self.most = np.full((count, size), -np.inf), np.full((count, size), np.inf)
        self._varying_C: list[tuple[int, Indices, Array]] = []
        self._varying_noise: list[tuple[int, Array, Array]] = []
        groups: dict[tuple[type, int, int, int], dict[int, Channel]] = {}
        for i, channel in enumerate(channels):
            model, d, columns = channel.model, channel.size, layout.columns(channel.states)
            noise, whitener = model.noise_roots
            self._noise[0, i, :d, :d], self._whitener[0, i, :d, :d] = noise[0], whitener[0]
            if len(noise) > 1:
                self._varying_noise.append((i, noise, whitener))
            self.angles[i, list(model.angles)] = True
            for component, least, most, _ in model.bounds:
                self.least[i, component], self.most[i, component] = least, most
            if channel.bias:
                self._C[i, :d, layout.bias_of(channel.slot)] = np.eye(d)
            if not (isinstance(model, Linear) and model.is_exact):
                axes = model.axes if isinstance(model, Placed) else 0
                groups.setdefault((type(model), d, len(model.arguments[1]), axes), {})[i] = channel
            elif len(model.C) > 1:
                self._varying_C.append((i, columns, model.jacobians))
            else:
                self._C[i, :d][:, columns] = model.jacobians[0]
        self._groups = [_Group(members, layout) for members in groups.values()]
        self._flat = self._C.reshape(-1, states).T.copy()
        self._rows = frozen(self._whitener @ self._C)
        self._variances = (self._noise**2).sum(axis=-1)
        self._has_angles = bool(self.angles.any())
        diagonal = self._whitener.diagonal(axis1=2, axis2=3)
        is_diagonal = np.count_nonzero(diagonal) == np.count_nonzero(self._whitener)
        self._weights = diagonal[..., None] if is_diagonal and not self._varying_noise else None
        self._last: tuple[tuple[int, bytes], Observation] | None = None
        self.is_linear = not self._groups
        self.varies = bool(self._varying_C or self._varying_noise)  # some C or R is given per time

    def constant_rows(self, count: int) -> Array:
        """The rows of ``count`` steps without copies, for a linear bank that does not vary."""
        return self._rows if count == 1 else np.broadcast_to(self._rows, (count, *self.shape))

    def observe(self, steps: Indices, states: Array, variances: Array | None = None) -> Observation:
        """Evaluate and linearise every channel at ``states`` (K, N). Do not write to the result."""
        if variances is not None or not len(states):
            return self._observed(steps, states, variances)
        # A filter asks for the step that the scheduler has just planned from.
        first, last = (int(steps[0]), states[0].tobytes()), self._last
        if len(states) == 1 and last and last[0] == first:
            return Observation(*[part[:1] for part in last[1]])
        seen = self._observed(steps, states, None)
        self._last = first, seen
        return seen

    def _observed(self, steps: Indices, states: Array, variances: Array | None) -> Observation:
        shape = (len(states), *self.shape[:2])
        values, visible = states.dot(self._flat).reshape(shape), np.ones(shape[:2], dtype=bool)
        if self.is_linear and not self.varies and variances is None:
            return Observation(values, self.constant_rows(len(states)), visible)
        C = self._C[None].repeat(len(states), axis=0)
        for i, columns, stack in self._varying_C:
            now, d = stack[steps % len(stack)], stack.shape[1]
            C[:, i, :d][..., columns] = now
            values[:, i, :d] += (now @ states[:, columns, None])[..., 0]
        for group in self._groups:
            seen, slopes, visible[:, group.at] = group.batch.measure(group.arguments(states))
            values[:, group.at, : group.size] += seen
            C[:, group.at, : group.size] += slopes @ group.maps
        return Observation(values, self._whitened(steps, C, variances), visible)

    def residuals(
        self, steps: Indices, measured: Array, predicted: Array, variances: Array | None = None
    ) -> Array:
        """(K, c, d): measured less predicted, angles wrapped, in standard deviations."""
        difference = self.wrapped(measured - predicted)
        return self._whitened(steps, difference[..., None], variances)[..., 0]

    def wrapped(self, values: Array) -> Array:
        return wrapped(values, self.angles) if self._has_angles else values

    def impossible(self, values: Array) -> Mask:
        """(..., c): the readings that cannot be right. The models' ``bounds`` say why."""
        return np.asarray(((values < self.least) | (values > self.most)).any(axis=-1))

    def view_margins(self, states: Array, roots: Array) -> Array:
        """(K, c): by how many of its standard deviations each belief is within range and field of
        view. It is negative outside, and infinite where there is no edge. ``roots`` is (N, N) or
        (K, N, N)."""
        margins = np.full((len(states), self.shape[0]), np.inf)
        for group in self._groups:
            spread = group.maps @ roots[..., None, :, :]
            margins[:, group.at] = group.batch.view_margins(group.arguments(states), spread)
        return margins

    def linearisation_variances(self, state: Array, root: Array) -> Array:
        """(c,): about how far, squared and whitened, a reading curves away from its tangent over
        the spread ``root`` of the state."""
        variances = np.zeros(self.shape[0])
        for group in self._groups:
            bends = group.batch.bends(group.arguments(state[None]), (group.maps @ root)[None])[0]
            weights = self._whitener[0, group.at].diagonal(axis1=1, axis2=2)[:, : group.size]
            variances[group.at] = ((bends * weights) ** 2).sum(axis=1) / (2 * group.size)
        return variances

    def noise_roots(self, steps: Indices) -> Array:
        """R^(1/2), which broadcasts to (K, c, d, d)."""
        return self._per_step(steps, inverse=False)

    def _variance_ratios(self, steps: Indices, variances: Array) -> Array:
        """(1 or K, c, d): the model's variance over the one that counts for each reading."""
        modelled = self._variances
        if self._varying_noise:
            modelled = (self.noise_roots(steps) ** 2).sum(axis=-1)
        ratios = modelled / np.maximum(variances * self._factors, MIN_VARIANCE)
        return np.where(self._reports & (variances > 0), np.minimum(ratios, self._most_ratio), 1.0)

    def _whitened(self, steps: Indices, columns: Array, variances: Array | None) -> Array:
        if variances is not None:
            columns = columns * np.sqrt(self._variance_ratios(steps, variances))[..., None]
        if self._weights is not None:
            return self._weights * columns
        return self._per_step(steps, inverse=True) @ columns

    def _per_step(self, steps: Indices, *, inverse: bool) -> Array:
        result = self._whitener if inverse else self._noise
        if self._varying_noise:
            result = result.repeat(len(steps), axis=0)
        for i, noise, whitener in self._varying_noise:
            stack, d = (whitener if inverse else noise), noise.shape[1]
            result[:, i, :d, :d] = stack[steps % len(stack)]
        return result
