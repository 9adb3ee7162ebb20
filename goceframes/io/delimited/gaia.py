"""Gaia's transits and attitudes as CSV. ``time_s`` counts from any origin that the files share."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from goceframes.epochs import Epochs, from_cells
from goceframes.errors import InputError, warn
from goceframes.frames import IRF
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import PathLike, Source, blame, decode
from goceframes.io.core.rows import Report, Rows
from goceframes.io.delimited.grid import Grid, read_grid, write_grid
from goceframes.io.delimited.statements import is_scale, same_unit
from goceframes.io.delimited.times import check_digits, time_unit
from goceframes.missions.gaia import SRS
from goceframes.numerics.arrays import Floats
from goceframes.processing import TransitAttitude
from goceframes.sensors import Transits
from goceframes.series import QuaternionSeries
from goceframes.units import quantity

ATTITUDE_COLUMNS = ["time_s", "qx", "qy", "qz", "qw"]
_MEASURED = ["eta_rad", "zeta_rad", "sigma_eta_rad", "sigma_zeta_rad"]
_DIRECTION = ["ra_deg", "dec_deg"]
_FILTERED = ["sigma_x_rad", "sigma_y_rad", "sigma_z_rad", "used", "input_row"]
_SKY = ("IRF", "ICRS", "ICRF", "BCRS", "GCRS", "CoMRS")
_FLOAT = re.compile(r"(\d+\.\d*|\d+(?=[eE]\+))(?:[eE]\+?\d\d?)?")
_ZERO = Epochs([0])


def _fixed(grid: Grid, *names: str) -> Floats:
    """Columns whose names end in their unit. A heading or a statement may only repeat that."""
    for name in names:
        unit, given = name.rpartition("_")[2], grid.units.get(name)
        if given and not same_unit(given, unit):
            raise InputError(
                f"the name of the column {name} says {unit}, but its heading says {given}; "
                f"convert the numbers to {unit}"
            )
    if names[0].endswith("_rad"):
        grid.meaning().require("unit", "rad", of=f"the column {names[0]}")
    return grid.numbers(*names)


def _directions(grid: Grid) -> Floats:
    grid.meaning().require("frame", *_SKY, "SRS", of="Gaia's tables")
    return _fixed(grid, *_DIRECTION)


def _where_valid(grid: Grid, values: Floats) -> Floats:
    valid = grid.valid()
    return values if valid is None else np.where(valid[:, None], values, np.nan)


def _timed(grid: Grid) -> tuple[Grid, Epochs]:
    bracket = grid.units.get("time_s", "s")
    unit = time_unit(grid.meaning(), "s" if is_scale(bracket) else bracket)
    if not re.fullmatch(r"s|seconds? since .*", unit or "s"):
        raise InputError(f"time_s counts seconds, but its unit is given as {unit}; convert it")
    return grid.timed("time_s", grid.texts("time_s"), lambda cells: from_cells(cells, "gps"))


def _identifier(text: str, line: int) -> str:
    """One spelling for 3, 3.0 and 3.0e+00, which a program that took it for a float may write."""
    if not text:
        raise InputError(f"line {line} has no transit_id; add it")
    if not (match := _FLOAT.fullmatch(text)) or (value := Decimal(text)) != int(value):
        return text
    rounded = value >= 10**11 and len(str(int(value))) > len(match[1].replace(".", ""))
    if rounded or value >= 2**53:
        raise InputError(f"line {line}: the transit_id {text} has lost digits; save it as text")
    return str(int(value))


def _identifiers(grid: Grid) -> list[str]:
    texts = (cell.decode() for cell in grid.texts("transit_id").tolist())
    return list(map(_identifier, texts, grid.line_numbers))


def transits_in(name: str, grid: Grid, report: Report) -> Contents:
    """The item "transits". Empty or absent directions mean no match; transit_id is optional."""
    grid, epochs = _timed(grid)
    measured = _fixed(grid, *_MEASURED)
    report.non_finite += int(np.sum(~np.isfinite(measured).all(axis=1)))
    measured = _where_valid(grid, measured)
    ids: dict[str, Any] = {"ids": _identifiers(grid)} if "transit_id" in grid.cells else {}
    unmatched = ids and "ra_deg" not in grid.cells
    transits = Transits(
        epochs=epochs,
        field_of_view=grid.numbers("fov")[:, 0],
        field_angles=quantity(measured[:, :2], "rad"),
        sigmas=quantity(measured[:, 2:], "rad"),
        directions=quantity(
            np.full((len(grid), 2), np.nan) if unmatched else _directions(grid), "deg"
        ),
        **ids,
    )
    report.unsorted += int(np.sum(np.diff(transits.epochs.nanoseconds) < 0))
    grid.note_unread(["time_s", "fov", *_MEASURED, *_DIRECTION, "transit_id"], report)
    return Contents(name, "Gaia transits", len(grid), {"transits": transits}, report)


def attitude_in(name: str, grid: Grid, report: Report) -> Contents:
    """The item "attitude", from IRF to SRS."""
    meaning = grid.meaning()
    meaning.require("source", *_SKY, of="Gaia's attitude")
    meaning.require("target", "SRS", of="Gaia's attitude")
    grid, epochs = _timed(grid)
    q, valid = grid.numbers(*ATTITUDE_COLUMNS[1:]), grid.valid()
    check_digits(grid, grid.texts("time_s"), epochs, q, valid, report)
    attitude = Rows(epochs, report, q, valid).attitude(q, "xyzw", IRF, SRS)
    grid.note_unread([*ATTITUDE_COLUMNS, *_FILTERED], report)
    attributes = {"clock": "seconds from the file's own origin"}
    return Contents(name, "Gaia attitude", len(grid), {"attitude": attitude}, report, attributes)


def _grid(path: PathLike, report: Report, key: re.Pattern[str] | None = None) -> Grid:
    with Path(path).open("rb") as file:
        return read_grid(Source(str(path), file).unzipped(), report, key)


def holds_transits(path: PathLike) -> bool:
    """Whether the head of a file names a column of transits."""
    with blame(path), Path(path).open("rb") as file:
        return _MEASURED[0] in decode(Source(str(path), file).unzipped().head).lower()


def read_transits(path: PathLike, matches: PathLike | None = None) -> Transits:
    """Gaia's transits, from the CSV file `path`.

    `matches` is a CSV file that gives their stars, in the columns transit_id, ra_deg and dec_deg.
    """
    with blame(path):
        report = Report()
        contents = transits_in(str(path), grid := _grid(path, report), report)
        if matches is not None and "transit_id" not in grid.cells:
            raise InputError("cross-matching needs the column transit_id; add it")
    contents.warn()
    transits: Transits = contents["transits"]
    if matches is None:
        return transits
    with blame(matches):
        table = _grid(matches, report := Report(), re.compile("transit_id"))
        for finding in report.findings():
            warn(f"{matches}: {finding}")
        directions = _where_valid(table, _directions(table))
        return transits.cross_matched(_identifiers(table), quantity(directions, "deg"))


def read_gaia_attitude(path: PathLike) -> QuaternionSeries[IRF, SRS]:
    """Gaia's attitude, from the CSV file `path` with the columns time_s, qx, qy, qz and qw."""
    with blame(path):
        report = Report()
        contents = attitude_in(str(path), _grid(path, report), report)
    contents.warn()
    attitude: QuaternionSeries[IRF, SRS] = contents["attitude"]
    return attitude


def _write(path: PathLike, header: list[str], times: Epochs, origin: Epochs, *columns: Any) -> None:
    """The header is the first line, as readers of this layout expect; the version is a column."""
    offsets = times.since(origin)
    if np.abs(offsets).max(initial=0) < 2**22:  # so short that one float keeps the nanoseconds
        texts = list(map(repr, offsets.tolist()))
    else:
        texts = (
            Epochs(times.seconds - origin.seconds)
            .shifted(times.fraction - origin.fraction)
            .decimal()
        )
    rows = zip(
        texts, *(np.asarray(column).tolist() for column in columns), [1] * len(times), strict=True
    )
    write_grid(path, {}, [*header, "goceframes_format"], rows)


def write_gaia_attitude(
    path: PathLike,
    attitude: QuaternionSeries[IRF, SRS] | TransitAttitude[SRS],
    origin: Epochs = _ZERO,
) -> None:
    """Write Gaia's `attitude` to `path` as CSV, with times in seconds after `origin`.

    A series gets a row for each sample. The result of `OGA1` gets one for each transit, with its
    formal errors and whether it was used.
    """
    if isinstance(attitude, QuaternionSeries):
        q = np.where(attitude.valid, attitude.as_quaternion(order="xyzw").T, np.nan)
        _write(path, ATTITUDE_COLUMNS, attitude.epochs, origin, *q)
        return
    rows, series = attitude.rows, attitude.attitude
    sigmas = np.sqrt(np.einsum("nii->in", attitude.covariance.values[rows]))
    header = [*ATTITUDE_COLUMNS, *_FILTERED]
    q, used = series.as_quaternion(order="xyzw")[rows].T, np.array(attitude.status) == "used"
    _write(
        path, header, series.epochs[rows], origin, *q, *sigmas, used.astype(int), attitude.order + 1
    )


def write_transits(path: PathLike, transits: Transits, origin: Epochs = _ZERO) -> None:
    """Write `transits` to `path` as CSV, with times in seconds after `origin`.

    Their identifiers are replaced by numbers, so that no user's text reaches a spreadsheet.
    """
    numbers = np.unique(transits.ids, return_inverse=True)[1]
    angles = np.hstack(
        [
            transits.field_angles.magnitude,
            transits.sigmas.magnitude,
            transits.directions.m_as("deg"),
        ]
    )
    header = ["time_s", "fov", *_MEASURED, *_DIRECTION, "transit_id"]
    _write(path, header, transits.epochs, origin, transits.field_of_view, *angles.T, numbers)
