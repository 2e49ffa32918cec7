"""What messages say about a body's motion, by their definitions and REP 117 and 145."""

from collections.abc import Sequence

import numpy as np

from ..model.sizes import MAX_MEAN, MAX_SIGMA
from ..numerics.linalg import Array, Mask, transposed
from ..numerics.rotations import mat2euler
from .messages import (
    ACCELERATION,
    FIELDS,
    IMU,
    ORIENTATION,
    POSITION,
    RANGE,
    SCALARS,
    TURN_RATE,
    VELOCITY,
    MessageBatch,
)
from .transforms import rotations

GRAVITY = 9.80665
RATES = (VELOCITY, TURN_RATE, ACCELERATION)
_STEEP = 0.85  # the cosine of a tilt that no ground has
_PLACEHOLDER = 1e3  # publishers give at least this variance to an axis that they do not measure


class Motion:
    """Of N messages. The pose is in the world's frame, and the rates are in the body's.

    A value is NaN where it is not given, and a variance 0 where it is not filled in. The number
    of a type that holds only one, such as a range, stands in the first field.
    """

    def __init__(self, count: int) -> None:
        self.values = np.full((count, len(FIELDS)), np.nan)
        self.covariance = np.zeros((count, len(FIELDS), len(FIELDS)))
        self.rotation: Array | None = None  # (N, 3, 3), body to world; NaN where not given

    @classmethod
    def of(cls, batch: MessageBatch, needs_rotation: bool = True) -> "Motion":
        """In the messages' own axes."""
        motion = cls(len(batch.rows))
        for first, vectors in batch.vectors.items():
            if first != ORIENTATION:
                motion.give(first, vectors)
            elif needs_rotation:
                norms = np.hypot.reduce(np.minimum(np.abs(vectors), 9), axis=1)
                is_given = (norms > 0.5) & (norms < 2)  # a zero quaternion is none
                motion.rotation = rotations(np.where(is_given[:, None], vectors, 0.0))
                motion.rotation[~is_given] = np.nan
                motion.values[is_given, ORIENTATION:VELOCITY] = 0.0  # until `find_angles`
        for first, covariances in batch.covariances.items():
            motion.give_covariance(first, covariances)
            if batch.kind == IMU:  # a covariance that starts with -1 marks a part that it lacks
                lacks = covariances[:, 0, 0] == -1
                motion.values[lacks, first : first + 3] = np.nan
                if first == ORIENTATION and motion.rotation is not None:
                    motion.rotation[lacks] = np.nan
        if batch.kind in SCALARS:
            value, variance, *limits = batch.scalars
            if batch.kind == RANGE:
                least, most = limits
                value = np.where((most > least) & ((value < least) | (value > most)), np.nan, value)
            motion.give(POSITION, value[:, None])
            motion.covariance[:, 0, 0] = np.where(variance > 0, np.fmin(variance, MAX_SIGMA**2), 0)
        return motion

    def give(self, first: int, values: Array) -> None:
        span = slice(first, first + values.shape[1])
        self.values[:, span] = np.where(np.abs(values) <= MAX_MEAN, values, np.nan)

    def give_covariance(self, first: int, matrices: Array) -> None:
        """A negative variance marks a value that is not given."""
        span, variances = slice(first, first + matrices.shape[1]), _diagonals(matrices)
        is_bounded = np.abs(matrices) <= MAX_SIGMA**2
        if not (is_bounded.all() and variances.min() >= 0):
            self.values[:, span][variances < 0] = np.nan
            is_sound = (variances > 0) & (variances <= MAX_SIGMA**2)
            matrices = np.where(_pairs(is_sound) & is_bounded, matrices, 0.0)
            _diagonals(matrices)[:] = np.clip(np.nan_to_num(variances), 0, MAX_SIGMA**2)
        self.covariance[:, span, span] = matrices

    def turn(self, first: int, rotation: Array) -> None:
        """Turn the three fields from ``first``, by one rotation or by one for each message."""
        span, weights = slice(first, first + 3), rotation**2
        values, variances = self.values[:, span], _diagonals(self.covariance)[:, span]
        is_given = ~np.isnan(values)
        if not is_given.any():
            return
        is_filled, is_vague = is_given & (variances > 0), variances >= _PLACEHOLDER
        # A variance that is not filled in must not pass for certainty along its axis,
        largest = np.where(is_filled & ~is_vague, variances, 0.0).max(axis=1, keepdims=True)
        variances[:] = np.where(is_given & ~is_filled, largest, variances)
        # nor may a placeholder leak into the axes that a slight tilt mixes it with.
        is_kept = is_given[:, None] & ~(is_vague[:, None] & (weights < 0.1))
        matrix = np.where(is_kept, rotation, 0.0)
        matrix[~(_times(matrix**2, is_filled) > 1e-3)] = 0.0
        self.covariance[:, span] = matrix @ self.covariance[:, span]
        self.covariance[:, :, span] = self.covariance[:, :, span] @ transposed(matrix)
        turned = _times(rotation, np.where(is_given, values, 0.0))
        values[:] = np.where(_times(weights, is_given) >= 0.99, turned, np.nan)

    def change_world(self, transform: Array) -> None:
        """To another frame, by a ``transform`` (4, 4) or (N, 4, 4) from the present one."""
        rotation = transform[..., :3, :3]
        self.turn(POSITION, rotation)
        self.values[:, :ORIENTATION] += transform[..., :3, 3]
        if self.rotation is not None:
            self.turn(ORIENTATION, rotation)
            self.rotation = rotation @ self.rotation

    def change_body(self, mount: Array) -> None:
        """To the motion of the body that carries the sensor at ``mount`` (4, 4)."""
        rotation, lever = mount[:3, :3], mount[:3, 3]
        for first in RATES:
            self.turn(first, rotation)
        if self.rotation is not None:
            self.rotation = self.rotation @ rotation.T
            self.values[:, :ORIENTATION] -= _zeroed(self.rotation) @ lever
        if lever.any() and not np.isnan(self.values[:, VELOCITY:TURN_RATE]).all():
            swing = np.cross(_zeroed(self.values[:, TURN_RATE:ACCELERATION]), lever)
            self.values[:, VELOCITY:TURN_RATE] -= swing

    def find_angles(self) -> None:
        """Roll, pitch and yaw, once the frames are settled."""
        if self.rotation is not None:
            angles = self.values[:, ORIENTATION:VELOCITY]
            angles[:] = np.where(np.isnan(angles), np.nan, list(map(mat2euler, self.rotation)))

    def remove_gravity(self) -> None:
        """At rest an accelerometer reads +g upwards. With no orientation, it counts as level."""
        self.values[:, ACCELERATION:] -= GRAVITY * self._attitude()[..., 2, :]

    def in_body(self) -> Array:
        """The values, with a ground robot's turn rate. An IMU that is steeply tilted, by its own
        orientation and accelerometer, is mounted so; the turn rate is then that about the vertical.
        """
        values, up = self.values.copy(), self._attitude()[..., 2, :]
        is_mounted = (up[..., 2] < _STEEP) & (
            np.hypot.reduce(values[:, ACCELERATION:], 1) < GRAVITY
        )
        vertical = (up * values[:, TURN_RATE:ACCELERATION]).sum(axis=1)
        values[:, TURN_RATE + 2] = np.where(is_mounted, vertical, values[:, TURN_RATE + 2])
        return values

    def _attitude(self) -> Array:
        if self.rotation is None:
            return np.eye(3)
        return np.where(np.isnan(self.rotation), np.eye(3), self.rotation)

    def in_world(self, wanted: Sequence[int]) -> tuple[Array, Array]:
        """The values (N, k) and covariances (N, k, k) of k fields, with the world's axes."""
        at, motion = list(wanted), self
        if self.rotation is not None and max(at) >= VELOCITY:
            motion = Motion(0)
            motion.values, motion.covariance = self.values.copy(), self.covariance.copy()
            for first in {field - field % 3 for field in at if field >= VELOCITY}:
                motion.turn(first, self._attitude())
        return motion.values[:, at], motion.covariance[:, at][:, :, at]


def _diagonals(matrices: Array) -> Array:
    """A view that can be written to."""
    return np.einsum("nii->ni", matrices)


def _pairs(mask: Mask) -> Mask:
    return mask[:, :, None] & mask[:, None, :]


def _times(matrices: Array, vectors: Array | Mask) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def _zeroed(numbers: Array) -> Array:
    return np.where(np.isnan(numbers), 0.0, numbers)
