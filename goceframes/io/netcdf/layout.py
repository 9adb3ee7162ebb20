"""Lay series out in an HDF5 group as netCDF-4 and CF want them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.netcdf.dimensions import LETTERS
from goceframes.io.netcdf.encoding import TIME_UNITS
from goceframes.io.netcdf.table import checksum
from goceframes.numerics.arrays import Bools
from goceframes.sensors import Accelerations
from goceframes.series import FlagSeries, QuaternionSeries, Series
from goceframes.series.labelled import describe

NO_VARIABLE = "This is a netCDF dimension but not a netCDF variable.{:10d}"


def set_attributes(holder: Any, attributes: Mapping[str, Any]) -> None:
    """Attributes in the types that netCDF has: text, numbers, and lists of either."""
    for key, value in attributes.items():
        if isinstance(value, str):
            holder.attrs[key] = _text(value)
            continue
        array = np.asarray(value)
        if array.ndim > 1 or array.dtype.kind not in "biufSU":
            raise InputError(f"the attribute {key} cannot be stored; give text or numbers")
        if array.dtype.kind in "SU":
            holder.attrs[key] = [_text(one) for one in array.astype(str).ravel().tolist()]
        else:
            holder.attrs[key] = array.astype(np.int8) if array.dtype == bool else array


def _text(value: str) -> str:
    """Text that HDF5 can store, although a file's name may hold bytes that are not UTF-8."""
    return value.replace("\0", "").encode(errors="backslashreplace").decode()


class Layout:
    """A group whose variables run along `epochs`.

    `numbers` gives each dimension a number of its own within the file.
    """

    def __init__(self, group: Any, epochs: Epochs, numbers: Iterator[int]) -> None:
        self.group, self._numbers = group, numbers
        self._dimensions: dict[str, tuple[Any, int]] = {}
        times = epochs.seconds + epochs.fraction
        self._store("gps_seconds", (), epochs.seconds, {"long_name": "whole GPS seconds"})
        self._store("gps_fraction", (), epochs.fraction, {"long_name": "part of a GPS second"})
        labels = {
            "units": TIME_UNITS,
            "standard_name": "time",
            "calendar": "standard",
            "comment": "GPS time, without leap seconds. gps_seconds and gps_fraction are exact.",
            "crc32": checksum(times),
        }
        self._store("time", (), times, labels)

    def _create(self, name: str, shape: tuple[int, ...], kind: Any, **options: Any) -> Any:
        if name in self.group:
            raise InputError(f"the file needs the name {name} itself; call that series otherwise")
        return self.group.create_dataset(name, shape, kind, track_order=True, **options)

    def _attach(self, variable: Any, dimensions: tuple[str, ...]) -> None:
        for axis, name in enumerate(dimensions):
            variable.dims[axis].attach_scale(self._dimensions[name][0])
        numbers = [self._dimensions[name][1] for name in dimensions]
        variable.attrs["_Netcdf4Coordinates"] = np.array(numbers, np.int32)

    def _dimension(self, name: str, size: int) -> None:
        """Define a dimension once. Letters go into a variable, as CF's coordinates are numbers."""
        import h5py

        if name in self._dimensions:
            return
        numbered = name != "epoch" and name not in LETTERS
        unlimited = {} if size else {"maxshape": (None,)}
        data = np.arange(1, size + 1) if numbered else None
        scale = self._create(name, (size,), np.int32 if numbered else ">f4", data=data, **unlimited)
        scale.make_scale(name if numbered else NO_VARIABLE.format(size))
        self._dimensions[name] = scale, next(self._numbers)
        scale.attrs["_Netcdf4Dimid"] = np.int32(self._dimensions[name][1])
        if numbered:
            scale.attrs["long_name"] = f"number of the {name}"
        elif name in LETTERS:
            letters = list(LETTERS[name])
            labels = self._create(f"{name}_name", (size,), h5py.string_dtype(), data=letters)
            self._attach(labels, (name,))
            labels.attrs["long_name"] = f"name of the {name}"

    def _store(
        self,
        name: str,
        inner: tuple[str, ...],
        values: NDArray[Any],
        labels: Mapping[str, Any],
        **options: Any,
    ) -> None:
        dimensions = ("epoch", *inner)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            self._dimension(dimension, size)
        if not values.size:
            options["maxshape"] = tuple(size or None for size in values.shape)
        variable = self._create(name, values.shape, values.dtype, data=values, **options)
        self._attach(variable, dimensions)
        set_attributes(variable, labels)

    def _add(
        self, name: str, inner: tuple[str, ...], values: NDArray[Any], labels: Mapping[str, Any]
    ) -> None:
        """A variable that takes the exact epochs and its labels with it, in xarray."""
        coordinates = ["time gps_seconds gps_fraction"]
        coordinates += [f"{one}_name" for one in inner if one in LETTERS]
        usual = {"long_name": name.replace("_", " "), "coordinates": " ".join(coordinates)}
        fill = np.nan if values.dtype.kind == "f" else None
        if fill is not None:
            labels = {**labels, "_FillValue": [fill]}
        self._store(name, inner, values, {**usual, **labels}, fillvalue=fill)

    def add_flags(self, name: str, flags: Bools, inner: tuple[str, ...] = ()) -> None:
        """Store `flags` as a variable of zeros and ones."""
        labels = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
        self._add(name, inner, flags.astype(np.int8), labels)

    def add_quality(self, quality: FlagSeries) -> None:
        """Store `quality` as CF's flags: an integer, with a mask for each meaning."""
        masks = [1 << bit for bit in quality.bits.values()]
        kind = np.int32 if quality.values.max(initial=max(masks)) < 2**31 else np.int64
        labels = {"flag_masks": np.array(masks, kind), "flag_meanings": " ".join(quality.bits)}
        self._add("quality", (), quality.values.astype(kind), labels)
        self.add_flags("quality_valid", quality.valid)

    def add_series(self, name: str, series: Series, flag: str | None) -> None:
        """Store the values, also where they are invalid, and their validity as `flag`."""
        if not re.fullmatch(r"[A-Za-z]\w*", name) or name == "valid":
            raise InputError(f"{name!r} cannot name a variable; use letters, digits and _")
        labels: Mapping[str, Any]
        if isinstance(series, Accelerations):
            inner: tuple[str, ...] = ("accelerometer", "axis")
            labels = {"units": "m s-2", "frame": "GRF", "calibrated": int(series.calibrated)}
            values = series.individual.magnitude
        else:
            (inner, labels), values = describe(series), series.values
        if isinstance(series, QuaternionSeries) and not series.valid.all():
            values = np.nan_to_num(values, nan=0.0)
        if flag and not series.valid.all():
            labels = {**labels, "ancillary_variables": flag}
        self._add(name, inner, values, labels)
        if flag:
            self.add_flags(flag, series.valid)
