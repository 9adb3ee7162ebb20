"""The errors of one accelerometer."""

from typing import Any

import attrs
import numpy as np

from goceframes._values.records import Record, frozen_array
from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.rotation import A
from goceframes.series import VectorSeries
from goceframes.units import Quantity, in_units, to_quantity


def _matrix(values: Any) -> Floats:
    matrix = frozen_array(values)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or np.linalg.cond(matrix) > 1e6:
        raise InputError(f"matrix must be an invertible 3 x 3 matrix, not {matrix.tolist()}")
    return matrix


def _bias_change(series: VectorSeries[Any] | None) -> VectorSeries[Any] | None:
    if series is not None:
        if not isinstance(series, VectorSeries):
            raise InputError(f"bias_change must be a VectorSeries, not a {type(series).__name__}")
        series.require_unit("m/s^2", "bias_change")
    return series


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Accelerometer(Record):
    """The errors of a three-axis accelerometer. By default it is perfect.

    At the acceleration a and the angular acceleration ω̇ it reads b + M a + K a² + W ω̇ + noise,
    where a² is the square of each component (Siemes, Eq. 45).

    Attributes:
        bias: The offset b of each axis.
        matrix: M, with the scale factors on its diagonal and the misalignments beside it.
        quadratic: The diagonal of K: each axis's quadratic factor.
        coupling: W, which says how much of the angular acceleration leaks into each axis.
        noise: The white level of each axis, as a one-sided amplitude spectral density.
        bias_change: What is added to `bias` over time, as by drift, temperature and steps. It is
            taken as linear between its samples; outside them, results are invalid.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Accelerometer, Epochs, VectorSeries
        >>> from goceframes.frames import GRF
        >>> sensor = Accelerometer(bias="2 um/s^2", matrix=1.01 * np.eye(3))
        >>> true = VectorSeries(Epochs([0]), [[1, 2, 3]], frame=GRF, unit="um/s^2")
        >>> sensor.measure(true).quantity.m_as("um/s^2").round(9).tolist()
        [[3.01, 4.02, 5.03]]
        >>> sensor.correct(sensor.measure(true)).quantity.m_as("um/s^2").round(9).tolist()
        [[1.0, 2.0, 3.0]]
    """

    bias: Quantity = attrs.field(
        default="0 m/s^2",
        converter=to_quantity,
        metadata=in_units("m/s^2", shape=(3,), sign="any"),
    )
    matrix: Floats = attrs.field(factory=lambda: np.eye(3), converter=_matrix)
    quadratic: Quantity = attrs.field(
        default="0 s^2/m",
        converter=to_quantity,
        metadata=in_units("s^2/m", shape=(3,), sign="any"),
    )
    coupling: Quantity = attrs.field(
        default="0 m/rad",
        converter=to_quantity,
        metadata=in_units("m/rad", shape=(3, 3), sign="any"),
    )
    noise: Quantity = attrs.field(
        default="0 m/s^2/Hz^0.5",
        converter=to_quantity,
        metadata=in_units("m/s^2/Hz^0.5", shape=(3,), sign="non-negative"),
    )
    bias_change: VectorSeries[Any] | None = attrs.field(default=None, converter=_bias_change)

    def _offset(self, like: VectorSeries[A], spin: VectorSeries[A] | None) -> VectorSeries[A]:
        like.require_unit("m/s^2", "an acceleration")
        offset, change = self._steady_offset(like, spin), self.bias_change
        if change is None:
            return offset
        if change.epochs != like.epochs:
            change = change.interpolate(like.epochs, points=2)
        return offset + change

    def _steady_offset(
        self, like: VectorSeries[A], spin: VectorSeries[A] | None
    ) -> VectorSeries[A]:
        if spin is None:
            if np.any(self.coupling.magnitude):
                raise InputError("this accelerometer couples to angular acceleration; give that")
            offset: VectorSeries[A] = like.with_values(np.tile(self.bias.magnitude, (len(like), 1)))
            return offset
        spin.require_unit("rad/s^2", "an angular acceleration")
        values = self.bias.magnitude + spin.values @ self.coupling.magnitude.T
        return VectorSeries(spin.epochs, values, frame=spin.frame, unit="m s-2", valid=spin.valid)

    def measure(
        self, acceleration: VectorSeries[A], angular_acceleration: VectorSeries[A] | None = None
    ) -> VectorSeries[A]:
        """What it reads at the true `acceleration`, without noise.

        With a `coupling` it needs the `angular_acceleration`.
        """
        offset, a = self._offset(acceleration, angular_acceleration), acceleration.values
        scaled: VectorSeries[A] = acceleration.with_values(
            a @ self.matrix.T + self.quadratic.magnitude * a**2
        )
        return offset + scaled

    def correct(
        self, measured: VectorSeries[A], angular_acceleration: VectorSeries[A] | None = None
    ) -> VectorSeries[A]:
        """The true acceleration behind the readings `measured`: the inverse of `measure`.

        With a `coupling` it needs the `angular_acceleration`.
        """
        reduced = measured - self._offset(measured, angular_acceleration)
        inverse = np.linalg.inv(self.matrix).T
        a = reduced.values @ inverse
        if np.any(np.abs(self.quadratic.magnitude * a[reduced.valid]) > 0.05):
            raise InputError("the quadratic term is over 5 % of the signal; check its unit")
        for _ in range(16 if np.any(self.quadratic.magnitude) else 0):  # a digit or more a pass
            a = (reduced.values - self.quadratic.magnitude * a**2) @ inverse
        result: VectorSeries[A] = reduced.with_values(a)
        return result
