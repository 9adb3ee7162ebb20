"""What the detectors examine in a gradiometer's or in one accelerometer's readings."""

from typing import Any, TypeAlias

from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.series import ScalarSeries, VectorSeries
from goceframes.series.accelerations import Accelerations

Readings: TypeAlias = Accelerations | VectorSeries[Any] | ScalarSeries


def channels_of(readings: Readings) -> Floats:
    """A view (pair, axis, epoch) of a gradiometer's differential modes, or of a series' axes.

    One accelerometer counts as the first pair.
    """
    if isinstance(readings, Accelerations):
        return readings.channels[:, :3]
    if not isinstance(readings, VectorSeries | ScalarSeries):
        raise InputError(
            "a detector takes Accelerations, a VectorSeries or a ScalarSeries, not this "
            f"{type(readings).__name__}"
        )
    readings.require_unit("m/s^2", "what a detector examines")
    return readings.values.T[None] if readings.values.ndim == 2 else readings.values[None, None]
