"""Inputs that are missing or cannot be read, and the days that lack them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import attrs

from goceframes.campaign.day import DayResult
from goceframes.campaign.folder import date_of, products_in
from goceframes.campaign.manifest import Entry, Manifest
from goceframes.campaign.record import Record, name_of, record_of
from goceframes.campaign.seal import condition
from goceframes.epochs import DAY
from goceframes.errors import warn
from goceframes.io.core.files import blame, readable
from goceframes.io.inputs.measurements import brief

_SHORTEST_GAP = 60
"""Seconds between two files, for a third to be thought to belong there."""


def _inputs_of_products(folder: Path) -> set[str]:
    records = filter(None, map(record_of, products_in(folder).values()))
    return {name for record in records for name in record.inputs}


def require_present(named: Iterable[str], indexed: Iterable[str], folder: Path) -> None:
    """Refuse a missing input. One that an earlier run had is listed with its days instead."""
    if missing := sorted(path for path in named if not os.path.exists(path)):
        used = _inputs_of_products(folder)
        known = {str(place) for path in map(Path, indexed) for place in (path, *path.parents)}
        for path in missing:
            if path not in known and name_of(path) not in used:
                with blame(path):
                    os.stat(path)


def bad_files(entries: Sequence[Entry], named: set[str], folder: Path) -> list[Entry]:
    """The inputs that cannot be read. Files that never were data get a warning instead."""
    if not (unread := [entry for entry in entries if entry.error]):
        return []
    used = _inputs_of_products(folder)
    suffixes = {Path(entry.path).suffix for entry in entries if not entry.error} - {""}
    bad = []
    for entry in unread:
        file = Path(entry.path)
        is_empty = file.suffix in suffixes and file.is_file() and not file.stat().st_size
        if not entry.foreign or entry.path in named or is_empty or name_of(entry.path) in used:
            bad.append(entry)
        else:
            warn(f"not read: {readable(entry.error)}")
    return bad


def notes_of_loss(bad: Iterable[Entry], entries: Sequence[Entry]) -> dict[int, list[str]]:
    """For each day that lacks files which cannot be read, the notes that name them."""
    sound = [entry for entry in entries if not entry.error and entry.first <= entry.last]
    alike: dict[str, list[Entry]] = {}
    for entry in sound:
        alike.setdefault(_pattern(entry), []).append(entry)
    notes: dict[int, list[str]] = {}
    for entry in bad:
        if entry.first <= entry.last:
            days, words = range(entry.first // DAY, entry.last // DAY + 1), "lacks"
        else:
            others = alike.get(_pattern(entry)) or [one for one in sound if one.days]
            days, words = _days_of_gap(entry.path, others), "has a gap, and may lack"
        for day in days:
            note = f"the day {words} {name_of(entry.path)}, which could not be read"
            notes.setdefault(day, []).append(note)
    return notes


def _pattern(entry: Entry) -> str:
    """A file's name without its dates and counts. A single digit may number a sensor."""
    return re.sub(r"\d\d+", "", Path(entry.path).name)


def _days_of_gap(path: str, others: Sequence[Entry]) -> range:
    """The days of the gap between the files that come before and after `path` by name."""
    ends = [entry.last for entry in others if entry.path < path][-1:]
    starts = [entry.first for entry in others if entry.path > path][:1]
    if not ends and not starts:
        return range(0)
    first = ends[0] + 1 if ends else starts[0] // DAY * DAY
    last = starts[0] - 1 if starts else (ends[0] // DAY + 1) * DAY - 1
    return range(first // DAY, last // DAY + 1) if last - first >= _SHORTEST_GAP else range(0)


def without_inputs(
    left: Mapping[int, Path],
    indexed: Iterable[Entry],
    manifest: Manifest,
    method_of: Callable[[int, int], str],
) -> Iterator[DayResult]:
    """The results for the products in `left`, of whose days this run has no accelerations.

    `method_of` gives the hash of this run's settings and calibration for a day and a margin.
    """
    elsewhere, outdated = {day for entry in indexed for day in entry.days}, []
    for day, path in left.items():
        record = record_of(path) or Record(fingerprint="", inputs=())
        result = DayResult(date=date_of(day), path=str(path), status="failed")
        cause = "its inputs were not given to this run"
        if day not in elsewhere:
            origin = f", made from {brief(record.inputs)}," if record.inputs else ""
            cause = (
                f"{path.name}{origin} is kept, but no input supports it any more; "
                "restore the day's inputs, or move the product away"
            )
        elif not manifest.intact_product(day) and condition(path, day) == "altered":
            cause = f"{path.name} was altered after it was written, and {cause}; give them"
        else:
            result = attrs.evolve(result, status="kept")
            if record.method != method_of(day, record.margin):
                cause += ", and the calibration, settings or version have changed since it was made"
                outdated.append(result.date)
        yield attrs.evolve(result, cause=cause)
    if outdated:
        warn(
            f"the products of {brief(outdated)} are kept, but were made with another calibration, "
            "other settings or another version; give their inputs to make them again"
        )
