"""The fit of one axis: its scale, and its bias with steps and temperature terms."""

from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np
import scipy

from goceframes.estimation.accelerometer.blocks import Blocks
from goceframes.estimation.accelerometer.events import Steps
from goceframes.estimation.accelerometer.temperature import NO_LAG, Lag, Temperature
from goceframes.numerics.arrays import Bools, Floats, blocks
from goceframes.numerics.faults.spikes import noise_level
from goceframes.numerics.fitting.bases import Sparse, constant_pieces, linear_pieces
from goceframes.numerics.fitting.coloured_noise import Grid, coherent, likely_errors
from goceframes.numerics.fitting.trend_regression import (
    Regression,
    RobustFit,
    first_weights,
    robust_fit,
)

_SIGNIFICANT = 4.0
"""Formal errors from which a value differs from zero. Chance gives that once in 16,000."""

_STEADY = 6 * 3600.0
"""Seconds over which the reference's noise is taken to keep its level: four orbits."""


class AxisFit(NamedTuple):
    """A solution in column 0 of each array, and solutions with likely errors in the others.

    Attributes:
        scale: Reading over truth.
        trend: The bias at the knots, and then the corrections to the levels between the steps.
        thermal: The coefficients of the temperature's terms.
        residuals: Those of the solution alone, by block.
    """

    scale: Floats
    trend: Floats
    thermal: Floats
    residuals: Floats


def error_of(solutions: Floats) -> Floats:
    """The standard deviation of the first along the last axis, which the others scatter about."""
    return np.asarray(np.sqrt(np.mean((solutions[..., 1:] - solutions[..., :1]) ** 2, axis=-1)))


def significant(solutions: Floats) -> Bools:
    """Whether the first solution along the last axis differs from zero by far more than chance."""
    return np.asarray(np.abs(solutions[..., 0]) > _SIGNIFICANT * error_of(solutions))


@attrs.frozen(slots=False, kw_only=True)
class Axis:
    """The model of one axis, with its data.

    Attributes:
        times: Those of the readings, in seconds since the first.
        blocks: The spans in which they are compared with the reference.
        readings: Their mean in each block.
        reference: The reference's.
        knots: The times between which the bias is linear.
        knot_means: The matrix from the bias at those to its mean in each block.
        steps: Where the bias may jump.
        temperature: The temperature, if the bias is to follow it.
        thermal_means: The matrix that averages the temperature's grid over the blocks.
        lag: The lag of the bias behind the temperature.
        scaled: Whether the scale is fitted, or held at one.
    """

    times: Floats
    blocks: Blocks
    readings: Floats
    reference: Floats
    knots: Floats
    knot_means: Sparse
    steps: Steps
    temperature: Temperature | None = None
    thermal_means: Sparse = None
    lag: Lag = NO_LAG
    scaled: bool = True

    @property
    def _seen_levels(self) -> Floats:
        return np.append(0, np.cumsum(self.steps.sizes))

    @cached_property
    def _means(self) -> tuple[Floats, Sparse]:
        """The blocks' means of the readings less the steps seen in them, and of the basis."""
        levels = self.blocks.means @ constant_pieces(self.times, self.steps.times)
        basis = scipy.sparse.hstack([self.knot_means, levels], format="csr")
        return self.readings - levels @ self._seen_levels, basis

    def _regressed(self) -> tuple[Floats, Floats]:
        """What is observed, and the columns that explain it: the readings first, if `scaled`.

        The reference is regressed on the readings, as its noise is the larger.
        """
        readings = self._means[0]
        columns = [readings - np.median(readings)] * self.scaled
        if self.temperature is not None:
            columns += list((self.thermal_means @ self._terms).T)
        table = np.reshape(columns, (-1, len(readings))).T
        return self.reference if self.scaled else self.reference - readings, table

    @cached_property
    def _fit(self) -> RobustFit:
        observed, columns = self._regressed()
        # A step may be as wrong as it is large. The first level is the knots' to give.
        signal = noise_level(observed - np.median(observed), 1e-20)
        sigmas = np.where(self.steps.sizes, np.abs(self.steps.sizes), 10 * signal)
        count, shape = len(self.knots), (len(sigmas) + 1, len(self.knots) + len(sigmas) + 1)
        changes = scipy.sparse.eye_array(*shape, k=count).tolil()
        changes[np.arange(1, shape[0]), np.arange(count, shape[1] - 1)] = -1
        prior = changes.tocsr() / np.append(1e-3 * signal, sigmas)[:, None]
        start = Regression(columns, self._means[1], prior, first_weights(observed, columns))
        return robust_fit(observed, start, self._window)

    @property
    def _window(self) -> int:
        return max(int(_STEADY / self.blocks.length), 50) | 1

    @property
    def scatter(self) -> float:
        """The robust standard deviation of the residuals."""
        return noise_level(self._fit.solution.residuals)

    def with_best_lag(self, longest: float) -> "Axis":
        """This model with the lag, up to `longest` seconds, that fits best at the present scale.

        A scale that were free here would shrink, and leave part of the drag to the temperature.
        """
        if self.temperature is None or not longest:
            return self
        (observed, columns), (regression, solution, _) = self._regressed(), self._coherent_fit
        rest = observed - columns[:, 0] * solution.slopes[0] * self.scaled

        def misfit(lagged: Floats) -> float:
            left = regression.solve(rest, (self.thermal_means @ lagged)[:, None]).residuals
            return float(regression.weights @ left**2)

        return attrs.evolve(self, lag=self.temperature.best_lag(misfit, longest))

    def _coherent(self, regression: Regression) -> tuple[Regression, Floats]:
        if not self.scaled:
            return regression, np.zeros(len(self.reference))
        return coherent(regression, self.reference, Grid(self.blocks.slots))

    @cached_property
    def _coherent_fit(self) -> RobustFit:
        observed, start = self._regressed()[0], self._fit.regression
        return robust_fit(observed, start, self._window, lambda one: self._coherent(one)[0])

    @cached_property
    def solved(self) -> AxisFit:
        """The solution and its likely errors, in terms of reading = scale × truth + bias."""
        fit, spacing = self._coherent_fit, np.ptp(self.blocks.times) / max(len(self.knots) - 1, 1)
        slowest, doubt = self.blocks.length / spacing / 2, self._coherent(fit.regression)[1]
        errors = likely_errors(fit, Grid(self.blocks.slots), slowest, doubt)
        slopes, trend = (
            best[:, None] + np.column_stack([np.zeros(len(best)), drawn])
            for best, drawn in zip(fit.solution[:2], errors[:2], strict=True)
        )
        slope = slopes[0] if self.scaled else np.ones(trend.shape[1])
        if self.scaled:
            trend[: len(self.knots)] -= slope * np.median(self._means[0])
        with np.errstate(all="ignore"):  # a slope of zero is found undetermined afterwards
            thermal = -slopes[int(self.scaled) :] / slope
            return AxisFit(1 / slope, -trend / slope, thermal, fit.solution.residuals)

    @property
    def sees_scale(self) -> bool:
        """Whether the readings follow the reference significantly."""
        return bool(significant(np.array([self.solved.scale, 1 / self.solved.scale])).all())

    @property
    def step_sizes(self) -> Floats:
        """The fitted size of each step, with its likely errors."""
        return self.steps.sizes[:, None] + np.diff(self.solved.trend[len(self.knots) :], axis=0)

    def with_real_steps(self) -> "Axis":
        """This model without the jumps that the reference has too, and the gaps without a step."""
        sizes, seen = self.step_sizes, self.steps.sizes
        real = np.where(seen, sizes[:, 0] * np.sign(seen) > np.abs(seen) / 2, significant(sizes))
        return (
            self
            if real.all()
            else attrs.evolve(self, steps=Steps(self.steps.times[real], seen[real]))
        )

    def bias(self, times: Floats, solutions: int | None = None) -> Floats:
        """The bias (time, solution) at `times`, for all `solutions` or for the first few."""
        knots, levels = np.split(self.solved.trend[:, :solutions], [len(self.knots)])
        bias = linear_pieces(times, self.knots) @ knots
        bias += (levels + self._seen_levels[:, None])[np.searchsorted(self.steps.times, times)]
        if self.temperature is not None:
            terms = linear_pieces(times, self.temperature.times) @ self._terms
            bias += terms @ self.solved.thermal[:, :solutions]
        return np.asarray(bias)

    @cached_property
    def _terms(self) -> Floats:
        assert self.temperature is not None
        return self.temperature.terms(self.lag)

    def bias_errors(self, times: Floats) -> tuple[Floats, Floats]:
        """The error of the bias at each of `times`, and its mean over them for all solutions."""
        errors, total = np.empty(len(times)), np.zeros(len(self.solved.scale))
        for rows in blocks(len(times)):
            bias = self.bias(times[rows])
            errors[rows], total = error_of(bias), total + bias.sum(axis=0)
        return errors, total / len(times)
