"""What the data say about a step or a ramp in a parameter, for every segment at once.

Such a change need not be among the unknowns. The column of a step is that of the parameter's
constant, cut off at a node. So its products with all else are running sums over the segments, and
the factor of the band serves for every cut. A ramp is a step in the parameter times the time, less
a step in the parameter alone.

The scores are the weighted residuals r and their covariance N, so that the change is N⁻¹ r.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from goceframes.numerics.arrays import Floats, Ints, blocks
from goceframes.numerics.attitude.adjustment import Solution


class _Columns(NamedTuple):
    """What some segments add to the normal equations' columns of some parameters.

    These are their terms at the left node and at the right one, with the constants and the
    residuals, and with each other.
    """

    rows: slice
    left: Floats
    right: Floats
    border: Floats
    square: Floats


def _columns(
    solution: Solution, parameters: Ints, times: Floats | None = None
) -> Iterator[_Columns]:
    """The columns of `parameters`, and after them the same multiplied by any `times`."""
    w, (size, states) = solution.width, solution.shape.shape
    for rows in blocks(len(solution.changes), 1024):
        count = rows.stop - rows.start
        ends, border = (
            np.zeros((2 * (w + states), len(parameters), count)),
            np.zeros((size + 1, len(parameters), count)),
        )
        for one, variance in zip(solution.equations, solution.variances, strict=True):
            ours, theirs = np.nonzero(parameters[:, None] == one.parameters)
            own = one.products[:, 2 * w + theirs, rows] / variance[rows]
            ends[:w, ours] += own[:w]
            ends[w : w + states, ours] += np.tensordot(
                solution.shape[one.parameters].T, own[2 * w : -1], 1
            )
            ends[w + states : 2 * w + states, ours] += own[w : 2 * w]
            border[np.append(one.parameters, size)[:, None], ours] += own[2 * w :]
        square = border[parameters]
        if times is not None:
            square = np.concatenate([square, square * times[rows]])
            ends, border, square = (
                np.concatenate([x, x * times[rows]], 1) for x in (ends, border, square)
            )
        left, right, border, square = (
            np.ascontiguousarray(part.T) for part in (*np.split(ends, 2), border, square)
        )
        yield _Columns(rows, left, right, border, square)


class _Whole(NamedTuple):
    """The uncut columns b: L⁻¹ b, (L Lᵀ)⁻¹ b, and their reduced products with the border and b."""

    forward: Floats
    responses: Floats
    border: Floats
    square: Floats


def _cut(
    solution: Solution,
    columns: Iterator[_Columns],
    whole: _Whole,
    first: int,
    parts: Sequence[slice],
) -> list[tuple[Floats, Floats]]:
    """The scores of each of the `parts` of the columns, cut at the end of each segment.

    Before the segment `first` the earlier side is kept, and from there on the later side.
    """
    (covariances, _, couplings), count = solution.inverse, len(solution.changes)
    pulls, normals = (
        np.empty((count, len(whole.square))),
        [np.empty((count, *whole.square[k, k].shape)) for k in parts],
    )
    sums = [np.zeros((1, *part.shape)) for part in (whole.border, whole.square, whole.square)]
    for rows, left, right, border, square in columns:
        after, forward = slice(rows.start + 1, rows.stop + 1), whole.forward[rows]
        terms = (
            border - left @ solution.responses[rows] - right @ solution.responses[after],
            square - left @ whole.responses[rows] - right @ whole.responses[after],
            square - forward.mT @ forward,
        )
        sums = [
            np.cumsum(term, axis=0) + total[-1] for term, total in zip(terms, sums, strict=True)
        ]
        later = (np.arange(rows.start, rows.stop) >= first)[:, None, None]
        rest = np.where(later, whole.border - sums[0], sums[0])
        pulls[rows], shared = (
            rest @ np.append(-solution.correction, 1),
            rest[..., :-1] @ solution.root,
        )
        # What is left of the column at the node where it ends, once those before are eliminated.
        last = right - forward.mT @ couplings[rows]
        normal = sums[2] - last @ covariances[after] @ last.mT - shared @ shared.mT
        normal += later * (whole.square - sums[1] - sums[1].mT)
        for own, k in zip(normals, parts, strict=True):
            own[rows] = normal[:, k, k]
    return [(pulls[:, k], own) for own, k in zip(normals, parts, strict=True)]


def step_scores(
    solution: Solution, groups: Sequence[Ints], anchor: int
) -> list[tuple[Floats, Floats]]:
    """The scores of a step in each of some `groups` of parameters, at the end of each segment.

    A step moves the side that does not hold the segment `anchor`.
    """
    own, ends = np.concatenate(groups), np.cumsum([0, *map(len, groups)])
    reduced = solution.reduced[own]
    whole = _Whole(
        solution.forward[..., own], solution.responses[..., own], reduced, reduced[:, own]
    )
    return _cut(
        solution, _columns(solution, own), whole, anchor, [slice(*k) for k in pairwise(ends)]
    )


def ramp_scores(solution: Solution, parameters: Ints, times: Floats) -> tuple[Floats, Floats]:
    """The scores of a step in the rate of some `parameters`. `times` are those of the segments."""
    size, times = len(parameters), times - times[-1]
    columns = list(_columns(solution, parameters, times))
    nodes = np.zeros((*solution.forward.shape[:2], 2 * size))
    for rows, left, right, _, _ in columns:
        nodes[rows] += left.mT
        nodes[rows.start + 1 : rows.stop + 1] += right.mT
    forward = solution.factor.forwards(nodes)
    border = np.sum([one.border.sum(axis=0) for one in columns], axis=0)
    square = np.sum([one.square.sum(axis=0) for one in columns], axis=0)
    flat = forward.reshape(-1, 2 * size).T
    border -= flat @ solution.forward.reshape(flat.shape[1], -1)
    whole = _Whole(
        forward, solution.factor.forwards(forward, transposed=True), border, square - flat @ flat.T
    )
    ((pulls, normals),) = _cut(solution, iter(columns), whole, 0, [slice(None)])
    start = np.append(times[1:], 0)[:, None, None]
    ramp = np.concatenate([-start * np.eye(size), 0 * start + np.eye(size)], axis=2)
    return (ramp @ pulls[..., None])[..., 0], ramp @ normals @ ramp.mT
