"""Least squares on a chain of nodes, where each equation touches two neighbouring ones.

Cholesky's factorisation runs forwards as a Kalman filter does, and the substitution and the
covariances run backwards as Rauch, Tung and Striebel's smoother does, with the same result.
LAPACK's banded routines do the sequential part.
"""

import numpy as np
import scipy

from goceframes.numerics.arrays import Floats, blocks

_DAMPING = 4e-15
"""Added to the diagonal, as a share of it, so that rounding cannot make a pivot negative."""


def on_nodes(by_segment: Floats) -> Floats:
    """Sum (segment, 2 m, ...) terms, whose halves belong to a segment's two ends, by node."""
    size = by_segment.shape[1] // 2
    total = np.zeros((len(by_segment) + 1, size, *by_segment.shape[2:]))
    total[:-1] = by_segment[:, :size]
    total[1:] += by_segment[:, size:]
    return total


def add_to_band(band: Floats, normals: Floats) -> None:
    """Add (segment, 2 m, 2 m) normal matrices to the (node, m, 2 m) columns below the diagonal."""
    m = band.shape[1]
    for column in range(m):
        band[:-1, column, : 2 * m - column] += normals[:, column, column:]
        band[1:, column, : m - column] += normals[:, m + column, m + column :]


class Factor:
    """The factorised normal matrix. It takes over `band`, and adds a weak `prior` on each node."""

    def __init__(self, band: Floats, prior: Floats, damped: int | None = None) -> None:
        """Only the first `damped` unknowns of a node are pulled towards zero; by default all."""
        self.size = m = band.shape[1]
        band[:, :damped, 0] *= 1 + _DAMPING
        band[..., 0] += prior
        self._band = scipy.linalg.cholesky_banded(
            band.reshape(-1, 2 * m).T, overwrite_ab=True, lower=True, check_finite=False
        )

    @property
    def log_determinant(self) -> float:
        """The logarithm of the determinant of the whole normal matrix."""
        return 2 * float(np.log(self._band[0]).sum())

    def solve(self, right: Floats) -> Floats:
        """The solutions for (node, m, k) right-hand sides."""
        flat = right.reshape(-1, right.shape[-1])
        solved = scipy.linalg.cho_solve_banded((self._band, True), flat, check_finite=False)
        return np.asarray(solved, float).reshape(right.shape)

    def forwards(self, right: Floats, *, transposed: bool = False) -> Floats:
        """L⁻¹ times (node, m, k) right-hand sides, for the factor L; or else L⁻ᵀ times them."""
        flat, how = right.reshape(-1, right.shape[-1]), "T" if transposed else "N"
        solved = scipy.linalg.lapack.dtbtrs(self._band, flat, uplo="L", trans=how)[0]
        return np.asarray(solved, float).reshape(right.shape)

    def inverse_blocks(self) -> tuple[Floats, Floats, Floats]:
        """By node, its covariance, that with the next node, and the block of Lᵀ between the two."""
        m = self.size
        band = self._band.T.reshape(-1, m, 2 * m)
        (own, across, couplings), after = np.empty((3, len(band), m, m)), np.zeros((1, m, m))
        for rows in reversed(blocks(len(band), 2048)):
            upper = np.zeros(band[rows].shape)  # the rows of the transposed factor
            for row in range(m):
                upper[:, row, row:] = band[rows, row, : 2 * m - row]
            root = np.linalg.inv(upper[..., :m])
            gains = -(root @ upper[..., m:])
            nodes = _backwards(np.concatenate([root @ root.swapaxes(1, 2), after]), gains)
            own[rows], across[rows], after = nodes[:-1], gains @ nodes[1:], nodes[:1]
            couplings[rows] = upper[..., m:]
        return own, across[:-1], couplings[:-1]

    def covariances(self, first: int) -> Floats:
        """By segment, the joint covariance of the `first` unknowns of both its nodes."""
        own, across, _ = (part[:, :first, :first] for part in self.inverse_blocks())
        return np.block([[own[:-1], across], [across.swapaxes(1, 2), own[1:]]])


def _backwards(own: Floats, gains: Floats) -> Floats:
    """Solve S[k] = own[k] + G[k] S[k+1] G[k]ᵀ from the end, by halving the chain."""
    if len(own) == 1:
        return own

    even, odd = gains[::2], gains[1::2]
    halved = own[::2].copy()
    halved[: len(even)] += even @ own[1::2] @ even.swapaxes(1, 2)
    total = own.copy()
    total[::2] = _backwards(halved, even[: len(odd)] @ odd)
    total[1::2][: len(odd)] += odd @ total[2::2] @ odd.swapaxes(1, 2)
    return total
