"""A Kalman smoother for star trackers and measured angular accelerations."""

from typing import Any, Generic

import attrs
import numpy as np

from goceframes._values.records import Record, real_number, sealed, whole_number
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats, Ints, distinct_rows
from goceframes.numerics.attitude import inertial_noise
from goceframes.numerics.attitude.inertial_smoother import Segments, SlowErrors
from goceframes.numerics.interpolation import splines
from goceframes.processing.results.gradient import (
    AngularMotion,
    AttitudeEstimate,
    Combination,
    require_arc,
)
from goceframes.rotation import B
from goceframes.sensors.plausible import between
from goceframes.series import TensorSeries, VectorSeries
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    magnitude,
    quantity,
    scalar,
    setting,
    to_optional_quantity,
    to_quantity,
)

_LINEAR = 2e-3
"""Radians. After a larger correction, as in a long outage, the pass is repeated."""
_LARGEST_SIGMA = 1e-4
"""Radians: the tracker noise up to which `time_margin` is long enough."""

_LONG_ARC = 3000.0
"""Seconds: enough for an arc to reach the usual error in its middle."""

_DENSITY = "rad/s^2/Hz^0.5"
_NOMINAL_NOISE, _NOMINAL_CORNER = np.array([6e-10, 1e-11, 4.2e-10]), 5e-3
_LEEWAY = 10.0
"""An estimated noise is at least the least nominal one over this; exact data have none."""


def _corners(value: QuantityLike | None) -> Quantity | None:
    if value is None:
        return None
    shape = (3,) if magnitude(value, "Hz", "corner_frequency").ndim else ()
    return setting(value, "Hz", "corner_frequency", shape=shape)


_factor: Any = attrs.validators.optional(real_number(above=0))


def _plain(value: Any) -> float | None:
    """A product's `noise` holds the factor as a quantity."""
    return scalar(value, "1", "tracker_factor") if hasattr(value, "units") else value


@attrs.frozen(eq=False, slots=False)
class Fusion(Record, Generic[B]):
    """All that the smoother estimates. `bias` is measured minus true angular acceleration."""

    estimate: AttitudeEstimate[B]
    motion: AngularMotion[B]
    bias: VectorSeries[B]


@attrs.frozen(kw_only=True)
class KalmanSmoother:
    """Estimates attitude, angular rate and the gradiometer's angular bias together.

    The measured angular accelerations carry the attitude from epoch to epoch, and the trackers
    correct it, so it stays valid through their outages. It serves as a chain's `rates`, as its
    `attitude`, or as both. The defaults are GOCE's: about x and z the gradiometer uses its less
    sensitive axes. Each of the first three settings is estimated on each arc if it is None.

    Attributes:
        acceleration_noise: The white level of the angular accelerations, one-sided.
        corner_frequency: Below it their noise rises as 1/f, which is a wandering bias. One value,
            or one for each axis.
        tracker_factor: Multiplies the trackers' covariance, since resampled attitudes are not
            independent of their neighbours.
        segment: The epochs from one of the filter's states to the next.
        longest_gap: In a chain, the state is carried across gaps up to this long.
        slow_error: The standard deviation of each tracker's slow error across its boresight, such
            as heat or the passing star field gives. It is estimated if it is None.
        correlation_time: The time after which that error has lost all but 1/e of its value.

    Examples:
        >>> import attrs
        >>> from goceframes.missions import goce
        >>> from goceframes.processing import KalmanSmoother
        >>> from goceframes.simulation import GoceSimulator
        >>> flight = GoceSimulator(duration="5 min", outages=[("100 s", "20 s")]).run()
        >>> chain = attrs.evolve(goce.chain(), attitude=KalmanSmoother())
        >>> product = chain.run(flight.measurements, flight.calibration)
        >>> print(product.combined_attitude.valid[110], product.attitude.valid[110])
        False True
    """

    acceleration_noise: Quantity | None = attrs.field(
        default=quantity(_NOMINAL_NOISE, _DENSITY),
        converter=to_optional_quantity,
        metadata=in_units(_DENSITY, shape=(3,)),
        validator=between(1e-16, 1),
    )
    corner_frequency: Quantity | None = attrs.field(
        default=quantity(_NOMINAL_CORNER, "Hz"),
        converter=_corners,
        validator=between("0.001 mHz", "10 Hz", "Hz"),
    )
    tracker_factor: float | None = attrs.field(default=1.5, converter=_plain, validator=_factor)
    segment: int = attrs.field(default=30, validator=[whole_number(3), between(3, 3600)])
    longest_gap: Quantity = attrs.field(
        default="0 s",
        converter=to_quantity,
        metadata=in_units("s", sign="non-negative"),
        validator=between(0, "6 h", "s"),
    )
    slow_error: Quantity | None = attrs.field(
        default=quantity(0, "rad"),
        converter=to_optional_quantity,
        metadata=in_units("rad", sign="non-negative"),
        validator=between(0, "0.1 rad", "rad"),
    )
    correlation_time: Quantity = attrs.field(
        default="500 s",
        converter=to_quantity,
        metadata=in_units("s"),
        validator=between("1 s", "10 day", "s"),
    )

    def fuse(
        self,
        combination: Combination[B],
        angular_acceleration: VectorSeries[B],
        doubt: Floats | None = None,
    ) -> Fusion[B]:
        """Attitude, rates and bias on one gap-free arc.

        Args:
            combination: The trackers' attitude.
            angular_acceleration: The gradiometer's, at the same epochs.
            doubt: In place of the combination's `interpolation_variance`.
        """
        interpolation = combination.interpolation_variance if doubt is None else doubt
        require_arc(combination, angular_acceleration, "rad/s^2")
        epochs, seen, spin = combination.epochs, combination.attitude.valid, angular_acceleration
        times = epochs.elapsed
        real = np.ones(len(epochs), bool) if interpolation is None else interpolation[:, 0] == 0
        covariances, case = combination.covariance_cases()
        roots = np.linalg.inv(np.linalg.cholesky(covariances))
        whitening = np.concatenate([roots, np.zeros((1, 3, 3))])[case]  # −1 is no tracker

        # Start from the line that fits the trackers' rates, so that the filter's prior is harmless.
        q = measured = combination.filled_quaternions()
        rate = splines.integrate(times, spin.values)
        offsets = quaternions.between(q[:-1], q[1:]) / np.diff(times)[:, None] - rate[1:]
        line = np.column_stack([np.ones(len(times)), times / times[-1]])
        rate = rate + line @ np.linalg.lstsq(line[1:].T @ line[1:], line[1:].T @ offsets)[0]
        trend = (rate[-1] - rate[0] - np.trapezoid(spin.values, times, axis=0)) / times[-1]

        factor, slow_error = self.tracker_factor, self.slow_error
        time = self.correlation_time.magnitude
        over_minutes = inertial_noise.slow_factor(_whitened(combination))
        if factor is None:
            factor = inertial_noise.tracker_factor(times, q, rate, whitening, seen & real) or 1.5
            is_modelled = slow_error is None or slow_error.magnitude > 0
            factor = max(factor, 0.1 if is_modelled else over_minutes, 0.1)
        if slow_error is None:
            share = inertial_noise.slow_share(over_minutes - factor, epochs.step, time)
            slow_error = share * combination.sigma0
        slow = _slow_errors(combination, slow_error.magnitude, time, factor)
        whitening /= factor**0.5
        white, corners = self._white(times, spin, real), self.corner_frequency
        for _ in range(6):
            observed = quaternions.between(q, measured) * seen[:, None]
            problem = Segments(
                times, q, rate, observed, whitening, self._starts(epochs), interpolation, slow
            )
            corners = _most_likely(problem, white) if corners is None else corners
            found, variance = problem.smoothed(_densities(white, corners.magnitude))
            q = quaternions.multiply(q, quaternions.exp(found.turn))
            if np.abs(found.turn).max() < _LINEAR:
                break
        else:
            raise InputError(
                "the smoother does not settle; check that trackers and gradiometer agree"
            )
        levels = {
            "acceleration_noise": quantity(white, _DENSITY),
            "corner_frequency": corners,
            "tracker_factor": quantity(factor, "1"),
            "slow_error": slow_error,
        }
        if times[-1] > _LONG_ARC:  # the usual error is nobody's fault
            variance -= variance.min(axis=0)
        bias = -(trend + found.acceleration)
        covariance = TensorSeries(epochs, sealed(found.covariance), frame=spin.frame, unit="rad2")
        estimate = AttitudeEstimate(
            combination.attitude.with_values(q, covariance.valid),
            covariance,
            tracker_factor=factor,
            has_slow_errors=slow is not None,
            longest_gap=self.longest_gap,
        )
        motion = AngularMotion(
            spin.with_values(rate + found.rate, unit="rad s-1"),
            spin.with_values(spin.values - bias),
            variance=spin.with_values(variance, unit="rad2 s-2"),
            estimate=estimate,
            longest_gap=self.longest_gap,
            noise={name: level for name, level in levels.items() if getattr(self, name) is None},
        )
        return Fusion(estimate, motion, spin.with_values(bias))

    def _white(self, times: Floats, spin: VectorSeries[B], real: Bools) -> Floats:
        if self.acceleration_noise is not None:
            return np.asarray(self.acceleration_noise.magnitude)
        if real.sum() < 100:
            return _NOMINAL_NOISE
        found = inertial_noise.white_density(times, spin.values, real)
        return np.asarray(np.maximum(found, _NOMINAL_NOISE.min() / _LEEWAY))

    def _starts(self, epochs: Epochs) -> Ints:
        """Segments begin at fixed GPS times, so that runs over different spans agree."""
        length = self.segment * float(f"{epochs.step:.2g}")
        numbers = epochs.nanoseconds // round(length * 1e9)
        starts = np.flatnonzero(np.diff(numbers)) + 1
        whole = (starts >= self.segment / 2) & (starts <= len(epochs) - self.segment / 2)
        return np.append(0, starts[whole])

    def reconstruct(
        self,
        combination: Combination[B],
        angular_acceleration: VectorSeries[B],
        doubt: Floats | None = None,
    ) -> AngularMotion[B]:
        """The angular rate and acceleration that `fuse` finds, with the rate's variance.

        `combination`, `angular_acceleration` and `doubt` are as there.
        """
        given = () if doubt is None else (doubt,)
        return self.fuse(combination, angular_acceleration, *given).motion

    def estimate(
        self,
        combination: Combination[B],
        rate: VectorSeries[B],
        angular_acceleration: VectorSeries[B],
    ) -> AttitudeEstimate[B]:
        """The attitude and its covariance that `fuse` finds.

        `combination` and `angular_acceleration` are as there, and `rate` is not used.
        """
        return self.fuse(combination, angular_acceleration).estimate

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side at this `step`: 12 time constants."""
        noise, corner = self.acceleration_noise, self.corner_frequency
        white = _NOMINAL_NOISE if noise is None else noise.magnitude
        walk = np.min(white * 2 * np.pi * (_NOMINAL_CORNER if corner is None else corner.magnitude))
        tracker = _LARGEST_SIGMA * np.sqrt(
            2 * (self.tracker_factor or 1.5) * scalar(step, "s", "the step")
        )
        return quantity(12 * 2 * float(tracker / walk) ** (1 / 3), "s")


def _whitened(combination: Combination[B]) -> list[Floats]:
    """Each tracker's residuals where another sees too, with errors that are round."""
    used = combination.trackers_used.T
    several = sum(np.array(used, np.int8)) > 1
    return [
        np.linalg.cholesky(weight).T @ np.compress(own & several & one.valid, one.values.T, axis=1)
        for one, own, weight in zip(combination.residuals, used, combination.weights, strict=False)
    ]


def _slow_errors(
    combination: Combination[B], sigma: float, time: float, factor: float
) -> SlowErrors | None:
    """Each tracker's slow error has the shape of its noise, and is `sigma` across its boresight."""
    if not sigma:
        return None
    sets, case = distinct_rows(combination.trackers_used)
    roots, count = np.linalg.cholesky(combination.weights), len(combination.weights)
    used = np.repeat(sets, 3, axis=1)
    pulls = np.hstack(list(roots)) * used[:, None]
    cofactors = np.linalg.pinv(pulls @ pulls.swapaxes(1, 2))
    normals, rights = np.zeros((len(sets), 3 * count, 3 * count)), np.zeros((len(case), 3 * count))
    if combination.residuals and combination.own_covariance is None:
        weight = 1 / (factor * combination.sigma0.magnitude**2)
        normals = used[:, None] * np.eye(3 * count) - pulls.swapaxes(1, 2) @ cofactors @ pulls
        normals *= weight * sigma**2
        pairs = zip(combination.residuals, roots, strict=True)
        rights = np.hstack([np.where(r.valid[:, None], r.values, 0) @ root for r, root in pairs])
        rights *= weight * sigma * used[case]
    return SlowErrors(case, sigma * cofactors @ pulls, normals, rights, time)


def _densities(white: Floats, corners: Floats) -> Floats:
    return np.array([white**2 / 2, white**2 / 2 * (2 * np.pi * corners) ** 2])


def _most_likely(problem: Segments, white: Floats) -> Quantity:
    found = inertial_noise.most_likely_corners(
        lambda corners: problem.cost(_densities(white, corners)), np.full(3, _NOMINAL_CORNER)
    )
    return quantity(found, "Hz")
