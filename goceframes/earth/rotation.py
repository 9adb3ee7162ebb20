"""The Earth's rotation, and the turns between IRF, EME2000 and ITRF."""

from typing import Any

import erfa
import numpy as np

from goceframes._values.records import sealed
from goceframes.earth.orientation import EarthOrientation, chosen, parameters, ut1_drift
from goceframes.epochs import DAY, Epochs
from goceframes.errors import FrameMismatchError, InputError
from goceframes.frame_graph import Link
from goceframes.frames import EME2000, IRF, ITRF, Frame
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.rotation import B, Rotation
from goceframes.series import QuaternionSeries, VectorSeries

IRF_TO_EME2000: Rotation[IRF, EME2000] = Rotation.from_matrix(
    erfa.bp06(erfa.DJ00, 0.0)[0], source=IRF, target=EME2000
)
"""The frame bias of IAU 2006, a constant turn of 23 mas."""

SPIN = 2 * np.pi * 1.00273781191135448 / DAY
"""The rate of the Earth rotation angle, in radians for each second of UT1."""

_HOUR = 3600


class _PrecessionNutation:
    """IAU 2006/2000A. It is costly, so it is taken at whole hours, and as straight between them."""

    def __init__(self, epochs: Epochs) -> None:
        hours = epochs.seconds // _HOUR
        nodes = Epochs(_HOUR * np.union1d(hours, hours + 1))
        self._rows = np.searchsorted(nodes.seconds, _HOUR * hours)
        self._into = epochs.seconds - _HOUR * hours + epochs.fraction
        date = nodes.julian_date("tt")
        self._x, self._y, s = erfa.xys06a(*date)
        self._angle = erfa.era00(*nodes.julian_date("gps")) + erfa.sp00(*date) - s

    def pole_rate(self) -> tuple[Floats, Floats]:
        """The rates of `pole`."""
        return np.diff(self._x)[self._rows] / _HOUR, np.diff(self._y)[self._rows] / _HOUR

    def pole(self) -> tuple[Floats, Floats]:
        """X and Y: the first two components of the rotation axis in IRF."""
        x, y = self.pole_rate()
        return self._x[self._rows] + x * self._into, self._y[self._rows] + y * self._into

    def angle(self, ut1_minus_gps: Floats) -> Floats:
        """The Earth rotation angle, with s′ − s, which places the two origins of longitude."""
        return np.asarray(self._angle[self._rows] + SPIN * (self._into + ut1_minus_gps))


def earth_rotation(
    epochs: Epochs, orientation: EarthOrientation | None = None
) -> QuaternionSeries[IRF, ITRF]:
    """The rotation from the inertial frame to the Earth-fixed one, at `epochs`.

    It is the model IAU 2006/2000A with the measured `orientation`, by default that of the IERS
    tables. The tides' daily and half-daily terms of a few nrad are left out.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.earth import earth_rotation
        >>> epochs = Epochs.parse("2010-03-01T12:00:00", scale="utc").shifted([0, 60, 120])
        >>> rate = earth_rotation(epochs).angular_rate()
        >>> rate.norm().quantity.m_as("deg/h").round(3).tolist()
        [15.041, 15.041, 15.041]
    """
    if not isinstance(epochs, Epochs):
        raise InputError("the Earth's rotation needs Epochs; make them with Epochs.parse")
    measured, model = parameters(chosen(orientation), epochs), _PrecessionNutation(epochs)
    x, y = model.pole()
    x, y = x + measured.offset_x, y + measured.offset_y
    half = model.angle(measured.ut1_minus_gps) / 2
    # The shortest turn of the z axis to the celestial pole, and then the spin about it.
    tilt = np.sqrt((1 + np.sqrt(1 - x * x - y * y)) / 2)
    x, y, cosine, sine = x / (2 * tilt), y / (2 * tilt), np.cos(half), np.sin(half)
    q = np.column_stack([tilt * cosine, x * sine - y * cosine, x * cosine + y * sine, tilt * sine])
    # Polar motion is a few µrad, so its terms of second order matter to the norm only.
    x, y = -measured.pole_y / 2, -measured.pole_x / 2
    polar_motion = np.column_stack([1 - (x * x + y * y) / 2, x, y, np.zeros(len(epochs))])
    q = sealed(quaternions.multiply(q, polar_motion))
    return QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=ITRF)


def earth_rate(epochs: Epochs, orientation: EarthOrientation | None) -> VectorSeries[IRF]:
    """The angular velocity of ITRF, with the length of the day, precession and nutation.

    The rate of polar motion, some 1e-13 rad/s, is left out.
    """
    model = _PrecessionNutation(epochs)
    (x, y), (x_rate, y_rate) = model.pole(), model.pole_rate()
    spin = SPIN * (1 + ut1_drift(chosen(orientation), epochs))
    rate = np.array([spin * x - y_rate, spin * y + x_rate, spin * np.sqrt(1 - x * x - y * y)])
    return VectorSeries(epochs, sealed(rate).T, frame=IRF, unit="rad s-1")


def turn_between(
    source: type[Frame], target: type[Frame], epochs: Epochs, orientation: EarthOrientation | None
) -> Link:
    """The rotation between two different frames out of IRF, EME2000 and ITRF."""
    for frame in (source, target):
        if frame not in (IRF, EME2000, ITRF):
            raise FrameMismatchError(
                f"an orbit can be turned between IRF, EME2000 and ITRF, but not from {source} to "
                f"{target}; if {frame} is one of those under another name, state that frame"
            )
    turn: Link = IRF_TO_EME2000
    if ITRF in (source, target):
        turn = earth_rotation(epochs, orientation)
        if EME2000 in (source, target):
            turn = IRF_TO_EME2000.inv().then(turn)
    return turn if turn.source is source else turn.inv()


def in_frame(
    position: VectorSeries[Any], frame: type[B], orientation: EarthOrientation | None = None
) -> VectorSeries[B]:
    """Positions in IRF, EME2000 or ITRF, in any of them. For velocities see `Orbit.in_frame`."""
    if position.frame is frame:
        return position
    return position.rotated(turn_between(position.frame, frame, position.epochs, orientation))
