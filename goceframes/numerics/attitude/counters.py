"""Accumulated angles from counters that wrap, and from increments."""

import numpy as np

from goceframes.numerics.arrays import Floats, usual_step


def without_wraps(values: Floats, period: float) -> Floats:
    """The `values` of a counter that starts again after each `period`, as if it did not."""
    wraps: Floats = np.cumsum(np.rint(np.diff(values, prepend=values[:1]) / period))
    return values - period * wraps


def wrap_of(values: Floats, period: float) -> bool:
    """Whether a counter wraps after this `period`: without the wraps it is far smoother."""
    rough, smooth = (np.sum(np.diff(x, 2) ** 2) for x in (values, without_wraps(values, period)))
    return bool(smooth < rough / 100)


def accumulated(times: Floats, increments: Floats) -> Floats:
    """The running sum of `increments`. Those that are missing are the mean of their neighbours."""
    if len(times) < 2:
        return increments
    missing = np.maximum(np.rint(np.diff(times) / usual_step(times)) - 1, 0)
    return np.cumsum(increments + np.append(0, missing * (increments[1:] + increments[:-1]) / 2))
