"""The page on a file of `AttitudeChain`."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from goceframes.plotting import plot_series
from goceframes.quality.wording import moment
from goceframes.reports.estimates import estimate_tables, usual_error
from goceframes.reports.file_verdict import is_simulated
from goceframes.reports.pages import bullets, closing_sections, columns, table, verdict_box
from goceframes.reports.report import (
    Drawing,
    curves,
    figure_grid,
    flagged_spans,
    quality_rows,
    tracker_drawings,
)
from goceframes.reports.terms import explained_page
from goceframes.reports.verdict import Verdict
from goceframes.series import ScalarSeries

_UNITS = {"rad": "urad", "rad s-1": "urad/s", "s": "ms"}


def _drawings(series: Mapping[str, Any], trackers: Sequence[str]) -> Iterator[Drawing]:
    yield from tracker_drawings(series, trackers)
    if "angular_rate" in series:
        rate, caption = series["angular_rate"], "The gyros' rate, less their bias."
    else:
        rate, caption = series["attitude"].angular_rate(), "The rate, from the attitude."
    yield curves(caption, rate, series, name="rate", unit="mrad/s")
    if "gyro_bias" in series:
        yield curves("The gyros' bias.", series["gyro_bias"], series, name="bias", unit="urad/s")
    yield curves("The attitude.", series["attitude"], series, name="quaternion")
    yield from _of_sensors(series)


def _of_sensors(series: Mapping[str, Any]) -> Iterator[Drawing]:
    """Each sensor's residuals, and its parameters that change with time."""
    parameters: dict[str, list[ScalarSeries]] = {}
    for key, item in series.items():
        kind, _, name = key.partition("/")
        if kind == "residuals" and item.valid.any():
            caption = (
                f"The residuals of {name}, in body axes: {item.valid.sum():,} of its "
                f"{len(item):,} samples were used. They should look like noise."
            )
            yield caption, partial(plot_series, item, name="residual", unit=_UNITS[item.unit])
        elif kind == "parameters" and not name.startswith("gyro bias"):
            parameters.setdefault(name.rpartition(" ")[0], []).append(item)
    for name, parts in parameters.items():
        yield f"The fitted change of “{name}” over time.", partial(_parameter, parts)


def _parameter(parts: list[ScalarSeries], ax: Any) -> None:
    unit = _UNITS.get(own := parts[0].unit, own)
    minutes = parts[0].epochs.elapsed / 60
    for number, one in enumerate(parts, 1):
        values = one.quantity.m_as(unit) if own in _UNITS else one.values
        ax.plot(minutes, np.where(one.valid, values, np.nan), label=str(number))
    ax.set(xlabel=f"minutes after {moment(parts[0].epochs)} GPS", ylabel=f"change [{unit}]")
    ax.legend(title="component")


def attitude_page(
    title: str,
    series: Mapping[str, Any],
    *,
    verdict: Verdict,
    trackers: Sequence[str],
    estimates: Mapping[str, Any],
    quality: Mapping[str, float],
    provenance: Mapping[str, Any],
    findings: Sequence[str] = (),
) -> str:
    """The HTML of a report on an attitude file's series and estimates."""
    simulated = is_simulated(series, provenance)
    figures, skipped = figure_grid(list(_drawings(series, trackers)), simulated=simulated)
    numbers = quality_rows(series["attitude"], quality)
    numbers.append(("Median formal error", usual_error(series["attitude_covariance"])))
    found = "".join(columns(rows, name) for name, rows in estimate_tables(estimates).items())
    left = ", ".join(estimates["undetermined"]) or "nothing"
    return explained_page(
        title,
        {
            "Verdict": verdict_box(verdict),
            "Figures": figures + bullets(skipped),
            "Flagged spans": flagged_spans(series["quality"]),
            "Quality": table(numbers) + bullets(findings),
            "Estimates and rejections": found
            + bullets([f"Undetermined by this motion, and left nominal: {left}"]),
        },
        closing_sections(provenance),
        simulated=simulated,
    )
