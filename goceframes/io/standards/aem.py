"""Read CCSDS attitude ephemeris messages, versions 1 and 2, as text or XML."""

import re
from contextlib import suppress
from urllib.parse import unquote

import numpy as np

from goceframes.epochs import Epochs, parse_epoch
from goceframes.errors import InputError
from goceframes.frames import Frame, named
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source, within
from goceframes.io.core.rows import Report, Rows, S
from goceframes.io.core.tables import number
from goceframes.io.core.unreadable import Unreadable, in_sequence
from goceframes.io.standards.aem_segments import WIDTHS, Segment, text_segments, xml_segments
from goceframes.io.standards.aem_writer import (
    INTERPOLATION,
    KEPT,
    OBJECT,
    OWN_FRAME,
    USEABLE,
    Attitude,
    useable,
)
from goceframes.io.standards.aem_writer import write_aem as write_aem
from goceframes.io.standards.frame_labels import ccsds_frame
from goceframes.numerics import quaternions
from goceframes.quality.wording import counted

_KEYWORDS = {
    *KEPT,
    *("REF_FRAME_A", "REF_FRAME_B", "ATTITUDE_DIR", "TIME_SYSTEM", "START_TIME", "STOP_TIME"),
    *("ATTITUDE_TYPE", "QUATERNION_TYPE", "EULER_ROT_SEQ", "RATE_FRAME", "ANGVEL_FRAME"),
}


def time_scale(segment: Segment) -> str:
    """The time scale of a segment's epochs."""
    return segment.choice("TIME_SYSTEM", ("UTC", "TAI", "TT", "GPS")).lower()


def record_time(text: str, scale: str) -> tuple[int, float]:
    """The whole GPS seconds and the fraction of a date in a message."""
    if re.fullmatch(r"\d{1,7}(\.\d*)?", text):
        raise InputError(f"{text[:40]!r} may count days or seconds from any origin; write a date")
    return parse_epoch(text[:100], scale)


def _frame(segment: Segment, side: str) -> type[Frame]:
    label = segment.choice(f"REF_FRAME_{side}")
    pattern = re.escape(label[:100] + OWN_FRAME) + "([!-~]+)"
    for comment in segment.comments:
        if own := re.match(pattern, " ".join(comment.split()), re.I):
            return named(unquote(own[1]))
    return ccsds_frame(label)


def _series(segment: Segment, report: Report) -> Attitude:
    scale, kind, first_version = time_scale(segment), segment.kind, segment.version == "1"
    times, table, lines, unreadable = [], [], [], Unreadable()
    for seen, (line_number, fields) in enumerate(segment.rows, 1):
        try:
            if len(fields) != 1 + WIDTHS[kind]:
                raise InputError(
                    f"{kind} has {WIDTHS[kind]} values, not {len(fields) - 1}; correct it"
                )
            time, numbers = record_time(fields[0], scale), [number(field) for field in fields[1:]]
        except InputError as error:
            unreadable.add(f"line {line_number}: {error}", seen)
            continue
        times.append(time)
        table.append(numbers)
        lines.append(line_number)
    unreadable.settle(len(segment.rows), report)
    epochs = Epochs._from_pairs(times)
    good = in_sequence(epochs.seconds, lines, report)
    values = np.array(table).reshape(-1, WIDTHS[kind])[good]
    frames = [_frame(segment, side) for side in "AB"]
    if segment.choice("ATTITUDE_DIR", ("A2B", "B2A"), None if first_version else "A2B") == "B2A":
        frames.reverse()
    with np.errstate(all="ignore"):
        if kind.startswith("QUATERNION"):
            place = segment.choice(
                "QUATERNION_TYPE", ("FIRST", "LAST"), None if first_version else "LAST"
            )
            q = values[:, :4] if place == "FIRST" else values[:, [3, 0, 1, 2]]
        else:
            q = quaternions.from_euler(np.radians(values[:, :3]), segment.axes())
        return Rows(epochs[good], report, q).attitude(q, "wxyz", frames[0], frames[1])


def kept_keywords(segment: Segment) -> dict[str, str]:
    """The keywords to keep, with the useable times in GPS time."""
    stated = {key: segment.meta[key] for key in KEPT if key in segment.meta}
    for key in stated.keys() & USEABLE:
        with within(key):
            time = Epochs._from_pairs([record_time(stated[key], time_scale(segment))])
        stated[key] = f"{time.iso('gps')[0]} GPS"
    if (times := [stated[key] for key in USEABLE if key in stated]) != sorted(times):
        raise InputError("USEABLE_STOP_TIME is before USEABLE_START_TIME; correct them")
    return stated


def without_padding(series: S, stated: dict[str, str], notes: list[str]) -> S:
    """Flag the records outside the useable times. Times that miss all records are dropped."""
    ends = [{key: stated[key]} for key in USEABLE if key in stated]
    if not all(useable(series.epochs, end).any() for end in ends):
        notes.append("its useable times lie beside all of its records, and are not applied")
        for key in USEABLE:
            stated.pop(key, None)
    inside = useable(series.epochs, stated)
    if padding := int(np.count_nonzero(~inside)):
        verb = "is" if padding == 1 else "are"
        notes.append(
            f"{counted(padding, 'record')} outside its useable times {verb} flagged invalid"
        )
    return series.masked(inside)


def _strays(series: Attitude, segment: Segment) -> int:
    """How many records lie over a second before START_TIME or after STOP_TIME."""
    count = 0
    for key, sign in (("START_TIME", -1), ("STOP_TIME", 1)):
        with suppress(InputError):  # nothing else depends on these two
            end = Epochs._from_pairs([record_time(segment.choice(key), time_scale(segment))])
            count += int(np.count_nonzero(sign * series.epochs.since(end) > 1))
    return count


def _attributes(stated: dict[str, dict[str, str]]) -> dict[str, str]:
    """What all segments state alike has its keyword's name; the rest starts with its item's."""
    attributes = {}
    for key in KEPT:
        values = {name: own[key] for name, own in stated.items() if key in own}
        alike = len(values) == len(stated) and len(set(values.values())) == 1
        for name, value in values.items():
            attributes[(key if alike else f"{name}_{key}").lower()] = value
    return attributes


def read_aem(source: Source, hints: Hints, *, xml: bool) -> Contents:
    """One series per segment: "attitude" if there is one, else "attitude_1", "attitude_2", ...

    Records outside a segment's useable times are invalid. Rates and derivatives are not kept.
    Segments and messages of other types are named in the report.
    """
    report, items, stated, skipped = Report(), {}, {}, []
    segments = xml_segments(source, report) if xml else text_segments(source.text(), report)
    remarks: dict[str, list[int]] = {}
    for count, segment in enumerate(segments, 1):
        name, notes = "attitude" if len(segments) == 1 else f"attitude_{count}", list[str]()
        with within(f"segment {count}"):
            if (kind := segment.choice("ATTITUDE_TYPE").upper()[:40]) not in WIDTHS:
                skipped.append(f"segment {count} ({len(segment.rows)} records) is of type {kind}")
                continue
            stated[name] = kept_keywords(segment)
            items[name] = without_padding(_series(segment, report), stated[name], notes)
        if strays := _strays(items[name], segment):
            notes.append(f"it has {counted(strays, 'record')} outside START_TIME and STOP_TIME")
        if method := [segment.meta[key][:40] for key in INTERPOLATION if key in segment.meta]:
            notes.append(f"the stated interpolation ({', '.join(method)}) is kept but not used")
        if others := sorted(segment.meta.keys() - _KEYWORDS):
            notes.append(f"unknown keywords are not applied: {', '.join(others)[:200]}")
        for note in notes:
            remarks.setdefault(note, []).append(count)
    if skipped and not items:
        raise InputError(f"{skipped[0]}, which is not read; give a QUATERNION or EULER_ANGLE type")
    report.notes += [f"{words}, which is not read" for words in skipped]
    for note, (first, *more) in remarks.items():
        report.notes.append(f"segment {first}{f' and {len(more)} more' if more else ''}: {note}")
    if len({own.get(OBJECT[0], "").upper() for own in stated.values()}) > 1:
        report.notes.append("the segments are of different objects, which the attributes name")
    count = sum(len(segment.rows) for segment in segments)
    return Contents(source.name, "AEM", count, items, report, _attributes(stated))
