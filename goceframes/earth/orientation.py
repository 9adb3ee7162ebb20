"""The part of the Earth's rotation that no theory predicts, and that is measured instead."""

from functools import cache, cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np

from goceframes._values import scales
from goceframes._values.records import Record
from goceframes.earth.iers import read_tables
from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Floats, Ints
from goceframes.units import Quantity, QuantityLike, magnitude, quantity, setting

_LARGEST = {
    "ut1_minus_utc": (10.0, "s"),
    "pole_x": (10.0, "arcsec"),
    "pole_y": (10.0, "arcsec"),
    "offset_x": (0.1, "arcsec"),
    "offset_y": (0.1, "arcsec"),
}
"""Limits that are far above all that was ever measured, and below what a wrong unit gives."""

_FASTEST_DRIFT = 0.01 / DAY
"""The largest rate of UT1 against atomic time. No day since 1972 was over 5 ms too long."""


class Parameters(NamedTuple):
    """The orientation at some epochs, in plain seconds and radians."""

    ut1_minus_gps: Floats
    pole_x: Floats
    pole_y: Floats
    offset_x: Floats
    offset_y: Floats


@attrs.frozen(eq=False, slots=False, repr=False, init=False)
class EarthOrientation(Record):
    """The measured part of the Earth's rotation: the tables of `iers`, or values of your own.

    Each is one value with its unit, or one for each of `epochs`, between which it is
    interpolated linearly. Outside `epochs` the nearest values are held, with a warning.

    Attributes:
        ut1_minus_utc: How far the Earth's rotation is ahead of UTC. Give it as a bulletin does,
            with its step at a leap second.
        pole_x: The angle of the rotation axis from the z axis of ITRF, towards Greenwich.
        pole_y: The same angle towards 90° west.
        offset_x: The celestial pole's offset from the model IAU 2006/2000A; dX in a bulletin.
        offset_y: Its other component; dY in a bulletin.
        epochs: When the values hold, or None if they are constant.
        measured_until: Later values are predictions, whose use gives a warning.

    Examples:
        >>> from goceframes.earth import EarthOrientation
        >>> EarthOrientation(ut1_minus_utc="-0.175 s", pole_x="0.16 arcsec", pole_y="0.29 arcsec")
        <EarthOrientation: constant>
    """

    ut1_minus_utc: Quantity
    pole_x: Quantity
    pole_y: Quantity
    offset_x: Quantity
    offset_y: Quantity
    epochs: Epochs | None
    measured_until: Epochs | None

    def __init__(
        self,
        epochs: Epochs | None = None,
        *,
        ut1_minus_utc: QuantityLike,
        pole_x: QuantityLike,
        pole_y: QuantityLike,
        offset_x: QuantityLike = "0 arcsec",
        offset_y: QuantityLike = "0 arcsec",
        measured_until: Epochs | None = None,
    ) -> None:
        for name, times in (("epochs", epochs), ("measured_until", measured_until)):
            if times is not None and not (isinstance(times, Epochs) and times and times.increasing):
                raise InputError(f"{name} must be Epochs that increase; see Epochs.parse")
            object.__setattr__(self, name, times)
        given = (ut1_minus_utc, pole_x, pole_y, offset_x, offset_y)
        for (name, (largest, unit)), value in zip(_LARGEST.items(), given, strict=True):
            values = setting(value, unit, name, shape=(len(epochs),) if epochs else (), sign="any")
            if (found := np.abs(values.magnitude).max()) > largest:
                raise InputError(f"{name} cannot be as large as {found:g} {unit}; check its unit")
            object.__setattr__(self, name, values)
        if epochs is not None:
            steps = np.abs(np.diff(self._columns[0]))
            if (jumps := steps > 0.1 + _FASTEST_DRIFT * np.diff(epochs.elapsed)).any():
                raise InputError(
                    f"UT1 jumps by {steps[jumps][0]:.2g} s before {epochs[1:][jumps][0]}; "
                    "UT1 − UTC steps at a leap second and only there, so check the time scale"
                )

    @staticmethod
    def iers() -> "EarthOrientation":
        """The tables of ``astropy-iers-data``: final values, then rapid ones, then predictions."""
        return _iers(len(scales.leap_table()[0]))

    def at(self, epochs: Epochs) -> "EarthOrientation":
        """The values that `earth_rotation` uses at `epochs`."""
        ut1, *angles = parameters(self, epochs)
        x, y, dx, dy = (quantity(angle, "rad") for angle in angles)
        seconds = quantity(ut1 + _gps_minus_utc(epochs), "s")
        return EarthOrientation(
            epochs, ut1_minus_utc=seconds, pole_x=x, pole_y=y, offset_x=dx, offset_y=dy
        )

    @cached_property
    def _columns(self) -> list[Floats]:
        """The values in the order and units of `Parameters`; a constant UT1 stays against UTC."""
        ut1, *angles = (
            np.atleast_1d(magnitude(getattr(self, name), "s" if unit == "s" else "rad"))
            for name, (_, unit) in _LARGEST.items()
        )
        return [ut1 if self.epochs is None else ut1 - _gps_minus_utc(self.epochs), *angles]

    def __repr__(self) -> str:
        span = "constant" if self.epochs is None else f"{len(self.epochs)} values, {self.epochs}"
        return f"<EarthOrientation: {span}>"


@cache
def _iers(_known_leap_seconds: int) -> EarthOrientation:
    rows, measured = read_tables()
    epochs = Epochs.from_mjd(rows[:, 0], scale="utc")
    leaps = _gps_minus_utc(epochs)
    x, y, dx, dy = (quantity(rows[:, column], "arcsec") for column in (1, 2, 4, 5))
    return EarthOrientation(
        epochs,
        # The tables may know a leap second that pyerfa, and so our UTC, does not.
        ut1_minus_utc=quantity(np.unwrap(rows[:, 3] - leaps, period=1) + leaps, "s"),
        pole_x=x,
        pole_y=y,
        offset_x=dx,
        offset_y=dy,
        measured_until=Epochs.from_mjd(measured, scale="utc"),
    )


def _gps_minus_utc(epochs: Epochs) -> Ints:
    """GPS − UTC in seconds. A leap second has the value of the day that it ends."""
    starts, offsets = scales.leap_table()
    entry = np.searchsorted(starts + offsets, epochs.seconds, "right")
    if not entry.all():
        raise InputError("the Earth's orientation is not known here before 1972; check the dates")
    return offsets[entry - 1]


def chosen(orientation: Any) -> EarthOrientation:
    """`orientation`, or the IERS tables for None."""
    if not isinstance(orientation, EarthOrientation | None):
        raise InputError(
            f"expected an EarthOrientation, not this {type(orientation).__name__}; "
            "leave it out to use the IERS tables"
        )
    return orientation or EarthOrientation.iers()


def parameters(orientation: EarthOrientation, epochs: Epochs) -> Parameters:
    """The values at `epochs`. A warning names no epoch, so that Python shows it only once."""
    known, columns = orientation.epochs, orientation._columns
    if known is None:
        leaps = _gps_minus_utc(epochs)
        if np.any(leaps != leaps[:1]):
            warn(
                "a constant UT1 − UTC is used across a leap second, and is wrong by 73 µrad on one "
                "side of it; give the EarthOrientation values at epochs on both sides"
            )
        ut1, *angles = (np.full(len(epochs), column[0]) for column in columns)
        return Parameters(ut1 - leaps, *angles)
    times = epochs.since(known[0])
    ut1, *angles = (np.interp(times, known.elapsed, column) for column in columns)
    early, late = epochs < known[0], epochs > known[-1]
    if early.any() or late.any():
        for outside, end in ((early, 0), (late, -1)):
            ut1[outside] += _gps_minus_utc(known[end]) - _gps_minus_utc(epochs[outside])
        warn(
            f"some epochs lie outside the table of Earth orientation ({known}); its nearest values "
            "are held, which may turn the Earth by 130 µrad; give an EarthOrientation that covers "
            "them, or for newer IERS tables upgrade astropy-iers-data"
        )
    elif (last := orientation.measured_until) is not None and np.any(epochs > last[-1]):
        warn(
            f"the Earth's orientation after {last[-1]} is a prediction, which may be off by some "
            "µrad after a year; upgrade astropy-iers-data to have measured values"
        )
    return Parameters(ut1, *angles)


def ut1_drift(orientation: EarthOrientation, epochs: Epochs) -> Floats:
    """The seconds that UT1 gains on atomic time in each second; zero without a table."""
    if (known := orientation.epochs) is None:
        return np.zeros(len(epochs))
    slopes = np.pad(np.diff(orientation._columns[0]) / np.diff(known.elapsed), 1)
    return slopes[np.searchsorted(known.nanoseconds, epochs.nanoseconds, "right")]
