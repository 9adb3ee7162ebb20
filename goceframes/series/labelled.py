"""Series as plain arrays with attributes: the form that xarray and the netCDF files share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.frames import named
from goceframes.series.attitude import QuaternionSeries
from goceframes.series.base import Series
from goceframes.series.quantities import FlagSeries, ScalarSeries, TensorSeries, VectorSeries


def describe(series: Series) -> tuple[tuple[str, ...], dict[str, str]]:
    """The names of the dimensions after the first, and the attributes that label the values."""
    if isinstance(series, QuaternionSeries):
        frames = {"source_frame": str(series.source), "target_frame": str(series.target)}
        return ("component",), {**frames, "order": "wxyz"}
    if isinstance(series, VectorSeries | TensorSeries):
        dimensions = ("axis",) if isinstance(series, VectorSeries) else ("row", "column")
        return dimensions, {"units": series.unit, "frame": str(series.frame)}
    if isinstance(series, ScalarSeries):
        return (), {"units": series.unit}
    if isinstance(series, FlagSeries):
        return (), {"bits": " ".join(f"{name}={bit}" for name, bit in series.bits.items())}
    raise InputError(f"a {type(series).__name__} has no labelled form; convert its parts instead")


def assemble(
    epochs: Epochs, values: NDArray[Any], labels: Mapping[str, Any], valid: NDArray[Any] | None
) -> Series:
    """The series that `describe` labelled."""

    def label(name: str) -> Any:
        if not isinstance(labels.get(name), str):
            raise InputError(f"the attribute {name!r} is missing; state it as text")
        return labels[name]

    if values.shape[1:] == (4,):
        source, target = named(label("source_frame")), named(label("target_frame"))
        return QuaternionSeries(
            epochs, values, order=label("order"), source=source, target=target, valid=valid
        )
    if "bits" in labels:
        pairs = (item.partition("=") for item in label("bits").split())
        return FlagSeries(epochs, values, bits={n: int(bit) for n, _, bit in pairs}, valid=valid)
    if values.ndim == 1:
        return ScalarSeries(epochs, values, unit=label("units"), valid=valid)
    kind = VectorSeries if values.ndim == 2 else TensorSeries
    return kind(epochs, values, frame=named(label("frame")), unit=label("units"), valid=valid)


def to_xarray(series: Series) -> Any:
    """See `Series.to_xarray`. The ``time`` coordinate reads the GPS calendar."""
    import xarray

    dimensions, labels = describe(series)
    times = np.datetime64("1980-01-06", "ns") + series.epochs.nanoseconds.astype("m8[ns]")
    coordinates = {
        "time": ("time", times, {"time_scale": "GPS"}),
        "gps_seconds": ("time", series.epochs.seconds),
        "gps_fraction": ("time", series.epochs.fraction),
        "valid": ("time", series.valid),
        **{name: list("wxyz" if name == "component" else "xyz") for name in dimensions},
    }
    return xarray.DataArray(series.values.copy(), coordinates, ("time", *dimensions), attrs=labels)


def from_xarray(array: Any) -> Series:
    """See `Series.from_xarray`."""
    if "gps_seconds" not in array.coords or "gps_fraction" not in array.coords:
        raise InputError("the array needs the coordinates gps_seconds and gps_fraction")
    array = array.transpose(*array["gps_seconds"].dims, ...)
    if array.dims[1:] == ("column", "row"):
        array = array.transpose(..., "row", "column")
    for name in set(array.dims[1:]) & set(array.coords):
        expected = array.attrs.get("order", "wxyz") if name == "component" else "xyz"
        if "".join(map(str, array[name].values)) != expected:
            raise InputError(f"the labels along {name!r} are not {expected}; restore their order")
    epochs = Epochs(array["gps_seconds"].values, array["gps_fraction"].values)
    valid = array["valid"].values if "valid" in array.coords else None
    return assemble(epochs, array.values, array.attrs, valid)
