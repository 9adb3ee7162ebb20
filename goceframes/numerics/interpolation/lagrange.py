"""Local polynomial interpolation and differentiation that stop at gaps."""

from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints

_CROWDED = 4
"""Samples are crowded if they are this many times closer than the cadence."""


class Stencil(NamedTuple):
    """For each target that was `reached`: its samples, their weights, and the sample before it."""

    samples: Ints
    weights: Floats
    anchor: Ints
    reached: Bools

    def apply(self, values: Floats) -> Floats:
        """The weighted sums, formed from differences so that large values keep their digits."""
        base = values[self.anchor]
        shape = (-1, *(1,) * (values.ndim - 1))
        total = np.zeros_like(base)
        for samples, weights in zip(self.samples, self.weights, strict=True):
            total += weights.reshape(shape) * (values[samples] - base)
        is_value = np.rint(self.weights.sum(axis=0))  # weights sum to 1, or to 0 for a derivative
        result: Floats = total + is_value.reshape(shape) * base
        return result


def stencil(times: Ints, targets: Ints, max_gap: float, points: int, derivative: bool) -> Stencil:
    """Lagrange weights on up to `points` samples of the gap-free arc around each target."""
    return arc_stencil(times, targets, np.diff(times) > max_gap, points, derivative)


def arc_stencil(
    times: Ints,
    targets: Ints,
    breaks: Bools,
    points: int,
    derivative: bool,
    cadence: Ints | None = None,
) -> Stencil:
    """Lagrange weights on up to `points` samples around each target, never across `breaks`.

    Samples far closer together than the `cadence` at the sample before the target would
    magnify their noise, so some of them are passed over.
    """
    if not len(times):
        nothing = np.zeros((points, 0), np.int64)
        return Stencil(nothing, np.zeros((points, 0)), nothing[0], np.zeros(len(targets), bool))
    ends_arc = np.append(breaks, True)
    stops = np.flatnonzero(ends_arc) + 1
    starts = np.append(0, stops[:-1])
    before = np.searchsorted(times, targets, "right") - 1
    arc = np.searchsorted(stops, before, "right")
    reached = (before >= 0) & (~ends_arc[before] | (times[before] == targets))
    if derivative:
        reached &= (stops - starts)[arc] > 1
    anchor, arc = before[reached], arc[reached]
    size = np.minimum(points, (stops - starts)[arc])
    first = np.clip(anchor - (points - 1) // 2, starts[arc], stops[arc] - size)
    place = np.arange(points)[:, None]
    used = place < size
    samples = np.where(used, first + place, anchor)
    if cadence is not None:
        least = cadence[anchor] // _CROWDED
        crowded = (used[1:] & (np.diff(times[samples], axis=0) < least)).any(axis=0)
        samples[:, crowded], used[:, crowded] = _spaced_samples(
            times,
            anchor[crowded],
            least[crowded],
            starts[arc[crowded]],
            stops[arc[crowded]],
            points,
        )
    offsets = (times[samples] - targets[reached]).astype(float)
    weights = np.empty(offsets.shape)
    for j in range(points):
        value, slope = used[j].astype(float), np.zeros(len(anchor))
        for k in set(range(points)) - {j}:
            both = used[j] & used[k]
            inverse = np.divide(1, offsets[j] - offsets[k], np.zeros(len(anchor)), where=both)
            factor = np.where(both, -offsets[k] * inverse, 1)
            value, slope = value * factor, slope * factor + value * inverse
        weights[j] = slope if derivative else value
    return Stencil(samples, weights, anchor, reached)


def _spaced_samples(
    times: Ints, anchor: Ints, least: Ints, start: Ints, stop: Ints, points: int
) -> tuple[Ints, Bools]:
    """Samples at least `least` apart, from each side of `anchor` in turn, and which exist."""
    low, high, chosen = anchor, anchor, [anchor]
    for turn in range(1, points):
        later = np.searchsorted(times, times[high] + least)
        earlier = np.searchsorted(times, times[low] - least, "right") - 1
        up = (later < stop) & ((earlier < start) | bool(turn % 2))
        down = ~up & (earlier >= start)
        low, high = np.where(down, earlier, low), np.where(up, later, high)
        chosen.append(np.select([up, down], [high, low], anchor))
    samples = np.array(chosen)
    return samples, (samples != anchor) | (np.arange(points)[:, None] == 0)
