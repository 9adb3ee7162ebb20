"""The built-in writers: which of a file's series each format takes."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from goceframes.earth.gravity import SphericalHarmonics
from goceframes.errors import InputError, warn
from goceframes.io.core.axes import common_axes
from goceframes.io.core.contents import Contents, is_apart
from goceframes.io.core.files import write_text
from goceframes.io.core.outputs import TEXT_ENDINGS, OutputFile, register_writer
from goceframes.io.core.registry import WRITERS
from goceframes.io.core.rows import Report, merge
from goceframes.io.delimited.gyro import GYRO_ITEM, is_gyro, on_shared_epochs
from goceframes.io.delimited.series import write_csv
from goceframes.io.esa.goce_writer import EGG_LAYOUTS, warn_of_lost_arms, write_egg_nom_1b
from goceframes.io.inputs.measurements import measurements_from
from goceframes.io.jpl.writer import write_sca1b
from goceframes.io.netcdf.attitude import tracker_names
from goceframes.io.netcdf.writer import write_measurements, write_series
from goceframes.io.standards.aem import write_aem
from goceframes.io.standards.icgem_writer import icgem_text
from goceframes.missions.grace import CAMERA_FRAMES
from goceframes.series import FlagSeries, QuaternionSeries

_MAIN_NAMES = (
    "gravity_gradient",
    "attitude sigma",
    "attitude",
    "acceleration",
    "position velocity",
    "position",
    "direction reference",
)


def _main_series(items: Mapping[str, Any], kind: str) -> tuple[dict[str, Any], list[str]]:
    """What a format for one series takes, and the names of the `items` that it is made of."""
    if kind == "AEM" and len(items) > 1:
        report = Report()
        joined = merge([one[one.valid] for one in items.values()], report)
        if not report.conflicts:
            return {"attitude": joined}, list(items)
    choices = [list(filter(GYRO_ITEM.fullmatch, items))]
    if kind != "measurements":
        choices += map(str.split, _MAIN_NAMES)
    for names in choices:
        if names and all(name in items for name in names):
            return {name: items[name] for name in names}, names
    candidates = {name: item for name, item in items.items() if not isinstance(item, FlagSeries)}
    if len(candidates) != 1:
        raise InputError(
            f"the output holds one series; choose with --series from {', '.join(items)}"
        )
    return candidates, list(candidates)


def _attitudes(file: OutputFile, format_name: str) -> dict[str, Any]:
    attitudes = {k: v for k, v in file.series.items() if isinstance(v, QuaternionSeries)}
    if not attitudes:
        raise InputError(
            f"{format_name} holds attitudes, and this {file.contents.kind} file has none"
        )
    return attitudes


def _warn_of_clock(file: OutputFile) -> None:
    """Warn that a format cannot say that its times are on-board time."""
    if str(file.contents.attributes.get("clock")).startswith("on-board"):
        warn(
            f"{file.path} calls its times GPS, but they are on-board time; "
            "give CLK1B with the input"
        )


def _netcdf(file: OutputFile) -> list[str]:
    items, taken = file.series, list(file.series)
    kind = "series" if "series" in file.options else file.contents.kind
    if kind == "measurements":
        write_measurements(file.path, measurements_from([file.contents], None))
        return taken
    if (
        len(
            {
                item.epochs.nanoseconds.tobytes()
                for name, item in items.items()
                if not is_apart(name)
            }
        )
        > 1
    ):
        items, taken = _main_series(items, kind)
        items = on_shared_epochs(items) if is_gyro(items) else items
    kind = kind if kind in ("product", "attitude") else "series"
    write_series(file.path, items, kind=kind, attributes=file.contents.attributes)
    return taken


def _csv(file: OutputFile) -> list[str]:
    items, taken = file.series, list(file.series)
    if "series" not in file.options:
        items, taken = _main_series(items, file.contents.kind)
    write_csv(file.path, items, axes=common_axes([attrs.evolve(file.contents, items=items)]))
    _warn_of_clock(file)
    return taken


def _aem(file: OutputFile, *, xml: bool) -> list[str]:
    attitudes = _attitudes(file, "aem-xml" if xml else "aem")
    if "attitude" in attitudes:
        attitudes = {"attitude": attitudes["attitude"]}
    write_aem(file.path, attrs.evolve(file.contents, items=attitudes), xml=xml)
    _warn_of_clock(file)
    return list(attitudes)


def _egg_nom_1b(file: OutputFile) -> list[str]:
    write_egg_nom_1b(file.path, file.series)
    if "accelerations" in file.series:
        warn_of_lost_arms(file.path, file.contents.attributes.get("arm_lengths"))
    _warn_of_clock(file)
    return [name for name in file.series if name in (*EGG_LAYOUTS, "quality")]


def _sca1b(file: OutputFile) -> list[str]:
    contents = file.contents
    main, taken = _main_series(_attitudes(file, "sca1b"), contents.kind)
    satellite = file.options.get("satellite", contents.attributes.get("satellite"))
    if satellite is None:
        raise InputError("SCA1B names its satellite; state it with --satellite A, B, C or D")
    sensors = contents.get("sensors", contents.get("trackers_used"))
    own = {name: contents[name].values for name in ("flags", "residual") if name in contents}
    used = None if sensors is None else sensors.columns()
    if used is not None and (cameras := tracker_names(contents)):
        places = [[name == str(frame) for frame in CAMERA_FRAMES] for name in cameras]
        used = used @ np.array(places)
        if "gyro_bias" in contents and satellite.upper() in "CD":
            used = np.column_stack([used, contents["gyro_bias"].valid])
    (attitude,), clock = main.values(), contents.attributes.get("clock")
    write_sca1b(file.path, attitude, satellite=satellite.upper(), sensors=used, clock=clock, **own)
    return taken + [name for name in ("sensors", "trackers_used", *own) if name in contents]


def _icgem(file: OutputFile) -> list[str]:
    contents = file.contents
    if not isinstance(model := contents.get("model"), SphericalHarmonics):
        raise InputError(
            f"icgem holds a static gravity model, and this {contents.kind} file has none; for one "
            "that changes with time, use io.read_gravity with an epoch, and io.write_gravity"
        )
    write_text(file.path, icgem_text(model, (), contents.attributes.get("errors", "formal")))
    return ["model"]


def _is_grace_attitude(contents: Contents) -> bool:
    return contents.kind == "SCA1B" or (
        "satellite" in contents.attributes and "attitude" in contents
    )


register_writer("netcdf", _netcdf, endings=(".nc", ".nc4", ".netcdf", ".cdf", ".h5", ".hdf5"))
register_writer("csv", _csv, endings=(".csv", *TEXT_ENDINGS), suits=lambda contents: False)
register_writer(
    "aem",
    partial(_aem, xml=False),
    endings=(".aem", *TEXT_ENDINGS),
    keyword="AEM",
    suits=lambda contents: contents.kind == "AEM",
)
register_writer("aem-xml", partial(_aem, xml=True), endings=".xml", keyword="AEM")
register_writer(
    "egg-nom-1b",
    _egg_nom_1b,
    endings=(".eef", ".xml"),
    keyword="EGG_NOM",
    suits=lambda contents: "gravity_gradient" in contents,
)
register_writer("sca1b", _sca1b, endings=TEXT_ENDINGS, keyword="SCA1B", suits=_is_grace_attitude)
register_writer("icgem", _icgem, endings=".gfc")
WRITERS.mark_built_in()

FORMATS = tuple(WRITERS.built_in)
