"""Read GOCE's Earth Explorer XML products.

No real Level 1b file was available. Every element name here was seen in a program that reads them,
except those of `QUALITY_SET`, which is our own.
"""

import re
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import GRF, IRF, ITRF, named
from goceframes.io.core.contents import NINE_OF_SIX, Contents, Hints, UnknownFormatError
from goceframes.io.core.files import Source, check_version
from goceframes.io.core.rows import Report, Rows
from goceframes.io.core.unreadable import Unreadable
from goceframes.io.esa.columns import calendar_epoch as calendar_epoch
from goceframes.io.esa.data_set import Builder, DataSet
from goceframes.io.esa.temperatures import element_in_tracker, own_records
from goceframes.io.xml.bulk import BulkStream
from goceframes.io.xml.skeleton import Run
from goceframes.io.xml.stream import local
from goceframes.numerics.arrays import Floats
from goceframes.sensors import Accelerations
from goceframes.units import quantity

QUALITY_SET = "GOCEFRAMES_QUALITY"
TRACKER_FLAGS = {
    "Val_Flag": "valid",
    "Loc_Time": "free_running_time",
    "Bbo_Flag": "bright_object",
}
_REMEDIES = (
    "'goceframes info FILE --tree' lists the file's elements, and --temperature-element and "
    "--modes name those of the trackers' temperatures and of uncalibrated modes"
)
_COMPONENTS = ("XX", "YY", "ZZ", "XY", "XZ", "YZ")
_DATE, _SATELLITE = "GPS_Time/Start/Gregorian/", "List_of_Satellite_IDs/*/"
_CALENDAR = tuple(
    _DATE + part for part in ("Year", "Month", "Day_of_Month", "Hour", "Minute", "Second")
)
# Files give common, then differential modes, by axis.
_XML_MODES = np.arange(18).reshape(2, 3, 3)[::-1].transpose(2, 0, 1).ravel().tolist()


def build_gradients(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
    """Columns: nine of the tensor, and in Level 2 four of the quaternion and nine of ESA's flags.

    A tensor of zeros is a filler. The flags' meanings are not known, so they are kept as numbers.
    """
    rows, tensors = Rows(epochs, report, values[:, :13]), values[:, :9].reshape(-1, 3, 3)
    items = {"gravity_gradient": rows.quantity(tensors, "s-2", GRF, ~values[:, :9].any(axis=1))}
    if values.shape[1] > 9:
        items["attitude"] = rows.attitude(values[:, 9:13], "xyzw", IRF, GRF)
    if values.shape[1] > 13:
        items["esa_flags"] = rows.quantity(values[:, 13:].reshape(-1, 3, 3), "1", GRF)
    return items


def build_modes(*, calibrated: bool) -> Builder:
    def build(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
        rows = Rows(epochs, report, values)
        modes, valid = rows.take(values.reshape(-1, 3, 6), ~values.any(axis=1))
        series = Accelerations.from_modes(
            rows.epochs, quantity(modes, "m/s^2"), valid=valid, calibrated=calibrated
        )
        return {"accelerations" if calibrated else "uncalibrated_accelerations": series}

    return build


def build_attitude(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
    return {"attitude": Rows(epochs, report, values).attitude(values, "xyzw", IRF, GRF)}


def _vector(name: str, unit: str) -> Builder:
    return lambda epochs, v, report: {name: Rows(epochs, report, v).quantity(v, unit, GRF)}


def _quality(data_set: Any) -> Builder:
    """Flag words, with the meanings that the element around their records states."""
    stated = data_set.get("bits", "")
    if not re.fullmatch(r"(\s*[^\s=]+=[1-4]?[0-9](?!\S))*\s*", stated) or not stated.strip():
        raise InputError(
            f"line {data_set.sourceline}: {QUALITY_SET}_DS must name its bits, "
            'as in bits="outlier=2"'
        )
    check_version(data_set.get("goceframes_format"))
    bits = {name: int(bit) for name, _, bit in (item.partition("=") for item in stated.split())}

    def build(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
        unreadable = Unreadable()
        good = unreadable.whole(values, "a quality", 0, 2**50, np.ones(len(values), bool))
        unreadable.settle(len(values), report)
        words = values[good, 0].astype(np.int64)
        return {"quality": Rows(epochs[good], report, values[good]).flags(words, bits)}

    return build


def build_trackers(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
    """Columns: four of the quaternion, the tracker's id, `TRACKER_FLAGS`, and any temperature."""
    items: dict[str, Any] = {}
    unreadable = Unreadable()
    good = unreadable.whole(values[:, 5:8], "a flag", 0, 1, np.ones(len(values), bool))
    good = unreadable.whole(np.where(values[:, 5], values[:, 4], 1), "a tracker id", 1, 3, good)
    unreadable.settle(len(values), report)
    if not good.all():
        epochs, values = epochs[good], values[good]
    ids, flags = values[:, 4], values[:, 5:8].astype(np.int64)
    valid, stray, words = flags[:, 0] == 1, ~np.isin(ids, (1, 2, 3)), flags @ [1, 2, 4]
    if stray.any():
        report.notes.append(f"{stray.sum()} invalid records name no tracker, and are left out")
    bits = {name: bit for bit, name in enumerate(TRACKER_FLAGS.values())}
    for tracker in (n for n in (1, 2, 3) if np.any(ids == n)):
        own, name = np.flatnonzero(ids == tracker), f"star_tracker_{tracker}"
        q = values[own, :4]
        rows = Rows(epochs[own], report, q, valid[own])
        filler = (q == [0, 0, 0, 1]).all(axis=1)
        items[name] = rows.attitude(q, "xyzw", IRF, named(f"SRF{tracker}"), filler)
        items[f"{name}_flags"] = rows.flags(words[own], bits)
        if values.shape[1] > 8:
            items[f"temperature_{tracker}"] = rows.quantity(values[own, 8], "degC", None, filler)
    if free := np.count_nonzero(flags[:, 0] & flags[:, 1]):
        report.notes.append(f"{free} valid records have time tags that are not locked to GPS")
    return items


def _orbit(prefix: str) -> Builder:
    def build(epochs: Epochs, values: Floats, report: Report) -> dict[str, Any]:
        rows, nowhere = Rows(epochs, report, values), ~values[:, :3].any(axis=1)
        items = {f"{prefix}position": rows.quantity(values[:, :3], "km", ITRF, nowhere)}
        if values.shape[1] > 3:
            items[f"{prefix}velocity"] = rows.quantity(values[:, 3:], "dm/s", ITRF, nowhere)
        return items

    return build


def mode_names(modes: str) -> tuple[str, str, str]:
    """The data set and its two elements, from ``"SET"`` or ``"SET:common,differential"``."""
    match = re.fullmatch(r"([A-Za-z]\w*?)(?:_DS|_1i)?(?::([A-Za-z]\w*),([A-Za-z]\w*))?", modes)
    if match is None:
        raise InputError(f"modes must read SET or SET:common,differential, not {modes!r}")
    if match[1] == "EGG_CCD":
        raise InputError("EGG_CCD is already calibrated; read it without naming modes")
    return match[1], match[2] or "Acc_Ccm", match[3] or "Acc_Cdm"


def _level_2(*, flags: bool) -> DataSet:
    paths = [f"Gravity_Gradients/{c}" for c in _COMPONENTS] + [f"Quaternions/Q{n}" for n in "1234"]
    columns = [*NINE_OF_SIX, 6, 7, 8, 9]
    if flags:
        paths += [f"Flags/{c}" for c in _COMPONENTS]
        columns += [10 + place for place in NINE_OF_SIX]
    sizes = dict.fromkeys(paths, 1)
    return DataSet("EGG_NOM_2_", ("GPS_Time",), sizes, build_gradients, ["s^-2"] * 6, columns)


def _has_flags(record: Any) -> bool:
    flags = (flag for part in record if local(part) == "Flags" for flag in part)
    numbers = {local(flag) for flag in flags if re.fullmatch(r"\s*[-+]?\d+\s*", flag.text or "")}
    return numbers >= set(_COMPONENTS)


def _data_sets(modes: str | None, temperature: str | None) -> dict[str, DataSet]:
    def level_1b(*layout: Any) -> DataSet:
        return DataSet("EGG_NOM_1b", ("Tt_GPS",), *layout)

    def pairs(common: str, differential: str, calibrated: bool) -> DataSet:
        sizes = {f"{mode}/{axis}": 3 for mode in (common, differential) for axis in "XYZ"}
        return level_1b(sizes, build_modes(calibrated=calibrated), ["m/s^2"] * 6, _XML_MODES)

    def orbit(prefix: str, *vectors: str) -> DataSet:
        # The standard deviations of a state have the same names, one level further down.
        sizes = {f"{_SATELLITE}{one}/{axis}": 1 for one in vectors for axis in "XYZ"}
        units = (["km"] * 3 + ["dm/s"] * 3)[: len(sizes)]
        return DataSet(
            "SST_PSO_2_", _CALENDAR, sizes, _orbit(prefix), units, usual=(_DATE, _SATELLITE)
        )

    def channel(kind: str) -> DataSet:
        sizes = dict.fromkeys([f"Str_Attitude/{q}" for q in quaternion], 1)
        sizes |= dict.fromkeys(["Stid", *TRACKER_FLAGS], 1)
        units = [""] * len(sizes)
        if temperature in sizes:
            raise InputError(f"{temperature} is no temperature; name another element")
        if temperature:
            sizes[temperature], units = 1, [*units, "degC"]
        return DataSet(kind, ("Tt_GPS_Str",), sizes, build_trackers, units)

    quaternion = [f"Q{n}" for n in (1, 2, 3, 4)]
    sets = {
        "EGG_GGT_1i": level_1b({"U_G": 6}, build_gradients, ["s^-2"], NINE_OF_SIX),
        "EGG_CCD_1i": pairs("Acc_Ccm", "Acc_Cdm", True),
        "EGG_IAQ_1i": level_1b({"Q_Grad": 4}, build_attitude),
        "EGG_GAR_1i": level_1b({"Iar_Est": 3}, _vector("angular_rate", "rad s-1"), ["rad/s"]),
        "EGG_CGA_1i": level_1b({"CGA": 3}, _vector("angular_acceleration", "rad s-2"), ["rad/s^2"]),
        f"{QUALITY_SET}_1i": level_1b({"Quality": 1}, None),  # its first record brings the builder
        "STR_VC2_1i": channel("STR_VC2_1b"),
        "STR_VC3_1i": channel("STR_VC3_1b"),
        "GG_time_Record": _level_2(flags=False),  # its first record says if there are any
        "SST_PRD_2": orbit("", "Position", "Velocity"),
        "SST_PKI_2": orbit("kinematic_", "Position"),
    }
    if modes:
        name, common, differential = mode_names(modes)
        sets[f"{name}_1i"] = pairs(common, differential, False)
    return sets


def read_esa_xml(source: Source, hints: Hints) -> Contents:
    """Every documented data set of the file, and those that `hints` name."""
    try:
        return _read_data_sets(source, hints)
    except InputError as error:
        error.args = (f"{error}. {_REMEDIES}",)
        raise


class _Collector:
    """Takes each record, or run of records, to the data sets that it belongs to."""

    def __init__(self, hints: Hints) -> None:
        self.sets = _data_sets(hints.modes, element_in_tracker(hints.temperature_element))
        self.temperatures, self.stated_type = own_records(hints.temperature_element), ""
        self.records = {name for name in self.sets if not name.startswith("SST")}
        self.records |= {"SP3c_Record", "File_Type"}

    def add(self, record: Any) -> None:
        if local(record) == "File_Type":
            self.stated_type = self.stated_type or (record.text or "").strip()
        for data in self._homes(record):
            data.add(record)

    def add_run(self, record: Any, run: Run) -> bool:
        try:
            converted = [(data, data.convert(record, run)) for data in self._homes(record)]
        except InputError:  # `add` will find the record, and name its line
            return False
        for data, arrays in converted:
            data.extend(run, arrays)
        return local(record) != "File_Type" or bool(converted)

    def _homes(self, record: Any) -> Iterator[DataSet]:
        name = local(record)
        if name in self.temperatures:
            yield self.temperatures[name]
        if name not in self.records or name == "File_Type":
            return
        if name == "SP3c_Record":  # both orbits use this name
            parents = [local(up) for up in record.iterancestors() if local(up) in self.sets]
            if not parents:
                raise InputError(
                    f"line {record.sourceline}: an orbit outside SST_PRD_2 and SST_PKI_2"
                )
            name = parents[0]
        if name == f"{QUALITY_SET}_1i" and not self.sets[name].count:
            self.sets[name].build = _quality(next(record.iterancestors(), record))
        if name == "GG_time_Record" and not self.sets[name].count:
            self.sets[name] = _level_2(flags=_has_flags(record))
        yield self.sets[name]


def _on_shared_epochs(items: dict[str, Any], count: int, report: Report) -> dict[str, Any]:
    """Data sets that had the same `count` epochs keep the same ones when some lose a record."""
    if all(len(one) == count for one in items.values()):
        return items
    times = [one.epochs.nanoseconds for one in items.values()]
    shared, every = reduce(np.intersect1d, times), reduce(np.union1d, times)
    if not len(shared) < len(every) <= count:
        return items
    report.notes.append(
        f"{len(every) - len(shared)} epochs that a data set lacks are left out of all"
    )
    return {name: one[np.isin(one.epochs.nanoseconds, shared)] for name, one in items.items()}


def _read_data_sets(source: Source, hints: Hints) -> Contents:
    collector, report = _Collector(hints), Report()
    sets, temperatures = collector.sets, collector.temperatures
    names = collector.records | temperatures.keys()
    stream = BulkStream(source, names, collector.add, collector.add_run)
    stream.read()
    filled, stated = [data for data in sets.values() if data.count], collector.stated_type
    kinds, elements = {data.kind for data in sets.values()}, ", ".join(stream.seen) or "none"
    kind = filled[0].kind if filled else stated
    for data in temperatures.values():
        if data.count:  # they may lie in any product
            data.kind = kind = kind if kind in kinds else data.kind
            filled, kinds = [*filled, data], {kind}
    if kind not in kinds:
        raise UnknownFormatError(
            f"this XML product ({stated or 'of no stated type'}) is not one of "
            f"{', '.join(sorted(kinds))}; the elements found are: {elements}"
        )
    items: dict[str, Any] = {}
    count, epochs = max((data.count for data in filled), default=0), None
    for data in filled:
        epochs, numbers = data.finish(epochs, report)
        found = data.build(epochs, numbers, report)
        if data.kind != kind or found.keys() & items.keys():
            raise InputError(f"the file mixes {kind} and {data.kind}; split it")
        items |= found
    if kind == "EGG_NOM_1b" and all(data.count == count for data in filled):
        items = _on_shared_epochs(items, count, report)
    if hints.modes and kind == "EGG_NOM_1b" and "uncalibrated_accelerations" not in items:
        raise InputError(f"there is no data set {hints.modes}; the elements found are: {elements}")
    if not filled:
        report.notes.append(f"the elements found are: {elements}")
    return Contents(source.name, kind, count, items, report, {"elements": elements})
