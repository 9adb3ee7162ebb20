"""A comparison of chains in words, in tables and as a page."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from goceframes.estimation import ChainComparison, degree_amplitudes
from goceframes.plotting.canvas import percent
from goceframes.plotting.chains import figure_names, plot_chains, words_for
from goceframes.plotting.gravity import SHOWN_AS
from goceframes.reports.pages import bullets, columns, page
from goceframes.reports.report import figure_grid

_CAPTIONS = {
    "trace": "The trace, which is zero without errors.",
    "degrees": "Each quick-look field minus the model, and its formal errors.",
}
_DEGREES_AT_ONCE = 5


def remarks(comparison: ChainComparison) -> list[str]:
    """The doubts about each chain, what the figures rest on, and the other findings."""
    doubts, others = [], []
    for name, score in comparison.chains.items():
        for finding in score.findings:
            if finding.level == "doubt":
                doubts.append(f"{name} is doubtful: {finding}.")
            elif finding.level == "warning" or finding.kind == "warning":
                others.append(f"On {name}: {finding}.")
    return list(dict.fromkeys([*doubts, *comparison.notes, *others]))


def _levels(comparison: ChainComparison) -> dict[str, dict[str, Any]]:
    return {
        what: {name: level.m_as("mE/Hz^0.5") for name, level in comparison.levels(what).items()}
        for what in figure_names(comparison)
        if what != "degrees"
    }


def _degree_errors(comparison: ChainComparison, of: str) -> dict[str, Any]:
    return {
        name: degree_amplitudes(correction, of=of).m_as(SHOWN_AS[of][1])
        for name, correction in comparison.corrections().items()
    }


def summary(comparison: ChainComparison, of: str = "geoid") -> dict[str, Any]:
    """The figures as plain numbers, each with its unit in its key or beside it."""
    result = {
        "notes": remarks(comparison),
        "epochs": comparison.epochs,
        "common_epochs": comparison.common_epochs,
        "good_epochs": {name: score.good_epochs for name, score in comparison.chains.items()},
        "bands_Hz": comparison.bands.m_as("Hz"),
        "levels_mE_per_root_Hz": _levels(comparison),
    }
    if errors := _degree_errors(comparison, of):
        result["degree_errors"] = {"of": of, "unit": SHOWN_AS[of][1], "chains": errors}
    return result


def _cells(values: list[float]) -> list[str]:
    """A number for each chain, and after the first its ratio to that."""
    texts = [f"{value:.0f}" if value >= 100 else f"{value:#.3g}" for value in values]
    return [
        f"{text} (×{value / values[0]:.2f})" if index and values[0] else text
        for index, (text, value) in enumerate(zip(texts, values, strict=True))
    ]


def tables(comparison: ChainComparison, of: str = "geoid") -> Iterator[tuple[str, list[list[str]]]]:
    """The caption and the rows of each table, with a column for each chain."""
    heads, counts = ["", *comparison.chains], [s.good_epochs for s in comparison.chains.values()]
    shares = [percent(count, comparison.epochs) for count in counts]
    yield "Good epochs", [heads, ["count", *map(str, counts)], ["share", *shares]]

    rows = [
        [
            f"{words_for(what)}, {low:.3g} to {high:.3g} mHz",
            *_cells([level[index] for level in levels.values()]),
        ]
        for what, levels in _levels(comparison).items()
        for index, (low, high) in enumerate(comparison.bands.m_as("mHz"))
    ]
    yield "Level in each band [mE/√Hz], and its ratio to the first chain's", [heads, *rows]

    if errors := list(_degree_errors(comparison, of).values()):
        rows, top = [], len(errors[0]) - 1
        for start in range(1, top + 1, _DEGREES_AT_ONCE):
            low, high = max(start, 2), min(start + _DEGREES_AT_ONCE - 1, top)
            sums = [float(np.linalg.norm(error[low : high + 1])) for error in errors]
            rows.append([f"degrees {low} to {high}", *_cells(sums)])
        yield "Field minus model, as {} [{}]".format(*SHOWN_AS[of]), [heads, *rows]


def chains_page(comparison: ChainComparison, *, of: str = "geoid") -> str:
    """The tables and the figures of a `comparison` of chains, as one self-contained HTML page.

    The degree errors are those `of` the "geoid", the "gravity_anomaly" or the height of "water".
    """
    drawings = [
        (
            _CAPTIONS.get(what, f"V{what} minus the model's, in the gradiometer's axes."),
            partial(plot_chains, comparison, what, of=of),
        )
        for what in figure_names(comparison)
    ]
    figures, skipped = figure_grid(drawings)
    sections = {
        "Findings": bullets(remarks(comparison)),
        "Tables": "".join(columns(rows, caption) for caption, rows in tables(comparison, of)),
        "Figures": figures + bullets(skipped),
    }
    return page(f"Chains side by side: {', '.join(comparison.chains)}", sections)
