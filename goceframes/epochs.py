"""Instants in GPS time, held as two numbers so that nanoseconds survive (Siemes, Eqs. 12-16)."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from decimal import ROUND_FLOOR, Decimal
from functools import cache, cached_property
from typing import Any, Literal, TypeAlias

import attrs
import erfa
import numpy as np
from numpy.typing import ArrayLike

from goceframes._records import Record, frozen_array, sealed
from goceframes.errors import InputError, unknown
from goceframes.numerics.arrays import Floats, Ints, blocks
from goceframes.units import Quantity, QuantityLike, magnitude, quantity

Scale: TypeAlias = Literal["gps", "utc", "tai", "tt"]

DAY = 86400
_BILLION = 10**9
_ORIGIN = date(1980, 1, 6).toordinal()
_LIMIT = 4_500_000_000  # about 140 years each way, so differences in nanoseconds fit an int64
_AHEAD_OF_GPS = {"gps": 0, "utc": 0, "tai": 19_000_000_000, "tt": 51_184_000_000}  # ns
_PLAIN = re.compile(r"\+?(\d{1,20})(\.\d{1,40})?")
_DECIMAL = re.compile(r"[-+]?(\d{1,20}\.?\d{0,40}|\.\d{1,40})([eEdD][-+]?\d{1,2})?")
_DATE = re.compile(
    r"(\d{4})[-/](?:(\d\d)[-/](\d\d)|(\d{3}))(?:[T ]\s*(\d\d?):(\d\d)(?::(\d\d)(\.\d{0,40})?)?)?"
    r"\s*(Z|\+00:?00|GPS|UTC|TAI|TT)?",
    re.IGNORECASE,
)


def _whole_seconds(values: ArrayLike) -> Ints:
    array = np.atleast_1d(values)
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and np.all(array == array.round()))
    if not whole:
        raise InputError("seconds must be whole numbers; put the rest in fraction")
    if array.size and not -_LIMIT < array.min() <= array.max() < _LIMIT:
        raise InputError("an epoch lies over 140 years from 1980; check the unit of the times")
    return frozen_array(array, np.int64)


def _fractions(values: ArrayLike) -> Floats:
    return frozen_array(np.atleast_1d(values))


@attrs.frozen(eq=False, slots=False, repr=False)
class Epochs(Record):
    """A sequence of instants. Indexing always gives `Epochs`, of length one for an integer.

    Attributes:
        seconds: Whole GPS seconds since 1980-01-06.
        fraction: The part of a second, in [0, 1).
    """

    seconds: Ints = attrs.field(converter=_whole_seconds)
    fraction: Floats = attrs.field(
        converter=_fractions,
        default=attrs.Factory(lambda self: np.zeros(self.seconds.shape), takes_self=True),
    )

    def __attrs_post_init__(self) -> None:
        if self.seconds.ndim != 1 or self.seconds.shape != self.fraction.shape:
            raise InputError("seconds and fraction must be one-dimensional and equally long")
        if len(self) and not 0 <= self.fraction.min() <= self.fraction.max() < 1:
            raise InputError("every fraction must lie in [0, 1); carry whole seconds over")

    @classmethod
    def parse(cls, texts: str | Iterable[str], scale: Scale | None = None) -> "Epochs":
        """Read decimal GPS seconds or ISO dates, never through a single float.

        A date needs its scale: as `scale`, or as a suffix such as ``Z`` or ``GPS``.
        """
        stated = None if scale is None else _checked(scale)
        listed = [texts] if isinstance(texts, str) else texts
        return cls._from_pairs([parse_epoch(text, stated) for text in listed])

    @staticmethod
    def _from_pairs(pairs: Sequence[tuple[int, float]]) -> "Epochs":
        return _carried([pair[0] for pair in pairs], np.array([pair[1] for pair in pairs]))

    @classmethod
    def concatenate(cls, parts: Sequence["Epochs"]) -> "Epochs":
        """The epochs of `parts`, one after the other."""
        return cls(
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.fraction for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, index: Any) -> "Epochs":
        return Epochs(self.seconds[index], self.fraction[index])

    def __iter__(self) -> Iterator["Epochs"]:
        return (self[index] for index in range(len(self)))

    def __add__(self, duration: QuantityLike) -> "Epochs":
        return self.shifted(magnitude(duration, "s", "a time shift"))

    def __sub__(self, other: "Epochs") -> Quantity:
        if not isinstance(other, Epochs):
            raise InputError("only epochs can be subtracted; add a negative duration instead")
        return quantity(self.since(other), "s")

    def shifted(self, seconds: ArrayLike) -> "Epochs":
        """These epochs plus plain `seconds`. One epoch and many offsets give many epochs."""
        offsets = np.asarray(seconds, float)
        if not np.all(np.abs(offsets) < 2 * _LIMIT):
            raise InputError("a time shift must be finite, and shorter than 280 years")
        whole = np.floor(offsets)
        return _carried(self.seconds + whole.astype(np.int64), self.fraction + (offsets - whole))

    def since(self, origin: "Epochs") -> Floats:
        """Plain seconds after `origin`, which is one epoch or equally many (Eq. 15)."""
        return (self.seconds - origin.seconds) + (self.fraction - origin.fraction)

    def between(self, start: "Epochs", end: "Epochs") -> slice:
        """The rows from `start` up to, but without, `end`. The epochs must increase."""
        if not self.increasing or len(start) != 1 or len(end) != 1:
            raise InputError("a span needs increasing epochs, one start and one end")
        bounds = np.searchsorted(self.nanoseconds, [start.nanoseconds, end.nanoseconds])
        return slice(bounds.item(0), bounds.item(1))

    @cached_property
    def elapsed(self) -> Floats:
        """Plain seconds after the first epoch (Eq. 16)."""
        return sealed(self.since(self[:1]))

    @cached_property
    def nanoseconds(self) -> Ints:
        """Whole nanoseconds since 1980-01-06, for sorting and exact comparison."""
        counts = self.seconds * _BILLION
        for rows in blocks(len(counts), 2**16):
            counts[rows] += np.rint(self.fraction[rows] * 1e9).astype(np.int64)
        return sealed(counts)

    @cached_property
    def increasing(self) -> bool:
        """Whether each epoch is at least a nanosecond later than the one before."""
        return bool(np.all(self.nanoseconds[1:] > self.nanoseconds[:-1]))

    @cached_property
    def step(self) -> float:
        """The usual spacing in plain seconds: the lower median, or 0 for a single epoch."""
        steps = np.diff(self.nanoseconds)
        middle = (len(steps) - 1) // 2
        return float(np.partition(steps, middle)[middle]) / 1e9 if len(steps) else 0.0

    def decimal(self) -> list[str]:
        """GPS seconds as text, with nine decimals."""
        return [
            f"{'-' * (count < 0)}{abs(count) // _BILLION}.{abs(count) % _BILLION:09d}"
            for count in self.nanoseconds.tolist()
        ]

    def iso(self, scale: Scale) -> list[str]:
        """ISO dates in `scale`, with nine decimals. A UTC leap second reads 23:59:60."""
        counts = self.nanoseconds + _AHEAD_OF_GPS[_checked(scale)]
        leaping = np.zeros(len(self), bool)
        if scale.lower() == "utc":
            starts, offsets = _leap_table()
            entry = np.searchsorted(starts + offsets - 1, counts // _BILLION, "right") - 1
            if np.any(entry < 0):
                raise InputError("UTC is not defined here before 1972; use another scale")
            leaping = counts // _BILLION == (starts + offsets - 1)[entry]
            counts = counts - offsets[entry] * _BILLION
        texts = np.datetime_as_string(np.datetime64("1980-01-06", "ns") + counts.astype("m8[ns]"))
        return [
            f"{text[:17]}60{text[19:]}" if leap else text
            for text, leap in zip(texts.tolist(), leaping.tolist(), strict=True)
        ]

    def julian_date(self, scale: Scale) -> tuple[Floats, Floats]:
        """The two-part Julian date that pyerfa takes."""
        seconds = self.seconds % DAY + self.fraction + _AHEAD_OF_GPS[_checked(scale)] / 1e9
        if scale.lower() == "utc":
            starts, offsets = _leap_table()
            entry = np.searchsorted(starts + offsets, self.seconds, "right") - 1
            seconds = seconds - offsets[np.maximum(entry, 0)]
        return 2444244.5 + (self.seconds // DAY).astype(float), seconds / DAY

    def __str__(self) -> str:
        ends = self[[0, -1]] if len(self) > 1 else self
        texts = [text.rstrip("0").rstrip(".").replace("T", " ") for text in ends.iso("gps")]
        return " to ".join(texts) + " GPS" if texts else "no epochs"

    def __repr__(self) -> str:
        return f"<Epochs: {len(self)}, {self}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [("step", f"{self.step:g} s"), ("GPS seconds", ", ".join(self[:3].decimal()))]


def _checked(scale: str) -> str:
    if str(scale).lower() not in _AHEAD_OF_GPS:
        raise unknown("time scale", scale, _AHEAD_OF_GPS)
    return scale.lower()


def _carried(seconds: Any, fraction: Floats) -> Epochs:
    carry = np.floor(fraction)
    rest = fraction - carry
    full = rest >= 1  # a tiny negative fraction rounds up to one
    whole = np.asarray(seconds, np.int64) + carry.astype(np.int64) + full
    return Epochs(whole, np.where(full, 0.0, rest))


def _leap_table() -> tuple[Ints, Ints]:
    """When each value of GPS − UTC began, in UTC calendar seconds since 1980, and the value."""
    return _leaps(tuple(erfa.leap_seconds.get().tolist()))  # users may update pyerfa's table


@cache
def _leaps(table: tuple[tuple[int, int, float], ...]) -> tuple[Ints, Ints]:
    rows = [row for row in table if row[0] >= 1972]
    starts = [(date(year, month, 1).toordinal() - _ORIGIN) * DAY for year, month, _ in rows]
    return np.array(starts), np.array([round(row[2]) - 19 for row in rows])


def parse_epoch(text: str, scale: str | None) -> tuple[int, float]:
    """Whole GPS seconds, and a rest of less than one either way."""
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not text; a float has lost digits already, so pass a string")
    text = text.strip()
    if scale in (None, "gps") and (plain := _PLAIN.fullmatch(text)) and int(plain[1]) < _LIMIT:
        return int(plain[1]), float(plain[2] or 0)
    if _DECIMAL.fullmatch(text):
        if scale not in (None, "gps"):
            raise InputError(
                f"{text!r}: a count of seconds has no agreed origin in {scale}; "
                "give GPS seconds, or a date"
            )
        number = Decimal(text.lower().replace("d", "e"))
        whole = int(number.to_integral_value(ROUND_FLOOR))
        if abs(whole) >= _LIMIT:
            raise InputError(f"{text!r} lies over 140 years from 1980; give GPS seconds")
        return whole, float(number - whole)
    match = _DATE.fullmatch(text)
    if match is None:
        raise InputError(f"{text!r} is not an epoch; write GPS seconds or 2011-09-14T01:46:40.5")
    suffix = match[9] and (match[9].lower() if match[9].lower() in _AHEAD_OF_GPS else "utc")
    if suffix and scale and suffix != scale:
        raise InputError(f"{text!r} is marked as {suffix}, but the scale is given as {scale}")
    if not (scale := scale or suffix):
        raise InputError(f"{text!r} needs a time scale: gps, utc, tai or tt")
    hour, minute, second = (int(match[group] or 0) for group in (5, 6, 7))
    try:
        day = date(int(match[1]), int(match[2] or 1), int(match[3] or 1)).toordinal()
        day += int(match[4] or 1) - 1
        if date.fromordinal(day).year != int(match[1]) or hour > 23 or minute > 59 or second > 60:
            raise ValueError("a field is out of range")
    except ValueError as error:
        raise InputError(f"{text!r} is not a date: {error}") from error
    minute_start = (day - _ORIGIN) * DAY + 3600 * hour + 60 * minute
    offset, may_leap = 0, False
    if scale == "utc":
        starts, offsets = _leap_table()
        if minute_start < starts[0]:
            raise InputError(f"{text!r}: UTC is not defined here before 1972; use another scale")
        offset = int(offsets[np.searchsorted(starts, minute_start, "right") - 1])
        may_leap = minute_start + 60 in starts
    if second == 60 and not may_leap:
        raise InputError(f"{text!r} names a leap second, but {scale} had none then")
    ahead, ahead_fraction = divmod(_AHEAD_OF_GPS[scale], _BILLION)
    fraction = Decimal("0" + (match[8] or "")) - Decimal(ahead_fraction) / _BILLION
    return minute_start + second + offset - ahead, float(fraction)
