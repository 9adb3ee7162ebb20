"""A spacecraft's sensors with their valid readings, on one time axis."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import attrs
import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats, Ints, within
from goceframes.numerics.attitude import cadence
from goceframes.numerics.attitude.first_guess import LONGEST_FREE_OUTAGE, Samples, merged
from goceframes.numerics.attitude.gyro_steps import GyroSteps
from goceframes.numerics.interpolation import paths
from goceframes.processing.attitude.observed import Observed, stated_noise
from goceframes.sensors import Spacecraft, StarTracker, Telemetry, TrackerReadings
from goceframes.sensors.aberration import without_aberration
from goceframes.series import ScalarSeries

_GROSS = 0.25
"""Radians: a misfit that no change of a mounting explains, nor any noise that is not stated."""

_WEAKEST = 1e-2
"""Directions that give one axis less than this share of the best one's weight fix no attitude."""


def gyro_steps(
    telemetry: Telemetry, spacecraft: Spacecraft[Any], origin: Epochs
) -> GyroSteps | None:
    """The gyros on common steps, in seconds from `origin`; None if they give no rate at all."""
    if telemetry.gyro is None or spacecraft.gyro is None:
        return None
    return spacecraft.gyro.steps(telemetry.gyro, origin)


class GyroTrack:
    """The turn of the body since the gyros' first sample, with their bias left in."""

    def __init__(self, steps: GyroSteps, axes: Floats) -> None:
        self._path = paths.integrated(steps.times, *steps.in_body(axes))
        self._known = steps.known(axes)

    @classmethod
    def of(cls, telemetry: Telemetry, spacecraft: Spacecraft[Any], origin: Epochs) -> Self | None:
        """The track of the gyros in `telemetry`, or None if they give no rate."""
        steps = gyro_steps(telemetry, spacecraft, origin)
        return (
            None if steps is None or spacecraft.gyro is None else cls(steps, spacecraft.gyro.axes)
        )

    def at(self, times: Floats) -> tuple[Floats, Ints]:
        """The quaternions, and the number of the gap-free arc that each is on, or −1."""
        knots = self._path.knots
        inside, step = np.clip(times, knots[0], knots[-1]), paths.segment_of(knots, times)
        arc = np.where(self._known[step] & (inside == times), np.cumsum(~self._known)[step], -1)
        return self._path.attitude(inside, step), arc


def _with_temperatures(
    tracker: StarTracker[Any, Any], given: TrackerReadings[Any]
) -> TrackerReadings[Any]:
    """The readings with a temperature at each valid sample, if the tracker's bias needs one."""
    known, epochs = given.temperature, given.epochs
    if not tracker.needs_temperature or known is None:
        return attrs.evolve(given, temperature=None)
    if known.epochs != epochs:
        if known.valid.sum() < 2:
            raise InputError(
                f"the bias of {tracker.frame} depends on temperature; give at least two"
            )
        own, times = known.epochs.since(epochs[:1])[known.valid], epochs.elapsed
        near = (times > 2 * own[0] - own[1]) & (times < 2 * own[-1] - own[-2])
        celsius = np.interp(times, own, known.values[known.valid])
        known = ScalarSeries(epochs, celsius, unit="degC", valid=near)
    return attrs.evolve(given, attitude=given.attitude.masked(known.valid), temperature=known)


def _valid_readings(telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> Iterator[tuple[Any, Any]]:
    by_frame = {one.attitude.target: one for one in telemetry.star_trackers if one.usable.any()}
    trackers = [one for one in spacecraft.star_trackers if one.frame in by_frame]
    pairs: list[tuple[Any, Any]] = [(t, _with_temperatures(t, by_frame[t.frame])) for t in trackers]
    pairs += [
        (s, telemetry.sensors[s.name]) for s in spacecraft.sensors if s.name in telemetry.sensors
    ]
    for sensor, readings in pairs:
        if (valid := readings.valid).any():
            yield sensor, readings if valid.all() else readings[np.flatnonzero(valid)]


class BodySensors:
    """The sensors that have valid samples, in the spacecraft's order, and the gyros.

    Attributes:
        origin: The epoch from which the times are counted, in seconds.
        observed: All sensors but the gyros. The trackers come first.
        trackers: The trackers among them.
        heads: For each of those, the attitudes of the body that its samples give.
        gyro: The gyros' readings on common steps, or None.
        retagged: The names of the sensors whose samples were put on their cadence.
    """

    def __init__(self, telemetry: Telemetry, spacecraft: Spacecraft[Any]) -> None:
        pairs = list(_valid_readings(without_aberration(telemetry, spacecraft), spacecraft))
        if max((len(readings.epochs) for _, readings in pairs), default=0) < 2:
            raise InputError(
                "no star tracker or other sensor of the attitude has two usable samples; check "
                "the files and their flags, or give a longer span"
            )
        self.spacecraft, self.observed, self.retagged = spacecraft, list[Observed](), list[str]()
        self.origin = Epochs([min(readings.epochs.seconds[0] for _, readings in pairs)])
        for sensor, readings in pairs:
            times = cadence.on_cadence(tags := readings.epochs.since(self.origin))
            self.retagged += [sensor.name] * (times is not tags)
            delay = sensor.delay.m_as("s") if hasattr(sensor, "delay") else 0
            one = Observed(sensor, readings, times - delay)
            if one.gain and not hasattr(sensor, "attitudes"):  # trackers have a screen of their own
                one.largest = max(_GROSS, 6 * (stated_noise(sensor) or 0) / one.gain)
            self.observed.append(one)
        self.trackers = [one for one, _ in pairs if any(one is t for t in spacecraft.star_trackers)]
        self.heads = [
            Samples(one.times, tracker.attitudes(one.readings), tracker.whitening)
            for tracker, one in zip(self.trackers, self.observed, strict=False)
        ]
        self.gyro = gyro_steps(telemetry, spacecraft, self.origin)
        self.retagged += ["gyro"] * (self.gyro is not None and self.gyro.retagged)

    @cached_property
    def guesses(self) -> list[Samples]:
        """First guesses of the attitude: the trackers', and the other sensors' where none sees."""
        others = [one for one in self.observed[len(self.heads) :] if one.gain]
        seen = merged(self.heads).times if self.heads and others else np.zeros(0)
        rows = [np.flatnonzero(~within(seen, one.times, LONGEST_FREE_OUTAGE / 2)) for one in others]
        if not any(map(len, rows)):
            return self.heads
        gyro = self.spacecraft.gyro
        track = None if gyro is None or self.gyro is None else GyroTrack(self.gyro, gyro.axes)
        found, window = (
            list(self.heads),
            2 * min(max(one.step for one in others), LONGEST_FREE_OUTAGE),
        )
        # A direction that moves fixes the attitude too, if the gyros bridge enough time.
        while any(map(len, rows)) and window < 4000:
            guess = _fitted(others, rows, window, track)
            if len(guess.times) > 1:
                found.append(guess)
                break
            window = 4 * window if track else np.inf
        if not found:
            raise InputError(
                f"{', '.join(one.sensor.name for one in others)} cannot give the attitude about "
                "all three axes; add a star tracker, a second direction, or gyros and a longer span"
            )
        return found


def _fitted(
    sensors: list[Observed], rows: list[Ints], window: float, track: GyroTrack | None
) -> Samples:
    """One attitude for each `window` of seconds in which these `rows` of the sensors fix it."""
    pairs = [
        (one, own[:: max(int(window / one.step / 8), 1)])
        for one, own in zip(sensors, rows, strict=True)
        if len(own)
    ]
    times = np.concatenate([one.times[own] for one, own in pairs])
    arc: Ints
    turned, arc = np.tile([1.0, 0, 0, 0], (len(times), 1)), np.zeros(len(times), np.int64)
    if track is not None:
        along, arc = track.at(times)
        turned[arc >= 0] = along[arc >= 0]
    group = np.unique(np.floor(times / window) + 1j * arc, return_inverse=True)[1]
    ends, count = np.cumsum([len(own) for _, own in pairs])[:-1], group.max() + 1
    best, least = np.zeros((count, 4)), np.full(count, np.inf)
    for start in quaternions.multiply(quaternions.exp(np.array([0.4, 0.5, 0.6])), np.eye(4)):
        u = np.tile(start, (count, 1))
        for _ in range(12):
            normal, q = np.zeros((count, 4, 4)), quaternions.multiply(u[group], turned)
            parts = zip(pairs, np.split(q, ends), np.split(group, ends), strict=True)
            for (one, own), attitude, members in parts:
                seen = one.at_rest(own, attitude)
                slopes = np.asarray(seen.by_attitude) @ quaternions.to_matrix(attitude)
                design = np.nan_to_num(np.concatenate([slopes, seen.residuals[..., None]], axis=2))
                design *= np.isfinite(seen.residuals)[..., None] / one.gain
                np.add.at(normal, members, design.mT @ design)
            step = np.linalg.solve(normal[:, :3, :3] + 1e-6 * np.eye(3), normal[:, :3, 3:])[..., 0]
            u = quaternions.multiply(
                quaternions.exp(step / np.maximum(np.linalg.norm(step, axis=1), 1)[:, None]), u
            )
        strengths = np.linalg.eigvalsh(normal[:, :3, :3])
        better = (normal[:, 3, 3] < least) & (strengths[:, 0] > _WEAKEST * strengths[:, 2])
        best[better], least[better] = u[better], normal[better, 3, 3]
    limit = max(one.largest for one in sensors) / 4
    contradicted = np.isfinite(least) & (least > limit**2 * np.bincount(group))
    if 2 * contradicted.sum() > np.isfinite(least).sum():
        raise InputError(
            f"no attitude fits {' and '.join(one.sensor.name for one, _ in pairs)} at most times; "
            "check whether a mounting is inverted, the signs of the directions, and the references"
        )
    least[contradicted] = np.inf
    middles = np.bincount(group, times) / np.bincount(group)
    order = np.lexsort((np.abs(times - middles[group]), group))
    central = order[np.flatnonzero(np.diff(group[order], prepend=-1))][np.isfinite(least)]
    central = central[np.unique(times[central], return_index=True)[1]]
    at = times[central] if track is not None else middles[group[central]]
    return Samples(at, quaternions.multiply(best[group[central]], turned[central]), np.eye(3))
