"""A region on paper: its projection, outline, graticule and coastlines."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goceframes.earth.region import Region
from goceframes.errors import InputError, unknown
from goceframes.numerics.arrays import Floats
from goceframes.plotting.coastlines import coastlines, from_extra

PROJECTIONS = ("equal-earth", "conic", "polar", "rectangular")
_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60)
_ALONG = np.linspace(0, 1, 361)


def _ticks(low: float, high: float, most: int) -> Floats:
    step = next(step for step in _STEPS if (high - low) / step <= most)
    return step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)


def _degrees(angle: float, letters: str) -> str:
    """As in 150°W. `letters` are those of the positive and the negative side."""
    angle = round((float(angle) + 180) % 360 - 180, 6)
    return f"{abs(angle):g}°" + (letters[angle < 0] if angle % 180 else "")


class Projection:
    """One of `PROJECTIONS`, centred on a region. By default the region's shape chooses it.

    Attributes:
        aspect: The width of the map over its height.
        headroom: The points that a title must keep above the map, to clear the labels.
    """

    def __init__(self, region: Region, name: str | None = None) -> None:
        self.region = region
        middle = (region.south + region.north) / 2
        one_hemisphere = region.south * region.north >= 0
        if name is None:
            name = "conic" if one_hemisphere and region.width <= 180 else "equal-earth"
            name = "polar" if one_hemisphere and region.width == 360 else name
        if name not in PROJECTIONS:
            raise unknown("projection", name, PROJECTIONS)
        if name in ("conic", "polar") and (middle == 0 or region.height > 120):
            raise InputError(
                f"the {name} projection needs a region that lies mostly in one hemisphere, "
                f"which {region} does not; take equal-earth"
            )
        self._round = name == "polar" and region.width == 360
        third = region.height / 3
        parameters: dict[str, dict[str, Any]] = {
            "equal-earth": {"proj": "eqearth"},
            "conic": {"proj": "aea", "lat_1": middle - third, "lat_2": middle + third},
            "polar": {"proj": "laea", "lat_0": np.copysign(90, middle)},
            "rectangular": {"proj": "eqc"},
        }
        self._project = from_extra("pyproj").Proj(**parameters[name], ellps="WGS84", over=True)
        self._outline = self._edges()
        width, height = np.ptp(np.concatenate(self._outline), axis=0)
        self.aspect = float(width / height)
        south, north = (np.ptp(self._parallel(one)[:, 0]) for one in (region.south, region.north))
        self._from_north = north > (1 if self._round else 2) * south
        self.headroom = 18 if self._round or self._from_north else 6

    def locate(self, east: ArrayLike, north: ArrayLike) -> tuple[Floats, Floats]:
        """The x and y on the map's axes of degrees `east` and `north`, to draw more on a map."""
        start = (self.region.west + self.region.east) / 2 - 180
        x, y = np.moveaxis(self(start + (np.asarray(east, float) - start) % 360, north), -1, 0)
        return x, y

    def __call__(self, east: Any, north: Any) -> Floats:
        """Kilometres as x and y along the last axis, for longitudes as the region counts them."""
        centred = np.broadcast_arrays(east - (self.region.west + self.region.east) / 2, north)
        points = np.stack(self._project(*centred), axis=-1) / 1e3
        return np.where(np.isfinite(points), points, np.nan)

    def _parallel(self, north: float) -> Floats:
        return self(self.region.west + self.region.width * _ALONG, north)

    def _meridian(self, east: float) -> Floats:
        return self(east, self.region.south + self.region.height * _ALONG)

    def _edges(self) -> list[Floats]:
        """Closed lines: one, or the two circles of a ring around a pole."""
        south, north = self._parallel(self.region.south), self._parallel(self.region.north)[::-1]
        if self._round:
            return [circle for circle in (south, north) if np.ptp(circle) > 1e-3]
        east, west = self._meridian(self.region.east), self._meridian(self.region.west)[::-1]
        return [np.concatenate([south, east, north, west])]

    def draw(self, ax: Any, mesh: Any, background: str) -> None:
        """Make a map of `ax`, on which `mesh` holds the data over the colour `background`."""
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        outline = Path.make_compound_path(*(Path(line, closed=True) for line in self._outline))
        ground = ax.add_patch(PathPatch(outline, facecolor=background, linewidth=0, zorder=0))
        ground.set_label("no data")
        ax.add_patch(PathPatch(outline, fill=False, linewidth=0.8, zorder=4, clip_on=False))
        (coast,) = ax.plot(*self(*coastlines(self.region)).T, color="0.1", linewidth=0.45, zorder=3)
        coast.set_gid("coastlines")
        for artist in (mesh, coast):
            artist.set_clip_path(ground)
        self._graticule(ax)
        (left, bottom), (right, top) = outline.get_extents().get_points()
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        ax.set_axis_off()

    def _graticule(self, ax: Any) -> None:
        region = self.region
        style = {"color": "0.3", "linewidth": 0.3, "alpha": 0.5, "zorder": 2}
        meridians = _ticks(region.west, region.east, 12 if self._round else 6)
        labels: list[Any] = []
        for east in meridians[: -1 if self._round and np.ptp(meridians) == 360 else None]:
            line = self._meridian(east)
            ax.plot(*line.T, **style)
            end, inner = line[[-1, -2] if self._from_north else [0, 1]]
            outwards = end - inner if self._round else np.array([0, 1 if self._from_north else -1])
            labels.append(_label(ax, _degrees(east, "EW"), end, outwards))
            labels[-1].earlier = tuple(labels[:-1])
        for latitude in _ticks(region.south, region.north, 4 if self._round else 6):
            line = self._parallel(latitude)
            ax.plot(*line.T, **style)
            if not self._round and abs(latitude) < 90:
                x, y = np.diff(self(region.west, latitude + np.array([-1e-3, 1e-3])), axis=0)[0]
                _label(ax, _degrees(latitude, "NS"), line[0], np.array([-y, x * (abs(x) > y / 2)]))
            elif region.south < latitude < region.north:
                box = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8}
                _label(ax, _degrees(latitude, "NS"), line[15], np.zeros(2), bbox=box)


def _label(ax: Any, text: str, point: Floats, outwards: Floats, **style: Any) -> Any:
    from goceframes.plotting.labels import Label

    x, y = outwards / (np.hypot(*outwards) or 1)
    label = Label(
        text,
        (point[0], point[1]),
        (4 * x, 4 * y),
        textcoords="offset points",
        ha="left" if x > 0.3 else "right" if x < -0.3 else "center",
        va="bottom" if y > 0.3 else "top" if y < -0.3 else "center",
        fontsize="small",
        annotation_clip=False,
        zorder=5,
        clip_on=False,
        **style,
    )
    return ax.add_artist(label)
