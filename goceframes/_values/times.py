"""Times and durations of any library, as whole GPS seconds and a rest."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes._values import coercion, scales
from goceframes._values.coercion import is_a
from goceframes._values.scales import DAY, LIMIT, ORIGIN, Parts
from goceframes._values.time_text import parse_epochs
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Floats
from goceframes.units import quantity

_NOT_A_TIME = (
    "is not text or a date; pass GPS seconds as a string, whole ones to Epochs(seconds), and "
    "other counts to Epochs.from_gps_week, from_mjd or from_julian_date"
)
# The years from 1980 to 2040 in other counts, and how to read those.
_LOOK_ALIKES = {
    (44239, 66154): "a modified Julian date; pass numbers to Epochs.from_mjd",
    (2444239, 2466154): "a Julian date; pass numbers to Epochs.from_julian_date",
    (19800101, 20400101): "a date without dashes; write it as in 2010-01-31",
}


def instants(times: Any, scale: str | None) -> Parts:
    """The GPS seconds of anything that `Epochs.parse` takes."""
    if is_a(times, "goceframes.epochs", "Epochs"):
        return times.seconds, times.fraction
    if is_a(times, "astropy.time", "Time"):
        return _from_astropy(times, scale)
    if is_a(times, "xarray", "DataArray", "Variable"):
        if own := times.attrs.get("time_scale"):
            scale = scales.agreed(scales.checked(own), scale, "the array")
        return instants(times.data, scale)
    if is_a(times, "pandas", "Series", "Index"):
        return instants(times.array, scale)
    if is_a(times, "pandas.api.extensions", "ExtensionArray"):
        _require_all(np.asarray(times.isna()))
        if getattr(times.dtype, "tz", None) is not None:
            scale = scales.agreed("utc", scale, "a time with a zone")
            times = times.tz_convert(None)
        return instants(
            np.asarray(times, None if isinstance(times.dtype, np.dtype) else object), scale
        )
    if isinstance(times, np.ndarray | np.datetime64):
        return _from_array(times, scale)
    if isinstance(times, str | bytes | date) or not isinstance(times, Iterable):
        return _from_list([times], scale)
    if is_a(times, "pandas", "DataFrame") or is_a(times, "xarray", "Dataset"):
        raise InputError("epochs come from one column, not from a whole table; choose the column")
    if isinstance(times, coercion.Labelled) or hasattr(times, "units"):
        raise InputError(f"this {type(times).__name__} {_NOT_A_TIME}")
    return _from_list(times if isinstance(times, list) else list(times), scale)


def _require_all(missing: Any) -> None:
    if missing is not None and np.any(missing):
        raise InputError(f"time {np.argmax(missing)} is missing; drop the rows that have no time")


def _one_dimensional(array: Any) -> NDArray[Any]:
    if np.ndim(array) > 1:
        raise InputError(f"times must be one-dimensional, not of shape {np.shape(array)}")
    return np.atleast_1d(array)


def _from_text(texts: Any, scale: str | None) -> Parts:
    """Read text, with a warning if all of it looks like days. Round numbers do not."""
    seconds, rest = parse_epochs(texts, scale)
    for (low, high), remedy in _LOOK_ALIKES.items() if len(seconds) else ():
        if not low <= seconds[0] <= high or seconds.min() < low or seconds.max() > high:
            continue
        text = texts[0].decode("latin-1") if isinstance(texts[0], bytes) else str(texts[0])
        is_date = re.match(r"\s*\d{4}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text)
        is_round = seconds[0] % 100 == 0 and rest[0] == 0
        if re.fullmatch(r"[\s\d.eEdD+]+", text) and (is_date if low > 10**7 else not is_round):
            warn(
                f"{text!r} is read as GPS seconds, which lie in 1980, but looks like {remedy}. "
                "If seconds are meant, Epochs([0]).shifted(seconds) gives no warning"
            )
    return seconds, rest


def _from_array(times: Any, scale: str | None) -> Parts:
    if times.dtype == object:
        _require_all(np.ma.getmask(times))
        return _from_list(_one_dimensional(times).tolist(), scale)
    array, missing, _ = coercion.unwrap(times, "the times")
    _require_all(missing)
    array = _one_dimensional(array)
    if array.dtype.kind in "SU":
        return _from_text(array, scale)
    if array.dtype.kind != "M":
        return _from_list(list(array), scale)
    scale = scales.agreed(None, scale, "a datetime64, or a pandas time without a zone,")
    if np.datetime_data(array.dtype)[0] in ("Y", "M"):
        array = array.astype("M8[D]")
    # Counting from 1970 keeps the array's own unit, so nothing can overflow.
    whole, rest = coercion.split_seconds(array - np.zeros((), array.dtype), "the time")
    whole, rest = whole - (rest < 0), np.where(rest < 0, rest + 1, rest)
    return scales.from_calendar(whole - (ORIGIN - date(1970, 1, 1)).days * DAY, rest, scale)


def _from_list(times: list[Any], scale: str | None) -> Parts:
    if set(map(type, times)) <= {str}:
        return _from_text(times, scale)
    texts = [_as_text(time, index) for index, time in enumerate(times)]
    if None not in texts:
        return _from_text(texts, scale)
    parts = [instants(text or time, scale) for text, time in zip(texts, times, strict=True)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def _as_text(time: Any, index: int) -> str | None:
    """One time as text that loses nothing, or None for one that `instants` reads as it is."""
    if isinstance(time, str | bytes):
        return (time.decode("latin-1") if isinstance(time, bytes) else time) or " "
    unequal = isinstance(time, datetime | np.datetime64 | float) and time != time
    if time is None or unequal or is_a(time, "pandas.api.typing", "NAType"):
        _require_all(np.arange(index + 1) == index)
    if isinstance(time, date):
        return time.isoformat()
    if isinstance(time, np.datetime64):
        coarse = np.datetime_data(time.dtype)[0] in ("Y", "M", "W", "h")
        return str(time.astype("M8[s]") if coarse else time)
    if is_a(time, "goceframes.epochs", "Epochs") or is_a(time, "astropy.time", "Time"):
        return None
    raise InputError(f"{repr(time)[:80]} {_NOT_A_TIME}")


def _from_astropy(times: Any, scale: str | None) -> Parts:
    if times.scale in ("ut1", "local"):
        raise InputError(f"a Time in {times.scale} cannot be placed exactly; pass its .tai")
    if not (times.format == "gps" and scale == "gps"):  # astropy labels GPS seconds as TAI
        scales.agreed(times.scale, scale, "the Time")
    _require_all(times.mask)
    times = times if times.scale in ("utc", "tai") else times.tt
    return scales.from_julian(counts(times.jd1, "days"), counts(times.jd2, "days"), times.scale)


def counts(value: Any, what: str, unit: str | None = None) -> Floats:
    """Numbers that count time. They may have a unit if `unit` says what plain ones are in."""
    value = quantity(value) if isinstance(value, str) and unit == "s" else value
    given = coercion.unwrap(value, what)
    _require_all(given.missing)
    if given.array.dtype in (np.float16, np.float32):
        # Whole numbers are exact while the type still resolves halves; others only while small.
        steps, whole = np.spacing(np.abs(given.array)), np.all(given.array == given.array.round())
        if np.any(steps > (0.5 if whole else 1e-6)):
            raise InputError(f"{what} are {given.array.dtype}, so digits are lost; use float64")
    number = (
        coercion.numbers(value, what).in_unit(unit, what) if unit else coercion.plain(value, what)
    )
    return _one_dimensional(number.array)


def is_duration(value: Any) -> bool:
    """Whether `value` is of a type for durations, which holds more digits than one float."""
    ticks = getattr(getattr(value, "dtype", None), "kind", None) == "m"
    return ticks or isinstance(value, timedelta) or is_a(value, "astropy.time", "TimeDelta")


def durations(value: Any) -> Parts:
    """Whole seconds and the rest of a duration, or of plain seconds. Ticks are kept exactly."""
    what = "a time shift"
    value = quantity(value) if isinstance(value, str) else value
    given = coercion.unwrap(value, what)
    if given.missing is not None:
        whole = rest = np.asarray(np.nan)
    elif is_a(value, "astropy.time", "TimeDelta"):
        whole, rest = (coercion.plain(part).array * DAY for part in (value.jd1, value.jd2))
    elif given.array.dtype.kind == "m":
        whole, rest = coercion.split_seconds(given.array, what)
    else:
        seconds = coercion.numbers(given.array, what)._replace(unit=given.unit)
        whole, rest = seconds.in_unit("s", what).array, np.asarray(0.0)
    if not np.all(np.abs(whole + rest) < 2 * LIMIT):
        raise InputError("a time shift must be given, finite, and shorter than 280 years")
    first, second = np.floor(whole), np.floor(rest)
    return (first + second).astype(np.int64), (whole - first) + (rest - second)
