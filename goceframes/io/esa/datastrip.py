"""The XML of a Sentinel-2 datastrip, and how to tell it from the other files of its product."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from goceframes.earth import IRF_TO_EME2000
from goceframes.epochs import Epochs, parse_epoch
from goceframes.errors import InputError
from goceframes.frames import EME2000, ITRF, Frame
from goceframes.io.core.contents import Contents, UnknownFormatError
from goceframes.io.core.files import Source, within
from goceframes.io.core.rows import Report, Rows
from goceframes.io.core.tables import number
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.xml.stream import XmlStream, local, stated_unit, text_of
from goceframes.missions.sentinel2 import Sentinel2Body, tracker_frame
from goceframes.numerics import quaternions
from goceframes.numerics.arrays import Bools, Floats

KIND = "Sentinel-2 datastrip"
ROOT = re.compile(r"<(?:[\w.-]++:)?+Level-(\w+)_DataStrip_ID[\s>]", re.I)
PRODUCT_XML = re.compile(  # a first letter that minds its case makes the search ten times as fast
    r"[sSgGlL](?i:[es2](?:(?<=se)ntinel.?2|(?<=gs)2\.esa\.int|(?<=s2)[A-D_]_(OPER|USER|MSI)"
    r"|(?<=le)vel-\w+_User_Product))"
)
PRODUCT_BINARY = (b"\0\0\0\x0cjP  ", b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GRIB")
"""How the images and the weather data of a product start."""
NO_DATASTRIP = (
    "this part of a Sentinel-2 product has no datastrip file, and so no raw telemetry; give the "
    "whole product, or its DATASTRIP/*/MTD_DS.xml"
)

_METRES = {"mm": 1e-3, "m": 1.0, "km": 1e3}
_UNITS = {
    "POSITION_VALUES": _METRES,
    "VELOCITY_VALUES": {f"{length}/s": factor for length, factor in _METRES.items()},
    "RAW_ANGLE": {"": 1.0, "count": 1.0},
    "QUATERNION_VALUES": {"": 1.0, "1": 1.0},
}
_NORM_TOLERANCE = 1e-4


class NoDatastripError(UnknownFormatError):
    """A folder or an archive holds a Sentinel-2 product without its datastrip."""


@attrs.frozen
class _Layout:
    """One type of record: where it stands, its numbers, and the fields that vouch for them.

    `quality` has, for each such field, the pattern of the texts that leave a record valid.
    """

    parent: str
    item: str
    fields: tuple[str, ...]
    width: int
    quality: Mapping[str, str]
    identifier: str = ""


_TRUE, _NOT_INVALID = "true|1", "(?!.*invalid).+"
_LAYOUTS = {
    "Attitude_Data": _Layout(
        "Attitude_Data_List",
        "star_tracker",
        ("QUATERNION_VALUES",),
        4,
        {"ATTITUDE_QUALITY": f"validatt|{_TRUE}", "ATTITUDE_QUALITY_INDICATOR": _NOT_INVALID},
        "strId",
    ),
    "Value": _Layout(
        "IMU", "gyro", ("RAW_ANGLE",), 1, {"VALIDITY": _TRUE, "ACQUISITION": "0|2"}, "imuId"
    ),
    "Values": _Layout(
        "Corrected_Attitudes",
        "attitude",
        ("QUATERNION_VALUES",),
        4,
        {"QUATERNION_VALIDITY": _TRUE, "ATTITUDE_QUALITY_INDICATOR": _NOT_INVALID},
    ),
    "GPS_Point": _Layout(
        "GPS_Points_List", "orbit", ("POSITION_VALUES", "VELOCITY_VALUES"), 3, {"NSM": _NOT_INVALID}
    ),
}


@attrs.define
class _Records:
    """The records of one sensor, in the order of the file."""

    layout: _Layout
    times: list[tuple[int, float]] = attrs.Factory(list)
    numbers: list[list[float]] = attrs.Factory(list)
    valid: list[bool] = attrs.Factory(list)
    stated: list[list[bool]] = attrs.Factory(list)
    unreadable: Unreadable = attrs.Factory(Unreadable)
    count: int = 0

    def add(self, record: Any) -> None:
        self.count += 1
        try:
            self._add(record)
        except InputError as error:
            self.unreadable.add(f"line {record.sourceline}: {error}", self.count)

    def _add(self, record: Any) -> None:
        children: dict[str, list[Any]] = {}
        for child in record:
            children.setdefault(local(child), []).append(child)
        valid = all(
            re.fullmatch(pattern, text_of(_child(children, name)), re.I)
            for name, pattern in self.layout.quality.items()
            if name in children
        )
        time = parse_epoch(text_of(_child(children, "GPS_TIME")), "gps")
        try:
            row = [x for name in self.layout.fields for x in self._numbers(_child(children, name))]
        except InputError:
            if valid:
                raise
            row = [np.nan] * self.layout.width * len(self.layout.fields)
        self.times.append(time)
        self.numbers.append(row)
        self.valid.append(valid)
        self.stated.append([name in children for name in self.layout.quality])

    def _numbers(self, element: Any) -> list[float]:
        words = text_of(element).split()
        if len(words) != self.layout.width:
            raise InputError(
                f"{local(element)} has {len(words)} numbers, not {self.layout.width}; correct it"
            )
        factor = _factor(element)
        return [factor * number(word) for word in words]

    def _sound(self, epochs: Epochs, values: Floats) -> Bools:
        """The records with the quality fields that most have, a likely time, and a whole count."""
        stated = np.reshape(self.stated, (len(epochs), len(self.layout.quality)))
        complete = stated[:, 2 * stated.sum(axis=0) > len(stated)].all(axis=1)
        good = self.unreadable.keep(np.asarray(complete), "lost a quality field")
        if self.layout.item == "gyro":
            counts = np.where(self.valid, values[:, 0], 0)
            good = self.unreadable.whole(counts, "a RAW_ANGLE", -(2**31), 2**32 - 1, good)
        return self.unreadable.timely(epochs.seconds, good)

    def series(self, name: str, report: Report) -> dict[str, Any]:
        if not self.times:
            self.unreadable.settle(self.count, report)
        epochs, values = Epochs._from_pairs(self.times), np.array(self.numbers)
        good = self._sound(epochs, values)
        self.unreadable.settle(self.count, report)
        values = values[good]
        rows = Rows(epochs[good], report, values, np.array(self.valid)[good])
        if self.layout.item == "gyro":
            return {name: rows.quantity(values[:, 0], "count")}
        if self.layout.item == "orbit":
            no_fix = ~values[:, :3].any(axis=1)
            return {
                "position": rows.quantity(values[:, :3], "m", ITRF, no_fix),
                "velocity": rows.quantity(values[:, 3:], "m s-1", ITRF, no_fix),
            }
        frame = Sentinel2Body if name == "attitude" else tracker_frame(int(name[-1]))
        return {name: _attitude(rows, values, frame)}


def _child(children: dict[str, list[Any]], name: str) -> Any:
    if name not in children:
        raise InputError(f"the record has no {name}; correct or remove it")
    if len(children[name]) > 1:
        raise InputError(f"the record has more than one {name}; correct or remove it")
    return children[name][0]


def _factor(element: Any) -> float:
    unit, known = stated_unit(element, element), _UNITS[local(element)]
    if unit not in known:
        choices = " or ".join(name or "none" for name in known)
        raise InputError(f"{local(element)} has the unit {unit!r}; state {choices}")
    return known[unit]


def _attitude(rows: Rows, values: Floats, frame: type[Frame]) -> Any:
    """Telemetry can hold a garbled quaternion, which must not cost the rest of the strip.

    The files' quaternions start from J2000, so the frame bias is put before them.
    """
    garbled = np.abs(quaternions.norm(values) - 1) > _NORM_TOLERANCE
    garbled &= np.isfinite(values).all(axis=1)
    return IRF_TO_EME2000.then(rows.attitude(values, "xyzw", EME2000, frame, garbled))


def _item_name(record: Any, layout: _Layout) -> str:
    if not layout.identifier:
        return layout.item
    label = next(filter(None, (up.get(layout.identifier) for up in record.iterancestors())), "")
    if not (found := re.fullmatch(r"\s*(?:STR|IMU)?[_ ]?([1-4])\s*", label, re.I)):
        raise InputError(f"{layout.identifier} is {label!r}; give one such as STR1 or IMU1")
    return f"{layout.item}_{found[1]}"


def read_datastrip(source: Source, level: str) -> Contents:
    """The items "star_tracker_N", "gyro_N", "position", "velocity" and ESA's own "attitude"."""
    sensors: dict[str, _Records] = {}
    satellite = ""
    for record in XmlStream(source, [*_LAYOUTS, "SPACECRAFT_NAME"]):
        layout = _LAYOUTS.get(local(record))
        if layout is None:
            satellite = satellite or text_of(record).title()
        elif local(next(record.iterancestors(), record)) == layout.parent:
            with within(f"line {record.sourceline}"):
                name = _item_name(record, layout)
            if name not in sensors:
                sensors[name] = _Records(layout)
            sensors[name].add(record)
    if not satellite:
        raise InputError("the datastrip has no SPACECRAFT_NAME; fetch it again")
    items: dict[str, Any] = {}
    report = Report()
    for name in sorted(sensors):
        items |= sensors[name].series(name, report)
    count = sum(records.count for records in sensors.values())
    return Contents(
        source.name, KIND, count, items, report, {"satellite": satellite, "level": level}
    )


def one_satellite(parts: Sequence[Contents]) -> None:
    """Refuse datastrips of different satellites."""
    found = {part.attributes["satellite"] for part in parts if part.kind == KIND}
    if len(found) > 1:
        raise InputError(f"the datastrips are of {' and '.join(sorted(found))}; give those of one")
