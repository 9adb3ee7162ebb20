"""The verdict on a daily run, from the figures and findings that it keeps of each day."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

from goceframes.epochs import Epochs
from goceframes.missions.goce import TRACE_CHECK
from goceframes.plotting.canvas import percent
from goceframes.quality import Finding, Findings
from goceframes.quality.trackers import sigma0_findings
from goceframes.quality.wording import counted, listed, moment
from goceframes.reports.verdict import (
    GOOD_SHARE,
    USUAL_EDGE,
    Grade,
    Tally,
    Verdict,
    expected_sigma0,
    verdict_of,
)
from goceframes.units import quantity

Day = Mapping[str, Any]

_NO_FLAGS = ("valid", "unflagged", "interpolated")
"""The other figures of a day whose names end in ``_epochs``."""


def verdict_on_days(days: Sequence[Day], bad_files: Sequence[str], settings: str = "") -> Verdict:
    """Judge the `days` of a `Summary`, as dictionaries. `settings` are those of their chain."""
    made = [day for day in days if day["status"] != "failed"]
    checked = [day for day in made if "unflagged_epochs" in day["quality"]]
    edges, lacking = _ordinary_edges(checked), Findings(_lacking(days, checked, bad_files))
    tally = Tally(
        total=_total(checked, "epochs"),
        good=_total(checked, "unflagged_epochs"),
        edges=sum(edges.values()),
        checked=len(checked) == len(made),
        complete=not lacking,
    )
    found = lacking + _by_kind(made, settings) + _flagged(checked, edges) + _others(made, tally)
    advice = [
        "Leave out the flagged epochs: `product = goceframes.io.read_product(path)`, then "
        "`product.gravity_gradient.masked(product.quality.words == 0)`.",
        "`goceframes report` on a day's product says when each fault struck.",
    ]
    return verdict_of(
        found,
        tally,
        summary=partial(_summary, len(made), len(days), tally),
        extent=_extent,
        advice=advice if 0 < tally.good < tally.total else (),
    )


def _summary(made: int, count: int, tally: Tally, grade: Grade) -> str:
    text = f"{made:,} of {counted(count, 'day')} {'is' if made == 1 else 'are'} done"
    text += f", and {count - made:,} failed." if made < count else "."
    if tally.total:
        text += (
            f" Of the {counted(tally.total, 'epoch')} in "
            f"{'the products' if tally.checked else 'those with quality flags'}, "
            f"{tally.good:,.0f} ({percent(tally.good, tally.total)}) are "
            f"{'free of flags' if grade == 'doubtful' else 'good'}."
        )
    return text + " On some days even those may be wrong." * (grade == "doubtful")


def _extent(found: Findings) -> str:
    worst, size = (
        max(found, key=lambda one: one.count),
        counted(found.column("count").sum(), "epoch"),
    )
    assert worst.start is not None
    day = moment(worst.start)[:10]
    if len(found) == 1:
        return f"{size} on {day}"
    return f"{size} on {len(found):,} days. The worst is {day}, with {worst.count:,}"


def _total(days: Sequence[Day], key: str) -> float:
    return float(sum(day["quality"].get(key, 0) for day in days))


def _dates(days: Sequence[Day]) -> str:
    return listed([day["date"] for day in days])


def _shifted(day: str, count: int) -> str:
    return str(date.fromisoformat(day) + timedelta(count))


def _warning(kind: str, text: str) -> Finding:
    return Finding(kind, text, level="warning")


def _ordinary_edges(days: Sequence[Day]) -> dict[str, float]:
    """By date, the epochs at the edges of an unbroken day that lacks a neighbour.

    No more count than is usual for its open ends, at GOCE's one epoch a second.
    """
    known = {day["date"] for day in days}
    return {
        day["date"]: min(day["quality"].get("arc_edge_epochs", 0), USUAL_EDGE * ends)
        for day in days
        if (ends := sum(_shifted(day["date"], n) not in known for n in (-1, 1)))
        and day["quality"].get("arcs") == 1
    }


def _lacking(days: Sequence[Day], checked: Sequence[Day], bad: Sequence[str]) -> Iterator[Finding]:
    """The days and files that give nothing, and the days that give less than the others."""
    by_cause: dict[str, list[Day]] = {}
    for day in (day for day in days if day["status"] == "failed"):
        by_cause.setdefault(day["cause"], []).append(day)
    for cause, failed in sorted(by_cause.items(), key=lambda group: -len(group[1])):
        yield _warning("failed_day", f"{_dates(failed)} failed: {cause}")
    if bad:
        yield _warning("bad_file", f"{counted(len(bad), 'file')} could not be used: {listed(bad)}")
    if known := {day["date"] for day in days}:
        count = (date.fromisoformat(max(known)) - date.fromisoformat(min(known))).days
        if absent := sorted({_shifted(min(known), n) for n in range(count)} - known):
            text = f"there are no data for {counted(len(absent), 'day')}: {listed(absent)}"
            yield _warning("missing", text)
    if void := [day for day in checked if not day["quality"]["unflagged_epochs"]]:
        yield _warning("void_day", f"no epoch is good on {_dates(void)}")
    counts = sorted((day["quality"]["epochs"], day["date"]) for day in checked)
    if short := [f"{day} has {n:,}" for n, day in counts if n < GOOD_SHARE * counts[-1][0]]:
        text = f"epochs are missing: the fullest day has {counts[-1][0]:,}, but {listed(short)}"
        yield _warning("missing", text)


def _by_kind(days: Sequence[Day], settings: str) -> Iterator[Finding]:
    """For each kind of doubt, the days that have it and the worst case. And the chain's limits."""
    struck: dict[str, list[tuple[str, Finding]]] = {}
    for day in days:
        figures = day["quality"]
        found = [Finding(**fields) for fields in day.get("findings", ())]
        # A product without findings has only its figures.
        found += sigma0_findings(1e-6 * figures.get("sigma0_urad", 0), expected_sigma0(settings))
        found.append(
            TRACE_CHECK.judge(quantity(figures.get("trace_mE_per_root_Hz", 0), "mE/Hz^0.5"))
        )
        yield from (one for one in found if one.kind == "small_spikes")
        for kind, one in {one.kind: one for one in found if one.level == "doubt"}.items():
            struck.setdefault(kind, []).append((day["date"], one))
    for kind, cases in struck.items():
        worst_day, worst = max(cases, key=lambda case: case[1].size)
        others = [day for day, _ in cases if day != worst_day]
        more = f". So it is on {listed(others)}" if others else ""
        yield Finding(kind, f"on {worst_day}, {worst}{more}", level="doubt")


def _flagged(days: Sequence[Day], edges: Mapping[str, float]) -> Iterator[Finding]:
    """A finding for each flag on each day, without the ordinary edges."""
    for day in days:
        start, ordinary = Epochs.parse(day["date"], scale="gps"), edges.get(day["date"])
        for key, count in day["quality"].items():
            flag = key.removesuffix("_epochs")
            if flag == "arc_edge" and ordinary is not None:
                flag, count = "long_edge", count - ordinary
            if key.endswith("_epochs") and flag not in _NO_FLAGS and count > 0:
                yield Finding(flag, start=start, count=count, level="warning")


def _others(days: Sequence[Day], tally: Tally) -> Iterator[Finding]:
    if broken := [day for day in days if day["quality"].get("arcs", 0) > 1]:
        places = counted(_total(broken, "arcs") - len(broken), "place")
        text = f"missing or invalid epochs part the data at {places}, on {_dates(broken)}"
        yield _warning("gaps", text)
    if unchecked := [day for day in days if "unflagged_epochs" not in day["quality"]]:
        yield _warning("unchecked_day", f"there are no quality flags for {_dates(unchecked)}")
    if noted := [day for day in days if day["notes"]]:
        yield _warning(
            "notes", f"there are warnings for {_dates(noted)}; the table of days has them"
        )
    if tally.edges:
        yield Finding(
            "ordinary_edge",
            f"the flags on {counted(tally.edges, 'epoch')} at the start or the end of the data are "
            "ordinary: a filter needs data on both sides",
        )
