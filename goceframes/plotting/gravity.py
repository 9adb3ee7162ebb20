"""Figures of a gravity model's coefficients."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.earth import SphericalHarmonics
from goceframes.errors import InputError, unknown
from goceframes.estimation import degree_amplitudes
from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import COLOURS, Axes, axes_or_new, legend, literal

SHOWN_AS = {
    "geoid": ("geoid height", "mm"),
    "gravity_anomaly": ("gravity anomaly", "mGal"),
    "water": ("equivalent water height", "mm"),
}
"""The words and the unit for each quantity of `degree_amplitudes`."""
_DEGREE = "spherical harmonic degree [1]"


def degree_curve(ax: Axes, values: Floats, **style: Any) -> None:
    """Draw `values` by degree from 2, without the zeros, which a logarithm cannot show."""
    ax.plot(np.arange(2, len(values)), np.where(values > 0, values, np.nan)[2:], **style)


def degree_axes(ax: Axes, label: str) -> Axes:
    """Finish a figure of `degree_curve`, with `label` on the y axis."""
    if any(np.isfinite(line.get_ydata()).any() for line in ax.lines):
        ax.set_yscale("log")
    ax.set(xlabel=_DEGREE, ylabel=label)
    ax.locator_params("x", integer=True)
    ax.grid(alpha=0.3)
    legend(ax)
    return ax


def plot_degree_amplitudes(
    models: Mapping[str, SphericalHarmonics],
    *,
    ax: Axes | None = None,
    of: str = "water",
    reference: SphericalHarmonics | None = None,
    from_order: int = 0,
) -> Axes:
    """Draw the size of each degree of gravity models, or of their differences from a reference.

    Args:
        models: The models by their labels.
        ax: The axes; by default new ones.
        of: "geoid", "gravity_anomaly" or "water", as in `estimation.degree_amplitudes`.
        reference: With it, each model's curve is its difference from the reference, and its formal
            errors are dashed. The reference's own signal is black.
        from_order: The lowest order that counts. GOCE's polar gap spoils the lowest orders.
    """
    if of not in SHOWN_AS:
        raise unknown("quantity", of, SHOWN_AS)
    axes, (words, unit) = axes_or_new(ax), SHOWN_AS[of]

    def draw(model: SphericalHarmonics, errors: bool = False, **style: Any) -> None:
        values = degree_amplitudes(model, of, errors=errors, from_order=from_order)
        degree_curve(axes, values.m_as(unit), **style)

    for index, (name, model) in enumerate(models.items()):
        colour = COLOURS[index % len(COLOURS)]
        draw(model if reference is None else model.minus(reference), c=colour, label=literal(name))
        if reference is not None and model.c_error is not None:
            draw(model, errors=True, c=colour, linestyle="--", linewidth=1)
    if reference is not None and models:
        if any(model.c_error is not None for model in models.values()):
            axes.plot([], [], color="0.4", linestyle="--", linewidth=1, label="formal errors")
        signal = reference.resized(max(model.degree for model in models.values()))
        draw(signal, c="black", label=literal(f"signal of {reference.name or 'the reference'}"))
    return degree_axes(axes, f"{words} [{unit}]" + f", from order {from_order}" * (from_order > 0))


def coefficient_triangle(model: SphericalHarmonics, ax: Axes) -> None:
    """Draw the size of each coefficient from degree 2, with S to the left and C to the right."""
    sizes = np.ma.masked_equal(np.abs(np.hstack([model.s[2:, :0:-1], model.c[2:]])), 0)
    if not sizes.count():
        raise InputError("all coefficients are zero")
    low, edge = np.percentile(sizes.compressed(), 5), model.degree + 0.5
    image = ax.imshow(sizes, norm="log", vmin=low, extent=(-edge, edge, edge, 1.5), aspect="auto")
    ax.set(xlabel="order [1]: S to the left, C to the right", ylabel=_DEGREE)
    ax.locator_params(integer=True)
    ax.xaxis.set_major_formatter(lambda order, _: f"{abs(order):g}")
    ax.figure.colorbar(image, ax=ax, label="absolute value [1]", extend="min")
