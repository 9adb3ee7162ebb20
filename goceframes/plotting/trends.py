"""The figure of an accelerometer's trends."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from goceframes.estimation import Estimate
from goceframes.plotting.canvas import COLOURS, legend, literal, time_axis
from goceframes.series import VectorSeries

_POINTS = 20_000
"""How many readings are drawn at most."""


def draw_trends(
    figure: Any, readings: VectorSeries[Any], trends: Sequence[Estimate], axes: str, name: str = ""
) -> None:
    """A row for each of `axes`: the `readings` with the `trends`, and the bias of each."""
    figure.set(size_inches=(10, 0.8 + 2.2 * len(axes)), layout_engine="constrained")
    panels = figure.subplots(len(axes), 1 + (len(trends) > 1), squeeze=False, sharex=True)
    stride = 1 + len(readings) // _POINTS
    ends = [one.residuals["detrended"].epochs[[0, -1]] for one in trends]
    rows = np.searchsorted(readings.epochs.nanoseconds, [pair.nanoseconds for pair in ends])
    for axis, row in zip(axes, panels, strict=True):
        times, *_ = (time_axis(ax, readings.epochs) for ax in row)
        values = np.asarray(readings[::stride])[:, "xyz".index(axis)] * 1e6
        bias, drift = (
            np.array([one.value(f"{name}_{axis}").magnitude for one in trends]) * 1e6
            for name in ("bias", "drift")
        )
        values[1:][np.diff(times[::stride]) > 5 * np.median(np.diff(times[::stride]))] = np.nan
        lines = np.array([bias, bias + drift * [pair.elapsed[-1] for pair in ends]])
        row[0].plot(times[::stride], values, color=COLOURS[0], linewidth=0.4, label="readings")
        row[0].plot(times[rows].T, lines, color=COLOURS[1])[0].set_label("bias and drift")
        row[0].set_ylabel(f"{axis} [µm/s²]")
        if len(trends) > 1:
            mean, scatter = bias.mean(), bias.std(ddof=1)
            row[1].axhspan(
                mean - scatter, mean + scatter, color="0.9", label="mean ± scatter of all days"
            )
            row[1].plot(times[rows[:, 0]], bias, "o", color=COLOURS[1], label="daily bias")
            row[1].ticklabel_format(axis="y", useOffset=False)
    for ax in panels[0]:
        legend(ax)
    for ax in panels[:-1].flat:
        ax.set_xlabel("")
    title = f"{literal(name)} The bias holds the mean acceleration, such as the drag."
    figure.suptitle(title.strip(), fontsize="medium")
