"""Whether the filter's standard deviations can be believed, judged by its innovations alone.

Under a true model a sensor's normalised innovations are white, with unit variance.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..model import fields
from ..numerics.linalg import Array

_MEMORY = 400  # readings
_CLIP = 4.0  # standard deviations, so that a few outliers decide nothing
_SMOOTHING = 0.8  # of the running mean of the innovations, per reading
_FEWEST = 12  # numbers that a verdict needs
_AVERAGING = 0.6  # the noise's share of the innovations, from which the filter is said to average
# The limits part the real recordings of docs/benchmarks.md with under 60% of their errors within
# two sigma from those with over 95%. One sensor of many may be off without much harm.
_LIMIT, _LIMIT_OF_ONE = 1.6, 4.0


class Consistency(NamedTuple):
    """Fading sums over the numbers that one channel has read."""

    numbers: float = 0.0
    nis: float = 0.0
    slow: float = 0.0  # the same for the running mean, which is larger if they are alike
    motion: float = 0.0  # the prediction's share of the innovation's variance
    trend: tuple[float, ...] = ()  # the running mean, scaled to unit variance

    def plus(self, normalised: Array, spread: float) -> "Consistency":
        """``spread`` is the whitened variance of the prediction, summed over the components."""
        values = [min(max(each, -_CLIP), _CLIP) for each in normalised.tolist()]
        kept, fresh, size = 1 - 1 / _MEMORY, (1 - _SMOOTHING**2) ** 0.5, len(values)
        pairs = zip(self.trend or [0.0] * size, values, strict=True)
        trend = tuple([_SMOOTHING * old + fresh * new for old, new in pairs])
        return Consistency(
            kept * self.numbers + size,
            kept * self.nis + sum([each * each for each in values]),
            kept * self.slow + sum([each * each for each in trend]),
            kept * self.motion + size * spread / (spread + size),
            trend,
        )


def _excess(channels: Collection[Consistency]) -> float:
    """The variance of their innovations over the modelled one, less what chance explains.

    Innovations that are alike add up in the estimate, and so count for more. That is less so where
    the prediction is vague, since the filter then follows each reading anyway.
    """
    numbers, nis, slow, motion = (
        sum(each) for each in zip(*(own[:4] for own in channels), strict=True)
    )
    # Channels that read at one time share the prediction's error, so that part counts once.
    independent = numbers - motion + max(own.motion for own in channels)
    if independent < _FEWEST:
        return 0.0
    averaging = min((1 - motion / numbers) / _AVERAGING, 1.0)
    variance = (nis + averaging * max(slow - nis, 0.0)) / numbers
    return float(variance / (1 + 1.5 / independent**0.5) ** 3)


def overconfidence(channels: Mapping[str, Consistency], inputs: Sequence[str]) -> str | None:
    """A warning, if the innovations of a block's ``channels`` belie the model. ``inputs`` are the
    names of its measured inputs."""
    if not channels:
        return None
    excess, _, name = max((_excess([own]), own.nis, name) for name, own in channels.items())
    if excess < _LIMIT_OF_ONE and _excess(channels.values()) < _LIMIT:
        return None
    worst = channels[name]
    is_alike = worst.slow > 2 * worst.nis
    of_sensor = "give it a `bias`, `mount` or `delay`" if is_alike else "raise its `sigma`"
    of_motion = "raise the process noise"
    if inputs:
        of_motion += f", or give {fields.listed(inputs)} an `input_scale` or `input_bias`"
    first, then = (
        (of_motion, of_sensor) if worst.motion > worst.numbers / 2 else (of_sensor, of_motion)
    )
    how = "more alike from one to the next" if is_alike else "larger"
    return (
        f"the filter is overconfident: the innovations of {name} are {how} than the model allows, "
        f"so the real error exceeds sigma. Run `batchsched fit`, or {first}; else {then}"
    )
