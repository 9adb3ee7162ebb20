"""The noise levels of the inertial smoother, from the data that it is given."""

from collections.abc import Callable, Sequence

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, running_sum, transform
from goceframes.numerics.faults.scatter import robust_sigma, white_level

_BLOCK = 16
"""Epochs: longer than resampling correlates them, and too short for the rates to stray."""

_SLOW_BLOCK = 256
"""Epochs: about as many as the smoother averages over."""


def white_density(times: Floats, accelerations: Floats, real: Bools) -> Floats:
    """The one-sided amplitude density of each axis, from the rows that are `real`."""
    level = white_level(times[real], accelerations[real].T)[0]
    result: Floats = level * np.sqrt(2 * (times[1] - times[0]))
    return result


def tracker_factor(
    times: Floats, q: Floats, rate: Floats, whitening: Floats, good: Bools
) -> float | None:
    """How much more means of the attitudes scatter than their covariance says, if data suffice."""
    count = len(times) // _BLOCK
    apart = (
        quaternions.between(q[:-1], q[1:]) - (rate[1:] + rate[:-1]) * np.diff(times)[:, None] / 2
    )
    track = running_sum(apart)[: count * _BLOCK]
    if count < 40:
        return None
    rough = np.diff(track.reshape(count, _BLOCK, 3).mean(axis=1), 3, axis=0) * (_BLOCK / 20) ** 0.5
    sound = good[: count * _BLOCK].reshape(count, _BLOCK).all(axis=1)
    usable = np.flatnonzero(np.lib.stride_tricks.sliding_window_view(sound, 4).all(axis=1))
    if len(usable) < 30:
        return None
    return (
        float(robust_sigma(transform(whitening[(usable + 2) * _BLOCK], rough[usable]).ravel())) ** 2
    )


def most_likely_corners(cost: Callable[[Floats], float], start: Floats, reach: int = 4) -> Floats:
    """Walk downhill on each axis in factors of two, and end on the parabola through the last three.

    A pull towards `start` decides where the data hardly do.
    """
    best = np.zeros(3)

    def total(exponents: Floats) -> float:
        return cost(start * 2.0**exponents) + float(exponents @ exponents) / 2

    least, refined = total(best), np.zeros(3)
    for axis, unit in enumerate(np.eye(3)):
        below, above = total(best - unit), total(best + unit)
        while min(below, above) < least and abs(best[axis]) < reach:
            if below < above:
                best, above, least = best - unit, least, below
                below = total(best - unit)
            else:
                best, below, least = best + unit, least, above
                above = total(best + unit)
        curvature = max(below + above - 2 * least, 1e-9)
        refined[axis] = np.clip((below - above) / (2 * curvature), -0.5, 0.5)
    result: Floats = start * 2.0 ** (best + refined)
    return result


def slow_factor(residuals: Sequence[Floats]) -> float:
    """The same over minutes, from each tracker's (3, epoch) whitened residuals among the others."""
    whole = [own[:, : own.shape[1] // _SLOW_BLOCK * _SLOW_BLOCK] for own in residuals]
    if sum(own.shape[1] for own in whole) < 8 * _SLOW_BLOCK:
        return 0.0
    means = sum(np.sum(own.reshape(3, -1, _SLOW_BLOCK).sum(axis=2) ** 2) for own in whole)
    return float(means / max(sum(np.einsum("in,in->", own, own) for own in whole), 1e-300))


def slow_share(excess: float, step: float, time: float) -> float:
    """The size of a Gauss-Markov error, over the noise, that adds `excess` to `slow_factor`.

    `time` is its correlation time, and `step` that between epochs.
    """
    x = _SLOW_BLOCK * step / time
    return float(np.sqrt(max(excess, 0) / (_SLOW_BLOCK * 2 * (x + np.expm1(-x)) / x**2)))
