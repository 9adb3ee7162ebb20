"""The one test for spikes, and the residuals that it is applied to.

A detector first takes a channel's smooth course away, with `median_residuals` or with differences
of some order. `find_spikes` then compares what is left with the detector's thresholds.
"""

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats
from goceframes.numerics.faults.scatter import robust_sigma
from goceframes.numerics.signals.windows import widened


def find_spikes(
    residuals: Floats,
    *,
    sigmas: float = 0.0,
    noise: float | Floats | None = None,
    least_size: float | Floats = 0.0,
) -> Bools:
    """Which residuals exceed both `sigmas` times their noise and `least_size`.

    Args:
        residuals: What is left of a channel without its smooth course. NaN is never a spike.
        sigmas: The threshold in standard deviations. Zero leaves `least_size` as the only test.
        noise: The standard deviation of the residuals. By default it is their `noise_level`.
        least_size: The threshold in the unit of the residuals.
    """
    if noise is None:
        noise = noise_level(residuals) if sigmas else 0.0
    found: Bools = np.abs(residuals) > np.maximum(sigmas * noise, least_size)
    return found


def noise_level(residuals: Floats, least: float = 0.0) -> float:
    """The robust standard deviation of the residuals that are not NaN, and at least `least`."""
    return max(float(robust_sigma(residuals[~np.isnan(residuals)])), least)


def median_residuals(values: Floats, half_window: int, *, mirrored: bool = True) -> Floats:
    """Each value less the median of the window that is centred on it.

    Near an end the window is filled with the mirror image of the values. If it is not `mirrored`
    it shrinks instead, so the first and the last value have no residual.
    """
    medians = scipy.ndimage.median_filter(values, 2 * half_window + 1, mode="mirror")
    if not mirrored:
        for half in range(min(half_window, (len(values) + 1) // 2)):
            medians[half] = np.sort(values[: 2 * half + 1])[half]
            medians[-1 - half] = np.sort(values[-1 - 2 * half :])[half]
    return values - medians


def median_outliers(values: Floats, half_window: int, threshold: float) -> Bools:
    """Where a value is over `threshold` from the median of its window (Siemes, Algorithm 10)."""
    # A value can be that far only near a steep change, and medians are formed only there.
    steep = np.abs(np.diff(values, append=values[-1:])) >= threshold / max(half_window, 1)
    rows, found = widened(steep, 2 * half_window), np.zeros(len(values), bool)
    if rows.any():
        residuals = median_residuals(values[rows], half_window, mirrored=False)
        found[rows] = find_spikes(residuals, least_size=threshold)
    return found & widened(steep, half_window)
