"""Write the netCDF files of format 1."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any

from goceframes import __version__
from goceframes.errors import InputError
from goceframes.io.core.contents import is_apart
from goceframes.io.core.files import PathLike
from goceframes.io.netcdf.encoding import CF_DEFAULTS
from goceframes.io.netcdf.findings import finding_attributes, stored
from goceframes.io.netcdf.layout import Layout, set_attributes
from goceframes.io.netcdf.storage import created
from goceframes.processing import Combination, Product
from goceframes.sensors import Accelerations, Measurements
from goceframes.series import FlagSeries, Series


@contextmanager
def new_file(path: PathLike, kind: str, attributes: Mapping[str, Any]) -> Iterator[Any]:
    """An HDF5 file to fill, with the attributes that state its kind and its format."""
    own = {"goceframes_kind": kind, "goceframes_format": 1, "goceframes_version": __version__}
    with created(path) as file:
        set_attributes(file, {**CF_DEFAULTS, **attributes, **own, "Conventions": "CF-1.9"})
        yield file


def write_series(
    path: PathLike,
    items: Mapping[str, Any],
    *,
    kind: str = "series",
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Write series that share their epochs to `path` as netCDF, each with its flags.

    `items` holds the series by name. `kind` becomes the file's `Contents.kind`, and `attributes`
    are stored beside it.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries, io
        >>> series = ScalarSeries(Epochs([0, 1]), [1.5, 2.5], unit="m", valid=[True, False])
        >>> io.write_series("range.nc", {"range": series})
        >>> io.read("range.nc")["range"] == series
        True
    """
    apart = {name: item for name, item in items.items() if is_apart(name)}
    items = {name: item for name, item in items.items() if name not in apart}
    series = [item for item in items.values() if isinstance(item, Series)]
    if not series:
        raise InputError(f"{path}: there is no series to write")
    with new_file(path, kind, attributes or {}) as file:
        layout = Layout(file, series[0].epochs, numbers := count())
        for number, (name, item) in enumerate(apart.items(), 1):
            group = file.create_group(f"{name.partition('/')[0]}_{number}", track_order=True)
            set_attributes(group, {"item": name})
            Layout(group, item.epochs, numbers).add_series("value", item, "valid")
        for name, item in items.items():
            if name in ("trackers_used", "interpolated"):
                flags = item.columns() if isinstance(item, FlagSeries) else item
                inner = ("tracker",) * (name == "trackers_used")
                if len(flags) != len(series[0]):
                    raise InputError(f"{name} needs a row for each of {len(series[0])} epochs")
                layout.add_flags(name, flags if inner else flags.ravel(), inner)
            elif name == "quality" and isinstance(item, FlagSeries) and item.bits:
                series[0].require_epochs(item)
                layout.add_quality(item)
            else:
                series[0].require_epochs(item)
                stored = "acceleration" if isinstance(item, Accelerations) else name
                layout.add_series(stored, item, f"{stored}_valid")


def write_product(path: PathLike, product: Product, **attributes: Any) -> None:
    """Write the `product` of `GradientChain` to `path` as netCDF, with further `attributes`."""
    items = {name: item for name, item in product._fields().items() if item is not None}
    del items["rejected"], items["noise"], items["findings"]
    attributes |= finding_attributes(product)
    if "sigma0" in items:
        attributes["sigma0"] = items.pop("sigma0").m_as("rad")
    if settings := items.pop("settings"):
        attributes["settings"] = settings
    write_series(path, items, kind="product", attributes=attributes)


def write_combination(path: PathLike, combination: Combination[Any], **attributes: Any) -> None:
    """Write a combiner's `combination` to `path` as netCDF, with further `attributes`.

    The file holds `attitude`, `trackers_used` and, if the combiner gave one, `attitude_covariance`.
    """
    items = {"attitude": combination.attitude, "trackers_used": combination.trackers_used}
    if combination.own_covariance is not None:
        items["attitude_covariance"] = combination.covariance
    attributes["sigma0"] = combination.sigma0.m_as("rad")
    write_series(path, items, kind="attitude", attributes=attributes)


def write_measurements(path: PathLike, measurements: Measurements) -> None:
    """Write the `measurements` to `path` as netCDF, with a group for each sensor."""
    numbers = count()
    with new_file(path, "measurements", stored(measurements.findings)) as file:

        def group_of(name: str, variable: str, series: Series) -> Layout:
            layout = Layout(file.create_group(name, track_order=True), series.epochs, numbers)
            layout.add_series(variable, series, "valid")
            return layout

        gradiometer = group_of("gradiometer", "acceleration", measurements.accelerations)
        gradiometer.group.attrs["arm_lengths"] = measurements.gradiometer.arm_lengths.magnitude
        frames = [str(readings.attitude.target) for readings in measurements.star_trackers]
        numbered = all(re.fullmatch(r"SRF\d+", frame) for frame in frames)
        for index, readings in enumerate(measurements.star_trackers):
            number = frames[index][3:] if numbered else index + 1
            tracker = group_of(f"star_tracker_{number}", "quaternion", readings.attitude)
            tracker.add_flags("bright_object", readings.bright_object)
            if readings.temperature is not None:
                group_of(f"temperature_{number}", "temperature", readings.temperature)
        if orbit := measurements.orbit:
            both = orbit.position.masked(orbit.velocity.valid) if orbit.velocity else orbit.position
            group = group_of("orbit", "position", both)
            if orbit.velocity is not None:
                group.add_series("velocity", orbit.velocity.masked(both.valid), None)
