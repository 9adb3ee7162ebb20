"""Figures, each a function that takes and returns matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING

from goceframes._moved import keep_old_paths
from goceframes.plotting.frames import plot_frame_graph, plot_instrument, plot_triads
from goceframes.plotting.grids import plot_grid, plot_passes
from goceframes.plotting.maps import (
    plot_degree_amplitudes,
    plot_map,
    plot_orbit_errors,
    plot_water_height,
)
from goceframes.plotting.projection import Projection
from goceframes.plotting.signals import (
    plot_availability,
    plot_filter_response,
    plot_flags,
    plot_series,
    plot_spectrum,
)

__all__ = [
    "Projection",
    "plot_availability",
    "plot_degree_amplitudes",
    "plot_filter_response",
    "plot_flags",
    "plot_frame_graph",
    "plot_grid",
    "plot_instrument",
    "plot_map",
    "plot_orbit_errors",
    "plot_passes",
    "plot_series",
    "plot_spectrum",
    "plot_triads",
    "plot_water_height",
    "report_page",
]

if TYPE_CHECKING:
    from goceframes.reports.report import report_page
else:

    def __getattr__(name):
        """`report_page` was released here, and its home is a floor above."""
        if name == "report_page":
            return import_module("goceframes.reports.report").report_page
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


keep_old_paths(__name__)
