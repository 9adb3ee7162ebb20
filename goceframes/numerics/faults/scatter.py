"""Noise levels from the data themselves: from high differences, and from means over blocks."""

from math import comb

import numpy as np

from goceframes.numerics.arrays import Floats

_NORMAL_MEDIAN = 0.6744897501960817
"""The median of |x| for a unit normal x."""

_ENOUGH = 8192
"""Samples that give a robust scale to about a percent."""


def robust_sigma(values: Floats) -> Floats:
    """The standard deviation about zero along the last axis, which outliers do not change."""
    if not values.shape[-1]:
        return np.zeros(values.shape[:-1])
    some = values[..., :: max(1, values.shape[-1] // _ENOUGH) | 1]
    ordered, count = np.sort(np.abs(some)), some.shape[-1]  # which is faster than np.median
    median = (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2
    return np.where(np.isnan(ordered[..., -1]), np.nan, median / _NORMAL_MEDIAN)


def differences(times: Floats, rows: Floats, order: int) -> Floats:
    """Divided differences along the last axis, scaled so that white noise keeps its size.

    A polynomial of a lower degree than `order` gives zero, however uneven the times are.
    """
    count, steps = max(len(times) - order, 0), np.diff(times)
    changes = np.flatnonzero(np.abs(np.diff(steps)) > 1e-9 * steps[1:])
    if 2 * order * len(changes) >= count:
        return _uneven_differences(times, rows, order) if count else rows[..., :0]
    result: Floats = np.diff(rows, order) / comb(2 * order, order) ** 0.5
    if len(changes):  # mend the windows across a change of step
        across = np.unique(np.clip(changes[:, None] - np.arange(order - 1), 0, count - 1))
        samples = across[:, None] + np.arange(order + 1)
        result[..., across] = _uneven_differences(times[samples], rows[..., samples], order)[..., 0]
    return result


def _uneven_differences(times: Floats, rows: Floats, order: int) -> Floats:
    size = times.shape[-1] - order
    products = np.ones((order + 1, *times.shape[:-1], size))
    for lag in range(1, order + 1):
        spans = times[..., lag:] - times[..., :-lag]
        rows = np.diff(rows) / spans
        for first in range(order + 1 - lag):
            products[first] *= spans[..., first : first + size]
            products[first + lag] *= spans[..., first : first + size]
    result: Floats = rows / np.sqrt(np.sum(1 / products**2, axis=0))
    return result


def probed(count: int) -> list[slice]:
    """Stretches all over a record that are enough to take its noise from."""
    return [slice(start, start + 1024) for start in range(0, max(count, 1), max(count // 8, 1024))]


def white_level(times: Floats, rows: Floats) -> tuple[Floats, bool]:
    """Each row's noise, and whether that is noise at all and not the trace of a smooth signal.

    Noise is the same in fourth and in sixth differences, where a signal has shrunk further.
    """
    parts = probed(len(times))
    fourth, sixth = (
        robust_sigma(np.concatenate([differences(times[p], rows[..., p], n) for p in parts], -1))
        for n in (4, 6)
    )
    if len(times) < 30:
        return fourth, bool(np.any(fourth > 1e-12))
    return sixth, bool(np.sum(sixth**2) > 0.25 * np.sum(fourth**2) > 1e-24)


def rounding_noise(values: Floats) -> float:
    """The noise of the rounding, if the values often repeat and often change; otherwise zero."""
    changes = np.abs(np.diff(values[: 2 * _ENOUGH]))
    if min(np.count_nonzero(changes == 0), np.count_nonzero(changes > 0)) < 30:
        return 0.0
    return float(changes[changes > 0].min() / 12**0.5)
