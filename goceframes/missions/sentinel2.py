"""Sentinel-2. Its products state none of these constants; the manual says how far they hold."""

from goceframes.frames import Frame, named
from goceframes.sensors import Gyro
from goceframes.units import quantity

__all__ = ["BORESIGHT_RATIO", "GYRO", "Sentinel2Body", "tracker_frame"]


class Sentinel2Body(Frame):
    """The axes of the product's own attitude. All satellites share the class."""


def tracker_frame(number: int) -> type[Frame]:
    """The frame of the tracker `number`, which files call STR1, STR2 or STR3. It looks along z."""
    return named(f"STR{number}")


BORESIGHT_RATIO = 6.0
"""A tracker's noise about its boresight over that across it, as seen in products of 2018-2021."""

GYRO = Gyro(
    [
        [0.494728, -0.816030, -0.298895],
        [-0.916893, 0.000114, -0.399133],
        [0.494846, 0.816274, -0.298034],
        [-0.071419, -0.000565, 0.997446],
    ],
    frame=Sentinel2Body,
    counter_step=quantity([4.98357, 4.98602, 4.99155, 4.98965], "nrad"),
    counter_range=quantity(2**32, "count"),
)
"""Axes and steps from a fit to the attitude of Sentinel-2A's datastrip of 2020-10-31, 00:47 UTC.

They hold to about 3 mrad and 0.4 %. ESA's schema gives the counters 32 bits.
"""

CHECKED_SATELLITES = ("Sentinel-2A", "Sentinel-2B")
"""Those whose flight data `GYRO` is known to fit."""
