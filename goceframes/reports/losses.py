"""Which epochs of a series are missing, invalid or flagged, as findings."""

from typing import Any

import numpy as np

from goceframes.epochs import DAY
from goceframes.numerics.arrays import Bools, Floats
from goceframes.quality import Finding, Findings
from goceframes.reports.verdict import USUAL_EDGE
from goceframes.series import FlagSeries, Series

_EDGE_FLAGS = ("arc_edge", "filter_edge")
_EDGE_REACH = 3600.0
"""Seconds. An edge's flags come and go with the angular rate, but not further than this."""


def loss_at(series: Series, rows: Bools, kind: str, **fields: Any) -> Findings:
    """The spans of `rows`, as warnings of this `kind`. A gap parts them."""
    return Findings.of_rows(kind, series.epochs, rows, series.gaps(), level="warning", **fields)


def missing(series: Series, sensor: str = "", *, whole_day: bool = False) -> Findings:
    """The epochs that the gaps of an evenly sampled series lack, and those of its GPS day."""
    epochs, step = series.epochs, series.epochs.step
    steps: Floats = np.diff(epochs.elapsed) / (step or 1)
    even = len(steps) and np.mean(np.abs(steps - np.rint(steps)) > 0.25) < 0.2
    rows = np.flatnonzero(series.gaps() & bool(even))
    starts, counts = epochs.elapsed[rows] + step, np.rint(steps[rows]) - 1
    if whole_day and even:
        since_midnight = epochs.seconds[0] % DAY + epochs.fraction[0]
        before = (since_midnight + 1e-6) // step
        after = (DAY - since_midnight - epochs.elapsed[-1] - 1e-6) // step
        starts = np.array([-before * step, *starts, epochs.elapsed[-1] + step])
        counts = np.array([before, *counts, after])

    def span(start: float, count: int) -> dict[str, Any]:
        return {
            "start": epochs[0].shifted(start),
            "end": epochs[0].shifted(start + (count - 1) * step),
        }

    return Findings(
        Finding("missing", sensor=sensor, **span(start, count), count=count, level="warning")
        for start, count in zip(starts, counts, strict=True)
        if count > 0
    )


def _mask(flags: FlagSeries, *names: str) -> int:
    return sum(1 << flags.bits[name] for name in names if name in flags.bits)


def ordinary_edges(series: Series, flags: FlagSeries) -> Bools:
    """The epochs that are flagged only because the data begin or end near them.

    At each end, no more than `USUAL_EDGE` seconds of `arc_edge` count.
    """
    only: Bools = flags.words & ~_mask(flags, *_EDGE_FLAGS, "one_tracker") == 0
    outer = _outer_edges(series, flags)
    return outer & ~_overlong(series, flags, outer) & only & series.valid & flags.valid


def _overlong(series: Series, flags: FlagSeries, outer: Bools) -> Bools:
    """The `outer` edges that come after `USUAL_EDGE` seconds of `arc_edge` from their end."""
    rows = outer & (flags.words & _mask(flags, "arc_edge") > 0)
    times = series.epochs.elapsed
    counts = np.where(times < times[-1] / 2, np.cumsum(rows), np.cumsum(rows[::-1])[::-1])
    overlong: Bools = rows & (counts * series.epochs.step > USUAL_EDGE)
    return overlong


def _outer_edges(series: Series, flags: FlagSeries) -> Bools:
    """Where an edge's flag comes from the start or the end of the data."""
    times, gaps = series.epochs.elapsed, series.gaps()
    at_edge = flags.words & _mask(flags, *_EDGE_FLAGS) > 0
    broken = ~series.valid | (flags.words & _mask(flags, "bias_step") > 0)
    breaks = times[1:][(gaps | broken[1:] | broken[:-1]) & (at_edge[1:] | at_edge[:-1])]
    near = np.zeros(len(series), bool)
    for end, row in ((times[0], 0), (times[-1], -1)):
        if at_edge[row]:
            # Beyond half the way to a break in the data, the flags are that break's.
            away = np.abs(times - end)
            reach = max(_EDGE_REACH, away[~at_edge].min(initial=np.inf))
            near |= away <= min(reach, np.abs(breaks - end).min(initial=np.inf) / 2)
    outer: Bools = near & at_edge
    return outer


def flagged(series: Series, flags: FlagSeries) -> Findings:
    """The spans of each flag but at ordinary edges, and of what is spoiled without a flag."""
    named, outer, found = np.zeros(len(series), bool), _outer_edges(series, flags), Findings()
    for name, bit in flags.bits.items():
        rows = flags.is_set(name) & flags.valid
        named |= rows
        if name == "one_tracker":  # older files have it beside other flags too
            rows = rows & (flags.words == 1 << bit)
        found += loss_at(series, rows & ~outer if name in _EDGE_FLAGS else rows, name)
    unknown = series.valid & ~named & ~(flags.valid & (flags.words == 0))
    found += loss_at(series, _overlong(series, flags, outer) & flags.valid, "long_edge")
    found += loss_at(series, ~series.valid & ~named, "invalid")
    return found + loss_at(series, unknown, "unknown_quality")
