"""Estimators of the crossing frequency and the rates' error, which GOCE's chain takes as given."""

import attrs
import numpy as np
import scipy

from goceframes.errors import InputError
from goceframes.estimation.estimate import Estimate
from goceframes.frames import IRF, require
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.numerics.fitting.least_squares import jackknife
from goceframes.numerics.interpolation import splines
from goceframes.numerics.signals.spectra import pooled_welch
from goceframes.processing import Combination
from goceframes.processing.steps.arcs import split
from goceframes.rotation import B
from goceframes.series import QuaternionSeries, VectorSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

_BINS_PER_INDEPENDENT = 2.5
"""Neighbouring bins under the Blackman-Harris window are far from independent."""


@attrs.frozen(kw_only=True)
class CrossingFrequencyEstimator:
    """Finds where the rate noise of the trackers overtakes that of the gradiometer.

    That is the `crossing_frequency` of `ComplementaryRates` (Siemes, Eq. 73). The true rate
    cancels in the difference of the two rates, whose spectrum is the sum of their noises. It is
    fitted with a rising f² and a falling power law of free slope, on the longest arc.

    Attributes:
        highest: The top of the fitted band, below where resampling bends the spectrum.
    """

    highest: Quantity = attrs.field(
        default="20 mHz", converter=to_quantity, metadata=in_units("Hz")
    )

    def estimate(
        self, combination: Combination[B], angular_acceleration: VectorSeries[B]
    ) -> Estimate:
        """The ``crossing`` frequency and the gradiometer's ``slope``, for x, y and z.

        `combination` is the trackers' attitude, and `angular_acceleration` is the gradiometer's at
        the same epochs. The residuals are in log power.
        """
        require(angular_acceleration.frame, combination.attitude.target, "the gradiometer's frame")
        angular_acceleration.require_epochs(combination.attitude)
        arcs = split(angular_acceleration, combination.attitude.valid, 600)
        arc = max(arcs, key=lambda arc: arc.stop - arc.start, default=slice(0, 0))
        if (arc.stop - arc.start) * combination.epochs.step * self.highest.magnitude < 100:
            raise InputError("the longest arc is too short for a spectrum; give some hours of data")
        epochs = combination.epochs[arc]
        by_trackers = combination[arc].angular_rate().values
        spin = by_trackers.mean(axis=0) / (2 * np.pi)
        difference = by_trackers - splines.integrate(
            epochs.elapsed, angular_acceleration.values[arc]
        )
        powers = np.vander(np.linspace(-1, 1, len(epochs)), 3)  # a drifting bias is not noise
        difference -= powers @ np.linalg.lstsq(powers, difference)[0]
        f, amplitudes = pooled_welch([difference], epochs.step, len(epochs))
        band = slice(3, int(np.searchsorted(f, self.highest.magnitude)))
        f, values, covariance, free, residuals = f[band], np.empty(6), np.zeros((6, 6)), [], {}
        for axis, power in enumerate(amplitudes[band].T ** 2):
            # A turning body gives white attitude noise a floor in the other two axes.
            rising = np.log(f**2 + (spin @ spin - spin[axis] ** 2)) / 2

            def misfit(p: Floats, power: Floats = power, rising: Floats = rising) -> Floats:
                model = p[0] + np.logaddexp(2 * (rising - p[1]), p[2] * (np.log(f) - p[1]))
                # The log of a periodogram lies below the log of the power by Euler's constant.
                result: Floats = np.log(power) + np.euler_gamma - model
                return result

            low = np.log(f[0])
            start = [float(np.median(np.log(power / f**2))) + 2 * (low + 2), low + 2, -3]
            fit = scipy.optimize.least_squares(
                misfit, start, bounds=([-200, low - 2, -8], [200, 0, -0.5])
            )
            partials = np.asarray(fit.jac)
            log_covariance = np.linalg.pinv(partials.T @ partials)[1:, 1:] * np.var(fit.fun)
            chain_rule = np.array([np.exp(fit.x[1]), 1])
            values[axis::3] = np.exp(fit.x[1]), fit.x[2]
            covariance[axis::3, axis::3] = (
                _BINS_PER_INDEPENDENT * log_covariance * np.outer(chain_rule, chain_rule)
            )
            inside = low + 0.5 < fit.x[1] < np.log(f[-1])
            free.append(not inside or log_covariance[0, 0] > 0.25 or fit.x[2] > -1)
            residuals["xyz"[axis]] = fit.fun
        return Estimate.of(
            [
                (f"{name}_{axis}", unit)
                for name, unit in (("crossing", "Hz"), ("slope", "1"))
                for axis in "xyz"
            ],
            values,
            covariance,
            undetermined=free * 2,
            residuals={**residuals, "frequency": quantity(f, "Hz")},
        )


@attrs.frozen(kw_only=True)
class RotationVarianceEstimator:
    """Finds how fast the error of an attitude grows when the angular rates propagate it.

    That is the `rate_sigma` of `LeastSquaresAttitude`. The variance after a time Δt is fitted as
    floor² + rate_sigma² Δt² (Siemes, Fig. 3).

    Attributes:
        longest: The largest Δt.
    """

    longest: Quantity = attrs.field(default="600 s", converter=to_quantity, metadata=in_units("s"))

    def estimate(self, attitude: QuaternionSeries[IRF, B], rate: VectorSeries[B]) -> Estimate:
        """``rate_sigma`` and ``floor`` for x, y and z, when `rate` propagates `attitude`.

        The residuals hold the curve and its misfit.
        """
        require(rate.frame, attitude.target, "the frame of the rate")
        rate.require_unit("rad/s", "the angular rate")
        rate.require_epochs(attitude)
        step = attitude.epochs.step or 1.0
        lags = np.unique(np.linspace(1, self.longest.magnitude / step, 24).astype(int))
        squares = [np.empty((0, len(lags), 3))]
        for arc in rate.arcs():
            q, seen = attitude.values[arc], attitude.valid[arc]
            turned = quaternions.integrate(rate.epochs.elapsed[arc], rate.values[arc])
            starts = np.arange(0, len(q) - lags[-1], max(1, lags[-1] // 60))
            starts = starts[seen[starts] & seen[starts[:, None] + lags].all(axis=1)]
            slow = quaternions.multiply(q[starts], quaternions.conjugate(turned[starts]))
            ends = starts[:, None] + lags
            squares.append(
                quaternions.between(quaternions.multiply(slow[:, None], turned[ends]), q[ends]) ** 2
            )
        observed = np.vstack(squares)
        if len(observed) < 180 or len(lags) < 3:
            raise InputError("the arcs are too short for this lag; give more data, or shorten it")
        terms = np.column_stack([(lags * step) ** 2, np.ones(len(lags))])
        design = np.kron(terms, np.eye(3)).reshape(len(lags), 3, 6)
        fit = jackknife(np.broadcast_to(design, (len(observed), *design.shape)), observed)
        free = fit.values <= np.sqrt(np.diag(fit.covariance))
        roots = np.sqrt(np.where(free, 1, fit.values))
        variance = observed.mean(axis=0)
        return Estimate.of(
            [
                (f"{n}_{axis}", unit)
                for n, unit in (("rate_sigma", "rad s-1"), ("floor", "rad"))
                for axis in "xyz"
            ],
            roots,
            fit.covariance / np.outer(2 * roots, 2 * roots),
            undetermined=free,
            residuals={
                "lag": quantity(lags * step, "s"),
                "variance": quantity(variance, "rad^2"),
                "misfit": quantity(variance - design @ fit.values, "rad^2"),
            },
        )
