"""Normal equations for thousands of parameters, summed from whitened series in fixed memory."""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np
import scipy

from goceframes.numerics.arrays import Floats, blocks
from goceframes.numerics.fitting.whitening import Whitening

_ROWS = 384
"""Rows whose partial derivatives are held at once."""

_SINGULAR = 1e-9
"""The share of a parameter's weight that must be left after those before it."""


@attrs.define
class Normals:
    """Aᵀ P A, of which only the upper triangle is kept, with the observations as a last column.

    Attributes:
        matrix: In Fortran's order, so that BLAS adds to it in place.
        count: The number of observations, less the parameters that were eliminated.
    """

    matrix: Floats
    count: float = 0.0

    @classmethod
    def empty(cls, parameters: int) -> Self:
        """No observations yet."""
        return cls(np.zeros((parameters + 1, parameters + 1), order="F"))

    def _update(self, sign: float, columns: Floats) -> None:
        scipy.linalg.blas.dsyrk(sign, columns.T, 1.0, self.matrix, trans=1, overwrite_c=1)

    def add(
        self, partials: Callable[[slice], Floats], observed: Floats, noises: Sequence[Whitening]
    ) -> None:
        """Add several series that share their epochs.

        Args:
            partials: Gives the derivatives (series, parameter, row) for some of the rows.
            observed: (series, row).
            noises: The whitening of each series.
        """
        reach = max(noise.order for noise in noises)
        taken = [np.zeros((len(self.matrix), noise.eliminated.shape[1])) for noise in noises]
        for rows in blocks(observed.shape[1], _ROWS):
            wider = slice(max(rows.start - reach, 0), rows.stop)
            white = np.empty((len(self.matrix), rows.stop - rows.start))
            for design, values, noise, total in zip(
                partials(wider), observed, noises, taken, strict=True
            ):
                weights = noise.filter[rows, wider].toarray().T
                np.matmul(design, weights, out=white[:-1])
                white[-1] = values[wider] @ weights
                self._update(1.0, white)
                total += white @ noise.eliminated[rows]
        for total in taken:
            if total.size:
                self._update(-1.0, total)
        self.count += sum(noise.redundancy for noise in noises)

    def __iadd__(self, other: Self) -> Self:
        self.matrix += other.matrix
        self.count += other.count
        return self

    def solve(self, prior: Floats | float = 0.0) -> tuple[Floats, Floats, float]:
        """The parameters, their covariance, and the variance factor that has scaled it.

        `prior` is the weight with which each parameter is drawn to zero.

        Raises:
            Undetermined: If the observations leave a parameter free.
        """
        normal, right = np.array(self.matrix[:-1, :-1], order="F"), self.matrix[:-1, -1]
        normal[np.diag_indices_from(normal)] += prior
        weights = np.diag(normal).copy()
        root, failed = scipy.linalg.lapack.dpotrf(normal, overwrite_a=1)
        sound = np.diag(root) ** 2 > _SINGULAR * weights
        sound[failed - 1 if failed else len(sound) :] = False
        sound[max(int(self.count) - 1, 0) :] = False
        if not sound.all():
            raise Undetermined(int(np.argmin(sound)))
        values = scipy.linalg.cho_solve((root, False), right)
        inverse = scipy.linalg.lapack.dpotri(root, overwrite_c=1)[0]
        for rows in blocks(len(right), _ROWS):  # mirror the triangle without a second matrix
            inverse[rows] += np.tril(inverse[:, rows].T, rows.start - 1)
        squares = self.matrix[-1, -1] - values @ right - np.sum(prior * values**2)
        factor = max(squares, 0) / (self.count - len(right) + np.sum(prior * np.diag(inverse)))
        inverse *= factor
        return values, inverse, float(factor)


class Undetermined(Exception):
    """The normal equations are singular. The argument is how many parameters they determine."""
