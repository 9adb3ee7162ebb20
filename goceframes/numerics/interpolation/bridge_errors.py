"""How wrong a straight line across a hole may be, judged by the same line drawn beside it."""

import numpy as np

from goceframes.numerics.arrays import Bools, Floats, Ints, blocks
from goceframes.numerics.interpolation.bridges import holes, rows_of

_TRIALS = np.array([-6, -5, -4, -3, -2, -1, 1, 2, 3, 4, 5, 6])
"""Where the lines are tried, in lengths of the hole."""

_JUMP = 5.0
"""A change across a hole is a jump if it is so many times the largest of the trials."""

_MOST_ROWS = 2**14
_INTEGRALS = 400
"""Up to four times this many lines are tried for the variance of an integral."""


def line_errors(values: Floats, known: Bools, first: Ints, lengths: Ints) -> Floats:
    """For each hole, the largest mean error of its trials, over all columns of `values`.

    It is infinite if the values jump at the hole, or if no line can be tried. A hole may have
    no rows, and the rows on both sides of it must be `known`.
    """
    errors = np.empty(len(first))
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        for part in blocks(len(alike), 1 + _MOST_ROWS // (length + 2)):
            errors[alike[part]] = _of_one_length(values, known, first[alike[part]], length)
    return errors


def _of_one_length(values: Floats, known: Bools, first: Ints, length: int) -> Floats:
    rows = first[:, None, None] - 1 + _TRIALS[:, None] * (length + 2) + np.arange(length + 2)
    seen = known.take(rows, mode="clip") & (rows >= 0) & (rows < len(known))
    count = seen.sum(axis=2)
    usable = seen[..., 0] & seen[..., -1] & (2 * count > length + 2)
    tried = np.where(seen[..., None], values[rows.clip(0, len(known) - 1)], 0)
    change = tried[:, :, -1:] - tried[:, :, :1]
    lines = tried[:, :, :1] + np.linspace(0, 1, length + 2)[:, None] * change
    total = np.sum(np.abs(tried - lines) * seen[..., None], axis=2).max(axis=2)
    error = np.max(total / np.maximum(count - 2, 1), axis=1, where=usable, initial=0)
    usual = np.max(np.abs(change).max(axis=(2, 3)), axis=1, where=usable, initial=0)
    across = np.abs(values[first + length] - values[first - 1]).max(axis=1)
    return np.where(usable.any(axis=1) & (across <= _JUMP * usual), error, np.inf)


def integral_variances(values: Floats, interpolated: Bools, unknown: Bools, step: float) -> Floats:
    """For each row on a line, its share of the variance of the line's integral.

    That is found by drawing lines of the same length where the (epoch, axis) `values` are neither
    `interpolated` nor `unknown`. For a length that fits nowhere, the variance grows as that of a
    random walk's integral.
    """
    variances, (first, lengths) = np.zeros(values.shape, order="F"), holes(interpolated)
    if not len(first):
        return variances
    count = np.append(0, np.cumsum(unusable := interpolated | unknown))
    total = np.cumsum(np.where(unusable, 0, values.T), axis=1).T
    for length in np.unique(lengths).tolist():
        tried = length
        while True:
            starts = np.arange(0, len(values) - tried - 1, 1 + len(values) // (4 * _INTEGRALS))
            starts = starts[count[starts + tried + 2] == count[starts]]
            if len(starts) >= 20 or tried == 1:
                break
            tried = (tried + 1) // 2
        line = (values[starts] + values[starts + tried + 1]) * (tried / 2)
        errors = (total[starts + tried] - total[starts] - line) * step
        variance = np.sum(errors**2, axis=0) / max(len(starts), 1) * (length / tried) ** 3
        variances[rows_of(first[lengths == length], lengths[lengths == length])] = variance / length
    return variances
