"""Maps of gridded values, with coastlines and a projection."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from goceframes.earth.grid import Grid, PassGrids
from goceframes.errors import InputError, unknown
from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import Axes, axes_or_new, in_unit, literal
from goceframes.plotting.maps import colour_scale
from goceframes.plotting.projection import Projection
from goceframes.units import QuantityLike, setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATISTICS = ("mean", "scatter", "count")
_TITLES = {"ascending": "Ascending passes", "descending": "Descending passes", "both": "All passes"}
_UNITS = {"s-2": "mE"}
_EMPTY = "0.8"
_PAGE_WIDTH = 7.0
"""The width of two columns of a journal, in inches."""


def _shown(grid: Grid, statistic: str, unit: str | None) -> tuple[Floats, str]:
    """The numbers to colour, and their label."""
    if statistic not in STATISTICS:
        raise unknown("statistic", statistic, STATISTICS)
    if statistic == "count":
        return np.where(grid.count > 0, grid.count, np.nan), "samples per cell [1]"
    unit = unit or _UNITS.get(grid.unit)
    name = re.sub(r"\bV([xyz]{2})\b", r"$V_{\1}$", literal(grid.name))
    values, label = in_unit(getattr(grid, statistic), grid.unit, unit)
    if statistic == "mean":
        return values, f"{name} [{label}]"
    zero = in_unit(np.zeros(1), grid.unit, unit)[0]
    return values - zero, f"scatter of {name} [{label}]"


def colour_limit(limit: QuantityLike, statistic: str, unit: str) -> float:
    """The limit in the unit of the colour bar."""
    if statistic != "count":
        return float(setting(limit, unit, "the limit").magnitude)
    if not str(limit).isdecimal() or not int(str(limit)):
        raise InputError(f"the limit of a count must be a whole number from 1, not {limit!r}")
    return int(str(limit))


def _draw(
    panels: Sequence[tuple[Any, Grid]],
    projection: Projection,
    statistic: str,
    unit: str | None,
    limit: QuantityLike | None,
    **bar: Any,
) -> None:
    """Each grid on its axes, with one colour bar for all."""
    from matplotlib.colors import Normalize

    first = panels[0][1]
    tables, labels = zip(*(_shown(grid, statistic, unit) for _, grid in panels), strict=True)
    values = np.concatenate([table[np.isfinite(table)] for table in tables])
    if not len(values):
        raise InputError(
            f"no cell of {first.region} has a {statistic}; choose a region that the orbit crosses "
            "with good samples, or a larger cell"
        )
    signed = statistic == "mean" and bool(values.min() < 0 < values.max())
    if limit is None:
        colours = colour_scale(values, signed)
    else:
        top = colour_limit(limit, statistic, unit or _UNITS.get(first.unit, first.unit))
        colours = colour_scale(values, statistic == "mean")
        colours |= {"vmin": -top if statistic == "mean" else 0, "vmax": top}
    style = {"cmap": colours["cmap"], "norm": Normalize(colours["vmin"], colours["vmax"])}

    # Large cells are split, so that their edges follow the curved meridians and parallels.
    region, (rows, columns) = first.region, first.count.shape
    split = int(np.ceil(max(region.height / rows, region.width / columns)))
    corners = projection(
        np.linspace(region.west, region.east, columns * split + 1),
        np.linspace(region.south, region.north, rows * split + 1)[:, None],
    )
    for (ax, _), table in zip(panels, tables, strict=True):
        fine = table.repeat(split, axis=0).repeat(split, axis=1)
        mesh = ax.pcolormesh(*np.moveaxis(corners, -1, 0), fine, rasterized=True, **style)
        projection.draw(ax, mesh, _EMPTY)
    below, above = int(values.min() < colours["vmin"]), int(values.max() > colours["vmax"])
    extend = (("neither", "max"), ("min", "both"))[below][above]
    axes = [ax for ax, _ in panels]
    axes[0].figure.colorbar(mesh, ax=axes, label=labels[0], extend=extend, **bar)


def plot_grid(
    grid: Grid,
    *,
    ax: Axes | None = None,
    statistic: str = "mean",
    projection: str | None = None,
    unit: str | None = None,
    limit: QuantityLike | None = None,
) -> Axes:
    """A map of the grid's region, with empty cells in grey. It needs the ``maps`` extra.

    Args:
        grid: One of the grids that `grid_passes` gives.
        ax: Ordinary axes to draw on.
        statistic: "mean", "scatter" or "count".
        projection: "equal-earth", "conic", "polar" or "rectangular". By default it is the one of
            the first three, which keep areas, that suits the region.
        unit: The unit of the colour bar; mE for gradients by default.
        limit: The end of the colour bar, such as "50 mE". Means run from minus to plus this.
    """
    if not isinstance(grid, Grid):
        raise InputError("choose .ascending, .descending or .both, or draw them with plot_passes")
    chosen, axes = Projection(grid.region, projection), axes_or_new(ax)
    _draw([(axes, grid)], chosen, statistic, unit, limit, shrink=0.8)
    return axes


def plot_passes(
    grids: PassGrids,
    *,
    passes: Sequence[str] = ("ascending", "descending"),
    figure: "Figure | None" = None,
    statistic: str = "mean",
    projection: str | None = None,
    unit: str | None = None,
    limit: QuantityLike | None = None,
) -> "Figure":
    """A figure as wide as a journal's page, with a map of `grids` for each of `passes`.

    `passes` are among "ascending", "descending" and "both", and share one colour bar. An empty
    `figure` is filled and resized; by default pyplot makes one. `statistic`, `projection`, `unit`
    and `limit` are those of `plot_grid`.
    """
    names = [passes] if isinstance(passes, str) else list(passes)
    if not names or not set(names) <= _TITLES.keys():
        raise unknown("passes", next((one for one in names if one not in _TITLES), ""), _TITLES)
    chosen = Projection(grids.ascending.region, projection)
    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure()
    rows, columns = (len(names), 1) if chosen.aspect > 1.8 else (1, len(names))
    height = min((_PAGE_WIDTH / columns - 0.6) / chosen.aspect, 6.5 / rows, 4.5)
    figure.set_size_inches(_PAGE_WIDTH, rows * (height + 0.5) + 0.9)
    figure.set_layout_engine("compressed")
    axes = figure.subplots(rows, columns, squeeze=False).ravel()
    panels = [(ax, getattr(grids, name)) for ax, name in zip(axes, names, strict=True)]
    _draw(
        panels, chosen, statistic, unit, limit, location="bottom", shrink=0.6, aspect=32, pad=0.03
    )
    for ax, letter, name in zip(axes, "abc", names, strict=False):
        title = f"({letter}) {_TITLES[name]}" if len(names) > 1 else _TITLES[name]
        ax.set_title(title, fontsize="medium", pad=chosen.headroom)
    return figure
