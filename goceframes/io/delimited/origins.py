"""The date from which a table counts its time, where a comment gives one."""

import re
from contextlib import suppress
from typing import Any

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.tables import number
from goceframes.io.delimited.grid import Grid
from goceframes.io.delimited.statements import Statement

_SURE = ("time_origin", "time_epoch", "time_zero")
_LIKELY = ("epoch", "t0", "origin", "reference_epoch", "ref_epoch", "reference_time")
"""These may also date a frame or the first record, so they hold only for short counts."""
_YEAR = 366 * DAY
"""In seconds. As GPS seconds, a shorter count lies in 1980, which is hardly ever meant."""
_ORIGIN = re.compile(r"(?:(\w+) since )?(\d{4}-\d.*?)[.)\]]*")
_GPS_ZERO = re.compile(r"(?i)(s\w* since )?(1980-01-06[^1-9]*|(the )?gps epoch.*)")
_STEPS = {"s": "seconds", "d": "days", "h": "hours", "min": "minutes"}
_STEP = re.compile(r"[mun]s|\w*(second|minute|hour|day)s?")


def _unit_from(statement: Statement, unit: str | None, scale: Any) -> str | None:
    """A unit such as "seconds since 2010-01-02", if the statement and `unit` give one."""
    if not (match := _ORIGIN.fullmatch(statement.value.lower())):
        return None
    steps = {_STEPS.get(text, text) for text in (match[1], unit) if text} or {"seconds"}
    if len(steps) == 1 and _STEP.fullmatch(step := steps.pop()):
        with suppress(InputError):
            Epochs.parse(match[2], scale)
            return f"{step} since {match[2]}"
    return None


def with_origin(grid: Grid, unit: str | None, count: str, scale: str) -> str | None:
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
        if (sure or (likely and short)) and (whole := _unit_from(one, unit, scale)):
            found.setdefault(whole, one)
            continue
        date = _ORIGIN.fullmatch(one.value)
        dated = date and (date[1] or likely or (short and unit in (None, "s")))
        if sure or (likely and one.key != "origin" and short) or dated:
            grid.report.notes.append(one.passed_over())
    if not found:
        return unit
    (whole, first), *others = found.items()
    if others or first.late:
        line = (others[0][1] if others else first).line
        raise InputError(f"line {line} gives the times another origin; split the file there")
    if first.key in _LIKELY:
        grid.report.notes.append(f"line {first.line}: the times are counted from {first.value}")
    return whole
