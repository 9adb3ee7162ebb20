"""Read the netCDF files of format 1: measurements, products and plain series."""

import re
from typing import Any

import numpy as np

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.frames import GRF, IRF, named, require
from goceframes.io.core.contents import Contents, Hints, UnknownFormatError, is_apart
from goceframes.io.core.files import check_version, within
from goceframes.io.core.rows import Report, Rows
from goceframes.io.netcdf.encoding import CF_DEFAULTS, named_bits, plain
from goceframes.io.netcdf.grid import grid_contents
from goceframes.io.netcdf.storage import opened as opened
from goceframes.io.netcdf.storage import size_of
from goceframes.io.netcdf.table import Allowance, Table
from goceframes.numerics.arrays import Bools
from goceframes.sensors import Accelerations
from goceframes.series import Series
from goceframes.series.base import label
from goceframes.series.labelled import assemble
from goceframes.units import quantity

_SENSOR = re.compile(r"gradiometer|orbit|(star_tracker|temperature)_\d+")
_MODE_NAMES = ("{}", "{}_mode", "{}_acceleration", "{}_mode_acceleration")
_SERIES_LABELS = {"units", "source_frame", "order", "frame", "bits"}
_NO_SERIES = re.compile(r"gps_.*|time|valid|trackers_used|interpolated")
_PRODUCT_UNITS = {
    "gravity_gradient": "s^-2",
    "angular_rate": "rad/s",
    "angular_acceleration": "rad/s^2",
    "position": "m",
    "velocity": "m/s",
    "temperature": "degC",
}


def _series(table: Table, name: str, valid: Bools | None, report: Report) -> tuple[Any, Rows]:
    """A labelled variable, as the kind of series that its dimensions call for."""
    variable = table.variable(name)
    labels, inner = dict(variable.labels), table.inner_shape(variable)
    roles: tuple[str, ...] = ("axis",) if len(inner) == 1 else ("row", "column") if inner else ()
    if inner == (4,) or "source_frame" in labels:
        roles = ("component",)
    values, zero = table.array(name, roles), None
    if roles == ("component",):
        labels["order"], zero = table.quaternion_order(name), ~values.any(axis=1)
    rows = Rows(table.epochs, report, values, valid)
    numbers, good = rows.take(values, zero)
    with within(name):
        numbers = np.nan_to_num(numbers) if "bits" in labels else numbers
        series: Any = assemble(rows.epochs, numbers, labels, good)
        if name in _PRODUCT_UNITS:
            series.require_unit(_PRODUCT_UNITS[name], "it")
    return series, rows


def _accelerations(table: Table, valid: Bools | None, report: Report) -> Accelerations:
    names, roles = ["acceleration"], ("accelerometer", "axis")
    for pattern in _MODE_NAMES if "acceleration" not in table.variables else ():
        if pattern.format("common") in table.variables:
            names = [pattern.format("differential"), pattern.format("common")]
            roles = ("pair", "axis")
    parts = [table.array(name, roles) for name in names]
    rows = Rows(table.epochs, report, parts[0], valid)
    modes, good = [], np.ones(len(rows.epochs), bool)
    for name, part in zip(names, parts, strict=True):
        labels = table.variables[name].labels
        numbers, finite = rows.take(part)
        with within(name):
            require(named(label(labels, "frame")), GRF, "its frame", "rotate it, or correct it")
            modes.append(quantity(numbers, label(labels, "units")))
        good &= finite
    stated = str(table.variables[names[0]].labels.get("calibrated", 0)).lower()
    calibrated = stated in ("1", "1.0", "true")
    if not calibrated and stated not in ("0", "0.0", "false"):
        raise InputError(f"{names[0]}: the attribute calibrated is {stated!r}; state 0 or 1")
    if len(modes) == 1:
        return Accelerations.from_individual(
            rows.epochs, modes[0], valid=good, calibrated=calibrated
        )
    return Accelerations(
        rows.epochs, differential=modes[0], common=modes[1], valid=good, calibrated=calibrated
    )


def _sensor(name: str, table: Table, report: Report) -> dict[str, Any]:
    def valid(variable: str) -> Bools | None:
        return table.validity("valid", f"{variable}_valid")

    if name == "gradiometer":
        return {"accelerations": _accelerations(table, valid("acceleration"), report)}
    if name.startswith("temperature"):
        return {name: _series(table, "temperature", valid("temperature"), report)[0]}
    if name == "orbit":
        items = {"position": _series(table, "position", valid("position"), report)[0]}
        if "velocity" in table.variables:  # the faults of its rows are counted already
            items["velocity"] = _series(table, "velocity", valid("velocity"), Report())[0]
        return items
    table.variable("valid")
    attitude, rows = _series(table, "quaternion", valid("quaternion"), report)
    remedy = "correct the attribute, or invert the quaternions"
    require(attitude.source, IRF, "source_frame", remedy)
    if re.fullmatch(r"SRF\d+|IRF|CRF|GRF", str(attitude.target)):
        require(attitude.target, named("SRF" + name.rpartition("_")[2]), "target_frame", remedy)
    flags = rows.flags(table.flags("bright_object"), {"bright_object": 0})
    return {name: attitude, f"{name}_flags": flags}


def _sensor_tables(file: Any, allowance: Allowance) -> dict[str, Table]:
    tables = {}
    for key in filter(_SENSOR.fullmatch, file.groups):
        with within(f"group {key}"):
            tables[key] = Table(file.groups[key], allowance, file)
    return tables


def _measurements(file: Any, name: str, hints: Hints, allowance: Allowance) -> Contents:
    if not file.groups:
        raise InputError(
            "these measurements have no groups; in xarray, open the file with open_datatree"
        )
    items: dict[str, Any] = {}
    attributes: dict[str, Any] = {}
    report, tables = Report(), _sensor_tables(file, allowance)
    report.notes += [f"the group {key} is not read" for key in file.groups if key not in tables]
    for key, table in tables.items():
        with within(f"group {key}"):
            table.select(hints.span)
            items |= _sensor(key, table, report)
        report.notes += [f"group {key}: {note}" for note in dict.fromkeys(table.notes)]
        attributes |= {k: v for k, v in plain(file.groups[key].attrs).items() if k == "arm_lengths"}
    counts = {key: table.count for key, table in tables.items()}
    count = counts.get("gradiometer", max(counts.values(), default=0))
    attributes |= {k: v for k, v in plain(file.attrs).items() if k == "findings"}
    return Contents(name, "measurements", count, items, report, attributes)


def _series_names(table: Table) -> list[str]:
    """The variables along the epochs that say what they hold. The others are noted."""
    if "quality" in table.variables and "flag_masks" in table.variables["quality"].labels:
        table.variables["quality"].labels["bits"] = named_bits(table.variables["quality"].labels)
    names = []
    for key, variable in table.variables.items():
        if table.along not in variable.dimensions or key == table.along:
            if {"frame", "source_frame"} & variable.labels.keys():
                table.notes.append(f"the variable {key} is not read, as it has no {table.along}")
            continue
        owner = key.removesuffix("_valid")
        labelled = _SERIES_LABELS & variable.labels.keys()
        is_flag = owner != key and (not labelled or variable.labels.get("flag_values") == [0, 1])
        if _NO_SERIES.fullmatch(key) or is_flag:
            continue
        if labelled or (key == "acceleration" and len(variable.shape) == 3):
            names.append(key)
        else:
            table.notes.append(f"the variable {key} is not read, as it states no units")
    return names


def _validity(table: Table, key: str) -> Bools | None:
    """Where the variable `key` is valid, by ``KEY_valid`` and by its ancillary variables."""
    named = str(table.variables[key].labels.get("ancillary_variables", "")).split()
    own = [one for one in named if one.endswith("valid")]
    valid = table.validity(*dict.fromkeys(["valid", f"{key}_valid", *own]))
    if valid is None and own:
        raise InputError(
            f"{key} has invalid samples, but their flags {own[0]} are gone; keep that variable, "
            "or set those samples to NaN and remove the attribute ancillary_variables"
        )
    if valid is None:
        for other in table.variables:
            if other.endswith("_valid") and other.removesuffix("_valid") not in table.variables:
                table.notes.append(f"the flags {other} belong to no variable, and {key} has none")
    return valid


def _flat(file: Any, name: str, hints: Hints, allowance: Allowance) -> Contents:
    report, table, rows = Report(), Table(file, allowance), None
    table.select(hints.span)
    items: dict[str, Series] = {}
    used = None
    if "trackers_used" in table.variables:
        used = table.flags("trackers_used", ("tracker",))
    for key in _series_names(table):
        valid = _validity(table, key)
        if key == "acceleration" and len(table.variables[key].shape) == 3:
            items["accelerations"] = _accelerations(table, valid, Report())
            continue
        if valid is None and used is not None and key in ("attitude", "combined_attitude"):
            valid = used.sum(axis=1) > 0
        items[key], rows = _series(table, key, valid, Report() if rows else report)
    rows = rows or Rows(table.epochs, report, table.epochs.fraction)
    if used is not None:
        bits = {f"tracker_{n + 1}": n for n in range(used.shape[1])}
        items["trackers_used"] = rows.flags(used @ 2.0 ** np.arange(used.shape[1]), bits)
    if "interpolated" in table.variables:
        items["interpolated"] = rows.flags(table.flags("interpolated"), {"interpolated": 0})
    report.notes += dict.fromkeys(table.notes)
    for key, group in file.groups.items():
        if not is_apart(item := str(plain(group.attrs).get("item"))):
            report.notes.append(f"the group {key} is not read")
            continue
        with within(f"group {key}"):
            (own := Table(group, allowance, file)).select(hints.span)
            items[item] = _series(own, "value", own.validity("valid"), Report())[0]
    attributes = {k: v for k, v in plain(file.attrs).items() if (k, v) not in CF_DEFAULTS.items()}
    del attributes["goceframes_format"]
    return Contents(name, attributes.pop("goceframes_kind"), table.count, items, report, attributes)


def read_netcdf(source: Any, name: str, hints: Hints) -> Contents:
    """Any format 1 file. With a span in `hints`, only the rows around it are read."""
    with opened(source) as file:
        attributes = plain(file.attrs)
        if not isinstance(attributes.get("goceframes_kind"), str):
            raise UnknownFormatError(
                "this netCDF file has no goceframes_kind; see the manual on formats"
            )
        check_version(attributes.get("goceframes_format"))
        if attributes["goceframes_kind"] == "grid":
            return grid_contents(file, name)
        read = _measurements if attributes["goceframes_kind"] == "measurements" else _flat
        return read(file, name, hints, Allowance(size_of(source)))


def netcdf_span(path: str) -> tuple[list[int], list[int]]:
    """The GPS days with gradiometer data, and the first and last second of each sensor.

    The gradiometer comes first. Little memory is needed, however long the file is.
    """
    days: set[int] = set()
    ends: list[int] = []
    with opened(path) as file:
        tables = _sensor_tables(file, Allowance(size_of(path)))
        for key in sorted(tables, key=lambda key: key != "gradiometer"):
            for _, seconds in tables[key].seconds():
                some = Epochs(seconds[~np.isnan(seconds)]).seconds
                ends += [int(some.min()), int(some.max())] if len(some) else []
                days.update(np.unique(some // DAY).tolist() if key == "gradiometer" else ())
    return sorted(days), ends
