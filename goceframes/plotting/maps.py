"""Figures along the orbit and over the Earth."""

from typing import Any

import erfa
import numpy as np
import scipy

from goceframes.earth import SphericalHarmonics
from goceframes.earth.local_frames import argument_of_latitude
from goceframes.earth.rotation import in_frame
from goceframes.errors import InputError
from goceframes.estimation import water_height_map
from goceframes.frames import IRF, ITRF
from goceframes.numerics.arrays import Floats
from goceframes.plotting.canvas import Axes, axes_or_new, in_unit, literal
from goceframes.plotting.gravity import plot_degree_amplitudes as plot_degree_amplitudes
from goceframes.sensors import Orbit
from goceframes.series import ScalarSeries


def colour_scale(values: Floats, signed: bool) -> dict[str, Any]:
    """Colours for all but the outermost values; if `signed`, with white at zero."""
    if signed:
        limit = float(np.nanpercentile(np.abs(values), 99)) or 1.0
        return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    low, high = np.nanpercentile(values, [1, 99])
    return {"cmap": "viridis", "vmin": low, "vmax": high}


def _globe(ax: Axes, drawn: Any, label: str) -> Axes:
    ax.set(xlim=(-180, 180), ylim=(-90, 90), xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    ax.set(xlabel="longitude in ITRF [°]", ylabel="geocentric latitude in ITRF [°]", aspect="equal")
    ax.figure.colorbar(drawn, ax=ax, label=label, shrink=0.85, extend="both")
    return ax


def _covered(valid: Any) -> Any:
    if not valid.any():
        raise InputError("the orbit covers no valid sample of the series; give the matching orbit")
    return valid


def plot_orbit_errors(
    errors: ScalarSeries,
    orbit: Orbit[Any],
    *,
    ax: Axes | None = None,
    name: str = "error",
    unit: str | None = None,
) -> Axes:
    """Draw `errors` by revolution and by place in the `orbit`, which shows those that repeat.

    The place is the argument of latitude: the angle flown since crossing the equator northwards.
    `ax`, `name` and `unit` are those of `plot_series`. A single component does not know its frame,
    so put that into the name.
    """
    position = in_frame(orbit.position_at(errors.epochs), IRF)
    velocity = position.derivative(points=2)
    known = _covered(velocity.valid & errors.valid)
    r, times = position.values[known], errors.epochs.elapsed[known]
    pole = np.cross(r, velocity.values[known])
    motion = np.median(np.linalg.norm(pole, axis=1) / np.sum(r * r, axis=1))
    angle = argument_of_latitude(r, velocity.values[known])
    number = (
        np.append(0, np.cumsum(np.rint((motion * np.diff(times) - np.diff(angle)) / (2 * np.pi))))
        + 1
    )
    values, label = in_unit(errors.values[known], errors.unit, unit)
    edges = [np.arange(0.5, number.max() + 1), np.linspace(0, 360, 181)]
    means = scipy.stats.binned_statistic_2d(number, np.degrees(angle), values, bins=edges).statistic
    axes = axes_or_new(ax)
    mesh = axes.pcolormesh(*edges, means.T, **colour_scale(np.asarray(means, float), True))
    axes.set(xlabel="orbit number [1]", ylabel="argument of latitude in IRF [°]", facecolor="0.75")
    axes.set_yticks(range(0, 361, 90))
    axes.locator_params("x", integer=True)
    axes.figure.colorbar(mesh, ax=axes, label=f"{literal(name)} [{label}]", extend="both")
    return axes


def plot_map(
    series: ScalarSeries,
    orbit: Orbit[Any],
    *,
    ax: Axes | None = None,
    name: str = "value",
    unit: str | None = None,
) -> Axes:
    """Draw `series`, such as one gradient, along the ground track of `orbit`.

    `ax`, `name` and `unit` are those of `plot_series`. Put the frame into the name.
    """
    series = series[:: len(series) // 40_000 + 1]
    position = in_frame(orbit.position_at(series.epochs), ITRF)
    known = _covered(position.valid & series.valid)
    east, north = np.degrees(erfa.c2s(position.values[known]))
    values, label = in_unit(series.values[known], series.unit, unit)
    axes, signed = axes_or_new(ax), bool(values.min() < 0 < values.max())
    dots = axes.scatter(
        east, north, 4, values, linewidths=0, rasterized=True, **colour_scale(values, signed)
    )
    return _globe(axes, dots, f"{literal(name)} [{label}]")


def plot_water_height(model: SphericalHarmonics, *, ax: Axes | None = None) -> Axes:
    """Map `model` as the height of the layer of water that would cause it, on `ax` or new axes.

    High degrees dominate that height, so smooth the model first, with `gaussian_filter`.
    """
    axes, grid = axes_or_new(ax), water_height_map(model) * 1e3
    mesh = axes.pcolormesh(
        grid.longitude, grid.latitude, grid.values, **colour_scale(grid.values, True)
    )
    return _globe(axes, mesh, "equivalent water height [mm]")
