"""Angular rates from star trackers at low frequencies and from the gradiometer at high ones."""

import attrs
import numpy as np

from goceframes._values.records import real_number, sealed, whole_number
from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.numerics.interpolation import splines
from goceframes.numerics.signals import complementary
from goceframes.numerics.signals.rate_errors import merged_variance
from goceframes.processing.results.gradient import AngularMotion, Combination, require_arc
from goceframes.rotation import B
from goceframes.sensors.plausible import between
from goceframes.series import VectorSeries
from goceframes.units import Quantity, in_units, quantity, scalar, to_quantity


def per_sample(frequency: Quantity, step: float) -> Floats:
    """A crossing frequency in cycles per sample."""
    cycles: Floats = frequency.magnitude * step
    if np.any(cycles >= 0.5):
        raise InputError(
            f"crossing_frequency must be below the Nyquist frequency, {0.5 / step:g} Hz, "
            f"not {frequency}; was mHz meant?"
        )
    return cycles


@attrs.frozen(kw_only=True)
class ComplementaryRates:
    """Takes slow changes of the angular rate from the trackers, and fast ones from the gradiometer.

    The trackers' attitude is differentiated, which makes its noise rise with the frequency. The
    gradiometer's angular acceleration is integrated, which makes its noise fall. Two filters that
    sum to one weight the two rates by their noise (Siemes, Algorithms 11 to 14).

    Attributes:
        crossing_frequency: Where the two rates are equally noisy, for x, y and z.
        star_tracker_slope: The noise power of the trackers' rate goes as this power of frequency.
        gradiometer_slope: The same for the gradiometer's rate.
        edge_epochs: The filters are poor at the ends of an arc. Over twice this many epochs there,
            the result passes over to the gradiometer's rate plus a fitted line. An arc that is
            shorter than that uses half its length for this number.

    Examples:
        >>> import attrs
        >>> from goceframes.missions import goce
        >>> from goceframes.processing import ComplementaryRates
        >>> rates = ComplementaryRates(crossing_frequency="2 mHz")
        >>> chain = attrs.evolve(goce.chain(), rates=rates)
        >>> print(f"An epoch needs {rates.time_margin('1 s'):.0f~} of data on either side.")
        An epoch needs 2580 s of data on either side.
    """

    crossing_frequency: Quantity = attrs.field(
        converter=to_quantity,
        metadata=in_units("Hz", shape=(3,)),
        validator=between("0.01 mHz", "1 kHz", "Hz"),
    )
    star_tracker_slope: float = attrs.field(default=2, validator=[real_number(), between(-20, 20)])
    gradiometer_slope: float = attrs.field(default=-2, validator=[real_number(), between(-20, 20)])
    edge_epochs: int = attrs.field(default=50, validator=whole_number(0))

    def reconstruct(
        self,
        combination: Combination[B],
        angular_acceleration: VectorSeries[B],
        doubt: Floats | None = None,
    ) -> AngularMotion[B]:
        """The merged angular rate on one gap-free arc, and its derivative.

        Args:
            combination: The trackers' attitude. If it has an `interpolation_variance`, the result
                has a `variance`.
            angular_acceleration: The gradiometer's, at the same epochs.
            doubt: In place of the combination's `interpolation_variance`.
        """
        interpolation = combination.interpolation_variance if doubt is None else doubt
        require_arc(combination, angular_acceleration, "rad/s^2")
        times = combination.epochs.elapsed
        by_trackers = combination.angular_rate().values.T
        by_gradiometer = splines.integrate(times, angular_acceleration.values).T
        crossings = per_sample(self.crossing_frequency, combination.epochs.step)
        order = self.star_tracker_slope - self.gradiometer_slope
        merged = np.empty((3, len(times)))
        for rate, slow, fast, crossing in zip(
            merged, by_trackers, by_gradiometer, crossings.tolist(), strict=True
        ):
            rate[:] = fast + complementary.lowpass(slow - fast, crossing, order)
            complementary.blend_edges(rate, fast, self.edge_epochs)
        return AngularMotion(
            angular_acceleration.with_values(sealed(merged.T), unit="rad s-1"),
            angular_acceleration.with_values(splines.differentiate(times, merged.T)),
            variance=None
            if interpolation is None
            else angular_acceleration.with_values(
                self._variance(combination, by_trackers - by_gradiometer, interpolation),
                unit="rad2 s-2",
            ),
        )

    def _variance(self, combination: Combination[B], difference: Floats, added: Floats) -> Floats:
        (covariances, case), step = combination.covariance_cases(), combination.epochs.step
        order, seen = self.star_tracker_slope - self.gradiometer_slope, combination.attitude.valid
        variance = np.empty((3, len(case)))
        for axis, crossing in enumerate(per_sample(self.crossing_frequency, step).tolist()):
            attitude, own = covariances[:, axis, axis][case], added[:, axis] * step**2
            variance[axis] = (
                merged_variance(difference[axis] * step, attitude, seen, own, crossing, order)
                / step**2
            )
        return sealed(variance.T)

    def time_margin(self, step: Quantity) -> Quantity:
        """The data that an epoch needs at this `step`: half the longest filter, and two splines."""
        seconds = scalar(step, "s", "the step")
        half = complementary.filter_length(self.crossing_frequency.magnitude.min() * seconds) // 2
        return quantity((max(half, 2 * self.edge_epochs) + 2 * splines.REACH) * seconds, "s")
