"""GOCE's attitude reconstruction of 2018, and the one before it."""

import attrs
import numpy as np

from goceframes._values.records import true_or_false, whole_number
from goceframes.numerics import quaternions
from goceframes.numerics.attitude.attitude_fit import fit_attitude
from goceframes.numerics.signals import complementary
from goceframes.processing.results.gradient import AttitudeEstimate, Combination, require_arc
from goceframes.processing.steps.rates import per_sample
from goceframes.rotation import B
from goceframes.sensors.plausible import between
from goceframes.series import VectorSeries
from goceframes.series.quantities import TensorSeries
from goceframes.units import Quantity, in_units, quantity, scalar, to_quantity


@attrs.frozen(kw_only=True)
class LeastSquaresAttitude:
    """Smooths the combined attitude with the angular rates, as GOCE's reprocessing of 2018 does.

    The rates carry every attitude in a window to the epoch at its centre, and the result is the
    weighted mean of those. The further one is carried, the less it counts (Siemes, Algorithm 15).
    An epoch that no tracker sees keeps its interpolated attitude, and is invalid.

    Attributes:
        rate_sigma: The error of the rates about x, y and z. An attitude that is carried for a time
            Δt gains an error of `rate_sigma` × Δt (Siemes, Eqs. 107-109).
        half_window: How many epochs on either side take part.
        rotate_weights: Whether to turn the weights, which are stated in body axes, into the
            inertial axes in which the attitudes are compared (Siemes, Eq. 87).
    """

    rate_sigma: Quantity = attrs.field(
        converter=to_quantity,
        metadata=in_units("rad/s", shape=(3,), sign="non-negative"),
        validator=between(0, "1 rad/s", "rad/s"),
    )
    half_window: int = attrs.field(default=600, validator=[whole_number(0), between(0, 100_000)])
    rotate_weights: bool = attrs.field(default=True, validator=true_or_false)

    def estimate(
        self,
        combination: Combination[B],
        rate: VectorSeries[B],
        angular_acceleration: VectorSeries[B] | None = None,
    ) -> AttitudeEstimate[B]:
        """The attitude and its covariance on one gap-free arc.

        It comes from the trackers' `combination` and the `rate`; `angular_acceleration` is unused.
        """
        require_arc(combination, rate, "rad/s")
        epochs, seen = combination.epochs, combination.attitude.valid
        covariances, case = combination.covariance_cases()
        q, covariance = fit_attitude(
            combination.filled_quaternions(),
            quaternions.integrate(epochs.elapsed, rate.values),
            case,
            covariances,
            (self.rate_sigma.magnitude * epochs.step) ** 2,
            self.half_window,
            self.rotate_weights,
        )
        return AttitudeEstimate(
            combination.attitude.with_values(q),
            TensorSeries(epochs, covariance, frame=rate.frame, unit="rad2", valid=seen),
        )

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side: `half_window` times the sampling `step`."""
        return quantity(self.half_window * scalar(step, "s", "the step"), "s")


@attrs.frozen(kw_only=True)
class ComplementaryAttitude:
    """Takes slow changes of attitude from the trackers, and fast ones from the angular rates.

    One tracker quaternion is carried along by the rates. The result keeps its high frequencies
    and takes the low ones from the combined attitude, by the filters of `ComplementaryRates`.
    GOCE was processed so before 2018 (Siemes, section 1.3); it is here for comparison.

    Attributes:
        crossing_frequency: Where the two contribute equally.
    """

    crossing_frequency: Quantity = attrs.field(
        default="1 mHz",
        converter=to_quantity,
        metadata=in_units("Hz"),
        validator=between("0.01 mHz", "1 kHz", "Hz"),
    )

    def estimate(
        self,
        combination: Combination[B],
        rate: VectorSeries[B],
        angular_acceleration: VectorSeries[B] | None = None,
    ) -> AttitudeEstimate[B]:
        """The attitude on one gap-free arc, without a covariance.

        It comes from the trackers' `combination` and the `rate`; `angular_acceleration` is unused.
        """
        require_arc(combination, rate, "rad/s")
        measured, epochs = combination.filled_quaternions(), combination.epochs
        carried = quaternions.multiply(
            measured[0], quaternions.integrate(epochs.elapsed, rate.values)
        )
        crossing = float(per_sample(self.crossing_frequency, epochs.step))
        slow = [complementary.lowpass(part, crossing, 4) for part in (measured - carried).T]
        q = quaternions.normalised(carried + np.array(slow).T)
        return AttitudeEstimate(combination.attitude.with_values(q))

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs on either side at this `step`: half the filter's length."""
        return quantity(5 / self.crossing_frequency.magnitude + scalar(step, "s", "the step"), "s")
