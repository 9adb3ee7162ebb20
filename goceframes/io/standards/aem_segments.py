"""The two syntaxes of an AEM or an OEM, text and XML, in one form: keywords and rows of fields."""

import re
from collections.abc import Sequence
from typing import Any

import attrs

from goceframes.errors import InputError
from goceframes.io.core.files import Source, within
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import blank_separated, ends_early
from goceframes.io.xml.stream import XmlStream, local

WIDTHS = {
    "QUATERNION": 4,
    "QUATERNION/DERIVATIVE": 8,
    "QUATERNION/RATE": 7,
    "QUATERNION/ANGVEL": 7,
    "EULER_ANGLE": 3,
    "EULER_ANGLE/RATE": 6,
    "EULER_ANGLE/DERIVATIVE": 6,
    "EULER_ANGLE/ANGVEL": 6,
}
"""The types that are read, and how many values follow the epoch in each."""
_NEWEST = {"AEM": 2, "OEM": 3}
_STATE = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
"""The elements of an OEM's record, and the only units that the standard allows them."""


@attrs.define
class Segment:
    """The keywords, the comments among them, and the records with their line numbers."""

    version: str
    meta: dict[str, str] = attrs.Factory(dict)
    comments: list[str] = attrs.Factory(list)
    rows: list[tuple[int, list[str]]] = attrs.Factory(list)

    def state(self, key: str, value: str, line_number: int) -> None:
        """Add a keyword, which may be repeated but not contradicted."""
        key = key.upper().replace("USABLE", "USEABLE")
        if value and self.meta.setdefault(key, value).upper() != value.upper():
            raise InputError(
                f"line {line_number}: {key[:40]} is both {self.meta[key][:40]} and {value[:40]}; "
                "remove one"
            )

    def choice(self, key: str, allowed: Sequence[str] = (), default: str | None = None) -> str:
        """The value of a keyword that must be there, unless it has a `default`."""
        value = self.meta.get(key, default)
        if not value or (allowed and value.upper() not in allowed):
            rule = f"one of {', '.join(allowed)}" if allowed else "it"
            raise InputError(f"{key} is {(value or 'missing')[:40]}; state {rule}")
        return value.upper() if allowed else value

    @property
    def kind(self) -> str:
        """The type of the records, or nothing if none is stated."""
        return self.meta.get("ATTITUDE_TYPE", "").upper()

    def axes(self) -> str:
        """The axes of the Euler angles, as letters."""
        axes = self.choice("EULER_ROT_SEQ").upper().translate(str.maketrans("123", "XYZ"))
        if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", axes):
            raise InputError(f"EULER_ROT_SEQ is {axes[:40]}; state three axes such as 312 or ZXZ")
        return axes


def _version(text: str, message: str) -> str:
    if not re.fullmatch(rf"[1-{_NEWEST[message]}]([.,]0+)?", text):
        raise InputError(
            f"the {message} version is {text[:20] or 'missing'}; "
            f"versions 1.0 to {_NEWEST[message]}.0 are read"
        )
    return text[0]


def _pass_over(message: str, report: Report) -> None:
    if (note := f"a message of type {message.upper()} is not read") not in report.notes[-20:]:
        report.notes.append(note)


def text_segments(text: str, report: Report, message: str = "AEM") -> list[Segment]:
    """The segments of one message, or of several that follow each other."""
    segments: list[Segment] = []
    version, place = "", "header"
    # An OEM's records follow its metadata without a mark of their own.
    data = ("DATA_START", "META_STOP") if message == "OEM" else ("DATA_START",)
    for line_number, line in enumerate(text.split("\n"), 1):
        if comment := re.match(r"[\s;,\"]*(comment\b|#|$)", line, re.I):
            if place == "META_START":
                segments[-1].comments.append(line[comment.end() :].strip(' \t;,"'))
            continue
        key, equals, value = (part.strip(' \t;,"') for part in line.partition("="))
        key = key.upper()
        if key == f"CCSDS_{message}_VERS":
            version, place = _version(value, message), "header"
        elif other := re.fullmatch("CCSDS_([A-Z]{3})_VERS", key):
            _pass_over(other[1], report)
            place = "another message"
        elif place == "another message" or (place == "header" and key != "META_START"):
            if place == "header" and key == "DATA_START":
                raise InputError(f"line {line_number}: META_START is missing before it; add it")
        elif re.fullmatch("(META|DATA|COVARIANCE)_(START|STOP)", key):
            place = key
            if key == "META_START":
                segments.append(Segment(_version(version, message)))
        elif place == "COVARIANCE_START":
            continue
        elif place in data:
            segments[-1].rows.append((line_number, blank_separated(line).split()))
        elif equals:
            segments[-1].state(key, value, line_number)
        else:
            raise InputError(f"line {line_number} is neither a keyword nor within DATA_START")
    if place == "DATA_START":
        report.notes.append("the last segment has no DATA_STOP, so the file may be cut short")
    if place in data and _is_cut(segments[-1], ends_line=text[-1].isspace()):
        report.cut_short += 1
        segments[-1].rows.pop()
    return segments


def _is_cut(segment: Segment, *, ends_line: bool) -> bool:
    """Whether the last record of a file lacks fields or digits."""
    if not segment.rows:
        return False
    *earlier, last = (fields for _, fields in segment.rows)
    return len(last) <= WIDTHS.get(segment.kind, 0) or (
        not ends_line and ends_early(last[-1], [fields[-1] for fields in earlier if fields])
    )


def xml_segments(source: Source, report: Report, kind: str = "AEM") -> list[Segment]:
    """The segments of each message of this `kind`. Other navigation messages are noted."""
    segments: list[Segment] = []
    owner = None
    tag, record = ("attitudeState", _xml_record) if kind == "AEM" else ("stateVector", _xml_state)
    for element in XmlStream(source, ("metadata", tag)):
        parents = list(element.iterancestors())
        message = next((one for one in parents if re.fullmatch("[a-z]{2}m", local(one))), None)
        if message is None or local(message) != kind.lower():
            _pass_over("unknown" if message is None else local(message), report)
        elif local(element) == "metadata":
            segments.append(_xml_metadata(element, _version(message.get("version", ""), kind)))
            owner = parents[0]
        elif owner not in parents:
            raise InputError(f"line {element.sourceline}: the segment has no metadata; add them")
        else:
            with within(f"line {element.sourceline}"):
                segments[-1].rows.append((element.sourceline, record(element, segments[-1])))
    return segments


def _xml_metadata(element: Any, version: str) -> Segment:
    segment = Segment(version)
    for child in element:
        text = (child.text or "").strip()
        if local(child) == "COMMENT":
            segment.comments.append(text)
        else:
            segment.state(local(child), text, child.sourceline)
    segment.meta["QUATERNION_TYPE"] = "LAST"  # XML names each part
    return segment


def _xml_state(element: Any, segment: Segment) -> list[str]:
    """The fields of an OEM's record in the order of the text form. A missing one is left out."""
    leaves = {local(leaf): leaf for leaf in element}
    for name, unit in _STATE.items():
        if name in leaves and leaves[name].get("units", unit) != unit:
            raise InputError(f"{name} must be in {unit}; convert it")
    return [(leaves[name].text or "").strip() for name in ("EPOCH", *_STATE) if name in leaves]


def _xml_record(element: Any, segment: Segment) -> list[str]:
    """The fields of a record in the order of the text form, with zeros for its rates."""
    leaves: dict[str, list[Any]] = {}
    for leaf in element.iterdescendants():
        if local(leaf.getparent()) != "rotationRates":
            leaves.setdefault(local(leaf), []).append(leaf)
    names = ["Q1", "Q2", "Q3", "QC"] if segment.kind.startswith("QUATERNION") else []
    if segment.kind.startswith("EULER"):
        names = [f"{'rotation' if 'rotation1' in leaves else 'ANGLE_'}{n}" for n in (1, 2, 3)]
    for name in ("EPOCH", *names):
        if len(leaves.get(name, ())) != 1:
            raise InputError(
                f"{name} is {'repeated' if name in leaves else 'missing'}; "
                f"the elements found are: {', '.join(leaves)[:200]}"
            )
    if segment.kind.startswith("EULER"):
        for name, axis in zip(names, segment.axes(), strict=True):
            if leaves[name][0].get("units", "deg") != "deg":
                raise InputError("angles must be in deg; convert them")
            if (stated := leaves[name][0].get("angle", axis))[:1].upper() != axis:
                raise InputError(
                    f"{name} is labelled {stated[:20]}, but EULER_ROT_SEQ turns about {axis} "
                    "there; correct one of them"
                )
    texts = [(leaves[name][0].text or "").strip().replace(",", ".") for name in ("EPOCH", *names)]
    return texts + ["0"] * (WIDTHS.get(segment.kind, 0) - len(names))
