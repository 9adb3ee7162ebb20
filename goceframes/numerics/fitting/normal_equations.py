"""Least squares with a-priori errors, summed piece by piece in memory of a fixed size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from goceframes.numerics.arrays import Bools, Floats

_DRIFT_SIGMAS = 5.0
"""A drift is kept if it is this many formal errors. Of 400, one passes by chance in 4,000 fits."""
_TOO_NARROW = 10.0
"""The ratio of variances from which the data overrule an a-priori error: about 3 σ."""


class Prior(NamedTuple):
    """What is assumed of the parameters before any data.

    Attributes:
        mean: Their expected values.
        families: Matrices (parameter, cause). Each column is one standard deviation of an
            independent cause of error. The causes in one family are of one kind, and are widened
            together where the data contradict them.
    """

    mean: Floats
    families: Sequence[Floats]

    @property
    def variances(self) -> Floats:
        """The a-priori variance of each parameter."""
        return np.asarray(np.sum(np.hstack(self.families) ** 2, axis=1))


class Solution(NamedTuple):
    """Parameters that are constant, or change along a straight line.

    Attributes:
        ends: The values (2, parameter) at the start and the end of the span.
        covariance: That of the values in the middle of the span.
        errors: The larger of each parameter's standard deviations at the two ends.
        drifting: Which parameters change by far more than their errors.
        undetermined: Those whose a-priori error the data have not halved.
    """

    ends: Floats
    covariance: Floats
    errors: Floats
    drifting: Bools
    undetermined: Bools

    def at(self, share: float = 0.5) -> Floats:
        """The values at this share of the span."""
        return np.asarray(self.ends[0] + share * (self.ends[1] - self.ends[0]))


class NormalEquations(NamedTuple):
    """The sums of N, t N and t² N, and of b and t b, over pieces with N x = b at times t."""

    normals: Floats
    rights: Floats

    @classmethod
    def empty(cls, count: int) -> "NormalEquations":
        """No data yet on `count` parameters."""
        return cls(np.zeros((3, count, count)), np.zeros((2, count)))

    def plus(self, normal: Floats, right: Floats, time: float = 0.0) -> "NormalEquations":
        """These equations, and those of one more piece."""
        powers = time ** np.arange(3.0)
        return NormalEquations(
            self.normals + np.multiply.outer(powers, normal),
            self.rights + np.outer(powers[:2], right),
        )

    def weighted(self, weight: float) -> "NormalEquations":
        """The same equations, as if there were `weight` times as many data."""
        return NormalEquations(weight * self.normals, weight * self.rights)

    def solve(self, prior: Prior, span: tuple[float, float] | None = None) -> Solution:
        """The most likely parameters. With a `span` of time, those that show a drift get one."""
        sizes = [family.shape[1] for family in prior.families]
        root, family = np.hstack(prior.families), np.repeat(np.arange(len(sizes)), sizes)
        count = len(family)
        for _ in range(5):
            values, covariance = _with_drifts(*self._of_causes(prior.mean, root, span))
            found = np.bincount(family, values[:count] ** 2)
            expected = np.bincount(family, 1 - np.diag(covariance)[:count]) + 1e-6
            basis, ratio = root, found / expected
            if np.all(ratio < _TOO_NARROW):
                break
            root = root * np.sqrt(np.where(ratio < _TOO_NARROW, 1, ratio))[family]
        at = np.array([np.hstack([basis, share * basis]) for share in (-0.5, 0.5)])
        middle = basis @ covariance[:count, :count] @ basis.T
        return Solution(
            prior.mean + at @ values,
            middle,
            np.sqrt(np.sum(at @ covariance * at, axis=-1).max(axis=0)),
            np.abs(basis @ values[count:]) > _DRIFT_SIGMAS * np.sqrt(np.diag(middle)),
            np.diag(middle) >= np.sum(basis**2, axis=1) / 4,
        )

    def _of_causes(
        self, mean: Floats, root: Floats, span: tuple[float, float] | None
    ) -> tuple[Floats, Floats]:
        """The equations for each cause in the middle of the span, and for its change across it."""
        middle, rate = (0.0, 0.0) if span is None else (np.mean(span), 1 / (span[1] - span[0]))
        n0, n1, n2 = root.T @ self.normals @ root
        b0, b1 = (self.rights - self.normals[:2] @ mean) @ root
        mixed, late = rate * (n1 - middle * n0), rate**2 * (n2 - 2 * middle * n1 + middle**2 * n0)
        normal = np.block([[n0, mixed], [mixed, late]]) + np.eye(2 * len(b0))
        return normal, np.append(b0, rate * (b1 - middle * b0))


def _with_drifts(normal: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Solve for the first half of the unknowns, and for what is significant of the second.

    Drifts are taken in one by one, the most significant first. A candidate is a single unknown,
    or one of the combinations that the data determine independently, such as a scale that all
    accelerometers share.
    """
    count = len(right) // 2
    gain = np.linalg.solve(normal[:count, :count], normal[:count, count:])
    rest = normal[count:, count:] - normal[count:, :count] @ gain
    candidates = np.hstack([np.eye(count), np.linalg.eigh(rest)[1]])
    pulls = (right[count:] - right[:count] @ gain) @ candidates
    rest, chosen = candidates.T @ rest @ candidates, []
    while (scores := pulls**2 / np.maximum(np.diag(rest), 1)).max() > _DRIFT_SIGMAS**2:
        chosen.append(best := int(np.argmax(scores)))
        column = rest[:, best] / rest[best, best]
        pulls, rest = pulls - column * pulls[best], rest - np.outer(column, rest[best])
    used = scipy.linalg.block_diag(np.eye(count), candidates[:, chosen])
    covariance = used @ np.linalg.inv(used.T @ normal @ used) @ used.T
    return covariance @ right, covariance
