"""The figures of `compare_chains`."""

from os import PathLike
from pathlib import Path

from goceframes.earth import SphericalHarmonics
from goceframes.errors import InputError
from goceframes.estimation import ChainComparison
from goceframes.plotting.canvas import (
    Axes,
    axes_or_new,
    frequency_axis,
    in_unit,
    literal,
    saved_figure,
)
from goceframes.plotting.gravity import plot_degree_amplitudes
from goceframes.plotting.overlay import colour, shown

_PRINTED_SIZE = 5.0, 3.3
"""In inches. Shrunk to a journal's column of 84 mm, the letters keep about 7 points."""


def plot_chains(
    comparison: ChainComparison, what: str = "trace", *, ax: Axes | None = None, of: str = "geoid"
) -> Axes:
    """Draw a labelled curve for each chain of a `comparison`.

    Args:
        comparison: What `compare_chains` returns.
        what: The spectra of the "trace", those of "xx", "yy", "zz" or "xz" minus the model, or the
            "degrees" of the fields minus the model, with their formal errors dashed.
        ax: The axes to draw on; by default those of a new figure.
        of: The degrees are drawn as "geoid", "gravity_anomaly" or "water".
    """
    axes = axes_or_new(ax)
    if what == "degrees":
        _degrees(comparison, axes, of)
    else:
        _spectra(comparison, axes, what)
    axes.margins(x=0)
    return axes


def _spectra(comparison: ChainComparison, axes: Axes, what: str) -> None:
    spectra = comparison.spectra(what)
    for index, (name, spectrum) in enumerate(spectra.items()):
        curve = spectrum.frequencies.magnitude, in_unit(spectrum.density, spectrum.unit, "mE")[0]
        width = 0.8 if index else 1.8  # the first shows behind those that coincide with it
        axes.plot(*curve, color=colour(index), linewidth=width, label=literal(shown(name)))
    frequency_axis(axes, None, positive=any(one.density.any() for one in spectra.values()))
    axes.legend(fontsize="small", framealpha=0.8, edgecolor="none")
    axes.set_ylabel(f"{words_for(what)} [mE/√Hz]")


def _degrees(comparison: ChainComparison, axes: Axes, of: str) -> None:
    fields = {shown(k): one.field for k, one in comparison.chains.items() if one.field is not None}
    if not fields or not isinstance(comparison.model, SphericalHarmonics):
        raise InputError("this comparison has no gravity fields; give compare_chains a degree")
    reference = comparison.model.resized(max(field.degree for field in fields.values()))
    plot_degree_amplitudes(fields, ax=axes, of=of, reference=reference)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, fontsize="small")


def words_for(what: str) -> str:
    """The name of a spectrum in figures and tables."""
    return what if what == "trace" else f"V{what} − model"


def figure_names(comparison: ChainComparison) -> list[str]:
    """All that `plot_chains` can draw of a `comparison`."""
    first = next(iter(comparison.chains.values()))
    return [*first.spectra, *["degrees"] * (first.field is not None)]


def save_chain_figures(
    comparison: ChainComparison, folder: str | PathLike[str], *, of: str = "geoid"
) -> list[Path]:
    """Write each figure of a `comparison` into `folder` as a PDF for print, and give their paths.

    They are named as in `plot_chains`, such as ``trace.pdf``, and `of` means the same as there.
    """
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, f"{what}.pdf") for what in figure_names(comparison)]
    for path in paths:
        with saved_figure(path, "pdf") as figure:
            figure.set(size_inches=_PRINTED_SIZE, layout_engine="constrained")
            plot_chains(comparison, path.stem, ax=figure.add_subplot(), of=of)
    return paths
