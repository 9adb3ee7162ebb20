"""Read the text that ESA's parser makes of GOCE's products.

Such an export has no header, so its layout is a guess from the number of columns. The guess must be
physically possible, and must agree with all that the file or the caller states.
"""

import re
from typing import Any, cast

import numpy as np

from goceframes.epochs import Epochs, from_cells
from goceframes.errors import InputError
from goceframes.io.core.contents import NINE_OF_SIX, Contents, Hints, UnknownFormatError
from goceframes.io.core.files import FileHead, Source
from goceframes.io.core.rows import Report, Rows
from goceframes.io.core.tables import blank_separated, data_lines
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.delimited.header import heading
from goceframes.io.delimited.series import names_a_series
from goceframes.io.delimited.statements import Meaning, frame_called, statements_in
from goceframes.io.esa.data_set import Builder
from goceframes.io.esa.goce import (
    build_attitude,
    build_gradients,
    build_modes,
    build_trackers,
)
from goceframes.numerics.arrays import Floats
from goceframes.rotation import Order

_TEXT_MODES = np.arange(18).reshape(2, 3, 3)[::-1].transpose(1, 0, 2).ravel().tolist()
_MISSION = (9.0e8, 1.1e9)  # GPS seconds around 2009 to 2013
_EXPORTS: dict[int, tuple[str, list[int], Builder]] = {
    5: ("EGG_IAQ", [0, 1, 2, 3], build_attitude),
    7: ("EGG_GGT", NINE_OF_SIX, build_gradients),
    8: ("EGG_GGT", NINE_OF_SIX, build_gradients),
    16: ("EGG_GGT", NINE_OF_SIX, build_gradients),
    18: ("STR_VC_1b", [0, 1, 2, 3, 4, 6, 7, 8], build_trackers),
    19: ("EGG_CCD", _TEXT_MODES, build_modes(calibrated=True)),
    59: (
        "EGG_NOM_2_",
        [*NINE_OF_SIX, *range(54, 58), *(12 + place for place in NINE_OF_SIX)],
        build_gradients,
    ),
}
_OF_ATTITUDE = {"order": "xyzw", "source": "IRF", "target": "GRF"}
_GRADIENTS = {"frame": "GRF", "unit": "s-2"}
_LABELS = {
    "EGG_IAQ": {},
    "EGG_GGT": _GRADIENTS,
    "EGG_CCD": {"frame": "GRF", "unit": "m s-2"},
    "EGG_NOM_2_": _GRADIENTS | _OF_ATTITUDE,
    "STR_VC_1b": {"order": "xyzw", "source": "IRF"},
}
_LARGEST = {"s-2": 1e-4, "m s-2": 100.0}  # 30 times the Earth's gradient; 10 g
_ADD_HEADER = "add a header row, such as 'time,x,y,z,vx,vy,vz'"


def first_export_line(text: str) -> int | None:
    """Where a text export starts: a known number of columns, the first a time of the mission."""
    rows = [line.split() for line in blank_separated(text[: 2**16]).split("\n")[:40]]
    for fields in rows:
        if len(fields) in _EXPORTS and re.fullmatch(r"\+?\d{9,10}\.\d*", fields[0]):
            if not _MISSION[0] < float(fields[0]) < _MISSION[1]:
                return None
            # A spreadsheet drops the point of a whole second, so records may come before this one.
            return next(i for i, row in enumerate(rows) if re.match(r"\+?\d{9}", "".join(row[:1])))
    return None


def is_esa_text(head: FileHead) -> bool:
    """Whether a file starts as an export does."""
    return first_export_line(head.text) is not None


def _require_possible(kind: str, values: Floats, width: int) -> None:
    """Refuse impossible values. The median is judged, as single records may be damaged."""
    unit = _LABELS[kind].get("unit")
    with np.errstate(over="ignore"):
        sizes = np.abs(values[:, :9]).max(axis=1) if unit else np.linalg.norm(values[:, :4], axis=1)
    if not len(sizes := sizes[(sizes > 0) & (sizes < 1e30)]):
        return
    usual = float(np.median(sizes))
    if usual > _LARGEST[unit] if unit else abs(usual - 1) > 0.01:
        found = f"values of {usual:.3g} {unit}" if unit else f"quaternions of norm {usual:.3g}"
        raise UnknownFormatError(
            f"its {width} columns have no names, and as ESA's export of {kind} they would hold "
            f"{found}; {_ADD_HEADER}"
        )


def _stated_attitude(
    epochs: Epochs, values: Floats, report: Report, meaning: Meaning
) -> dict[str, Any]:
    """Four columns of norm one are quaternions, whoever wrote them. ESA's labels fill the rest."""
    order, source, target = (meaning.find(key) or usual for key, usual in _OF_ATTITUDE.items())
    rows = Rows(epochs, report, values)
    attitude = rows.attitude(values, cast(Order, order), frame_called(source), frame_called(target))
    if taken := [
        f"{key} = {usual}" for key, usual in _OF_ATTITUDE.items() if not meaning.find(key)
    ]:
        report.notes.append(f"not stated, and taken as in ESA's text exports: {', '.join(taken)}")
    return {"attitude": attitude}


def read_esa_text(source: Source, hints: Hints) -> Contents:
    """An export of ESA's parser, or quaternions without a header."""
    text, report = source.text(), Report()
    start = first_export_line(text) or 0
    *above, below = text.split("\n", start)
    lines, numbers = data_lines(below, start + 1, report)
    width = len(lines[0].split()) if lines else 0
    if width not in _EXPORTS:
        raise InputError(f"line {start + 1} has {width} columns, as no export of ESA's parser does")
    for number, line in enumerate(above, 1):
        names = [heading(word)[0] for word in blank_separated(line.lstrip("#% ")).split()]
        if len(names) == width and names_a_series(names) and not re.search("[=:]", line):
            raise InputError(f"line {number} names the columns, but none as time; rename that one")
    kind, columns, build = _EXPORTS[width]
    unreadable = Unreadable()
    records, _ = unreadable.parse(lines, numbers, [("time", "S64"), ("values", "f8", (width - 1,))])
    unreadable.settle(len(lines), report)
    values = records["values"][:, columns]
    _require_possible(kind, values, width)
    commented = below.split("\n") if "#" in below or "%" in below else []
    late = statements_in(enumerate(commented, start + 1), late=True)
    meaning = Meaning([*statements_in(enumerate(above, 1)), *late], hints)
    for key, value in {"scale": "gps", "time_unit": "s", **_LABELS[kind]}.items():
        meaning.require(key, value, of=f"a table of {width} columns without a header")
    epochs = from_cells(records["time"])
    if kind == "EGG_IAQ" and any(map(meaning.find, _OF_ATTITUDE)):
        items = _stated_attitude(epochs, values, report, meaning)
        return Contents(source.name, kind, len(lines), items, report)
    items = build(epochs, values, report)
    taken = f"{kind} (xyzw, from IRF to GRF)" if kind == "EGG_IAQ" else kind
    report.notes.append(f"taken for ESA's text export of {taken}, by its {width} columns")
    return Contents(source.name, kind, len(lines), items, report)
