"""Where a polynomial can follow an orbit, and where its samples are too far apart."""

import math
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import warn
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import A
from goceframes.series import VectorSeries

POINTS, VELOCITY_POINTS = 8, 9
"""The samples of the polynomial that gives a position, and of the one that gives a velocity."""

_TOLERANCE = 1e-6
"""The relative error of a position or velocity. In a low orbit it is 7 m, or 4 mE of gradient."""
_GM, _SPIN, _LOWEST = 3.986e14, 7.3e-5, 6.3e6
"""The Earth's GM, spin and radius, roughly and in SI. They bound how fast an orbit can bend."""


_HOLE_STEPS, _LONGEST_HOLE = 3.5, 200.0
"""A hole of two rows is bridged, up to these seconds. That errs by under a metre in a low orbit."""


def across_holes(series: VectorSeries[A], found: VectorSeries[A]) -> VectorSeries[A]:
    """`found`, which was interpolated from `series`, completed where that lacks a row or two."""
    if found.valid.all() or series.valid.sum() < POINTS:
        return found
    longest = f"{min(_HOLE_STEPS * series.epochs.step, _LONGEST_HOLE)} s"
    known = series[series.valid]
    enough = np.zeros(len(known), bool)
    for arc in known.arcs(longest):
        enough[arc] = arc.stop - arc.start >= POINTS
    if not enough.any():
        return found
    more = known[enough].interpolate(found.epochs[~found.valid], points=POINTS, max_gap=longest)
    values, valid = found.values.copy(), found.valid.copy()
    values[~found.valid], valid[~found.valid] = more.values, more.valid
    return found.with_values(values, valid)


def coarse_epochs(position: VectorSeries[Any], epochs: Epochs, outcome: str) -> Bools:
    """Which `epochs` lie in a step that cannot be interpolated. A warning states the `outcome`."""
    errors, tags = _errors(position, derivative=False), position.epochs.nanoseconds
    if not errors.any():
        return np.zeros(len(epochs), bool)
    rows = np.searchsorted(tags, epochs.nanoseconds, "right") - 1
    errors = np.where((rows >= 0) & (tags[rows] != epochs.nanoseconds), errors[rows], 0)
    return _reported(errors, np.diff(tags, append=tags[-1])[rows], "positions", outcome)


def coarse_velocities(position: VectorSeries[Any], outcome: str) -> Bools:
    """At which samples no velocity can be derived. A warning states the `outcome`."""
    steps = np.diff(position.epochs.nanoseconds)
    nearest = np.minimum(np.append(steps, np.inf), np.append(np.inf, steps))
    return _reported(_errors(position, derivative=True), nearest, "velocities", outcome)


def _reported(errors: Floats, nanoseconds: Any, what: str, outcome: str) -> Bools:
    coarse = errors > _TOLERANCE
    if coarse.any():
        worst = np.argmax(errors)
        warn(
            f"the orbit's step of {nanoseconds[worst] / 1e9:g} s is too long, or its arc too "
            f"short, for the {what} at {coarse.sum()} epochs: their directions may be off by "
            f"{min(errors[worst], np.pi):.1g} rad, and {outcome}; give an orbit with shorter steps "
            "that reaches beyond these epochs"
        )
    return coarse


def _errors(position: VectorSeries[Any], *, derivative: bool) -> Floats:
    """The relative error in the step after each sample, or of the velocity at it."""
    errors, times = np.zeros(len(position)), position.epochs.elapsed
    for arc in position.arcs():
        if arc.stop - arc.start > 1:
            errors[arc] = _arc_errors(times[arc], position.values[arc], derivative)
    return errors


def _arc_errors(times: Floats, values: Floats, derivative: bool) -> Floats:
    """The first term that the polynomial lacks: a coefficient times the distances to its samples.

    The coefficient is the samples' divided difference. It is kept above that of a circular orbit,
    since very long steps hide the motion, and below that of any orbit, since noise is no motion.
    """
    count, steps = len(times), np.diff(times)
    points = min(VELOCITY_POINTS if derivative else POINTS, count)
    radius = np.maximum(np.sqrt(np.einsum("ni,ni->n", values, values)), _LOWEST)
    fastest = math.sqrt(_GM / radius.min() ** 3) + _SPIN
    if math.factorial(points) * (fastest * steps.max()) ** (points - derivative) < _TOLERANCE:
        return np.zeros(count)

    rate = np.sqrt(_GM / radius**3)
    first = np.clip(np.arange(count) - (points - 1) // 2, 0, count - points)
    coefficient = rate**points / math.factorial(points)
    if count > points:
        for order in range(1, points + 1):
            values = np.diff(values, axis=0) / (times[order:] - times[:-order])[:, None]
        sizes = np.pad(np.linalg.norm(values, axis=1), 1, mode="edge")
        seen = np.maximum(sizes[first], sizes[first + 1]) / radius
        coefficient = np.clip(seen, coefficient, fastest**points)

    places = times if derivative else times + np.append(steps, 0) / 2
    distances = np.abs(times[first + np.arange(points)[:, None]] - places)
    if derivative:
        distances = np.where(distances > 0, distances, 1 / rate)
    errors: Floats = coefficient * distances.prod(axis=0)
    return errors
