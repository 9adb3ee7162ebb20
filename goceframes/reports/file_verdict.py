"""The verdict on the series of one file."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from goceframes.errors import InputError
from goceframes.io import Contents
from goceframes.missions.goce import TRACE_CHECK
from goceframes.numerics.arrays import Bools
from goceframes.plotting.canvas import percent
from goceframes.quality import Finding, Findings, trackers
from goceframes.quality.wording import counted, duration, listed, moment
from goceframes.reports import losses
from goceframes.reports.estimates import usual_error
from goceframes.reports.verdict import Grade, Tally, Verdict, expected_sigma0, verdict_of
from goceframes.sensors import Accelerations
from goceframes.series import FlagSeries, Series, TensorSeries

_RESULTS = ("gravity_gradient", "attitude")
_NAMED_SPANS = 3


def series_in(items: Mapping[str, Any]) -> dict[str, Any]:
    """The series with records among `items`. There must be one."""
    series = {name: item for name, item in items.items() if isinstance(item, Series) and len(item)}
    if not series:
        raise InputError("there is no series with records to report on")
    return series


def main_name(series: Mapping[str, Series]) -> str:
    """That of the gradients, or else of the attitude, or else of the first series of values."""
    values = (name for name, item in series.items() if not isinstance(item, FlagSeries))
    return next(name for name in (*_RESULTS, *values, *series) if name in series)


def quality_of(item: Series, series: Mapping[str, Any]) -> FlagSeries | None:
    """The `quality` among `series`, if it is about the epochs of `item`."""
    flags = series.get("quality")
    return flags if isinstance(flags, FlagSeries) and flags.epochs == item.epochs else None


def good_epochs(item: Series, flags: FlagSeries | None) -> Bools:
    """Those that are valid and, if there are flags, have none."""
    return item.valid if flags is None else item.valid & flags.valid & (flags.words == 0)


def epoch_counts(items: Mapping[str, Any]) -> dict[str, int]:
    """How many epochs of the main series are valid and, if there are flags, have none."""
    series = series_in(items)
    main = series[main_name(series)]
    counts = {"valid_epochs": int(main.valid.sum())}
    if (flags := quality_of(main, series)) is not None:
        counts["unflagged_epochs"] = int(good_epochs(main, flags).sum())
    return counts


def stored_findings(items: Mapping[str, Any], provenance: Mapping[str, Any]) -> Findings:
    """The findings among a result's `items`, or else in the attributes of its file."""
    return items.get("findings") or Contents("", "", 0, {}, attributes=provenance).findings


def is_simulated(items: Mapping[str, Any], provenance: Mapping[str, Any]) -> bool:
    """Whether the data, or any that they were made of, come from our simulators."""
    return bool(stored_findings(items, provenance).where(kind="simulated"))


def verdict_on(
    items: Mapping[str, Any],
    *,
    quality: Mapping[str, float],
    provenance: Mapping[str, Any],
    findings: Sequence[str] = (),
    rejected: Mapping[str, int] | None = None,
    estimates: Mapping[str, Any] | None = None,
) -> Verdict:
    """Judge `items`. The arguments are those of `report_page`, and an attitude's `estimates`."""
    series, name = series_in(items), main_name(series_in(items))
    main, flags = series[name], quality_of(series[name], series)
    good = good_epochs(main, flags)
    edges = 0 if flags is None else int(losses.ordinary_edges(main, flags).sum())
    absent = losses.missing(main, _sensor(name), whole_day="fingerprint" in provenance)
    tally = Tally(
        total=len(main) + int(absent.column("count").sum()),
        good=int(good.sum()),
        edges=edges,
        # The rotation always adds flags, also to gradients that came without any.
        checked=flags is not None and not provenance.get("unchecked_epochs"),
    )

    # The flags may have been edited, so they count and not the findings that set them.
    stored = stored_findings(items, provenance)
    is_flag = np.isin(stored.column("kind"), list(flags.bits if flags else ()))
    stored = stored[~is_flag | (stored.column("text") != "") | (stored.column("level") != "info")]
    seen = Findings(_notes(series, edges, findings))
    if name == "gravity_gradient" and isinstance(main, TensorSeries) and main.unit == "s-2":
        seen += _unless_stored(TRACE_CHECK.find(main.masked(good)), stored)
    figures = quality, provenance.get("settings"), rejected, estimates or {}
    seen += _unless_stored(Findings(_of_trackers(series, *figures)), stored)
    lost = absent + (losses.flagged(main, flags) if flags else _unflagged(series, name))
    return verdict_of(
        lost + seen + stored,
        tally,
        summary=partial(_summary, main, name, tally, has_flags=flags is not None),
        extent=partial(_extent, step=main.epochs.step),
        advice=list(_advice(main, name, tally, has_flags=flags is not None)),
    )


def _unless_stored(found: Findings, stored: Findings) -> Findings:
    """What the file shows now, as far as it has not recorded the same itself."""
    known = set(zip(stored.column("kind"), stored.column("level"), strict=True))
    return Findings(one for one in found if (one.kind, one.level) not in known)


def _extent(found: Findings, step: float) -> str:
    """How many epochs the findings have, and when the longest spans begin."""
    counts = np.maximum(found.column("count"), 1)
    for n in np.flatnonzero(found.column("count") == 0):  # not counted, but it may have a span
        if (one := found[int(n)]).start and one.end and step:
            counts[n] += round(one.end.since(one.start)[0] / step)
    longest = [(counts[n], found[int(n)].start) for n in np.argsort(-counts, kind="stable")[:3]]
    spans = [f"{duration(n * step)} from {moment(start)}" for n, start in longest if start]
    size = f"{counted(counts.sum(), 'epoch')} ({duration(counts.sum() * step)})"
    if not spans:
        return counted(len(found), "finding")
    if len(found) == 1:
        return f"{size} from {spans[0].partition(' from ')[2]} GPS"
    if len(found) <= _NAMED_SPANS:
        return f"{size} in {len(found)} spans, of {listed(spans)} GPS"
    return f"{size} in {len(found):,} spans. The longest are {listed(spans[:2])} GPS"


def _summary(main: Series, name: str, tally: Tally, grade: Grade, *, has_flags: bool) -> str:
    what = f"{counted(tally.total, 'epoch')} of {name.replace('_', ' ')}"
    span = f"The file runs from {moment(main.epochs)} to {moment(main.epochs, -1)} GPS."
    if grade == "unusable":
        return f"None of the {what} is {'free of flags' if main.valid.any() else 'valid'}. {span}"
    state = "good" if grade in ("good", "mixed") else "free of flags" if has_flags else "valid"
    text = f"Of {what}, {tally.good:,} ({percent(tally.good, tally.total)}) are {state}."
    if state == "good" and tally.edges:
        inner = percent(tally.good, tally.total - tally.edges)
        text += f" Without the ordinary edges, that is {inner}."
    if grade == "doubtful":
        text += " Even those may be wrong, so do not use them as they are."
    if not tally.checked:
        source = "It was rotated from a product without" if has_flags else "The file does not hold"
        text += f" {source} our chains' quality flags, so it is not known how many are sound."
    return f"{text} {span}"


def _advice(main: Series, name: str, tally: Tally, *, has_flags: bool) -> Iterator[str]:
    """What to do with such a file, whatever was found in it."""
    if not main.valid.any():
        yield "Do not use this file. `goceframes report` on its inputs shows what they lack."
    if has_flags and 0 < tally.good < main.valid.sum():
        yield (
            "Leave out the flagged epochs: `data = goceframes.io.read(path)`, then "
            f'`data[{json.dumps(name)}].masked(data["quality"].words == 0)`.'
        )
    if tally.checked:
        return
    if name == "gravity_gradient" or isinstance(main, Accelerations):
        yield "`goceframes process --chain robust` finds and flags the faults in measurements."
    elif name == "attitude":
        yield "To get quality flags, run `goceframes attitude` on the sensors' files."
    else:
        yield "Look for spikes and steps in the report's figures before you use it."


def _notes(series: Mapping[str, Any], edges: int, repairs: Sequence[str]) -> Iterator[Finding]:
    """The ordinary edges, what the reader had to repair, and the attitude's usual error."""
    name = main_name(series)
    if edges:
        length = duration(edges * series[name].epochs.step)
        yield Finding(
            "ordinary_edge",
            f"the flags on {counted(edges, 'epoch')} ({length}) "
            "at the start or the end are ordinary: a filter needs data on both sides",
        )
    if repairs:
        text = f"reading the file gave {counted(len(repairs), 'warning')}: {listed(repairs)}"
        yield Finding("reading", text, level="warning")
    if name == "attitude" and isinstance(known := series.get("attitude_covariance"), TensorSeries):
        yield Finding("formal_error", f"the median formal error is {usual_error(known)}")


def _of_trackers(
    series: Mapping[str, Any],
    quality: Mapping[str, float],
    settings: object,
    rejected: Mapping[str, int] | None,
    estimates: Mapping[str, Any],
) -> Iterator[Finding]:
    """What a file's figures say of its trackers. One without findings has nothing else."""
    noise, names = estimates.get("noise", {}), estimates.get("rejected", {})
    levels = {name: noise[name] for name in names if noise.get(name)}
    yield from trackers.rejection_findings(rejected or names)
    yield from trackers.noise_findings(estimates.get("noise_ratio", {}), levels)
    yield from trackers.undetermined_findings(estimates.get("undetermined", ()))
    overlap = True
    if isinstance(used := series.get("trackers_used"), FlagSeries) and used.words.any():
        overlap = bool(used.columns().sum(axis=1).max() > 1)
        idle = [str(n + 1) for n, column in enumerate(used.columns().T) if not column.any()]
        if len(idle) == len(used.bits) - 1:
            yield Finding("idle_tracker", "only one star tracker was used, so no other checks it")
        elif idle:
            yield Finding("idle_tracker", f"no sample of star tracker {listed(idle)} was used")
    if overlap:  # or else σ0 was not measured
        expected = max([expected_sigma0(settings), *levels.values()])
        yield from trackers.sigma0_findings(1e-6 * quality.get("sigma0_urad", 0), expected)


def _sensor(name: str) -> str:
    return "" if name in _RESULTS else name


def _unflagged(series: Mapping[str, Any], name: str) -> Findings:
    """What a file without `quality` shows. Of measurements, every sensor counts."""
    found = losses.loss_at(series[name], ~series[name].valid, "invalid", sensor=_sensor(name))
    for other, item in series.items():
        if not isinstance(item, FlagSeries):
            if other != name and name not in _RESULTS:
                found += losses.missing(item, other)
                found += losses.loss_at(item, ~item.valid, "invalid", sensor=other)
        elif other == "interpolated":
            found += losses.loss_at(item, item.words > 0, "outlier")
        elif other == "trackers_used":
            found += losses.loss_at(item, item.words == 0, "tracker_outage")
        elif other == "flags":  # JPL's, of which each marks a lesser record
            for bit in item.bits:
                found += losses.loss_at(item, item.is_set(bit), bit)
    return found
