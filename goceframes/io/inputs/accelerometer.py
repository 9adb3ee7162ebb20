"""From any files of one accelerometer to its readings, its temperature and the thrusts."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from goceframes.epochs import Scale
from goceframes.errors import InputError, unknown, warn
from goceframes.frames import Frame
from goceframes.io.core.axes import common_axes, is_acceleration
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import blame
from goceframes.io.core.rows import Report
from goceframes.io.core.runs import in_runs
from goceframes.io.inputs.measurements import Paths, brief, listed, only, pooled
from goceframes.io.jpl.layouts import ON_BOARD_TIME, Selection
from goceframes.io.reading import read_parts
from goceframes.quality.findings import Collected, Finding, Findings, collecting, inherit
from goceframes.sensors import plausible
from goceframes.series import FlagSeries, ScalarSeries

_LEVEL_1B = ("ACC1B", "ACH1B", "ACT1B")
"""The satellite's own readings come first, then JPL's later transplant, then its earlier one."""
_PRODUCTS = (*_LEVEL_1B, "ACC1A")
_ITEMS = re.compile(r"(calibrated_)?acceleration|temperature")
_OF_NO_USE = re.compile(r"(?!AC[CHT]|THR)\w{3}1[AB]_\d{4}-\d\d-\d\d_\w+\.[\w.]+: |\.rpt: ")
"""In a note, the name of a member of JPL's archives that nobody would miss here."""


def read_accelerometer(
    paths: Paths,
    *,
    satellite: str | None = None,
    scale: Scale | None = None,
    unit: str | None = None,
    frame: type[Frame] | str | None = None,
) -> dict[str, Contents]:
    """Each satellite's accelerometer readings, joined in time, from files in any order.

    JPL's products of one satellite differ in their biases, so only one of them is used: Level 1B
    before ACC1A, and of ACC1B, ACH1B and ACT1B the one with the most records. Impossible readings,
    such as a fill value, are invalid, and each run of them is a finding of the kind "impossible".

    Args:
        paths: Files, folders or JPL's daily archives, with ACC1A, ACC1B, ACT1B, ACH1B, THR1B,
            Swarm's ACCxCAL, CSV or our netCDF.
        satellite: The letter of the only satellite to read.
        scale: The time scale, for CSV that does not state it.
        unit: The unit, likewise.
        frame: The frame, likewise.

    Returns:
        Contents by the satellite's letter, or under "" if the files name none. Each has
        `acceleration`, the attribute ``axes`` that names the measured axes, and its `findings`.
        If the files hold them, it also has `temperature`, ESA's `calibrated_acceleration`, and
        `thrusters`, which are `Findings` with the span of each firing.

    Examples:
        >>> from goceframes import io
        >>> with open("drag.csv", "w") as file:
        ...     print("time,ax", "1000000000,-0.25", "1000000001,-0.5", sep="\\n", file=file)
        >>> found = io.read_accelerometer("drag.csv", scale="gps", unit="mm/s^2", frame="Body")[""]
        >>> found.attributes["axes"], found["acceleration"].values.tolist()
        ('x', [[-0.00025, 0.0, 0.0], [-0.0005, 0.0, 0.0]])
    """
    names, wanted = listed(paths), satellite and satellite.upper()
    selection = Selection(
        products=(*_LEVEL_1B, "THR1B"),
        satellite=wanted,
        scale=scale,
        unit=unit,
        frame=None if frame is None else str(frame),
    )
    skipped, letters = Report(), set[str]()
    groups = _by_satellite(_parts(names, selection, skipped, letters))
    for note in skipped.notes:
        if not _OF_NO_USE.search(note):
            warn(note)
    with blame(brief(names)):
        chosen = _chosen(sorted(letters), wanted)
    if "" not in letters and (unnamed := groups.pop("", [])):
        if len(chosen) == 1:
            groups[chosen[0]] += unnamed
        else:
            sources = brief([part.source for part in unnamed])
            warn(f"{sources}: this names no satellite, and is not used; choose one satellite")
    found = {}
    for letter in chosen:
        kind = _product(groups[letter])
        if kind == "ACC1A":  # it is large, and was passed over in case there is Level 1B
            raw = attrs.evolve(selection, products=(kind,), satellite=letter)
            groups[letter] = [part for part in groups[letter] if part.kind != kind]
            again = _by_satellite(_parts(names, raw, Report(), letters)).get(letter, [])
            groups[letter] += [part for part in again if part.kind == kind]
        found[letter] = _joined(brief(names), letter, groups.pop(letter), kind)
    return found


def _parts(
    names: Sequence[str], selection: Selection, skipped: Report, letters: set[str]
) -> Iterator[Contents]:
    """Each file that is of use, screened. `letters` gets all the satellites that have readings."""
    for name in names:
        for part in read_parts(name, selection, skipped):
            if _has_readings(part):
                letters.add(_letter(part))
            if selection.satellite and _letter(part) not in ("", selection.satellite):
                continue
            if (own := _screened(part)) or part.kind in _PRODUCTS:
                yield own
            elif part.source in names:
                skipped.notes.append(f"{part.source}: this {part.kind} file is not used")


def _letter(part: Contents) -> str:
    return str(part.attributes.get("satellite", ""))


def _by_satellite(parts: Iterator[Contents]) -> dict[str, list[Contents]]:
    groups: dict[str, list[Contents]] = {}
    for part in in_runs(parts, "acceleration"):
        groups.setdefault(_letter(part), []).append(part)
    return groups


def _has_readings(part: Contents) -> bool:
    """Whether a file has readings. Of one of JPL's, only the header may have been read."""
    return part.records > 0 and (
        part.kind in _PRODUCTS or is_acceleration(part.get("acceleration"))
    )


def _chosen(letters: list[str], wanted: str | None) -> list[str]:
    if not letters:
        raise InputError(
            f"there are no accelerometer readings; give {', '.join(_PRODUCTS)}, Swarm's ACCxCAL, "
            "or CSV with any of the columns ax, ay and az, and with their unit and frame"
        )
    if wanted and letters == [""]:
        raise InputError("the files name no satellite; leave out --satellite")
    if wanted and wanted not in letters:
        raise unknown("satellite", wanted, filter(None, letters))
    return [wanted] if wanted else letters


def _product(parts: Sequence[Contents]) -> str | None:
    """Which of JPL's products to use, if there are any."""
    records = Counter[str]()
    for part in parts:
        records[part.kind] += part.records
    present = [kind for kind in _PRODUCTS if records[kind]]
    return max(present, key=lambda kind: (kind in _LEVEL_1B, records[kind]), default=None)


def _thrusters(part: Contents) -> Findings | None:
    """The firings, from THR1B's on-times or from a flag ``thruster``."""
    flags, on_time = part.get("flags"), part.get("on_time")
    if isinstance(on_time, ScalarSeries):
        fired = on_time[on_time.valid]
        ends = fired.epochs.shifted(fired.values)
        return Findings(
            Finding("thruster", start=start, end=end, size=seconds, unit="s")
            for start, end, seconds in zip(fired.epochs, ends, fired.values, strict=True)
        )
    if isinstance(flags, FlagSeries) and "thruster" in flags.bits:
        return Findings.of_rows("thruster", flags.epochs, flags.is_set("thruster"), flags.gaps())
    return None


def _joined(source: str, letter: str, parts: list[Contents], product: str | None) -> Contents:
    """One satellite's contents, with what was noticed on the way as their findings."""
    others = sorted({p.kind for p in parts if p.kind in _PRODUCTS and p.records} - {product})
    parts = [part for part in parts if part.kind == product or part.kind not in _PRODUCTS]
    attributes = {"satellite": letter} if letter else {}
    with collecting() as noticed, blame(source):
        if others:
            warn(f"of satellite {letter}, {product} is used, and not {' or '.join(others)}")
        if any(part.attributes.get("clock") == ON_BOARD_TIME for part in parts):
            attributes["clock"] = ON_BOARD_TIME
            warn(f"{source}: the tags are {ON_BOARD_TIME}; Level 1B has GPS time")
        attributes["axes"] = common_axes(parts)
        items = pooled(parts)
        if not ("acceleration" in items and items["acceleration"].valid.any()):
            raise InputError("no reading is valid; check the unit and the fill values")
        items |= _temperature(items.pop("temperature", None), source)
    if firings := [part["thrusters"] for part in parts if "thrusters" in part]:
        items["thrusters"] = _summed(firings)
    attributes["findings"] = _summed([*(p.findings for p in parts), noticed.findings]).to_json()
    kind = product or next(part.kind for part in parts if _has_readings(part))
    return Contents(source, kind, len(items["acceleration"]), items, attributes=attributes)


def _screened(part: Contents) -> Contents:
    """The items that are of use, without impossible readings, and with all the file's findings."""
    items = dict(only(part, _ITEMS))
    if (thrusters := _thrusters(part)) is not None:
        items["thrusters"] = thrusters
    with collecting() as noticed:
        if items:
            part.warn()
            inherit(part.findings, part.source)
        for name in [name for name, item in items.items() if is_acceleration(item)]:
            items[name] = plausible.accelerations(items[name], part.source)
    attributes = {**part.attributes, "findings": noticed.findings.to_json(), "notes": "[]"}
    return attrs.evolve(part, items=items, attributes=attributes)


def _temperature(series: Any, source: str) -> dict[str, ScalarSeries]:
    """A temperature that cannot be one does not cost the readings."""
    if series is None or not series.valid.any():
        return {}
    try:
        return {"temperature": plausible.temperatures(series, source)}
    except InputError as error:
        warn(f"the temperature is not used: {error}")
        return {}


def _summed(several: Sequence[Findings]) -> Findings:
    """Each finding once, at a cost that grows only with their number."""
    whole = Collected()
    whole.parts += several
    return whole.findings
