"""Write the contents of one format in another."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from goceframes.errors import InputError, unknown, warn
from goceframes.frames import GRF, Frame
from goceframes.io.core.axes import ALL_AXES, common_axes
from goceframes.io.core.contents import Contents, is_apart
from goceframes.io.core.files import PathLike, blame, readable
from goceframes.io.core.outputs import OutputFile, writers_named
from goceframes.io.core.registry import WRITERS, calling
from goceframes.io.writers import FORMATS as FORMATS
from goceframes.missions.grace import ScienceFrame
from goceframes.series import FlagSeries, Series


def _formats() -> list[str]:
    return [*FORMATS, *WRITERS.own()]


def _unclear(path: Path) -> InputError:
    return InputError(f"{path}: the name does not say the format; use --to {'|'.join(_formats())}")


def check_request(path: Path, to: str | None) -> None:
    """Refuse a format, or else a name, that `convert` cannot honour whatever the contents."""
    if to is not None and to not in _formats():
        raise unknown("format", to, _formats())
    if to is None and not writers_named(path):
        raise _unclear(path)


def _format_for(path: Path, contents: Contents) -> str:
    """Of the formats that `path` can mean, the first that suits the `contents`.

    If none does, it is the last one, provided that it is alone or that this is its usual ending.
    """
    named = writers_named(path)
    for place, (name, writer) in enumerate(named.items(), 1):
        is_usual = len(named) == 1 or writer.endings[0] == path.suffix.lower()
        if (place == len(named) and is_usual) or writer.suits(contents):
            return name
    raise _unclear(path)


def attitude_format(
    path: Path, body: type[Frame] | None = None, attributes: Mapping[str, Any] | None = None
) -> str:
    """The format that `path` names for an attitude, before there is one to write.

    Without the `body` frame and the file's `attributes`, only the name is checked.
    """
    stated = {"satellite": None} if attributes is None else attributes
    try:
        to = _format_for(path, Contents("", "attitude", 0, {"attitude": None}, attributes=stated))
    except InputError as error:
        raise InputError(
            f"{path}: the name does not say the format; end it in .nc, .csv, .aem or .xml, "
            "or for GRACE's SCA1B in .txt"
        ) from error
    needed = {"sca1b": ScienceFrame, "egg-nom-1b": GRF}.get(to, body)
    if body is not None and (body is not needed or (to == "sca1b" and "satellite" not in stated)):
        mission = "GRACE" if to == "sca1b" else "GOCE"
        raise InputError(
            f"{path}: {to} holds the attitude of {mission} only; end the name in .nc, .csv or .aem"
        )
    return to


def convert(
    contents: Contents,
    path: PathLike,
    *,
    to: str | None = None,
    series: str | None = None,
    satellite: str | None = None,
) -> list[str]:
    """Write `contents` to `path`, and warn of what the format cannot hold.

    Args:
        contents: What `read` returned.
        path: The output.
        to: "netcdf", "csv", "aem", "aem-xml", "egg-nom-1b", "sca1b", "icgem", or a name that was
            given to `register_writer`. By default the name of the output decides.
        series: The one item to write.
        satellite: "A" to "D" for SCA1B, if the input does not say.

    Returns:
        The names of the items that were written.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries, io
        >>> series = ScalarSeries(Epochs([10**9]), [20.5], unit="degC")
        >>> io.write_csv("bench.csv", {"temperature": series})
        >>> io.convert(io.read("bench.csv"), "bench.nc")
        ['temperature']
        >>> io.read("bench.nc")["temperature"] == series
        True
    """
    check_request(Path(path), to)
    series = series and readable(series)
    to = to or _format_for(Path(path), contents)
    items = {series.rpartition("/")[2]: contents[series]} if series else contents.of_type(Series)
    options = {key: text for key, text in (("series", series), ("satellite", satellite)) if text}
    with blame(contents.source):
        has_records = any(isinstance(item, Series) and len(item) for item in items.values())
        if not has_records and to != "icgem":
            raise InputError(f"this {contents.kind} file holds no series with records to convert")
        own = _with_axes(contents, [series] if series else list(items))
        taken = _write(to, OutputFile(Path(path), items, own, options))
    if series:
        taken = taken if series in taken else [series]
    elif left := [name for name in contents if name not in taken]:
        kinds = dict.fromkeys(name.partition("/")[0] if is_apart(name) else name for name in left)
        warn(f"{path} does not hold: {', '.join(kinds)}")
    if "quality" not in taken:
        _warn_of_flags(path, contents, taken)
    if to != "netcdf":
        for doubt in dict.fromkeys(map(str, contents.findings.where(level="doubt"))):
            warn(f"{path} does not say that the input is doubtful, as netCDF would: {doubt}")
    return taken


def _with_axes(contents: Contents, names: list[str]) -> Contents:
    """`contents` with the attribute ``axes`` of the items that are to be written."""
    stated = {k: v for k, v in contents.attributes.items() if not k.endswith("/axes")}
    if (axes := common_axes([contents], names)) != ALL_AXES:
        stated["axes"] = axes
    return attrs.evolve(contents, attributes=stated)


def _write(to: str, file: OutputFile) -> list[str]:
    """Call the writer `to`, and return the names of what it wrote."""
    role = f"the writer of the format {to!r}"
    with calling(role):
        answer = WRITERS.every()[to].write(file)
        taken = list(file.series if answer is None else answer)
    known = [*file.series, *file.contents]
    if not taken or not all(name in known for name in taken):
        raise InputError(f"{role} returned {answer!r:.80}; return the names of what it wrote")
    return taken


def _warn_of_flags(path: PathLike, contents: Contents, taken: list[str]) -> None:
    """Say how many samples look better in the output than they are."""
    quality, written = contents.get("quality"), contents[taken[0]]
    if not isinstance(quality, FlagSeries) or len(quality) != len(written):
        return
    if count := np.count_nonzero((quality.values > 0) & written.valid):
        warn(
            f"{path}: {count} epochs of lower quality are not marked in it; netCDF keeps the flags"
        )
