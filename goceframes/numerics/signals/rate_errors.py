"""What edges, outages and bridges leave in a rate that complementary filters have merged."""

from functools import lru_cache

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.interpolation import bridges
from goceframes.numerics.signals import complementary

_COARSE = 16
"""Samples. The filters are far longer, so the variance is formed on every sixteenth."""

_NEAR = 100
"""Samples over which the difference of the two rates is a line."""

_SLOW = 0.15
"""The share of the trackers' noise that is slower than that, and so does not show as scatter."""


@lru_cache(maxsize=8)
def _end_taps(crossing: float, order: float) -> tuple[Floats, Floats]:
    """Half lengths of the shrinking filter, and the weight of its outermost sample."""
    halves = np.unique(np.geomspace(1, complementary.filter_length(crossing) // 2, 60).astype(int))
    taps = [complementary.lowpass_filter(2 * n + 1, crossing, order)[0] for n in halves.tolist()]
    return 1.0 * halves, np.abs(taps)


@lru_cache(maxsize=8)
def _responses(crossing: float, order: float) -> tuple[Floats, Floats]:
    """The squared responses to a step in the rate and to a wrong attitude, on the coarse grid."""
    taps = complementary.lowpass_filter(complementary.filter_length(crossing), crossing, order)
    half = len(taps) // 2
    step = np.cumsum(taps) - (np.arange(len(taps)) >= half)
    lags = slice(half % _COARSE, None, _COARSE)
    return step[lags] ** 2, np.gradient(taps)[lags] ** 2


def merged_variance(
    difference: Floats,
    attitude: Floats,
    seen: Bools,
    interpolation_variance: Floats | None,
    crossing: float,
    order: float,
) -> Floats:
    """The variance of the merged rate about one axis, in (rad per sample)².

    The low-pass filter of the trackers' rates is a filter of their attitudes, plus the attitudes at
    its two ends times its outermost weight. That weight is nothing unless the filter has shrunk.

    Args:
        difference: The trackers' rate less the gradiometer's, in rad per sample.
        attitude: The variance of the combined attitude where a tracker sees.
        seen: True where a tracker sees.
        interpolation_variance: What each interpolated acceleration adds to the rate's variance.
        crossing: The filters' crossing frequency, in cycles per sample.
        order: The order of the low-pass filter.
    """
    count, (first, lengths) = len(attitude), bridges.holes(~seen)
    attitude = np.where(seen, attitude, np.max(attitude, where=seen, initial=0))
    # A spline across an outage leaves with the slopes of the noise at its ends.
    slopes = attitude[first - 1] + attitude[first + lengths]
    attitude[bridges.rows_of(first, lengths)] = np.repeat(slopes * (1 + lengths / 8) ** 2, lengths)

    variance, halves_and_taps = np.zeros(count), _end_taps(crossing, order)
    rows = np.arange(min(int(halves_and_taps[0][-1]), (count + 1) // 2))
    taps, near = np.interp(rows, *halves_and_taps), np.arange(min(count, _NEAR))
    for direction in (1, -1):
        # The errors at both ends of a filter show in the summed difference, so they are measured:
        # as the jump with which it begins, and as its scatter. Their sum counts as three sigmas.
        total = np.cumsum(difference[::direction][: 2 * len(rows) + _NEAR])
        shared = np.polyfit(near + 1, total[: len(near)], 2)[2] if len(near) > 3 else total[0]
        far = np.pad(total, _NEAR, "reflect", reflect_type="odd")
        for _ in range(2):
            far -= scipy.ndimage.uniform_filter1d(far, _NEAR + 1)
        found = scipy.ndimage.maximum_filter1d(
            np.abs(far[_NEAR:-_NEAR][: 2 * len(rows) : 2] + shared), _NEAR
        )
        hidden = (attitude * np.where(seen, _SLOW**2, 1))[::direction][: 2 * len(rows) : 2]
        variance[::direction][: len(rows)] = (taps * (found / 3 + np.sqrt(hidden))) ** 2

    areas = np.zeros(count)
    areas[first + lengths // 2] = slopes * (lengths**2 / 12) ** 2
    for source, response in zip(
        (interpolation_variance, areas), _responses(crossing, order), strict=True
    ):
        if source is not None and source.any():
            coarse = np.add.reduceat(source, np.arange(0, count, _COARSE))
            filtered = np.convolve(coarse, response)[len(response) // 2 :][: len(coarse)]
            variance += np.repeat(np.maximum(filtered, 0), _COARSE)[:count]
    return variance
