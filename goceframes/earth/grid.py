"""Values along an orbit, gathered in cells of latitude and longitude."""

from typing import Any

import attrs
import erfa
import numpy as np

from goceframes._values.records import Record, frozen_array
from goceframes.earth.orbit import Orbit
from goceframes.earth.region import Region, RegionLike
from goceframes.earth.rotation import in_frame
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.frames import ITRF
from goceframes.numerics.arrays import Bools, Floats, Ints
from goceframes.series import FlagSeries, ScalarSeries
from goceframes.units import QuantityLike, scalar

MAX_CELLS = 7_000_000
"""The most cells in a grid, which is enough for the whole Earth at 0.1°."""

_WGS84 = 1


def _counts(values: Any) -> Ints:
    return frozen_array(values, np.int64)


@attrs.frozen(eq=False, slots=False, repr=False, kw_only=True)
class Grid(Record):
    """Statistics per cell, as ``[row, column]`` from the south-west. Add grids to pool samples.

    Attributes:
        region: The outer edges of the cells. Latitudes are geodetic, on WGS 84.
        count: The samples in each cell.
        mean: Their mean, in plain SI numbers. It is NaN in an empty cell.
        scatter: Their standard deviation. It is NaN in a cell with fewer than two.
        unit: The unit of `mean` and `scatter`.
        name: What was gridded, with its frame.
    """

    region: Region
    count: Ints = attrs.field(converter=_counts)
    mean: Floats = attrs.field(converter=frozen_array)
    scatter: Floats = attrs.field(converter=frozen_array)
    unit: str
    name: str = "value"

    def __attrs_post_init__(self) -> None:
        if self.count.ndim != 2 or not self.count.shape == self.mean.shape == self.scatter.shape:
            raise InputError("count, mean and scatter must be tables of the same shape")
        if np.any(self.count < 0) or not (
            np.array_equal(np.isfinite(self.mean), self.count > 0)
            and np.array_equal(self.scatter >= 0, self.count > 1)
        ):
            raise InputError(
                "count does not fit mean and scatter; a cell has a mean if it has a sample, and a "
                "scatter if it has two, and is NaN otherwise"
            )

    @property
    def latitude_edges(self) -> Floats:
        """The degrees north that bound the rows."""
        return np.linspace(self.region.south, self.region.north, self.count.shape[0] + 1)

    @property
    def longitude_edges(self) -> Floats:
        """The degrees east that bound the columns. They pass 180 at the date line."""
        return np.linspace(self.region.west, self.region.east, self.count.shape[1] + 1)

    def require_like(self, other: "Grid") -> None:
        """Raise unless `other` holds the same quantity in the same cells."""
        ours, theirs = ((g.name, g.unit, g.region, g.count.shape) for g in (self, other))
        if ours != theirs:
            raise InputError(
                f"{self!r} and {other!r} do not go together; grid the same quantity, "
                "with the same region and cell"
            )

    def __add__(self, other: "Grid") -> "Grid":
        if not isinstance(other, Grid):
            return NotImplemented
        self.require_like(other)
        count = self.count + other.count
        share = other.count / np.maximum(count, 1)
        step = np.nan_to_num(other.mean) - np.nan_to_num(self.mean)
        squares = step**2 * self.count * share
        for part in (self, other):
            squares += np.nan_to_num(part.scatter) ** 2 * (part.count - 1)
        mean = np.nan_to_num(self.mean) + step * share
        return attrs.evolve(self, **_statistics(count, mean, squares))

    def __repr__(self) -> str:
        rows, columns = self.count.shape
        return (
            f"<Grid of {self.name} [{self.unit}]: {self.region}, {rows} by {columns} cells, "
            f"{np.count_nonzero(self.count)} filled>"
        )


def _statistics(count: Ints, mean: Floats, squares: Floats) -> dict[str, Any]:
    """The fields of a `Grid`; `squares` is the sum of the squared deviations from the mean."""
    scatter = np.where(count > 1, np.sqrt(squares / np.maximum(count - 1, 1)), np.nan)
    return {"count": count, "mean": np.where(count > 0, mean, np.nan), "scatter": scatter}


@attrs.frozen(eq=False, slots=False, repr=False)
class PassGrids(Record):
    """The northward and the southward passes, each in its grid. Add these to pool days."""

    ascending: Grid
    descending: Grid

    def __attrs_post_init__(self) -> None:
        self.ascending.require_like(self.descending)

    @property
    def both(self) -> Grid:
        """All passes in one grid."""
        return self.ascending + self.descending

    def __add__(self, other: "PassGrids") -> "PassGrids":
        if not isinstance(other, PassGrids):
            return NotImplemented
        return PassGrids(self.ascending + other.ascending, self.descending + other.descending)

    def __repr__(self) -> str:
        up, down = self.ascending.count.sum(), self.descending.count.sum()
        return f"{repr(self.both)[:-1]}, {up} ascending and {down} descending samples>"


def grid_shape(region: Region, cell: QuantityLike) -> tuple[int, int]:
    """The rows and columns that cells of this size make of `region`."""
    size = scalar(cell, "deg", "the cell")
    if not size > 0 or region.height / size * region.width / size > MAX_CELLS:
        raise InputError(
            f"the cell must be positive and give at most {MAX_CELLS} cells in {region}, "
            f"which {size:g}° does not; take a larger cell or a smaller region"
        )
    exact = np.array([region.height, region.width]) / size
    if not np.allclose(exact, np.rint(exact), rtol=1e-9, atol=0):
        raise InputError(
            f"cells of {size:g}° do not fill {region}, which is {region.width:g}° wide and "
            f"{region.height:g}° high; choose a cell that divides both"
        )
    return round(exact[0]), round(exact[1])


def _ground_track(orbit: Orbit[Any], epochs: Epochs) -> tuple[Floats, Floats, Bools, Bools]:
    """Degrees east and north, whether the satellite heads north, and where all that is known."""
    position = orbit.position_at(epochs)
    velocity = orbit.position.derivative(points=3).interpolate(epochs, points=2)
    known = position.valid & velocity.valid
    here = position[known]
    ahead = here.with_values(here.values + 0.01 * velocity.values[known])
    (east, north, _), (_, next_north, _) = (
        erfa.gc2gd(_WGS84, in_frame(one, ITRF).values) for one in (here, ahead)
    )
    return np.degrees(east), np.degrees(north), next_north > north, known


def grid_passes(
    series: ScalarSeries,
    orbit: Orbit[Any],
    *,
    quality: FlagSeries | None,
    region: RegionLike = "global",
    cell: QuantityLike = "1 deg",
    name: str = "value",
) -> PassGrids:
    """Gather the valid samples in the cell below each. Nothing is interpolated into empty cells.

    Args:
        series: The values, such as one component of the gradients minus a model.
        orbit: Where the satellite was. Samples that it does not cover are left out, with a warning.
        quality: Only epochs at which it is zero are used. None stands for data without flags.
        region: A `Region`, its name, or its edges.
        cell: The size of a cell in latitude and longitude. It must divide the region.
        name: What the values are, with their frame. It labels the colour bar.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries, VectorSeries
        >>> from goceframes.earth import Orbit, grid_passes
        >>> from goceframes.frames import ITRF
        >>> epochs = Epochs([0, 1, 2])
        >>> northwards = [[6630, 50, 8], [6630, 50, 16], [6630, 50, 24]]
        >>> orbit = Orbit(VectorSeries(epochs, northwards, frame=ITRF, unit="km"))
        >>> values = ScalarSeries(epochs, [1, 2, 6], unit="m")
        >>> grids = grid_passes(values, orbit, quality=None, region="0/2/0/1")
        >>> grids.ascending.count.tolist(), grids.ascending.mean.tolist()
        ([[3, 0]], [[3.0, nan]])
    """
    if not isinstance(series, ScalarSeries):
        raise InputError("a grid holds one number per cell; choose one, as in .component('zz')")
    region = Region.parse(region)
    rows, columns = shape = grid_shape(region, cell)
    good = series.valid
    if quality is not None:
        series.require_epochs(quality)
        good = good & quality.valid & (quality.values == 0)
    east, north, rising, known = _ground_track(orbit, series.epochs[good])
    if len(known) and not known.any():
        raise InputError("the orbit covers no valid sample of the series; give the matching orbit")
    if not known.all():
        warn(f"the orbit does not cover {np.sum(~known)} good samples, which are left out")
    values = series.values[good][known]
    across, up = (east - region.west) % 360 / region.width, (north - region.south) / region.height
    inside = (across <= 1) & (up >= 0) & (up <= 1)
    cells = np.minimum(up * rows, rows - 1).astype(int) * columns
    cells += np.minimum(across * columns, columns - 1).astype(int)

    def grid_of(chosen: Bools) -> Grid:
        def totals(weights: Floats | None) -> Any:
            return np.bincount(cells[chosen], weights, rows * columns).reshape(shape)

        count = totals(None)
        mean = totals(values[chosen]) / np.maximum(count, 1)
        squares = totals((values[chosen] - mean.ravel()[cells[chosen]]) ** 2)
        return Grid(region=region, unit=series.unit, name=name, **_statistics(count, mean, squares))

    return PassGrids(grid_of(inside & rising), grid_of(inside & ~rising))
