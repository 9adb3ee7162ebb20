"""Time scales: from the calendars of GPS, UTC, TAI and TT to GPS seconds, and back.

A calendar second counts from 1980-01-06 in its own scale, at 86,400 to the day.
"""

from datetime import date
from functools import cache
from typing import Any, Literal, TypeAlias

import erfa
import numpy as np

from goceframes.errors import InputError, unknown
from goceframes.numerics.arrays import Bools, Floats, Ints

Scale: TypeAlias = Literal["gps", "utc", "tai", "tt"]
Parts: TypeAlias = tuple[Ints, Floats]
"""Whole GPS seconds, and a rest whose own whole seconds are still to be carried over."""

DAY = 86400
WEEK = 7 * DAY
BILLION = 10**9
ORIGIN = date(1980, 1, 6)
ORIGIN_JD = 2444244.5
MJD_ZERO = 2400000.5
LIMIT = 4_500_000_000  # about 140 years each way, so differences in nanoseconds fit an int64
AHEAD_OF_GPS = {"gps": 0, "utc": 0, "tai": 19_000_000_000, "tt": 51_184_000_000}  # ns
NO_UTC = "UTC is not defined here before 1972; use another scale"


def checked(scale: str) -> str:
    """The name of a scale, in lower case."""
    if str(scale).lower() not in AHEAD_OF_GPS:
        raise unknown("time scale", scale, AHEAD_OF_GPS)
    return scale.lower()


def agreed(own: str | None, stated: str | None, what: str) -> str:
    """The scale of a time, from its `own` mark and from what the user has `stated`."""
    if own and stated and own != stated:
        raise InputError(f"{what} is marked as {own}, but the scale is given as {stated}")
    if not (scale := own or stated):
        raise InputError(f"{what} needs a time scale: gps, utc, tai or tt")
    return scale


def leap_table() -> tuple[Ints, Ints]:
    """The calendar second at which each value of GPS − UTC began, and the value."""
    return _leaps(tuple(erfa.leap_seconds.get().tolist()))  # users may update pyerfa's table


@cache
def _leaps(table: tuple[tuple[int, int, float], ...]) -> tuple[Ints, Ints]:
    rows = [row for row in table if row[0] >= 1972]
    starts = [(date(year, month, 1) - ORIGIN).days * DAY for year, month, _ in rows]
    return np.array(starts), np.array([round(row[2]) - 19 for row in rows])


def leap_seconds(calendar: Any) -> Any:
    """GPS − UTC at calendar seconds of UTC."""
    starts, offsets = leap_table()
    entry = starts.searchsorted(calendar, "right")
    if not entry.all():
        raise InputError(NO_UTC)
    return offsets[entry - 1]


def from_calendar(seconds: Any, rest: Any, scale: str) -> tuple[Any, Any]:
    """The `Parts` of whole calendar seconds, with a rest that may run into a leap second."""
    if scale == "utc":
        return seconds + leap_seconds(seconds), rest
    ahead, nanoseconds = divmod(AHEAD_OF_GPS[scale], BILLION)
    return seconds - ahead, rest - nanoseconds / BILLION


def to_calendar(nanoseconds: Ints, scale: str) -> tuple[Ints, Bools]:
    """Calendar nanoseconds, and which lie in a leap second. Those repeat the second before."""
    if scale != "utc":
        return nanoseconds + AHEAD_OF_GPS[scale], np.zeros(len(nanoseconds), bool)
    starts, offsets = leap_table()
    leaps, seconds = starts + offsets - 1, nanoseconds // BILLION
    if np.any(seconds <= leaps[0]):
        raise InputError(NO_UTC)
    entry = np.searchsorted(leaps, seconds, "right") - 1
    return nanoseconds - offsets[entry] * BILLION, seconds == leaps[entry]


def _day_lengths(days: Ints, scale: str) -> Any:
    return (
        DAY + leap_seconds((days + 1) * DAY) - leap_seconds(days * DAY) if scale == "utc" else DAY
    )


def from_julian(first: Floats, second: Floats, scale: str) -> Parts:
    """The `Parts` of two-part Julian dates. As in SOFA, a day with a leap second is stretched."""
    if not np.all(np.abs(first + second - ORIGIN_JD) < LIMIT / DAY):
        raise InputError(
            "a date is missing, or lies over 140 years from 1980; "
            "2000-01-01 is Julian date 2451544.5 and modified Julian date 51544"
        )
    whole = np.rint(first), np.rint(second)
    share = (first - whole[0] - ORIGIN_JD % 1) + (second - whole[1])
    days = (whole[0] + whole[1] - ORIGIN_JD // 1 + np.floor(share)).astype(np.int64)
    return from_calendar(days * DAY, (share - np.floor(share)) * _day_lengths(days, scale), scale)


def to_julian(seconds: Ints, fraction: Floats, scale: str) -> tuple[Floats, Floats]:
    """The inverse of `from_julian`: a midnight, and the days since."""
    if scale == "utc":
        days = to_calendar(seconds * BILLION, scale)[0] // (DAY * BILLION)
    else:
        days = seconds // DAY
    midnight, rest = from_calendar(days * DAY, 0.0, scale)
    return ORIGIN_JD + days.astype(float), (seconds - midnight + (fraction - rest)) / _day_lengths(
        days, scale
    )
