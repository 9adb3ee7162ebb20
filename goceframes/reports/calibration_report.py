"""The page on a calibration from flight data."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from goceframes.estimation.flight import FlightEstimate
from goceframes.estimation.science_parameters import COMPONENTS
from goceframes.missions.goce import MEASUREMENT_BAND
from goceframes.plotting.canvas import COLOURS
from goceframes.reports.pages import bullets, closing_sections, columns, page
from goceframes.reports.report import figure_grid
from goceframes.signals.spectrum import Spectrum, amplitude_spectrum

_UNIT = "mE/Hz^0.5"
_NOTES = (
    "A scale is the input's gradient over the true one. The calibration takes it out, and its "
    "error stays in the result. The trace cannot show that error.",
    "The misalignment turns the trackers' frame into the gradiometer's. Its error is part of the "
    "attitude's covariance.",
    "A tracker's error is that against the other trackers.",
)


def _with_errors(values: Any, errors: Any, digits: int) -> list[str]:
    return [f"{v:.{digits}f} ± {e:.{digits}f}" for v, e in zip(values, errors, strict=True)]


def calibration_tables(estimate: FlightEstimate) -> list[list[list[str]]]:
    """The scales, and the angles, as rows of text under a row of headings."""
    calibration = estimate.calibration
    stage = calibration.science[0]
    assert stage.errors is not None
    scales = _with_errors(estimate.value("scale").m, estimate.error("scale").m, 4)
    angles = {"misalignment": (stage.misalignment, stage.errors.misalignment)}
    angles |= {f"bias of {b.frame}": (b.bias, b.bias_error) for b in calibration.star_trackers}
    return [
        [["gradient", "scale"], *([f"V{c}", s] for c, s in zip(COMPONENTS, scales, strict=True))],
        [
            ["angle [µrad]", "x", "y", "z"],
            *(
                [name, *_with_errors(value.m_as("urad").mean(axis=0), error.m_as("urad"), 1)]
                for name, (value, error) in angles.items()
            ),
        ],
    ]


def _compare(name: str, spectra: Mapping[str, Spectrum], ax: Any) -> None:
    for colour, (label, spectrum) in zip(COLOURS, spectra.items(), strict=False):
        density = 1e12 * spectrum.density
        ax.loglog(spectrum.frequencies.m_as("mHz"), density, color=colour, lw=0.8, label=label)
    ax.axvspan(*MEASUREMENT_BAND.m_as("mHz"), color="0.92", zorder=0, label="measurement band")
    ax.set(xlabel="frequency [mHz]", ylabel=f"{name} [mE/√Hz]")
    ax.legend()


def calibration_page(
    estimate: FlightEstimate, warnings: Sequence[str], provenance: Mapping[str, Any]
) -> str:
    """The HTML of the fitted values, and of the gradients' spectra before and after the fit."""
    misfits = {
        "before": estimate.residuals["before"],
        "after": estimate.residuals["gravity_gradient"],
    }
    drawings, levels = [], [["5 to 100 mHz [mE/√Hz]", *misfits]]
    for part in (*COMPONENTS, "trace"):
        name = "trace" if part == "trace" else f"V{part} less the model"
        spectra = {
            when: amplitude_spectrum(one.trace() if part == "trace" else one.component(part))
            for when, one in misfits.items()
        }
        found = (one.level(MEASUREMENT_BAND).m_as(_UNIT) for one in spectra.values())
        levels.append([name, *(f"{np.asarray(level):,.1f}" for level in found)])
        caption = "The trace, which is all error." if part == "trace" else f"{name}."
        drawings.append((caption, partial(_compare, name, spectra)))
    figures, skipped = figure_grid(drawings)
    drifts = [f"These drift: {', '.join(estimate.drifting)}."] if estimate.drifting else []
    about = (
        f"The spectra are of {misfits['after'].epochs}, the longest piece of the fit, with no "
        "epoch left out for its flags. Vxy and Vyz rest on the less sensitive axes. Below 5 mHz "
        "the fit's own simple rates add noise that a product of the robust chain does not have."
    )
    tables = "".join(map(columns, calibration_tables(estimate), ["Scales", "Alignment"]))
    return page(
        "Calibration from flight data",
        {
            "Warnings": bullets(warnings),
            "Result": tables + bullets([*drifts, *_NOTES]),
            "Before and after": columns(levels) + bullets([about, *skipped]) + figures,
            **closing_sections(provenance),
        },
    )
