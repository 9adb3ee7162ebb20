"""Which samples of a smooth, evenly sampled channel are outliers, such as a gradiometer's.

Sixth differences leave nothing of a smooth signal, but one outlier shows in seven of them. Where
they exceed the noise, the outliers are the shortest run of samples whose values, set free, bring
them back to it.
"""

from math import comb

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.faults.scatter import rounding_noise
from goceframes.numerics.faults.spikes import find_spikes, noise_level
from goceframes.numerics.signals.windows import closed, widened

ORDER = 6
GAIN = comb(2 * ORDER, ORDER) ** 0.5
"""The standard deviation of the sixth differences of unit white noise."""

NEIGHBOURHOOD = 150
"""Samples on either side that give the local noise, to about 10%."""

LONGEST = 30
"""Samples. Two jumps that are nearer than this are the ends of one run of outliers."""

_WIDEST = 10
"""Samples. A wider run is known by the jumps at its ends."""

_CANDIDATE = 0.7
"""The share of the threshold from which a place is examined, as its own noise may be lower."""

_EXPLAINED = 0.8
"""The share of the threshold under which a fit must bring the differences."""

_SPIKE_GROWTH = 0.75 * 3.5
"""A spike's eighth differences are 70/20 times its sixth. A burst's reach under 3/4 of that."""

_LEAKAGE = 0.04
"""The largest share of the common mode that an uncalibrated differential mode holds."""

_CANCELLED = 0.4
"""The share of a signal that may be left in its sum with the opposite channel."""

_PATTERN = np.array([(-1) ** k * comb(ORDER, k) for k in range(ORDER + 1)], float)


def find_outliers(
    values: Floats,
    *,
    sigmas: float,
    least_noise: float,
    common: Floats | None = None,
    opposite: Floats | None = None,
) -> Bools:
    """Which samples are spikes, or lie in a short run between two jumps.

    Args:
        values: The channel. NaN marks a missing sample.
        sigmas: The threshold, in standard deviations of the sixth differences nearby.
        least_noise: The noise that exact data are taken to have, in the unit of `values`.
        common: A channel of which up to a few percent leak into this one.
        opposite: A channel in which a real signal of this one shows with the other sign.
    """
    sixth, least = np.diff(values, ORDER), max(least_noise, rounding_noise(values)) * GAIN
    overall = noise_level(sixth[:: 1 + len(sixth) // 4000], least)
    candidates = find_spikes(sixth, sigmas=_CANDIDATE * sigmas, noise=overall)
    spikes, jumps = np.zeros((2, len(values)), bool)
    if not candidates.any():
        return spikes
    for run in runs(closed(candidates, ORDER)):
        noise = noise_level(sixth[_around(run)], least)
        over = run.start + np.flatnonzero(find_spikes(sixth[run], sigmas=sigmas, noise=noise))
        if not len(over):
            continue
        rough = slice(int(over[0]), int(over[-1]) + 1)
        if (
            _is_burst(sixth, rough)
            or (common is not None and _is_leakage(sixth, rough, common, sigmas))
            or (opposite is not None and _is_turn(sixth, rough, opposite))
        ):
            continue
        if spike := _shortest_run(sixth, rough, _EXPLAINED * sigmas * noise):
            spikes[spike] = True
        else:
            jumps[rough.start + ORDER // 2 : rough.stop + ORDER // 2] = True
    return _extended_to_gaps(spikes | closed(jumps, LONGEST), np.isnan(values))


def _around(rows: slice) -> slice:
    return slice(max(rows.start - NEIGHBOURHOOD, 0), rows.stop + NEIGHBOURHOOD)


def _sixth_at(values: Floats, rough: slice) -> Floats:
    return np.diff(values[rough.start : rough.stop + ORDER], ORDER)


def _peak(values: Floats) -> float:
    return float(np.nanmax(np.abs(values)))


def _is_burst(sixth: Floats, rough: slice) -> bool:
    """Whether the signal is smooth: higher differences then grow far less than a spike's do."""
    if rough.start == 0 or rough.stop == len(sixth):  # at an end, a spike shows only in part
        return False
    eighth = np.abs(np.diff(sixth[rough.start - 1 : rough.stop + 1], 2))
    return bool(eighth.max() < _SPIKE_GROWTH * _peak(sixth[rough]))


def _is_leakage(sixth: Floats, rough: slice, common: Floats, sigmas: float) -> bool:
    """Whether the common mode has a spike here that is large enough to explain this one."""
    own, noise = _sixth_at(common, rough), noise_level(np.diff(common[_around(rough)], ORDER))
    least_size = _peak(sixth[rough]) / _LEAKAGE
    return bool(find_spikes(own, sigmas=sigmas, noise=noise, least_size=least_size).any())


def _is_turn(sixth: Floats, rough: slice, opposite: Floats) -> bool:
    """Whether the opposite channel cancels the signal, as it does an angular acceleration."""
    return _peak(sixth[rough] + _sixth_at(opposite, rough)) < _CANCELLED * _peak(sixth[rough])


def _shortest_run(sixth: Floats, rough: slice, limit: float) -> slice | None:
    """The fewest adjacent samples that explain the `rough` differences, or None for a jump."""
    if rough.stop - rough.start > _WIDEST + 2 * ORDER:  # no fit could succeed, and each is slow
        return None
    rows = np.arange(max(rough.start - ORDER, 0), min(rough.stop + ORDER, len(sixth)))
    rows = rows[~np.isnan(sixth[rows])]
    lags = np.arange(rough.start, rough.stop + ORDER) - rows[:, None]
    design = np.where((lags >= 0) & (lags <= ORDER), _PATTERN.take(lags, mode="clip"), 0)
    steps = np.where(lags > 0, -np.cumsum(_PATTERN).take(lags - 1, mode="clip"), 0)
    for width in range(1, min(_WIDEST, design.shape[1]) + 1):
        parts = np.lib.stride_tricks.sliding_window_view(design, width, axis=1).swapaxes(0, 1)
        basis = np.linalg.qr(parts)[0]
        left = sixth[rows] - (basis @ (sixth[rows] @ basis)[..., None])[..., 0]
        best = int(np.argmin(np.sum(left**2, axis=1)))
        if np.abs(left[best]).max() < limit:
            return slice(rough.start + best, rough.start + best + width)
        if width == 1:  # wider runs would pass for a jump, by rounding it off
            sizes = sixth[rows] @ steps / np.maximum(np.sum(steps**2, axis=0), 1e-9)
            if np.abs(sixth[rows, None] - steps * sizes).max(axis=0).min() < limit:
                break
    return None


def _extended_to_gaps(found: Bools, missing: Bools) -> Bools:
    """Add the samples between an outlier and a gap or an end so near that no difference fits in."""
    unknown = np.pad(found | missing, 1, constant_values=True)
    return closed(unknown, ORDER - 1)[1:-1] & widened(found, ORDER - 1) & ~missing
