"""One page on a file's series: the verdict, the figures, and at last the settings."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.estimation.quality import unflagged_stretches
from goceframes.missions.goce import MEASUREMENT_BAND
from goceframes.numerics.arrays import Bools, runs
from goceframes.plotting.canvas import COLOURS, in_unit, legend, literal, mark_simulated, time_axis
from goceframes.plotting.signals import (
    plot_availability,
    plot_flags,
    plot_series,
    plot_spectrum,
    shade_rows,
)
from goceframes.reports.estimates import formal_error
from goceframes.reports.file_verdict import (
    good_epochs,
    is_simulated,
    main_name,
    quality_of,
    series_in,
    verdict_on,
)
from goceframes.reports.pages import (
    bullets,
    closing_sections,
    columns,
    labelled,
    table,
    verdict_box,
)
from goceframes.reports.terms import explained_page
from goceframes.reports.verdict import Verdict
from goceframes.sensors import Accelerations
from goceframes.series import (
    FlagSeries,
    QuaternionSeries,
    ScalarSeries,
    Series,
    TensorSeries,
    VectorSeries,
)
from goceframes.series.quantities import QuantitySeries
from goceframes.units import Quantity

Drawing = tuple[str, Callable[..., object]]
_MOST_FIGURES = 16
_MOST_SPANS = 20
_EVEN_STEPS = 1e-3
"""Steps that vary by less than this share of the usual one would be drawn as a flat line."""
_EXPLAINED = {"common mode 14": " It is the mean of accelerometers 1 and 4, and mostly drag."}


def report_page(
    title: str,
    items: Mapping[str, Any],
    *,
    quality: Mapping[str, float],
    provenance: Mapping[str, Any],
    findings: Sequence[str] = (),
    truth: Mapping[str, Any] | None = None,
    rejected: Mapping[str, int] | None = None,
    noise: Mapping[str, Quantity] | None = None,
    verdict: Verdict | None = None,
    drawings: Sequence[Drawing] = (),
) -> str:
    """The HTML of a report, which opens with a verdict on how far the data can be trusted.

    Args:
        title: The page's heading.
        items: Series by their names, such as the result of `goceframes.io.read`.
        quality: Numbers to list, such as ``epochs`` and ``sigma0_urad``.
        provenance: The file's attributes. Its ``settings`` tell the verdict which chain was used.
        findings: What the reader had to repair.
        truth: A true ``gravity_gradient`` or ``attitude``, against which the errors are drawn.
        rejected: A product's counts of false tracker samples.
        noise: A product's noise levels.
        verdict: One that is at hand; by default the data are judged here.
        drawings: Figures to show first, each a caption and a function that draws on its ``ax``.
    """
    series = series_in(items)
    verdict = verdict or verdict_on(
        series, quality=quality, provenance=provenance, findings=findings, rejected=rejected
    )
    drawings = [*drawings, *_errors(series, truth or {}), *_drawings(series)]
    simulated = is_simulated(items, provenance)
    figures, skipped = figure_grid(drawings[:_MOST_FIGURES], simulated=simulated)
    numbers, flags = quality_rows(series[main_name(series)], quality), series.get("quality")
    false = rejected or {}
    return explained_page(
        title,
        {
            "Verdict": verdict_box(verdict),
            "Figures": figures + bullets(skipped),
            "Flagged spans": flagged_spans(flags) if isinstance(flags, FlagSeries) else "",
            "Quality": table(numbers) + bullets(findings),
            "False tracker samples": table(false.items()) if any(false.values()) else "",
            "Noise levels from the data": _levels(noise) if noise else "",
            "Series": table((name, repr(item)[1:-1]) for name, item in series.items()),
        },
        closing_sections(provenance),
        simulated=simulated,
    )


def _levels(noise: Mapping[str, Quantity]) -> str:
    def words(level: Quantity) -> str:
        numbers = ", ".join(f"{number:.3g}" for number in np.ravel(level.magnitude))
        return f"{numbers} {level.units:~C}"

    return table((name, words(level)) for name, level in noise.items())


def quality_rows(series: Series, quality: Mapping[str, float]) -> list[tuple[str, Any]]:
    """The span of `series`, and the figures under their labels."""
    return [("Span", series.epochs), *labelled(quality)]


def figure_grid(drawings: Sequence[Drawing], *, simulated: bool = False) -> tuple[str, list[str]]:
    """The HTML of the figures, and a line on each that could not be drawn."""
    figures, skipped = [], []
    for caption, draw in drawings:
        try:
            image = base64.b64encode(render(draw, simulated=simulated)).decode()
        except InputError as error:
            skipped.append(f"Not drawn: {caption} ({error})")
            continue
        picture = f'<img alt="{escape(caption)}" src="data:image/png;base64,{image}">'
        figures.append(f"<figure>{picture}<figcaption>{escape(caption)}</figcaption></figure>")
    return f'<div class="figures">{"".join(figures)}</div>', skipped


def flagged_spans(flags: FlagSeries) -> str:
    """The HTML of the longest runs of each flag, in the order of time."""
    spans = [(run, name) for name in flags.bits for run in runs(flags.is_set(name))]
    longest = sorted(spans, key=lambda span: span[0].start - span[0].stop)[:_MOST_SPANS]
    rows = [["flag", "first epoch", "last epoch", "epochs"]]
    for run, name in sorted(longest, key=lambda span: span[0].start):
        ends = (str(flags.epochs[index]) for index in (run.start, run.stop - 1))
        rows.append([name, *ends, str(run.stop - run.start)])
    caption = f"The {len(longest)} longest of {len(spans)}" if len(longest) < len(spans) else ""
    return columns(rows, caption) if spans else "<p>No epoch is flagged.</p>"


def render(draw: Callable[..., object], *, simulated: bool = False) -> bytes:
    """A PNG of ``draw(ax=...)``, marked if `simulated`. It needs no screen, and no pyplot."""
    from matplotlib.figure import Figure

    figure, buffer = Figure(figsize=(6.2, 3.5), layout="constrained"), io.BytesIO()
    draw(ax=figure.add_subplot())
    if simulated:
        mark_simulated(figure)
    figure.savefig(buffer, format="png", dpi=140, metadata={"Software": None})
    return buffer.getvalue()


def flagged_epochs(item: Series, series: Mapping[str, Any]) -> Bools | None:
    """The valid epochs of `item` that the file flags, or without `quality`, that it replaced."""
    flags = quality_of(item, series) or quality_of(item, {"quality": series.get("interpolated")})
    return None if flags is None else item.valid & ~good_epochs(item, flags)


def curves(caption: str, item: Series, series: Mapping[str, Any], **style: Any) -> Drawing:
    """`item` against time, with the flagged epochs shaded."""
    return caption, partial(plot_series, item, flagged=flagged_epochs(item, series), **style)


def tracker_drawings(series: Mapping[str, Any], names: Sequence[str] = ()) -> Iterator[Drawing]:
    """What gradient products and attitudes share: flags, trackers and the attitude's errors."""
    if isinstance(quality := series.get("quality"), FlagSeries) and quality.words.any():
        yield "When each quality flag is set.", partial(plot_flags, quality)
    if isinstance(used := series.get("trackers_used"), FlagSeries):
        style: dict[str, Any] = {"names": names, "flagged": flagged_epochs(used, series)}
        yield (
            "Star trackers in use.",
            partial(plot_availability, used.epochs, used.columns(), **style),
        )
    if isinstance(spread := series.get("attitude_covariance"), TensorSeries):
        caption = "The formal error of the attitude: its own estimate of its standard deviation."
        yield caption, partial(_formal_error, spread, flagged_epochs(spread, series))
    if "attitude" in series and "combined_attitude" in series:
        turn = series["combined_attitude"].error_from(series["attitude"])
        caption = "The trackers' own attitude minus the final one, which shows their noise."
        yield curves(caption, turn, series, name="turn", unit="urad")


def _formal_error(covariance: TensorSeries[Any], flagged: Bools | None, ax: Any) -> None:
    sigma = formal_error(covariance)
    plot_series(sigma, name="σ", unit="urad", flagged=flagged, ax=ax)
    known = sigma.values[sigma.valid]
    if known.size and known.max() > 20 * np.median(known) > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)


def _spectrum(caption: str, item: Series, series: Mapping[str, Any], **style: Any) -> Drawing:
    if stretches := unflagged_stretches(item, quality_of(item, series)):
        item, style["segment"] = item.masked(stretches[0]), stretches[1]
        caption += " Flagged epochs are left out."
    return caption, partial(plot_spectrum, item, **style)


def _errors(series: Mapping[str, Any], truth: Mapping[str, Any]) -> Iterator[Drawing]:
    if "gravity_gradient" in truth:
        error = series["gravity_gradient"] - truth["gravity_gradient"]
        caption = "Gradient errors against the truth."
        yield _spectrum(caption, error, series, name="error", unit="mE", band=MEASUREMENT_BAND)
    if "attitude" in truth:
        turn = series["attitude"].error_from(truth["attitude"])
        yield curves("Attitude error against the truth.", turn, series, name="error", unit="urad")


def _drawings(series: dict[str, Any]) -> Iterator[Drawing]:
    if isinstance(gradient := series.get("gravity_gradient"), TensorSeries):
        caption = "Gradient spectra. The trace is zero in empty space, so it shows the error."
        yield _spectrum(
            caption, gradient, series, name="gradient", unit="mE", band=MEASUREMENT_BAND
        )
        caption = "Gradients without their mean."
        yield curves(caption, gradient, series, name="gradient", remove_mean=True)
        caption = "The trace without its mean. A spike outside the shaded spans is a missed fault."
        yield curves(caption, gradient.trace(), series, name="trace", remove_mean=True)
    yield from tracker_drawings(series)

    shown = {"gravity_gradient", "combined_attitude", "attitude_covariance"}
    if "gravity_gradient" in series and "angular_rate" in series:
        shown |= {"attitude", "angular_acceleration"}  # the rate tells the same, and can be read
    others = {name.replace("_", " "): item for name, item in series.items() if name not in shown}
    for name, item in list(others.items()):
        if isinstance(item, Accelerations):
            others[name] = item.common("14")
            others = {"common mode 14" if key == name else key: v for key, v in others.items()}
        elif isinstance(item, QuaternionSeries) and "angular_rate" not in series:
            others[f"rate of {name}"] = item.angular_rate()
    for name, item in others.items():
        if not isinstance(item, FlagSeries):
            label = "quaternion" if isinstance(item, QuaternionSeries) else name
            yield curves(f"The {name}.{_EXPLAINED.get(name, '')}", item, series, name=label)
        if isinstance(item, QuantitySeries) and name != "angular acceleration":
            yield _spectrum(f"The spectrum of the {name}.", item, series, name=name)
    if "gravity_gradient" not in series:
        for name, item in [
            (n, i) for n, i in others.items() if isinstance(i, ScalarSeries | VectorSeries)
        ][:1]:
            yield f"The change of the {name}.", partial(_change, item, name, series)
            yield f"The distribution of the {name}.", partial(_histogram, item, name)
    main = series[main_name(series)]
    if len(main) > 2 and np.ptp(np.diff(main.epochs.elapsed)) > _EVEN_STEPS * main.epochs.step:
        yield "The step between epochs.", partial(_steps, main, flagged_epochs(main, series))


def _change(item: QuantitySeries, name: str, series: Mapping[str, Any], ax: Any) -> None:
    change = item.derivative()
    plot_series(change, name=f"d/dt {name}", flagged=flagged_epochs(change, series), ax=ax)


def _histogram(series: ScalarSeries | VectorSeries[Any], name: str, ax: Any) -> None:
    values, unit = in_unit(series.values[series.valid], series.unit, None)
    if not len(values):
        raise InputError("no sample is valid")
    framed = isinstance(series, VectorSeries)
    ax.hist(
        values - values.mean(axis=0),
        40,
        histtype="step",
        color=COLOURS[: 3 if framed else 1],
        label=list("xyz") if framed else None,
    )
    frame = f" in {series.frame}" if isinstance(series, VectorSeries) else ""
    ax.set(xlabel=f"{literal(name + frame)} − mean [{unit}]", ylabel="samples [1]")
    if framed:
        ax.legend()


def _steps(series: Series, flagged: Bools | None, ax: Any) -> None:
    steps, times = np.round(np.diff(series.epochs.elapsed), 6), time_axis(ax, series.epochs)
    ax.plot(times[1:], steps, color=COLOURS[0], drawstyle="steps-pre")
    shade_rows(ax, times, flagged)
    legend(ax)
    ax.set(ylabel="step [s]", ylim=(0, 1.1 * steps.max(initial=1e-3)))
