"""What the differences between star trackers say about their biases."""

from typing import NamedTuple

import numpy as np

from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, distinct_rows

_BLOCK = 600.0
"""Seconds. Means of this length are dominated by the trackers' slow errors, not by their noise."""
_LEAST_NOISE = 1e-7
"""Radians: a floor for the scatter of those means, which exact data do not have."""
_OUTLYING = 3.0
"""Standard deviations at which a mean gets half its weight."""


class Differences(NamedTuple):
    """The trackers' disagreement at the epochs at which several see.

    Attributes:
        rows: The rows of those epochs.
        turns: (row, 3 × tracker): each tracker's turn from the first one that sees.
        case: Which set of trackers sees at each row.
        projections: For each set, the matrix that takes turns to residuals from their best mean.
        whiteners: For each set, the matrix that takes turns to residuals of equal weight.
    """

    rows: Ints
    turns: Floats
    case: Ints
    projections: Floats
    whiteners: Floats

    @classmethod
    def of(cls, q: Floats, seen: Bools, weights: Floats) -> "Differences":
        """Compare the body's attitudes (tracker, epoch, 4) where `seen` (epoch, tracker)."""
        count, rows = len(q), np.flatnonzero(seen.sum(axis=1) > 1)
        sets, case = distinct_rows(seen[rows])
        turns = np.zeros((len(rows), count, 3))
        projections, whiteners = np.zeros((2, len(sets), 3 * count, 3 * count))
        for index, members in enumerate(sets):
            own, used = case == index, weights * members[:, None, None]
            first, *others = np.flatnonzero(members).tolist()
            for i in others:
                turns[own, i] = quaternions.between(q[first, rows[own]], q[i, rows[own]])
            gains = np.hstack(list(np.linalg.inv(used.sum(axis=0)) @ used))
            projections[index] = np.eye(3 * count) - np.tile(gains, (count, 1))
            roots = np.linalg.cholesky(weights).swapaxes(1, 2) * members[:, None, None]
            whiteners[index] = np.vstack(list(roots @ projections[index].reshape(count, 3, -1)))
        return cls(rows, turns.reshape(len(rows), 3 * count), case, projections, whiteners)

    def equations(self, times: Floats, terms: Floats) -> tuple[Floats, Floats]:
        """The normal equations of biases that are `terms` (epoch, term, tracker) times unknowns.

        The unknowns are ordered by term, tracker and axis. The equations rest on means over ten
        minutes, whose scatter gives their weight. A mean far from the others counts for little.
        """
        size = 3 * terms[0].size
        if not len(self.rows):
            return np.zeros((size, size)), np.zeros(size)
        keys = (times[self.rows] // _BLOCK).astype(np.int64) * len(self.whiteners) + self.case
        keys, block, counts = np.unique(keys, return_inverse=True, return_counts=True)
        columns = np.hstack([self.turns, terms[self.rows].reshape(len(block), -1)])
        means = np.array([np.bincount(block, column) for column in columns.T]).T / counts[:, None]
        turns, factors = np.split(means, [self.turns.shape[1]], axis=1)
        whiten = self.whiteners[keys % len(self.whiteners)]
        design = np.tile(whiten, terms.shape[1]) * np.repeat(factors, 3, axis=1)[:, None, :]
        observed = np.einsum("nij,nj->ni", whiten, turns)
        ranks, fullness = np.linalg.matrix_rank(whiten), counts / counts.max()
        weights = fullness
        for _ in range(5):
            normal = np.einsum("n,nip,niq->pq", weights, design, design, optimize=True)
            right = np.einsum("n,nip,ni->p", weights, design, observed)
            fitted, _, rank, _ = np.linalg.lstsq(normal, right, rcond=1e-12)
            squares = fullness * np.sum((observed - design @ fitted) ** 2, axis=1) / ranks
            variance = np.median(squares) * ranks.sum() / max(ranks.sum() - rank, 1)
            variance = max(variance, _LEAST_NOISE**2)
            weights = fullness / (1 + (squares / variance / _OUTLYING**2) ** 2)
        return normal / variance, right / variance
