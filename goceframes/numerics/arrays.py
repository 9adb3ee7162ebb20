"""Array types, and the small operations that several kernels need."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

BLOCK = 4096
"""Rows per pass, so that a kernel's temporaries stay in the processor's cache."""


def blocks(count: int, size: int = BLOCK) -> list[slice]:
    """Consecutive slices that cover `count` rows."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def runs(mask: Bools, breaks: Bools | None = None) -> list[slice]:
    """The runs of true values, also cut wherever ``breaks[i]`` parts row i from row i + 1."""
    joined = mask[:-1] & mask[1:] if breaks is None else mask[:-1] & mask[1:] & ~breaks
    starts = np.flatnonzero(mask & ~np.append(False, joined))
    stops = np.flatnonzero(mask & ~np.append(joined, False)) + 1
    return [slice(a, b) for a, b in zip(starts.tolist(), stops.tolist(), strict=True)]


def distinct_rows(flags: Bools) -> tuple[Bools, Ints]:
    """The different rows of a table whose rows seldom change, and which one each row is."""
    changed = np.zeros(len(flags), bool)
    changed[:1] = True
    for column in flags.T:
        changed[1:] |= column[1:] != column[:-1]
    rows, which = np.unique(flags[changed], axis=0, return_inverse=True)
    return rows, which.ravel()[np.cumsum(changed) - 1]


def skew(vectors: Floats) -> Floats:
    """The matrices that form the cross product from the left."""
    result = np.zeros((*vectors.shape, 3))
    for axis, (row, column) in enumerate([(2, 1), (0, 2), (1, 0)]):
        result[..., row, column] = vectors[..., axis]
        result[..., column, row] = -vectors[..., axis]
    return result


def cross(a: Floats, b: Floats) -> Floats:
    """The cross products of (n, 3) vectors, in a fraction of the time of `numpy.cross`."""
    result = np.empty((3, len(a)))
    for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
        np.subtract(a[:, j] * b[:, k], a[:, k] * b[:, j], out=result[i])
    return result.T


def transform(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix times its vector."""
    result: Floats = np.einsum("...ij,...j->...i", matrices, vectors)
    return result


def running_sum(rows: Floats) -> Floats:
    """A row of zeros, then the sum of the first one, two, ... `rows`."""
    return np.cumsum(np.vstack([np.zeros(rows.shape[1]), rows]), axis=0)


def usual_step(times: Floats) -> float:
    """The median step, from some thousands all over the record; infinite for a single time."""
    stride = (1 + len(times) // 4000) | 1
    return float(np.median(times[1::stride] - times[:-1:stride])) if len(times) > 1 else np.inf


def any_in_row(flags: NDArray[Any]) -> Bools:
    """Which rows of a table hold anything but zeros."""
    return np.asarray(flags.any(axis=tuple(range(1, flags.ndim))))


def steps_around(steps: NDArray[Any], rows: Ints) -> tuple[Floats, Floats]:
    """The medians of the five steps before, and of the five after, each of `rows`."""
    padded, window = np.pad(steps, 5, "reflect"), rows[:, None] + np.arange(5)
    return np.median(padded[window], axis=1), np.median(padded[window + 6], axis=1)


def long_steps(times: Floats, factor: float) -> Bools:
    """The steps that are over `factor` times the usual step on either side of them.

    A change of cadence is therefore no gap, whichever way it goes.
    """
    steps = np.diff(times)
    long: Bools = steps > factor * steps.min(initial=np.inf)
    suspects = np.flatnonzero(long)
    if len(suspects) and len(steps) > 1:
        long[suspects] = steps[suspects] > factor * np.maximum(*steps_around(steps, suspects))
    return long


def within(sources: Floats, targets: Floats, reach: float) -> Bools:
    """Which `targets` lie within `reach` of one of the sorted `sources`."""
    result: Bools = np.searchsorted(sources, targets + reach, "right") > np.searchsorted(
        sources, targets - reach
    )
    return result
