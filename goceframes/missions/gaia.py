"""Gaia: its frame, its attitude filter and its nominal scanning law."""

import attrs
import erfa
import numpy as np
import scipy

from goceframes._values.records import real_number
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import IRF, Frame
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Floats
from goceframes.processing import OGA1
from goceframes.series import QuaternionSeries
from goceframes.units import Quantity, in_units, quantity, to_quantity

__all__ = ["BASIC_ANGLE", "SRS", "ScanningLaw", "oga1"]


class SRS(Frame):
    """The scanning reference system: z is the spin axis, and x lies between the fields of view."""


BASIC_ANGLE = quantity(106.5, "deg")

_OBLIQUITY = np.radians(23 + 26 / 60 + 21.448 / 3600)
_J2000 = Epochs.parse("2000-01-01T12:00:00", scale="tt")
_CHECKED = Epochs.parse(["2014-09-25T11:35:17", "2019-07-05"], scale="utc")
_PHASE_KNOWN = Epochs.parse("2017-01-01", scale="gps")


def oga1() -> OGA1:
    """Gaia's attitude filter, with its basic angle and the default process noise.

    The body is taken to be a sphere, since Gaia's inertia is not public.
    """
    return OGA1(basic_angle=BASIC_ANGLE)


def _operations_epoch() -> Epochs:
    """2013-09-01 00:00 TCB. TDB is taken for TT, which it follows to 2 ms."""
    whole, part = erfa.tcbtdb(2456536.5, 0.0)
    return _J2000.shifted((whole - 2451545.0) * DAY).shifted(part * DAY)


def _sun(epochs: Epochs) -> Floats:
    """The longitude of the nominal Sun."""
    days, e = epochs.since(_J2000) / DAY, 0.01671
    anomaly = np.radians(357.529 + 0.98560020 * days)
    mean = np.radians(280.4665 - 20.49122 / 3600 + 0.98560903 * days)
    longitude: Floats = mean + 2 * e * np.sin(anomaly) + 1.25 * e**2 * np.sin(2 * anomaly)
    return longitude


@attrs.frozen(eq=False, kw_only=True)
class ScanningLaw:
    """The attitude that Gaia was commanded to have: it spins, and its axis loops around the Sun.

    The defaults are those that ESA used from 2014-09-25. With them the spin axis holds until
    2019-07, and the spin phase, to 0.9°, until 2017-01.

    Attributes:
        epoch: When the two phases apply.
        precession_phase: How far the spin axis has come on its loop around the Sun.
        spin_phase: How far the satellite has turned about that axis.
        spin_rate: One turn takes six hours.
        solar_aspect: The angle between the spin axis and the Sun.
        speed: The speed of the spin axis over that of the Sun; this gives 5.8 loops a year.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.missions.gaia import ScanningLaw
        >>> attitude = ScanningLaw().attitude(Epochs.parse("2015-06-01", scale="gps"))
        >>> attitude.as_matrix()[0, 2].round(3).tolist()  # the spin axis, in inertial axes
        [0.64, 0.252, 0.726]
    """

    epoch: Epochs = attrs.field(factory=_operations_epoch)
    precession_phase: Quantity = attrs.field(
        default="52.66 deg",
        converter=to_quantity,
        metadata=in_units("rad", sign="any"),
    )
    spin_phase: Quantity = attrs.field(
        default="339 deg", converter=to_quantity, metadata=in_units("rad", sign="any")
    )
    spin_rate: Quantity = attrs.field(
        default="2.906967072617e-4 rad/s",
        converter=to_quantity,
        metadata=in_units("rad/s"),
    )
    solar_aspect: Quantity = attrs.field(
        default="45 deg", converter=to_quantity, metadata=in_units("rad")
    )
    speed: float = attrs.field(default=4.220745, validator=real_number(above=1))

    def attitude(self, epochs: Epochs) -> QuaternionSeries[IRF, SRS]:
        """The commanded attitude at `epochs`. The real one is within about 30 arcsec of it."""
        if not len(epochs):
            raise InputError("give at least one epoch")
        outside = epochs[0].since(_CHECKED)[0] < 0 or epochs[-1].since(_CHECKED)[1] > 0
        if outside and self.epoch == _operations_epoch():
            warn(f"Gaia followed these parameters only within {_CHECKED}, not at all of {epochs}")
        elif epochs[-1].since(_PHASE_KNOWN)[0] > 0 and self.epoch == _operations_epoch():
            warn(
                f"Gaia's spin phase was reset after {_PHASE_KNOWN}, by about 82°. For later epochs "
                "only the spin axis is right; give an epoch and phases of your own"
            )
        xi, sun, start = self.solar_aspect.magnitude, _sun(epochs), float(_sun(self.epoch)[0])

        def per_longitude(_: float, state: Floats) -> list[float]:
            """How the precession phase, and the spin that precession takes away, follow the Sun."""
            nu = state[0]
            slope = (np.sqrt(self.speed**2 - np.cos(nu) ** 2) + np.cos(xi) * np.sin(nu)) / np.sin(
                xi
            )
            return [slope, -slope * np.cos(xi) - np.sin(xi) * np.sin(nu)]

        phases = np.empty((2, len(epochs)))
        for side, end in ((sun >= start, sun.max() + 0.01), (sun < start, sun.min() - 0.01)):
            if side.any():
                first = [self.precession_phase.magnitude, self.spin_phase.magnitude]
                path = scipy.integrate.solve_ivp(
                    per_longitude,
                    (start, end),
                    first,
                    "DOP853",
                    dense_output=True,
                    rtol=1e-13,
                    atol=1e-13,
                )
                assert path.sol is not None
                phases[:, side] = path.sol(sun[side])
        spin = phases[1] + self.spin_rate.magnitude * epochs.since(self.epoch)
        turns = np.broadcast_arrays(_OBLIQUITY, sun, phases[0] - np.pi / 2, np.pi / 2 - xi, spin)
        q = quaternions.from_euler(np.column_stack(turns), "XZXYZ")
        return QuaternionSeries(epochs, q, order="wxyz", source=IRF, target=SRS)
