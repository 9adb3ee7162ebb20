"""The parts of a series as values of xarray and pandas, and back."""

from itertools import product
from typing import Any

from goceframes._values import coercion
from goceframes.epochs import Epochs, Scale
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats


def _letters(dimension: str) -> list[str]:
    return list("wxyz" if dimension == "component" else "xyz")


def pack(
    epochs: Epochs,
    values: Floats,
    valid: Bools,
    dimensions: tuple[str, ...],
    labels: dict[str, str],
) -> Any:
    """The array of a series. Its ``time`` coordinate reads the GPS calendar."""
    import xarray

    coordinates = {
        "time": epochs.to_xarray("gps").variable,
        "gps_seconds": ("time", epochs.seconds),
        "gps_fraction": ("time", epochs.fraction),
        "valid": ("time", valid),
        **{name: _letters(name) for name in dimensions},
    }
    return xarray.DataArray(values, coordinates, ("time", *dimensions), attrs=labels)


def table(
    epochs: Epochs,
    scale: Scale,
    values: Floats,
    dimensions: tuple[str, ...],
    labels: dict[str, str],
) -> Any:
    """A `pandas.DataFrame` with a column for each component, or a `pandas.Series` of scalars."""
    import pandas  # type: ignore[import-untyped, unused-ignore]

    index, names = epochs.to_pandas(scale), list(map("".join, product(*map(_letters, dimensions))))
    if dimensions:
        result = pandas.DataFrame(values.reshape(len(index), len(names)), index, names)
    else:
        result = pandas.Series(values, index)
    result.attrs.update(labels)
    return result


def unpack(array: Any) -> tuple[Epochs, Floats, dict[str, Any], Bools]:
    """The epochs, values, attributes and flags of an array that `pack` made."""
    if not coercion.is_a(array, "xarray", "DataArray"):
        raise InputError(f"expected an xarray.DataArray, not this {type(array).__name__}")
    clock = next((name for name in ("gps_seconds", "time") if name in array.coords), None)
    if clock is None:
        raise InputError("the array needs the coordinates gps_seconds and gps_fraction, or time")
    if not array[clock].dims:
        raise InputError("the array has lost its dimension of time; select with a list or a slice")
    array = array.transpose(*array[clock].dims, ...)
    if array.dims[1:] == ("column", "row"):
        array = array.transpose(..., "row", "column")
    for name in set(array.dims[1:]) & set(array.coords):
        expected = array.attrs.get("order", "wxyz") if name == "component" else "xyz"
        if "".join(map(str, array[name].values)) != expected:
            raise InputError(f"the labels along {name!r} are not {expected}; restore their order")
    labels = dict(array.attrs)
    values, _, unit = coercion.numbers(array, "the array")
    if unit is not None:
        labels["units"] = unit
    return _epochs(array), values, labels, ~coercion.missing_rows(array, len(array))


def _epochs(array: Any) -> Epochs:
    if "gps_seconds" not in array.coords or "gps_fraction" not in array.coords:
        if "time" not in array.coords or "time_scale" not in array["time"].attrs:
            raise InputError(
                "the array needs the coordinates gps_seconds and gps_fraction, or a time whose "
                "attribute time_scale is GPS, UTC, TAI or TT"
            )
        return Epochs.parse(array["time"])
    changed = InputError(
        "time no longer agrees with gps_seconds and gps_fraction; to go by time, drop those two "
        "coordinates and state time's attribute time_scale"
    )
    try:
        epochs = Epochs(array["gps_seconds"].values, array["gps_fraction"].values)
    except InputError as error:
        raise changed from error
    for name in {"time", array.dims[0]} & set(array.coords):
        time = array[name]
        if name == "time" or time.dtype.kind == "M":
            scale = time.attrs.get("time_scale", "gps")
            if time.dtype.kind != "M" or Epochs.parse(time, scale) != epochs:
                raise changed
    return epochs
