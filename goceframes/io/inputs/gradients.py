"""The inputs and the result of `goceframes.processing.rotate_gradients`."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from goceframes.earth import Orbit
from goceframes.errors import InputError, warn
from goceframes.frames import GRF
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import PathLike, blame
from goceframes.io.core.rows import Report
from goceframes.io.inputs.measurements import Paths, brief, listed, only, orbit_from, pooled
from goceframes.io.netcdf.findings import stored
from goceframes.io.netcdf.writer import write_series
from goceframes.io.reading import read_parts
from goceframes.missions.goce import TRACE_CHECK
from goceframes.processing import MeasuredGradients, RotatedGradients
from goceframes.quality import Findings
from goceframes.series import FlagSeries, QuaternionSeries, TensorSeries, VectorSeries

_ORBIT_ITEMS = re.compile("position|velocity")
_OVERVIEW = re.compile(r"[/\\]overview\.html: ")
"""The page that lies among daily products."""


def holds_gradients(part: Contents) -> bool:
    """Whether a file has gradients in GRF."""
    gradient = part.of_type(TensorSeries).get("gravity_gradient")
    return gradient is not None and gradient.frame is GRF


def holds_orbit(part: Contents) -> bool:
    """Whether a file has positions, other than those that go with rotated gradients."""
    return "position" in part.of_type(VectorSeries) and "gravity_gradient" not in part


def _parts(paths: Paths, takes: Callable[[Contents], bool], what: str) -> Iterator[Contents]:
    """The files that hold `what`, one at a time. Each of `paths` must have one."""
    for path in listed(paths):
        skipped, found = Report(), False
        for part in read_parts(path, Hints(), skipped):
            if takes(part):
                found = True
                part.warn()
                yield part
        if not found:
            raise InputError(f"{path}: it holds no {what}; 'goceframes info' says what it holds")
        for note in skipped.notes:
            if not _OVERVIEW.search(note):
                warn(note)


def checked_findings(part: Contents) -> Findings:
    """The findings of a file, with those on its gradients' trace if no chain has looked at it."""
    found, gradients = part.findings, part.of_type(TensorSeries).get("gravity_gradient")
    if gradients is None or not holds_gradients(part) or gradients.unit != "s-2":
        return found
    if found.where(kind="trace_noise") or found.where(kind="trace_jump"):
        return found
    for name, flags in part.of_type(FlagSeries).items():
        if name in ("quality", "interpolated") and flags.epochs == gradients.epochs:
            gradients = gradients.masked(flags.words == 0)
    return found + TRACE_CHECK.find(gradients)


def read_gradients(paths: Paths) -> Iterator[MeasuredGradients]:
    """The gradients and attitudes of the products or EGG_NOM_1b at `paths`, one file at a time.

    In a folder or an archive, files without gradients in GRF are passed over.
    """
    for part in _parts(paths, holds_gradients, "gravity gradients in GRF"):
        flags = part.of_type(FlagSeries)
        with blame(part.source):
            if "attitude" not in part.of_type(QuaternionSeries):
                raise InputError("these gradients have no attitude; give the whole product")
            measured = MeasuredGradients(
                gravity_gradient=part["gravity_gradient"],
                attitude=part["attitude"],
                quality=flags.get("quality"),
                interpolated=flags.get("interpolated"),
                settings=str(part.attributes.get("settings", "")),
                source=part.source,
                findings=checked_findings(part),
            )
        yield measured


def read_orbits(paths: Paths) -> Orbit[Any]:
    """One orbit from the files with positions at `paths`. Nothing else of them is kept."""
    parts = [only(part, _ORBIT_ITEMS) for part in _parts(paths, holds_orbit, "orbit")]
    items = pooled(parts)
    with blame(brief(listed(paths))):
        return orbit_from(items)


def rotated_contents(rotated: RotatedGradients[Any], **attributes: Any) -> Contents:
    """What `read` gives for the file of `rotated`."""
    items = rotated._fields()
    stated = {**items.pop("provenance"), **stored(items.pop("findings")), **attributes}
    return Contents("the gradients", "product", len(rotated.epochs), items, attributes=stated)


def write_rotated(path: PathLike, rotated: RotatedGradients[Any], **attributes: Any) -> None:
    """Write the `rotated` gradients to `path` as netCDF, with any further `attributes`."""
    contents = rotated_contents(rotated, **attributes)
    write_series(path, contents, kind=contents.kind, attributes=contents.attributes)
