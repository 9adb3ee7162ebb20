"""How attitude enters the ranging between two satellites (Inácio, section 5)."""

from typing import Generic

import attrs
import numpy as np
import scipy

from goceframes._values.records import Record
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import IRF, require
from goceframes.numerics.arrays import Bools, Floats
from goceframes.rotation import B
from goceframes.sensors import Orbit
from goceframes.series import QuaternionSeries, ScalarSeries
from goceframes.units import (
    Quantity,
    QuantityLike,
    in_units,
    magnitude,
    quantity,
    scalar,
    to_quantity,
)


@attrs.frozen(eq=False, slots=False, kw_only=True)
class Satellite(Record, Generic[B]):
    """One of a pair of satellites that measure the distance between their antennas.

    Attributes:
        attitude: From the inertial frame to the body.
        orbit: The orbit of the centre of mass, in the inertial frame.
        antenna: The vector from the centre of mass to the antenna's phase centre, in body axes.
    """

    attitude: QuaternionSeries[IRF, B]
    orbit: Orbit[IRF]
    antenna: Quantity = attrs.field(
        converter=to_quantity, metadata=in_units("m", shape=(3,), sign="any")
    )

    def __attrs_post_init__(self) -> None:
        require(self.attitude.source, IRF, "the source frame of the attitude", "try .inv()")
        require(self.orbit.position.frame, IRF, "the frame of the orbit", "use .in_frame(IRF)")

    def _sight(self, other: "Satellite[B]", epochs: Epochs) -> tuple[Floats, Bools]:
        """The unit vector to `other` in body axes."""
        own = self.attitude.epochs == epochs
        attitude = self.attitude if own else self.attitude.interpolate(epochs)
        line = (other.orbit.position_at(epochs) - self.orbit.position_at(epochs)).rotated(attitude)
        distance = np.linalg.norm(line.values, axis=1, keepdims=True)
        if np.any(distance[line.valid] < 1):
            raise InputError("the two satellites are at the same place; give each its own orbit")
        return line.values / distance, line.valid

    def pointing_angle(self, other: "Satellite[B]", epochs: Epochs) -> ScalarSeries:
        """The angle between the antenna vector and the line of sight to `other`, at `epochs`."""
        sight, valid = self._sight(other, epochs)
        antenna = self.antenna.magnitude
        angle = np.arctan2(np.linalg.norm(np.cross(sight, antenna), axis=1), sight @ antenna)
        return ScalarSeries(epochs, angle, unit="rad", valid=valid)

    def antenna_offset(self, other: "Satellite[B]", epochs: Epochs) -> ScalarSeries:
        """The antenna vector along the line of sight to `other`, at `epochs` (Inácio, Eq. 20)."""
        sight, valid = self._sight(other, epochs)
        return ScalarSeries(epochs, sight @ self.antenna.magnitude, unit="m", valid=valid)


def antenna_correction(first: Satellite[B], second: Satellite[B], epochs: Epochs) -> ScalarSeries:
    """What to add to the range between the antennas of `first` and `second`, at `epochs`.

    The sum is the range between their centres of mass.

    Examples:
        >>> from goceframes.processing import antenna_correction
        >>> from goceframes.simulation import GraceSimulator
        >>> leader, follower = GraceSimulator(duration="60 s").run().satellites
        >>> correction = antenna_correction(leader, follower, leader.attitude.epochs)
        >>> print(f"{correction.values.mean():.3f} m")
        2.940 m
    """
    return first.antenna_offset(second, epochs) + second.antenna_offset(first, epochs)


def degraded_fraction(
    first: ScalarSeries, second: ScalarSeries, limit: QuantityLike = "4 mrad"
) -> float:
    """The share of valid epochs with the mean of the angles `first` and `second` over `limit`."""
    total = first + second
    total.require_unit("rad", "a pointing angle")
    if not total.valid.any():
        raise InputError("the two pointing angles are never valid together")
    return float(np.mean(total.values[total.valid] / 2 > scalar(limit, "rad", "the limit")))


def correction_sigma(
    arm: QuantityLike, pointing: QuantityLike, attitude_sigma: QuantityLike
) -> Quantity:
    """The error that attitude errors cause in the antenna correction of both satellites.

    It is √2 × `arm` × `pointing` × `attitude_sigma` (Inácio, Eq. 22).

    Args:
        arm: The distance from the centre of mass to the antenna.
        pointing: The angle between the antenna vector and the line of sight.
        attitude_sigma: The standard deviation of the measurement of that angle.

    Examples:
        >>> from goceframes.processing import correction_sigma
        >>> print(f"{correction_sigma('1.5 m', '4 mrad', '100 urad').m_as('um'):.2f} µm")
        0.85 µm
    """
    angles = magnitude(pointing, "rad", "pointing") * magnitude(
        attitude_sigma, "rad", "attitude_sigma"
    )
    return quantity(np.sqrt(2) * magnitude(arm, "m", "arm") * angles, "m")


def range_acceleration(ranges: ScalarSeries, step: QuantityLike = "5 s") -> ScalarSeries:
    """The second difference of `ranges`, at every multiple of `step`.

    When that is longer than their own step, a low-pass filter comes first, which is flat to 0.3
    of the new sampling rate. Epochs whose filter would touch a gap are left out.
    """
    ranges.require_unit("m", "a range")
    own = ranges.epochs.step
    factor = round(scalar(step, "s", "step") / own) if own else 0
    if factor < 1 or abs(factor * own / scalar(step, "s") - 1) > 1e-3:
        raise InputError(f"step must be a multiple of the series' own {own:g} s, not {step}")
    taps = np.ones(1)
    if factor > 1:
        taps = scipy.signal.firwin(32 * factor + 1, 0.8 / factor, window=("kaiser", 10))
    parts, half = [], len(taps) // 2 + 1
    for arc in (arc for arc in ranges.arcs() if arc.stop - arc.start > 2 * half):
        epochs = ranges.epochs[arc][half:-half]
        smooth = scipy.signal.oaconvolve(np.diff(ranges.values[arc], 2) / own**2, taps, "valid")
        kept = slice(-round(epochs.nanoseconds[0] / (own * 1e9)) % factor, None, factor)
        parts.append(ScalarSeries(epochs[kept], smooth[kept], unit="m s-2"))
    if not parts:
        raise InputError(
            f"no arc of the ranges has the {2 * half + 1} epochs that the filter needs; "
            "give a longer span"
        )
    return ScalarSeries.concatenate(parts)
