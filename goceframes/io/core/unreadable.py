"""Records that cannot be read. A few cost only themselves; if most fail, the file is refused."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from goceframes.epochs import DAY, Epochs
from goceframes.errors import InputError
from goceframes.io.core.rows import Report
from goceframes.io.core.tables import parse_lines
from goceframes.numerics.arrays import Bools, blocks

FEW = 0.1
"""The largest share of the records in which a well-formed oddity is damage, and not meant."""
_PATIENCE = 1000
"""Unreadable records after which a large file is refused at once, if they are the most so far."""
_LINES_AT_ONCE = 256


def _lone(seconds: Any, good: Bools) -> Bools:
    """Those of the `good` records that lie over a day from all others, if they are few."""
    times, none = seconds[good], np.zeros(len(good), bool)
    if not len(times) or np.ptp(times) <= DAY:
        return none
    times = np.sort(times)
    apart = np.r_[True, np.diff(times) > DAY, True]
    lone = times[apart[:-1] & apart[1:]]
    return good & np.isin(seconds, lone) if 0 < len(lone) <= FEW * len(times) else none


def in_sequence(seconds: Any, lines: Sequence[int], report: Report) -> Bools:
    """Which records to keep of a file that may be sparse, by their GPS `seconds`.

    A lone time is damage only if it interrupts a run of an otherwise sorted file. Others are named.
    """
    lone = _lone(seconds, good := np.ones(len(seconds), bool))
    if not lone.any():
        return good
    rows, others = np.flatnonzero(lone), seconds[~lone]
    if np.all((steps := np.diff(others)) >= 0):
        within_run = np.r_[False, steps <= DAY, False]
        good[rows] = ~within_run[rows - np.arange(len(rows))]
    for some, fate in ((~good, "left out"), (lone & good, "kept; check the date")):
        if some.any():
            row = int(np.argmax(some))
            report.notes.append(
                f"times over a day from all the others ({some.sum()}, the first on "
                f"{Epochs([int(seconds[row])]).iso('gps')[0][:10]} in line {lines[row]}) are {fate}"
            )
    return good


@attrs.define
class Unreadable:
    """Counts the records of one table that are left out, and keeps the reason for the first."""

    count: int = 0
    _first: str = ""

    def add(self, reason: object, seen: int) -> None:
        """Count one more, of the `seen` records so far."""
        self.count, self._first = self.count + 1, self._first or str(reason)
        if self.count > _PATIENCE:
            self._refuse_most(seen)

    def keep(self, good: Bools, fault: str) -> Bools:
        """Count the records that are not `good`, as they have this `fault`. It returns `good`."""
        if not good.all():
            self.count += int(np.count_nonzero(~good))
            self._first = self._first or f"record {np.argmin(good) + 1} has {fault}; correct it"
        return good

    def whole(self, values: Any, what: str, low: int, high: int, good: Bools) -> Bools:
        """Those of the `good` records whose `values` are whole numbers from `low` to `high`."""
        fits = (values >= low) & (values <= high) & (values == np.floor(values))
        fault = f"{what} that is not a whole number from {low} to {high}"
        return good & self.keep(fits.all(axis=tuple(range(1, fits.ndim))) | ~good, fault)

    def timely(self, seconds: Any, good: Bools) -> Bools:
        """The `good` records, without a few whose GPS `seconds` lie over a day from all others."""
        if not (stray := _lone(seconds, good)).any():
            return good
        first = Epochs([int(seconds[stray][0])]).iso("gps")[0][:10]
        return good & self.keep(~stray, f"a time on {first}, far from all the others")

    def parse(
        self, lines: Sequence[str], numbers: Sequence[int], layout: Any
    ) -> tuple[NDArray[Any], Bools]:
        """What `parse_lines` gives for the lines that it can read, and which those are."""
        good = np.ones(len(lines), bool)
        try:
            return parse_lines(lines, numbers, layout), good
        except InputError:
            parts = [parse_lines([], [], layout)]
        for some in blocks(len(lines), _LINES_AT_ONCE):
            try:
                parts.append(parse_lines(lines[some], numbers[some], layout))
            except InputError:
                for row in range(len(lines))[some]:
                    try:
                        parts.append(parse_lines([lines[row]], [numbers[row]], layout))
                    except InputError as error:
                        good[row] = False
                        self.add(error, row + 1)
        return np.concatenate(parts), good

    def settle(self, total: int, report: Report) -> None:
        """Note how many of the `total` records are left out, or refuse the file."""
        self._refuse_most(total)
        if self.count:
            report.notes.append(
                f"{self.count} of {total} records are unreadable, and are left out ({self._first})"
            )

    def _refuse_most(self, total: int) -> None:
        if 2 * self.count > total:
            raise InputError(self._first)
