"""Sparse matrices that evaluate a piecewise function at samples, and average samples."""

from typing import Any, TypeAlias

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats

Sparse: TypeAlias = Any
"""A `scipy.sparse` array."""


def linear_pieces(times: Floats, knots: Floats) -> Sparse:
    """From values at `knots` to those at `times`: linear between knots, and constant outside."""
    if len(knots) == 1:
        return constant_pieces(times, knots[:0])
    place = np.interp(times, knots, np.arange(len(knots), dtype=float))
    left = np.minimum(place.astype(np.int32), len(knots) - 2)
    weights, columns = np.column_stack([left + 1 - place, place - left]), left[:, None] + [0, 1]
    parts = weights.ravel(), columns.ravel(), np.arange(0, 2 * len(times) + 1, 2)
    return scipy.sparse.csr_array(parts, shape=(len(times), len(knots)))


def constant_pieces(times: Floats, breaks: Floats) -> Sparse:
    """From the levels before, between and after the `breaks` to the values at `times`."""
    parts = np.ones(len(times)), np.searchsorted(breaks, times), np.arange(len(times) + 1)
    return scipy.sparse.csr_array(parts, shape=(len(times), len(breaks) + 1))


def window_shares(lows: Floats, highs: Floats, starts: Floats, ends: Floats) -> Sparse:
    """The share of each window that each sample covers, which stands for `lows` to `highs`."""
    first = np.searchsorted(highs, starts, "right")
    counts = np.searchsorted(lows, ends) - first
    bounds, window = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(starts)), counts)
    samples = np.arange(bounds[-1]) + (first - bounds[:-1])[window]
    covered = np.minimum(highs[samples], ends[window]) - np.maximum(lows[samples], starts[window])
    parts = covered / (ends - starts)[window], samples, bounds
    return scipy.sparse.csr_array(parts, shape=(len(starts), len(lows)))
