"""A comparison in words, in tables and as a page."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from goceframes.estimation.comparison import Comparison, Difference, TurnAndShift
from goceframes.estimation.comparison.results import columns as component_columns
from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import COLOURS, frequency_axis, in_unit, legend
from goceframes.plotting.signals import plot_series
from goceframes.reports.pages import bullets, columns, page, table
from goceframes.reports.report import Drawing, figure_grid
from goceframes.series import TensorSeries

_UNITS = {"s-2": "mE", "rad": "urad", "rad s-1": "urad s-1", "m s-1": "mm s-1"}
_TITLES = {
    "difference": "A − B",
    "attitude": "The turn from B to A",
    "residual": "What the fit leaves",
    "position": "Position, A − B",
    "track": "Position along the orbit's axes, A − B",
    "velocity": "Velocity, A − B",
}
_TENSOR_GROUPS = ("xx", "yy", "zz", "xz"), ("xy", "yz")
"""A gradiometer's two noisy components would hide the others."""


def _unit(difference: Difference) -> str:
    return _UNITS.get(difference.series.unit, difference.series.unit)


def _shown(difference: Difference, values: Floats) -> tuple[Floats, str]:
    return in_unit(values, difference.series.unit, _unit(difference))


def _figures(difference: Difference) -> dict[str, Floats]:
    names = ("mean", "rms", "deviation", "band_rms", "largest")
    given = {name: getattr(difference, name) for name in names}
    return {k: _shown(difference, v.magnitude)[0] for k, v in given.items() if v is not None}


def _band(difference: Difference) -> str:
    assert difference.band is not None
    return "{:.3g} to {:.3g} mHz".format(*difference.band.m_as("mHz"))


def summary(comparison: Comparison) -> dict[str, Any]:
    """The figures as plain numbers, each with its unit in its key or beside it."""
    result: dict[str, Any] = {
        "epochs": len(comparison.epochs),
        "span": [f"{text} GPS" for text in comparison.epochs[[0, -1]].iso("gps")],
        "mistakes": list(comparison.mistakes),
        "differences": {name: _numbers(one) for name, one in comparison.differences.items()},
    }
    if (fit := comparison.fit) is not None:
        result |= {
            "turn_urad": fit.turn.as_rotvec().m_as("urad"),
            "turn_error_urad": fit.turn_error.m_as("urad"),
            "outliers": fit.outliers,
            "separable": fit.shift is not None,
            "shift_s": None if fit.shift is None else fit.shift.m_as("s"),
            "shift_error_s": None if fit.shift_error is None else fit.shift_error.m_as("s"),
        }
    return result


def _numbers(difference: Difference) -> dict[str, Any]:
    spectrum, band = difference.spectrum, difference.band
    return {
        "components": difference.components,
        "unit": _unit(difference),
        **_figures(difference),
        "largest_at": [f"{text} GPS" for text in difference.largest_at.iso("gps")],
        **({} if band is None else {"band_Hz": band.m_as("Hz")}),
        "spectrum": spectrum
        and {
            "frequencies_Hz": spectrum.frequencies.m_as("Hz"),
            "density": _shown(difference, component_columns(spectrum.density))[0].T,
        },
    }


def _with_error(value: float, error: float) -> str:
    if not np.isfinite(error):
        return f"{value:.6g}"
    decimals = int(np.clip(1 - np.floor(np.log10(max(error, 1e-5))), 0, 6))
    return f"{round(value, decimals) + 0:.{decimals}f} ± {error:.{decimals}f}"


def _fit_sentences(fit: TurnAndShift) -> Iterator[str]:
    parts = map(_with_error, fit.turn.as_rotvec().m_as("urad"), fit.turn_error.m_as("urad"))
    degrees = float(fit.turn.angle.m_as("deg"))
    whole = f", or {degrees:.4f}° in all" if degrees > 0.5 else ""
    yield "The constant turn from B to A is {}, {} and {} µrad about x, y and z{}.".format(
        *parts, whole
    )
    if fit.shift is not None and fit.shift_error is not None:
        shift = _with_error(float(fit.shift.m_as("s")), float(fit.shift_error.m_as("s")))
        yield f"The time shift, A's tags minus B's, is {shift} s."
    if fit.outliers:
        yield f"The fit passed over {fit.outliers} epochs as spikes. All other figures hold them."


def _size(difference: Difference, opening: str) -> str:
    in_band = difference.band_rms is not None
    rms = difference.rms if difference.band_rms is None else difference.band_rms
    values, unit = _shown(difference, rms.magnitude)
    parts = ", ".join(f"{n} {v:.3g}" for n, v in zip(difference.components, values, strict=True))
    return f"{opening}{f' within {_band(difference)}' if in_band else ''} is {parts} {unit}."


def findings(comparison: Comparison) -> list[str]:
    """The result in sentences, with the likely mistakes first."""
    found = comparison.differences
    words = [f"Likely mistake: {text}" for text in dict.fromkeys(comparison.mistakes.values())]
    words.append(f"There are {len(comparison.epochs)} common epochs, {comparison.epochs}.")
    words.append(_size(found.get("track", next(iter(found.values()))), "The RMS difference"))
    if comparison.fit is not None and not {"inverse", "order"} & set(comparison.mistakes):
        words += _fit_sentences(comparison.fit)
        removed = "the turn" if comparison.fit.shift is None else "the turn and the shift"
        words.append(_size(found["residual"], f"Without {removed}, the RMS"))
    if any(difference.spectrum is None for difference in found.values()):
        words.append("The epochs are too few or too uneven for a spectrum.")
    return [*words, *comparison.notes]


def tables(comparison: Comparison) -> Iterator[tuple[str, list[list[str]]]]:
    """The caption and the rows of each difference."""
    for name, difference in comparison.differences.items():
        figures, unit = _figures(difference), _shown(difference, np.zeros(1))[1]
        figures["mean"] = np.where(abs(figures["mean"]) > 1e-6 * figures["rms"], figures["mean"], 0)
        heads = {"rms": "RMS", "deviation": "without mean"}
        if difference.band is not None:
            heads["band_rms"] = f"RMS, {_band(difference)}"
        rows = [["", *(heads.get(key, key) for key in figures), "at"]]
        for index, component in enumerate(difference.components):
            numbers = (f"{values[index]:.4g}" for values in figures.values())
            rows.append([component, *numbers, str(difference.largest_at[index])])
        frame = difference.series.labels.get("frame") if name != "track" else None
        yield f"{_TITLES[name]}{f', in {frame}' if frame else ''} [{unit}]", rows


def _curves(difference: Difference, components: Sequence[str] | None, ax: Any) -> None:
    tensor = isinstance(difference.series, TensorSeries)
    series = difference.series.during(*_ends(difference))
    plot_series(
        series,
        ax=ax,
        name="difference",
        unit=_unit(difference),
        components=components,
        remove_mean=tensor,
    )
    if len(difference.components) == 3:
        for line, name in zip(ax.lines, difference.components, strict=True):
            line.set_label(name)
        ax.set_ylabel(f"difference [{_shown(difference, np.zeros(1))[1]}]")
    for shade in ax.collections:
        shade.set_label(shade.get_label().replace("invalid", "left out"))
    legend(ax)


def _ends(difference: Difference) -> tuple[Any, Any]:
    epochs = difference.series.epochs[difference.series.valid]
    return epochs[0], epochs[-1].shifted(1e-6)


def _spectrum(difference: Difference, ax: Any) -> None:
    assert difference.spectrum is not None
    density, unit = _shown(difference, component_columns(difference.spectrum.density))
    frequencies = difference.spectrum.frequencies.magnitude
    colours = (COLOURS[index] for index in (0, 1, 2, 4, 3, 5))  # xz has the fourth among the curves
    for values, name, colour in zip(density.T, difference.components, colours, strict=False):
        ax.plot(frequencies, values, color=colour, linewidth=0.8, label=name)
    band = None if difference.band is None else difference.band.magnitude
    frequency_axis(ax, band, positive=bool(density.any()), band_name="band")
    ax.set_ylabel(f"difference [{unit}/√Hz]")


def _drawings(comparison: Comparison) -> Iterator[Drawing]:
    for name, difference in comparison.differences.items():
        if name != "position" or "track" not in comparison.differences:
            if isinstance(difference.series, TensorSeries):
                for group in _TENSOR_GROUPS:
                    yield (
                        f"{_TITLES[name]}: {', '.join(group)}.",
                        partial(_curves, difference, group),
                    )
            else:
                yield f"{_TITLES[name]}.", partial(_curves, difference, None)
            if difference.spectrum is not None:
                yield f"{_TITLES[name]}: the spectrum.", partial(_spectrum, difference)


def comparison_page(
    comparisons: Mapping[str, Comparison], files: Mapping[str, str], notes: Sequence[str] = ()
) -> str:
    """The HTML on `comparisons`, by their titles. `files` has the names of A and B."""
    opening = table(files.items()) + bullets(notes)
    sections = {}
    for title, comparison in comparisons.items():
        opening += columns([[title]]) + bullets(findings(comparison))
        figures, skipped = figure_grid(list(_drawings(comparison)))
        numbers = "".join(columns(rows, caption) for caption, rows in tables(comparison))
        sections[f"Differences of {title}"] = f"{numbers}<br>{figures}{bullets(skipped)}"
    return page(" against ".join(files.values()), {"Findings": opening, **sections})
