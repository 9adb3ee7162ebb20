"""Write CCSDS attitude ephemeris messages, version 1.0, as text or XML."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from html import escape
from typing import Any, TypeAlias
from urllib.parse import quote

import numpy as np

from goceframes.epochs import Epochs, Scale
from goceframes.errors import InputError, warn
from goceframes.frames import Frame
from goceframes.io.core.contents import Contents, valid_part
from goceframes.io.core.files import PathLike, write_text
from goceframes.io.standards.frame_labels import ccsds_frame, ccsds_labels, is_standard
from goceframes.numerics import quaternions
from goceframes.series import QuaternionSeries

Attitude: TypeAlias = QuaternionSeries[Any, Any]

OWN_FRAME = " is the goceframes frame "
"""A comment puts these words between a label of the standard and our name for that frame."""
USEABLE = ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
INTERPOLATION = ("INTERPOLATION_METHOD", "INTERPOLATION_DEGREE")
OBJECT = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME")
KEPT = (*OBJECT, *USEABLE, *INTERPOLATION)
"""The keywords that go from a file to the attributes of its contents, and back."""

_LONGEST_VALUE = 230  # a line of text has at most 254 characters
_TEXT_RECORD = "{}" + " {:.15E}" * 4
_XML_RECORD = (
    "<attitudeState><quaternionState><EPOCH>{}</EPOCH><quaternion><Q1>{:.15E}</Q1><Q2>{:.15E}</Q2>"
    "<Q3>{:.15E}</Q3><QC>{:.15E}</QC></quaternion></quaternionState></attitudeState>"
)


def useable(epochs: Epochs, stated: Mapping[str, str]) -> Any:
    """Which epochs lie within the useable times, which are stated with their scale."""
    start, stop = (
        Epochs.parse(stated[key]).nanoseconds[0] if key in stated else None for key in USEABLE
    )
    inside = np.ones(len(epochs), bool)
    if start is not None:
        inside &= epochs.nanoseconds >= start
    if stop is not None:
        inside &= epochs.nanoseconds <= stop
    return inside


def _segments(given: Any, path: PathLike) -> list[tuple[Attitude, dict[str, str]]]:
    """The samples of each segment, and the keywords that it was read with."""
    if isinstance(given, QuaternionSeries):
        valid_part(given, path)
        return [(given[arc], {}) for arc in given.arcs()]
    if isinstance(given, Contents):
        return [
            _as_read(series, name, given.attributes, path)
            for name, series in given.of_type(QuaternionSeries).items()
        ]
    listed = (
        list(given) if isinstance(given, Iterable) and not hasattr(given, "epochs") else [given]
    )
    for series in listed:
        if not isinstance(series, QuaternionSeries):
            raise InputError(
                f"{path}: an AEM holds QuaternionSeries, not a {type(series).__name__}"
            )
    return [(series[valid_part(series, path)], {}) for series in listed]


def _as_read(
    series: Attitude, name: str, attributes: Mapping[str, Any], path: PathLike
) -> tuple[Attitude, dict[str, str]]:
    """A segment as it was read, with the records beyond its useable times for interpolation."""
    stated = {
        key: str(value)
        for key in KEPT
        if (value := attributes.get(f"{name}_{key.lower()}", attributes.get(key.lower())))
    }
    padding = ~useable(series.epochs, stated) & (np.abs(quaternions.norm(series.values) - 1) < 1e-9)
    whole = series.with_values(series.values, series.valid | padding)
    return whole[valid_part(whole, path)], stated


def _value(text: str, xml: bool, changed: dict[str, str]) -> str:
    """XML takes any printable letter. Text takes ASCII, in one letter case."""
    wanted = text.strip() if xml else text.strip().upper()
    value = "".join(letter if letter.isprintable() else "_" for letter in wanted)
    if not xml:
        letters = unicodedata.normalize("NFKD", value).upper()
        bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
        value = re.sub(r"[^ -~]", "_", bare)[:_LONGEST_VALUE]
    if value != wanted:
        changed[text] = value
    return value or "UNKNOWN"


def _metadata(
    series: Attitude, stated: Mapping[str, str], labels: Mapping[type[Frame], str], scale: Scale
) -> dict[str, str]:
    """The keywords after those of the object, in the order of the standard."""
    start, stop = series.epochs[[0, -1]].iso(scale)
    times = {key: Epochs.parse(stated[key]).iso(scale)[0] for key in USEABLE if key in stated}
    return {
        "REF_FRAME_A": labels[series.source],
        "REF_FRAME_B": labels[series.target],
        "ATTITUDE_DIR": "A2B",
        "TIME_SYSTEM": scale.upper(),
        "START_TIME": start,
        **{key: min(max(time, start), stop) for key, time in times.items()},
        "STOP_TIME": stop,
        "ATTITUDE_TYPE": "QUATERNION",
        "QUATERNION_TYPE": "LAST",
        **{key: stated[key].upper() for key in INTERPOLATION if key in stated},
    }


def write_aem(
    path: PathLike,
    segments: Attitude | Iterable[Attitude] | Contents,
    *,
    xml: bool = False,
    scale: Scale = "gps",
    object_name: str = "UNKNOWN",
    object_id: str = "UNKNOWN",
) -> None:
    """Write version 1.0, with quaternions of 16 digits and the standard's names of frames.

    Args:
        path: The output.
        segments: One series, which is split at its gaps; or a list, with a segment for each
            series; or what `read` returned, whose useable times and interpolation are kept.
        xml: Whether to write XML and not text.
        scale: The time scale of the epochs.
        object_name: The spacecraft's name. Text holds it in capitals without accents.
        object_id: Its designator, such as "2009-013A".
    """
    parts = _segments(segments, path)
    if not parts or not all(len(series) for series, _ in parts):
        raise InputError(f"{path}: a segment has no valid sample, so it cannot be written")
    labels = ccsds_labels((series.source, series.target) for series, _ in parts)
    given = {"OBJECT_NAME": str(object_name), "OBJECT_ID": str(object_id)}
    changed: dict[str, str] = {}

    def line(key: str, text: str) -> str:
        if xml:
            return f"<{key}>{escape(text)}</{key}>"
        return f"COMMENT {text}" if key == "COMMENT" else f"{key} = {text}"

    def keywords(series: Attitude, stated: Mapping[str, str]) -> Iterator[str]:
        for frame in (series.source, series.target):
            if ccsds_frame(labels[frame]) is not frame:
                yield line("COMMENT", labels[frame] + OWN_FRAME + quote(str(frame)))
        names = given | {
            key: stated[key]
            for key in OBJECT
            if key in stated and given.get(key, "UNKNOWN") == "UNKNOWN"
        }
        for key, text in (names | _metadata(series, stated, labels, scale)).items():
            yield line(key, _value(text, xml, changed))

    header = [
        line("CREATION_DATE", datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S")),
        line("ORIGINATOR", "GOCEFRAMES"),
    ]
    if xml:
        lines = [
            '<?xml version="1.0" encoding="UTF-8"?>',
            '<aem id="CCSDS_AEM_VERS" version="1.0">',
        ]
        lines += ["<header>", *header, "</header>", "<body>"]
        marks = ["<segment><metadata>", "</metadata><data>", "</data></segment>"]
    else:
        lines = ["CCSDS_AEM_VERS = 1.0", *header]
        marks = ["\nMETA_START", "META_STOP\n\nDATA_START", "DATA_STOP"]
    record = _XML_RECORD if xml else _TEXT_RECORD
    for series, stated in parts:
        rows = zip(
            series.epochs.iso(scale), series.as_quaternion(order="xyzw").tolist(), strict=True
        )
        records = (record.format(time, *q) for time, q in rows)
        lines += [marks[0], *keywords(series, stated), marks[1], *records, marks[2]]
    for text, value in changed.items():
        remedy = "" if xml else "; XML keeps accents and long names"
        warn(f"{path}: {text[:80]!r} is written as {value[:80]!r}{remedy}")
    if others := [label for label in labels.values() if not is_standard(label)]:
        warn(f"{path}: other programs may not know the frame {', '.join(others)}")
    write_text(path, "\n".join([*lines, "</body></aem>\n" if xml else ""]))
