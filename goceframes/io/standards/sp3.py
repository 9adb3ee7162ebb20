"""Orbits in the SP3 format, versions a to d."""

import re
from datetime import datetime, timedelta
from typing import Any, TypeAlias

import numpy as np

from goceframes.epochs import DAY, Epochs, parse_epoch
from goceframes.errors import InputError
from goceframes.frames import ITRF, Frame, named
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source
from goceframes.io.core.rows import Report, Rows
from goceframes.io.core.tables import number
from goceframes.io.standards.frame_labels import sp3_frame
from goceframes.numerics.arrays import Bools, Floats
from goceframes.series import VectorSeries

FIRST_LINE = re.compile(r"^\"?#[a-d][PV ]?\s*\d{4}[\s;,]", re.I | re.M)
# Fixed columns may touch, so a number also ends after its sixth decimal if a sign or digit follows.
_NUMBER = re.compile(r"[-+]?\d*\.\d{6}(?=\d+\.)|[-+]?[\d.]+(?:[eEdD][-+]?\d+)?|[^\s;]+")
_EPOCH = re.compile(
    r"\*\s*\+?(\d{4})" + r"\s+\+?0*(\d\d?)" * 4 + r"\s+\+?(?=\.?\d)0*(\d{0,2})(\.\d*)?", re.ASCII
)
_ORBIT_TYPES = ("FIT", "EXT", "BCT", "HLM")
_UNKNOWN_VALUE = 999999.999999
_FLAGS = {78: ("M", "follow a manoeuvre"), 79: ("P", "are predicted")}
"""The column of a position's record, the letter there, and what it says."""

Times: TypeAlias = list[tuple[int, float] | None]
"""The whole seconds and the fraction of each epoch line, or None for one that is lost."""
State: TypeAlias = dict[str, dict[int, list[float]]]
"""A satellite's positions ("P") and velocities ("V"), each by the index of its epoch."""


def _frame_label(line: str) -> str:
    """The coordinate system in the first line: by its columns if they are kept, else by order."""
    if re.fullmatch(r".{22}\.\d{8} .{6}\d .{5} .{5}( .*)?", line):
        return line[46:51].strip()
    fields = line.split()[7:]
    before_type = [fields[i - 1] for i in (2, 1) if fields[i:] and fields[i] in _ORBIT_TYPES]
    return next(iter(before_type or fields[1:] or fields), "")


def _frame(label: str, hints: Hints, report: Report) -> type[Frame]:
    if known := sp3_frame(label):
        return known
    if hints.frame:
        return named(hints.frame)
    if not label:
        report.notes.append("no frame is stated, so the orbit is taken to be Earth-fixed")
        return ITRF
    report.notes.append(
        f"the frame {label[:80]} is not known and stays a frame of its own; "
        "if it is ITRF or IRF, state that as the frame"
    )
    return named(label)


def _time_scale(lines: list[str]) -> str:
    """The scale in the line "%c", whose unused fields hold the letter c. By default it is GPS."""
    fields = next((line[2:].split() for line in lines if line.startswith("%C")), [])
    system = next((field for field in fields[:3] if len(field) > 1 and field.strip("C")), "GPS")
    if system not in ("GPS", "UTC", "TAI"):
        raise InputError(f"the time system is {system[:20]}; convert the orbit to GPS, UTC or TAI")
    return system.lower()


def _epoch(line: str, scale: str) -> tuple[int, float]:
    """The time of an epoch line. Second 60, minute 60, hour 24 and day 0 come from rounding."""
    if not (match := _EPOCH.fullmatch(line)):
        raise InputError("an epoch has six fields, from the year to the second; correct it")
    year, month, day, hour, minute, second = (int(field or 0) for field in match.groups()[:6])
    try:
        if hour > 24 or minute > 60 or second > 60 or (hour == 24 and minute + second):
            raise ValueError("the time of day is out of range")
        start = datetime(year, month, day or 1) + timedelta(-(day == 0), hours=hour, minutes=minute)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{line[:40]!r} is not a date: {error}; correct it") from error
    whole, _ = parse_epoch(start.isoformat(), scale)
    return whole + second, float("0" + (match[7] or ""))


def _absent(vectors: Floats) -> Bools:
    absent: Bools = ~vectors.any(axis=1) | (np.abs(vectors) == _UNKNOWN_VALUE).any(axis=1)
    return absent


def _too_slow(position: VectorSeries[Any], velocity: VectorSeries[Any]) -> bool:
    """Whether the velocities cannot carry the satellite from one position to the next."""
    both = position.valid & velocity.valid
    if both.sum() < 3:
        return False
    chords = np.linalg.norm(np.diff(position.values[both], axis=0), axis=1)
    least = np.median(chords / np.diff(position.epochs.elapsed[both]))
    return bool(least > 5 * np.linalg.norm(velocity.values[both], axis=1).max())


def _add_line(line: str, scale: str, times: Times, states: dict[str, State], *, last: bool) -> None:
    """Add an epoch to `times`, or a record to its satellite's state.

    A bad line raises, and leaves them so that the lines after it keep their own epochs.
    """
    if line.startswith("*"):
        times.append(None)
        times[-1] = _epoch(line, scale)
    elif record := re.match(r"([PV])\s*([A-Z]?\s?\d{1,2})(.*)", line):
        fields, satellite = _NUMBER.findall(record[3]), record[2].replace(" ", "0")
        if len(fields) < 3 or (last and len(fields) == 3 and not re.search(r"\.\d{6}", fields[2])):
            raise InputError("a record has three coordinates; correct it")
        values = [number(field) for field in fields[:3]]
        known = states.setdefault(satellite, {"P": {}, "V": {}})[record[1]]
        if not times or len(times) - 1 in known:
            times.append(None)
            raise InputError("an epoch line is missing before this record; add it")
        known[len(times) - 1] = values
    elif times and line and not line.startswith(("EP", "EV", "EOF", "/*")):
        raise InputError(f"{line[:40]!r} is not an SP3 record; correct or remove it")


def _settle_midnight(times: Times, index: int) -> None:
    """Hour 24 ends its day, unless the epochs around it show that the date has moved on already."""
    if (late := times[index]) is None:
        return
    early = late[0] - DAY, late[1]
    before = next(filter(None, reversed(times[:index])), None)
    after = next(filter(None, times[index + 1 :]), None)
    if (
        (before or after)
        and (not before or before < early)
        and (not after or early < after <= late)
    ):
        times[index] = early


def _records(lines: list[str], first: int, report: Report) -> tuple[Times, dict[str, State]]:
    """The epochs and states in `lines`, which start at line `first`. Bad lines are counted."""
    scale, midnights, problems = _time_scale(lines), [], []
    times: Times = []
    states: dict[str, State] = {}
    end = max(index for index, line in enumerate(lines) if line.strip())
    for index, line in enumerate(map(str.strip, lines)):
        if times and FIRST_LINE.match(line):
            raise InputError(
                f"line {first + index}: a second header starts here; give each orbit its own file"
            )
        if (epoch := _EPOCH.fullmatch(line)) and epoch[4] == "24":
            midnights.append(len(times))
        try:
            _add_line(line, scale, times, states, last=index == len(lines) - 1)
        except InputError as error:
            if index == end:
                report.cut_short += 1
            else:
                problems.append(f"line {first + index}: {error}")
    if problems and not any(times[i] for state in states.values() for i in state["P"]):
        raise InputError(problems[0])
    if problems:
        report.notes.append(
            f"bad records are left out: {len(problems)}, the first in {problems[0]}"
        )
    for index in midnights:
        _settle_midnight(times, index)
    return times, states


def _orbit(
    state: State, times: Times, frame: type[Frame], suffix: str, report: Report
) -> dict[str, Any]:
    """The items of one satellite."""
    dated = {i: time for i in state["P"] if (time := times[i]) is not None}
    values = np.array([state["P"][i] for i in dated]).reshape(-1, 3)
    rows = Rows(Epochs._from_pairs(list(dated.values())), report, values)
    position = rows.quantity(values, "km", frame, _absent(values))
    if not state["V"]:
        return {f"position{suffix}": position}
    values = np.array([state["V"].get(i, [0.0] * 3) for i in dated]).reshape(-1, 3)
    velocity = rows.quantity(values, "dm/s", frame, _absent(values))
    if _too_slow(position, velocity):
        report.notes.append(
            f"velocity{suffix} is far too small for the positions; SP3 needs it in dm/s"
        )
    return {f"position{suffix}": position, f"velocity{suffix}": velocity}


def read_sp3(source: Source, hints: Hints) -> Contents:
    """The items "position" and "velocity"; with several satellites, "position_G01" and so on."""
    text, report = source.text(), Report()
    if (start := FIRST_LINE.search(text)) is None:
        raise InputError("there is no first line such as '#cP2010 ...'; fetch the file again")
    skipped = text.count("\n", 0, start.start())
    text = re.sub(r"(?<=\d),(?=\d)", ".", text[start.start() :]).replace(";", " ").upper()
    lines = [line.strip(' \t"') for line in text.split("\n")]
    frame = _frame(_frame_label(lines[0]), hints, report)
    times, states = _records(lines, skipped + 1, report)
    declared = (int(n) for n in lines[0].split()[6:7] if re.fullmatch(r"[0-9]{1,9}", n))
    report.expect(next(declared, None), len(times))
    for column, (letter, meaning) in _FLAGS.items():
        if flagged := sum(line[:1] + line[column : column + 1] == "P" + letter for line in lines):
            report.notes.append(f"{flagged} positions {meaning}")
    items: dict[str, Any] = {}
    for satellite, state in states.items():
        items |= _orbit(state, times, frame, f"_{satellite}" if len(states) > 1 else "", report)
    count = sum(len(state["P"]) for state in states.values())
    return Contents(source.name, "SP3", count, items, report)
