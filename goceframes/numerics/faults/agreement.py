"""The gain and the delay between two measurements of one signal."""

from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats
from goceframes.numerics.faults.spikes import noise_level

_LEAST_CORRELATION = 0.5
"""Below this, two series say nothing of each other's gain or clock."""

_SAMPLES_PER_VALUE = 10
"""Of a band-passed series with some twenty samples to a wave, one in so many is independent."""


class Agreement(NamedTuple):
    """``noisy[t] = gains * precise[t - delay]``, by column, with standard errors.

    A gain is NaN where the columns are not correlated.
    """

    gains: Floats
    gain_errors: Floats
    delay: float
    delay_error: float


def agreement(noisy: Floats, precise: Floats, reach: int) -> Agreement | None:
    """How two band-passed series (row, column) relate, for delays up to `reach` rows.

    NaN marks what is missing. The result is None if too little is known, or nothing correlates.
    """
    (x, x_sizes), (y, y_sizes) = _normalised(noisy), _normalised(precise)
    if (
        min(int(np.count_nonzero(x[:, 0] * y[:, 0])), len(noisy) - 2 * reach)
        < 8 * _SAMPLES_PER_VALUE
    ):
        return None
    lags = np.arange(-reach, reach + 1)
    inner, stop = x[reach:-reach], len(y) - reach
    products = np.array([np.sum(inner * y[reach - k : stop - k], axis=0) for k in lags])
    curve, fine = (
        scipy.interpolate.CubicSpline(lags, products),
        np.linspace(-reach, reach, 200 * reach + 1),
    )
    delay = float(fine[np.argmax(np.sum(curve(fine) ** 2, axis=1))])
    # A peak on a grid is too coarse for a delay of a hundredth of a row, so a fit refines it.
    rows, spline = np.arange(len(y)), scipy.interpolate.CubicSpline(np.arange(len(y)), y)
    known = scipy.ndimage.minimum_filter1d(y != 0, 2 * int(abs(delay)) + 7, 0, mode="constant") & (
        x != 0
    )
    x, shifted, slopes = x * known, spline(rows - delay) * known, spline(rows - delay, 1) * known
    power, count = np.sum(shifted**2, axis=0) + 1e-300, known.sum(axis=0) / _SAMPLES_PER_VALUE
    gains = np.sum(x * shifted, axis=0) / power
    left = x - gains * shifted
    seen = (gains**2 * power > _LEAST_CORRELATION**2 * np.sum(x**2, axis=0)) & (count >= 8)
    if not seen.any():
        return None
    variances = np.sum(left**2, axis=0) / np.maximum(count, 1) + 1e-12
    weight = np.sum((gains * slopes) ** 2 * seen / variances)
    delay -= float(np.sum(gains * slopes * left * seen / variances) / weight)
    units = np.where(seen, x_sizes / y_sizes, np.nan)
    return Agreement(gains * units, np.sqrt(variances / power) * units, delay, weight**-0.5)


def _normalised(series: Floats) -> tuple[Floats, Floats]:
    """Each column over its robust size, with zeros for gaps and gross errors; and those sizes."""
    sizes = np.array([noise_level(column, 1e-300) for column in series.T])
    scaled = series / sizes
    return np.where(np.abs(scaled) < 6, scaled, 0), sizes
