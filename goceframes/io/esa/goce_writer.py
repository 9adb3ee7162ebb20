"""Write the documented data sets of EGG_NOM_1b, and star tracker products."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from goceframes import __version__
from goceframes._work import tracked
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import GRF, IRF, require
from goceframes.io.core.contents import six_of, valid_part
from goceframes.io.core.files import PathLike, replacing
from goceframes.io.esa.goce import QUALITY_SET, TRACKER_FLAGS, mode_names
from goceframes.missions.goce import GRADIOMETER
from goceframes.numerics.arrays import Floats, blocks
from goceframes.sensors import Accelerations, Measurements
from goceframes.series import FlagSeries, Series

_NUMBER = "{:+.8e}"  # the format's fifteen characters


def _element(path: str, count: int, unit: str = "") -> str:
    """A template for nested elements that hold `count` numbers."""
    *outer, inner = path.split("/")
    attribute = f' unit="{unit}"' if unit else ""
    text = f"<{inner}{attribute}>{' '.join([_NUMBER] * count)}</{inner}>"
    for name in reversed(outer):
        text = f"<{name}>{text}</{name}>"
    return text


EGG_LAYOUTS = {
    "gravity_gradient": ("EGG_GGT", _element("Gravity_Grad_Tensor/U_G", 6, "1/s^2"), "s^-2"),
    "accelerations": ("", "", ""),
    "attitude": ("EGG_IAQ", _element("Corr_Quat/Q_Grad", 4), ""),
    "angular_rate": ("EGG_GAR", _element("Corr_Est_Ang_Rate/Iar_Est", 3), "rad/s"),
    "angular_acceleration": ("EGG_CGA", _element("Cal_Grad_Ang_Acc/CGA", 3), "rad/s^2"),
}
"""For each series that EGG_NOM_1b holds: its data set, template and unit."""


def _data_set(
    name: str, template: str, epochs: Epochs, values: Floats, attributes: str = ""
) -> Iterator[str]:
    time = "Tt_GPS_Str" if name.startswith("STR") else "Tt_GPS"
    record = f'<{name}_1i><{time} unit="s">{{}}</{time}>{template}</{name}_1i>\n'
    yield f"<{name}_DS{attributes}>\n"
    for rows in tracked(name, blocks(len(epochs))):
        for tag, row in zip(epochs[rows].decimal(), values[rows].tolist(), strict=True):
            yield record.format(tag.zfill(20), *row)
    yield f"</{name}_DS>\n"


def _quality(flags: FlagSeries) -> Iterator[str]:
    """The flags as a data set of our own, since ESA's Qual_Flag means something else."""
    bits = escape(" ".join(f"{name}={bit}" for name, bit in flags.bits.items()))
    words, attributes = flags.values[:, None], f' goceframes_format="1" bits="{bits}"'
    return _data_set(QUALITY_SET, "<Quality>{:.0f}</Quality>", flags.epochs, words, attributes)


def _modes(series: Accelerations, modes: str | None) -> tuple[str, str, Floats]:
    if not series.calibrated and modes is None:
        raise InputError(
            "EGG_CCD holds calibrated modes only; name a data set for these with modes"
        )
    name, *groups = (
        ("EGG_CCD", "Acc_Ccm", "Acc_Cdm") if series.calibrated else mode_names(modes or "")
    )
    axes = "".join(_element(axis, 3) for axis in "XYZ")
    by_axis = series.values.swapaxes(1, 2)[:, [3, 4, 5, 0, 1, 2]]
    return name, "".join(f"<{g}>{axes}</{g}>" for g in groups), by_axis.reshape(-1, 18)


def _write(path: PathLike, kind: str, span: Epochs, data_sets: Iterable[Iterable[str]]) -> None:
    if not len(span):
        raise InputError(f"{path}: there is nothing to write")
    start, stop = (text[:19] for text in span[[0, -1]].iso("utc"))
    name = escape(re.sub(r"[^ -~]", "_", Path(path).stem))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<Earth_Explorer_File>\n'
            f"<Earth_Explorer_Header><Fixed_Header><File_Name>{name}</File_Name>"
            f"<Mission>GOCE</Mission><File_Type>{kind}</File_Type><Validity_Period>"
            f"<Validity_Start>UTC={start}</Validity_Start><Validity_Stop>UTC={stop}</Validity_Stop>"
            "</Validity_Period><Source><Creator>goceframes</Creator>"
            f"<Creator_Version>{__version__}</Creator_Version></Source></Fixed_Header>"
            "</Earth_Explorer_Header>\n<Data_Block>\n"
        )
        for data_set in data_sets:
            file.writelines(data_set)
        file.write("</Data_Block>\n</Earth_Explorer_File>\n")


def write_egg_nom_1b(path: PathLike, items: Mapping[str, Any], *, modes: str | None = None) -> None:
    """Write to `path` those of a product's series that EGG_NOM_1b has a data set for.

    `items` holds them by name: gravity_gradient, accelerations, attitude, angular_rate and
    angular_acceleration. Readers pair the data sets by position, so an epoch that is invalid in one
    is left out of all. A `quality` among them follows in a data set that is not ESA's. `modes`
    names the data set for uncalibrated accelerations; see `read`.
    """
    chosen = {key: items[key] for key in EGG_LAYOUTS if items.get(key) is not None}
    if not chosen:
        raise InputError(f"EGG_NOM_1b holds {', '.join(EGG_LAYOUTS)}, and none of these is given")
    first: Series = next(iter(chosen.values()))
    for series in chosen.values():
        first.require_epochs(series)
        first = first.masked(series.valid)
    keep, data_sets = valid_part(first, path), []
    for key, series in chosen.items():
        name, template, unit = EGG_LAYOUTS[key]
        if key == "accelerations":
            name, template, values = _modes(series, modes)
        elif key == "attitude":
            require(series.source, IRF, "the source frame of EGG_IAQ", "try .inv()")
            require(series.target, GRF, "the target frame of EGG_IAQ")
            values = series.as_quaternion(order="xyzw")
        else:
            require(series.frame, GRF, f"the frame of {name}")
            series.require_unit(unit, name)
            values = six_of(series.values) if key == "gravity_gradient" else series.values
        data_sets.append(_data_set(name, template, first.epochs[keep], values[keep]))
    if isinstance(quality := items.get("quality"), FlagSeries):
        first.require_epochs(quality)
        data_sets.append(_quality(quality[keep]))
    _write(path, "EGG_NOM_1b", first.epochs[keep], data_sets)


def warn_of_lost_arms(path: PathLike, lengths: Any) -> None:
    """Warn of arm lengths that are not GOCE's, since EGG_NOM_1b has no place for them."""
    if lengths is not None and not np.array_equal(lengths, GRADIOMETER.arm_lengths.magnitude):
        warn(
            f"{path}: ESA's XML does not hold the arm lengths of {np.asarray(lengths).tolist()} m, "
            "and will be read with GOCE's; write netCDF to keep them"
        )


def write_esa_measurements(
    folder: PathLike, measured: Measurements, *, modes: str
) -> Sequence[Path]:
    """Write `measured` into `folder` as EGG_NOM_1b, STR_VC2_1b and STR_VC3_1b; return the paths.

    The accelerations go into the data set `modes`. The first tracker goes into channel 2 and the
    others into channel 3. Temperatures have no known ESA layout; write them as CSV.
    """
    paths = [Path(folder, f"{kind}.EEF") for kind in ("EGG_NOM_1b", "STR_VC2_1b", "STR_VC3_1b")]
    warn_of_lost_arms(paths[0], measured.gradiometer.arm_lengths.magnitude)
    write_egg_nom_1b(paths[0], {"accelerations": measured.accelerations}, modes=modes)
    quaternion = "".join(_element(f"Q{n}", 1) for n in (1, 2, 3, 4))
    flags = "".join(f"<{n}>{{:.0f}}</{n}>" for n in ("Stid", *TRACKER_FLAGS))
    channels = measured.star_trackers[:1], measured.star_trackers[1:]
    for path, channel in zip(paths[1:], channels, strict=True):
        if not channel:
            paths.remove(path)
            continue
        tables = []
        for one in channel:
            valid = one.attitude.valid
            q = np.where(valid[:, None], one.attitude.as_quaternion(order="xyzw"), [0, 0, 0, 1])
            number = np.full(len(q), int(str(one.attitude.target).removeprefix("SRF")))
            tables.append(np.column_stack([q, number, valid, 0 * number, one.bright_object]))
        epochs = Epochs.concatenate([one.attitude.epochs for one in channel])
        order = np.argsort(epochs.nanoseconds, kind="stable")
        template = f"<Str_Attitude>{quaternion}</Str_Attitude>{flags}"
        records = _data_set(path.stem[:7], template, epochs[order], np.vstack(tables)[order])
        _write(path, path.stem, epochs[order], [records])
    return paths
