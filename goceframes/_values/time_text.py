"""Epochs from text: one at a time, and many at once.

`parse_epoch` holds the grammar and the messages. `parse_epochs` has NumPy convert columns of plain
seconds and of ordinary ISO dates, and leaves all other texts to `parse_epoch`.
"""

import re
from datetime import date
from decimal import ROUND_FLOOR, Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes._values import scales
from goceframes._values.scales import AHEAD_OF_GPS, DAY, LIMIT, ORIGIN, Parts
from goceframes.errors import InputError
from goceframes.numerics.arrays import blocks

_PLAIN = re.compile(r"\+?(\d{1,20})(\.\d{1,40})?")
_DECIMAL = re.compile(r"[-+]?(?=\.?\d)\d{0,20}\.?\d{0,40}(?:[eEdD][-+]?\d{1,2})?")
_DATE = re.compile(
    r"(?:(?P<prefix>[A-Z][A-Z\d]{1,2})=)?"
    r"(?P<year>\d{4})[-/](?:(?P<month>\d\d)[-/](?P<day>\d\d)|(?P<ordinal>\d{3}))"
    r"(?:[T ]\s*(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)(?:\.(?P<decimals>\d{0,40}))?)?)?\s*"
    r"(?:(?P<suffix>Z|GPS|UTC|TAI|TT|TDB|TCB|TCG|UT1)|(?(hour)|(?=\+00:?00))"
    r"(?P<sign>[-+])(?P<zone_hour>\d\d)(?::?(?P<zone_minute>\d\d))?)?",
    re.IGNORECASE,
)
_LONGEST_TEXT = 96
_LAYOUT = bytes.maketrans(b"123456789 ", b"000000000T")
"""Turns an ordinary ISO date into ``0000-00-00T00:00:00``."""


def parse_epoch(text: str, scale: str | None) -> tuple[int, float]:
    """Whole GPS seconds, and a rest of less than one either way."""
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not text; a float has lost digits already, so pass a string")
    text = text.strip()
    if scale in (None, "gps") and (plain := _PLAIN.fullmatch(text)) and int(plain[1]) < LIMIT:
        return int(plain[1]), float(plain[2] or 0)
    if match := _DATE.fullmatch(text):
        return _date(match, _scale_of(match, scale))
    if not _DECIMAL.fullmatch(text):
        raise InputError(
            f"{text[:_LONGEST_TEXT]!r} is not an epoch; write GPS seconds or 2011-09-14T01:46:40.5"
        )
    if scale not in (None, "gps"):
        raise InputError(
            f"{text!r}: a count of seconds has no agreed origin in {scale}; "
            "give GPS seconds, or a date"
        )
    number = Decimal(text.lower().replace("d", "e"))
    whole = int(number.to_integral_value(ROUND_FLOOR))
    if abs(whole) >= LIMIT:
        raise InputError(f"{text!r} lies over 140 years from 1980; give GPS seconds")
    return whole, float(number - whole)


def _scale_of(match: re.Match[str], stated: str | None) -> str:
    prefix, suffix = (match["prefix"] or "").lower(), (match["suffix"] or "").lower()
    suffix = "utc" if suffix == "z" or match["sign"] else suffix
    if prefix and suffix and prefix != suffix:
        raise InputError(f"{match[0]!r} is marked as both {prefix} and {suffix}; keep one mark")
    if (own := prefix or suffix) and own not in AHEAD_OF_GPS:
        raise InputError(f"{match[0]!r} is in {own}; convert it to gps, utc, tai or tt")
    return scales.agreed(own, stated, repr(match[0]))


def _zone_offset(match: re.Match[str]) -> int:
    """The seconds by which the date's zone is ahead of Greenwich."""
    hour, minute = int(match["zone_hour"] or 0), int(match["zone_minute"] or 0)
    if hour >= 24 or minute >= 60:
        raise ValueError("the zone is out of range")
    return (3600 * hour + 60 * minute) * (-1 if match["sign"] == "-" else 1)


def _date(match: re.Match[str], scale: str) -> tuple[int, float]:
    text, year = match[0], int(match["year"])
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    try:
        day = date(year, int(match["month"] or 1), int(match["day"] or 1)).toordinal()
        day += int(match["ordinal"] or 1) - 1
        if date.fromordinal(day).year != year or hour >= 24 or minute >= 60 or second > 60:
            raise ValueError("a field is out of range")
        start = (day - ORIGIN.toordinal()) * DAY + 3600 * hour + 60 * minute - _zone_offset(match)
    except ValueError as error:
        raise InputError(f"{text!r} is not a date: {error}") from error
    try:
        whole, rest = scales.from_calendar(start, float(f"0.{match['decimals'] or 0}"), scale)
    except InputError as error:
        raise InputError(f"{text!r}: {error}") from error
    if second == 60 and not (scale == "utc" and start + 60 in scales.leap_table()[0]):
        raise InputError(f"{text!r} names a leap second, but {scale} had none then")
    return int(whole) + second, rest


def parse_epochs(texts: list[str] | NDArray[Any], scale: str | None) -> Parts:
    """What `parse_epoch` gives for each of a list of strings, or an array of strings or bytes."""
    seconds, rest = np.empty(len(texts), np.int64), np.empty(len(texts))
    for rows in blocks(len(texts), 2**14):
        try:
            seconds[rows], rest[rows] = _parse_column(_as_bytes(texts[rows]), scale)
        except (ValueError, OverflowError, InputError):
            part = texts[rows]
            cells = part.tolist() if isinstance(part, np.ndarray) else part
            decoded = (one.decode("latin-1") if isinstance(one, bytes) else one for one in cells)
            pairs = [parse_epoch(text, scale) for text in decoded]
            seconds[rows], rest[rows] = zip(*pairs, strict=True)
    return seconds, rest


def _as_bytes(texts: list[str] | NDArray[Any]) -> NDArray[np.bytes_]:
    """The texts as an ASCII array. It raises `ValueError` if that would be lossy or huge."""
    if isinstance(texts, list) and ("\0" in "".join(texts) or max(map(len, texts)) > _LONGEST_TEXT):
        raise ValueError("a text is no epoch")
    cells: NDArray[np.bytes_] = np.asarray(texts, "S")
    return np.strings.strip(cells)


def _parse_column(texts: NDArray[np.bytes_], scale: str | None) -> Parts:
    """Plain seconds, or ISO dates with one mark or zone. Other texts raise `ValueError`."""
    if match := _DATE.fullmatch(texts[0].decode("ascii")):
        scale = _scale_of(match, scale)
        prefix = texts[0][: match.start("year")]
        suffix = texts[0][max(match.end("second"), match.end("decimals")) :]
        if not np.all(np.strings.startswith(texts, prefix) & np.strings.endswith(texts, suffix)):
            raise ValueError("the marks differ")
        for mark in filter(None, (prefix, suffix)):
            texts = np.strings.replace(texts, mark, b"", 1)
    whole, _, decimals = np.strings.partition(texts, np.bytes_(b"."))
    if not np.strings.isdigit(np.strings.add(b"0", decimals)).all() or decimals.itemsize > 40:
        raise ValueError("the decimals are not up to 40 digits")
    rest = np.strings.add(b"0.", decimals).astype(float)
    if match and whole.tobytes().translate(_LAYOUT) == b"0000-00-00T00:00:00" * len(whole):
        calendar = (whole.astype("M8[s]") - np.datetime64(ORIGIN)).astype(np.int64)
        assert scale is not None
        return scales.from_calendar(calendar - _zone_offset(match), rest, scale)
    are_seconds = not match and scale in (None, "gps") and np.strings.isdigit(whole).all()
    if are_seconds and (seconds := whole.astype(np.int64)).max() < LIMIT:
        return seconds, rest
    raise ValueError("the texts are neither plain seconds nor ordinary dates")
