"""The epochs of a table: dates, GPS seconds, or another count whose unit is stated."""

import re
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np

from goceframes._values import scales as _scales
from goceframes.epochs import Epochs, from_cells
from goceframes.errors import InputError
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import whole_numbers
from goceframes.io.core.unreadable import in_sequence
from goceframes.io.delimited.columns import Texts
from goceframes.io.delimited.dates import iso_date
from goceframes.io.delimited.grid import AmbiguousTimeError, Grid
from goceframes.io.delimited.header import TIME_COLUMN
from goceframes.io.delimited.origins import ORIGIN_REMEDY, with_origin
from goceframes.io.delimited.statements import Meaning, is_scale
from goceframes.numerics.arrays import Bools, Floats

_SECONDS = re.compile(r"(gps[ _]?)?(s|secs?|seconds?)( \(gps\))?")
_SINCE = re.compile(r"(second|minute|hour|day)s? since (.+)")
_LENGTHS = {"second": 1, "minute": 60, "hour": 3600, "day": _scales.DAY}
# The length of a count in seconds, and the count on 1980-01-06. None of these knows leap seconds.
_CALENDARS = {
    "excel": (_scales.DAY, 29226),
    "matlab": (_scales.DAY, 723186),
    "unix": (1, 315964800),
}
_POWERS = {"m": 3, "milli": 3, "u": 6, "µ": 6, "μ": 6, "micro": 6, "n": 9, "nano": 9}
_SUBSECONDS = re.compile(rf"({'|'.join(_POWERS)})(?:s|secs?|seconds?)( since .+)?")
_COUNT = re.compile(r"[\d.eEdD+]+")
_GREENWICH = re.compile(r"(?i)(etc/)?(utc|gmt|z|zulu|none)? ?([-+]?[0:.]+ ?[hs]?)?( ?\(.*\))?")
_UNITS = "s, ms, us, ns, mjd, jd, excel, matlab, unix, or one such as 'days since 2000-01-01'"
# What the years from 1957 to 2100 are in other counts. As GPS seconds, all lie in 1980.
_LOOK_ALIKES = {
    "years": (1957, 2100),
    "days, as in a modified Julian date or a spreadsheet": (20821, 88069),
    "days since 2000 (MJD2000)": (366, 36525),
    "years with their day (yyyyddd)": (1957001, 2100366),
    "MATLAB's days": (714781, 767011),
    "Julian dates": (2435839, 2488070),
    "dates without dashes": (19570101, 21000101),
}
_MARKED = re.compile(r"(?i)^[a-z]+=|(z|utc|gps|tai|tt|:\d\d(\.\d*)?\s*[-+]\d\d(:?\d\d)?)$")
_EXPONENTIAL = re.compile(r"\+?\d(?:\.(\d*))?[eEdD]\+?(\d{1,2})")
_NO_SECONDS = re.compile(r"[^:]*\d[-/.]\w+[-/.]\d+([ T]+\d+:\d\d(?![:\d]).*)?")


def _text(cell: bytes) -> str:
    return cell.decode(errors="replace")


def _dates(cells: Texts, scale: str | None, date_order: str | None) -> Epochs:
    try:
        return from_cells(cells, scale)
    except InputError:
        texts = (iso_date(_text(cell), date_order).encode() for cell in cells)
        rewritten = np.fromiter(texts, f"S{cells.itemsize + 5}", len(cells))
    try:
        return from_cells(rewritten, scale)
    except InputError as error:
        if "no agreed origin" not in str(error):
            raise
        raise InputError(f"{error}, or {ORIGIN_REMEDY}") from error


def _on_calendar(seconds: Any, rest: Floats, scale: str) -> Epochs:
    carry = np.floor(rest)
    whole, rest = _scales.from_calendar(seconds + carry.astype(np.int64), rest - carry, scale)
    return Epochs(whole).shifted(rest)


def _counter(unit: str, scale: str) -> Callable[[Epochs], Epochs]:
    """What turns counts of `unit`, each held as a whole number and a fraction, into epochs."""
    if unit in ("mjd", "jd"):
        zero = _scales.MJD_ZERO if unit == "mjd" else 0.0

        def julian(counts: Epochs) -> Epochs:
            days = counts.seconds.astype(float) + zero
            whole, rest = _scales.from_julian(days, counts.fraction, scale)
            return Epochs(whole).shifted(rest)

        return julian
    if unit in _CALENDARS:
        length, first = _CALENDARS[unit]
        if unit == "unix" and scale != "utc":
            raise InputError(f"Unix time is in utc, but the scale is given as {scale}; correct it")
        return lambda n: _on_calendar((n.seconds - first) * length, n.fraction * length, scale)
    if not (since := _SINCE.fullmatch(unit)):
        raise InputError(f"the time is in {unit!r}; give ISO dates, or a time_unit of {_UNITS}")
    length, origin = _LENGTHS[since[1]], Epochs.parse(since[2], scale)  # type: ignore[arg-type]
    start, nanoseconds = divmod(_scales.to_calendar(origin.nanoseconds, scale)[0], _scales.BILLION)

    def elapsed(counts: Epochs) -> Epochs:
        seconds, rest = counts.seconds * length, counts.fraction * length
        epochs = _on_calendar(start + seconds, rest + nanoseconds / 1e9, scale)
        if length == 1 and np.any(np.abs(epochs.since(origin) - seconds - rest) > 0.5):
            raise AmbiguousTimeError(
                "the count may or may not include the leap seconds since its origin; "
                "state the origin in gps or tai, or give dates"
            )
        return epochs

    return elapsed


def _time_column(grid: Grid) -> tuple[list[str], Texts]:
    """The columns that hold the time, and its text."""
    names = [name for name in grid.cells if TIME_COLUMN.fullmatch(name)]
    names = [name for name in names if "jd" not in name] or names[:1]
    if len(names) == 2:
        date, clock = sorted(names, key=lambda name: "date" not in name)
        days, clocks = grid.texts(date), grid.texts(clock)
        if all(re.match(rb"\d\d?:", cell) for cell in clocks[:1]):
            return [clock, date], np.strings.add(np.strings.add(days, b" "), clocks)
    if len(names) > 1:
        raise InputError(f"both {names[0]} and {names[1]} could hold the time; keep one column")
    return names, grid.texts(names[0])


def _labels(grid: Grid, names: list[str]) -> tuple[list[str], list[str]]:
    """The scales and the units that the headings of the time state."""
    scales, units = [], []
    for name in names:
        words = [*name.split("_"), *re.findall("^gps|^utc|^tai|^tt|second", name)]
        words += [bracket] if (bracket := grid.units.get(name, "").lower()) else []
        scales += [word for word in words if word in _scales.AHEAD_OF_GPS]
        units += ["s" if "jd" not in w else w for w in words if w in ("s", "second", "jd", "mjd")]
        if bracket not in ("", *scales) and not re.search("yy|hh|iso", bracket):
            units += [] if "jd" in name and bracket in ("d", "day", "days") else [bracket]
    return scales, units


def time_unit(meaning: Meaning, *by_columns: str) -> str | None:
    """The stated unit of the time, in which ``"s"`` stands for every spelling of seconds."""
    said = [" ".join(text.lower().split()) for text in (*by_columns, *meaning.in_file("time_unit"))]
    units = list(dict.fromkeys("s" if _SECONDS.fullmatch(text) else text for text in said))
    if any(unit.startswith(("second", "unix")) for unit in units):
        units = [unit for unit in units if unit != "s"]
    if len(units) > 1:
        raise InputError(f"the time's unit is given as {units[0]} and as {units[1]}; correct one")
    if units and not by_columns and units != ["s"]:
        meaning.find("time_unit")
    return units[0] if units else None


def _without_prefix(unit: str | None) -> tuple[str | None, int]:
    """A unit such as ms as one of seconds, and the power of ten between the two."""
    if not (match := _SUBSECONDS.fullmatch(unit or "")):
        return unit, 0
    return f"seconds{match[2]}" if match[2] else "s", _POWERS[match[1]]


def _in_seconds(cells: Texts, power: int) -> Texts:
    """Counts with their decimal point moved to the left. As text, they lose no digit."""
    if not power or b":" in cells.tobytes():
        return cells
    if b"e" in cells.tobytes().lower():
        texts = map(_text, cells)
        plain = [
            f"{Decimal(t):f}" if re.fullmatch(r"\d\.?\d*[eE][-+]?\d\d", t) else t for t in texts
        ]
        cells = np.strings.encode(plain)
    return np.strings.add(cells, b"e-%d" % power)


def _refuse_zones(meaning: Meaning, scale: str | None, *, dated: bool) -> None:
    """Refuse local times. GPS seconds have no zone, and GPS's offset from UTC is none."""
    for zone in meaning.in_file("time_zone") if dated else ():
        if is_scale(zone) and zone.lower() not in ("utc", "gmt", "local"):
            meaning.find("scale", zone, scale)
            continue
        leaps = (scale or "utc").lower() != "utc" and re.fullmatch(r"[-+]?[1-3]\d( ?s)?", zone)
        if not leaps and not _GREENWICH.fullmatch(zone):
            raise InputError(
                f"the time zone {zone[:40]} is not applied; give the times in UTC and remove that "
                "line, or end each date with its offset, as in 2010-01-01T12:00:00+02:00"
            )


def _doubt(seconds: Any, name: str, *, bare: bool) -> str | None:
    """What else the GPS `seconds` in the column `name` could be. `bare` ones have no unit."""
    low, high = seconds.min(), seconds.max()
    others = [what for what, (first, last) in _LOOK_ALIKES.items() if first <= low and high <= last]
    others *= bare
    now, ahead = time.time(), _CALENDARS["unix"][1]
    # Nothing was measured in the future, and "timestamp" is what programs call Unix time.
    if ahead < low and high < now and (high + ahead > now or (bare and name == "timestamp")):
        others.append("Unix time")
    if not others:
        return None
    return (
        f"the times, from {low} on, are read as GPS seconds, which begin on "
        f"{Epochs([low]).iso('gps')[0][:10]}, but could be {' or '.join(others)}; "
        f"put a line '# time_unit = ...' above the header, with {_UNITS}"
    )


def _is_coarse(text: str) -> bool:
    """Whether a time is written without its seconds."""
    if match := _EXPONENTIAL.fullmatch(text):
        return int(match[2]) > len(match[1] or "")
    return _NO_SECONDS.fullmatch(text) is not None


def check_digits(
    grid: Grid, cells: Texts, epochs: Epochs, values: Floats, valid: Bools | None, report: Report
) -> None:
    """Refuse times that were rounded until neighbouring records share them."""
    if len(cells) and all(_EXPONENTIAL.fullmatch(t) and _is_coarse(t) for t in map(_text, cells)):
        report.notes.append(f"times such as {_text(cells[0])} have no digit for the seconds")
    if epochs.increasing:
        return
    rows = np.flatnonzero(np.diff(epochs.nanoseconds) == 0)
    rows = rows if valid is None else rows[valid[rows] & valid[rows + 1]]
    before, after = values[rows], values[rows + 1]
    differing = rows[((before < after) | (before > after)).any(axis=1)]
    many = max(3, len(epochs) / 4)
    if len(differing) < many:
        suspects = rows if len(rows) > max(many, len(epochs) / 2) else differing
        differing = suspects[[_is_coarse(_text(cell)) for cell in cells[suspects]] or slice(0)]
    if len(differing):
        row = differing[0]
        raise InputError(
            f"the times have lost digits: lines {grid.line_numbers[row]} and "
            f"{grid.line_numbers[row + 1]} both read {_text(cells[row])!r}, and "
            f"{len(rows)} of {len(epochs)} records repeat a time; save the file with all digits"
        )


def _scale(meaning: Meaning, by_columns: list[str], unit: str | None, first: str) -> str | None:
    """The time scale. It may be unstated only if the `first` time ends in its own."""
    scale = meaning.find("scale", *by_columns) or ("utc" if unit == "unix" else None)
    if not _MARKED.search(first):
        if unit not in ("s", "unix"):
            _refuse_zones(meaning, scale, dated=bool(unit) or not _COUNT.fullmatch(first))
        scale = scale or meaning.need("scale")
    return scale and _scales.checked(scale)


def epochs_of(grid: Grid, meaning: Meaning) -> tuple[Grid, Epochs, Texts, list[str]]:
    """The records that have a time, their epochs, the text of those, and the time's columns."""
    grid, epochs, cells, names = _timed(grid, meaning)
    good = in_sequence(epochs.seconds, grid.line_numbers, grid.report)
    if good.all():
        return grid, epochs, cells, names
    return grid.keeping(good), epochs[good], cells[good], names


def _timed(grid: Grid, meaning: Meaning) -> tuple[Grid, Epochs, Texts, list[str]]:
    names, cells = _time_column(grid)
    scales, units = _labels(grid, names)
    # The median text stands for all, as the first may be damaged.
    typical = _text(np.sort(cells[:9])[(len(cells[:9]) - 1) // 2]) if len(cells) else "Z"
    stated = time_unit(meaning, *units)
    scale = _scale(meaning, scales, _without_prefix(stated)[0], typical)
    week = next((name for name in ("gps_week", "week") if name in grid.cells), None)
    counted = _COUNT.fullmatch(typical.lstrip("-")) is not None and typical.count(".") < 2
    date_order = (meaning.find("date_order") or "").lower() or None
    if counted and not week:
        stated = with_origin(grid, stated, typical, scale or "gps", date_order)
    unit, power = _without_prefix(stated)
    if unit not in (None, "s"):
        count = _counter(unit or "", scale or "gps")

        def convert(part: Texts) -> Epochs:
            if np.any(np.strings.find(part, b"-", 1) == 4) or b":" in part.tobytes():
                raise InputError(f"this is a date, but the time's unit is given as {unit}")
            return count(from_cells(_in_seconds(part, power), "gps"))

        grid, epochs = grid.timed(names[0], cells, convert)
        return grid, epochs, cells[grid.kept], names
    grid, epochs = grid.timed(
        names[0], cells, lambda part: _dates(_in_seconds(part, power), scale, date_order)
    )
    if week and len(epochs) and 0 <= epochs.seconds.min() <= epochs.seconds.max() <= _scales.WEEK:
        weeks = whole_numbers(grid.numbers(week)[:, 0], "the week", 0, 7000)
        epochs = Epochs(epochs.seconds + weeks * _scales.WEEK, epochs.fraction)
        names = [*names, week]
    elif counted and "gps_fraction" not in grid.cells:
        settled = meaning.in_file("time_unit") or "gps_sec" in names[0]
        if not settled and (doubt := _doubt(epochs.seconds, names[0], bare=unit is None)):
            grid.report.notes.append(doubt)
    if "gps_fraction" in grid.cells:
        epochs = epochs.shifted(grid.numbers("gps_fraction")[:, 0])
    return grid, epochs, cells[grid.kept], [*names, "gps_fraction"]
