"""Grids as CF netCDF, in the layout that GMT and GDAL expect."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.earth.grid import Grid, PassGrids
from goceframes.earth.region import Region
from goceframes.errors import InputError
from goceframes.io.core.contents import Contents
from goceframes.io.core.files import PathLike, within
from goceframes.io.core.rows import Report
from goceframes.io.netcdf.encoding import decoded, plain
from goceframes.io.netcdf.layout import NO_VARIABLE, set_attributes
from goceframes.io.netcdf.table import Variable
from goceframes.io.netcdf.writer import new_file
from goceframes.numerics.arrays import Floats
from goceframes.series.base import label

_EOTVOS = "1e-9 s-2"
"""Gradients are stored in eötvös, as a GIS shows numbers of 1e-11 as zero."""

_AXES = {"lat": ("latitude", "degrees_north", "Y"), "lon": ("longitude", "degrees_east", "X")}
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": (
        'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
        'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
    ),
}
_MAX_BYTES = 2**26
"""What one variable may take in memory."""


def _store(file: Any, name: str, values: Any, on: tuple[str, ...], labels: Any, **how: Any) -> None:
    variable = file.create_dataset(name, data=values, track_order=True, **how)
    for axis, dimension in enumerate(on):
        variable.dims[axis].attach_scale(file[dimension])
    _state(variable, labels)


def _state(holder: Any, labels: Mapping[str, Any]) -> None:
    """Text has a fixed length, as GMT reads no other."""
    set_attributes(holder, labels)
    for key in labels:
        if isinstance(text := holder.attrs[key], str) and text:
            holder.attrs[key] = np.bytes_(text.encode())


def _write_axis(file: Any, name: str, edges: Floats) -> None:
    standard, units, letter = _AXES[name]
    labels = {"standard_name": standard, "long_name": standard, "units": units, "axis": letter}
    _store(file, name, _bounds(edges).mean(axis=1), (), labels | {"bounds": f"{name}_bounds"})
    file[name].make_scale(name)


def _bounds(edges: Floats) -> Floats:
    return np.column_stack([edges[:-1], edges[1:]])


def _write_statistics(file: Any, prefix: str, passes: str, grid: Grid) -> None:
    unit, factor = (_EOTVOS, 1e9) if grid.unit == "s-2" else (grid.unit, 1.0)
    for name, values, labels in (
        ("mean", grid.mean * factor, {"cell_methods": "area: mean"}),
        ("scatter", grid.scatter * factor, {"cell_methods": "area: standard_deviation"}),
        ("count", grid.count.astype(np.int32), {"units": "1"}),
    ):
        title = f"{name} of {grid.name}, {passes} passes"
        stated: dict[str, Any] = {
            "long_name": title,
            "units": unit,
            "grid_mapping": "crs",
            **labels,
        }
        how: dict[str, Any] = {"compression": "gzip", "compression_opts": 1}
        if np.isfinite(values).any():
            stated["actual_range"] = np.array([np.nanmin(values), np.nanmax(values)])
        if name != "count":
            stated["_FillValue"], how["fillvalue"] = [np.nan], np.nan
        _store(file, prefix + name, values, tuple(_AXES), stated, **how)


def write_grid(path: PathLike, grids: PassGrids, **attributes: Any) -> None:
    """Write `grids` to `path` as CF netCDF, with any further `attributes` of the file.

    It holds the mean, the scatter and the count, of all passes and of each direction.
    """
    if not isinstance(grids, PassGrids):
        raise InputError(
            f"{path}: a grid file holds both directions; give what grid_passes returns"
        )
    both = grids.both
    edges = {"lat": both.latitude_edges, "lon": both.longitude_edges}
    with new_file(path, "grid", {"title": both.name, **attributes, "quantity": both.name}) as file:
        _state(file, {key: file.attrs[key] for key in ("title", "history", "Conventions")})
        for axis in _AXES:
            _write_axis(file, axis, edges[axis])
        _store(file, "crs", np.int32(0), (), _WGS84)
        _write_statistics(file, "", "all", both)
        for passes in ("ascending", "descending"):
            _write_statistics(file, f"{passes}_", passes, getattr(grids, passes))
        # The bounds come last, because GMT takes the first table that it finds for the grid.
        file.create_dataset("edge", (2,), ">f4").make_scale(NO_VARIABLE.format(2))
        for axis in _AXES:
            _store(file, f"{axis}_bounds", _bounds(edges[axis]), (axis, "edge"), {})


def _values(file: Any, name: str, dimensions: tuple[str, ...]) -> tuple[Floats, dict[str, Any]]:
    if name not in file.variables:
        raise InputError(f"the variable {name} is missing; write the grid again")
    variable = Variable(file.variables[name])
    if 8 * max(map(math.prod, (variable.shape, variable.stored.chunks or ()))) > _MAX_BYTES:
        raise InputError(f"{name} has too many cells; split the grid")
    if variable.dimensions != dimensions:
        raise InputError(f"{name} must lie along {' and '.join(dimensions)}; transpose it")
    with within(name):
        return decoded(variable.read(""), variable.labels), variable.labels


def _outer_edges(file: Any, axis: str) -> Floats:
    bounds = _values(file, f"{axis}_bounds", (axis, "edge"))[0]
    if not np.allclose(_values(file, axis, (axis,))[0], bounds.mean(axis=1), rtol=0, atol=1e-4):
        raise InputError(f"{axis} is not in the middle of {axis}_bounds; change both alike")
    if bounds.size and bounds.shape[1] == 2:
        edges = np.linspace(bounds[0, 0], bounds[-1, 1], len(bounds) + 1)
        if edges[0] < edges[-1] and np.allclose(bounds, _bounds(edges), rtol=0, atol=1e-4):
            return edges[[0, -1]]
    raise InputError(
        f"{axis}_bounds must rise in even steps without a gap; sort the grid by {axis}"
    )


def grid_contents(file: Any, name: str) -> Contents:
    """An open grid file. The statistics of all passes follow from those of each direction."""
    attributes = plain(file.attrs)
    region = Region(*_outer_edges(file, "lon"), *_outer_edges(file, "lat"))

    def grid_of(passes: str) -> Grid:
        (mean, labels), (scatter, others), (count, _) = (
            _values(file, f"{passes}_{one}", tuple(_AXES)) for one in ("mean", "scatter", "count")
        )
        with within(f"the {passes} passes"):
            unit = label(labels, "units")
            if label(others, "units") != unit:
                raise InputError("mean and scatter differ in their units; convert one")
            unit, factor = ("s-2", 1e9) if unit == _EOTVOS else (unit, 1.0)
            return Grid(
                region=region,
                count=np.nan_to_num(count),
                mean=mean / factor,
                scatter=scatter / factor,
                unit=unit,
                name=label(attributes, "quantity"),
            )

    grids = PassGrids(grid_of("ascending"), grid_of("descending"))
    stated = {
        k: v for k, v in attributes.items() if k not in ("goceframes_kind", "goceframes_format")
    }
    return Contents(name, "grid", grids.ascending.count.size, {"grids": grids}, Report(), stated)
