"""Three pairs of accelerometers on orthogonal arms (Siemes, Eqs. 1-11)."""

from collections.abc import Iterable

import attrs
import numpy as np

from goceframes._values.records import Record, sealed
from goceframes.errors import InputError
from goceframes.frames import GRF, require
from goceframes.numerics.arrays import Floats, skew
from goceframes.sensors.accelerometer import Accelerometer
from goceframes.series import TensorSeries, VectorSeries
from goceframes.series.accelerations import Accelerations
from goceframes.units import Quantity, in_units, quantity, to_quantity

COUPLINGS = (((1, 0), (1, 2), (2, 1)), ((0, 2), (2, 0), (2, 1)), ((0, 1), (1, 0), (1, 2)))
"""For each pair, the (row, column) elements of `Accelerometer.coupling` that need not be zero."""


def _six(accelerometers: Iterable[Accelerometer]) -> tuple[Accelerometer, ...]:
    six = tuple(accelerometers)
    if len(six) != 6:
        raise InputError(f"a gradiometer has six accelerometers, not {len(six)}")
    return six


def rotation_terms(rate: Floats, acceleration: Floats) -> Floats:
    """The centrifugal and Euler accelerations per metre from the centre (Siemes, Eqs. 3 and 4).

    That is Ω² + Ω̇, with Ω and Ω̇ the cross-product matrices of `rate` and `acceleration`.
    """
    omega = skew(rate)
    return omega @ omega + skew(acceleration)


@attrs.frozen(eq=False, slots=False, repr=False)
class Gradiometer(Record):
    """Three pairs of accelerometers, whose differences give the gravity gradient.

    Accelerometers 1, 2 and 3 sit at +x, +y and +z of GRF, and 4, 5 and 6 opposite them.

    Attributes:
        arm_lengths: The full distance within each pair.
        accelerometers: Their models; perfect by default.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, Gradiometer, TensorSeries, VectorSeries
        >>> from goceframes.frames import GRF
        >>> now, gradiometer = Epochs([0]), Gradiometer("0.5 m")
        >>> truth = TensorSeries(now, [np.diag([-1370, -1370, 2740])], frame=GRF, unit="E")
        >>> rate = VectorSeries(now, [[0, 1.2, 0]], frame=GRF, unit="mrad/s")
        >>> spin_up = VectorSeries(now, [[0, 0, 0]], frame=GRF, unit="rad/s^2")
        >>> drag = VectorSeries(now, [[-20, 0, 0]], frame=GRF, unit="nm/s^2")
        >>> readings = gradiometer.measure(truth, rate, spin_up, drag)
        >>> found = gradiometer.gravity_gradient(readings, rate)
        >>> found.component("zz").quantity.m_as("E").round(6).tolist()
        [2740.0]
    """

    arm_lengths: Quantity = attrs.field(converter=to_quantity, metadata=in_units("m", shape=(3,)))
    accelerometers: tuple[Accelerometer, ...] = attrs.field(
        factory=lambda: (Accelerometer(),) * 6, converter=_six
    )

    @property
    def positions(self) -> Quantity:
        """Where the six proof masses are, from the centre."""
        half = np.diag(self.arm_lengths.magnitude / 2)
        return quantity(np.vstack([half, -half]), "m")

    def measure(
        self,
        gradient: TensorSeries[GRF],
        rate: VectorSeries[GRF],
        angular_acceleration: VectorSeries[GRF],
        drag: VectorSeries[GRF],
    ) -> Accelerations:
        """What the accelerometers read, with their errors but without noise.

        They sense the gravity `gradient`, the angular `rate`, the `angular_acceleration`, and
        `drag`, which is the sum of the non-gravitational accelerations (Siemes, Eqs. 1 and 45).
        """
        valid = np.ones(len(gradient), bool)
        units = ("s^-2", "rad/s", "rad/s^2", "m/s^2")
        for series, unit in zip((gradient, rate, angular_acceleration, drag), units, strict=True):
            require(series.frame, GRF, "the frame of a gradiometer's input")
            series.require_unit(unit, "this input of the gradiometer")
            series.require_epochs(gradient)
            valid &= series.valid
        field = rotation_terms(rate.values, angular_acceleration.values) - gradient.values
        read = [
            model.measure(
                drag.with_values(drag.values + field @ place, valid), angular_acceleration
            )
            for model, place in zip(self.accelerometers, self.positions.magnitude, strict=True)
        ]
        stacked = quantity(np.stack([series.values for series in read], axis=1), "m/s^2")
        return Accelerations.from_individual(drag.epochs, stacked, valid=valid)

    def _per_length(self, accelerations: Accelerations, pair: int, axis: int) -> Floats:
        result: Floats = accelerations.channels[pair, axis] / self.arm_lengths.magnitude[pair]
        return result

    def angular_acceleration(self, accelerations: Accelerations) -> VectorSeries[GRF]:
        """The angular acceleration, from the differential `accelerations` across the arms.

        Gravity and the centrifugal force cancel in it (Siemes, Algorithm 12).
        """
        rows = [
            self._per_length(accelerations, i, j) - self._per_length(accelerations, j, i)
            for i, j in ((1, 2), (2, 0), (0, 1))
        ]
        return VectorSeries(
            accelerations.epochs,
            sealed(np.array(rows).T),
            frame=GRF,
            unit="rad s-2",
            valid=accelerations.valid,
        )

    def gravity_gradient(
        self, accelerations: Accelerations, rate: VectorSeries[GRF]
    ) -> TensorSeries[GRF]:
        """The gravity gradient: the differential modes, less the centrifugal part of `rate`.

        The `accelerations` must be calibrated, and `rate` at their epochs (Siemes, Algorithm 16).
        """
        require(rate.frame, GRF, "the frame of the angular rate")
        rate.require_unit("rad/s", "the angular rate")
        rate.require_epochs(accelerations)
        omega, v = rate.values.T, np.empty((3, 3, len(rate)))
        for i, j, k in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            v[i, i] = -2 * self._per_length(accelerations, i, i) - omega[j] ** 2 - omega[k] ** 2
            shear = self._per_length(accelerations, i, j) + self._per_length(accelerations, j, i)
            v[i, j] = v[j, i] = omega[i] * omega[j] - shear
        values, valid = sealed(np.moveaxis(v, -1, 0)), accelerations.valid & rate.valid
        return TensorSeries(rate.epochs, values, frame=GRF, unit="s-2", valid=valid)

    def __repr__(self) -> str:
        return f"<Gradiometer: arms of {self.arm_lengths.magnitude.tolist()} m>"
