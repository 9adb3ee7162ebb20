"""Instants in GPS time, held as two numbers so that nanoseconds survive."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from goceframes._values import coercion, scales, times
from goceframes._values.eotvos import upcast_type_map
from goceframes._values.records import Record, frozen_array, sealed
from goceframes._values.scales import BILLION, LIMIT, ORIGIN, WEEK
from goceframes._values.scales import DAY as DAY
from goceframes._values.scales import Scale as Scale
from goceframes._values.time_text import parse_epoch as parse_epoch
from goceframes._values.time_text import parse_epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.units import Quantity, QuantityLike, magnitude, quantity


def _whole_seconds(values: ArrayLike) -> Ints:
    if type(values) is np.ndarray and values.dtype == np.int64:
        array: NDArray[Any] = np.atleast_1d(values)
    elif not np.all((array := times.counts(values, "GPS seconds", "s")) == array.round()):
        raise InputError("seconds must be whole numbers; put the rest in fraction")
    if array.size and not -LIMIT < array.min() <= array.max() < LIMIT:
        raise InputError("an epoch lies over 140 years from 1980; check the unit of the times")
    return frozen_array(array, np.int64)


def _fractions(values: ArrayLike) -> Floats:
    return np.atleast_1d(frozen_array(values))


@attrs.frozen(eq=False, slots=False, repr=False)
class Epochs(Record, coercion.Labelled):
    """A sequence of instants. Indexing always gives `Epochs`, of length one for an integer.

    Epochs compare to the nanosecond: ``==`` as a whole, ``<`` and the like one by one.

    Attributes:
        seconds: Whole GPS seconds since 1980-01-06.
        fraction: The part of a second, in [0, 1).

    Examples:
        >>> from goceframes import Epochs
        >>> start = Epochs.parse("2011-09-14T01:46:25", scale="utc")
        >>> epochs = start.shifted([0, 0.5, 1])
        >>> epochs
        <Epochs: 3, 2011-09-14 01:46:40 to 2011-09-14 01:46:41 GPS>
        >>> epochs.seconds.tolist(), epochs.fraction.tolist()
        ([1000000000, 1000000000, 1000000001], [0.0, 0.5, 0.0])
        >>> print(epochs[-1] + "2 min" - start)
        [121.0] second
    """

    seconds: Ints = attrs.field(converter=_whole_seconds)
    fraction: Floats = attrs.field(
        converter=_fractions,
        default=attrs.Factory(lambda self: np.zeros(self.seconds.shape), takes_self=True),
    )

    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __attrs_post_init__(self) -> None:
        if self.seconds.ndim != 1 or self.seconds.shape != self.fraction.shape:
            raise InputError("seconds and fraction must be one-dimensional and equally long")
        if len(self) and not 0 <= self.fraction.min() <= self.fraction.max() < 1:
            raise InputError("every fraction must lie in [0, 1); carry whole seconds over")

    @classmethod
    def parse(cls, texts: Any, scale: Scale | None = None) -> "Epochs":
        """The epochs of `texts`: one time or many, as text or as dates of any library.

        Dates may be `datetime`, `datetime64`, or those of pandas and astropy. Text is decimal GPS
        seconds or an ISO date, and never passes through a single float. A date needs `scale`,
        unless it has a zone or a mark such as ``Z``, ``GPS`` or ``UTC=``. Seconds that look like a
        Julian date, or a date without dashes, give a warning.

        Examples:
            >>> from goceframes import Epochs
            >>> Epochs.parse("2011-09-14T03:46:25+02:00").decimal()
            ['1000000000.000000000']
        """
        return _normalised(*times.instants(texts, None if scale is None else scales.checked(scale)))

    @classmethod
    def from_gps_week(cls, week: ArrayLike, seconds: ArrayLike | QuantityLike) -> "Epochs":
        """The epochs `seconds` into the full GPS `week`, which does not roll over at 1024."""
        weeks = times.counts(week, "GPS weeks")
        if not np.all(weeks == weeks.round()):
            raise InputError("a GPS week must be a whole number; put the rest in seconds")
        into = times.counts(seconds, "the seconds of the week", "s")
        if not np.all((into >= 0) & (into <= WEEK)):
            raise InputError(f"the seconds of a week run from 0 to {WEEK}; check their unit")
        return cls(weeks * WEEK).shifted(into)

    @classmethod
    def from_julian_date(cls, days: ArrayLike, rest: ArrayLike = 0.0, *, scale: Scale) -> "Epochs":
        """The Julian dates `days` + `rest` in `scale`. One float alone resolves 40 µs."""
        first, second = (times.counts(part, "the days", "day") for part in (days, rest))
        _require_paired(len(first), len(second))
        return _normalised(*scales.from_julian(first, second, scales.checked(scale)))

    @classmethod
    def from_mjd(cls, days: ArrayLike, rest: ArrayLike = 0.0, *, scale: Scale) -> "Epochs":
        """The modified Julian dates `days` + `rest` in `scale`. One float resolves 0.6 µs."""
        first, second = (times.counts(part, "the days", "day") for part in (days, rest))
        _require_paired(len(first), len(second))
        whole = np.floor(np.nan_to_num(first))
        return cls.from_julian_date(whole + scales.MJD_ZERO, first - whole + second, scale=scale)

    @staticmethod
    def _from_pairs(pairs: Sequence[tuple[int, float]]) -> "Epochs":
        return _normalised([pair[0] for pair in pairs], np.array([pair[1] for pair in pairs]))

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
        if np.ma.isMaskedArray(index) and index.dtype == bool:
            index = coercion.flags(index, "a mask")
        return Epochs(self.seconds[index], self.fraction[index])

    def __iter__(self) -> Iterator["Epochs"]:
        return (self[index] for index in range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Epochs):
            return NotImplemented
        return np.array_equal(self.nanoseconds, other.nanoseconds)

    def __lt__(self, other: "Epochs") -> Bools:
        return self.nanoseconds < self._paired(other).nanoseconds

    def __le__(self, other: "Epochs") -> Bools:
        return self.nanoseconds <= self._paired(other).nanoseconds

    def __gt__(self, other: "Epochs") -> Bools:
        return ~(self <= other)

    def __ge__(self, other: "Epochs") -> Bools:
        return ~(self < other)

    def _paired(self, other: "Epochs") -> "Epochs":
        if not isinstance(other, Epochs):
            raise InputError(f"expected Epochs, not this {type(other).__name__}; use Epochs.parse")
        _require_paired(len(self), len(other))
        return other

    def __add__(self, duration: QuantityLike) -> "Epochs":
        return self._moved(*_duration(duration))

    __radd__ = __add__

    @overload
    def __sub__(self, other: "Epochs") -> Quantity: ...
    @overload
    def __sub__(self, other: QuantityLike) -> "Epochs": ...
    def __sub__(self, other: Any) -> Any:
        if isinstance(other, Epochs):
            return quantity(self.since(other), "s")
        whole, rest = _duration(other)
        return self._moved(-whole, -rest)

    def shifted(self, seconds: ArrayLike | QuantityLike) -> "Epochs":
        """These epochs plus plain `seconds` or a duration. One epoch takes any number of them."""
        return self._moved(*times.durations(seconds))

    def _moved(self, whole: Ints, rest: Floats) -> "Epochs":
        _require_paired(len(self), whole.size)
        return _normalised(self.seconds + whole, self.fraction + rest)

    def since(self, origin: "Epochs") -> Floats:
        """Plain seconds after `origin`, which is one epoch or equally many."""
        return (self.seconds - self._paired(origin).seconds) + (self.fraction - origin.fraction)

    def between(self, start: "Epochs", end: "Epochs") -> slice:
        """The rows from `start` up to, but without, `end`. The epochs must increase."""
        if not self.increasing or any(len(self[:1]._paired(one)) != 1 for one in (start, end)):
            raise InputError("a span needs increasing epochs, one start and one end")
        bounds = np.searchsorted(self.nanoseconds, [start.nanoseconds, end.nanoseconds])
        return slice(bounds.item(0), bounds.item(1))

    @cached_property
    def elapsed(self) -> Floats:
        """Plain seconds after the first epoch."""
        return sealed(self.since(self[:1]))

    @cached_property
    def nanoseconds(self) -> Ints:
        """Whole nanoseconds since 1980-01-06, for sorting and exact comparison."""
        return sealed(self.seconds * BILLION + np.rint(self.fraction * 1e9).astype(np.int64))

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
            f"{'-' * (count < 0)}{abs(count) // BILLION}.{abs(count) % BILLION:09d}"
            for count in self.nanoseconds.tolist()
        ]

    def iso(self, scale: Scale) -> list[str]:
        """ISO dates in `scale`, with nine decimals. A UTC leap second reads 23:59:60."""
        dates, leaping = self._calendar(scale)
        texts = np.datetime_as_string(dates)
        return [
            f"{text[:17]}60{text[19:]}" if leap else text
            for text, leap in zip(texts.tolist(), leaping.tolist(), strict=True)
        ]

    def _calendar(self, scale: Scale) -> tuple[NDArray[np.datetime64], Bools]:
        counts, leaping = scales.to_calendar(self.nanoseconds, scales.checked(scale))
        return np.datetime64(ORIGIN, "ns") + counts.astype("m8[ns]"), leaping

    def to_datetime64(self, scale: Scale) -> NDArray[np.datetime64]:
        """The dates in `scale`, to the nanosecond. NumPy has no date for a UTC leap second."""
        dates, leaping = self._calendar(scale)
        if leaping.any():
            raise InputError(
                f"epoch {np.argmax(leaping)} lies in a leap second, which datetime64 cannot hold; "
                "use the scale gps, or .iso('utc')"
            )
        return dates

    def to_pandas(self, scale: Scale) -> Any:
        """A `pandas.DatetimeIndex` that is named for `scale`. Only in UTC does it have a zone."""
        import pandas  # type: ignore[import-untyped, unused-ignore]

        dates, name = self.to_datetime64(scale), scale.lower()
        return pandas.DatetimeIndex(dates, tz="UTC" if name == "utc" else None, name=f"time_{name}")

    def to_xarray(self, scale: Scale) -> Any:
        """An `xarray.DataArray` along ``time``, whose attribute ``time_scale`` states `scale`."""
        import xarray

        dates = self.to_datetime64(scale)
        return xarray.DataArray(
            dates, dims="time", name="time", attrs={"time_scale": scale.upper()}
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        """The dates of the GPS calendar."""
        if copy is False or (dtype is not None and np.dtype(dtype).kind != "M"):
            raise InputError(
                "epochs convert to a new array of datetime64 only; for seconds use .since"
            )
        return np.asarray(self.to_datetime64("gps"), dtype)

    def julian_date(self, scale: Scale) -> tuple[Floats, Floats]:
        """The two-part Julian dates in `scale`. As in pyerfa, a leap second stretches its day."""
        return scales.to_julian(self.seconds, self.fraction, scales.checked(scale))

    def __str__(self) -> str:
        ends = self[[0, -1]] if len(self) > 1 else self
        texts = [text.rstrip("0").rstrip(".").replace("T", " ") for text in ends.iso("gps")]
        return " to ".join(texts) + " GPS" if texts else "no epochs"

    def __repr__(self) -> str:
        return f"<Epochs: {len(self)}, {self}>"

    def _rows(self) -> list[tuple[str, str]]:
        return [("step", f"{self.step:g} s"), ("GPS seconds", ", ".join(self[:3].decimal()))]


# In ``duration + epochs`` pint then gives way.
upcast_type_map[f"{__name__}.Epochs"] = Epochs  # type: ignore[index]


def from_cells(cells: NDArray[np.bytes_], scale: str | None = None) -> Epochs:
    """`Epochs.parse` for a reader, which knows what its column counts and so needs no warning."""
    return _normalised(*parse_epochs(cells, None if scale is None else scales.checked(scale)))


def _require_paired(first: int, second: int) -> None:
    if first != second and 1 not in (first, second):
        raise InputError(f"{first} times cannot be paired with {second}; give one, or equally many")


def _duration(value: Any) -> scales.Parts:
    """Like `times.durations`, but text is read and bare numbers are refused."""
    parts = value if isinstance(value, list | tuple) else [value]
    exact = all(times.is_duration(part) for part in parts)
    return times.durations(value if exact else magnitude(value, "s", "a time shift"))


def _normalised(seconds: Any, fraction: Floats) -> Epochs:
    """The epochs `seconds` + `fraction`, where a fraction may lie outside [0, 1)."""
    whole = np.asarray(seconds, np.int64)
    carry = np.floor(fraction)
    rest = fraction - carry
    full = rest >= 1  # a tiny negative fraction rounds up to one
    return Epochs(sealed(whole + carry.astype(np.int64) + full), sealed(np.where(full, 0.0, rest)))
