"""Integrals, derivatives and values of not-a-knot cubic splines, in closed form from the slopes."""

import numpy as np
import scipy

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats

REACH = 40
"""Knots over which a sample's influence falls by 0.27 each, and so below rounding."""


def _slopes(times: Floats, rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The steps, the secants and the spline's slopes at the knots, with a row per channel.

    They are those of `CubicSpline`, which would make the gradient chain an eighth slower.
    """
    steps = np.diff(times)
    secants = np.diff(rows) / steps
    if len(times) < 4:
        return steps, secants, scipy.interpolate.CubicSpline(times, rows, axis=1)(times, 1)
    # Scaled to be symmetric and positive definite, the equations need no pivoting.
    inverse = 1 / steps
    scaled = secants * (3 * inverse)
    diagonal, right = np.empty(len(times)), np.empty(rows.shape)
    diagonal[1:-1] = 2 * (inverse[:-1] + inverse[1:])
    np.add(scaled[:, :-1], scaled[:, 1:], out=right[:, 1:-1])
    for end, inner in ((0, 1), (-1, -2)):
        near, far = steps[end], steps[inner]
        diagonal[end] = far / (near * (near + far))
        weighted = (3 * near + 2 * far) * far * secants[:, end] + near**2 * secants[:, inner]
        right[:, end] = weighted / (near * (near + far) ** 2)
    *_, slopes, failed = scipy.linalg.lapack.dptsv(diagonal, inverse, right.T, True, True, True)
    if failed:  # steps so unlike each other that rounding has taken a pivot
        return steps, secants, scipy.interpolate.CubicSpline(times, rows, axis=1)(times, 1)
    return steps, secants, slopes.T


def integrate(times: Floats, values: Floats, upsampling: int = 20) -> Floats:
    """Take the mean out of the spline through `values`, and integrate it from the first time.

    It equals the trapezoid rule on `upsampling` points a step (Siemes, Algorithm 1). On a cubic,
    that misses only the first Euler-Maclaurin term, so the points need not be formed.
    """
    rows = np.ascontiguousarray(values.T)
    steps, _, slopes = _slopes(times, rows)
    curvature = np.diff(slopes) * (steps * ((1 - upsampling**-2.0) / 12))
    means = (rows[:, 1:] + rows[:, :-1]) / 2 - curvature
    total = upsampling * means.sum(axis=1) + (rows[:, 0] + rows[:, -1]) / 2
    means -= total[:, None] / (upsampling * len(steps) + 1)
    result = np.zeros(rows.shape)
    np.cumsum(means * steps, axis=1, out=result[:, 1:])
    return result.T


def step_integrals(times: Floats, values: Floats) -> Floats:
    """The integral of the spline through one channel over each step."""
    steps, _, slopes = _slopes(times, values[None])
    result: Floats = steps * ((values[1:] + values[:-1]) / 2 - np.diff(slopes[0]) * steps / 12)
    return result


def differentiate(times: Floats, values: Floats, offset: float = 1e-3) -> Floats:
    """The derivative of the spline through `values`, at its knots.

    It equals the central difference over ±`offset` seconds (Siemes, Algorithm 2), which is the
    slope plus the cubic terms of both sides.
    """
    steps, secants, slopes = _slopes(times, np.ascontiguousarray(values.T))
    cubic = (slopes[:, :-1] + slopes[:, 1:] - 2 * secants) * (offset**2 / 2 / steps**2)
    slopes[:, 1:] += cubic
    slopes[:, :-1] += cubic
    slopes[:, [0, -1]] += cubic[:, [0, -1]]
    return slopes.T


def fill_quaternions(times: Floats, q: Floats, valid: Bools) -> Floats:
    """Remove sign flips, and bridge invalid samples with a spline through the valid ones."""
    q = quaternions.continuous(q, valid)
    if valid.all():
        return q
    known, missing = np.flatnonzero(valid), np.flatnonzero(~valid)
    holes = np.unique(np.searchsorted(known, missing))
    near = known[np.unique(np.clip(holes[:, None] + np.arange(-REACH, REACH), 0, len(known) - 1))]
    filled = q.copy()
    spline = scipy.interpolate.CubicSpline(times[near], q[near])
    filled[missing] = quaternions.normalised(spline(times[missing]))
    return filled
