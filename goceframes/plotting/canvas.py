"""What the figures share. matplotlib is loaded only when one is drawn."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from goceframes.epochs import Epochs
from goceframes.errors import InputError
from goceframes.numerics.arrays import Floats
from goceframes.units import quantity, scalar

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes: TypeAlias = Any

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's, which stay apart for colour-blind readers."""
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes_or_new(ax: Axes | None, *, three_d: bool = False) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(6, 5.5) if three_d else (8, 3.8), layout="constrained")
        return figure.add_subplot(projection="3d" if three_d else None)
    if three_d and ax.name != "3d":
        raise InputError("this figure needs axes that were made with projection='3d'")
    return ax


@contextmanager
def saved_figure(path: Path, form: str) -> Iterator[Any]:
    """A new figure, which after the block is written to `path` in a quality fit for print."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    yield (figure := Figure())
    with rc_context({"pdf.fonttype": 42}):  # journals refuse the Type 3 fonts of the default
        figure.savefig(path, format=form, dpi=300)


def mark_simulated(figure: Any) -> None:
    """Say in a corner of `figure` that its data were not measured."""
    figure.text(0.995, 0.01, "simulated", ha="right", color="0.35", style="italic")


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def in_unit(values: Floats, own: str, unit: str | None) -> tuple[Floats, str]:
    """The values in `unit` (by default their own), and its label."""
    unit = unit or {"s-2": "E"}.get(own, own)
    if unit != own:
        zero, one = (scalar(quantity(x, own), unit, "the series") for x in (0.0, 1.0))
        values = zero + values * (one - zero)
    label = re.sub(r"(?<=[A-Za-z])\^?(-?\d)", lambda power: power[1].translate(_RAISED), unit)
    return values, literal(re.sub(r"^u(?=rad|m)", "µ", label).replace("degC", "°C"))


def time_axis(ax: Any, epochs: Epochs) -> Floats:
    """Label the x axis, and give the epochs on it."""
    span = epochs.elapsed[-1] if len(epochs) else 0
    name, size = next(
        (n, s) for n, s in (("days", 86400), ("h", 3600), ("s", 1)) if span >= 3 * s or s == 1
    )
    ax.set_xlabel(
        f"time since {epochs[0].iso('gps')[0][:19].replace('T', ' ')} GPS [{name}]"
        if len(epochs)
        else "time"
    )
    return epochs.elapsed / size


def frequency_axis(
    ax: Any, band: Floats | None, *, positive: bool = True, band_name: str = "measurement band"
) -> None:
    """Finish a figure of spectra, with `band`, in Hz, shaded. Only `positive` ones suit a log."""
    if band is not None:
        ax.axvspan(*band, color="0.9", zorder=0, label=band_name)
    ax.set(xscale="log", yscale="log" if positive else "linear", xlabel="frequency [Hz]")
    ax.grid(alpha=0.3)
    legend(ax)


def legend(ax: Any) -> None:
    """A legend above the axes, where it hides no data."""
    labels = ax.get_legend_handles_labels()[1]
    if count := len(labels):
        ax.legend(
            loc="lower right",  # the y axis puts its offset on the left
            bbox_to_anchor=(1, 1),
            ncols=count if count < 6 or len("".join(labels)) < 45 else 3,
            frameon=False,
            fontsize="small",
            borderaxespad=0.1,
            columnspacing=1.2,
        )


def percent(part: float, whole: float) -> str:
    """A share that reads 0 % or 100 % only if it is."""
    share = 100 * part / max(whole, 1)
    if 0 < share < 0.1:
        return "under 0.1 %"
    return f"{min(share, 99.9):.1f} %" if 0 < share < 100 else f"{share:.0f} %"
