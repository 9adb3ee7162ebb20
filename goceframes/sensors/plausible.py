"""What a physical input can be. A sample outside its range is flagged and counted."""

from typing import NamedTuple, TypeVar

import numpy as np

from goceframes._values.ranges import between as between
from goceframes.epochs import Epochs
from goceframes.errors import InputError, warn
from goceframes.numerics.arrays import Bools, any_in_row
from goceframes.numerics.faults.spikes import find_spikes, median_residuals
from goceframes.quality.findings import Finding, Findings, report
from goceframes.series import Series

S = TypeVar("S", bound=Series)


class Range(NamedTuple):
    """The least and the largest value that each number of a sample can have."""

    low: float
    high: float
    unit: str


RANGES = {
    "temperature": Range(-120, 150, "°C"),
    "gradiometer acceleration": Range(-1e-2, 1e-2, "m/s²"),
    "angular rate": Range(-100, 100, "rad/s"),
}

LARGEST_ACCELERATION = 1e-2
"""In m/s². Drag at 120 km is about as large: 2e-8 kg/m³ at 7.8 km/s, on 0.015 m² a kilogram.

A satellite there falls within hours. A geodetic one's orbit thrusters give under a tenth of it.
"""
_STUCK = 20
"""Times the length that 99 % of a column's runs of one value stay within."""
_TEMPERATURE_LEAP = 20.0
"""Kelvin from the median of five samples. An orbit changes a tracker by a few kelvin."""


def flagged(series: S, wrong: Bools, what: str, rule: str) -> S:
    """`series` without the `wrong` samples. Raise if those are most: the unit is wrong."""
    wrong = wrong & series.valid
    if not (count := int(wrong.sum())):
        return series
    first = series.epochs[int(np.argmax(wrong))]
    if 2 * count > series.valid.sum():
        raise InputError(f"{what}: most samples are {rule}, the first at {first}; check the unit")
    warn(f"{what}: {count} samples are {rule} and are flagged invalid, the first at {first}")
    return series.masked(~wrong)


def in_range(series: S, kind: str, what: str) -> S:
    """`series`, invalid where it is outside the range for this `kind` of input."""
    low, high, unit = RANGES[kind]
    outside = any_in_row((series.values < low) | (series.values > high))
    return flagged(series, outside, what, f"outside {low:g} to {high:g} {unit}")


def temperatures(series: S, what: str) -> S:
    """`series`, invalid where it is outside the range of temperatures or has a spike."""
    series = in_range(series, "temperature", what)
    if series.valid.sum() < 5:
        return series
    leaps = np.zeros(len(series), bool)
    residuals = median_residuals(series.values[series.valid], half_window=2)
    leaps[series.valid] = find_spikes(residuals, least_size=_TEMPERATURE_LEAP)
    return flagged(series, leaps, what, f"over {_TEMPERATURE_LEAP:g} K from their neighbours")


def unstuck(series: S, what: str) -> S:
    """`series`, invalid where a column keeps one value for far longer than it does elsewhere.

    Such a run must begin or end with a leap, which a rounded signal at rest does not. Zeros in only
    some of the columns are kept, as a force may vanish along one axis.
    """
    values = np.asarray(series).reshape(len(series), -1)
    wrong, empty = np.zeros(len(series), bool), ~values.any(axis=1)
    for column in values.T:
        changes = np.abs(np.diff(column))
        if not (changes == 0).any() or not (changes > 0).any():
            continue
        run = np.append(0, np.cumsum(changes != 0))
        lengths, leaps = np.bincount(run), changes[changes != 0] > 2.5 * changes[changes > 0].min()
        long = lengths > _STUCK * np.quantile(lengths, 0.99)
        long &= np.append(leaps, False) | np.append(False, leaps)
        wrong |= long[run] & ((column != 0) | empty)
    if not wrong.any():
        return series
    first = series.epochs[int(np.argmax(wrong))]
    text = f"{what}: {wrong.sum()} samples repeat one value and are left out, the first at {first}"
    report(
        Findings.of_rows(
            "stuck", series.epochs, wrong, text=text, action="rejected", level="warning"
        )
    )
    return series.masked(~wrong)


def accelerations(series: S, what: str) -> S:
    """`series`, invalid where it is stuck or impossibly large. Each run is a finding."""
    return unstuck(_possible(series, what), what)


def _possible(series: S, what: str) -> S:
    """`series`, invalid where no force but gravity could be so large.

    Fill values repeat, and may be any number of the samples. If most other samples are that large,
    they are from the ground or in a wrong unit: they are kept with a doubt, up to a hundred times
    their usual size.
    """
    wrong = any_in_row(np.abs(series.values) > LARGEST_ACCELERATION) & series.valid
    if not wrong.any():
        return series
    sizes, largest = (
        np.abs(series.values).reshape(len(series), -1).max(axis=1),
        LARGEST_ACCELERATION,
    )
    if 2 * (len(distinct := np.unique(sizes[wrong])) - 1) >= series.valid.sum():
        text = f"{what}: most readings are over {largest:g} m/s²; check the unit"
        report(Finding("implausible_size", text, level="doubt"))
        largest = 100 * float(np.median(distinct))
        if not (wrong := wrong & (sizes > largest)).any():
            return series
    first, rule, sizes = (
        series.epochs[int(np.argmax(wrong))],
        f"over {largest:g} m/s²",
        sizes[wrong],
    )
    text = (
        f"{what}: {len(sizes)} readings are {rule} and are left out, "
        f"the first ({sizes[0]:g} m/s² in size) at {first}"
    )
    limit = {"limit": largest, "unit": "m/s²"}
    fate = {"text": text, "action": "rejected", "level": "warning"}
    report(Findings.of_rows("impossible", series.epochs, wrong, None, **limit, **fate))
    return series.with_values(np.where(wrong, np.nan, series.values.T).T, series.valid & ~wrong)


def stray_epochs(epochs: Epochs) -> Bools:
    """The few epochs that are much further from all the others than those span."""
    times, count = epochs.elapsed, len(epochs)
    stray, few = np.zeros(count, bool), max(1, count // 20)
    if count >= 5:
        span, steps = times[-1 - few] - times[few], np.diff(times)
        for row in np.flatnonzero(steps > 3 * span + 10 * epochs.step).tolist():
            stray[slice(row + 1) if row < few else slice(row + 1, None)] = True
    return stray
