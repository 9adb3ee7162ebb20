"""Robust regression on a few columns beside a flexible trend."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from goceframes.numerics.arrays import Floats
from goceframes.numerics.faults.spikes import median_residuals, noise_level
from goceframes.numerics.fitting.bases import Sparse

_CAUCHY = 2.385
"""The width of Cauchy's weights, in standard deviations, that is 95 % efficient on normal noise."""

_PASSES = 20

_CHANCE = 2.0
"""A local noise level that is up to this many times the overall one may be chance."""

_ROUNDING = 1e-10
"""The share of a column's power, or of a signal, under which it is taken to be rounding."""


class Solution(NamedTuple):
    """The coefficients of the columns and of the trend, for one right-hand side or many."""

    slopes: Floats
    trend: Floats
    residuals: Floats


@attrs.frozen(slots=False)
class Regression:
    """The model ``observed = columns @ slopes + basis @ trend + noise``.

    Attributes:
        columns: (row, slope), with the rows in the order of time.
        basis: (row, coefficient of the trend).
        prior: Rows whose product with the trend is expected to be 0 ± 1.
        weights: The inverse variance of each row.
        instrument: What the residuals must be uncorrelated with, in place of the first column.
    """

    columns: Floats
    basis: Sparse
    prior: Sparse
    weights: Floats
    instrument: Floats | None = None

    @cached_property
    def _trend_of(self) -> Callable[[Floats], Floats]:
        weighted = self.basis.T * self.weights
        normal = weighted @ self.basis + self.prior.T @ self.prior
        normal += scipy.sparse.diags_array(1e-14 * normal.diagonal())  # above its rounding
        factors = scipy.sparse.linalg.splu(normal.tocsc())
        return lambda values: factors.solve(weighted @ values)

    def solve(self, observed: Floats, columns: Floats | None = None) -> Solution:
        """The solution for `observed`. With other `columns` it is that of plain least squares."""
        tests = columns = self.columns if columns is None else columns
        if columns is self.columns and self.instrument is not None:
            tests = np.column_stack([self.instrument, columns[:, 1:]])
        tests = (tests - self.basis @ self._trend_of(tests)).T * self.weights
        normal = tests @ columns
        own = np.abs(np.diag(normal))  # a column that the trend can mimic gets no slope
        seen = own > _ROUNDING * self.weights @ columns**2
        scale = np.divide(1, np.sqrt(own), out=np.zeros(len(own)), where=seen)
        scale = np.outer(scale, scale)
        slopes = np.linalg.pinv(normal * scale, _ROUNDING) * scale @ (tests @ observed)
        trend = self._trend_of(rest := observed - columns @ slopes)
        return Solution(slopes, trend, rest - self.basis @ trend)


class RobustFit(NamedTuple):
    """A regression with its final weights, its solution, and the noise level of each row."""

    regression: Regression
    solution: Solution
    levels: Floats


def cauchy(sigmas: Floats) -> Floats:
    """The weight of residuals of this many standard deviations."""
    return 1 / (1 + (sigmas / _CAUCHY) ** 2)


def robust_fit(
    observed: Floats,
    start: Regression,
    window: int,
    instrumented: Callable[[Regression], Regression] = lambda regression: regression,
) -> RobustFit:
    """Solve with Cauchy's weights, and with less weight where the residuals are large for long.

    Args:
        observed: A value for each row.
        start: The model, with its first weights.
        window: For about how many rows a noise level holds.
        instrumented: Gives the regression its instrument, whenever it has new weights.
    """
    least, before, weighted = _least_noise(observed), np.zeros(len(observed)), start
    for _ in range(_PASSES):
        regression = instrumented(weighted)
        residuals = (solution := regression.solve(observed)).residuals
        overall = noise_level(residuals, least)
        local = scipy.ndimage.median_filter(np.abs(residuals), window, mode="reflect") / 0.6745
        levels = np.maximum(scipy.ndimage.uniform_filter1d(local, window), overall)
        if np.abs(residuals - before).max() < 0.03 * overall:
            break
        weights = cauchy(residuals / levels) / np.maximum(levels / _CHANCE, overall) ** 2
        weighted, before = attrs.evolve(regression, weights=weights), residuals
    return RobustFit(regression, solution, levels)


def first_weights(observed: Floats, columns: Floats) -> Floats:
    """Weights that discount spikes, so that a false value of a column cannot attract the fit."""
    weights = np.ones(len(observed))
    for values in (observed, *columns.T):
        typical = noise_level(values - np.median(values)) or 1.0
        weights *= cauchy(median_residuals(values, 5) / typical)
    return weights / noise_level(observed - np.median(observed), _least_noise(observed)) ** 2


def _least_noise(observed: Floats) -> float:
    return _ROUNDING * float(np.median(np.abs(observed))) or 1e-30
