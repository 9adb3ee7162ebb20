"""Figures, each a function that takes and returns matplotlib axes."""

from importlib import import_module
from typing import TYPE_CHECKING

from goceframes._moved import keep_old_paths
from goceframes.plotting.chains import plot_chains, save_chain_figures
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
from goceframes.plotting.viewer import View, view

__all__ = [
    "Projection",
    "View",
    "chains_page",
    "plot_availability",
    "plot_chains",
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
    "save_chain_figures",
    "view",
]

if TYPE_CHECKING:
    from goceframes.reports.chains import chains_page
    from goceframes.reports.report import report_page
else:

    def __getattr__(name):
        """The pages are offered here, and their home is a floor above."""
        if name in ("chains_page", "report_page"):
            return getattr(import_module(f"goceframes.reports.{name.removesuffix('_page')}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


keep_old_paths(__name__)
