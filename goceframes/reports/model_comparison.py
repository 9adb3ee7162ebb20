"""A comparison of two gravity models in words, in a table and as a page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from goceframes.estimation import ModelComparison, degree_amplitudes
from goceframes.plotting.canvas import COLOURS, Axes
from goceframes.plotting.gravity import (
    SHOWN_AS,
    coefficient_triangle,
    degree_axes,
    degree_curve,
    plot_degree_amplitudes,
)
from goceframes.reports.pages import bullets, columns, page, table
from goceframes.reports.report import Drawing, figure_grid

_HEADS = {
    "signal": "signal of B",
    "difference": "A − B",
    "cumulative": "cumulative",
    "error_a": "error of A",
    "error_b": "error of B",
    "over_errors": "over errors [1]",
}
_MOST_STEPS = 15
"""A table has about this many rows at most, so that it fits on a screen."""


def summary(comparison: ModelComparison, of: str, from_order: int) -> dict[str, Any]:
    """The figures by degree as plain numbers. Those that the models do not allow are None."""
    difference, unit = comparison.difference, SHOWN_AS[of][1]
    degrees = np.arange(max(2, from_order), difference.degree + 1)

    def amplitudes(model: Any, errors: bool = False) -> Any:
        if errors and model.c_error is None:
            return None
        return degree_amplitudes(model, of, errors=errors, from_order=from_order).m_as(unit)[
            degrees
        ]

    ratios = comparison.over_errors(from_order=from_order)[degrees]
    return {
        "quantity": of,
        "unit": unit,
        "from_order": from_order,
        "degrees": degrees,
        "difference": amplitudes(difference),
        "cumulative": comparison.cumulative(of, from_order=from_order).m_as(unit)[degrees],
        "signal": amplitudes(comparison.b),
        "error_a": amplitudes(comparison.a, errors=True),
        "error_b": amplitudes(comparison.b, errors=True),
        "over_errors": None if np.isnan(ratios).all() else ratios,
    }


def findings(figures: Mapping[str, Any]) -> list[str]:
    """A `summary` in sentences."""
    degrees, order = figures["degrees"], figures["from_order"]
    words = [
        f"In degrees {degrees[0]} to {degrees[-1]}{f', from order {order}' * (order > 0)}, the RMS "
        f"difference is {figures['cumulative'][-1]:.4g} {figures['unit']} of "
        f"{SHOWN_AS[figures['quantity']][0]}."
    ]
    if len(lost := degrees[figures["difference"] > figures["signal"]]):
        words.append(f"The difference first exceeds the signal of B at degree {lost[0]}.")
    if figures["over_errors"] is not None:
        words.append(
            f"In the median degree, the differences are {np.nanmedian(figures['over_errors']):.3g} "
            "times their errors; independent models with realistic errors give 1."
        )
    return words


def degree_table(figures: Mapping[str, Any]) -> tuple[str, list[list[str]]]:
    """The caption and the rows of a `summary`, at its first and last degree and at round ones."""
    degrees, keys = figures["degrees"], [key for key in _HEADS if figures[key] is not None]
    step = next((s for s in (1, 2, 5, 10, 20, 50, 100) if len(degrees) <= s * _MOST_STEPS), 200)
    rows = [["degree", *(_HEADS[key] for key in keys)]]
    for index, degree in enumerate(degrees):
        if degree % step == 0 or index in (0, len(degrees) - 1):
            rows.append([str(degree), *(f"{figures[key][index]:.4g}" for key in keys)])
    return "By degree, as {} [{}]".format(*SHOWN_AS[figures["quantity"]]), rows


def _drawings(comparison: ModelComparison, of: str, from_order: int) -> list[Drawing]:
    words, unit = SHOWN_AS[of]

    def amplitudes(ax: Axes) -> None:
        models = {"A − B": comparison.a}
        plot_degree_amplitudes(models, ax=ax, of=of, reference=comparison.b, from_order=from_order)

    def cumulative(ax: Axes) -> None:
        degree_curve(ax, comparison.cumulative(of, from_order=from_order).m_as(unit), c=COLOURS[0])
        degree_axes(ax, f"{words} [{unit}]")

    def over_errors(ax: Axes) -> None:
        degree_curve(ax, comparison.over_errors(from_order=from_order), c=COLOURS[0])
        ax.axhline(1, color="0.4", linestyle="--", linewidth=1)
        degree_axes(ax, "RMS of difference over error [1]")

    drawings: list[Drawing] = [
        ("Degree amplitudes of the difference, of any errors of A, and of B.", amplitudes),
        ("The cumulative difference, from degree 2.", cumulative),
        ("A − B in each coefficient.", lambda ax: coefficient_triangle(comparison.difference, ax)),
    ]
    if comparison.difference.c_error is not None:
        drawings.append(("The differences over the combined errors of A and B.", over_errors))
    return drawings


def comparison_page(
    comparison: ModelComparison,
    figures: Mapping[str, Any],
    files: Mapping[str, str],
    sentences: Sequence[str],
) -> str:
    """The HTML on a `comparison` and its `summary`. `files` has the names of A and B."""
    pictures, skipped = figure_grid(
        _drawings(comparison, figures["quantity"], figures["from_order"])
    )
    caption, rows = degree_table(figures)
    sections = {
        "Findings": table(files.items()) + bullets(sentences),
        "Differences": pictures + bullets(skipped) + columns(rows, caption),
    }
    return page(" against ".join(files.values()), sections)
