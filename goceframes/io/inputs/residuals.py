"""From files of rotated gradients, and from grid files, to one pooled grid."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from goceframes.earth import Orbit, PassGrids, Region, grid_passes
from goceframes.earth.grid import Grid, grid_shape
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.io.core.contents import Contents, Hints
from goceframes.io.core.files import blame
from goceframes.io.core.rows import Report
from goceframes.io.inputs.measurements import Paths, listed
from goceframes.io.netcdf.encoding import plain
from goceframes.io.netcdf.findings import stored
from goceframes.io.netcdf.storage import opened
from goceframes.io.reading import read_parts
from goceframes.quality.findings import Finding, Findings, inherit, report

_METHOD = (
    "gravity_model",
    "gravity_degree",
    "gravity_epoch",
    "high_pass_corner",
    "high_pass_order",
)
"""The attributes that say what a residual is."""
_GRIDDED = "gridded"
"""The kind of the findings that record which spans a grid holds."""


@attrs.frozen
class Choice:
    """What to grid. None is the default, or what the grid files hold."""

    component: str | None
    region: Region | str | None
    cell: str | None


def is_mapped(part: Contents) -> bool:
    """Whether a file in a folder counts. Grids do not, as they would repeat its samples."""
    return "gravity_gradient" in part


def _is_grid(path: str) -> bool:
    # Whatever is wrong with a file is reported when it is read.
    with suppress(InputError), blame(path), opened(path) as file:
        return str(plain(file.attrs).get("goceframes_kind")) == "grid"
    return False


def read_mapped(paths: Paths) -> Iterator[Contents]:
    """The grids that are named, and then the rotated gradients, those in folders too."""
    for path in sorted(listed(paths), key=_is_grid, reverse=True):
        skipped, found = Report(), False
        for part in read_parts(path, Hints(), skipped):
            if {"residual", "position", "quality"} <= part.keys() or (
                part.kind == "grid" and part.source == path
            ):
                found = True
                part.warn()
                inherit(part.findings, part.source)
                yield part
            elif is_mapped(part):
                skipped.notes.append(f"{part.source}: it is not rotated, and is not used")
        if not found:
            raise InputError(
                f"{path}: it is no grid and holds no result of 'goceframes rotate'; "
                "for products, give --orbit and --gravity"
            )
        for note in skipped.notes:
            warn(note)


def _stored(grids: PassGrids, choice: Choice) -> PassGrids:
    grid = grids.ascending
    if (
        (choice.component and not grid.name.startswith(f"V{choice.component} "))
        or (choice.region and Region.parse(choice.region) != grid.region)
        or (choice.cell and grid_shape(grid.region, choice.cell) != grid.count.shape)
    ):
        raise InputError(
            f"it holds {grid!r}; for another component, region or cell, grid the gradients again"
        )
    return grids


def _choice_of(grid: Grid) -> Choice:
    """What makes another grid like this one."""
    component = re.match("V([xyz]{2}) ", grid.name)
    cell = grid.region.height / len(grid.count)
    return Choice(component[1] if component else None, grid.region, f"{cell!r} deg")


def pooled_grids(parts: Iterable[Contents], choice: Choice) -> tuple[PassGrids, dict[str, Any]]:
    """The sum of the parts' grids, and the model and filter that all of them must share.

    Those attributes also hold the parts' warnings and doubts, and whether any is simulated.
    They hold the spans that were gridded too, so that an epoch in several files counts once.
    Gradients that follow a grid are gridded like it.
    """
    total, method = None, None
    findings, taken = Findings(), Findings()
    for part in parts:
        with blame(part.source):
            own = {key: part.attributes[key] for key in _METHOD if key in part.attributes}
            if method is not None and own != method:
                raise InputError(
                    f"it was made with {own}, but the files before it with {method}; "
                    "rotate all with the same model and filter"
                )
            own_findings = part.findings
            findings += own_findings[own_findings.column("level") != "info"]
            findings += own_findings.where(kind="simulated")
            if part.kind == "grid":
                grids, spans = _stored(part["grids"], choice), own_findings.where(kind=_GRIDDED)
                shared = _shared(spans, taken)
                if shared == 1:
                    warn(f"{part.source}: its epochs are in another grid too, and count once")
                    continue
                if shared:
                    text = (
                        f"{part.source}: {100 * shared:.2g} % of its time is in another grid too, "
                        "and counts twice; map the results of rotate instead"
                    )
                    report(doubt := Finding("overlap", text, level="doubt"))
                    findings += [doubt]
            else:
                like = choice if total is None else _choice_of(total.ascending)
                component = like.component or "zz"
                residual = part["residual"].masked(part["quality"].values == 0)
                residual = residual.masked(_fresh(residual, taken, part.source))
                spans = Findings.of_rows(_GRIDDED, residual.epochs, residual.valid, residual.gaps())
                grids = grid_passes(
                    residual.component(component),
                    Orbit(part["position"]),
                    quality=part["quality"],
                    region=like.region or "global",
                    cell=like.cell or "1 deg",
                    name=f"V{component} in {residual.frame} minus the model",
                )
            taken += spans
            total, method = grids if total is None else total + grids, own
    if total is None or method is None:
        raise InputError("there is nothing to map; give a file")
    return total, method | stored(findings + taken)


def _fresh(series: Any, taken: Findings, source: str) -> Any:
    """Which epochs lie outside the spans that are `taken`."""
    fresh = ~taken.covers(series.epochs)
    if repeated := np.count_nonzero(series.valid & ~fresh):
        warn(f"{source}: {repeated} of its epochs are in another file too, and count once")
    return fresh


def _shared(spans: Findings, taken: Findings) -> float:
    """The share of the time in `spans` that is `taken` already."""
    if not (spans and taken):
        return 0.0
    ends = [(one.column("start"), one.column("end") + 1) for one in (spans, taken)]
    edges = np.unique(np.concatenate([*ends[0], *ends[1]]))
    pieces, lengths = Epochs(edges[:-1] // 10**9, edges[:-1] % 10**9 / 1e9), np.diff(edges)
    own = spans.covers(pieces)
    return float(lengths[own & taken.covers(pieces)].sum() / lengths[own].sum())
