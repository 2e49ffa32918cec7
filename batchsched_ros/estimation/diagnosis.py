"""Whether each track is lost, and the tracker's warnings."""

import math
from collections.abc import Sequence

import numpy as np

from ..model import fields
from ..model.channels import Channel
from ..model.problem import Problem
from ..numerics.linalg import Mask
from .consistency import overconfidence
from .mirror import Mirror, mirrors
from .screening import REMEMBERED as REMEMBERED
from .screening import Screening
from .sensor_health import FAILING, Requests, Settled
from .track import Track

NOTHING_MEASURED = "nothing has been measured, so the estimate is only the prior's prediction"
_LOST = 2 * FAILING  # unanswered times in a row, by when other sensors have had their turn
_PATIENCE = 2.0  # s, and at least three steps, before it is a fault that nothing was measured


class Diagnosis:
    """A missing reading counts against its sensor if others answer, and else against the track."""

    def __init__(
        self,
        problem: Problem,
        tracks: Sequence[Track],
        requests: Requests,
        screening: Screening,
    ) -> None:
        self._problem, self._tracks = problem, tracks
        self._requests, self._misses, self._screening = requests, requests.misses, screening
        self._channels: list[list[int]] = [[] for _ in problem.sensors]
        for index, channel in enumerate(problem.channels):
            self._channels[channel.sensor].append(index)
        self._heard = [-math.inf] * len(tracks)  # the time of each block's latest reading
        self._unanswered: dict[int, tuple[int, float]] = {}  # by block: times since, and the last
        self._overconfident: dict[int, str] = {}  # by block
        self._since = math.inf  # when warnings were first asked for
        self._mirrors: list[Mirror] | None = mirrors(problem)
        self._ambiguous: set[str] = set()  # the warnings of those that the belief has come near
        self._of_mirrors(problem.horizon.time(0))

    def revise(self, problem: Problem) -> None:
        self._problem, self._mirrors = problem, None

    def note_reading(self, time: float, channel: Channel) -> None:
        self._heard[channel.block] = max(self._heard[channel.block], time)
        if self._is_unanswered(channel.block):  # the misses were not the sensors' fault
            sensors = self._tracks[channel.block].block.sensors
            self._misses.excuse(sensors)
            self._requests.cancel(time, set(sensors.tolist()))
        self._unanswered.pop(channel.block, None)

    def note_request(self, request: Settled) -> None:
        time, sensor, answered = request
        channels = self._channels[sensor]
        if answered and len(channels) == 1:
            return
        blocks = (self._problem.channels[index].block for index in channels)
        if self._misses.received[sensor] and all(self._tracks[i].is_still(time) for i in blocks):
            return  # a localiser such as AMCL speaks only when the robot moves
        if not answered and any(self._is_owed(index, time) for index in channels):
            self._misses.in_a_row[sensor] += 1
        half_step = self._problem.horizon.typical_gap / 2
        for index in channels:
            block = self._problem.channels[index].block
            count, last = self._unanswered.get(block, (0, -math.inf))
            is_heard = self._heard[block] >= time - half_step or self._screening.is_frozen(index)
            if is_heard or last == time:
                continue
            # A sensor that reads whatever is in view may have been asked for another target.
            if len(channels) == 1 or not self._is_expected_elsewhere(index, time):
                self._unanswered[block] = count + 1, time

    def _is_expected_elsewhere(self, index: int, time: float) -> bool:
        channel, step = self._problem.channels[index], self._problem.horizon.nearest(time)
        track = self._tracks[channel.block]
        visible = track.block.bank.observe(np.array([step]), track.at(time).mean[None]).visible[0]
        return not visible[channel.slot] and True in visible.tolist()

    def _is_in_view(self, index: int, time: float) -> bool:
        channel = self._problem.channels[index]
        track = self._tracks[channel.block]
        mean, sqrt_cov = track.at(time)
        return bool(track.block.bank.view_margins(mean[None], sqrt_cov)[0, channel.slot] > 1)

    def was_missed(self, block: int) -> bool:
        """Whether the last few requests for a reading of ``block`` all went unanswered."""
        return self._unanswered.get(block, (0, 0.0))[0] >= FAILING

    def _is_unanswered(self, block: int) -> bool:
        return self._unanswered.get(block, (0, 0.0))[0] >= _LOST

    @property
    def lost(self) -> Mask:
        return np.array(
            [
                self._is_unanswered(block) or track.state.loss.is_grave
                for block, track in enumerate(self._tracks)
            ]
        )

    def warnings(self, time: float) -> list[str]:
        faults = self._screening.faults.values()
        texts = [text for when, text in faults if time < when + REMEMBERED]
        lost = self._of_tracks(time)
        texts += [
            *lost,
            *self._of_inputs(time),
            *self._of_sensors(time),
            *self._of_innovations(time),
            *self._of_mirrors(time),
        ]
        self._since = min(self._since, time)
        patience = max(_PATIENCE, 3 * self._problem.horizon.typical_gap)
        if (lost or time > self._since + patience) and self.is_unmeasured(time):
            texts.insert(0, NOTHING_MEASURED)
        return texts

    def is_unmeasured(self, time: float) -> bool:
        """No reading has come, unless none was wanted since the prior still holds ``max_sigma``."""
        if self._misses.received.any():
            return False
        if (bounds := self._problem.max_sigma) is None or self._misses.missed.any():
            return True
        for track in self._tracks:
            sigmas = np.linalg.norm(track.at(time).sqrt_cov, axis=1)
            if (sigmas > track.block.layout.padded(bounds, np.inf)).any():
                return True
        return False

    def _of_tracks(self, time: float) -> list[str]:
        causes: dict[str, list[int]] = {}
        for block, track in enumerate(self._tracks):
            loss = track.state.loss
            if self._is_unanswered(block):
                cause = "is lost: no sensor that is asked answers"
            elif loss.is_contradicted:
                cause = "is lost: the readings contradict it"
            elif time < loss.found + REMEMBERED:
                cause = "was lost, and has been started again from the latest readings"
            elif self._is_out_of_reach(block, time):
                cause = "may be lost: it is out of every sensor's reach"
            else:
                continue
            causes.setdefault(cause, []).extend(track.block.targets)
        return [f"{track_of(self._problem, targets)} {cause}" for cause, targets in causes.items()]

    def _is_out_of_reach(self, block: int, time: float) -> bool:
        track = self._tracks[block]
        bank = track.block.bank
        if time < self._heard[block] + _PATIENCE or not (len(bank.limited) and bank.limited.all()):
            return False
        mean, sqrt_cov = track.at(time)
        return bool(bank.view_margins(mean[None], sqrt_cov).max() < 0)

    def _of_sensors(self, time: float) -> list[str]:
        silent = [
            self._problem.sensor_names[sensor]
            for sensor in self._misses.failing.nonzero()[0].tolist()
            if any(self._may_be_blamed(i, time) for i in self._channels[sensor])
        ]
        return [silence_of(name) for name in silent]

    def _of_inputs(self, time: float) -> list[str]:
        silent = [
            name
            for track in self._tracks
            if track.is_driven
            for name in track.inputs.dropouts(track.block, time - REMEMBERED, time)
        ]
        names = list(dict.fromkeys(silent))
        verb = "has" if len(names) == 1 else "have"
        held = "the last is held, and the uncertainty grows"
        return [
            f"{', '.join(names)} {verb} given no input for a while, or only NaN; {held}"
        ] * bool(names)

    def _of_innovations(self, time: float) -> list[str]:
        texts = []
        for block, track in enumerate(self._tracks):
            names, own = self._problem.channel_names, track.block.channels.tolist()
            histories = {names[own[slot]]: each for slot, each in track.state.channels.items()}
            texts += [
                f"{name} has jumped, and the wheels did not see it; it is left out for a while"
                for name, each in histories.items()
                if each.jump.since + _PATIENCE <= each.jump.until > time - REMEMBERED
            ]
            inputs = track.inputs.names_of(track.block) if track.is_driven else []
            text = overconfidence({i: each.consistency for i, each in histories.items()}, inputs)
            if text:  # it keeps its first words, though the worst of like sensors changes
                texts.append(self._overconfident.setdefault(block, text))
            else:
                self._overconfident.pop(block, None)
        return texts

    def _is_owed(self, index: int, time: float) -> bool:
        channel = self._problem.channels[index]
        if not channel.model.is_limited:
            return True
        return not self._is_unanswered(channel.block) and self._is_in_view(index, time)

    def _may_be_blamed(self, index: int, time: float) -> bool:
        """Whether a channel's silence is not explained by a lost track or by refused readings."""
        channel = self._problem.channels[index]
        is_refused = time < self._screening.faults.get(index, (-math.inf, ""))[0] + REMEMBERED
        if is_refused or not channel.model.is_limited:
            return not is_refused
        is_doubted = self._tracks[channel.block].state.loss.scans
        return not (is_doubted or channel.block in self._unanswered) and self._is_in_view(
            index, time
        )

    def _of_mirrors(self, time: float) -> list[str]:
        self._mirrors = mirrors(self._problem) if self._mirrors is None else self._mirrors
        texts = [
            mirror.warning
            for mirror in self._mirrors
            if mirror.warning in self._ambiguous
            or mirror.is_near(self._tracks[mirror.block].at(time))
        ]
        self._ambiguous = set(texts)
        return texts


def track_of(problem: Problem, targets: Sequence[int]) -> str:
    """What to call the track of ``targets`` in a warning."""
    names = [problem.target_names[target] for target in targets]
    return f"the track of {fields.listed(names)}" if names[0] else "the track"


def silence_of(sensor: str) -> str:
    return f"{sensor} does not answer; check its driver and its topic"
