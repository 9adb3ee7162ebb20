"""Local polynomial interpolation and differentiation that stop at gaps."""

from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints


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
    if not len(times):
        nothing = np.zeros((points, 0), np.int64)
        return Stencil(nothing, np.zeros((points, 0)), nothing[0], np.zeros(len(targets), bool))
    ends_arc = np.append(np.diff(times) > max_gap, True)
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
