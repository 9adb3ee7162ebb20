"""Gyro readings as the columns of a table.

In `Contents` they are ``gyro_1`` or ``gyro_x``, or
``increment_1`` if each is the angle turned since the sample before.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.epochs import Epochs, Scale
from goceframes.errors import InputError, UnitError
from goceframes.io.core.files import PathLike
from goceframes.io.core.rows import Report, Rows
from goceframes.io.delimited.grid import Grid, write_grid
from goceframes.numerics.arrays import Bools, Floats
from goceframes.sensors import GyroReadings
from goceframes.series import ScalarSeries
from goceframes.units import si_unit

GYRO_COLUMN = re.compile(r"(?:rate|angle|increment)_?0*([1-9]\d{0,3})|w_?([xyz])")
GYRO_ITEM = re.compile(r"(?:gyro|increment)_([1-9]\d*|[xyz])")


def _check_unit(column: str, unit: str) -> None:
    is_angle = column.startswith(("angle", "increment"))
    if not is_angle and si_unit(unit) != "rad s-1":
        raise UnitError(
            f"the column {column} holds rates, but its unit is {unit}; state one such as rad/s or "
            "deg/h, or call the columns angle_1, angle_2, ... if they are accumulated"
        )
    kind = "accumulated angles" if column.startswith("angle") else "increments"
    if is_angle and si_unit(unit) not in ("rad", "count"):
        raise UnitError(
            f"the column {column} holds {kind}, but its unit is {unit}; state one "
            "such as rad, deg or count, or call the columns rate_1, rate_2, ... if they are rates"
        )


def gyro_items(
    grid: Grid,
    units: Mapping[str, str],
    values: Floats,
    epochs: Epochs,
    valid: Bools | None,
    report: Report,
) -> dict[str, ScalarSeries]:
    """A series for each column in `units`. An empty cell is no sample of that axis."""
    filled = np.transpose([grid.filled(name) for name in units])
    shared = Rows(epochs, report, values, valid) if filled.all() else None
    items: dict[str, ScalarSeries] = {}
    for (column, unit), numbers, kept in zip(units.items(), values.T, filled.T, strict=True):
        match = GYRO_COLUMN.fullmatch(column)
        assert match is not None
        stem = "increment" if column.startswith("increment") else "gyro"
        if (name := f"{stem}_{match[1] or match[2]}") in items:
            raise InputError(f"{column} is the second column of its gyro; keep rates or angles")
        _check_unit(column, unit)
        rows = shared or Rows(
            epochs[kept], report, numbers[kept], None if valid is None else valid[kept]
        )
        items[name] = rows.quantity(numbers[kept], unit)
    return {name: items[name] for name in sorted(items, key=lambda name: (len(name), name))}


def is_gyro(items: Mapping[str, Any]) -> bool:
    """Whether all the items are axes of a gyro."""
    return bool(items) and all(
        GYRO_ITEM.fullmatch(name) and isinstance(item, ScalarSeries) for name, item in items.items()
    )


def _all_epochs(items: Mapping[str, ScalarSeries]) -> Epochs:
    every = Epochs.concatenate([item.epochs for item in items.values()])
    return every[np.unique(every.nanoseconds, return_index=True)[1]]


def on_shared_epochs(items: Mapping[str, ScalarSeries]) -> dict[str, ScalarSeries]:
    """Each axis at the epochs of all, and invalid at those that are not its own."""
    epochs, spread = _all_epochs(items), {}
    for name, item in items.items():
        rows = np.searchsorted(epochs.nanoseconds, item.epochs.nanoseconds)
        values, valid = np.full(len(epochs), np.nan), np.zeros(len(epochs), bool)
        values[rows], valid[rows] = item.values, item.valid
        spread[name] = ScalarSeries(epochs, values, unit=item.unit, valid=valid)
    return spread


def write_gyro_items(path: PathLike, items: Mapping[str, ScalarSeries], scale: Scale) -> None:
    """Write axes by their names. A cell is empty where its axis has no valid sample."""
    spread, header = on_shared_epochs(items), ["time"]
    for name, item in items.items():
        stem, _, axis = name.partition("_")
        if stem == "gyro":
            stem = "rate" if item.unit == "rad s-1" else "angle"
        column = f"{stem}_{axis}" if axis.isdigit() else f"w{axis}"
        _check_unit(column, item.unit)
        header.append(f"{column} [{item.unit}]")
    columns = [
        np.where(item.valid, item.values.astype(object), "").tolist() for item in spread.values()
    ]
    times = next(iter(spread.values())).epochs.iso(scale)
    stated = {"goceframes_format": 1, "time_scale": scale}
    write_grid(path, stated, header, zip(times, *columns, strict=True))


def write_gyro(path: PathLike, readings: GyroReadings, *, scale: Scale = "gps") -> None:
    """Write a gyro's `readings` to `path` as CSV, with dates in the time `scale`.

    A cell is empty where its axis has no valid sample.
    """
    stem = "increment" if readings.increments else "gyro"
    items = {f"{stem}_{number}": one for number, one in enumerate(readings.channels, 1)}
    write_gyro_items(path, items, scale)
