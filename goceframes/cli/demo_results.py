"""What ``demo`` shows a newcomer: the gravity that it found, and its errors in a few lines."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from goceframes.cli.tables import aligned
from goceframes.earth import ZonalField
from goceframes.frames import LNOF
from goceframes.plotting import plot_map, plot_series
from goceframes.processing import Product, rotate_gradients
from goceframes.reports.report import Drawing
from goceframes.simulation import GoceFlight

_GRADIENT, _ATTITUDE = "gradient_error_5_to_100_mHz_in_mE_per_root_Hz", "attitude_error_xyz_urad"
_NAME = "Vzz in LNOF − model"
_ONE_ORBIT = slice(40_000, 45_400)
"""The epochs of one revolution, far from the day's edges."""


def gravity_drawings(product: Product, flight: GoceFlight) -> list[Drawing]:
    """What the masses add to the vertical gradient: on a map, and beside the truth."""
    orbit = flight.measurements.orbit
    assert orbit is not None
    exact = attrs.evolve(product, gravity_gradient=flight.truth.gravity_gradient)
    measured, true = (
        rotate_gradients(one, orbit, ZonalField(), to=LNOF) for one in (product, exact)
    )
    found = measured.residual.component("zz").masked(measured.quality.words == 0)

    def beside_the_truth(ax: Any) -> None:
        for name, rotated in (("measured", measured), ("true", true)):
            plot_series(rotated.residual.component("zz")[_ONE_ORBIT], name=name, unit="mE", ax=ax)
        ax.set_ylabel(f"{_NAME} [mE]")

    return [
        (
            "The vertical gravity gradient along the day's 16 orbits, less that of a smooth Earth. "
            "It is red over the made-up mountain ranges, and blue over the trenches.",
            partial(plot_map, found, orbit, name=_NAME, unit="mE"),
        ),
        ("One of those orbits, and its truth after the same high-pass filter.", beside_the_truth),
    ]


def lines(results: Mapping[str, Any], page: Path, spoiled_page: Path) -> Iterator[str]:
    """The demonstration's `results` for people. The last line names the `page` to open."""
    spoiled, axes = results["spoiled_day"], ("xx", "yy", "zz", "xz")
    runs = {
        "clean day, ESA's method": (results[_GRADIENT], results[_ATTITUDE]["reconstructed"]),
        "with faults, ESA's method": (spoiled["note"][_GRADIENT], spoiled["note"][_ATTITUDE]),
        "with faults, robust chain": (spoiled["robust"][_GRADIENT], spoiled["robust"][_ATTITUDE]),
    }
    yield "All of this is simulated: a day of the gravity satellite GOCE over made-up masses."
    yield "Its readings were processed into gravity gradients, and held against the truth.\n"
    gradients = [[name, *(f"{run[0][axis]:.1f}" for axis in axes)] for name, run in runs.items()]
    yield from aligned([["Gradient error in 5-100 mHz [mE/√Hz]", *axes], *gradients])
    yield ""
    attitudes = [[name, *(f"{angle:.1f}" for angle in run[1])] for name, run in runs.items()]
    yield from aligned([["Attitude error, RMS [µrad]", *"xyz"], *attitudes])
    note, robust = (
        f"{100 * spoiled[name]['unflagged_share']:.1f} %" for name in ("note", "robust")
    )
    yield f"\nOf the day with {spoiled['faults']} faults, only the epochs without a flag count:"
    yield f"{note} by ESA's method, which misses small spikes, and {robust} by the robust chain."
    yield f"The robust chain's report on that day is {spoiled_page}.\n"
    yield f"Open this page in a browser: {page}"
