"""The date from which a table counts its time, where a comment gives one."""

import re
from contextlib import suppress
from typing import Any

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.tables import number
from goceframes.io.delimited.dates import iso_date
from goceframes.io.delimited.grid import Grid
from goceframes.io.delimited.statements import Statement

ORIGIN_REMEDY = "state the origin in a line such as '# time_origin = 2010-01-02T00:00:00'"
UNKNOWN_ORIGIN = f"so the times may be decades off; {ORIGIN_REMEDY}"
_SURE = ("time_origin", "time_since", "time_epoch", "time_zero")
_LIKELY = ("epoch", "t0", "origin", "reference_epoch", "ref_epoch", "reference_time")
"""These may also date a frame or the first record, so they hold only for short counts."""
_YEAR = 366 * DAY
"""In seconds. As GPS seconds, a shorter count lies in 1980, which is hardly ever meant."""
_ORIGIN = re.compile(r"(?:(\w+) since )?(\d{4}-\d.*?)[.)\]]*")
_COUNT_FROM = re.compile(r"(?:(\w+) since )?(.*?)[.)\]]*")
_J2000 = re.compile(r"^j2000(\.0)?")
_GPS_ZERO = re.compile(r"(?i)(s\w* since )?(1980-01-06[^1-9]*|(the )?gps epoch.*|gps|0)")
_STEPS = {"s": "seconds", "d": "days", "h": "hours", "min": "minutes"}
_STEP = re.compile(r"[mun]s|\w*(second|minute|hour|day)s?")


def _origin(text: str, scale: Any, date_order: str | None) -> Epochs:
    """An origin as the time's column could hold it, or J2000. It may end in a scale of its own."""
    text = re.sub(r",? at |, ", " ", _J2000.sub("2000-01-01 12:00", text))
    text = iso_date(text, date_order)
    if re.fullmatch(r"[\d.]+", text) and number(text) < _YEAR:
        raise InputError(f"{text} may be a year or a count of days")
    own = re.search(r"(gps|utc|tai|tt|z|:\d\d(\.\d*)?\s*[-+]\d\d(:?\d\d)?)$", text)
    return Epochs.parse(text, None if own else scale)


def _unit_from(one: Statement, unit: str | None, scale: Any, date_order: str | None) -> str | None:
    """A unit such as "seconds since 2010-01-02", if the statement and `unit` give one."""
    match = _COUNT_FROM.fullmatch(one.value.lower())
    if not match or (one.key in _LIKELY and not _ORIGIN.fullmatch(match[0])):
        return None
    steps = {_STEPS.get(text, text) for text in (match[1], unit) if text} or {"seconds"}
    if len(steps) == 1 and _STEP.fullmatch(step := steps.pop()):
        with suppress(InputError):
            return f"{step} since {_origin(match[2], scale, date_order).iso(scale)[0]}"
    return None


def _not_followed(one: Statement, unit: str | None) -> str:
    """The note on an origin that is not applied. A ``time_origin`` that is needed is refused."""
    needed = unit is None or _STEP.fullmatch(_STEPS.get(unit, unit))
    if one.key not in _SURE or not needed:
        return one.passed_over()
    if one.key == "time_origin":
        raise InputError(
            f"line {one.line}: '{one.text[:100]}' gives no certain origin for these times; "
            f"{ORIGIN_REMEDY}"
        )
    return f"{one.passed_over()}, {UNKNOWN_ORIGIN}"


def with_origin(
    grid: Grid, unit: str | None, count: str, scale: str, date_order: str | None
) -> str | None:
    """The `unit` of times such as `count`, with the origin that the comments give.

    A comment that may give the origin, and is not followed, is named in the report.
    """
    short = False
    with suppress(InputError):
        short = abs(number(count)) < _YEAR
    found: dict[str, Statement] = {}
    for one in grid.statements:
        sure, likely = one.key in _SURE, one.key in _LIKELY
        if _GPS_ZERO.fullmatch(one.value):
            continue
        if (sure or (likely and short)) and (whole := _unit_from(one, unit, scale, date_order)):
            found.setdefault(whole, one)
            continue
        date = _ORIGIN.fullmatch(one.value)
        dated = date and (date[1] or likely or (short and unit in (None, "s")))
        if sure or (likely and one.key != "origin" and short) or dated:
            grid.report.notes.append(_not_followed(one, unit))
    if not found:
        return unit
    (whole, first), *others = found.items()
    if others or first.late:
        line = (others[0][1] if others else first).line
        raise InputError(f"line {line} gives the times another origin; split the file there")
    if first.key in _LIKELY:
        grid.report.notes.append(f"line {first.line}: the times are counted from {first.value}")
    elif re.search(r"(?i)(^|since )(j2000[.0]*|\d{8,}[.\d]*)$", first.value):  # conventions differ
        grid.report.notes.append(f"line {first.line}: '{first.text}' is read as {whole} in {scale}")
    return whole
