"""An attitude's formal error and in-flight estimates for people, on a terminal or on a page."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from goceframes.series import TensorSeries, VectorSeries

Table = list[list[str]]
"""Rows of cells, under a row of headings."""

_GYRO_NOISE = {
    "angle_random_walk": ("angle random walk [µrad/√s]", 1e6),
    "bias_walk": ("bias walk [nrad/s/√s]", 1e9),
}


def formal_error(covariance: TensorSeries[Any]) -> VectorSeries[Any]:
    """The standard deviation about each axis, from the covariance of an attitude."""
    sigma = np.sqrt(np.abs(np.einsum("nii->ni", covariance.values)))
    return VectorSeries(
        covariance.epochs, sigma, frame=covariance.frame, unit="rad", valid=covariance.valid
    )


def usual_error(covariance: TensorSeries[Any]) -> str:
    """The median formal error about each axis, in words."""
    if not covariance.valid.any():
        return "not known"
    x, y, z = 1e6 * np.median(formal_error(covariance).values[covariance.valid], axis=0)
    return f"{x:.3g}, {y:.3g} and {z:.3g} µrad about x, y and z of {covariance.frame}"


def _figure(value: float | None, sigma: float | None, factor: float = 1.0) -> str:
    """A value to the second digit of its standard deviation."""
    if value is None:
        return "-"
    if not sigma:
        return f"{value * factor + 0.0:.6g} (held)"
    digits = min(max(1 - math.floor(math.log10(sigma * factor)), 0), 9)
    return f"{round(value * factor, digits) + 0.0:.{digits}f} ± {sigma * factor:.{digits}f}"


def _named(estimates: Mapping[str, Any], key: str, name: str, factor: float) -> str:
    return _figure(estimates[key].get(name), estimates[f"{key}_sigma"].get(name), factor)


def gyro_delay(estimates: Mapping[str, Any]) -> str:
    """The gyros' delay in milliseconds, from the `estimates` of an attitude file."""
    return _figure(estimates["gyro_delay"], estimates["gyro_delay_sigma"], 1e3)


def sensor_table(estimates: Mapping[str, Any]) -> Table:
    """A row for each sensor but the gyros."""
    used, rejected = estimates.get("used", {}), estimates["rejected"]
    rows = [["sensor", "used samples", "rejected samples", "noise [µrad]", "delay [ms]"]]
    for name in dict.fromkeys([*rejected, *used, *estimates["alignment"], *estimates["delay"]]):
        figures = _named(estimates, "noise", name, 1e6), _named(estimates, "delay", name, 1e3)
        rows.append([name, str(used.get(name, "-")), str(rejected.get(name, "-")), *figures])
    return rows


def estimate_tables(estimates: Mapping[str, Any]) -> dict[str, Table]:
    """The tables by their titles, from the `estimates` of an attitude file."""
    turns = [["sensor", *(f"about {axis} [µrad]" for axis in "xyz")]]
    for name, turn in estimates["alignment"].items():
        pairs = zip(turn, estimates["alignment_sigma"][name], strict=True)
        turns.append([name, *(_figure(*pair, 1e6) for pair in pairs)])
    gyros = [["gyro", "x", "y", "z", "scale"]]
    for row, axis in enumerate(estimates["gyro_axes"] or ()):
        cells = list(map(_figure, axis, estimates["gyro_axes_sigma"][row]))
        scale = [
            (estimates[key] or {row: None})[row] for key in ("gyro_scales", "gyro_scales_sigma")
        ]
        gyros.append([str(row + 1), *cells, _figure(*scale)])
    noise = [["estimate", "value"]] + [
        [label, _named(estimates, "noise", name, factor)]
        for name, (label, factor) in _GYRO_NOISE.items()
        if name in estimates["noise"]
    ]
    noise += [["delay [ms]", gyro_delay(estimates)]] * (estimates["gyro_delay"] is not None)
    tables = {
        "Sensors": sensor_table(estimates),
        "Their turn against the stated mounting, in body axes": turns,
        "Gyro axes in the body, times their scale": gyros,
        "Gyro noise and delay": noise,
    }
    return {title: rows for title, rows in tables.items() if len(rows) > 1}
