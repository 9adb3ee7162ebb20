"""Read CCSDS orbit ephemeris messages, versions 1 to 3, as text or XML."""

from contextlib import suppress
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import Source, within
from goceframes.io.core.rows import Report, Rows, merge
from goceframes.io.core.tables import number
from goceframes.io.core.unreadable import in_sequence
from goceframes.io.standards.aem import kept_keywords, record_time, time_scale, without_padding
from goceframes.io.standards.aem_segments import Segment, text_segments, xml_segments
from goceframes.io.standards.frame_labels import ccsds_frame
from goceframes.quality.wording import counted

_WIDTHS = (7, 10)
"""The fields of a record: the epoch, the position, the velocity and perhaps the acceleration."""


def _states(segment: Segment, report: Report) -> dict[str, Any]:
    """The position and the velocity of one segment. A record that cannot be read is left out."""
    if (centre := segment.choice("CENTER_NAME")).upper() != "EARTH":
        raise InputError(f"CENTER_NAME is {centre[:40]}; only orbits about the Earth are read")
    scale, frame = time_scale(segment), ccsds_frame(segment.choice("REF_FRAME"))
    records = {}
    for place, (_, fields) in enumerate(segment.rows):
        with suppress(InputError):
            if len(fields) in _WIDTHS:
                records[place] = record_time(fields[0], scale), [number(x) for x in fields[1:7]]
    if bad := [line for place, (line, _) in enumerate(segment.rows) if place not in records]:
        problem = f"a date and six numbers are lacking in {counted(len(bad), 'record')}"
        problem += f", the first in line {bad[0]}"
        if not records:
            raise InputError(f"{problem}; correct them")
        report.notes.append(f"{problem}; such records are left out")
    values = np.array([state for _, state in records.values()]).reshape(-1, 6)
    epochs = Epochs._from_pairs([time for time, _ in records.values()])
    good = in_sequence(epochs.seconds, [segment.rows[place][0] for place in records], report)
    rows = Rows(epochs[good], report, values := values[good])
    position = rows.quantity(values[:, :3], "km", frame, ~values[:, :3].any(axis=1))
    position = without_padding(position, kept_keywords(segment), report.notes)
    velocity = rows.quantity(values[:, 3:], "km/s", frame).masked(position.valid)
    return {"position": position, "velocity": velocity}


def read_oem(source: Source, hints: Hints, *, xml: bool) -> Contents:
    """The items "position" and "velocity"; with several objects or frames, "position_1" and so on.

    The segments of one object in one frame are joined. Accelerations and covariances are not kept.
    """
    report = Report()
    segments = (
        xml_segments(source, report, "OEM") if xml else text_segments(source.text(), report, "OEM")
    )
    orbits: dict[tuple[str, Any], list[dict[str, Any]]] = {}
    for count, segment in enumerate(segments, 1):
        with within(f"segment {count}"):
            states = _states(segment, report)
        name = segment.meta.get("OBJECT_NAME", "")
        orbits.setdefault((name.upper(), states["position"].frame), []).append(states)
    items, attributes = {}, {}
    for count, ((name, _), parts) in enumerate(orbits.items(), 1):
        suffix = f"_{count}" if len(orbits) > 1 else ""
        attributes[f"object_name{suffix}"] = name
        for key in ("position", "velocity"):  # segments may share the epoch at which they meet
            overlap = report if key == "position" else Report()
            items[key + suffix] = merge([part[key] for part in parts], overlap)
    records = sum(len(segment.rows) for segment in segments)
    return Contents(source.name, "OEM", records, items, report, attributes)
