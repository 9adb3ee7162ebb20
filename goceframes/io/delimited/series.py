"""Attitudes, vectors, orbits, tensors, gyro readings and temperatures as CSV."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, cast

import attrs
import numpy as np

from goceframes._values.coercion import has_scalar_moved
from goceframes._values.records import sealed
from goceframes._values.unit_names import unit_called, without_suffix
from goceframes._work import tracked
from goceframes.epochs import Scale
from goceframes.errors import InputError
from goceframes.frames import IRF
from goceframes.io.core.axes import ALL_AXES, is_acceleration
from goceframes.io.core.contents import NINE_OF_SIX, Contents, Hints, UnknownFormatError, six_of
from goceframes.io.core.files import PathLike
from goceframes.io.core.rows import Report, Rows
from goceframes.io.delimited.grid import Grid, write_grid
from goceframes.io.delimited.gyro import GYRO_COLUMN, gyro_items, is_gyro, write_gyro_items
from goceframes.io.delimited.statements import Meaning, column_units
from goceframes.io.delimited.statements import frame_called as frame_called
from goceframes.io.delimited.times import check_digits, epochs_of
from goceframes.numerics.arrays import Floats
from goceframes.rotation import Order
from goceframes.sensors import Orbit
from goceframes.series import QuaternionSeries, ScalarSeries, Series, TensorSeries, VectorSeries
from goceframes.series.labelled import describe
from goceframes.units import si_unit

_LETTERED = [[f"{stem}{c}" for c in "wxyz"] for stem in ("q", "q_", "")]
_NUMBERED = [[f"q{n + first}" for n in range(4)] for first in (0, 1)]
_VECTORS = [[f"{stem}{c}" for c in "xyz"] for stem in ("", "a", "a_", "acc_", "pos_")]
_ACCELERATIONS = _VECTORS[1:4]
_VELOCITY = ["vx", "vy", "vz"]
_REFERENCE = ["reference_x", "reference_y", "reference_z"]
_TENSOR = ["xx", "yy", "zz", "xy", "xz", "yz"]
_VECTOR_NAMES = {
    "m": "position",
    "m s-1": "velocity",
    "m s-2": "acceleration",
    "rad s-1": "angular_rate",
    "rad s-2": "angular_acceleration",
}
_PAIRS: dict[tuple[str, ...], list[str]] = {
    ("position", "velocity"): [f"{column} [m s-1]" for column in _VELOCITY],
    ("direction", "reference"): _REFERENCE,
    ("attitude", "sigma"): ["sigma [rad]"],
}
"""The series that share a file, and the columns of the second."""
_FASTEST = 3e5
"""In m/s. No spacecraft has been so fast."""
_SCALAR = re.compile(r"temp(erature)?_?\d?|value")
_NAMING = (
    "qw qx qy qz, x y z, xx yy zz xy xz yz, any of ax ay az, rate_1 rate_2 ..., wx wy wz, "
    "angle_1 ..., increment_1 ..., temperature_1 or value"
)


def _present(options: list[list[str]], names: Collection[str]) -> list[str]:
    return next((option for option in options if set(option) <= set(names)), [])


def names_a_series(names: Collection[str]) -> bool:
    """Whether columns of these names hold a series."""
    stems = [without_suffix(name)[0] for name in names]
    return _holds_series(stems) or bool(_some_axes(stems))


def _some_axes(names: Collection[str]) -> list[str]:
    """The columns of accelerations, however few they are."""
    return max(([name for name in one if name in names] for one in _ACCELERATIONS), key=len)


def _holds_series(names: Collection[str]) -> bool:
    single = any(_SCALAR.fullmatch(name) or GYRO_COLUMN.fullmatch(name) for name in names)
    return single or bool(_present([*_LETTERED, *_NUMBERED, *_VECTORS, _TENSOR], names))


def unknown_columns(names: Collection[str]) -> UnknownFormatError:
    """The error for a table that holds no series."""
    return UnknownFormatError(f"the columns are {', '.join(names)[:200]}; name them {_NAMING}")


def _with_plain_names(grid: Grid) -> Grid:
    """The table with ``x_km`` as ``x`` in km. A series under plain names goes first."""
    parts = {name: without_suffix(name) for name in grid.cells}
    stems, has_plain = [stem for stem, _ in parts.values()], _holds_series(grid.cells)
    cells, labels = {}, []
    for name, (stem, unit) in parts.items():
        if stems.count(stem) > 1 or (has_plain and stem not in _VELOCITY):
            stem, unit = name, None
        cells[stem] = grid.cells[name]
        labels += [(stem, text) for text in (unit, grid.units.get(name)) if text]
    return attrs.evolve(grid, cells=cells, units=column_units([*cells], labels, grid.statements))


def _gyro_columns(grid: Grid, meaning: Meaning, scalars: list[str]) -> list[str]:
    """A gyro's columns, unless the table's only unit is that of the `scalars` beside them."""
    gyros = [column for column in grid.cells if GYRO_COLUMN.fullmatch(column)]
    if not scalars or all(column in grid.units for column in gyros):
        return gyros
    stated = " ".join(meaning.in_file("unit"))
    return gyros if re.search(r"(?i)rad|deg(?!_? ?c)|°/|arcsec|count", stated) else []


def _partial_columns(grid: Grid, meaning: Meaning, scalars: list[str]) -> list[str]:
    """The columns of an accelerometer of one or two axes.

    Beside `scalars` they count only with their unit and frame, and so does ``az`` alone, which
    may be an azimuth.
    """
    columns = _some_axes(grid.cells)
    if not scalars and columns != ["az"]:
        return columns
    with suppress(InputError):
        if si_unit(_unit(grid, meaning, columns)) == "m s-2":
            return columns if not scalars or meaning.find("frame") else []
    return []


def _scalar(column: str, rows: Rows, grid: Grid, unit: str) -> dict[str, ScalarSeries]:
    name = re.sub(r"temp(erature)?_?(\d?)", r"temperature_\2", column).rstrip("_")
    series = rows.quantity(grid.numbers(column)[:, 0], unit_called(unit))
    if name != "value":
        series.require_unit("degC", column)
    return {name: series}


def _scalars(grid: Grid, meaning: Meaning, columns: list[str], rows: Rows) -> dict[str, Any]:
    items: dict[str, Any] = {}
    for column in columns:
        one = _scalar(column, rows, grid, meaning.need("unit", grid.units.get(column)))
        if one.keys() & items.keys():
            raise InputError(f"two columns hold {next(iter(one))}; keep one")
        items |= one
    return items


def _unit(grid: Grid, meaning: Meaning, columns: list[str]) -> str:
    return unit_called(meaning.need("unit", *map(grid.units.get, columns)))


def _attitude(
    grid: Grid, meaning: Meaning, columns: list[str], rows: Rows, values: Floats
) -> dict[str, Any]:
    # Letters say which column is the scalar. Numbers do not: q0 usually is, and q4 often.
    order = meaning.need("order") if columns in _NUMBERED else "wxyz"
    standing = [name for name in grid.cells if name in columns]
    if has_scalar_moved("".join(name[-1] for name in standing), order):
        raise InputError(
            f"the order {order} may mean the columns as they stand, {' '.join(standing)}, or by "
            "their numbers; name them qw, qx, qy and qz"
        )
    frames = [frame_called(meaning.need(key)) for key in ("source", "target")]
    return {"attitude": rows.attitude(values, cast(Order, order), frames[0], frames[1])}


def _sigma(grid: Grid, meaning: Meaning, rows: Rows) -> dict[str, Any]:
    """The error of each attitude, in radians unless the file says otherwise."""
    if "sigma" in grid.cells:
        with suppress(InputError):  # a column of that name that holds something else is noted
            unit = unit_called(
                grid.units.get("sigma") or next(iter(meaning.in_file("unit")), "rad")
            )
            if si_unit(unit) == "rad":
                return {"sigma": rows.quantity(grid.numbers("sigma")[:, 0], unit)}
    return {}


def _velocity_mismatch(position: VectorSeries[Any], velocity: VectorSeries[Any]) -> str | None:
    """Why the velocities cannot be those of the positions, judging by some thousand samples."""
    rows = np.flatnonzero(position.valid & velocity.valid)
    if not len(rows):
        return None
    stride = 1 + len(rows) // 1000
    here, ahead = rows[::stride], rows[1::stride]
    speeds = np.linalg.norm(velocity.values[here], axis=1)
    speed, radius = np.median(speeds), np.median(np.linalg.norm(position.values[here], axis=1))
    if speed > _FASTEST:
        return f"the speed would be {speed:.4g} m/s"
    here, speeds = here[: len(ahead)], speeds[: len(ahead)]
    steps = position.epochs[ahead].since(position.epochs[here])
    moved = np.linalg.norm(position.values[ahead] - position.values[here], axis=1) / steps
    # Over ten minutes, the chord of the lowest orbit is within 3 % of its arc.
    if (near := (steps <= 600) & (moved > 0) & (speeds > 0)).any():
        if 0.5 < np.median(moved[near] / speeds[near]) < 2:
            return None
        return (
            f"the speed would be {speed:.4g} m/s, while the positions move at "
            f"{np.median(moved[near]):.4g} m/s"
        )
    too_slow = 6.5e6 < radius < 3e7 and 0 < speed < 20
    return f"the speed would be {speed:.4g} m/s, too slow for an orbit" if too_slow else None


def _vectors(
    grid: Grid, meaning: Meaning, columns: list[str], rows: Rows, values: Floats
) -> dict[str, Any]:
    unit, frame = _unit(grid, meaning, columns), frame_called(meaning.need("frame"))
    if columns[0][0] == "a" and si_unit(unit) != "m s-2":
        raise InputError(f"the columns hold accelerations, but the unit is {unit}; correct it")
    name = _VECTOR_NAMES.get(si_unit(unit), "vector")
    nowhere = ~values.any(axis=1) if name == "position" else None
    items = {name: rows.quantity(values, unit, frame, nowhere)}
    if name == "position" and _present([_VELOCITY], grid.cells):
        units = {unit_called(grid.units.get(column, f"{unit}/s")) for column in _VELOCITY}
        if len(units) > 1:
            raise InputError(f"the velocity columns have the units {sorted(units)}; use one")
        items["velocity"] = rows.quantity(grid.numbers(*_VELOCITY), units.pop(), frame, nowhere)
        items["velocity"].require_unit("m/s", "the velocity")
        assumed = not grid.units.keys() & set(_VELOCITY)
        if assumed and (mismatch := _velocity_mismatch(items[name], items["velocity"])):
            raise InputError(
                f"the velocity's unit is not stated, and in {unit}/s {mismatch}; "
                "put a line '# velocity_unit = ...' above the header"
            )
    return items


def _accelerometer(
    grid: Grid, meaning: Meaning, columns: list[str], rows: Rows, values: Floats
) -> tuple[dict[str, Any], str]:
    """The vectors, with zeros where a column is absent or empty, and the other axes."""
    filled = ~np.isnan(values).all(axis=0)
    kept = np.flatnonzero(filled | ~filled.any())
    axes = "".join(columns[place][-1] for place in kept)
    if axes != ALL_AXES:
        vectors = np.zeros((len(values), 3))
        vectors[:, [ALL_AXES.index(axis) for axis in axes]] = values[:, kept]
        values = sealed(vectors)
    return _vectors(grid, meaning, columns, rows, values), axes


def _temperature(grid: Grid, rows: Rows) -> dict[str, Any]:
    """An accelerometer's temperature. Its column needs a unit of its own, or is only noted."""
    for column in (name for name in ("temperature", "temp") if name in grid.units):
        with suppress(InputError):
            return {column: _scalar(column, rows, grid, grid.units[column])["temperature"]}
    return {}


def read_csv_series(name: str, grid: Grid, report: Report, hints: Hints) -> Contents:
    """The series that the names of the columns announce."""
    grid = _with_plain_names(grid)
    meaning = grid.meaning(hints)
    quaternion = _present(_LETTERED + _NUMBERED, grid.cells)
    vector, tensor = _present(_VECTORS, grid.cells), _present([_TENSOR], grid.cells)
    scalars = list(filter(_SCALAR.fullmatch, grid.cells))
    # Rates beside an attitude are derived from it, as a rule, and are no gyro's.
    gyros = [] if quaternion or vector or tensor else _gyro_columns(grid, meaning, scalars)
    if not (quaternion or vector or tensor or gyros):
        vector = _partial_columns(grid, meaning, scalars)
    if not (columns := quaternion or vector or tensor or gyros or scalars):
        raise unknown_columns(grid.cells)
    grid, epochs, times, used = epochs_of(grid, meaning)
    values, valid = sealed(grid.numbers(*columns)), grid.valid()
    check_digits(grid, times, epochs, values, valid, report)
    items: dict[str, Any] = {}
    axes = ALL_AXES
    rows = Rows(epochs, Report() if gyros else report, values, valid)
    if gyros:
        units = {column: _unit(grid, meaning, [column]) for column in gyros}
        items |= gyro_items(grid, units, values, epochs, valid, report)
        beside = [column for column in scalars if column in grid.units]
        for column in beside:
            items |= _scalar(column, rows, grid, grid.units[column])
        used += beside
    elif quaternion:
        items = _attitude(grid, meaning, quaternion, rows, values) | _sigma(grid, meaning, rows)
        used += ["sigma"] * ("sigma" in items)
    elif len(vector) == 3 and _present([_REFERENCE], grid.cells):  # only the directions count
        items["direction"] = rows.quantity(values, "1", frame_called(meaning.need("frame")))
        items["reference"] = rows.quantity(grid.numbers(*_REFERENCE), "1", IRF)
        used += _REFERENCE
    elif vector and vector[0].startswith("a"):
        items, axes = _accelerometer(grid, meaning, vector, rows, values)
        for column, series in _temperature(grid, rows).items():
            items["temperature"], used = series, [*used, column]
    elif vector:
        items = _vectors(grid, meaning, vector, rows, values)
        used += _VELOCITY if len(items) > 1 else []
    elif tensor:
        unit, frame = _unit(grid, meaning, tensor), frame_called(meaning.need("frame"))
        items["tensor"] = rows.quantity(values[:, NINE_OF_SIX].reshape(-1, 3, 3), unit, frame)
    else:
        items = _scalars(grid, meaning, scalars, rows)
    grid.note_unread(columns + used, report)
    return Contents(
        name, "CSV", len(grid), items, report, {} if axes == ALL_AXES else {"axes": axes}
    )


def _by_name(items: object) -> Mapping[str, Any]:
    named = {"the series": items} if isinstance(items, Series) else items
    if isinstance(named, Mapping) and named and all(isinstance(s, Series) for s in named.values()):
        return named
    raise InputError(
        f"CSV holds series, not {items!r:.60}; give one series, or series by name, as in "
        "{'position': position, 'velocity': velocity}"
    )


def write_csv(
    path: PathLike, items: Series | Mapping[str, Any], *, scale: Scale = "gps", axes: str = "xyz"
) -> None:
    """Write `items` to `path` as CSV, with the labels that are needed to read them back.

    The items are one series, alone or by its name, a gyro's axes, or a pair: "position" with
    "velocity", "direction" with "reference", or "attitude" with "sigma". Epochs are
    ISO dates in the time `scale`, since spreadsheets would round decimal seconds. Of
    accelerations, only the columns of the `axes` are written, such as "x" or "xz".

    Examples:
        >>> from pathlib import Path
        >>> from goceframes import Epochs, VectorSeries, io
        >>> from goceframes.frames import GRF
        >>> drag = VectorSeries(Epochs([10**9]), [[-2e-8, 0, 0]], frame=GRF, unit="m/s^2")
        >>> io.write_csv("drag.csv", drag)
        >>> print(Path("drag.csv").read_text())
        # goceframes_format = 1
        # time_scale = gps
        # frame = GRF
        time,x [m s-2],y [m s-2],z [m s-2],valid
        2011-09-14T01:46:40.000000000,-2e-08,0.0,0.0,1
    """
    items = _by_name(items)
    if is_gyro(items):
        write_gyro_items(path, items, scale)
        return
    (name, first), *others = items.items()
    if others and tuple(items) not in _PAIRS:
        raise InputError(f"a CSV file holds one series; choose one of {', '.join(items)}")
    labels = describe(first)[1]
    values, unit = first.values, labels.pop("units", "")
    if axes != ALL_AXES:
        if not (is_acceleration(first) and axes and re.fullmatch("x?y?z?", axes)):
            raise InputError(f"axes is {axes!r}; give accelerations, and axes such as 'x' or 'xz'")
        header = [f"a{axis} [{unit}]" for axis in axes]
        values = values[:, [ALL_AXES.index(axis) for axis in axes]]
    elif isinstance(first, QuaternionSeries):
        header = _LETTERED[0]
    elif isinstance(first, VectorSeries):
        header = [f"{axis} [{unit}]" for axis in "xyz"]
    elif isinstance(first, TensorSeries):
        known = values[first.valid]
        if np.any(np.abs(known - known.swapaxes(1, 2)) > 1e-12 * np.abs(known).max(initial=0)):
            raise InputError("CSV holds symmetric tensors only; write netCDF instead")
        header, values = [f"{component} [{unit}]" for component in _TENSOR], six_of(values)
    elif isinstance(first, ScalarSeries):
        number = re.fullmatch(r"temperature(_\d)", name)
        stem = "temperature" + (number[1] if number else "") if unit == "degC" else "value"
        header, values = [f"{stem} [{unit}]"], values[:, None]
    else:
        raise InputError(f"{name} has no CSV form; write netCDF instead")
    valid = first.valid
    for _, second in others:
        if name == "position":
            Orbit(first, second)
        first.require_epochs(second)
        header, values = [*header, *_PAIRS[tuple(items)]], np.column_stack([values, second.values])
        valid = valid & (second.valid | (name == "attitude"))
    columns = zip(first.epochs.iso(scale), values.tolist(), valid.tolist(), strict=True)
    write_grid(
        path,
        {"goceframes_format": 1, "time_scale": scale, **labels},
        ["time", *header, "valid"],
        ([time, *row, int(flag)] for time, row, flag in tracked("Rows", columns, len(valid))),
    )
