"""Figures against time and frequency."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from goceframes._values.records import frozen_array
from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Bools, Floats, runs
from goceframes.numerics.signals.complementary import lowpass_weight
from goceframes.plotting.canvas import (
    COLOURS,
    Axes,
    axes_or_new,
    frequency_axis,
    in_unit,
    legend,
    literal,
    percent,
    time_axis,
)
from goceframes.plotting.overlay import Call, add_curves, calls_on
from goceframes.processing import ComplementaryRates
from goceframes.series import (
    FlagSeries,
    QuaternionSeries,
    ScalarSeries,
    Series,
    TensorSeries,
    VectorSeries,
)
from goceframes.series.base import GAP, validity
from goceframes.signals import amplitude_spectrum
from goceframes.units import QuantityLike, magnitude

_ACCURATE = ("xx", "yy", "zz", "xz")


def _components(
    series: Series, chosen: Sequence[str] | None
) -> tuple[dict[str, ScalarSeries], str]:
    """The curves to draw, and the words that say their frame."""
    if isinstance(series, TensorSeries):
        curves = {
            n: series.trace() if n == "trace" else series.component(n) for n in chosen or _ACCURATE
        }
        return curves, f" in {series.frame}"
    if isinstance(series, ScalarSeries):
        return {"": series}, ""
    if isinstance(series, QuaternionSeries):
        names, unit, frame = "wxyz", "1", f" {series.source} → {series.target}"
    elif isinstance(series, VectorSeries):
        names, unit, frame = "xyz", series.unit, f" in {series.frame}"
    else:
        raise InputError(f"a {type(series).__name__} cannot be drawn; give one of its parts")
    if not set(chosen or ()) <= set(names):
        raise InputError(f"the components are {', '.join(names)}, not {chosen}")
    columns = {n: series.values[:, names.index(n)] for n in chosen or names}
    return {
        n: ScalarSeries(series.epochs, v, unit=unit, valid=series.valid) for n, v in columns.items()
    }, frame


def _shade(ax: Any, spans: list[tuple[float, float]], colour: str, label: str) -> None:
    if spans:
        bars = [(start, end - start) for start, end in spans]
        ax.broken_barh(
            bars,
            (0, 1),
            transform=ax.get_xaxis_transform(),
            color=colour,
            alpha=0.3,
            label=None if label in ax.get_legend_handles_labels()[1] else label,
            linewidth=0.6,
        )


def shade_rows(
    ax: Any, times: Floats, rows: Bools | None, word: str = "flagged", colour: str = "#E69F00"
) -> None:
    """Shade the runs of `rows`, if any are given, from the bottom of the axes to the top."""
    if rows is not None:
        spans = runs(validity(rows, len(times)))
        _shade(ax, [(times[run.start], times[run.stop - 1]) for run in spans], colour, word)


def _times(axes: Axes, epochs: Epochs) -> tuple[Floats, tuple[int, float]]:
    """The epochs on the time axis that `axes` have or are now given, and the `Call.clock` of it."""
    for call in calls_on(axes):
        if call.clock is not None:
            return (epochs.nanoseconds - call.clock[0]) / 1e9 / call.clock[1], call.clock
    times = time_axis(axes, epochs)
    size = epochs.elapsed[-1] / times[-1] if times[-1:].any() else 1.0
    return times, (int(epochs.nanoseconds[0]) if len(epochs) else 0, size)


def plot_series(
    series: Series,
    *,
    ax: Axes | None = None,
    name: str = "value",
    unit: str | None = None,
    components: Sequence[str] | None = None,
    remove_mean: bool = False,
    flagged: Bools | None = None,
    max_gap: QuantityLike | None = None,
) -> Axes:
    """Draw components against time. Lines break at gaps (grey) and at invalid samples (red).

    A further call with the same `ax` draws in other colours and on the first call's time axis, and
    the legend then has the `name` of each.

    Args:
        series: Scalars, vectors, quaternions or tensors.
        ax: The axes to draw on; by default those of a new figure.
        name: The quantity, for the label of the y axis.
        unit: The unit to draw in; by default the series' own, or E for gradients.
        components: Such as ``["x", "z"]``. By default all, or of a tensor xx, yy, zz and xz,
            which GOCE measures well. A tensor also has "trace".
        remove_mean: Whether to subtract each component's mean.
        flagged: Epochs to shade in amber, such as ``product.quality.words > 0``.
        max_gap: A longer step is a gap; by default 1.5 usual steps. Give it for uneven data.

    Examples:
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.plotting import plot_series
        >>> angle = ScalarSeries(Epochs([0, 1, 2, 3]), [1, 2, 4, 3], unit="mrad")
        >>> ax = plot_series(angle, name="pitch", unit="urad", flagged=angle.values > 0.0035)
        >>> ax.get_ylabel()
        'pitch [µrad]'
    """
    axes, (curves, frame) = axes_or_new(ax), _components(series, components)
    (times, clock), label = _times(axes, series.epochs), ""
    gaps, lines = np.flatnonzero(series.gaps(max_gap)), {}
    for key, curve in curves.items():
        values, label = in_unit(np.where(curve.valid, curve.values, np.nan), curve.unit, unit)
        if remove_mean and curve.valid.any():
            values = values - np.nanmean(values)
        lines[key] = np.insert(times, gaps + 1, np.nan), np.insert(values, gaps + 1, np.nan)
    call = Call(name, frame + " − mean" * remove_mean, label, clock)
    add_curves(axes, lines, call, marker="." if len(series) < 200 else "")
    _shade(axes, [(times[i], times[i + 1]) for i in gaps], "0.5", "gap")
    shade_rows(axes, times, ~series.valid, "invalid", "#CC0000")
    shade_rows(axes, times, flagged)
    axes.margins(x=0.01)
    legend(axes)
    return axes


def plot_spectrum(
    series: Series,
    *,
    ax: Axes | None = None,
    name: str = "value",
    unit: str | None = None,
    components: Sequence[str] | None = None,
    band: QuantityLike | None = None,
    segment: QuantityLike = "3000 s",
) -> Axes:
    """Draw the amplitude spectral density of each component of `series`, and of a tensor's trace.

    `band` is a lowest and a highest frequency to shade. The spectra are averaged over pieces as
    long as `segment`: longer ones reach lower frequencies, and shorter ones give smoother curves.
    `ax`, `name`, `unit` and `components` are those of `plot_series`. A further call with the same
    `ax` draws in other colours, and the legend then has the `name` of each.

    Examples:
        >>> import numpy as np
        >>> from goceframes import Epochs, ScalarSeries
        >>> from goceframes.plotting import plot_spectrum
        >>> noise = np.random.default_rng(0).normal(size=600)
        >>> series = ScalarSeries(Epochs(np.arange(600)), noise, unit="mE")
        >>> ax = plot_spectrum(series, name="noise", unit="mE", band=["5 mHz", "100 mHz"])
        >>> ax.get_ylabel()
        'noise [mE/√Hz]'
    """
    chosen = components or ((*_ACCURATE, "trace") if isinstance(series, TensorSeries) else None)
    (curves, frame), label = _components(series, chosen), ""
    spectra = {key: amplitude_spectrum(curve, segment) for key, curve in curves.items()}
    axes, lines = axes_or_new(ax), {}
    for key, spectrum in spectra.items():
        values, label = in_unit(spectrum.density, spectrum.unit, unit)
        lines[key] = spectrum.frequencies.magnitude, values
    add_curves(axes, lines, Call(name, frame, f"{label}/√Hz"))
    frequency_axis(
        axes,
        None if band is None else magnitude(band, "Hz", "the band"),
        positive=any(np.any(line.get_ydata()) for line in axes.lines),
        band_name="" if axes.patches else "measurement band",
    )
    return axes


def plot_filter_response(rates: ComplementaryRates, *, ax: Axes | None = None) -> Axes:
    """Draw the weights that `rates` gives at each frequency, on `ax` or on new axes.

    Those of the trackers are solid, and those of the gradiometer dashed.

    Examples:
        >>> from goceframes.missions import goce
        >>> from goceframes.plotting import plot_filter_response
        >>> plot_filter_response(goce.chain().rates).get_xlabel()
        'frequency [Hz]'
    """
    axes, crossings = axes_or_new(ax), rates.crossing_frequency.magnitude
    f = np.geomspace(crossings.min() / 30, crossings.max() * 30, 300)
    for name, crossing, colour in zip("xyz", crossings, COLOURS, strict=False):
        weight = lowpass_weight(f, crossing, rates.star_tracker_slope - rates.gradiometer_slope)
        axes.semilogx(f, weight, color=colour, label=f"{name}, trackers")
        axes.semilogx(f, 1 - weight, "--", color=colour, label=f"{name}, gradiometer")
    axes.set(xlabel="frequency [Hz]", ylabel="weight in the rate about a body axis [1]")
    axes.grid(alpha=0.3)
    legend(axes)
    return axes


def plot_availability(
    epochs: Epochs,
    trackers_used: Bools,
    *,
    ax: Axes | None = None,
    names: Sequence[str] = (),
    flagged: Bools | None = None,
) -> Axes:
    """Draw at which `epochs` each star tracker was used, and none was, on `ax` or on new axes.

    `trackers_used` has a row for each epoch and a column for each tracker. Without `names`, the
    trackers are numbered. The `flagged` epochs are shaded.
    """
    axes, used = axes_or_new(ax), frozen_array(trackers_used, bool)
    if used.ndim != 2 or len(used) != len(epochs) or len(epochs) < 2:
        raise InputError("give two epochs or more, and a row of tracker flags for each")
    names = names or [f"tracker {n + 1}" for n in range(used.shape[1])]
    if len(names) != used.shape[1]:
        raise InputError(f"there are {used.shape[1]} trackers; give a name for each")
    rows = [(name, used[:, n], COLOURS[n % 6]) for n, name in enumerate(names)]
    shade_rows(axes, time_axis(axes, epochs), flagged)
    legend(axes)
    return _bars(axes, epochs, [*rows, ("none", used.sum(axis=1) == 0, "#CC0000")], "in use")


def plot_flags(flags: FlagSeries, *, ax: Axes | None = None) -> Axes:
    """Draw when each of the `flags` is set, such as a product's `quality`, on `ax` or new axes.

    Examples:
        >>> from goceframes import Epochs
        >>> from goceframes.plotting import plot_flags
        >>> from goceframes.series import FlagSeries
        >>> flags = FlagSeries(Epochs([0, 1, 2, 3]), [0, 1, 3, 0], bits={"gap": 0, "spike": 1})
        >>> [label.get_text() for label in plot_flags(flags).get_yticklabels()]
        ['gap (50.0 %)', 'spike (25.0 %)']
    """
    if len(flags) < 2:
        raise InputError("give two epochs or more")
    rows = [(name, flags.is_set(name), COLOURS[1]) for name in flags.bits]
    return _bars(axes_or_new(ax), flags.epochs, rows, "flagged")


def _bars(axes: Axes, epochs: Epochs, rows: list[tuple[str, Bools, str]], meaning: str) -> Axes:
    """A line of bars for each name, mask and colour."""
    times, gaps = time_axis(axes, epochs), np.diff(epochs.elapsed) > GAP * epochs.step
    step = times[-1] / epochs.elapsed[-1] * epochs.step
    for place, (_, mask, colour) in enumerate(rows):
        bars = [
            (times[r.start], times[r.stop - 1] - times[r.start] + step) for r in runs(mask, gaps)
        ]
        axes.broken_barh(bars, (place - 0.35, 0.7), color=colour, linewidth=0.6)
    labels = [f"{literal(name)} ({percent(mask.sum(), len(mask))})" for name, mask, _ in rows]
    axes.set_yticks(range(len(rows)), labels)
    axes.set(xlim=(0, times[-1] + step), ylim=(len(rows) - 0.4, -0.6))
    axes.set_ylabel(f"{meaning} [share of epochs]")
    return axes
