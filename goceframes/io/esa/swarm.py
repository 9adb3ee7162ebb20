"""Swarm's calibrated accelerations, ACCxCAL_2_, which ESA gives in NASA's Common Data Format."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.io.core.axes import ALL_AXES
from goceframes.io.core.contents import Contents, Hints, UnknownFormatError
from goceframes.io.core.files import Source
from goceframes.io.core.rows import Report, Rows
from goceframes.missions.swarm import SwarmBody
from goceframes.numerics.arrays import Floats
from goceframes.units import quantity, scalar

KIND = "ACCxCAL"
SIGNATURES = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02")

_FILL_VALUE = 9999.0
_CORRECTIONS = ("a_stp", "a_tmp", "a_gg", "a_ca", "a_aa", "a_spk", "a_jit", "a_rh")
"""By their bits in ``flag_cor``, which says for each record whether they were applied."""
_RECIPE = re.compile(r"a_cal=s\*\(a_PR1b((?:\+a_[a-z]+)*)\)\+b((?:\+a_[a-z]+)*)(?:\.|$)", re.M)
_YEAR_ZERO_TO_1970 = 62_167_219_200_000
"""In milliseconds. The type CDF_EPOCH counts them from the year 0, without leap seconds."""
_BITS = {"invalid": 0, "thruster": 1, "step": 2}


def read_swarm(source: Source, hints: Hints) -> Contents:
    """The raw readings, ESA's result, its temperature correction and its flags."""
    with _opened(source) as cdf:
        stated, names = cdf.globalattsget(), cdf.cdf_info().zVariables
        if not {"time", "a_cal"} <= set(names):
            raise UnknownFormatError("of CDF files, only Swarm's ACCxCAL is read; this is another")
        epochs = _epochs(cdf)
        columns = {name: _column(cdf, name, len(epochs)) for name in names if name != "time"}
    measured = np.array(np.isfinite(columns["a_cal"]).any(axis=0))
    if not measured.any():  # a day that was not processed; the product is along the track
        measured[0] = True
    report, zeros = Report(), np.zeros(len(epochs))
    rows = Rows(epochs, report, columns["a_cal"])

    def vectors(values: Floats) -> Any:
        values = np.where(measured, values, 0.0)
        return rows.quantity(values, "m s-2", SwarmBody, np.isnan(values).any(axis=1))

    items = {}
    if recipe := _RECIPE.search("\n".join(map(str, stated.get("INFO", []))).replace(" ", "")):
        items["acceleration"] = vectors(_restored(columns, recipe))
    else:
        report.notes.append("the raw readings are not restored, as INFO has no recipe that we know")
    invalid, thruster = (columns.get(name, zeros) != 0 for name in ("flag_val", "flag_thr"))
    steps = _applied(columns, "a_stp")[:, measured] if "a_stp" in columns else zeros[:, None]
    step = (np.abs(np.diff(steps, axis=0, prepend=steps[:1])) > 0).any(axis=1)
    flags = rows.flags(invalid + 2 * thruster + 4 * step, _BITS)
    items["calibrated_acceleration"] = vectors(columns["a_cal"]).masked(~flags.is_set("invalid"))
    if "a_tmp" in columns:
        items["temperature_correction"] = vectors(_applied(columns, "a_tmp"))
    attributes = {"axes": "".join(np.array(list(ALL_AXES))[measured])}
    if named := re.search(r"ACC([ABC])CAL", f"{stated.get('TITLE')} {Path(source.name).name}"):
        attributes["satellite"] = named[1]
    return Contents(source.name, KIND, len(epochs), items | {"flags": flags}, report, attributes)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    """cdflib reads only from the disk, so a member of an archive is copied there."""
    try:
        import cdflib
    except ImportError as error:
        raise UnknownFormatError("a CDF file needs cdflib; install the 'cdf' extra") from error
    with tempfile.TemporaryDirectory() as folder:
        if (path := source.path) is None:
            (path := Path(folder, "member.cdf")).write_bytes(source.whole(lines=False))
        try:
            yield cdflib.CDF(path)
        except InputError:
            raise
        except Exception as error:  # cdflib has no error of its own for a damaged file
            raise InputError(
                f"the CDF file is damaged ({type(error).__name__}: {error}); fetch it again"
            ) from error


def _epochs(cdf: Any) -> Epochs:
    if (kind := cdf.varinq("time").Data_Type_Description) != "CDF_EPOCH":
        raise InputError(f"the time is of the type {kind}, not CDF_EPOCH; give ESA's own file")
    milliseconds = np.atleast_1d(cdf.varget("time")) - _YEAR_ZERO_TO_1970
    if len(wrong := np.flatnonzero(~((milliseconds > 0) & (milliseconds < 1e13)))):
        raise InputError(f"record {wrong[0] + 1} has no time; fetch the file again")
    return Epochs.parse(np.rint(1000 * milliseconds).astype("datetime64[us]"), "utc")


def _column(cdf: Any, name: str, count: int) -> Floats:
    """A variable in SI units, with NaN for its fill value."""
    labels = cdf.varattsget(name)
    shape = (count, *cdf.varinq(name).Dim_Sizes)
    values = np.array(cdf.varget(name), float).reshape(shape)
    values[(values == _FILL_VALUE) | (values == labels.get("FILLVAL", np.nan))] = np.nan
    if name in ("a_cal", "b", *_CORRECTIONS):
        if shape[1:] != (3,):
            raise InputError(f"{name} does not have three axes; give ESA's own file")
        values *= scalar(quantity(1.0, labels.get("UNITS", "m/s^2")), "m/s^2", name)
    return values


def _applied(columns: dict[str, Floats], name: str) -> Floats:
    """A correction, which is zero in the records that did not get it."""
    if name not in _CORRECTIONS or "flag_cor" not in columns:
        return columns[name]
    used = columns["flag_cor"] // 2 ** _CORRECTIONS.index(name) % 2 == 1
    return np.where(used[:, None], columns[name], 0.0)


def _restored(columns: dict[str, Floats], recipe: re.Match[str]) -> Floats:
    """Solve ``a_cal = s (raw + inner corrections) + b + outer corrections`` for the readings."""
    inner, outer = (terms.split("+")[1:] for terms in recipe.groups())
    if missing := [name for name in ("s", "b", *inner, *outer) if name not in columns]:
        raise InputError(f"its recipe needs {', '.join(missing)}, which it lacks; fetch it again")
    scaled = columns["a_cal"] - columns["b"] - sum(_applied(columns, name) for name in outer)
    scale = np.where(columns["s"] == 0, np.nan, columns["s"])
    raw: Floats = scaled / scale - sum(_applied(columns, name) for name in inner)
    return raw
