"""Faults that show in one gyro's own readings: spikes, and a value that is stuck."""

from collections.abc import Sequence

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.faults.lasting_faults import stuck
from goceframes.numerics.faults.scatter import white_level
from goceframes.numerics.faults.spikes import find_spikes, median_residuals, noise_level

_SPIKE_SIGMAS = 8.0
"""Standard deviations of the white noise, which then gives no false alarm in a mission."""

_SPIKE_CHANGES = 6.0
"""Local changes from sample to sample, which are added to the threshold to spare a slew."""

_ROUNDING = 1e-9
"""The share of the largest reading under which two readings are the same."""

_COARSE = 1e-3
"""Radians per second: the last digit of a cheap gyro with a wide range."""

_FALSE_ALARMS = 1e-8
"""The chance that a sound gyro repeats a value so often that it is called stuck."""


def _finest(changes: Floats) -> float:
    """The least change that is no rounding: the size of a count, if the readings have one."""
    return float(changes.min(where=changes > _ROUNDING * changes.max(initial=0), initial=np.inf))


def last_digit(channels: Sequence[Floats]) -> float:
    """The step to which the readings are rounded, or zero if they are not.

    Readings that never change do not show it, and are taken to be very coarse.
    """
    changes = np.concatenate([np.abs(np.diff(one[:20_000])) for one in channels])
    if not changes.any():
        return _COARSE
    steps = changes / _finest(changes)
    return (
        _finest(changes) if np.median(np.abs(steps - np.rint(steps))[steps > 0.5]) < 0.05 else 0.0
    )


def spikes(rates: Floats) -> Bools:
    """Which rates are far from the median of five, given the noise and the local change."""
    if len(rates) < 9:
        return np.zeros(len(rates), bool)
    changes = np.abs(np.diff(rates))
    count = min(_finest(changes), changes.max())
    noise = noise_level(np.diff(rates, 2) / 6**0.5, least=max(count, 1e-12))
    if changes.max() <= _SPIKE_SIGMAS * noise:
        return np.zeros(len(rates), bool)
    local = scipy.ndimage.median_filter(np.append(changes, changes[-1]), 11, mode="mirror")
    limit = _SPIKE_SIGMAS * noise + _SPIKE_CHANGES * local
    return find_spikes(median_residuals(rates, half_window=2), least_size=limit)


def stuck_or_saturated(channels: Sequence[Floats]) -> list[Bools]:
    """For each gyro's rates or increments, the runs of one value that are too long for chance.

    Such runs are no fault unless the gyros' noise is larger than their last digit.
    """
    resolutions = [_ROUNDING * np.abs(values).max(initial=0) for values in channels]
    repeated = [
        stuck(values, repeats=1, resolution=resolution, keep_first=True)
        for values, resolution in zip(channels, resolutions, strict=True)
    ]
    if not any(flags.any() for flags in repeated):
        return repeated
    fresh = [values[~flags][1:100_001] for values, flags in zip(channels, repeated, strict=True)]
    noisy = [_is_noisy(values) for values in fresh if len(values) >= 30]
    if not noisy or not all(noisy):
        return [np.zeros(len(values), bool) for values in channels]
    return [
        stuck(values, repeats=_unlikely_repeats(flags), resolution=resolution)
        for values, flags, resolution in zip(channels, repeated, resolutions, strict=True)
    ]


def _is_noisy(values: Floats) -> bool:
    level, is_noise = white_level(np.arange(len(values), dtype=float), values[None])
    return is_noise and level[0] > _finest(np.abs(np.diff(values)))


def _unlikely_repeats(repeated: Bools) -> int:
    """How many repeats in a row are no chance, given how often a new value is repeated at all."""
    chance = np.clip(len(runs(repeated)) / max(int(np.sum(~repeated)), 1), 1e-3, 0.5)
    return int(2 + np.log(_FALSE_ALARMS) / np.log(chance))
