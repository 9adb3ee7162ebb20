"""A part of the Earth between two meridians and two parallels."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import attrs

from goceframes.errors import InputError

REGIONS = {
    "global": (-180, 180, -90, 90),
    "pacific-centred": (0, 360, -90, 90),
    "arctic": (-180, 180, 60, 90),
    "antarctic": (-180, 180, -90, -60),
    "africa": (-20, 60, -40, 40),
    "asia": (40, 150, 0, 70),
    "australia": (110, 180, -50, -10),
    "europe": (-30, 50, 30, 70),
    "north-america": (-170, -50, 10, 80),
    "south-america": (-90, -30, -60, 20),
}


@attrs.frozen
class Region:
    """Edges in degrees east and north. It runs eastwards from `west`, across the date line too.

    ``Region(170, -170, -30, 0)`` and ``Region(170, 190, -30, 0)`` are the same.

    Examples:
        >>> from goceframes.earth import Region
        >>> Region.parse("europe")
        Region(west=-30.0, east=50.0, south=30.0, north=70.0)
        >>> Region.parse("170/-170/-30/0").width
        20.0
    """

    west: float = attrs.field(converter=float)
    east: float = attrs.field(converter=float)
    south: float = attrs.field(converter=float)
    north: float = attrs.field(converter=float)

    def __attrs_post_init__(self) -> None:
        width = self.east - self.west + 360 * (self.east < self.west)
        if not (
            -90 <= self.south < self.north <= 90 and 0 < width <= 360 and abs(self.west) <= 360
        ):
            raise InputError(
                f"{self} is no region; give west/east/south/north in degrees, with south below "
                "north, both within ±90, and a width of up to 360"
            )
        west = self.west - 360 * math.floor((self.west + 180) / 360)
        object.__setattr__(self, "west", west)
        object.__setattr__(self, "east", west + width)

    @classmethod
    def parse(cls, region: "RegionLike") -> "Region":
        """The `region` given by a name such as "arctic", by "170/-170/-30/0" or by four numbers."""
        if isinstance(region, Region):
            return region
        edges = (
            REGIONS.get(region.lower(), region.split("/")) if isinstance(region, str) else region
        )
        try:
            west, east, south, north = map(float, edges)
        except (TypeError, ValueError):
            raise InputError(
                f"unknown region {region!r}; give west/east/south/north in degrees, "
                f"or one of: {', '.join(REGIONS)}"
            ) from None
        return cls(west, east, south, north)

    @property
    def width(self) -> float:
        """The degrees of longitude."""
        return self.east - self.west

    @property
    def height(self) -> float:
        """The degrees of latitude."""
        return self.north - self.south

    def __str__(self) -> str:
        return f"{self.west:g}/{self.east:g}/{self.south:g}/{self.north:g}"


RegionLike: TypeAlias = Region | str | Sequence[float]
